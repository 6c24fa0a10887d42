//! `inspect`: what was read from a file, and how.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use cellfit_ingest::{Data, Quantity, ReadOptions, Reading, Source, Table};
use cellfit_lab::{Load, Profile, Series, Spectrum};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::bail;
use crate::outputs::Outputs;
use crate::{Outcome, Result, files};

/// What to look at.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InspectOptions {
    /// Lists the columns as the file has them, without looking for a measurement.
    pub table: bool,
    /// How to read the file.
    #[serde(flatten)]
    pub read: ReadOptions,
}

/// What a file holds. Its [`summary`](Outcome::summary) has the facts.
#[derive(Debug, Clone)]
pub struct InspectResult {
    facts: Value,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Says what is read from a lab file, and how.
pub fn inspect(source: &Source, options: &InspectOptions) -> Result<InspectResult> {
    if options.table {
        let reading = source.read_table(&options.read)?;
        return Ok(with_account(table(&reading.data), source, reading));
    }
    let reading = source.read(&options.read)?;
    let facts = match &reading.data {
        Data::Series(data) => series(data, &reading),
        Data::Spectra(data) => spectra(data),
        Data::Profile(data) => profile(data),
        _ => bail!("{source} holds nothing that inspect can show"),
    };
    Ok(with_account(facts, source, reading))
}

impl Outcome for InspectResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn summary(&self) -> Option<Value> {
        Some(self.facts.clone())
    }

    /// Writes the facts as one JSON file.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("inspect", &self.inputs);
        outputs.write_json(path, &self.facts)?;
        outputs.commit()
    }
}

impl fmt::Display for InspectResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&as_text(&self.facts)?)
    }
}

fn min(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NAN, f64::min) + 0.0
}

fn max(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NAN, f64::max) + 0.0
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn series(series: &Series, reading: &Reading) -> Value {
    let sensor = |quantity| reading.columns.iter().find(|column| column.quantity == quantity);
    let sensor = sensor(Quantity::Temperature).or(sensor(Quantity::Ambient));
    json!({
        "kind": "series",
        "rows": series.logged().map_or(series.rows(), |it| it.iter().filter(|logged| **logged).count()),
        "start_s": series.time_s()[0],
        "duration_s": series.duration_s(),
        "voltage_min_v": min(series.voltage_v()),
        "voltage_max_v": max(series.voltage_v()),
        "current_min_a": min(series.current_a()),
        "current_max_a": max(series.current_a()),
        "temperature_mean_c": series.temperature_c().or(series.ambient_c()).map(mean),
        "temperature_column": sensor.map(|column| &column.name),
        "integrated_charge_ah": series.integrated_charge_ah().last(),
        "counted_charge_ah": series.counter_ah().map(|ah| ah[ah.len() - 1] - ah[0]),
    })
}

fn spectra(spectra: &[Spectrum]) -> Value {
    let frequency_hz: Vec<f64> = spectra.iter().flat_map(Spectrum::frequency_hz).copied().collect();
    let sensed_c: Vec<f64> = spectra.iter().filter_map(|it| it.temperature_c).collect();
    let first_ohm = spectra[0].impedance_ohm()[0];
    json!({
        "kind": "eis",
        "spectra": spectra.len(),
        "points": frequency_hz.len(),
        "frequency_min_hz": min(&frequency_hz),
        "frequency_max_hz": max(&frequency_hz),
        "z_first": [first_ohm.re, first_ohm.im],
        "temperature_mean_c": (!sensed_c.is_empty()).then(|| mean(&sensed_c)),
    })
}

fn profile(profile: &Profile) -> Value {
    let [least, most] = match profile.load() {
        Load::Power => ["power_min_w", "power_max_w"],
        _ => ["current_min_a", "current_max_a"],
    };
    let time_s = profile.time_s();
    json!({
        "kind": "profile",
        "rows": time_s.len(),
        "start_s": time_s[0],
        "duration_s": time_s[time_s.len() - 1] - time_s[0],
        least: min(profile.values()),
        most: max(profile.values()),
        "temperature_mean_c": profile.temperature_c().map(mean),
    })
}

