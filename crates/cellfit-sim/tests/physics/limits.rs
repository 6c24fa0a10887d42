//! Limits, resistances, rates and comparisons against closed forms.

use cellfit_sim::compare::{Comparison, Reference};
use cellfit_sim::limits::{Bound, Direction, Limits, Settings};
use cellfit_tables::{Axes, Table};

use crate::fixtures::linear;
use crate::near;

/// The linear cell's resistance to a pulse, with the fall of its OCV.
fn pulse_ohm(duration_s: f64) -> f64 {
    let branch = |r_ohm: f64, tau_s: f64| -r_ohm * (-duration_s / tau_s).exp_m1();
    0.02 + branch(0.01, 1.0) + branch(0.03, 50.0) + duration_s / 7200.0
}

#[test]
fn limits_are_the_least_of_three_closed_forms() {
    let mut settings = Settings::default();
    settings.max_charge_a = Some(25.0);
    let limits = Limits::new(&linear(), &settings).unwrap();
    assert_eq!(limits.pulses.len(), 21 * 3 * 2);
    for limit in &limits.pulses {
        let (pulse, ocv_v) = (limit.pulse, 3.0 + limit.pulse.soc);
        let (headroom_v, room, most_a) = match pulse.direction {
            Direction::Charge => (4.2 - ocv_v, 1.0 - pulse.soc, 25.0),
            Direction::Discharge => (ocv_v - 2.5, pulse.soc, f64::INFINITY),
        };
        let r_ohm = pulse_ohm(pulse.duration_s);
        let bounds = [
            (headroom_v / r_ohm, Bound::Voltage),
            (7200.0 * room / pulse.duration_s, Bound::Soc),
            (most_a, Bound::Current),
        ];
        let (size_a, bound) = bounds.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        let current_a = pulse.direction.sign() * size_a;
        near(limit.current_a, current_a, 1e-5);
        near(limit.power_w, current_a * (ocv_v + r_ohm * current_a), 1e-4);
        assert_eq!((limit.limited_by, limit.measured), (bound, false));
    }
    for bound in [Bound::Voltage, Bound::Soc, Bound::Current] {
        assert!(limits.pulses.iter().any(|limit| limit.limited_by == bound));
    }
    assert_eq!(limits.resistances.len(), 20 * 3 * 2);
    limits.resistances.iter().for_each(|r| near(r.r_ohm, pulse_ohm(r.pulse.duration_s), 1e-10));
}

#[test]
fn a_discharge_ends_where_its_settled_drop_meets_the_limit() {
    let mut settings = Settings::default();
    (settings.soc, settings.c_rates) = (vec![0.5], vec![1.0, 0.1]);
    settings.voltage_min_v = Some(2.95);
    let rates = Limits::new(&linear(), &settings).unwrap().rates;
    near(rates[0].capacity_ah, 2.0, 1e-9);
    near(rates[1].capacity_ah, 2.0 * 0.93, 1e-8);
    // What the two capacitors of the branches take up is not lost yet: I²·R·τ for each.
    near(rates[1].energy_wh, 1.86 * 3.88_f64.midpoint(2.95) + 4.0 * 1.51 / 3600.0, 1e-5);
    assert_eq!([rates[0].limited_by, rates[1].limited_by], [Bound::Soc, Bound::Voltage]);
}

#[test]
fn only_what_a_test_reached_counts_as_measured() {
    let mut tables = linear();
    let axes =
        Axes { soc: vec![], temperature_c: vec![0.0, 25.0], current_a: vec![-9.0, -2.0, 2.0] };
    let mask = Table::new(axes, vec![0.0, 1.0, 0.0, 1.0, 0.0, 0.0]).unwrap();
    tables.measured.insert("r_s_ohm".into(), mask);
    let measured = |temperature_c: f64, c_rate: f64| {
        let mut settings = Settings::default();
        (settings.soc, settings.durations_s, settings.c_rates) = (vec![0.5], vec![2.0], vec![1.0]);
        (settings.temperatures_c, settings.dcir_c_rate) = (vec![temperature_c], Some(c_rate));
        let resistances = Limits::new(&tables, &settings).unwrap().resistances;
        assert!(!resistances[1].measured, "no charge was measured");
        resistances[0].measured
    };
    assert!(measured(0.0, 1.0) && measured(25.0, 4.0) && measured(25.0, 0.5));
    assert!(!measured(0.0, 4.0) && !measured(25.0, 6.0) && !measured(40.0, 1.0));
    assert!(measured(12.0, 1.0) && !measured(0.0, 1.5) && !measured(17.0, 4.0));
    let default = Limits::new(&tables, &Settings::default()).unwrap();
    assert_eq!(default.settings.temperatures_c, [0.0, 10.0, 25.0]);
}

#[test]
fn a_comparison_finds_the_changes_that_were_made() {
    let mut aged = linear();
    (aged.cell.capacity_ah, aged.r_s_ohm) = (1.6, 0.03.into());
    aged.ocv_v = aged.ocv_v.map(|volts| volts - 0.01);
    let cells = [("new".into(), &linear()), ("aged".into(), &aged)];
    let aged = &Comparison::new(&cells, Reference::default()).unwrap().cells[1];
    let added_ohm = 0.01 + 10.0 / 5760.0 - 10.0 / 7200.0;
    near(aged.difference_percent.capacity_ah, -20.0, 1e-9);
    near(aged.difference.dcir_ohm, added_ohm, 1e-10);
    near(aged.figures.discharge_power_w, 2.5 * 0.99 / (pulse_ohm(10.0) + added_ohm), 1e-4);
    near(aged.ocv_rms_difference_v, 0.01, 1e-12);
}
