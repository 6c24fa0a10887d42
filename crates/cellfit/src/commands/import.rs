//! `cellfit import`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cellfit_export::tidy;
use cellfit_ingest::{Decimal, ReadOptions};
use cellfit_tables::{Provenance, Tables};

use crate::files::{self, Outputs};
use crate::{sheets, terminal};

const ENDINGS: [&str; 4] = ["csv", "tsv", "parquet", "xlsx"];

/// Make a table file from tidy tables, edited in a spreadsheet or measured elsewhere
///
/// Each file has a row for every node, with the columns soc, temperature_c and current_a as far as
/// its tables depend on them, and a column for each table: ocv_v, r_s_ohm, r_surf_ohm, tau_surf_s,
/// r_diff1_ohm, tau_diff1_s and so on. `cellfit export --to csv` writes such files.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cellfit import out/tables -o edited.json
  cellfit import ocv.csv --base out/tables.json -o new-ocv.json
  cellfit import cell.csv ocv.csv circuit.xlsx --name \"Supplier's cell\" -o supplier.json")]
pub struct Args {
    /// Files, or folders whose .csv, .tsv, .parquet and .xlsx files are all read
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The table file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// A table file that supplies whatever the files lack
    #[arg(long, value_name = "TABLES")]
    base: Option<PathBuf>,
    /// The cell's name [default: from name.txt beside the files, or from --base]
    #[arg(long)]
    name: Option<String>,
    /// The decimal mark: point or comma [default: by the numbers]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let listed: Result<Vec<_>> = args.paths.iter().map(|path| list(path)).collect();
    let paths = listed?.concat();
    let mut options = ReadOptions::default();
    (options.decimal, options.sheet) = (args.decimal, args.sheet.clone());
    let sheets: Result<Vec<_>> = paths.iter().map(|path| sheets::read(path, &options)).collect();
    let base = args.base.as_deref().map(files::read_tables).transpose()?;
    let name = cell_name(args, &paths, base.as_ref())?;
    let mut tables = tidy::from_sheets(&name, &sheets?, base.as_ref())?;

    let inputs = paths.iter().map(|path| (path, "sheet"));
    let inputs: Vec<_> = inputs.chain(args.base.iter().map(|path| (path, "tables"))).collect();
    let mut provenance = Provenance::default();
    provenance.generator = format!("cellfit {} import", env!("CARGO_PKG_VERSION"));
    for (path, kind) in &inputs {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        provenance.inputs.push(files::input(path, &name, kind)?);
    }
    tables.provenance = Some(provenance);

    let mut outputs = Outputs::sparing(inputs.iter().map(|(path, _)| path));
    outputs.write(&args.output, tables.to_json()?)?;
    outputs.commit()?;
    terminal::print(format_args!("Wrote {} with these tables:", args.output.display()))?;
    terminal::print(overview(&tables))
}

/// The file at `path`, or the sheets of the folder there, without spreadsheets' lock files.
fn list(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let entries = path.read_dir().and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.with_context(|| format!("cannot read {}", path.display()))?;
    paths.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let known = name.rsplit_once('.').is_some_and(|(_, ending)| ENDINGS.contains(&ending));
        known && !name.starts_with(['.', '~'])
    });
    paths.sort();
    ensure!(
        !paths.is_empty(),
        "{} holds no .csv, .tsv, .parquet or .xlsx file; give the folder of the tidy tables",
        path.display()
    );
    Ok(paths)
}

fn cell_name(args: &Args, paths: &[PathBuf], base: Option<&Tables>) -> Result<String> {
    if let Some(name) = &args.name {
        return Ok(name.clone());
    }
    let mut beside = paths.iter().map(|path| path.with_file_name(sheets::NAME_FILE));
    Ok(match (beside.find(|path| path.is_file()), base) {
        (Some(path), _) => files::read_text(&path)?.trim_end_matches(['\r', '\n']).into(),
        (None, Some(base)) => base.cell.name.clone(),
        (None, None) => args.output.file_stem().unwrap_or_default().to_string_lossy().into(),
    })
}

/// A line for each of the circuit's tables, so that a wrong unit shows.
fn overview(tables: &Tables) -> String {
    let line = |(name, table): (String, &cellfit_tables::Table)| {
        let [low, high] = cellfit_lab::extent(table.values().iter().copied());
        let axes = table.axes().named().into_iter().filter(|(_, axis)| !axis.is_empty());
        let axes: Vec<_> = axes.map(|(key, axis)| format!("{} {key}", axis.len())).collect();
        let range =
            if low == high { format!("{low:.5}") } else { format!("{low:.5} to {high:.5}") };
        format!("  {name:13} {range:24} {}", axes.join(" × ")).trim_end().to_owned()
    };
    tables.named().into_iter().map(line).collect::<Vec<_>>().join("\n")
}
