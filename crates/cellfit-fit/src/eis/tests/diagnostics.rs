use super::*;
use crate::eis::{kramers_kronig, relaxation_times};

#[test]
fn kramers_kronig_passes_clean_spectra() {
    let mut dice = Dice::new(10);
    for noise in [0.0, 0.001, 0.005] {
        for _ in 0..30 {
            let (tau_1, tau_2) = (dice.decades(1e-6, 1e-1), dice.decades(1e-2, 1e3));
            let (r_1, r_2) = (dice.decades(1e-3, 1.0), dice.decades(1e-3, 1.0));
            let ideal = |s| 2e-7 * s + 0.01 + arc(s, r_1, tau_1, 1.0) + arc(s, r_2, tau_2, 1.0);
            for spectrum in [dice.measure(noise, ideal), dice.measure(noise, cell)] {
                let test = kramers_kronig(&spectrum).unwrap();
                assert_eq!(test.failures(), 0, "{noise} {tau_1} {tau_2}: {test:?}");
            }
        }
    }
}

#[test]
fn kramers_kronig_flags_the_slow_points_of_a_drifting_cell() {
    for (seed, change) in [(11, 0.3), (12, -0.3)] {
        // A sweep spends most of its time on its last points: the time so far goes as 1/ω.
        let elapsed = |s: Complex64| j_omega(0.01).im / s.im;
        let drifting = |s| cell(s) + arc(s, 0.025 * change * elapsed(s), 0.1, 0.9);
        let spectrum = Dice::new(seed).measure(0.001, drifting);
        let test = kramers_kronig(&spectrum).unwrap();
        assert!(test.failures() >= 2, "{test:?}");
        let mut points = spectrum.frequency_hz().iter().zip(test.passes());
        assert!(points.all(|(&frequency_hz, passes)| passes || frequency_hz < 1.0));
    }
}

#[test]
fn kramers_kronig_marks_a_stray_point_alone() {
    let is_mains = |s: Complex64| (s.im / TAU - 50.0).abs() < 1.0;
    let spectrum = Dice::new(13).measure(0.001, |s| cell(s) * if is_mains(s) { 1.2 } else { 1.0 });
    let test = kramers_kronig(&spectrum).unwrap();
    let mut points = spectrum.frequency_hz().iter().zip(test.passes());
    assert!(points.all(|(&frequency_hz, passes)| passes != is_mains(j_omega(frequency_hz))));
}

#[test]
fn relaxation_peaks_give_each_arcs_time_and_resistance() {
    let two_arcs = |s| 2e-7 * s + 0.02 + arc(s, 0.01, 1e-3, 0.85) + arc(s, 0.03, 0.2, 0.85);
    let mut lambdas = Vec::new();
    for noise in [0.0, 0.002, 0.01] {
        let found = relaxation_times(&Dice::new(14).measure(noise, two_arcs)).unwrap();
        assert_eq!(found.peaks.len(), 2, "{noise}: {:?}", found.peaks);
        for (peak, (tau_s, r_ohm)) in found.peaks.iter().zip([(1e-3, 0.01), (0.2, 0.03)]) {
            assert_near(peak.tau_s, tau_s, 0.2);
            assert_near(peak.r_ohm, r_ohm, 0.1);
        }
        lambdas.push(found.lambda);
    }
    assert!(lambdas.is_sorted(), "more noise needs more smoothing: {lambdas:?}");
}

#[test]
fn the_distribution_of_an_arc_matches_its_closed_form() {
    let (r_ohm, tau_s, alpha) = (2.0, 0.02, 0.7);
    let spectrum = Dice::new(15).measure(0.0, |s| 1.0 + arc(s, r_ohm, tau_s, alpha));
    let found = relaxation_times(&spectrum).unwrap();
    let (sin, cos) = (alpha * TAU / 2.0).sin_cos();
    let exact = |tau: f64| r_ohm / TAU * sin / ((alpha * (tau / tau_s).ln()).cosh() + cos);
    for (&tau, gamma) in found.tau_s.iter().zip(&found.gamma_ohm) {
        assert!((gamma - exact(tau)).abs() < 0.07 * exact(tau_s), "{tau}: {gamma}");
    }
}
