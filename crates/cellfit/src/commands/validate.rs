//! `cellfit validate`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cellfit_fit::validation::{
    Conditions, Errors, Group, Temperature, Validation, by_temperature, validate,
};
use cellfit_sim::ModelKind;
use cellfit_tables::Tables;
use rayon::prelude::*;
use serde::Serialize;

use crate::files::{self, Outputs};
use crate::manifest::Names;
use crate::reading::ReadArgs;
use crate::running::{self, TemperatureArgs};
use crate::terminal;
use crate::tidy::Csv;

const EXAMPLES: &str = "Examples:
  cellfit validate out/tables.json drive_*.csv -o check
  cellfit validate out/tables.json us06.mat --soc 1 --ambient 25 --json
  cellfit validate out/tables.json drive.csv --datasheet by_hand.json";

/// Score tables against measurements, with the models side by side
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file
    tables: PathBuf,
    /// Measured records of time, current and voltage
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for errors.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// The initial SOC, as a fraction [default: from the voltage before the first load]
    #[arg(long, value_name = "Z", value_parser = running::fraction)]
    soc: Option<f64>,
    /// The models to score
    #[arg(long = "model", value_name = "MODEL", value_delimiter = ',')]
    #[arg(default_value = "tables,datasheet", value_parser = running::model())]
    models: Vec<ModelKind>,
    /// Another table file to take the datasheet model from, such as one written by hand
    #[arg(long, value_name = "FILE")]
    datasheet: Option<PathBuf>,
    #[command(flatten)]
    given: TemperatureArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Serialize)]
struct Summary<'a> {
    records: &'a [Validation],
    by_temperature: Vec<Group>,
}

pub fn run(args: &Args) -> Result<()> {
    let tables = files::read_tables(&args.tables)?;
    let mut datasheet = args.datasheet.as_deref().map(files::read_tables).transpose()?;
    if let Some(datasheet) = &mut datasheet {
        datasheet.thermal = datasheet.thermal.take().or_else(|| tables.thermal.clone());
    }
    let names = Names::among(&args.files);
    let score = |path: &PathBuf| score(args, path, &names.of(path), &tables, datasheet.as_ref());
    let mut records = Vec::new();
    for scored in args.files.par_iter().map(score).collect::<Vec<_>>() {
        let scored = scored?;
        for Validation { file, warnings, .. } in scored.iter().take(1) {
            warnings.iter().for_each(|warning| terminal::warn(format_args!("{file}: {warning}")));
        }
        records.extend(scored);
    }
    let summary = Summary { records: &records, by_temperature: by_temperature(&records) };
    if let Some(folder) = &args.output {
        let inputs = args.files.iter().chain([&args.tables]).chain(&args.datasheet);
        let mut outputs = Outputs::sparing(inputs);
        stage_errors(&mut outputs, &folder.join("errors.csv"), &records)?;
        outputs.write_json(folder.join("summary.json"), &summary)?;
        let report = cellfit_report::validation_report(&tables, &records);
        outputs.write(folder.join("report.html"), report)?;
        outputs.commit()?;
    }
    terminal::print(if args.json {
        serde_json::to_string_pretty(&summary)?
    } else {
        text(&summary)
    })
}

/// Runs each model on one file.
fn score(
    args: &Args,
    path: &Path,
    name: &str,
    tables: &Tables,
    datasheet: Option<&Tables>,
) -> Result<Vec<Validation>> {
    let reading = cellfit_ingest::read_series(path, &args.read.options())?;
    let mut conditions = Conditions::default();
    conditions.soc = args.soc;
    let (held, ambient) = (args.given.temperature, args.given.ambient);
    conditions.temperature =
        held.map(Temperature::Held).or(ambient.map(Temperature::Ambient)).unwrap_or_default();
    let mut scored: Vec<Validation> = Vec::new();
    for &model in args.models.iter().chain(datasheet.map(|_| &ModelKind::Datasheet)) {
        if scored.iter().any(|done| done.model == model) {
            continue;
        }
        conditions.model = model;
        let tables = datasheet.filter(|_| model == ModelKind::Datasheet).unwrap_or(tables);
        let mut validation = validate(tables, name, &reading.data, &conditions)
            .with_context(|| args.tables.display().to_string())?;
        validation.warnings.splice(0..0, reading.warnings.clone());
        scored.push(validation);
    }
    Ok(scored)
}

fn stage_errors(outputs: &mut Outputs, path: &Path, records: &[Validation]) -> Result<()> {
    let headers = [
        "file",
        "model",
        "temperature_c",
        "initial_soc",
        "rows",
        "rms_v",
        "max_v",
        "bias_v",
        "mean_absolute_percent",
        "temperature_rms_k",
    ];
    let mut csv = Csv::create(outputs, path, &headers)?;
    for record @ Validation { errors, .. } in records {
        csv.row(&[
            &record.file,
            &record.model.name(),
            &record.temperature_c,
            &record.start.initial_soc,
            &errors.rows,
            &errors.rms_v,
            &errors.max_v,
            &errors.bias_v,
            &errors.mean_absolute_percent,
            &record.temperature_rms_k,
        ])?;
    }
    csv.finish()
}

/// A line for each record, then one for each temperature that has several.
fn text(summary: &Summary) -> String {
    let line = |temperature_c: f64, model: ModelKind, errors: Errors| {
        let (rms_mv, max_mv, percent) =
            (1e3 * errors.rms_v, 1e3 * errors.max_v, errors.mean_absolute_percent);
        format!(
            "\n{temperature_c:>5}  {:<10} {rms_mv:>7.1} {max_mv:>8.1} {percent:>7.2}",
            model.name()
        )
    };
    let mut text = String::from("   °C  model       RMS mV   max mV  mean %  record");
    for record in summary.records {
        text += &line(record.temperature_c, record.model, record.errors);
        text += &format!("  {} from SOC {:.3}", record.file, record.start.initial_soc);
        text.extend(record.temperature_rms_k.map(|k| format!(", temperature within {k:.2} K RMS")));
    }
    for group in summary.by_temperature.iter().filter(|group| group.files > 1) {
        text += &line(group.temperature_c, group.model, group.errors);
        text += &format!("  all {} records", group.files);
    }
    text
}
