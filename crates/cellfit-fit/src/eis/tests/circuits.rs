use super::*;
use crate::eis::model::Misfit;
use crate::eis::space::{Role, roles};
use crate::eis::sweep::Sweep;
use crate::eis::{Circuit, Error, NotationFault, choose_circuit, fit_circuit, resistances};
use crate::solver::jacobian_error;

const TWO_ARCS: &str = "L0-R0-p(R1,CPE1)-p(R2,CPE2)-W1";

type Impedance = Box<dyn Fn(Complex64) -> Complex64>;

fn circuit(text: &str) -> Circuit {
    text.parse().unwrap()
}

#[test]
fn notation_reads_back_and_faults_name_their_place() {
    let text = "L0-R_0-p(R1-p(R2,C2)-Wo1,CPE1,Ws3)-W";
    assert_eq!(circuit(text).to_string(), text);
    assert_eq!(circuit(" R0 - p( C1 , R1 ) ").to_string(), "R0-p(R1,C1)");
    for (text, column, fault) in [
        ("", 1, NotationFault::Expected("an element or `p(`")),
        ("R0-p(R1,C1", 11, NotationFault::Expected("`)`")),
        ("p(R1)", 5, NotationFault::Expected("`,` and a second branch")),
        ("R0 R1", 4, NotationFault::Expected("`-` or the end")),
        ("R0-Ω1", 4, NotationFault::UnknownElement("Ω1".into())),
        ("R0-R0", 4, NotationFault::Repeated("R0".into())),
        (&"p(".repeat(9999), 81, NotationFault::TooLarge(40)),
    ] {
        assert_eq!(text.parse::<Circuit>(), Err(Error::Notation { column, fault }), "{text}");
    }
}

#[test]
fn jacobians_match_finite_differences() {
    let mut dice = Dice::new(1);
    let sweep = Sweep::new(&dice.measure(0.0, |_| Complex64::ONE), 0).unwrap();
    for text in [
        "R0-C0-L0-La0-W0-CPE0",
        "Wo0-Ws0",
        "p(R0,C0)-p(R1,CPE1)-p(R2,L2)",
        "p(R1-p(R2,C2)-Wo1,CPE1,L1-R3)",
    ] {
        let circuit = circuit(text);
        let draw = |role: &Role| match role {
            Role::Exponent => dice.within(0.5, 1.0),
            _ => -dice.within(0.5, 2.0),
        };
        let x: Vec<f64> = roles(&circuit.blocks).iter().map(draw).collect();
        let error = jacobian_error(&Misfit { circuit: &circuit, sweep: &sweep }, &x);
        assert!(error < 1e-4, "{text}: {error}");
    }
}

#[test]
fn every_element_comes_back_in_the_conventions_of_impedance_py() {
    let parallel = |a: Complex64, b: Complex64| a * b / (a + b);
    let short = |s: Complex64| 0.03_f64.powi(2) / (open_warburg(s, 0.03, 5.0) * s * 5.0);
    let cases: [(&str, &[f64], Impedance); 4] = [
        (
            "L0-R0-p(R1,C1)-W1",
            &[1e-7, 0.02, 0.01, 2.0, 0.003],
            Box::new(move |s| 1e-7 * s + 0.02 + parallel(0.01.into(), 0.5 / s) + warburg(s, 0.003)),
        ),
        (
            "p(R9,L0)-R0-Ws1",
            &[0.05, 1e-6, 0.02, 0.03, 5.0],
            Box::new(move |s| parallel(0.05.into(), 1e-6 * s) + 0.02 + short(s)),
        ),
        (
            "R0-p(R1-Wo1,CPE1)",
            &[20.0, 100.0, 150.0, 8.0, 1e-4, 0.8],
            Box::new(move |s| {
                20.0 + parallel(100.0 + open_warburg(s, 150.0, 8.0), 1e4 / s.powf(0.8))
            }),
        ),
        (
            "R0-p(R1,CPE1)-C1",
            &[1.0, 3.0, 0.01, 0.7, 4.0],
            Box::new(move |s| 1.0 + parallel(3.0.into(), 100.0 / s.powf(0.7)) + 0.25 / s),
        ),
    ];
    for (text, truth, impedance) in cases {
        let fit = fit_circuit(&Dice::new(0).measure(0.0, &impedance), &circuit(text)).unwrap();
        for (parameter, &value) in fit.parameters.iter().zip(truth) {
            assert_near(parameter.estimate.value, value, 1e-6);
            assert!(parameter.estimate.determined, "{text}: {parameter:?}");
        }
        assert!((fit.impedance_ohm(&[3.3])[0] / impedance(j_omega(3.3)) - 1.0).norm() < 1e-6);
    }
}

