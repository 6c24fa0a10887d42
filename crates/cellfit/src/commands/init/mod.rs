//! `cellfit init`: a manifest for a folder of lab files.

mod classify;
mod survey;
mod temperature;
mod write;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rayon::prelude::*;

use crate::files::Outputs;
use crate::reading::ReadArgs;
use crate::terminal;
use classify::Verdict;

/// Write a manifest for a folder of lab files
///
/// Each file is classified by its content. The cell's ratings are estimated from the data.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellfit init campaign -o campaign/cell.toml
  cellfit init bare-files -o cell.toml --column time=1,current=2,voltage=3")]
pub struct Args {
    /// The folder; the folders in it are searched too
    folder: PathBuf,
    /// The manifest; one that exists is kept as .bak [default: standard output]
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let folder = args.folder.display();
    if !args.folder.is_dir() {
        bail!("{folder} is not a folder; give the folder that holds the lab files");
    }
    let mut files = Vec::new();
    list(&args.folder, &mut files)?;
    let options = args.read.options();
    let entries: Vec<_> =
        files.par_iter().flat_map(|file| survey::entries(file, &options)).collect();
    let Some(plan) = classify::plan(&entries, &args.folder) else {
        for entry in &entries {
            if let Err(reason) = &entry.content {
                terminal::warn(format_args!("{}: {reason}", entry.path.display()));
            }
        }
        bail!(
            "none of the {} files in {folder} is a test in which a cell is discharged; \
             `cellfit inspect FILE` shows how a file is read",
            files.len()
        );
    };
    let home = args.output.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    let manifest = write::manifest(&plan, &args.folder, home)?;
    match &args.output {
        Some(path) => save(&manifest, path, &entries)?,
        None => terminal::print(manifest.trim_end())?,
    }
    report(&plan, args.output.as_deref());
    Ok(())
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

/// Writes the manifest. An earlier one may have been edited by hand, so it is kept.
fn save(manifest: &str, path: &Path, entries: &[survey::Entry]) -> Result<()> {
    let inputs = entries.iter().filter(|entry| entry.content.is_ok()).map(|entry| &entry.path);
    let mut outputs = Outputs::sparing(inputs);
    outputs.write(path, manifest)?;
    let earlier = fs::read(path).ok().filter(|old| !old.is_empty() && old != manifest.as_bytes());
    let mut names = (1..).map(|count| match count {
        1 => path.with_added_extension("bak"),
        _ => path.with_added_extension(format!("{count}.bak")),
    });
    if let Some((earlier, backup)) = earlier.zip(names.find(|name| !name.exists())) {
        let mut kept = Outputs::sparing([path]);
        kept.write(&backup, earlier)?;
        kept.commit()?;
        terminal::note(format_args!("kept the earlier manifest as {}", backup.display()));
    }
    outputs.commit()
}

fn report(plan: &classify::Plan, output: Option<&Path>) {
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
    terminal::note(counts.join(", "));
    let assumed = plan.items.iter().filter(|item| {
        matches!(item.verdict, Verdict::Use(_))
            && item.ambient.source == temperature::Source::Assumed
    });
    if let count @ 1.. = assumed.count() {
        terminal::warn(format_args!(
            "no temperature was found for {count} of the tests; 25 °C is assumed"
        ));
    }
    if let Some(path) = output {
        let path = path.display();
        terminal::note(format_args!(
            "wrote {path}; check its [cell], then run `cellfit fit {path} -o out`"
        ));
    }
}
