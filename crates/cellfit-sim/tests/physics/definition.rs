//! Every arrangement of the cell's step against its definition, on random tables that have every
//! extension.

use cellfit_sim::equations::State;
use cellfit_sim::pack::{Design, Method, Pack, Rule, Topology};
use cellfit_sim::{Cell, Demand, Model, ModelKind};
use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, Ird, SocMode, SurfaceSoc, Table, Tables,
    UsableCapacity,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::near;

/// Draws tables and loads.
struct Draws {
    random: ChaCha8Rng,
    /// Whether the circuit's and the modes' tables may depend on SOC.
    over_soc: bool,
    over_current: bool,
}

impl Draws {
    fn new(seed: u64) -> Self {
        Self { random: ChaCha8Rng::seed_from_u64(seed), over_soc: true, over_current: true }
    }

    fn axis(&mut self, low: f64, high: f64) -> Vec<f64> {
        let count = self.random.random_range(0..5);
        let nodes: Vec<f64> = (0..count).map(|_| self.random.random_range(low..high)).collect();
        Axes::merged(&nodes)
    }

    /// Values within a third of `typical`, on axes of its own.
    fn table(&mut self, typical: f64) -> Table {
        let soc = if self.over_soc { self.axis(0.2, 0.9) } else { Vec::new() };
        let current_a = if self.over_current { self.axis(-5.0, 3.0) } else { Vec::new() };
        let temperature_c = self.axis(0.0, 40.0);
        let axes = Axes { soc, temperature_c, current_a };
        Table::from_fn(axes, |_, _, _| typical * self.random.random_range(0.7..1.3)).unwrap()
    }

    fn tables(&mut self) -> Tables {
        let soc = vec![-1.0, 0.3, 0.45, 0.7, 2.0];
        let axes = Axes { soc, temperature_c: self.axis(0.0, 40.0), current_a: vec![] };
        let mut volts = |z: f64, _, _| 3.3 + 0.8 * z + self.random.random_range(0.0..0.02);
        let ocv_v = Table::from_fn(axes.clone(), &mut volts).unwrap();
        let magnitude_v = Table::from_fn(axes, &mut volts).unwrap().map(|v| 0.004 * v);
        let slow = self.random.random_range(0..6);
        let mut branch = |k: i32| Branch::new(self.table(0.01), self.table(0.3 * 5_f64.powi(k)));
        let (surface, diffusion) = (branch(0), (1..=slow).map(branch).collect());
        let cell = CellInfo::new("Random", 2.0, 3.6, [2.5, 4.2]);
        let mut tables = Tables::new(cell, ocv_v, self.table(0.02), surface, diffusion).unwrap();
        tables.cell.capacity_ah = self.random.random_range(1.7..2.1);
        let modes = (0..self.random.random_range(1..6))
            .map(|k| SocMode::new(self.table(0.004), self.table(10.0 * 3_f64.powi(k))));
        tables.surface_soc = Some(SurfaceSoc::new(modes.collect()));
        let over_temperature = Axes { temperature_c: self.axis(0.0, 40.0), ..Axes::default() };
        let share = Table::from_fn(over_temperature, |_, _, _| self.random.random_range(0.8..1.0));
        tables.usable_capacity = Some(UsableCapacity::new(share.unwrap()));
        let mut between = |low, high| self.random.random_range(low..high);
        tables.core_heating = Some(CoreHeating::new(between(1.0, 5.0), between(5.0, 80.0)));
        tables.hysteresis = Some(Hysteresis::new(magnitude_v, between(5.0, 80.0)));
        tables
    }

    /// Steps of the given lengths, with their currents; a quarter of them are rests.
    fn load(&mut self, lengths_s: &[f64]) -> Vec<(f64, f64)> {
        let row = |_| {
            let current_a = self.random.random_range(-6.0..4.0);
            let dt_s = lengths_s[self.random.random_range(0..lengths_s.len())];
            (dt_s, if self.random.random_bool(0.25) { 0.0 } else { current_a })
        };
        (0..300).map(row).collect()
    }
}

#[test]
fn the_cell_follows_the_definition_before_and_after_it_packs_its_tables() {
    for seed in 0..40 {
        let mut draws = Draws::new(seed);
        let tables = draws.tables();
        let (mut cell, mut state) = (Cell::new(&tables, 0.85), State::at_rest(&tables, 0.85));
        if seed % 2 == 1 {
            (cell, state.extensions.hysteresis) = (cell.with_hysteresis(-0.4), -0.4);
        }
        for (dt_s, current_a) in draws.load(&[0.0, 0.1, 1.0, 1.0, 60.0]) {
            let surface_c = draws.random.random_range(-5.0..45.0);
            let expected = state.step(&tables, dt_s, current_a, surface_c);
            near(cell.step(dt_s, current_a, surface_c), expected.voltage_v, 1e-11);
            near(cell.heat_w(), expected.heat_w, 1e-10);
            near(cell.soc(), state.soc, 1e-13);
        }
    }
}

