//! Discharges that their tables do not follow, as no tables follow a measured cell.

use super::*;

fn sloped() -> Tables {
    let mut tables = base();
    tables.ocv_v = over_soc(|z| 3.0 + 0.6 * z - 0.6 * (-30.0 * z).exp());
    tables
}

#[test]
fn a_cell_charged_short_of_full_starts_there_on_a_sloped_ocv_but_not_in_a_life() {
    let short = |base: &Tables| Test { soc: 0.97, ..TEST }.run(&aged(base, 2.0, &[0.03]));
    assert_eq!(short(&base()).soc, 1.0);

    let (base, progress) = (sloped(), Progress::default());
    let discharge = short(&base);
    assert!((discharge.soc - 0.97).abs() < 1e-3);
    let fit = fitted(&base, std::slice::from_ref(&discharge), Settings::auto());
    assert!((fit.metrics.capacity_ah.value - 2.0).abs() < 0.004);

    let life = track(&base, vec![discharge], None, &Settings::auto(), &progress).unwrap();
    assert_eq!(life.track.unwrap().entries[0].fit.discharges[0].initial_soc, 1.0);
}

#[test]
fn a_misfit_does_not_buy_capacity() {
    // A homogeneous cell whose resistance climbs as it empties, which its tables do not know.
    let (base, mut cell) = (base(), aged(&base(), 2.0, &[0.03]));
    cell.ird.as_mut().unwrap().soc_factor = Some(over_soc(|z| 3.0 - 2.0 * z));
    let fit = fitted(&base, &[TEST.run(&cell)], Settings::auto());
    assert!((fit.metrics.capacity_ah.value - 2.0).abs() < 0.04, "{:?}", fit.metrics.capacity_ah);
    assert_eq!(fit.description, Description::Uniform);
}

#[test]
fn a_precise_discharge_still_finds_a_larger_cell() {
    let discharge = TEST.run(&aged(&base(), 2.2, &weibull(20)));
    let fit = fitted(&base(), &[discharge], Settings::auto());
    assert!((fit.metrics.capacity_ah.value - 2.2).abs() < 0.005, "{:?}", fit.metrics.capacity_ah);
}
