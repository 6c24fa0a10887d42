//! The sensitivities against finite differences, and the replay against the model's definition.

use cellfit_sim::equations::State;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::lab::*;
use crate::characterize::design::Design;
use crate::characterize::misfit::{Misfit, Noise};
use crate::characterize::model::Model;
use crate::characterize::physics::SteadyLoad;
use crate::characterize::prepare::prepare;
use crate::characterize::replay::Replay;
use crate::characterize::sample::Sampler;
use crate::characterize::start::Start;
use crate::characterize::{Feature, Kind, Settings};
use crate::solver::Problem;

/// Calls `check` with a model that has every feature, at random parameters that stray by up to
/// `stray` of a large step.
fn with_whole_model(settings: &Settings, stray: f64, check: impl Fn(&Design, &Model, &[f64])) {
    let truth = truth();
    let test = |soc: f64, t: f64| {
        let mut tester = Tester::new(&truth, soc, t);
        (0..3).for_each(|_| {
            _ = tester.hold(-2.0, 300.0).hold(0.0, 700.0).hold(1.0, 10.0).hold(0.0, 40.0)
        });
        tester.record(Kind::Pulse)
    };
    let records = [test(1.0, 5.3), test(0.8, 24.6), test(0.8, 24.2), slow_test(&truth)];
    let (cell, data) = (&ratings(), &prepare(&campaign(records)).unwrap());
    let start = &Start::new(&data.episodes, cell, None, None);
    let design = Design { cell, settings, data, start, sweeps: &[], given_ocv: None };
    let model = design.model(&Feature::ALL);
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let nudge = |(typical, stiffness): (&f64, &f64)| {
        typical + random.random_range(-stray..stray) / stiffness.sqrt()
    };
    let x: Vec<f64> = model.prior.typical.iter().zip(&model.prior.stiffness).map(nudge).collect();
    check(&design, &model, &x);
}

#[test]
fn the_gradient_matches_finite_differences_for_every_parameter() {
    with_whole_model(&Settings::default(), 0.3, |design, model, x| {
        let episodes = &design.data.episodes;
        let noise = &vec![Noise { test_v: 0.01, conditioning_v: 0.02 }; episodes.len()];
        // Without a limit to fade out at, whose own slope is left out of the derivatives.
        let endless = |load: SteadyLoad| SteadyLoad { limit_v: 100.0 * load.sign, ..load };
        let steady: Vec<_> =
            SteadyLoad::all(design.cell, CAPACITY_AH, 24.0).into_iter().map(endless).collect();
        let misfit = Misfit { model, episodes, noise, steady: &steady };
        let normal = misfit.linearize(x);
        assert!((normal.cost / misfit.cost(x) - 1.0).abs() < 1e-12);
        assert!(normal.cost > Misfit { steady: &[], ..misfit }.cost(x), "no steady load turns");
        for k in 0..x.len() {
            let cost_at = |step: f64| {
                let mut moved = x.to_vec();
                moved[k] += step;
                misfit.cost(&moved)
            };
            let numeric = (cost_at(1e-7) - cost_at(-1e-7)) / 2e-7;
            // Sensitivities that have decayed are dropped, which leaves this much.
            let slack = 0.3 + 2e-3 * numeric.abs() + 0.05 * normal.hessian[(k, k)].sqrt();
            assert!(
                (normal.gradient[k] - numeric).abs() < slack,
                "{k}: {} against {numeric}",
                normal.gradient[k]
            );
        }
    });
}

#[test]
fn the_replay_follows_the_definition_of_the_step_on_finely_sampled_tables() {
    let evenly = |from: f64, step: f64, count: u32| {
        Some((0..count).map(|k| from + step * f64::from(k)).collect())
    };
    let settings = Settings {
        temperature_grid_c: evenly(4.0, 0.5, 20),
        current_grid_a: Some(vec![-2.0 * CAPACITY_AH, 0.0, CAPACITY_AH]),
        soc_grid: evenly(0.0, 0.01, 101),
        ..Settings::default()
    };
    with_whole_model(&settings, 0.3, |design, model, x| {
        let mut tables = Sampler::new(design, model, x).tables().unwrap();
        assert!(tables.surface_soc.is_some() && tables.hysteresis.is_some());
        assert!(tables.core_heating.is_some() && tables.usable_capacity.is_some());
        let cold = design.data.episodes.iter().position(|e| e.temperature_c() < 10.0).unwrap();
        let initial = &model.initial[cold];
        tables.cell.capacity_ah = initial.capacity.scalar(x).exp();
        let mut state = State::at_rest(&tables, initial.soc.scalar(x));
        state.extensions.hysteresis = initial.hysteresis.scalar(x);
        let mut replay = Replay::new(model, initial, x, false);
        for row in &design.data.episodes[cold].rows {
            let defined_v =
                state.step(&tables, row.dt_s, row.current_a, row.temperature_c).voltage_v;
            let error_v = replay.step(row) - defined_v;
            assert!(error_v.abs() < 5e-4, "{error_v} at {} s", row.time_s);
        }
    });
}
