//! The exports that a manifest lists.

use std::path::Path;

use anyhow::{Context, Result};
use cellfit_fit::characterize::Characterization;

use super::results::{PLAIN, TABLES};
use crate::files::{self, Outputs};
use crate::{exporting, manifest};

/// Stages each export below `folder`, and gives what the user should be told of them.
pub fn stage(
    outputs: &mut Outputs,
    folder: &Path,
    fit: &Characterization,
    exports: &[manifest::Export],
) -> Result<Vec<String>> {
    let stage = |export: &manifest::Export| {
        let plain = fit.plain.as_ref().filter(|_| export.plain);
        let (tables, name) = plain.map_or((&fit.tables, TABLES), |tables| (tables, PLAIN));
        let source = files::input_of(tables.to_json()?.as_bytes(), name, "tables");
        let folder = folder.join("export").join(&export.folder);
        let done =
            exporting::stage(outputs, &folder, (tables, &source), export.target, &export.options);
        let done = done.with_context(|| format!("cannot export to {}", folder.display()))?;
        Ok(exporting::account(&done, &folder))
    };
    exports.iter().map(stage).collect()
}
