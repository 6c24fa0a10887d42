//! `cellfit track`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cellfit_fit::Progress;
use cellfit_fit::ird::{self, Entry, Settings, Setup, Track};
use cellfit_tables::{Input, Tables};
use rayon::prelude::*;

use crate::distributions::{self, BUNCH_COLUMNS, FitArgs};
use crate::files::{self, Outputs};
use crate::manifest::Names;
use crate::reading::ReadArgs;
use crate::terminal;
use crate::tidy::{Csv, Field};

const EXAMPLES: &str = "\
Examples:
  cellfit track tables.json checkups/*.csv -o ageing
  cellfit track tables.json cycling.mpr --smoothing 1 --no-tables -o ageing
  cellfit track tables.json cell_a.csv cell_b.csv cell_c.csv --reference 2 -o batch";

/// So many table files are held in memory at a time.
const TABLE_BATCH: usize = 16;

/// Track capacity and the resistance distribution over many discharges
///
/// Fits every discharge in the files on its own, against the same tables. Writes track.csv,
/// distributions.csv, a table file for each discharge, summary.json and report.html. A file that
/// cannot be fitted is reported and left out.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file of this type of cell, as `cellfit fit` writes it
    tables: PathBuf,
    /// Records with one discharge or many, in the order of the cell's life
    #[arg(required = true, value_name = "DISCHARGE")]
    files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    fit: FitArgs,
    /// The discharge that the others are compared with, by its number in track.csv
    #[arg(long, value_name = "N", default_value = "1")]
    reference: NonZeroUsize,
    /// Do not write a table file for each discharge
    #[arg(long)]
    no_tables: bool,
    #[command(flatten)]
    read: ReadArgs,
}

struct Job<'a> {
    args: &'a Args,
    base: Tables,
    settings: Settings,
    progress: Progress,
}

/// What came of one file.
struct FileFits {
    input: Input,
    warnings: Vec<String>,
    fits: Vec<Result<Entry>>,
}

pub fn run(args: &Args) -> Result<()> {
    let (settings, setups) = (args.fit.settings(), args.fit.setups(args.files.len()));
    let job = Job {
        args,
        base: files::read_tables(&args.tables)?,
        settings,
        progress: terminal::progress(),
    };
    job.progress.stage("files", args.files.len() as u64);
    let (names, each) = (Names::among(&args.files), args.files.par_iter().zip(&setups));
    let results = each.map(|(path, setup)| job.fit_file(path, &names.of(path), setup)).collect();
    let Job { base, settings, progress, .. } = job;
    drop(progress);

    let (entries, sources, skipped) = sort_out(results);
    let count = entries.len();
    let Some(track) = Track::new(entries, args.reference.get() - 1) else {
        match count {
            0 => bail!("no discharge could be fitted; the warnings above say why"),
            _ => bail!(
                "there is no discharge {}, only {count}; give --reference a lower number",
                args.reference
            ),
        }
    };
    track.warnings().iter().for_each(terminal::warn);

    let folder = &args.output;
    let mut outputs = Outputs::sparing(args.files.iter().chain([&args.tables]));
    retire_table_files(&mut outputs, folder);
    if !args.no_tables {
        let base_input = distributions::base_input(&args.tables)?;
        write_table_files(&mut outputs, folder, count, |k| {
            let inputs = vec![base_input.clone(), sources[k].clone()];
            distributions::table_file(&base, &track.entries()[k].fit, &settings, inputs)
        })?;
    }
    write_track(&mut outputs, &folder.join("track.csv"), &track)?;
    write_distributions(&mut outputs, &folder.join("distributions.csv"), &track)?;
    outputs.write_json(folder.join("summary.json"), &summary(&track, &skipped))?;
    let report = folder.join("report.html");
    outputs.write(&report, cellfit_report::track_report(&base.cell.name, &track, &skipped))?;
    outputs.commit()?;
    terminal::print(format_args!("{}report: {}", digest(&track, &skipped), report.display()))
}

impl Job<'_> {
    fn fit_file(&self, path: &Path, name: &str, setup: &Setup) -> Result<FileFits> {
        let read = || -> Result<_> {
            let reading = cellfit_ingest::read_series(path, &self.args.read.options())?;
            let found = ird::discharges(name, &reading.data, &self.base, setup);
            let warnings = reading.warnings.iter().map(|w| format!("{}: {w}", path.display()));
            Ok((found.with_context(|| path.display().to_string())?, warnings.collect()))
        };
        // The bar counts discharges if there is one file, and files otherwise.
        let alone = self.args.files.len() == 1;
        let (found, warnings) = read().inspect_err(|_| self.progress.step())?;
        if alone {
            self.progress.stage("discharges", found.len() as u64);
        }
        let fit = |(k, discharge): (usize, ird::Discharge)| {
            let discharges = [discharge];
            let fit = ird::fit(&self.base, &discharges, &self.settings, &Progress::default());
            if alone || k == 0 {
                self.progress.step();
            }
            Ok(Entry::new(
                name.into(),
                k + 1,
                fit.with_context(|| discharges[0].name().to_owned())?,
            ))
        };
        let fits = found.into_par_iter().enumerate().map(fit).collect();
        Ok(FileFits { input: files::input(path, name, "discharge")?, warnings, fits })
    }
}

/// Shows the files' warnings in order, and gives the fits, the file of each, and what was left out.
fn sort_out(results: Vec<Result<FileFits>>) -> (Vec<Entry>, Vec<Input>, Vec<String>) {
    let (mut entries, mut sources, mut skipped) = (Vec::new(), Vec::new(), Vec::new());
    for result in results {
        let fits = match result {
            Ok(FileFits { input, warnings, fits }) => {
                warnings.iter().for_each(terminal::warn);
                sources.extend(fits.iter().flatten().map(|_| input.clone()));
                fits
            }
            Err(error) => vec![Err(error)],
        };
        for fit in fits {
            match fit.map_err(|error| format!("left out: {error:#}")) {
                Ok(entry) => entries.push(entry),
                Err(message) => {
                    terminal::warn(&message);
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

fn write_track(outputs: &mut Outputs, path: &Path, track: &Track) -> Result<()> {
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
    let mut csv = Csv::create(outputs, path, &headers)?;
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
        csv.row(&fields)?;
    }
    csv.finish()
}

fn write_distributions(outputs: &mut Outputs, path: &Path, track: &Track) -> Result<()> {
    let headers = [&["discharge", "file", "cycle"][..], &BUNCH_COLUMNS].concat();
    let mut csv = Csv::create(outputs, path, &headers)?;
    for (number, Entry { file, cycle, fit, .. }) in (1_usize..).zip(track.entries()) {
        distributions::write_bunches(&mut csv, &[&number, file, cycle], fit)?;
    }
    csv.finish()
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
