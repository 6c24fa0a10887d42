//! Invented cells, for tests and benchmarks.

use cellfit_sim::pack::{Design, Spread, Topology};
use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables, Thermal,
};

fn steps(from: f64, to: f64, nodes: usize) -> Vec<f64> {
    (0..nodes).map(|k| from + (to - from) * k as f64 / (nodes - 1) as f64).collect()
}

/// 2 Ah, an OCV from 3 V to 4 V in a straight line, 20 mΩ, and branches of 10 mΩ with 1 s and of
/// 30 mΩ with 50 s.
pub fn linear() -> Tables {
    let ocv_v = Table::new(Axes { soc: vec![0.0, 1.0], ..Axes::default() }, vec![3.0, 4.0]);
    let cell = CellInfo::new("Linear", 2.0, 3.5, [2.5, 4.2]);
    let (surface, diffusion) = (Branch::new(0.01, 1.0), vec![Branch::new(0.03, 50.0)]);
    Tables::new(cell, ocv_v.unwrap(), 0.02.into(), surface, diffusion).unwrap()
}

/// A resistance that rises in the cold and towards empty, and saturates above `knee_a`.
fn resistance(axes: Axes, r_ohm: f64, per_k: f64, knee_a: f64) -> Table {
    let value = |soc: f64, temperature_c: f64, current_a: f64| {
        let x = current_a / knee_a;
        let saturation = if x.abs() > 0.0 { x.asinh() / x } else { 1.0 };
        r_ohm * (per_k * (25.0 - temperature_c)).exp() * (1.0 + (-8.0 * soc).exp()) * saturation
    };
    Table::from_fn(axes, value).unwrap()
}

/// A 2.5 Ah cell with the papers' circuit on the given grid.
fn circuit(grid: &Axes) -> Tables {
    let ocv = |soc: f64, _, _| 3.4 + 0.5 * soc + 0.28 * soc * soc - 0.8 * (-25.0 * soc).exp();
    let ocv_v = Table::from_fn(Axes { soc: steps(0.0, 1.0, 101), ..Axes::default() }, ocv);
    let plane = Axes { current_a: vec![], ..grid.clone() };
    let tau_s = resistance(plane.clone(), 40.0, 0.015, 1.0);
    let mut tables = Tables::new(
        CellInfo::new("Invented", 2.5, 3.6, [2.5, 4.2]),
        ocv_v.unwrap(),
        resistance(plane, 0.013, 0.01, 1.0),
        Branch::new(resistance(grid.clone(), 0.008, 0.05, 4.0), 0.02),
        vec![Branch::new(resistance(grid.clone(), 0.012, 0.025, 15.0), tau_s)],
    )
    .unwrap();
    tables.thermal = Some(Thermal::new(12.0, 45.0));
    tables
}

/// The papers' circuit on Vendrame's grid.
pub fn plain() -> Tables {
    circuit(&Axes {
        soc: steps(0.0, 1.0, 11),
        temperature_c: vec![0.0, 10.0, 25.0, 50.0],
        current_a: vec![-12.5, -7.5, -2.5, 0.0, 1.25, 2.5],
    })
}

/// Five diffusion branches on a dense grid, with every extension.
pub fn extended() -> Tables {
    let grid = Axes {
        soc: steps(0.0, 1.0, 21),
        temperature_c: steps(-10.0, 60.0, 15),
        current_a: steps(-20.0, 10.0, 25),
    };
    let mut tables = circuit(&grid);
    let branch = |tau_s| Branch::new(resistance(grid.clone(), 0.002, 0.025, 15.0), tau_s);
    tables.diffusion = [1.0, 5.0, 25.0, 125.0, 625.0].map(branch).into();
    let over_temperature = |value: f64| {
        let axes = Axes { temperature_c: grid.temperature_c.clone(), ..Axes::default() };
        Table::from_fn(axes, |_, t, _| value * (0.03 * (25.0 - t)).exp()).unwrap()
    };
    let mode = |tau_s: f64| SocMode::new(over_temperature(7e-5 * tau_s), over_temperature(tau_s));
    tables.surface_soc = Some(SurfaceSoc::new([60.0, 20.0, 8.0].map(mode).into()));
    tables.core_heating = Some(CoreHeating::new(2.0, 30.0));
    tables.hysteresis = Some(Hysteresis::new(0.008.into(), 30.0));
    tables
}

/// A pack whose cells differ in temperature, connection, capacity and resistance.
pub fn uneven(tables: &Tables, topology: Topology, series: usize, parallel: usize) -> Design<'_> {
    let mut design = Design::new(tables, topology, series, parallel).unwrap();
    design.interconnect_ohm = 2e-4;
    let mut draws = Spread::new(0.0, 1.0).draws(7, "any");
    let mut draw = |mean: f64, sd: f64| mean + sd * draws.next().unwrap();
    for cell in design.cells_mut() {
        (cell.soc, cell.temperature_c) = (0.9, draw(25.0, 3.0));
        (cell.capacity_scale, cell.resistance_scale) = (draw(1.0, 0.01), draw(1.0, 0.03));
        cell.connection_ohm = draw(2e-3, 5e-4);
    }
    design
}
