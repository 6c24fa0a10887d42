//! `track`: capacity and the resistance distribution over many discharges.

mod gather;
mod results;

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use cellfit_fit::ird::{self, Axis, Settings, Track};
use cellfit_ingest::{ReadOptions, Source};
use cellfit_tables::{Input, Tables};
use rayon::prelude::*;
use serde::{Deserialize, Deserializer};

use crate::distributions::{self, DistributionOptions};
use crate::error::{bail, ensure_wanted, gathering};
use crate::outputs::Outputs;
use crate::{Error, Frame, Outcome, Progress, Result, TableFile, files, options};
use gather::Gathered;
use results::{digest, distributions_frame, summary, track_frame};

/// So many table files are held in memory at a time.
const TABLE_BATCH: usize = 16;

/// How each discharge is fitted, and what it is compared with.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TrackOptions {
    /// How each distribution is fitted.
    #[serde(flatten)]
    pub fit: DistributionOptions,
    /// The number of the discharge that the others are compared with; by default the first that
    /// has no mark.
    pub reference: Option<NonZeroUsize>,
    /// The order of the files.
    pub order: TrackOrder,
    /// For each file, the cycles that the cell had behind it at the file's first discharge.
    #[serde(deserialize_with = "options::several")]
    pub cycles: Vec<f64>,
    /// What the report's trends run over; by default [`Track::best_axis`].
    #[serde(deserialize_with = "axis")]
    pub over: Option<Axis>,
    /// Writes no table file for each discharge.
    pub no_tables: bool,
    /// How to read the files.
    #[serde(flatten)]
    pub read: ReadOptions,
}

/// The order in which files are taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TrackOrder {
    /// As they are given.
    #[default]
    Given,
    /// By the dates that they hold.
    Date,
}

fn axis<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Axis>, D::Error> {
    let axes = [
        ("discharge", Axis::Discharge),
        ("cycles", Axis::Cycles),
        ("date", Axis::Date),
        ("throughput", Axis::Throughput),
    ];
    Option::<String>::deserialize(from)?.map(|name| options::choose(&name, &axes)).transpose()
}

impl TrackOptions {
    /// The cycle counts, which are none or one for each of `files` files.
    fn cycles_for(&self, files: usize) -> Result<&[f64]> {
        let valid = self.cycles.iter().all(|count| (0.0..f64::INFINITY).contains(count));
        match valid && [0, files].contains(&self.cycles.len()) {
            true => Ok(&self.cycles),
            false => Err(Error::option(format_args!(
                "--cycles needs a count of zero or more for each of the {files} files"
            ))),
        }
    }
}

/// A cell's discharges through its life.
#[non_exhaustive]
pub struct TrackResult {
    /// The fit of each discharge, and the changes among them.
    pub track: Track,
    /// Why files or discharges were left out.
    pub skipped: Vec<String>,
    axis: Axis,
    base: TableFile,
    settings: Settings,
    /// The discharges' files, by name.
    origins: BTreeMap<String, Input>,
    no_tables: bool,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Fits every discharge in `sources` against the same tables, and compares each with a reference.
/// What cannot be fitted is reported and left out.
pub fn track(
    base: &TableFile,
    sources: &[Source],
    options: &TrackOptions,
    progress: &Progress,
) -> Result<TrackResult> {
    let settings = options.fit.settings()?;
    gathering(|warnings| {
        let Gathered { discharges, origins, refusals: mut skipped } =
            Gathered::read(base, sources, options, progress, warnings)?;
        warnings.extend_from_slice(&skipped);
        let reference = options.reference.map(|number| number.get() - 1);
        let life = ird::track(base, discharges, reference, &settings, progress);
        ensure_wanted(progress)?;
        let life = life?;
        for (name, error) in &life.left_out {
            let message = format!("left out: {name}: {error}");
            warnings.push(message.clone());
            skipped.push(message);
        }
        let Some(track) = life.track else {
            bail!("no discharge could be fitted; the warnings above say why")
        };
        warnings.extend(track.warnings());
        let axis = options.over.unwrap_or_else(|| track.best_axis());
        if track.places(axis).is_none() {
            bail!(
                "not every file gives what --over asks for; give --cycles, or choose another axis"
            );
        }
        Ok(TrackResult {
            track,
            skipped,
            axis,
            base: base.clone(),
            settings,
            origins,
            no_tables: options.no_tables,
            warnings: warnings.clone(),
            inputs: base.real_paths_with(sources),
        })
    })
}

impl TrackResult {
    /// The tables of the discharge at `index`, counted from 0.
    pub fn tables(&self, index: usize) -> Result<TableFile> {
        let name = files::file_name(&table_path(Path::new(""), index));
        TableFile::new(&name, &self.aged(index)?)
    }

    fn aged(&self, index: usize) -> Result<Tables> {
        let Some(entry) = self.track.entries().get(index) else {
            bail!("there is no discharge {}, only {}", index + 1, self.track.entries().len());
        };
        // The reference's misfit is taken out of every fit, so its file is a source of each.
        let against = self.track.cancelled_misfit_mv().map(|_| &self.track.reference().file);
        let reference =
            against.filter(|&file| *file != entry.file).and_then(|f| self.origins.get(f));
        let mut inputs = vec![self.base.input().clone()];
        inputs.extend(self.origins.get(&entry.file).cloned());
        inputs.extend(
            reference.map(|r| Input::new(r.file.clone(), "reference".into(), r.sha256.clone())),
        );
        distributions::tables(&self.base, &entry.fit, &self.settings, inputs)
    }
}

impl Outcome for TrackResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        vec![track_frame(&self.track), distributions_frame(&self.track)]
    }

    fn summary(&self) -> Option<serde_json::Value> {
        Some(summary(&self.track, &self.skipped))
    }

    fn report(&self) -> Option<String> {
        let Self { base, track, skipped, axis, .. } = self;
        Some(cellfit_report::track_report_over(&base.cell.name, track, skipped, *axis))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("track", &self.inputs);
        retire_table_files(&mut outputs, folder);
        if !self.no_tables {
            let text = |index| Ok(self.aged(index)?.to_json()?);
            write_table_files(&mut outputs, folder, self.track.entries().len(), text)?;
        }
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

impl fmt::Display for TrackResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&digest(&self.track, &self.skipped))
    }
}

fn table_path(folder: &Path, index: usize) -> PathBuf {
    folder.join("tables").join(format!("discharge-{:04}.json", index + 1))
}

/// An earlier run's table files must not pass for this one's.
fn retire_table_files(outputs: &mut Outputs, folder: &Path) {
    let earlier = (0..).map(|index| table_path(folder, index)).take_while(|path| path.is_file());
    earlier.for_each(|path| outputs.retire(path));
}

fn write_table_files(
    outputs: &mut Outputs,
    folder: &Path,
    count: usize,
    text: impl Fn(usize) -> Result<String> + Sync,
) -> Result<()> {
    for first in (0..count).step_by(TABLE_BATCH) {
        let batch = first..count.min(first + TABLE_BATCH);
        let texts: Vec<_> = batch.clone().into_par_iter().map(&text).collect();
        batch.zip(texts).try_for_each(|(k, text)| outputs.write(table_path(folder, k), text?))?;
    }
    Ok(())
}
