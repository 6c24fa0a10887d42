//! Each fitted record: how it was cut into steps, and its measured against its fitted voltage.

use cellfit_fit::characterize::{EpisodeFit, Kind, Sample};
use cellfit_lab::{Step, StepKind, extent};

use super::{Test, between};
use crate::color::{BLUE, Color, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, category};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short, significant};

const HOURS: &str = "Test time / h";

pub(super) fn section(page: &mut Page, tests: &[Test]) {
    page.section("Fitted records");
    let headers = [
        "Record",
        "Kind",
        "Test / °C",
        "Pulses",
        "Initial SOC",
        "Capacity / A·h",
        "Gaps",
        "RMS / mV",
    ];
    page.table(&headers, tests.iter().map(row));
    let error_v = |k: &usize| extent(tests[*k].used.episodes.iter().map(|e| e.rms_error_v))[1];
    let loads = (0..tests.len()).filter(|&k| tests[k].record.kind != Kind::Ocv);
    let worst = loads.max_by(|a, b| error_v(a).total_cmp(&error_v(b)));
    if let Some(test) = worst.map(|k| &tests[k]) {
        page.text(format!("The load with the largest error, {}:", test.record.name));
        page.figures(figures(test));
    }
    for (_, test) in tests.iter().enumerate().filter(|(k, _)| Some(*k) != worst) {
        page.group(&test.record.name, |page| {
            page.figures(figures(test));
        });
    }
}

fn row(test: &Test) -> [String; 8] {
    let episodes = || test.used.episodes.iter();
    let range = |value: fn(&EpisodeFit) -> f64, decimals| {
        between(extent(episodes().map(value)).map(|end| fixed(end, decimals)))
    };
    [
        test.record.name.clone(),
        format!("{:?}", test.record.kind).to_lowercase(),
        between(extent(episodes().map(|episode| test.label_c(episode.temperature_c))).map(short)),
        test.cut.pulses.len().to_string(),
        range(|episode| episode.initial_soc, 3),
        range(|episode| episode.capacity_ah, 3),
        test.used.gaps.to_string(),
        range(|episode| 1e3 * episode.rms_error_v, 1),
    ]
}

fn figures(test: &Test) -> Vec<Figure> {
    let gaps_s = gaps_s(test);
    let mut error = Figure::new("Fitted minus measured", HOURS, "Error / mV");
    error.level("", GREY, 0.0);
    error.line("", ORANGE, fitted(test, &gaps_s, |s| 1e3 * (s.fitted_v - s.measured_v)));
    let fitted = test.cut.pulses.iter().filter(|pulse| pulse.fitted);
    match fitted.max_by(|a, b| a.rms_error_v.total_cmp(&b.rms_error_v)) {
        Some(pulse) => {
            vec![overview(test, &gaps_s).wide(), error, super::pulses::close_up(test.cut, pulse)]
        }
        None => vec![overview(test, &gaps_s), error],
    }
}

/// The stretches without a measured voltage, from the last row before each to the first after.
fn gaps_s(test: &Test) -> Vec<(f64, f64)> {
    let time_s = test.cut.series.time_s();
    let logged: Vec<usize> = (0..time_s.len()).filter(|&row| test.cut.logged[row]).collect();
    let apart = logged.windows(2).filter(|pair| pair[1] > pair[0] + 1);
    apart.map(|pair| (time_s[pair[0]], time_s[pair[1]])).collect()
}

/// A line through the fitted rows, in hours, that breaks between stretches and at gaps.
fn fitted(test: &Test, gaps_s: &[(f64, f64)], value: fn(&Sample) -> f64) -> Vec<(f64, f64)> {
    let excluded = || test.record.excluded_s.iter();
    let breaks = |s: &Sample| {
        gaps_s.partition_point(|gap| gap.1 <= s.time_s)
            + excluded().filter(|window_s| window_s.start <= s.time_s).count()
    };
    let episodes = test.used.episodes.iter();
    let pieces =
        episodes.flat_map(|episode| episode.samples.chunk_by(|a, b| breaks(a) == breaks(b)));
    let points = |piece: &[Sample]| -> Vec<(f64, f64)> {
        piece.iter().map(|s| (s.time_s / 3600.0, value(s))).chain([(f64::NAN, f64::NAN)]).collect()
    };
    pieces.flat_map(points).collect()
}

fn shade(kind: StepKind) -> Color {
    match kind {
        StepKind::Pulse => BLUE,
        StepKind::Titration => GREEN,
        StepKind::ConstantCurrent => SKY,
        StepKind::ConstantVoltage => PURPLE,
        _ => category(5),
    }
}

/// The whole record with its steps shaded, and the fitted voltage where it was fitted.
fn overview(test: &Test, gaps_s: &[(f64, f64)]) -> Figure {
    let mut note =
        "Rests are not shaded. Stretches without a fitted line were left out.".to_owned();
    if test.used.gaps > 0 {
        let restored = significant(test.used.restored_ah, 3);
        note += &format!(
            " Where nothing was logged, {restored} A·h that the counter saw was put back."
        );
    }
    let mut figure = Figure::new("Steps found, and the fit", HOURS, "Voltage / V").note(note);
    let hours = |(from_s, to_s): (f64, f64)| (from_s / 3600.0, to_s / 3600.0);
    let mut loads: Vec<&Step> =
        test.cut.steps.iter().filter(|s| s.kind != StepKind::Rest).collect();
    loads.sort_by_key(|step| step.kind.name());
    for alike in loads.chunk_by(|a, b| a.kind == b.kind) {
        let span = |s: &&Step| hours((s.start_s, s.start_s + s.duration_s));
        figure.spans(alike[0].kind.name(), shade(alike[0].kind), alike.iter().map(span));
    }
    figure.spans("not logged", GREY, gaps_s.iter().copied().map(hours));
    figure.spans("excluded", RED, test.record.excluded_s.iter().map(|w| hours((w.start, w.end))));
    let series = &test.cut.series;
    let measured = |row: usize| match test.cut.logged[row] {
        true => (series.time_s()[row] / 3600.0, series.voltage_v()[row]),
        false => (f64::NAN, f64::NAN),
    };
    figure.line("measured", INK, (0..series.rows()).map(measured));
    figure.line("fitted", ORANGE, fitted(test, gaps_s, |sample| sample.fitted_v));
    figure
}
