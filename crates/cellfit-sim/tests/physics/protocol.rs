//! Protocols against closed forms.

use cellfit_sim::protocol::{Ending, Error, Protocol, StepOutcome};
use cellfit_sim::{Demand, ModelKind, Runner};
use cellfit_tables::{Branch, Tables};

use crate::fixtures::{extended, linear};
use crate::near;

/// 2 Ah from 3 V to 4 V behind 20 mΩ: a capacitor of 7200 F.
fn capacitor() -> Tables {
    let mut tables = linear();
    (tables.surface, tables.diffusion) = (Branch::new(0.0, 1.0), vec![]);
    tables
}

fn run(tables: &Tables, soc: f64, sentences: &[&str]) -> Result<Vec<StepOutcome>, Error> {
    let protocol = Protocol::parse(sentences)?;
    let mut runner = Runner::new(ModelKind::Tables.start(tables, soc).unwrap(), tables);
    let mut schedule = protocol.schedule(tables.cell.nominal_capacity_ah, 1.0)?;
    while let Some(row) = schedule.next_row(|time_s, ask| runner.preview(time_s, ask, 25.0))? {
        runner.step(row.time_s, row.demand, 25.0);
    }
    Ok(schedule.steps().to_vec())
}

#[test]
fn a_cccv_charge_of_a_capacitor_takes_its_closed_form_times() {
    let sentences = ["Charge at C/2 until 3.9 V", "Hold at 3.9 V until C/50 (0.05 second period)"];
    let steps = run(&capacitor(), 0.3001, &sentences).unwrap();
    near(steps[0].totals.duration_s, 7200.0 * (0.88 - 0.3001), 1e-5);
    near(steps[0].totals.charged_wh, 2.0 * (0.88 - 0.3001) * 3.9_f64.midpoint(3.3201), 1e-6);
    near(steps[1].totals.duration_s, 0.02 * 7200.0 * 25_f64.ln(), 0.1);
    near(steps[1].totals.charged_ah, 2.0 * 0.02 * (1.0 - 0.04), 1e-9);
    near(steps[1].totals.end_current_a, 0.04, 1e-9);
    assert_eq!([steps[0].ended_by, steps[1].ended_by], [Ending::Voltage, Ending::Current]);
}

#[test]
fn a_constant_power_takes_the_stored_energy() {
    let mut ideal = capacitor();
    ideal.r_s_ohm = 0.0.into();
    let steps = run(&ideal, 1.0, &["Discharge at 5000 mW until 3.5 V"]).unwrap();
    near(steps[0].totals.duration_s, 3600.0 * (16.0 - 12.25) / 5.0, 0.2);
    near(steps[0].totals.end_current_a, -5.0 / 3.5, 1e-8);
}

#[test]
fn a_rest_ends_when_the_slow_branch_has_relaxed_to_its_voltage() {
    let steps =
        run(&linear(), 1.0, &["Discharge at 1C until 50 % SOC", "Rest until 3.49 V"]).unwrap();
    near(steps[0].totals.duration_s, 1800.0, 1e-5);
    near(steps[1].totals.duration_s, 50.0 * 6_f64.ln(), 1e-4);
}

#[test]
fn the_first_of_time_and_condition_ends_a_step_and_a_met_condition_skips_it() {
    let sentences = [
        "Charge at 1 A until 3.9 V",
        "Repeat 2 times: discharge at 2A for 90.5 s or until 3V; REST FOR 1 MIN",
        "Discharge at 0.5 C for 2 hours or until 3.5 V",
    ];
    let steps = run(&capacitor(), 1.0, &sentences).unwrap();
    let durations_s = [0.0, 90.5, 60.0, 90.5, 60.0, 7200.0 * 0.48 - 362.0];
    assert_eq!(steps.len(), durations_s.len());
    steps.iter().zip(durations_s).for_each(|(step, s)| near(step.totals.duration_s, s, 1e-5));
    assert_eq!([steps[0].ended_by, steps[1].ended_by], [Ending::Skipped, Ending::Time]);
}

#[test]
fn a_held_voltage_is_met_on_every_row_of_a_nonlinear_cell() {
    let tables = extended();
    for kind in [ModelKind::Tables, ModelKind::Datasheet] {
        let mut runner = Runner::new(kind.start(&tables, 0.5).unwrap(), &tables);
        for (row, voltage_v) in (1..).zip([4.2, 4.2, 2.6, 3.7, 3.0, 4.1].repeat(20)) {
            let sample = runner.step(f64::from(row * row), Demand::Voltage(voltage_v), 0.0);
            near(sample.voltage_v, voltage_v, 1e-9);
        }
    }
}

#[test]
fn a_step_that_can_never_end_is_an_error() {
    for sentence in [
        "Discharge at 1C until 1 V",
        "Charge at 5 W until 5 V",
        "Hold at 4.2 V until C/50",
        "Rest until 4 V",
        "Discharge at 1e-9 A until 3 V",
    ] {
        let error = run(&linear(), 0.5, &[sentence]).unwrap_err();
        assert!(matches!(error, Error::Endless { step: 1, .. }), "{sentence}: {error}");
    }
    assert_eq!(run(&linear(), 1.0, &["Charge at 1C until 3.5 V"]), Err(Error::NothingToRun));
    assert!(matches!(run(&linear(), 1.0, &["Rest for 9999 days"]), Err(Error::Rows { .. })));
    assert_eq!(run(&linear(), 1.0, &["Repeat 9999999 times: Rest for 1 s"]), Err(Error::Steps));
}

#[test]
fn a_faulty_sentence_is_refused_with_its_cause() {
    for (sentence, cause) in [
        ("", "Charge, Discharge, Hold or Rest"),
        ("Discharge at 1C", "can never end"),
        ("Discharge at 1C until 50 mA", "can never end"),
        ("Hold at 4.2 V until 4.1 V", "can never end"),
        ("Hold at 1 A for 1 hour", "holds no voltage"),
        ("Charge at -1 A for 1 hour", "\"-1\""),
        ("Charge at 1,5 A for 1 hour", "\"1,5\""),
        ("Charge at inf A for 1 hour", "\"inf\""),
        ("Charge at C/0 for 1 hour", "above zero"),
        ("Charge at 1 MW for 1 hour", "milli"),
        ("Charge at 1 Ohm for 1 hour", "\"ohm\""),
        ("Rest for 10", "unit"),
        ("Rest for 1 hour for 2 hours", "\"for\""),
        ("Repeat twice: Rest for 1 s", "Repeat 10 times"),
    ] {
        let message = Protocol::parse([sentence]).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
