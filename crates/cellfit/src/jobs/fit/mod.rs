//! `fit`: look-up tables from a manifest's campaign.

mod exports;
mod provenance;
mod pulses;
mod results;
mod summary;
mod thermal;

use std::path::PathBuf;

use cellfit_fit::Progress;
use cellfit_fit::characterize::{self, Characterization, Feature, Settings};
use cellfit_fit::validation::{Conditions, Validation, validate};
use cellfit_tables::Tables;
use rayon::prelude::*;
use serde::Deserialize;

use crate::campaign::{Campaign, Measured, read_ocv};
use crate::error::{Context, ensure_wanted, gathering};
use crate::{Manifest, Result, TableFile, files, options};

/// Settings that override a manifest's `[fit]` section. The default overrides nothing.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FitOptions {
    /// Fits only resistors and capacitors, without the table file's extensions.
    pub plain: bool,
    /// The number of diffusion branches, from 1 to 5.
    pub diffusion_branches: Option<usize>,
    /// The capacity that defines SOC.
    #[serde(alias = "capacity")]
    pub capacity_ah: Option<f64>,
    /// The tables' SOC nodes.
    pub soc_grid: Option<Vec<f64>>,
    /// The tables' temperature nodes.
    #[serde(alias = "temperature_grid")]
    pub temperature_grid_c: Option<Vec<f64>>,
    /// The tables' current nodes, positive on charge.
    #[serde(alias = "current_grid")]
    pub current_grid_a: Option<Vec<f64>>,
    /// Refinements to keep, whatever the evidence says.
    #[serde(deserialize_with = "options::several")]
    pub with: Vec<Feature>,
    /// Refinements to leave out.
    #[serde(deserialize_with = "options::several")]
    pub without: Vec<Feature>,
}

impl FitOptions {
    /// Changes a manifest's settings.
    pub fn apply(&self, settings: &mut Settings) {
        fn replace<T: Clone>(setting: &mut Option<T>, flag: &Option<T>) {
            *setting = flag.clone().or(setting.take());
        }
        settings.plain |= self.plain;
        replace(&mut settings.diffusion_branches, &self.diffusion_branches);
        replace(&mut settings.capacity_ah, &self.capacity_ah);
        replace(&mut settings.soc_grid, &self.soc_grid);
        replace(&mut settings.temperature_grid_c, &self.temperature_grid_c);
        replace(&mut settings.current_grid_a, &self.current_grid_a);
        settings.features.extend(self.with.iter().map(|&feature| (feature, true)));
        settings.features.extend(self.without.iter().map(|&feature| (feature, false)));
    }
}

/// The tables of a cell, and how far to trust them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FitResult {
    /// The tables, as `tables.json` holds them.
    pub tables: TableFile,
    /// Small tables that were refitted without extensions, if `tables` has one.
    pub plain: Option<TableFile>,
    /// How each record was used, and what was chosen.
    pub fit: Characterization,
    /// The errors on the records that the fit has not seen.
    pub validations: Vec<Validation>,
    campaign: characterize::Campaign,
    exports: Vec<exports::Exported>,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Fits look-up tables to a manifest's tests, scores them on its validation records, and makes
/// its exports.
pub fn fit(manifest: &Manifest, progress: &Progress) -> Result<FitResult> {
    gathering(|warnings| {
        let mut loaded = Campaign::load(manifest, progress, warnings)?;
        let mut campaign = loaded.take_fitted(&manifest.cell)?;
        let own_ocv =
            manifest.ocv_file.as_ref().map(|file| read_ocv(file, &manifest.cell, warnings));
        campaign.ocv_v = own_ocv.transpose()?;
        let fitted = characterize::fit(&campaign, &manifest.settings, progress);
        ensure_wanted(progress)?;
        let mut fit = fitted.with_context(|| format!("cannot fit {}", manifest.source))?;
        fit.warnings.splice(0..0, warnings.iter().cloned());
        let (thermal, provenance) = rayon::join(
            || thermal::add(&mut fit, &campaign, loaded.thermal),
            || provenance::of(manifest),
        );
        (fit.thermal, fit.tables.provenance) = (thermal?, Some(provenance?));
        let records = exports::fitted_rows(&fit);
        let (plain, validations) = rayon::join(
            || cellfit_export::plain_tables(&fit.tables, &records),
            || predict(&fit.tables, &loaded.unseen, progress),
        );
        let validations = validations?;
        fit.plain = plain.context("cannot refit plain tables")?;

        let tables = TableFile::new(results::TABLES, &fit.tables)?;
        let plain = fit.plain.as_ref().map(|it| TableFile::new(results::PLAIN, it)).transpose()?;
        let score = |tables: &Tables| predict(tables, &loaded.unseen, &Progress::default());
        let exports = exports::make(&manifest.exports, &tables, &records, score, progress)?;
        let mut warnings = [fit.warnings.clone(), summary::cautions(&validations)].concat();
        warnings.extend(exports.iter().flat_map(|done| done.export.warnings.clone()));
        let inputs = files::real_paths(
            manifest.sources().chain(&manifest.ocv_file).chain([&manifest.source]),
        );
        Ok(FitResult { tables, plain, fit, validations, campaign, exports, warnings, inputs })
    })
}

/// Scores the tables on the records that the fit has not seen.
fn predict(tables: &Tables, unseen: &[Measured], progress: &Progress) -> Result<Vec<Validation>> {
    progress.stage("Validating", unseen.len() as u64);
    let score = |record: &Measured| {
        ensure_wanted(progress)?;
        let mut conditions = Conditions::default();
        (conditions.soc, conditions.set_point_c) = (record.initial_soc, record.test.ambient_c);
        conditions.hysteresis = record.test.initial_hysteresis;
        let scored = validate(tables, &record.name, &record.data, &conditions);
        progress.step();
        let mut validation = scored.with_context(|| format!("cannot validate {}", record.name))?;
        validation.warnings.splice(0..0, record.warnings.iter().cloned());
        Ok(validation)
    };
    unseen.par_iter().map(score).collect::<Vec<_>>().into_iter().collect()
}
