//! Each fitted record: how it was cut into steps, and its measured against its fitted voltage.

use cellfit_fit::characterize::{Characterization, EpisodeFit, RecordFit, Sample};
use cellfit_lab::{Step, StepKind, extent};

use super::between;
use crate::color::{BLUE, Color, GREEN, GREY, INK, ORANGE, PURPLE, category};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short, significant};

const HOURS: &str = "Test time / h";
const VOLTS: &str = "Voltage / V";

pub(super) fn section(page: &mut Page, fit: &Characterization) {
    page.section("Fitted records");
    let headers =
        ["Record", "Kind", "°C", "Pulses", "Initial SOC", "Capacity / A·h", "Gaps", "RMS / mV"];
    page.table(&headers, fit.records.iter().map(row));
    let example = fit.records.iter().rev().max_by_key(|record| pulses(record).count());
    if let Some(record) = example {
        page.text(format!("{} in detail:", record.name)).figures(figures(record));
    }
    let others = |record: &&RecordFit| !example.is_some_and(|shown| std::ptr::eq(shown, *record));
    for record in fit.records.iter().filter(others) {
        page.group(&record.name, |page| {
            page.figures(figures(record));
        });
    }
}

/// The pulses and GITT steps within the fitted stretches.
fn pulses(record: &RecordFit) -> impl Iterator<Item = &Step> {
    record.steps.iter().filter(|step| {
        let within = |e: &EpisodeFit| (e.window_s[0]..e.window_s[1]).contains(&step.start_s);
        matches!(step.kind, StepKind::Pulse | StepKind::Titration)
            && record.episodes.iter().any(within)
    })
}

fn row(record: &RecordFit) -> [String; 8] {
    let range = |value: fn(&EpisodeFit) -> f64, decimals| {
        between(extent(record.episodes.iter().map(value)).map(|end| fixed(end, decimals)))
    };
    [
        record.name.clone(),
        format!("{:?}", record.kind).to_lowercase(),
        range(|episode| episode.temperature_c, 0),
        pulses(record).count().to_string(),
        range(|episode| episode.initial_soc, 3),
        range(|episode| episode.capacity_ah, 3),
        record.gaps.to_string(),
        range(|episode| 1e3 * episode.rms_error_v, 1),
    ]
}

fn figures(record: &RecordFit) -> Vec<Figure> {
    let mut error = Figure::new("Fitted minus measured", HOURS, "Error / mV");
    error.level("", GREY, 0.0);
    for episode in &record.episodes {
        let error_mv = |s: &Sample| (s.time_s / 3600.0, 1e3 * (s.fitted_v - s.measured_v));
        error.line("", ORANGE, episode.samples.iter().map(error_mv));
    }
    match one_pulse(record) {
        Some(pulse) => vec![overview(record).wide(), error, pulse],
        None => vec![overview(record), error],
    }
}

fn shade(kind: StepKind) -> Color {
    match kind {
        StepKind::Pulse => BLUE,
        StepKind::Titration => GREEN,
        StepKind::ConstantCurrent => GREY,
        StepKind::ConstantVoltage => PURPLE,
        _ => category(5),
    }
}

/// The whole record with its steps shaded, and the fitted voltage where it was fitted.
fn overview(record: &RecordFit) -> Figure {
    let mut note =
        "Rests are not shaded. Stretches without a fitted line were left out.".to_owned();
    if record.gaps > 0 {
        let restored = significant(record.restored_ah, 3);
        note += &format!(" {restored} A·h that only the counter saw was put back in logging gaps.");
    }
    let mut figure = Figure::new("Steps found, and the fit", HOURS, VOLTS).note(note);
    let mut loads: Vec<&Step> = record.steps.iter().filter(|s| s.kind != StepKind::Rest).collect();
    loads.sort_by_key(|step| step.kind.name());
    for alike in loads.chunk_by(|a, b| a.kind == b.kind) {
        let span = |s: &&Step| (s.start_s / 3600.0, (s.start_s + s.duration_s) / 3600.0);
        figure.spans(alike[0].kind.name(), shade(alike[0].kind), alike.iter().map(span));
    }
    let hours = record.series.time_s().iter().map(|time_s| time_s / 3600.0);
    figure.line("measured", INK, hours.zip(record.series.voltage_v().iter().copied()));
    for episode in &record.episodes {
        let fitted = episode.samples.iter().map(|s| (s.time_s / 3600.0, s.fitted_v));
        figure.line("fitted", ORANGE, fitted);
    }
    figure
}

/// The record's middle pulse and the start of its relaxation.
fn one_pulse(record: &RecordFit) -> Option<Figure> {
    let samples = || record.episodes.iter().flat_map(|episode| &episode.samples);
    let mut all: Vec<&Step> = pulses(record).collect();
    if all.iter().any(|step| step.kind == StepKind::Pulse) {
        all.retain(|step| step.kind == StepKind::Pulse);
    }
    let pulse = all.get(all.len() / 2)?;
    let window = -0.5 * pulse.duration_s..=5.0 * pulse.duration_s;
    let near: Vec<&Sample> =
        samples().filter(|s| window.contains(&(s.time_s - pulse.start_s))).collect();
    let soc = fixed(100.0 * near.first()?.soc, 0);
    let title = format!("The pulse of {} A at {soc} % SOC", short(pulse.current_a));
    let mut figure = Figure::new(title, "Time from its start / s", VOLTS);
    figure.dots("measured", INK, near.iter().map(|s| (s.time_s - pulse.start_s, s.measured_v)));
    figure.line("fitted", ORANGE, near.iter().map(|s| (s.time_s - pulse.start_s, s.fitted_v)));
    Some(figure)
}
