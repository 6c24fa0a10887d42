//! `track`: capacity and the resistance distribution over many discharges.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use cellfit_fit::ird::{self, Entry, Settings, Setup, Track};
use cellfit_ingest::{ReadOptions, Source};
use cellfit_tables::{Input, Tables};
use rayon::prelude::*;
use serde::Deserialize;

use crate::distributions::{self, BUNCH_COLUMNS, DistributionOptions};
use crate::error::{Context, bail, ensure_wanted, gathering};
use crate::frame::{Field, Frame};
use crate::manifest::Names;
use crate::outputs::Outputs;
use crate::{Outcome, Progress, Result, TableFile, files};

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
    /// The number of the discharge that the others are compared with; by default the first.
    pub reference: Option<NonZeroUsize>,
    /// Writes no table file for each discharge.
    pub no_tables: bool,
    /// How to read the files.
    #[serde(flatten)]
    pub read: ReadOptions,
}

/// A cell's discharges through its life.
#[non_exhaustive]
pub struct TrackResult {
    /// The fit of each discharge, and the changes among them.
    pub track: Track,
    /// Why files or discharges were left out.
    pub skipped: Vec<String>,
    base: TableFile,
    settings: Settings,
    /// The file of each discharge.
    origins: Vec<Input>,
    no_tables: bool,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

struct Job<'a> {
    base: &'a Tables,
    settings: &'a Settings,
    read: &'a ReadOptions,
    progress: &'a Progress,
    /// The bar counts discharges if there is one file, and files otherwise.
    alone: bool,
}

/// What came of one file.
struct FileFits {
    input: Input,
    warnings: Vec<String>,
    fits: Vec<Result<Entry>>,
}

/// Fits every discharge in `sources`, which are in the order of the cell's life, against the same
/// tables. What cannot be fitted is reported and left out.
pub fn track(
    base: &TableFile,
    sources: &[Source],
    options: &TrackOptions,
    progress: &Progress,
) -> Result<TrackResult> {
    let (settings, setups) = (options.fit.settings()?, options.fit.setups(sources.len())?);
    let alone = sources.len() == 1;
    let job = Job { base, settings: &settings, read: &options.read, progress, alone };
    progress.stage("files", sources.len() as u64);
    let (names, each) = (Names::among(sources), sources.par_iter().zip(&setups));
    let results =
        each.map(|(source, setup)| job.fit_file(source, &names.of(source), setup)).collect();
    ensure_wanted(progress)?;
    gathering(|warnings| {
        let (entries, origins, skipped) = sort_out(results, warnings);
        let (count, reference) = (entries.len(), options.reference.map_or(1, NonZeroUsize::get));
        let Some(track) = Track::new(entries, reference - 1) else {
            match count {
                0 => bail!("no discharge could be fitted; the warnings above say why"),
                _ => bail!(
                    "there is no discharge {reference}, only {count}; give --reference a lower number"
                ),
            }
        };
        warnings.extend(track.warnings().iter().map(ToString::to_string));
        Ok(TrackResult {
            track,
            skipped,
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
            bail!("there is no discharge {}, only {}", index + 1, self.origins.len());
        };
        let inputs = vec![self.base.input().clone(), self.origins[index].clone()];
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
        Some(cellfit_report::track_report(&self.base.cell.name, &self.track, &self.skipped))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing(&self.inputs);
        retire_table_files(&mut outputs, folder);
        if !self.no_tables {
            let text = |index| Ok(self.aged(index)?.to_json()?);
            write_table_files(&mut outputs, folder, self.origins.len(), text)?;
        }
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

impl fmt::Display for TrackResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(digest(&self.track, &self.skipped).trim_end())
    }
}

impl Job<'_> {
    fn fit_file(&self, source: &Source, name: &str, setup: &Setup) -> Result<FileFits> {
        let read = || -> Result<_> {
            ensure_wanted(self.progress)?;
            let reading = source.read_series(self.read)?;
            let found = ird::discharges(name, &reading.data, self.base, setup);
            let warnings = reading.warnings.iter().map(|w| format!("{source}: {w}"));
            Ok((found.context(source)?, warnings.collect()))
        };
        let (found, warnings) = read().inspect_err(|_| self.progress.step())?;
        if self.alone {
            self.progress.stage("discharges", found.len() as u64);
        }
        let fit = |(k, discharge): (usize, ird::Discharge)| {
            ensure_wanted(self.progress)?;
            let discharges = [discharge];
            let fit = ird::fit(self.base, &discharges, self.settings, &Progress::default());
            if self.alone || k == 0 {
                self.progress.step();
            }
            Ok(Entry::new(
                name.into(),
                k + 1,
                fit.with_context(|| discharges[0].name().to_owned())?,
            ))
        };
        let fits = found.into_par_iter().enumerate().map(fit).collect();
        Ok(FileFits { input: files::input(source, name, "discharge")?, warnings, fits })
    }
}

/// Gathers the files' warnings in order, and gives the fits, the file of each, and what was left out.
fn sort_out(
    results: Vec<Result<FileFits>>,
    warnings: &mut Vec<String>,
) -> (Vec<Entry>, Vec<Input>, Vec<String>) {
    let (mut entries, mut sources, mut skipped) = (Vec::new(), Vec::new(), Vec::new());
    for result in results {
        let fits = match result {
            Ok(FileFits { input, warnings: own, fits }) => {
                warnings.extend(own);
                sources.extend(fits.iter().flatten().map(|_| input.clone()));
                fits
            }
            Err(error) => vec![Err(error)],
        };
        for fit in fits {
            match fit.map_err(|error| format!("left out: {error}")) {
                Ok(entry) => entries.push(entry),
                Err(message) => {
                    warnings.push(message.clone());
                    skipped.push(message);
                }
            }
        }
    }
    (entries, sources, skipped)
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

/// The names of the quantities whose change from the reference exceeds its uncertainty.
fn changed(track: &Track, entry: &Entry) -> Vec<&'static str> {
    track
        .changes(entry)
        .filter(|(_, change)| change.exceeds_uncertainty)
        .map(|(name, _)| name)
        .collect()
}

fn track_frame(track: &Track) -> Frame<'static> {
    let leading =
        ["discharge", "file", "cycle", "start_s", "current_a", "temperature_c", "delivered_ah"];
    let names = track.reference().fit.metrics.named().map(|(name, _)| name);
    let with_intervals =
        names.iter().flat_map(|name| ["", "_low", "_high"].map(|end| format!("{name}{end}")));
    let trailing = [
        "outlier_bunches",
        "table_scale",
        "series_resistance_ohm",
        "rms_mv",
        "determined",
        "changed",
    ];
    let headers: Vec<String> = leading
        .map(String::from)
        .into_iter()
        .chain(with_intervals)
        .chain(trailing.map(String::from))
        .collect();
    let mut frame = Frame::empty("track", &headers);
    for (number, entry) in (1_usize..).zip(track.entries()) {
        let (Entry { file, cycle, fit, .. }, own) = (entry, &entry.fit.discharges[0]);
        let estimates = fit.metrics.named().map(|(_, e)| [e.value, e.low, e.high]);
        let outliers: Vec<String> =
            fit.metrics.outliers.bunches.iter().map(usize::to_string).collect();
        let (outliers, changed) = (outliers.join(" "), changed(track, entry).join(" "));
        let mut fields: Vec<&dyn Field> = vec![&number, file, cycle, &own.start_s, &own.current_a];
        fields.extend([&own.temperature_c as &dyn Field, &own.delivered_ah]);
        fields.extend(estimates.as_flattened().iter().map(|value| value as &dyn Field));
        fields.extend([
            &outliers as &dyn Field,
            &fit.table_scale,
            &own.series_resistance_ohm.value,
            &own.rms_mv,
        ]);
        fields.extend([&fit.determined as &dyn Field, &changed]);
        frame.row(&fields);
    }
    frame
}

