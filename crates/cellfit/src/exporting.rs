//! Writing an export, and telling what it cost.

use std::path::{Component, Path, PathBuf};

use cellfit_export::{Cost, Export, MeasuredRow, Options, Size, Target};

use crate::error::ensure;
use crate::outputs::Outputs;
use crate::{Result, TableFile, sheets};

/// The cost of an export grows steeply with the branches, and a fit gives at most five.
const MOST_BRANCHES: usize = 32;
/// A longer phrase has its costs on the next line.
const WIDEST_LABEL: usize = 52;

/// Exports `tables`, with the C compiler that `CC` names unless the options name one. A refit
/// also heeds the `records`.
pub fn make(
    tables: &TableFile,
    target: Target,
    options: &Options,
    records: &[Vec<MeasuredRow>],
) -> Result<Export> {
    let branches = tables.diffusion.len();
    ensure!(
        branches <= MOST_BRANCHES,
        "{} has {branches} diffusion branches, above the limit of {MOST_BRANCHES} for an export; \
         merge those with like time constants",
        tables.source()
    );
    let mut options = options.clone();
    let from_environment = std::env::var("CC").ok().filter(|compiler| !compiler.trim().is_empty());
    options.c_compiler = options.c_compiler.or(from_environment);
    Ok(cellfit_export::export_with_records(tables, tables.input(), target, &options, records)?)
}

/// Stages an export's files in `folder`.
pub fn stage(outputs: &mut Outputs, folder: &Path, export: &Export, target: Target) -> Result<()> {
    retire_earlier(outputs, folder, target);
    if matches!(target, Target::Csv | Target::Parquet) {
        sheets::write(outputs, folder, &export.tables, target.name())?;
    }
    export.files.iter().try_for_each(|file| outputs.write(folder.join(&file.path), &file.bytes))
}

/// An earlier export to the same target may have had more files, which must not pass for this
/// one's. Its record lists them.
fn retire_earlier(outputs: &mut Outputs, folder: &Path, target: Target) {
    #[derive(serde::Deserialize)]
    struct Record {
        target: String,
        files: Vec<PathBuf>,
    }
    let text = std::fs::read_to_string(folder.join("export.json")).unwrap_or_default();
    let Ok(earlier) = serde_json::from_str::<Record>(&text) else { return };
    for file in earlier.files {
        let below = file.components().all(|part| matches!(part, Component::Normal(_)));
        if below && earlier.target == target.name() {
            outputs.retire(folder.join(file));
        }
    }
}

/// The export's size, and what it cost.
pub fn account(export: &Export) -> String {
    let Size { values, branches, float_bytes, .. } = export.size;
    let ending = if branches == 1 { "" } else { "es" };
    let bytes =
        float_bytes.map(|bytes| format!("; {bytes} bytes in float, {} in double", 2 * bytes));
    format!(
        "Size: {values} values, {branches} RC branch{ending}{}\n{}",
        bytes.unwrap_or_default(),
        losses(export)
    )
}

/// A table of what was changed and what that costs, or a line to say that nothing was.
fn losses(export: &Export) -> String {
    if export.losses.is_empty() {
        return "Nothing was lost: the export holds the whole model.".into();
    }
    let heading = "Changes, and their cost in mV (RMS / largest)";
    let mut rows: Vec<_> = export.losses.iter().map(|loss| (&*loss.change, &loss.cost)).collect();
    rows.push(("in all, against `cellfit simulate`", &export.total));
    let labels = rows.iter().map(|row| row.0.chars().count() + 2);
    let width = labels.filter(|&width| width <= WIDEST_LABEL).fold(heading.len(), usize::max);
    let line = |label: &str, costs: &[Cost], entry: fn(&Cost) -> String| {
        let entries: String = costs.iter().map(|cost| format!("{:>16}", entry(cost))).collect();
        match label.chars().count() > width {
            true => format!("{label}\n{:width$}{entries}", ""),
            false => format!("{label:width$}{entries}"),
        }
    };
    let mut lines = vec![line(heading, &export.total, |cost| format!("{} °C", cost.temperature_c))];
    for (change, costs) in rows {
        let entry = |cost: &Cost| format!("{:.2} / {:.1}", cost.rms_mv, cost.max_mv);
        lines.push(line(&format!("  {change}"), costs, entry));
    }
    lines.join("\n")
}
