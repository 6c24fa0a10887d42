use super::*;
use crate::Progress;
use crate::eis::{CircuitChoice, Measurement, Study, Warning, analyze};

fn study(spectra: impl IntoIterator<Item = Spectrum>, choice: &CircuitChoice) -> Study {
    let measurements = spectra.into_iter().map(|spectrum| Measurement::new("", spectrum));
    analyze(measurements.collect(), choice, &Progress::default())
}

fn given(text: &str) -> CircuitChoice {
    CircuitChoice::Given(text.parse().unwrap())
}

#[test]
fn activation_energies_are_recovered_at_each_state_of_charge() {
    let mut dice = Dice::new(30);
    let mut spectra = Vec::new();
    for celsius in [0.0, 15.0, 30.0] {
        let factor =
            |energy: f64| (energy / 8.314 * (1.0 / (celsius + 273.15) - 1.0 / 298.15)).exp();
        for (counter_ah, energy) in [(-2.0, 60e3), (-1.0, 40e3)] {
            let surface = |s| arc(s, 0.01 * factor(energy), 0.01 * factor(50e3), 0.9);
            let mut spectrum =
                dice.measure(0.002, |s| 0.02 * factor(5e3) + surface(s) + warburg(s, 0.002));
            spectrum.temperature_c = Some(celsius);
            spectrum.counter_ah = Some(counter_ah + 1e-4 * celsius);
            spectra.push(spectrum);
        }
    }
    let found = study(spectra, &CircuitChoice::ForEach).arrhenius;
    assert_eq!(found.len(), 2);
    for (found, energy) in found.iter().zip([60e3, 40e3]) {
        assert_near(found.r_s_j_per_mol.unwrap().value, 5e3, 0.03);
        assert_near(found.r_surf_j_per_mol.unwrap().value, energy, 0.02);
        assert_near(found.tau_surf_j_per_mol.unwrap().value, 50e3, 0.02);
    }
}

#[test]
fn one_circuit_can_be_chosen_for_a_whole_series() {
    let mut dice = Dice::new(31);
    let spectra = [0.0, 0.01, 0.02].map(|r_ohm| {
        dice.measure(0.002, |s| 0.02 + arc(s, r_ohm, 1e-3, 0.9) + arc(s, 0.02, 0.2, 0.9))
    });
    let sizes = |choice| -> Vec<usize> {
        let analyses = study(spectra.clone(), &choice).analyses;
        analyses.into_iter().map(|own| own.fit.unwrap().parameters.len()).collect()
    };
    assert_eq!(sizes(CircuitChoice::ForEach), [4, 7, 7]);
    assert_eq!(sizes(CircuitChoice::ForAll), [7, 7, 7]);
}

#[test]
fn unlike_arcs_keep_their_order_unless_the_data_forbid_it() {
    let mut dice = Dice::new(32);
    let mut measure = |fast: f64, slow: f64| {
        dice.measure(0.003, |s| 0.02 + arc(s, 0.01, 1e-3, fast) + arc(s, 0.02, 0.2, slow))
    };
    let mut spectra = vec![measure(0.7, 1.0)];
    spectra.extend((0..12).map(|k| measure(1.0, if k % 2 == 0 { 0.8 } else { 1.0 })));
    let analyses = study(spectra, &given("R0-p(R1,C1)-p(R2,CPE2)")).analyses;
    assert_eq!(analyses[0].warnings, [Warning::ArcOrder]);
    for analysis in &analyses[1..] {
        assert_near(analysis.fit.as_ref().unwrap().parameters[1].estimate.value, 0.01, 0.05);
    }
}

#[test]
fn no_bad_fit_comes_back_without_a_warning() {
    let mut dice = Dice::new(33);
    let good = dice.measure(0.002, cell);
    let spectra = [truncated(&good, 15), dice.measure(0.002, |s| cell(s).conj()), good.clone()];
    let analyses = study(spectra, &CircuitChoice::ForEach).analyses;
    assert!(matches!(analyses[0].warnings[..], [Warning::Aborted { .. }]));
    assert!(analyses[1].warnings.contains(&Warning::Inductive));
    assert_eq!(analyses[2].warnings, []);
    let analyses = study([good], &given("R0-p(R1,C1)")).analyses;
    assert!(matches!(analyses[0].warnings[..], [Warning::PoorFit { .. }]));
}

