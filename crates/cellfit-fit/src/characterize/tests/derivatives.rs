//! The sensitivities against finite differences, and the replay against the simulator.

use cellfit_sim::{Cell, Model as _};

use super::lab::*;
use crate::characterize::episode::Episode;
use crate::characterize::misfit::Misfit;
use crate::characterize::model::Model;
use crate::characterize::replay::Replay;
use crate::characterize::sample::Sampler;
use crate::characterize::start::Start;
use crate::characterize::{Feature, Kind, Settings, prepare};
use crate::solver::Problem;

/// A model with every feature, at parameters that are nowhere flat.
fn whole_model() -> (Vec<Episode>, Start, Model, Vec<f64>) {
    let truth = truth();
    let test = |t: f64| {
        let mut tester = Tester::new(&truth, 1.0, t);
        (0..3).for_each(|_| {
            _ = tester.hold(-2.0, 410.0).hold(0.0, 700.0).hold(1.0, 10.0).hold(0.0, 40.0)
        });
        tester.record(Kind::Pulse)
    };
    let (_, episodes) = prepare(&campaign([test(5.3), test(24.6), slow_test(&truth)])).unwrap();
    let start = Start::new(&episodes, &ratings(), None);
    let plain = Model::new(&start, &episodes, &ratings(), &Settings::default());
    let model =
        Feature::ALL.into_iter().fold(plain, |model, feature| model.with(feature, &episodes));
    let nudge = |(k, start): (usize, &f64)| start + 0.002 * (1.7 * k as f64).sin();
    let x = model.prior.start.iter().enumerate().map(nudge).collect();
    (episodes, start, model, x)
}

#[test]
fn the_gradient_matches_finite_differences_for_every_parameter() {
    let (episodes, _, model, x) = whole_model();
    let noise_v = vec![0.01; episodes.len()];
    let misfit = Misfit { model: &model, episodes: &episodes, noise_v: &noise_v, held_out: None };
    let normal = misfit.linearize(&x);
    assert!((normal.cost / misfit.cost(&x) - 1.0).abs() < 1e-12);
    for k in 0..x.len() {
        let cost_at = |step: f64| {
            let mut moved = x.clone();
            moved[k] += step;
            misfit.cost(&moved)
        };
        let numeric = (cost_at(1e-7) - cost_at(-1e-7)) / 2e-7;
        // Sensitivities that have decayed are dropped, which leaves this much.
        let slack = 0.3 + 1e-3 * (normal.hessian[(k, k)] * normal.cost).sqrt();
        assert!(
            (normal.gradient[k] - numeric).abs() < slack,
            "{k}: {} against {numeric}",
            normal.gradient[k]
        );
    }
}

#[test]
fn the_simulator_on_the_sampled_tables_follows_the_replay() {
    let (episodes, start, model, _) = whole_model();
    let x = &model.prior.start;
    let tables =
        Sampler::new(&model, x, &start, &ratings(), &Settings::default()).tables().unwrap();
    let mut replay = Replay::new(&model, 0, x, false);
    let mut cell = Cell::new(&tables, replay.initial_soc);
    let rows = &episodes[0].rows;
    let squares: f64 = rows
        .iter()
        .map(|row| {
            (cell.step(row.dt_s, row.current_a, row.temperature_c) - replay.step(row)).powi(2)
        })
        .sum();
    let rms_v = (squares / rows.len() as f64).sqrt();
    assert!(rms_v < 0.0015, "{rms_v}");
}
