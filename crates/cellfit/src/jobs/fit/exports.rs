//! The exports that a manifest lists.

use cellfit_export::{Export, Target};

use crate::error::{Context, ensure_wanted};
use crate::{Progress, Result, TableFile, exporting, manifest};

/// An export, and its place below the fit's folder.
#[derive(Debug, Clone)]
pub struct Exported {
    pub folder: String,
    pub target: Target,
    pub export: Export,
}

pub fn make(
    listed: &[manifest::Export],
    tables: &TableFile,
    plain: Option<&TableFile>,
    progress: &Progress,
) -> Result<Vec<Exported>> {
    progress.stage("Exporting", listed.len() as u64);
    let make = |wanted: &manifest::Export| {
        ensure_wanted(progress)?;
        let tables = plain.filter(|_| wanted.plain).unwrap_or(tables);
        let folder = format!("export/{}", wanted.folder);
        let export = exporting::make(tables, wanted.target, &wanted.options)
            .with_context(|| format!("cannot export to {folder}"))?;
        progress.step();
        Ok(Exported { folder, target: wanted.target, export })
    };
    listed.iter().map(make).collect()
}
