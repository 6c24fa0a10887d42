//! Refits of invented cells, judged on the reference profile, which they do not see.

use cellfit_sim::equations::State;
use cellfit_tables::{Axes, Branch, Table, Tables};

use super::*;
use crate::reference::Reference;
use crate::sections::Extension;
use crate::{Target, testing};

fn refitted(full: &Tables, target: Target, options: &Options) -> Tables {
    let structure = Structure::new(target, options);
    let tables = refit(full, &structure, options, &[], &Effort::FULL).unwrap();
    assert!(structure.holds_whole(&tables), "{target}");
    tables
}

fn worst_rms_mv(full: &Tables, tables: &Tables) -> f64 {
    let reference = Reference::new(full);
    let cost = reference.cost(&reference.run(full), &reference.run(tables));
    cost.iter().map(|cost| cost.rms_mv).fold(0.0, f64::max)
}

/// One temperature, a straight OCV and constant branches.
fn simple(branches: &[(f64, f64)]) -> Tables {
    let mut tables = testing::plain();
    let soc = Axes { soc: vec![-1.0, 2.0], ..Axes::default() };
    tables.ocv_v = Table::from_fn(soc, |z, _, _| 3.3 + 0.8 * z).unwrap();
    tables.r_s_ohm = 0.02.into();
    quantity::set_branches(
        &mut tables,
        branches.iter().map(|&(r, tau)| Branch::new(r, tau)).collect(),
    );
    tables
}

#[test]
fn a_surface_soc_on_a_straight_ocv_comes_back_as_its_rc_branch() {
    let mut full = simple(&[(0.01, 2.0)]);
    let mode = cellfit_tables::SocMode::new(0.02.into(), 150.0.into());
    full.surface_soc = Some(cellfit_tables::SurfaceSoc::new(vec![mode]));
    let tables = refitted(&full, Target::Thevenin, &Options::default());
    let found = tables.named().into_iter().map(|(_, table)| table.at(0.5, 25.0, -2.0));
    for (found, expected) in found.zip([3.7, 0.02, 0.01, 2.0, 0.8 * 0.02, 150.0]) {
        assert!((found / expected - 1.0).abs() < 0.02, "{found} {expected}");
    }
    assert!(quantity::count_values(&tables) < 20, "{}", quantity::count_values(&tables));
}

#[test]
fn each_budget_is_kept_on_round_breakpoints_and_more_values_cost_less() {
    let full = testing::with_surface_soc();
    let mut last_mv = f64::INFINITY;
    for most in [20, 80, 300] {
        let tables =
            refitted(&full, Target::C, &Options { max_values: Some(most), ..Options::default() });
        let rms_mv = worst_rms_mv(&full, &tables);
        assert!(rms_mv < last_mv, "{most}: {rms_mv}");
        last_mv = rms_mv;
        let axes = crate::grid::union(quantity::all(&tables).into_iter().map(|(_, table)| table));
        let round = |axis: &[f64], step: f64| {
            axis.iter().all(|x| ((x / step).round() * step - x).abs() < 1e-9)
        };
        assert!(
            round(&axes.soc, 0.005)
                && round(&axes.temperature_c, 5.0)
                && round(&axes.current_a, 0.1)
        );
        assert!(tables.ocv_v.values().is_sorted() || !tables.ocv_v.axes().temperature_c.is_empty());
    }
    assert!(last_mv < 1.0, "{last_mv}");
}

#[test]
fn plain_tables_with_one_branch_are_the_textbook_circuit() {
    let options =
        Options { plain: true, branches: Some(1), max_values: Some(120), ..Options::default() };
    let tables = refitted(&testing::random(1), Target::C, &options);
    assert!(Extension::ALL.iter().all(|extension| !extension.is_in(&tables)));
    assert!(tables.diffusion.is_empty() && tables.ocv_v.axes().temperature_c.is_empty());
    assert!(tables.named().iter().all(|(_, table)| table.axes().current_a.is_empty()));
}

#[test]
fn given_grids_stay_and_too_small_a_budget_is_refused() {
    let full = testing::with_surface_soc();
    let (soc, ocv) = (vec![0.0, 0.33, 1.0], testing::evenly(0.0, 1.0, 21));
    let mut options = Options {
        soc_grid: Some(soc.clone()),
        ocv_grid: Some(ocv.clone()),
        plain: true,
        max_values: Some(100),
        ..Options::default()
    };
    let tables = refitted(&full, Target::Thevenin, &options);
    assert_eq!((&tables.ocv_v.axes().soc, &tables.r_s_ohm.axes().soc), (&ocv, &soc));
    options.max_values = Some(15);
    let refused =
        refit(&full, &Structure::new(Target::Thevenin, &options), &options, &[], &Effort::FULL);
    assert!(matches!(refused, Err(Error::MaxValues { asked: 15, least: 24 })), "{refused:?}");
}

#[test]
fn measured_records_draw_the_refit_towards_them() {
    let full = simple(&[(0.01, 2.0), (0.01, 2.0)]);
    let mut truth = full.clone();
    truth.r_s_ohm = 0.026.into();
    let mut state = State::at_rest(&truth, 1.0);
    let row = |k: i32| {
        let (time_s, current_a) = (f64::from(k), if k % 20 < 10 { 0.0 } else { -4.0 });
        let voltage_v = state.step(&truth, f64::from(k.min(1)), current_a, 25.0).voltage_v;
        MeasuredRow { time_s, current_a, soc: state.soc, temperature_c: 25.0, voltage_v }
    };
    let records = [(0..3400).map(row).collect()];
    let options = Options { branches: Some(1), ..Options::default() };
    let structure = Structure::new(Target::Thevenin, &options);
    let [without, with] = [&[], &records[..]].map(|records| {
        let tables = refit(&full, &structure, &options, records, &Effort::FULL).unwrap();
        tables.r_s_ohm.at(0.5, 25.0, 0.0) + tables.surface.r_ohm.at(0.5, 25.0, 0.0)
    });
    assert!((without - 0.04).abs() < 1e-4 && (0.041..0.046).contains(&with), "{without} {with}");
}

#[test]
fn an_ocv_that_passes_the_limits_beyond_its_ends_still_does() {
    let mut full = testing::with_surface_soc();
    let soc = [&[-0.1], &full.ocv_v.axes().soc[..], &[1.1]].concat();
    let values = [&[2.0], full.ocv_v.values(), &[4.6]].concat();
    full.ocv_v = Table::new(Axes { soc, ..Axes::default() }, values).unwrap();
    let options = Options { max_values: Some(40), ..Options::default() };
    let ocv_v = refitted(&full, Target::Thevenin, &options).ocv_v;
    assert!(ocv_v.at(-0.05, 25.0, 0.0) < 2.5 && ocv_v.at(1.05, 25.0, 0.0) > 4.3, "{ocv_v:?}");
}
