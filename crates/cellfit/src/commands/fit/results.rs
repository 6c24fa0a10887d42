//! The files that a fit writes.

use std::path::Path;

use anyhow::Result;
use cellfit_fit::characterize::{Campaign, Characterization};
use cellfit_fit::validation::Validation;
use cellfit_tables::{Input, Provenance};
use serde::Serialize;
use serde_json::Value;

use super::summary::Summary;
use crate::files::{self, Outputs};
use crate::manifest::{Kind, Manifest};
use crate::sheets;

pub const TABLES: &str = "tables.json";
pub const PLAIN: &str = "tables-plain.json";
const SHEETS: &str = "tables";
pub const REPORT: &str = "report.html";

/// What decided the tables. It holds no date and no absolute path, and nothing of validation.
pub fn provenance(manifest: &Manifest, inputs: Vec<Input>) -> Result<Provenance> {
    let mut provenance = Provenance::default();
    provenance.generator = concat!("cellfit ", env!("CARGO_PKG_VERSION")).into();
    provenance.inputs = inputs;
    provenance.settings.extend(given(&manifest.settings)?);
    let fitted = manifest.tests.iter().filter(|test| test.kind != Kind::Validation);
    for (number, test) in (1..).zip(fitted) {
        let keys: Vec<String> = given(test)?.map(|(key, value)| format!("{key}={value}")).collect();
        provenance.settings.insert(format!("test {number:02}"), keys.join(" "));
    }
    Ok(provenance)
}

/// The fields of `settings` that are set, as text.
fn given(settings: &impl Serialize) -> Result<impl Iterator<Item = (String, String)>> {
    let fields: serde_json::Map<_, _> = serde_json::from_value(serde_json::to_value(settings)?)?;
    Ok(fields.into_iter().filter_map(|(key, value)| match value {
        Value::Null | Value::Bool(false) => None,
        Value::Array(items) if items.is_empty() => None,
        Value::Object(entries) if entries.is_empty() => None,
        Value::String(text) => Some((key, text)),
        other => Some((key, other.to_string())),
    }))
}

/// Stages every result in `folder`.
pub fn stage(
    outputs: &mut Outputs,
    folder: &Path,
    campaign: &Campaign,
    fit: &Characterization,
    validations: &[Validation],
) -> Result<()> {
    retire_earlier(outputs, folder);
    let (written, report) = rayon::join(
        || {
            outputs.write(folder.join(TABLES), fit.tables.to_json()?)?;
            if let Some(plain) = &fit.plain {
                outputs.write(folder.join(PLAIN), plain.to_json()?)?;
            }
            outputs.write_json(folder.join("summary.json"), &Summary::new(fit, validations))?;
            sheets::write_csv(outputs, &folder.join(SHEETS), &fit.tables)
        },
        || cellfit_report::fit_report(campaign, fit, validations),
    );
    written?;
    outputs.write(folder.join(REPORT), report)
}

/// An earlier fit in this folder may have had more tables, which must not pass for this one's.
fn retire_earlier(outputs: &mut Outputs, folder: &Path) {
    let Ok(earlier) = files::read_tables(&folder.join(TABLES)) else { return };
    if files::read_tables(&folder.join(PLAIN)).is_ok_and(|p| p.provenance == earlier.provenance) {
        outputs.retire(folder.join(PLAIN));
    }
    for sheet in cellfit_export::tidy::to_sheets(&earlier) {
        outputs.retire(folder.join(SHEETS).join(format!("{}.csv", sheet.name)));
    }
}
