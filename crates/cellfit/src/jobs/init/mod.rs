//! `init`: a manifest for a folder of lab files.

mod classify;
mod hold_out;
mod parts;
mod ratings;
mod soc_labels;
mod survey;
mod temperature;
mod write;

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_ingest::{ReadOptions, Source};
use rayon::prelude::*;

use crate::error::{ensure, ensure_wanted, gathering};
use crate::manifest::{Kind, resolved};
use crate::outputs::Outputs;
use crate::{Error, Outcome, Progress, Result, files, lab_files, names};
use classify::{Plan, Verdict};

/// What a folder of lab files holds. It displays as the number of tests of each kind, and what was
/// skipped and why.
pub struct InitResult {
    folder: PathBuf,
    entries: Vec<survey::Entry>,
    counts: String,
    warnings: Vec<String>,
}

/// Classifies each lab file in and below `folder` by its content, and estimates the cell's ratings.
pub fn init(folder: &Path, options: &ReadOptions, progress: &Progress) -> Result<InitResult> {
    let name = folder.display();
    ensure!(folder.is_dir(), "{name} is not a folder; give the folder that holds the lab files");
    let files = lab_files::below(folder)?;
    progress.stage("Reading files", files.len() as u64);
    let survey = |file: &PathBuf| {
        progress.step();
        if progress.is_cancelled() { Vec::new() } else { survey::entries(file, options) }
    };
    let entries: Vec<_> = files.par_iter().flat_map(survey).collect();
    ensure_wanted(progress)?;
    let mut entries = parts::join(entries);
    // The working folder may change before the manifest is written.
    let paths = entries.iter_mut().flat_map(|it| it.later_parts.iter_mut().chain([&mut it.path]));
    paths.for_each(|path| *path = resolved(path));
    let folder = &resolved(folder);
    let (counts, warnings) = gathering(|reasons| {
        let unread = entries
            .iter()
            .filter_map(|it| Some((it.name(folder), &it.content.as_ref().err()?[..])));
        *reasons = by_reason(unread);
        let plan = plan(&entries, folder)?;
        Ok((overview(&plan, folder), assumptions(&plan)))
    })?;
    Ok(InitResult { folder: folder.clone(), entries, counts, warnings })
}

fn plan<'a>(entries: &'a [survey::Entry], folder: &Path) -> Result<Plan<'a>> {
    classify::plan(entries, folder).ok_or_else(|| {
        Error::input(format_args!(
            "none of the {} files in {} is a test in which a cell is charged or discharged; \
             `cellfit inspect FILE` shows how a file is read",
            entries.chunk_by(|a, b| a.path == b.path).count(),
            folder.display()
        ))
    })
}

impl InitResult {
    /// The manifest's text, with paths that start at the folder `home`.
    pub fn manifest(&self, home: &Path) -> Result<String> {
        write::manifest(&plan(&self.entries, &self.folder)?, &self.folder, home)
    }
}

impl Outcome for InitResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes the manifest. An earlier one that was edited is kept as `.bak`.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        let used = self.entries.iter().filter(|entry| entry.content.is_ok());
        let inputs: Vec<Source> = used.flat_map(survey::Entry::paths).map(Source::from).collect();
        let mut outputs = Outputs::sparing("init", &files::real_paths(&inputs));
        outputs.write(path, self.manifest(path.parent().unwrap_or(Path::new("")))?)?;
        outputs.commit()
    }
}

impl fmt::Display for InitResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.counts)
    }
}

/// One line for the files that have a reason in common.
fn by_reason<'a>(reasons: impl Iterator<Item = (String, &'a str)>) -> Vec<String> {
    let groups = names::grouped(reasons).into_iter();
    groups.map(|(own, reason)| format!("{}: {reason}", names::first_few(&own))).collect()
}

fn overview(plan: &Plan, folder: &Path) -> String {
    let skipped = plan.items.iter().filter_map(|item| match &item.verdict {
        Verdict::Skip(reason) => Some((item.entry.name(folder), &reason[..])),
        Verdict::Use(_) => None,
    });
    let lines = by_reason(skipped).into_iter().map(|line| format!("\n  skipped {line}"));
    counts(plan) + &lines.collect::<String>()
}

fn counts(plan: &Plan) -> String {
    let mut counts = std::collections::BTreeMap::new();
    for item in &plan.items {
        let kind = match &item.verdict {
            Verdict::Use(kind) => kind.name(),
            Verdict::Skip(_) => "skipped".into(),
        };
        *counts.entry((kind == "skipped", kind)).or_insert(0) += 1;
    }
    let counts: Vec<_> =
        counts.iter().map(|((_, kind), count)| format!("{count} {kind}")).collect();
    counts.join(", ")
}

fn assumptions(plan: &Plan) -> Vec<String> {
    let assumed = plan.items.iter().filter(|item| {
        matches!(item.verdict, Verdict::Use(_))
            && item.ambient.source == temperature::Source::Assumed
    });
    let mut warnings = Vec::from_iter(plan.ratings.doubt.clone());
    if let count @ 1.. = assumed.count() {
        warnings
            .push(format!("no temperature was found for {count} of the tests; 25 °C is assumed"));
    }
    if !plan.items.iter().any(|item| item.is(Kind::Validation)) {
        warnings.push(
            "no record is held out for validation, since the fit needs them all; without one, such \
             as a drive cycle, nothing shows how well the tables predict"
                .into(),
        );
    }
    let noted = plan
        .items
        .iter()
        .filter(|it| matches!(it.verdict, Verdict::Use(_)) && !it.entry.warnings.is_empty());
    if let count @ 1.. = noted.count() {
        warnings.push(format!(
            "reading {count} of the tests drew a warning, which the manifest notes beside the file"
        ));
    }
    warnings
}
