//! Invented cells for the tests.

use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables,
    UsableCapacity,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) fn evenly(from: f64, to: f64, nodes: usize) -> Vec<f64> {
    (0..nodes).map(|k| from + (to - from) * k as f64 / (nodes as f64 - 1.0)).collect()
}

fn resistance(r_ohm: f64, current_a: Vec<f64>) -> Table {
    let axes = Axes { soc: evenly(0.0, 1.0, 21), temperature_c: evenly(0.0, 45.0, 10), current_a };
    let value = |z: f64, t: f64, i: f64| {
        let saturation = if i.is_nan() { 1.0 } else { 1.0 / (1.0 + 0.01 * i * i) };
        r_ohm * (1.0 + (-6.0 * z).exp()) * (-0.02 * (t - 25.0)).exp() * saturation
    };
    Table::from_fn(axes, value).unwrap()
}

/// A 2 A·h cell with four branches on smooth, dense tables.
pub(crate) fn plain() -> Tables {
    let soc = Axes { soc: evenly(0.0, 1.0, 51), ..Axes::default() };
    let ocv_v = Table::from_fn(soc, |z, _, _| 3.4 + 0.7 * z - 0.3 * (-12.0 * z).exp()).unwrap();
    let surface = Branch::new(resistance(0.01, evenly(-6.0, 4.0, 11)), 0.1);
    let slow = [4.0, 30.0, 300.0].map(|tau_s| Branch::new(resistance(0.008, vec![]), tau_s));
    let cell = CellInfo::new("Invented", 2.0, 3.6, [2.5, 4.3]);
    Tables::new(cell, ocv_v, resistance(0.02, vec![]), surface, slow.to_vec()).unwrap()
}

/// [`plain`] with a surface SOC.
pub(crate) fn with_surface_soc() -> Tables {
    let modes = [(0.012, 200.0), (0.004, 25.0)].map(|(g, tau)| SocMode::new(g.into(), tau.into()));
    let mut tables = plain();
    tables.surface_soc = Some(SurfaceSoc::new(modes.to_vec()));
    tables
}

/// Small tables with every extension, whose values are drawn around typical ones.
pub(crate) fn random(seed: u64) -> Tables {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut table = |typical: f64, [socs, temperatures, currents]: [usize; 3]| {
        let axes = Axes {
            soc: evenly(0.1, 0.9, socs),
            temperature_c: evenly(0.0, 40.0, temperatures),
            current_a: evenly(-5.0, 3.0, currents),
        };
        Table::from_fn(axes, |_, _, _| typical * random.random_range(0.8..1.2)).unwrap()
    };
    let mut tables = plain();
    tables.r_s_ohm = table(0.02, [3, 2, 0]);
    tables.surface = Branch::new(table(0.01, [4, 3, 2]), table(0.5, [2, 3, 0]));
    tables.diffusion = vec![Branch::new(table(0.01, [2, 4, 3]), table(60.0, [3, 0, 0]))];
    let modes =
        [30.0, 400.0].map(|tau| SocMode::new(table(0.005, [3, 2, 0]), table(tau, [0, 3, 0])));
    tables.surface_soc = Some(SurfaceSoc::new(modes.into()));
    tables.hysteresis = Some(Hysteresis::new(table(0.01, [4, 2, 0]), 20.0 + seed as f64));
    tables.usable_capacity = Some(UsableCapacity::new(table(0.85, [0, 3, 0])));
    tables.core_heating = Some(CoreHeating::new(3.0, 30.0 + seed as f64));
    tables
}