/// The largest difference between a pack's cells and the definition under their own currents.
fn pack_difference_v(design: &Design, method: Method, load: &[(f64, f64)]) -> f64 {
    let mut pack = Pack::new(design, method).unwrap();
    let members = design.cells();
    let mut states: Vec<_> = members.iter().map(|m| State::at_rest(m.tables, m.soc)).collect();
    let (mut time_s, mut largest_v) = (0.0, 0.0_f64);
    for &(dt_s, current_a) in [(0.0, 0.0)].iter().chain(load) {
        time_s += dt_s;
        pack.step(time_s, Demand::Current(current_a * design.parallel() as f64));
        let cells = pack.cells();
        for (k, (member, state)) in members.iter().zip(&mut states).enumerate() {
            let own = state.step(member.tables, dt_s, cells.current_a[k], member.temperature_c);
            largest_v = largest_v.max((cells.voltage_v[k] - own.voltage_v).abs());
        }
    }
    largest_v
}

#[test]
fn each_cell_of_a_string_follows_the_definition() {
    for seed in 0..20 {
        let mut draws = Draws::new(seed);
        let (first, second) = (draws.tables(), draws.tables());
        let mut design = Design::new(&first, Topology::Pcm, 9, 1).unwrap();
        design.cells_mut()[1].tables = &second;
        for cell in design.cells_mut() {
            cell.soc = draws.random.random_range(0.6..0.9);
            cell.temperature_c = draws.random.random_range(0.0..40.0);
        }
        let load = draws.load(&[0.0, 0.5, 1.0, 30.0]);
        near(pack_difference_v(&design, Method::Full, &load), 0.0, 1e-9);
    }
}

#[test]
fn like_cells_in_parallel_follow_the_definition_under_both_methods() {
    for seed in 0..20 {
        let mut draws = Draws::new(seed);
        let tables = draws.tables();
        let mut design = Design::new(&tables, Topology::Pcm, 2, 3).unwrap();
        let temperature_c = draws.random.random_range(0.0..40.0);
        for cell in design.cells_mut() {
            (cell.soc, cell.temperature_c) = (0.85, temperature_c);
        }
        let load = draws.load(&[0.0, 0.5, 1.0, 30.0]);
        for method in [Method::Full, Method::Reduced(Rule::Dynamic)] {
            near(pack_difference_v(&design, method, &load), 0.0, 1e-9);
        }
    }
}

/// Only estimates tell the cells of a group apart, so here they must get the split right.
/// They are tangents at the mean current, so the load keeps both cells on one side of rest.
#[test]
fn the_reduced_methods_estimates_follow_the_definition_for_a_cell_that_is_ahead() {
    for seed in 0..20 {
        let mut draws = Draws { over_soc: false, over_current: false, ..Draws::new(seed) };
        let tables = draws.tables();
        let mut design = Design::new(&tables, Topology::Pcm, 1, 2).unwrap();
        (design.cells_mut()[0].soc, design.cells_mut()[1].soc) = (0.85, 0.852);
        let mut load = draws.load(&[0.5, 1.0, 4.0]);
        load.retain(|(_, current_a)| current_a.abs() > 0.5);
        near(pack_difference_v(&design, Method::Reduced(Rule::Dynamic), &load), 0.0, 3e-4);
    }
}

/// The multibunch model reads its tables at half charge, and its surface branch follows at once.
#[test]
fn like_bunches_follow_the_definition() {
    for seed in 0..20 {
        let mut draws = Draws { over_soc: false, ..Draws::new(seed) };
        let mut tables = draws.tables();
        tables.surface.tau_s = 1e-9.into();
        let r_hf_ohm = cellfit_sim::multibunch::hf_ohm(&tables, 25.0, -2.0);
        tables.ird = Some(Ird::new(vec![3.0 * r_hf_ohm; 3]));
        let mut bunches = ModelKind::Multibunch.start(&tables, 0.8).unwrap();
        let mut state = State::at_rest(&tables, 0.8);
        for (dt_s, current_a) in draws.load(&[0.1, 1.0, 2.0]) {
            let expected = state.step(&tables, dt_s, current_a, 17.0);
            near(bunches.step(dt_s, current_a, 17.0), expected.voltage_v, 1e-6);
        }
    }
}
