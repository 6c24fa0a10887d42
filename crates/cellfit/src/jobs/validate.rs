//! `validate`: tables scored against measurements.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_fit::validation::{self, Conditions, Errors, Group, Temperature, Validation};
use cellfit_ingest::{ReadOptions, Source};
use cellfit_sim::ModelKind;
use cellfit_tables::Tables;
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::{Context, ensure, ensure_wanted, gathering};
use crate::manifest::Names;
use crate::outputs::Outputs;
use crate::{Frame, Outcome, Progress, Result, TableFile, options, running};

/// The models to score, and how each record is run.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ValidateOptions {
    /// The initial SOC; by default from the voltage before the first load.
    pub soc: Option<f64>,
    /// The initial hysteresis state, from −1 to 1; by default from the record's start.
    pub hysteresis: Option<f64>,
    /// The models; by default the tables and the datasheet model.
    #[serde(alias = "model", deserialize_with = "options::models")]
    pub models: Vec<ModelKind>,
    /// Another table file to take the datasheet model from, such as one written by hand.
    #[serde(skip)]
    pub datasheet: Option<TableFile>,
    /// Holds the temperature at this value, whatever the files say.
    #[serde(alias = "temperature")]
    pub temperature_c: Option<f64>,
    /// Works the temperature out with the thermal model, in air of this temperature.
    #[serde(alias = "ambient")]
    pub ambient_c: Option<f64>,
    /// How to read the files.
    #[serde(flatten)]
    pub read: ReadOptions,
}

impl Default for ValidateOptions {
    fn default() -> Self {
        Self {
            soc: None,
            hysteresis: None,
            models: vec![ModelKind::Tables, ModelKind::Datasheet],
            datasheet: None,
            temperature_c: None,
            ambient_c: None,
            read: ReadOptions::default(),
        }
    }
}

/// The errors of some models on some records.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ValidateResult {
    /// Each model on each record, in the order given.
    pub records: Vec<Validation>,
    /// The same, pooled by model and temperature.
    pub by_temperature: Vec<Group>,
    tables: TableFile,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Scores tables against measured records of time, current and voltage.
pub fn validate(
    tables: &TableFile,
    sources: &[Source],
    options: &ValidateOptions,
    progress: &Progress,
) -> Result<ValidateResult> {
    options::fraction("--soc", options.soc)?;
    options::hysteresis(options.hysteresis)?;
    running::validate_temperatures(options.temperature_c, options.ambient_c)?;
    ensure!(!sources.is_empty(), "no record is given; name at least one to validate on");
    let mut datasheet = options.datasheet.as_deref().cloned();
    if let Some(datasheet) = &mut datasheet {
        datasheet.thermal = datasheet.thermal.take().or_else(|| tables.thermal.clone());
    }
    let names = Names::among(sources);
    progress.stage("Validating", sources.len() as u64);
    let score = |source: &Source| {
        ensure_wanted(progress)?;
        let scored = score(options, source, &names.of(source), tables, datasheet.as_ref());
        progress.step();
        scored
    };
    gathering(|warnings| {
        let mut records = Vec::new();
        for scored in sources.par_iter().map(score).collect::<Vec<_>>() {
            let scored = scored?;
            for Validation { file, warnings: own, .. } in scored.iter().take(1) {
                warnings.extend(own.iter().map(|warning| format!("{file}: {warning}")));
            }
            records.extend(scored);
        }
        let mut inputs = tables.real_paths_with(sources);
        inputs.extend(options.datasheet.iter().flat_map(|other| other.real_paths_with([])));
        let (by_temperature, warnings) = (validation::by_temperature(&records), warnings.clone());
        Ok(ValidateResult { records, by_temperature, tables: tables.clone(), warnings, inputs })
    })
}

/// Runs each model on one file.
fn score(
    options: &ValidateOptions,
    source: &Source,
    name: &str,
    file: &TableFile,
    datasheet: Option<&Tables>,
) -> Result<Vec<Validation>> {
    let mut reading = source.read_series(&options.read)?;
    let fitted = file.provenance.as_ref().map_or(&[][..], |provenance| &provenance.inputs);
    let whole =
        reading.part.is_none() || reading.other_parts.is_empty() && options.read.variable.is_none();
    if whole && !fitted.is_empty() && options.read.start_s.or(options.read.end_s).is_none() {
        let own = crate::files::input(source, name, "")?;
        if fitted.iter().any(|input| input.sha256 == own.sha256) {
            let text =
                "the tables were fitted to this file, so its errors are not those of unseen data";
            reading.warnings.push(text.into());
        }
    }
    let mut conditions = Conditions::default();
    (conditions.soc, conditions.hysteresis) = (options.soc, options.hysteresis);
    let (held, ambient) = (options.temperature_c, options.ambient_c);
    conditions.temperature =
        held.map(Temperature::Held).or(ambient.map(Temperature::Ambient)).unwrap_or_default();
    let mut scored: Vec<Validation> = Vec::new();
    for &model in options.models.iter().chain(datasheet.map(|_| &ModelKind::Datasheet)) {
        if scored.iter().any(|done| done.model == model) {
            continue;
        }
        conditions.model = model;
        let tables = datasheet.filter(|_| model == ModelKind::Datasheet).unwrap_or(file);
        let mut validation = validation::validate(tables, name, &reading.data, &conditions)
            .context(file.source())?;
        validation.warnings.splice(0..0, reading.warnings.clone());
        scored.push(validation);
    }
    Ok(scored)
}

impl Outcome for ValidateResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        vec![errors(&self.records)]
    }

    fn summary(&self) -> Option<Value> {
        Some(json!({ "records": self.records, "by_temperature": self.by_temperature }))
    }

    fn report(&self) -> Option<String> {
        Some(cellfit_report::validation_report(&self.tables, &self.records))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("validate", &self.inputs);
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

impl fmt::Display for ValidateResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&text(self))
    }
}

fn errors(records: &[Validation]) -> Frame<'static> {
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
    let mut frame = Frame::empty("errors", &headers);
    for record @ Validation { errors, .. } in records {
        frame.row(&[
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
        ]);
    }
    frame
}

/// A line for each record, then one for each temperature that has several.
fn text(result: &ValidateResult) -> String {
    let line = |temperature_c: f64, model: ModelKind, errors: Errors| {
        let (rms_mv, max_mv, percent) =
            (1e3 * errors.rms_v, 1e3 * errors.max_v, errors.mean_absolute_percent);
        format!(
            "\n{temperature_c:>5}  {:<10} {rms_mv:>7.1} {max_mv:>8.1} {percent:>7.2}",
            model.name()
        )
    };
    let mut text = String::from("   °C  model       RMS mV   max mV  mean %  record");
    for record in &result.records {
        text += &line(record.temperature_c, record.model, record.errors);
        text += &format!("  {} from SOC {:.3}", record.file, record.start.initial_soc);
        text.extend(record.temperature_rms_k.map(|k| format!(", temperature within {k:.2} K RMS")));
    }
    for group in result.by_temperature.iter().filter(|group| group.files > 1) {
        text += &line(group.temperature_c, group.model, group.errors);
        text += &format!("  all {} records", group.files);
    }
    text
}
