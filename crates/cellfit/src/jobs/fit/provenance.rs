//! What decided the tables. It holds no date and no absolute path, and nothing of validation.

use cellfit_tables::Provenance;
use serde::Serialize;
use serde_json::Value;

use crate::manifest::{Manifest, Test};
use crate::{Result, files};

pub fn of(manifest: &Manifest) -> Result<Provenance> {
    let mut provenance = Provenance::default();
    provenance.generator = concat!("cellfit ", env!("CARGO_PKG_VERSION")).into();
    provenance.settings.extend(given(&manifest.settings)?);
    let names = manifest.fitted_names();
    let mut tests: Vec<&Test> = manifest.fitted_tests().collect();
    tests.sort_by_cached_key(|test| {
        let files: Vec<_> = test.files.iter().map(|source| names.of(source)).collect();
        (test.kind, files, serde_json::to_string(test).ok())
    });
    for (number, test) in (1..).zip(tests) {
        let keys: Vec<String> = given(test)?.map(|(key, value)| format!("{key}={value}")).collect();
        provenance.settings.insert(format!("test {number:02}"), keys.join(" "));
        for source in &test.files {
            provenance.inputs.push(files::input(source, &names.of(source), &test.kind.name())?);
        }
    }
    if let Some(source) = &manifest.ocv_file {
        provenance.inputs.push(files::input(source, &files::file_name(source.path()), "ocv_file")?);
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
