//! Power, limits, self-heating and the measured region.

use cellfit_sim::{Demand, Error, Limit, ModelKind, Runner, Warning};
use cellfit_tables::{Axes, Branch, Table, Tables, Thermal};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{extended, linear, plain};
use crate::near;

fn runner(tables: &Tables, soc: f64) -> Runner<'_> {
    Runner::new(ModelKind::Tables.start(tables, soc).unwrap(), tables)
}

/// 3.5 V behind 20 mΩ.
fn resistor() -> Tables {
    let mut tables = linear();
    (tables.ocv_v, tables.surface, tables.diffusion) = (3.5.into(), Branch::new(0.0, 1.0), vec![]);
    tables
}

#[test]
fn power_is_delivered_within_the_step() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for tables in [plain(), extended()] {
        for kind in [ModelKind::Tables, ModelKind::Datasheet] {
            let mut runner = Runner::new(kind.start(&tables, 0.8).unwrap(), &tables);
            let mut time_s = 0.0;
            for _ in 0..300 {
                time_s += [0.0, 0.1, 1.0, 20.0][random.random_range(0..4)];
                let power_w = random.random_range(-20.0..15.0);
                let sample = runner.step(time_s, Demand::Power(power_w), 5.0);
                near(sample.current_a * sample.voltage_v, power_w, 1e-7);
                assert!(sample.voltage_v > 2.5);
            }
        }
    }
}

#[test]
fn too_much_power_gives_the_most_possible_and_a_warning() {
    let tables = resistor();
    let mut runner = runner(&tables, 0.9);
    let sample = runner.step(7.0, Demand::Power(-200.0), 25.0);
    near(sample.current_a, -3.5 / 0.04, 1e-6);
    assert!(sample.at_limit);
    let said = runner.warnings().last().unwrap().to_string();
    assert!(said.contains("7.0 s") && said.contains("153.1 W is the most"), "{said}");
    near(runner.step(8.0, Demand::Power(-3.48), 25.0).current_a, -1.0, 1e-9);
}

#[test]
fn a_limit_counts_only_when_the_current_drives_beyond_it() {
    let mut tables = linear();
    tables.cell.voltage_max_v = 3.9;
    let mut runner = runner(&tables, 1.0);
    let rows = [(0.0, 0.0), (1.0, -0.1), (2.0, 0.05), (3.0, 0.04)];
    let at_limit = rows.map(|(t, i)| runner.step(t, Demand::Current(i), 25.0).at_limit);
    assert_eq!(at_limit, [false, false, true, true]);
    let [Warning::Limit(passage)] = runner.warnings()[..] else { panic!() };
    assert_eq!((passage.limit, passage.time_s), (Limit::VoltageMax, 2.0));
}

#[test]
fn a_steady_loss_warms_the_cell_exponentially() {
    let mut tables = resistor();
    assert!(matches!(runner(&tables, 1.0).self_heating(20.0), Err(Error::NoThermal)));
    tables.thermal = Some(Thermal::new(4.0, 50.0));
    let mut runner = runner(&tables, 1.0).self_heating(10.0).unwrap();
    for time_s in [0.0, 1.0, 150.0, 600.0] {
        let expected_c = 22.0 - 12.0 * f64::exp(-time_s / 200.0);
        near(runner.step(time_s, Demand::Current(-5.0), 20.0).temperature_c, expected_c, 1e-12);
    }
}

#[test]
fn a_positive_entropic_coefficient_cools_on_discharge() {
    let mut tables = resistor();
    let mut thermal = Thermal::new(4.0, 0.1);
    thermal.entropic_v_per_k = Some(1e-3.into());
    tables.thermal = Some(thermal);
    let mut runner = runner(&tables, 1.0).self_heating(20.0).unwrap();
    let rows = (0..60).map(|t| runner.step(f64::from(t), Demand::Current(-5.0), 20.0));
    let settled_c = rows.fold(0.0, |_, sample| sample.temperature_c);
    // T = 20 + 4·(0.5 − 0.005·(T + 273.15))
    near(settled_c, (22.0 - 0.02 * 273.15) / 1.02, 1e-9);
}

#[test]
fn leaving_the_measured_region_is_reported() {
    let mut tables = plain();
    let axes = Axes { soc: vec![0.0, 0.4, 0.5, 1.0], ..Axes::default() };
    tables.measured.insert("r_s_ohm".into(), Table::new(axes, vec![0.0, 0.0, 1.0, 1.0]).unwrap());
    let said = |soc, temperature_c| {
        let mut runner = runner(&tables, soc);
        runner.step(0.0, Demand::Current(-2.0), temperature_c);
        runner.warnings().iter().map(Warning::to_string).collect::<String>()
    };
    assert_eq!(said(0.8, 25.0), "");
    assert!(said(0.8, -15.0).contains("temperature reaches -15.00 °C"));
    assert!(said(0.3, 25.0).starts_with("100 % of the rows"));
}