/// A cell with inductance and `arcs` arcs that may overlap, of any size from 1 mΩ to 100 Ω.
fn random_cell(dice: &mut Dice, arcs: usize, finite: bool) -> Impedance {
    let r_s = dice.decades(1e-3, 1e2);
    let mut draw =
        |_| (r_s * dice.decades(0.1, 30.0), dice.decades(1e-4, 10.0), dice.within(0.6, 1.0));
    let arcs: Vec<_> = (0..arcs).map(&mut draw).collect();
    let (l, a) = (r_s * dice.decades(1e-7, 3e-5), r_s * dice.decades(0.01, 3.0));
    let tau_s = dice.decades(1.0, 300.0);
    Box::new(move |s| {
        let tail = if finite { open_warburg(s, a * tau_s.sqrt(), tau_s) } else { warburg(s, a) };
        l * s + r_s + tail + arcs.iter().map(|&(r, tau, n)| arc(s, r, tau, n)).sum::<Complex64>()
    })
}

fn random_randles(dice: &mut Dice) -> Impedance {
    let r_s = dice.decades(1e-3, 1e2);
    let [r_1, r_2, r_d] = [(); 3].map(|()| r_s * dice.decades(0.1, 30.0));
    let (tau_1, tau_2) = (dice.decades(1e-4, 1e-2), dice.decades(1e-2, 1.0));
    let (tau_d, alpha) = (dice.decades(3.0, 300.0), dice.within(0.6, 1.0));
    Box::new(move |s| {
        let faradaic = r_2 + open_warburg(s, r_d, tau_d);
        r_s + arc(s, r_1, tau_1, 1.0) + 1.0 / (1.0 / faradaic + (s * tau_2).powf(alpha) / r_2)
    })
}

fn residual_of(spectrum: &Spectrum, impedance: &Impedance) -> f64 {
    let points = spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm());
    let squares: f64 = points.map(|(&f, z)| (impedance(j_omega(f)) / z - 1.0).norm_sqr()).sum();
    (squares / spectrum.frequency_hz().len() as f64).sqrt()
}

/// Asserts that 99 % of fits to spectra with 0.5 % noise are no worse than the truth.
fn assert_reliable(text: &str, count: usize, draw: impl Fn(&mut Dice) -> Impedance) {
    let (circuit, mut dice) = (circuit(text), Dice::new(7));
    let mut good = 0;
    for _ in 0..count {
        let truth = draw(&mut dice);
        let spectrum = dice.measure(0.005, &truth);
        let fit = fit_circuit(&spectrum, &circuit).unwrap();
        good += usize::from(fit.residual <= residual_of(&spectrum, &truth));
    }
    println!("{text}: {good} of {count} fits are no worse than the truth");
    assert!(100 * good >= 99 * count, "{text}: {good} of {count}");
}

#[test]
fn two_arcs_reach_the_true_cost_without_a_guess() {
    assert_reliable(TWO_ARCS, 500, |dice| random_cell(dice, 2, false));
}

#[test]
fn three_arcs_and_finite_diffusion_reach_the_true_cost() {
    let text = "L0-R0-p(R1,CPE1)-p(R2,CPE2)-p(R3,CPE3)-Wo1";
    assert_reliable(text, 500, |dice| random_cell(dice, 3, true));
}

#[test]
fn a_nested_circuit_reaches_the_true_cost() {
    assert_reliable("R0-p(R1,C1)-p(R2-Wo1,CPE2)", 500, random_randles);
}

#[test]
fn the_chosen_circuit_fits_down_to_the_noise() {
    let mut dice = Dice::new(8);
    for k in 0..60 {
        let truth = random_cell(&mut dice, 1 + k % 3, k % 2 == 0);
        let spectrum = dice.measure(0.005, &truth);
        let fit = choose_circuit(&spectrum).unwrap();
        assert!(fit.residual < 1.1 * residual_of(&spectrum, &truth), "{k}: {fit:?}");
    }
}

#[test]
fn standard_errors_match_the_scatter_and_arcs_come_fastest_first() {
    let (circuit, mut dice) = (circuit(TWO_ARCS), Dice::new(2));
    let mut squares = [0.0; 3];
    for _ in 0..100 {
        let fit = fit_circuit(&dice.measure(0.005, cell), &circuit).unwrap();
        let r_surf = fit.resistances.unwrap().r_surf_ohm;
        let found = [fit.parameters[2].estimate, fit.parameters[6].estimate, r_surf];
        let truth = [0.01, 0.1_f64.powf(0.9) / 0.015, 0.025];
        for ((sum, found), truth) in squares.iter_mut().zip(found).zip(truth) {
            *sum += ((found.value - truth) / found.standard_error).powi(2);
        }
    }
    squares.into_iter().for_each(|sum| assert_near((sum / 100.0).sqrt(), 1.0, 0.25));
}

