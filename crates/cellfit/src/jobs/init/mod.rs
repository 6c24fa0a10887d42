//! `init`: a manifest for a folder of lab files.

mod classify;
mod survey;
mod temperature;
mod write;

use std::path::{Path, PathBuf};
use std::{fmt, fs};

use cellfit_ingest::{ReadOptions, Source};
use rayon::prelude::*;

use crate::error::{Context, ensure, ensure_wanted, gathering};
use crate::manifest::resolved;
use crate::outputs::Outputs;
use crate::{Error, Outcome, Progress, Result, files};
use classify::{Plan, Verdict};

/// What a folder of lab files holds. It displays as the number of tests of each kind.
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
    let mut files = Vec::new();
    list(folder, &mut files)?;
    progress.stage("Reading files", files.len() as u64);
    let survey = |file: &PathBuf| {
        progress.step();
        if progress.is_cancelled() { Vec::new() } else { survey::entries(file, options) }
    };
    let mut entries: Vec<_> = files.par_iter().flat_map(survey).collect();
    ensure_wanted(progress)?;
    // The working folder may change before the manifest is written.
    entries.iter_mut().for_each(|entry| entry.path = resolved(&entry.path));
    let folder = &resolved(folder);
    let (counts, warnings) = gathering(|reasons| {
        for entry in &entries {
            let reason = entry.content.as_ref().err();
            reasons.extend(reason.map(|reason| format!("{}: {reason}", entry.path.display())));
        }
        let plan = plan(&entries, folder)?;
        Ok((counts(&plan), assumptions(&plan)))
    })?;
    Ok(InitResult { folder: folder.clone(), entries, counts, warnings })
}

fn plan<'a>(entries: &'a [survey::Entry], folder: &Path) -> Result<Plan<'a>> {
    classify::plan(entries, folder).ok_or_else(|| {
        Error::input(format_args!(
            "none of the {} files in {} is a test in which a cell is discharged; \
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

    /// Writes the manifest. An earlier one may have been edited by hand, so it is kept as `.bak`.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        save(&self.manifest(path.parent().unwrap_or(Path::new("")))?, path, &self.entries)
    }
}

impl fmt::Display for InitResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.counts)
    }
}

/// Adds the files in and below a folder, in order. Links to folders are not followed.
fn list(folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    let listed = fs::read_dir(folder).and_then(|all| all.map(|it| Ok(it?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.with_context(|| format!("cannot list {}", folder.display()))?;
    paths.sort();
    // The tables and simulations in a folder of results are no measurements.
    let results = ["summary.json", "report.html"].iter().all(|name| folder.join(name).exists());
    for path in paths.into_iter().filter(|path| !results && !is_paperwork(path)) {
        if path.is_file() {
            files.push(path);
        } else if path.is_dir() && !path.is_symlink() {
            list(&path, files)?;
        }
    }
    Ok(())
}

/// Hidden files, a spreadsheet's lock files, manifests and documents.
fn is_paperwork(path: &Path) -> bool {
    const ENDS: [&str; 10] =
        [".toml", ".json", ".bak", ".md", ".html", ".pdf", ".png", ".jpg", ".py", ".m"];
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    [".", "~$", "license", "readme"].iter().any(|start| name.starts_with(start))
        || path.is_file() && ENDS.iter().any(|end| name.ends_with(end))
}

fn save(manifest: &str, path: &Path, entries: &[survey::Entry]) -> Result<Vec<String>> {
    let used = entries.iter().filter(|entry| entry.content.is_ok());
    let inputs: Vec<Source> = used.map(|entry| Source::from(&entry.path)).collect();
    let (mut outputs, mut notices) = (Outputs::sparing(&files::real_paths(&inputs)), Vec::new());
    outputs.write(path, manifest)?;
    let earlier = fs::read(path).ok().filter(|old| !old.is_empty() && old != manifest.as_bytes());
    let mut names = (1..).map(|count| match count {
        1 => path.with_added_extension("bak"),
        _ => path.with_added_extension(format!("{count}.bak")),
    });
    if let Some((earlier, backup)) = earlier.zip(names.find(|name| !name.exists())) {
        let mut kept = Outputs::sparing(&[]);
        kept.write(&backup, earlier)?;
        kept.commit()?;
        notices.push(format!("kept the earlier manifest as {}", backup.display()));
    }
    notices.extend(outputs.commit()?);
    Ok(notices)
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
    match assumed.count() {
        0 => Vec::new(),
        count => {
            vec![format!("no temperature was found for {count} of the tests; 25 °C is assumed")]
        }
    }
}