fn distributions_frame(track: &Track) -> Frame<'static> {
    let headers = [&["discharge", "file", "cycle"][..], &BUNCH_COLUMNS].concat();
    let mut frame = Frame::empty("distributions", &headers);
    for (number, Entry { file, cycle, fit, .. }) in (1_usize..).zip(track.entries()) {
        distributions::add_bunches(&mut frame, &[&number, file, cycle], fit);
    }
    frame
}

fn summary(track: &Track, skipped: &[String]) -> serde_json::Value {
    let changes = track.latest().into_iter().flat_map(|latest| track.changes(latest));
    let changes: serde_json::Map<_, _> =
        changes.map(|(name, change)| (name.to_owned(), serde_json::json!(change))).collect();
    let brief = |entry: &Entry| serde_json::json!({"name": entry.name(), "solve": entry.fit.solve, "warnings": entry.fit.warnings});
    serde_json::json!({
        "reference": track.reference().name(),
        "latest": track.latest().map(Entry::name),
        "changes": changes,
        "skipped": skipped,
        "discharges": track.entries().iter().map(brief).collect::<Vec<_>>(),
    })
}

/// What was fitted, and what changed from the reference to the latest discharge.
fn digest(track: &Track, skipped: &[String]) -> String {
    let mut text =
        format!("discharges fitted: {}; left out: {}\n", track.entries().len(), skipped.len());
    let (reference, Some(latest)) = (track.reference(), track.latest()) else { return text };
    text += &format!("from {} to {}:\n", reference.name(), latest.name());
    for ((name, change), (_, before)) in track.changes(latest).zip(reference.fit.metrics.named()) {
        let verdict = if change.exceeds_uncertainty { "exceeds" } else { "within" };
        let [before, now] = [before.value, before.value + change.difference.value];
        text += &format!("  {name:20} {before:>10.6} to {now:>10.6}  {verdict} its uncertainty\n");
    }
    text
}
