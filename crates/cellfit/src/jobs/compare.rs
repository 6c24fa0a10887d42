//! `compare`: table files side by side.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_sim::compare::{Comparison, Figures, Reference};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::ensure_wanted;
use crate::manifest::Names;
use crate::outputs::Outputs;
use crate::{Error, Outcome, Progress, Result, TableFile};

/// Where the cells are compared.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareOptions {
    /// The SOC at which pulses start; 0.5 by default.
    pub soc: Option<f64>,
    /// The temperature; 25 °C by default.
    #[serde(alias = "temperature")]
    pub temperature_c: Option<f64>,
    /// The length of pulses; 10 s by default.
    #[serde(alias = "duration")]
    pub duration_s: Option<f64>,
}

/// Each cell's figures, and how they differ from the first's.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CompareResult {
    /// The figures.
    pub comparison: Comparison,
    inputs: Vec<PathBuf>,
}

/// Compares two or more table files with the first, in capacity, OCV, resistance and power.
pub fn compare(
    files: &[TableFile],
    options: &CompareOptions,
    progress: &Progress,
) -> Result<CompareResult> {
    if files.len() < 2 {
        return Err(Error::option("give two table files or more to compare"));
    }
    let mut reference = Reference::default();
    reference.soc = options.soc.unwrap_or(reference.soc);
    reference.temperature_c = options.temperature_c.unwrap_or(reference.temperature_c);
    reference.duration_s = options.duration_s.unwrap_or(reference.duration_s);
    progress.stage("Comparing", 1);
    let cells: Vec<_> = labels(files).into_iter().zip(files.iter().map(|file| &**file)).collect();
    let comparison = Comparison::new(&cells, reference).map_err(Error::option)?;
    ensure_wanted(progress)?;
    let inputs = files.iter().flat_map(|file| file.real_paths_with([])).collect();
    Ok(CompareResult { comparison, inputs })
}

/// The cells' names if they tell the files apart, or else the files' own, numbered if need be.
fn labels(files: &[TableFile]) -> Vec<String> {
    let apart = |all: &Vec<String>| (0..all.len()).all(|k| !all[..k].contains(&all[k]));
    let names = Names::among(files.iter().map(TableFile::source));
    let cells: Vec<String> = files.iter().map(|file| file.cell.name.clone()).collect();
    let paths: Vec<String> = files.iter().map(|file| names.of(file.source())).collect();
    let numbered = (1..).zip(&paths).map(|(number, path)| format!("{number}: {path}")).collect();
    [cells, paths].into_iter().find(apart).unwrap_or(numbered)
}

impl Outcome for CompareResult {
    fn warnings(&self) -> &[String] {
        &self.comparison.warnings
    }

    fn summary(&self) -> Option<Value> {
        Some(json!(self.comparison))
    }

    fn report(&self) -> Option<String> {
        Some(cellfit_report::compare_report(&self.comparison))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("compare", &self.inputs);
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

impl fmt::Display for CompareResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Reference { soc, temperature_c, duration_s, .. } = self.comparison.reference;
        write!(formatter, "At {temperature_c} °C, with pulses of {duration_s} s from SOC {soc}:")?;
        for (index, cell) in self.comparison.cells.iter().enumerate() {
            write!(formatter, "\n{}", cell.label)?;
            let mut line = |name: &str, unit: &str, scale: f64, of: fn(&Figures) -> f64| {
                write!(formatter, "\n  {name:<16}{:9.3} {unit:<2}", scale * of(&cell.figures))?;
                match index {
                    0 => Ok(()),
                    _ => write!(formatter, "{:+9.1} %", of(&cell.difference_percent)),
                }
            };
            line("capacity", "Ah", 1.0, |figures| figures.capacity_ah)?;
            line("energy at 1C", "Wh", 1.0, |figures| figures.energy_1c_wh)?;
            line("DCIR", "mΩ", 1e3, |figures| figures.dcir_ohm)?;
            line("discharge power", "W", 1.0, |figures| figures.discharge_power_w)?;
            line("charge power", "W", 1.0, |figures| figures.charge_power_w)?;
            if index > 0 {
                let rms_mv = 1e3 * cell.ocv_rms_difference_v;
                write!(formatter, "\n  the OCV differs by {rms_mv:.1} mV RMS")?;
            }
        }
        Ok(())
    }
}
