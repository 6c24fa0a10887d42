//! A track as tables, as JSON and as text.

use cellfit_fit::ird::{Entry, Track};
use serde_json::{Value, json};

use crate::distributions::{self, BUNCH_COLUMNS};
use crate::frame::{Field, Frame};

/// One row of `track.csv`, with each column's name.
#[derive(Default)]
struct Row(Vec<(String, Box<dyn Field>)>);

impl Row {
    fn add(&mut self, name: impl Into<String>, value: impl Field + 'static) -> &mut Self {
        self.0.push((name.into(), Box::new(value)));
        self
    }

    fn add_estimate(&mut self, (name, estimate): (&str, cellfit_fit::ird::Estimate)) {
        self.add(name, estimate.value)
            .add(format!("{name}_low"), estimate.low)
            .add(format!("{name}_high"), estimate.high);
    }

    fn of(track: &Track, number: usize, entry: &Entry) -> Self {
        let (Entry { file, cycle, fit, age, .. }, own) = (entry, &entry.fit.discharges[0]);
        let outliers: Vec<_> = fit.metrics.outliers.bunches.iter().map(usize::to_string).collect();
        let changed = track.changes(entry).filter(|(_, change)| change.exceeds_uncertainty);
        let changed: Vec<&str> = changed.map(|(name, _)| name).collect();
        let marks: Vec<&str> = entry.marks.iter().map(|mark| mark.name()).collect();
        let mut row = Self::default();
        row.add("discharge", number)
            .add("file", file.clone())
            .add("cycle", *cycle)
            .add("start_s", own.start_s)
            .add("current_a", own.current_a)
            .add("temperature_c", own.temperature_c)
            .add("delivered_ah", own.delivered_ah);
        fit.metrics.named().into_iter().for_each(|named| row.add_estimate(named));
        row.add("outlier_bunches", outliers.join(" "))
            .add("table_scale", fit.table_scale)
            .add("series_resistance_ohm", own.series_resistance_ohm.value)
            .add("rms_mv", own.rms_mv)
            .add("determined", fit.determined)
            .add("changed", changed.join(" "))
            .add("marks", marks.join(" "))
            .add("description", fit.description.name());
        row.add_estimate(("r_diffusion_ohm", fit.metrics.r_diffusion_ohm));
        row.add("delivered_wh", own.delivered_wh)
            .add("state_of_health", track.state_of_health(entry))
            .add("r_first_step_ohm", own.r_first_step_ohm)
            .add("first_step_s", own.first_step_s)
            .add("date", age.unix_s.map(cellfit_ingest::iso_date))
            .add("cycles", age.cycles)
            .add("throughput_ah", age.throughput_ah)
            .add("initial_soc", own.initial_soc)
            .add("unexplained_mv", own.unexplained_mv)
            .add("table_model_rms_mv", own.table_model_rms_mv);
        row
    }
}

pub(super) fn track_frame(track: &Track) -> Frame<'static> {
    let names = Row::of(track, 0, track.reference()).0.into_iter().map(|(name, _)| name);
    let mut frame = Frame::empty("track", &names.collect::<Vec<_>>());
    for (number, entry) in (1..).zip(track.entries()) {
        let Row(fields) = Row::of(track, number, entry);
        frame.row(&fields.iter().map(|(_, field)| field.as_ref()).collect::<Vec<_>>());
    }
    frame
}

pub(super) fn distributions_frame(track: &Track) -> Frame<'static> {
    let headers = [&["discharge", "file", "cycle"][..], &BUNCH_COLUMNS].concat();
    let mut frame = Frame::empty("distributions", &headers);
    for (number, Entry { file, cycle, fit, .. }) in (1_usize..).zip(track.entries()) {
        distributions::add_bunches(&mut frame, &[&number, file, cycle], fit);
    }
    frame
}

pub(super) fn summary(track: &Track, skipped: &[String]) -> Value {
    let changes = track.latest().into_iter().flat_map(|latest| track.changes(latest));
    let changes: serde_json::Map<_, _> =
        changes.map(|(name, change)| (name.to_owned(), json!(change))).collect();
    let brief = |entry: &Entry| {
        json!({
            "name": entry.name(),
            "description": entry.fit.description,
            "marks": entry.marks,
            "solve": entry.fit.solve,
            "warnings": entry.fit.warnings,
        })
    };
    json!({
        "findings": track.findings(),
        "reference": track.reference().name(),
        "latest": track.latest().map(Entry::name),
        "changes": changes,
        "cancelled_misfit_mv": track.cancelled_misfit_mv(),
        "repeatability": track.repeatability(),
        "skipped": skipped,
        "discharges": track.entries().iter().map(brief).collect::<Vec<_>>(),
    })
}

/// What was fitted, and what changed from the reference to the latest discharge.
pub(super) fn digest(track: &Track, skipped: &[String]) -> String {
    let counts =
        format!("discharges fitted: {}; left out: {}", track.entries().len(), skipped.len());
    [vec![counts], track.findings()].concat().join("\n")
}