#[test]
fn any_numbers_give_finite_results_or_a_reason() {
    let mut dice = Dice::new(34);
    let mut wild = |k: usize| {
        let (points, decades) = (1 + k % 23, [0.01, 1.0, 14.0][k % 3]);
        let mut column = |sign: f64| -> Vec<f64> {
            (0..points).map(|_| sign * 10.0_f64.powf(dice.within(-decades, decades))).collect()
        };
        let sign = |bit: usize| if k & bit == 0 { 1.0 } else { -1.0 };
        Spectrum::new(column(1.0), &column(sign(1)), &column(sign(2))).unwrap()
    };
    let spectra: Vec<Spectrum> = (0..46).map(&mut wild).collect();
    for choice in [CircuitChoice::ForAll, given("p(R1-Wo1,CPE1,L1)-p(R2,C2)")] {
        for fit in study(spectra.clone(), &choice).analyses.into_iter().flat_map(|own| own.fit) {
            assert!(fit.residual.is_finite(), "{fit:?}");
        }
    }
}

fn alone(spectrum: Spectrum) -> crate::eis::Analysis {
    let measurements = vec![Measurement::new("cell", spectrum)];
    analyze(measurements, &CircuitChoice::ForEach, &crate::Progress::default()).analyses.remove(0)
}

#[test]
fn outliers_are_left_out_wherever_they_lie_and_noise_has_none() {
    for (seed, spoiled) in [&[][..], &[0], &[23], &[60], &[5, 22, 23]].into_iter().enumerate() {
        let clean = Dice::new(seed as u64).measure(0.002, cell);
        let spoil = |(at, z): (usize, &Complex64)| {
            let z =
                z * if spoiled.contains(&at) { Complex64::new(1.3, -0.2) } else { Complex64::ONE };
            (z.re, z.im)
        };
        let (real, imag): (Vec<f64>, Vec<f64>) =
            clean.impedance_ohm().iter().enumerate().map(spoil).unzip();
        let analysis = alone(Spectrum::new(clean.frequency_hz().to_vec(), &real, &imag).unwrap());
        assert_eq!(analysis.outliers, spoiled);
        assert_eq!(analysis.warnings.is_empty(), spoiled.is_empty(), "{:?}", analysis.warnings);
        assert_near(analysis.resistances().unwrap().r_s_ohm.value, 0.02, 0.01);
        assert_near(analysis.resistances().unwrap().r_surf_ohm.value, 0.025, 0.03);
    }
}

#[test]
fn fractional_leads_do_not_pass_for_series_resistance() {
    for alpha in [0.7, 0.9] {
        let leads = |s: Complex64| 0.02 * (s / 6e4).powf(alpha);
        let spectrum = Dice::new(3).measure(0.001, |s| leads(s) + cell(s) - 2e-7 * s);
        assert_near(alone(spectrum).resistances().unwrap().r_s_ohm.value, 0.02, 0.02);
    }
}

#[test]
fn an_inductive_loop_is_named_and_like_warnings_are_folded() {
    let looped = |s: Complex64| 0.024 + arc(s, 0.01, 1e-3, 0.8) - arc(s, 0.004, 3.0, 1.0);
    let measure = |k| Measurement::new(format!("z{k}"), Dice::new(k).measure(0.001, looped));
    let study = analyze(
        (0..5).map(measure).collect(),
        &CircuitChoice::ForEach,
        &crate::Progress::default(),
    );
    let folded = "5 of 5 spectra have an inductive loop at low frequency: z0, z1, z2 and 2 more";
    assert!(study.warnings().contains(&folded.to_owned()), "{:?}", study.warnings());
    assert!(study.warnings().len() <= 3);
}
