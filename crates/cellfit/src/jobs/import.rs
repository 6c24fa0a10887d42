//! `import`: a table file from tidy tables.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_export::tidy;
use cellfit_ingest::{ReadOptions, Source};
use cellfit_tables::{Provenance, Tables};

use crate::error::{Context, ensure, gathering};
use crate::outputs::Outputs;
use crate::{Outcome, Result, TableFile, files, sheets};

const ENDINGS: [&str; 4] = ["csv", "tsv", "parquet", "xlsx"];

/// What the tidy tables do not say.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ImportOptions {
    /// A table file that supplies whatever the files lack.
    pub base: Option<TableFile>,
    /// The cell's name; by default that in `name.txt` beside the files, or else the base's.
    pub name: Option<String>,
    /// The cell's name if nothing else gives one.
    pub default_name: String,
    /// How to read the files: their sheet and decimal mark.
    pub read: ReadOptions,
}

/// Imported tables. They display as a line for each table, so that a wrong unit shows.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ImportResult {
    /// The tables.
    pub tables: TableFile,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Makes a table file from tidy tables, or from folders whose sheets are all read.
pub fn import(sources: &[Source], options: &ImportOptions) -> Result<ImportResult> {
    gathering(|warnings| {
        let sources = sources.iter().map(list).collect::<Result<Vec<_>>>()?.concat();
        let sheets = sources.iter().map(|source| sheets::read(source, &options.read, warnings));
        let sheets = sheets.collect::<Result<Vec<_>>>()?;
        let base = options.base.as_ref();
        let mut tables =
            tidy::from_sheets(&cell_name(options, &sources)?, &sheets, base.map(|base| &**base))?;

        warnings.extend(tables.doubts());

        let mut provenance = Provenance::default();
        provenance.generator = format!("cellfit {} import", env!("CARGO_PKG_VERSION"));
        for source in &sources {
            provenance.inputs.push(files::input(
                source,
                &files::file_name(source.path()),
                "sheet",
            )?);
        }
        provenance.inputs.extend(base.map(|base| base.input().clone()));
        tables.provenance = Some(provenance);
        let inputs = match base {
            Some(base) => base.real_paths_with(&sources),
            None => files::real_paths(&sources),
        };
        let tables = TableFile::new("tables.json", &tables)?;
        Ok(ImportResult { tables, warnings: warnings.clone(), inputs })
    })
}

impl Outcome for ImportResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes the table file.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("import", &self.inputs);
        outputs.write(path, self.tables.to_json()?)?;
        outputs.commit()
    }
}

impl fmt::Display for ImportResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&overview(&self.tables))
    }
}

/// The source itself, or if it is a folder its sheets, without spreadsheets' lock files.
fn list(source: &Source) -> Result<Vec<Source>> {
    let Some(path) = source.file().filter(|path| path.is_dir()) else {
        return Ok(vec![source.clone()]);
    };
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
    Ok(paths.iter().map(Source::from).collect())
}

fn cell_name(options: &ImportOptions, sources: &[Source]) -> Result<String> {
    if let Some(name) = &options.name {
        return Ok(name.clone());
    }
    let mut beside =
        sources.iter().filter_map(Source::file).map(|path| path.with_file_name(sheets::NAME_FILE));
    Ok(match (beside.find(|path| path.is_file()), &options.base) {
        (Some(path), _) => files::read_text(&path.into())?.trim_end_matches(['\r', '\n']).into(),
        (None, Some(base)) => base.cell.name.clone(),
        (None, None) => options.default_name.clone(),
    })
}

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