fn table(table: &Table) -> Value {
    let column = |(index, name): (usize, &String)| {
        let values = table.numbers_at(index).unwrap_or_default();
        json!({ "number": index + 1, "name": name, "min": min(values), "max": max(values) })
    };
    let columns: Vec<_> = table.names().iter().enumerate().map(column).collect();
    json!({ "kind": "table", "rows": table.rows(), "columns": columns })
}

/// Puts the file and its format before the facts, and how it was read after them.
fn with_account<T>(facts: Value, source: &Source, reading: Reading<T>) -> InspectResult {
    let mut all =
        json!({ "file": source.to_string(), "format": reading.format, "part": reading.part });
    let column = |it: &cellfit_ingest::ColumnUse| json!({ "quantity": it.quantity, "number": it.number, "name": it.name, "unit": it.unit });
    let account = json!({
        "columns": reading.columns.iter().map(column).collect::<Value>(),
        "started": reading.start_unix_s.map(cellfit_ingest::iso_date),
        "other_parts": reading.other_parts,
        "notes": reading.notes,
        "warnings": reading.warnings,
    });
    for (key, value) in [facts, account].iter().filter_map(Value::as_object).flatten() {
        if all.get(key).is_none() {
            all[key] = value.clone();
        }
    }
    let mut warnings = Vec::new();
    files::warned(source, reading, &mut warnings);
    InspectResult { facts: all, warnings, inputs: files::real_paths([source]) }
}

/// A value for people: text as it is, numbers to seven digits.
fn shown(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(shown).collect::<Vec<_>>().join(", "),
        Value::Number(number) if number.is_f64() => {
            let digits = format!("{:.6e}", number.as_f64().unwrap_or_default());
            digits.parse::<f64>().map_or(digits, |rounded| rounded.to_string())
        }
        other => other.to_string(),
    }
}

/// The lines for people: a label, and a text in which `{key}` is a fact. A line whose facts are
/// absent is left out.
const LINES: &[(&str, &str)] = &[
    ("file", "{file}"),
    ("format", "{format}"),
    ("part", "{part}"),
    ("kind", "{kind}"),
    ("rows", "{rows}"),
    ("spectra", "{spectra}, with {points} points in all"),
    ("started", "{started}"),
    ("time", "{duration_s} s, from {start_s} s"),
    ("voltage", "{voltage_min_v} to {voltage_max_v} V"),
    ("current", "{current_min_a} to {current_max_a} A (positive charges)"),
    ("power", "{power_min_w} to {power_max_w} W (positive charges)"),
    ("frequency", "{frequency_min_hz} to {frequency_max_hz} Hz"),
    ("first Z", "{z_first} Ω (Re, Im)"),
    ("temperature", "{temperature_mean_c} °C on average"),
    ("net charge", "{integrated_charge_ah} A·h by the current"),
    ("", "{counted_charge_ah} A·h by the counter"),
];

fn fill(template: &str, facts: &Value) -> Option<String> {
    let part = |(index, part): (usize, &str)| match index % 2 {
        0 => Some(part.to_owned()),
        _ => facts.get(part).filter(|value| !value.is_null()).map(shown),
    };
    template.split(['{', '}']).enumerate().map(part).collect()
}

fn as_text(facts: &Value) -> Result<String, fmt::Error> {
    let mut text = String::new();
    for (label, template) in LINES {
        if let Some(line) = fill(template, facts) {
            writeln!(text, "{label:12} {line}")?;
        }
    }
    let list = |key: &str| facts[key].as_array().into_iter().flatten();
    for column in list("columns") {
        let templates = ["{name}: {quantity} in {unit}", "{name}: {min} to {max}", "{name}"];
        let line = templates.iter().find_map(|template| fill(template, column)).unwrap_or_default();
        let line = line.trim_start_matches(": ").trim_end_matches(" in ");
        writeln!(text, "column {:<5} {line}", shown(&column["number"]))?;
    }
    for (label, key) in [("also holds", "other_parts"), ("note", "notes")] {
        list(key).try_for_each(|item| writeln!(text, "{label:12} {}", shown(item)))?;
    }
    Ok(text.trim_end().to_owned())
}
