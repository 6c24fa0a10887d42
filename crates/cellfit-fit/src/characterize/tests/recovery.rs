//! Known parameters come back.

use cellfit_tables::Table;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::lab::*;
use crate::Progress;
use crate::characterize::{Kind, Settings, fit};

#[test]
fn a_gitt_campaign_on_vendrames_grid_gives_its_resistances_within_three_percent() {
    let truth = truth();
    let (rates, temperatures_c) = ([-5.0, -3.0, -1.0, 0.5, 1.0], [0.0, 10.0, 25.0, 50.0]);
    let tests = temperatures_c.iter().flat_map(|&t| rates.map(|rate| (t, rate)));
    let gitt = |(t, rate): (f64, f64)| {
        Tester::new(&truth, f64::from(rate < 0.0), t).gitt(rate).record(Kind::Pulse)
    };
    let settings = Settings {
        diffusion_branches: Some(1),
        soc_grid: Some((0..=10).map(|k| f64::from(k) / 10.0).collect()),
        temperature_grid_c: Some(temperatures_c.into()),
        current_grid_a: Some(rates.map(|rate| rate * CAPACITY_AH).into()),
        ..Settings::default()
    };
    let mut campaign = campaign(tests.map(gitt).collect::<Vec<_>>());
    for temperature_c in temperatures_c {
        campaign.sweeps.extend((0..=10).map(|k| sweep(&truth, f64::from(k) / 10.0, temperature_c)));
    }
    let outcome = fit(&campaign, &settings, &Progress::default()).unwrap();
    assert!(
        !outcome.choices.iter().any(|c| c.kept && c.feature.is_extension()),
        "{:?}",
        outcome.choices
    );
    let tables = &outcome.tables;
    assert!((tables.cell.capacity_ah / CAPACITY_AH - 1.0).abs() < 1e-3);
    let mut nodes = 0;

    for ((name, found), (_, wanted)) in tables.named().into_iter().zip(truth.named()) {
        if !name.starts_with("r_") {
            continue;
        }
        assert!(tables.measured[&name].values().iter().all(|&flag| flag == 1.0), "{name}");
        for (node, value) in found.axes().nodes().zip(found.values()) {
            let [z, t, i] = node;
            let error = (value / wanted.at(z, t, i)).ln().abs();
            assert!(error < 0.03, "{name} at {node:?} is off by {error}");
            nodes += 1;
        }
    }

    assert_eq!(nodes, 44 + 2 * 220);
    assert_eq!(tables.diffusion[0].tau_s.values().len(), 220);
    let tau = tables.diffusion[0].tau_s.at(0.5, 25.0, -5.0);
    assert!((tau / 40.0 - 1.0).abs() < 0.03, "{tau}");
}

#[test]
fn spectra_split_the_series_from_the_surface_resistance_when_logging_is_slow() {
    let mut truth = truth();
    truth.surface.tau_s = 0.004.into();
    let mut campaign =
        campaign([Tester::new(&truth, 1.0, 25.0).hppc().record(Kind::Pulse), slow_test(&truth)]);
    campaign.sweeps = [0.2, 0.5, 0.8].map(|soc| sweep(&truth, soc, 25.0)).into();
    let tables = fit(&campaign, &Settings::default(), &Progress::default()).unwrap().tables;
    for (found, wanted) in
        [(&tables.r_s_ohm, &truth.r_s_ohm), (&tables.surface.r_ohm, &truth.surface.r_ohm)]
    {
        let ratio = found.at(0.5, 25.0, 0.0) / wanted.at(0.5, 25.0, 0.0);
        assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
    }
}

#[test]
fn a_record_that_starts_part_charged_is_placed_by_its_voltage() {
    let truth = truth();
    let whole = Tester::new(&truth, 1.0, 25.0).hppc().record(Kind::Pulse);
    let part =
        Tester::new(&truth, 0.62, 25.0).hold(-2.0, 20.0).hold(0.0, 600.0).record(Kind::Pulse);
    let outcome = fitted([whole, part, slow_test(&truth)], &Settings::default());
    assert!((outcome.records[1].episodes[0].initial_soc - 0.62).abs() < 0.005);
}

#[test]
fn nodes_that_no_load_reached_are_marked_and_less_certain() {
    let truth = truth();
    let mut tester = Tester::new(&truth, 1.0, 25.0);
    (0..5).for_each(|_| {
        _ = tester.hold(-1.0, 360.0).hold(0.0, 900.0).hold(-2.0, 10.0).hold(0.0, 300.0)
    });
    let outcome = fitted([tester.record(Kind::Pulse), slow_test(&truth)], &Settings::default());
    let (mask, errors) =
        (&outcome.tables.measured["r_surf_ohm"], &outcome.tables.uncertainty["r_surf_ohm"]);
    assert_eq!(
        [mask.at(0.7, 25.0, -5.0), mask.at(0.1, 25.0, -5.0), mask.at(0.7, 25.0, 5.0)],
        [1.0, 0.0, 0.0]
    );
    assert!(errors.at(0.1, 25.0, -5.0) > 2.0 * errors.at(0.7, 25.0, -5.0));
    assert!(outcome.warnings.iter().any(|warning| warning.starts_with("No charge load")));
    assert!(outcome.warnings.iter().any(|warning| warning.starts_with("Loads cover only")));
}

#[test]
fn intervals_cover_90_to_99_percent_over_many_campaigns() {
    let mut random = ChaCha8Rng::seed_from_u64(12);
    let settings = Settings { diffusion_branches: Some(1), ..Settings::default() };
    let (mut nodes, mut covered) = (0, 0);
    for seed in 0..24 {
        let mut truth = truth();
        for table in [&mut truth.r_s_ohm, &mut truth.surface.r_ohm, &mut truth.diffusion[0].r_ohm] {
            let [level, wave, pace, phase] =
                [0.4, 0.3, 9.0, 3.0].map(|most: f64| random.random_range(-most..most));
            let varied =
                |z: f64, t, i| table.at(z, t, i) * (level + wave * (pace * z + phase).sin()).exp();
            *table = Table::from_fn(table.axes().clone(), varied).unwrap();
        }
        let pulses = Tester::new(&truth, 1.0, 25.0).seeded(seed).hppc().record(Kind::Pulse);
        let tables =
            fitted([pulses, discharge(&truth, 1.0, 25.0), slow_test(&truth)], &settings).tables;
        for ((name, found), (_, wanted)) in tables.named().into_iter().zip(truth.named()) {
            let Some(errors) = tables.uncertainty.get(&name).filter(|_| name.starts_with("r_"))
            else {
                continue;
            };
            for [z, t, i] in
                errors.axes().nodes().filter(|&[z, t, i]| tables.measured[&name].at(z, t, i) == 1.0)
            {
                nodes += 1;
                covered += u32::from(
                    (found.at(z, t, i) / wanted.at(z, t, i)).ln().abs() < 1.96 * errors.at(z, t, i),
                );
            }
        }
    }
    let share = f64::from(covered) / f64::from(nodes);
    println!("{share} of {nodes}");
    assert!(nodes > 2000 && (0.9..=0.99).contains(&share), "{share} of {nodes}");
}