#[test]
fn parameters_that_the_data_do_not_determine_are_flagged() {
    for noise in [0.0, 0.005] {
        let spectrum = Dice::new(3).measure(noise, |s| 0.02 + arc(s, 0.01, 0.1, 1.0));
        let fit = fit_circuit(&spectrum, &circuit("R0-R5-p(R1,C1)-W1")).unwrap();
        let determined: Vec<bool> = fit.parameters.iter().map(|p| p.estimate.determined).collect();
        assert_eq!(determined, [false, false, true, true, false], "{:?}", fit.parameters);
        assert_near(fit.resistances.unwrap().r_s_ohm.value, 0.02, 0.01);
    }
}

#[test]
fn the_criterion_finds_the_circuit_that_made_the_data() {
    let cases: [(&str, Impedance); 4] = [
        ("R0-p(R1,CPE1)", Box::new(|s| 10.0 + arc(s, 50.0, 0.01, 0.85))),
        ("L0-R0-p(R1,CPE1)-p(R2,CPE2)-W4", Box::new(cell)),
        (
            "R0-p(R1,CPE1)-Wo4",
            Box::new(|s| 1.0 + arc(s, 2.0, 1e-3, 0.9) + open_warburg(s, 3.0, 10.0)),
        ),
        (
            "R0-p(R1,CPE1)-p(R2,CPE2)-p(R3,CPE3)",
            Box::new(|s| {
                1.0 + arc(s, 1.0, 2e-4, 0.9) + arc(s, 2.0, 0.01, 0.9) + arc(s, 3.0, 0.5, 0.9)
            }),
        ),
    ];
    for (text, impedance) in cases {
        let fit = choose_circuit(&Dice::new(4).measure(0.002, impedance)).unwrap();
        assert_eq!(fit.circuit.to_string(), text);
    }
}

#[test]
fn the_surface_resistance_leaves_the_diffusion_tail_out() {
    let mut dice = Dice::new(5);
    let plain = resistances(&dice.measure(0.002, cell)).unwrap();
    assert_near(plain.r_s_ohm.value, 0.02, 0.01);
    assert_near(plain.r_surf_ohm.value, 0.025, 0.02);
    assert_near(plain.tau_surf_s.value, 1e-3_f64.powf(0.4) * 0.1_f64.powf(0.6), 0.1);

    let bent = |s| 0.02 + arc(s, 0.01, 3e-3, 0.9) + arc(s, 0.01, 8.0, 0.9) + warburg(s, 0.002);
    assert_near(resistances(&dice.measure(0.002, bent)).unwrap().r_surf_ohm.value, 0.01, 0.05);

    let barely_closed = |s| 0.02 + arc(s, 0.03, 3e-3, 0.8) + arc(s, 0.5, 6.0, 0.9);
    let cold = resistances(&dice.measure(0.002, barely_closed)).unwrap();
    assert_near(cold.r_surf_ohm.value, 0.53, 0.03);
}

#[test]
fn a_sweep_that_ends_early_determines_no_surface_resistance() {
    let spectrum = Dice::new(6).measure(0.005, |s| 0.02 + arc(s, 0.5, 10.0, 0.9));
    let found = resistances(&truncated(&spectrum, 35)).unwrap();
    assert!(found.r_s_ohm.determined && !found.r_surf_ohm.determined, "{found:?}");
    let aborted = resistances(&truncated(&Dice::new(6).measure(0.0, cell), 22)).unwrap();
    assert!(!aborted.r_surf_ohm.determined, "{aborted:?}");
}

#[test]
fn unusable_spectra_are_declined_with_the_cause() {
    let spectrum = Dice::new(0).measure(0.0, cell);
    let found = choose_circuit(&truncated(&spectrum, 3)).unwrap_err();
    assert_eq!(found, Error::TooFewPoints { found: 3, needed: 6 });
    let repeated = Spectrum::new(vec![1.0; 20], &[1.0; 20], &[-1.0; 20]).unwrap();
    assert!(matches!(choose_circuit(&repeated), Err(Error::TooFewPoints { found: 1, .. })));
    let zeros = Dice::new(0).measure(0.0, |_| Complex64::ZERO);
    assert!(matches!(choose_circuit(&zeros), Err(Error::Modulus { .. })));
}
