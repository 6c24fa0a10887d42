//! The manifest's `[[export]]` entries.

use std::ops::Range;

use cellfit_export::{Options, Target};
use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Result;
use crate::toml_file::TomlFile;

/// One `[[export]]`.
#[derive(Debug, Clone)]
pub struct Export {
    pub target: Target,
    /// Its folder's name below `export/`.
    pub folder: String,
    pub options: Options,
}

/// The keys that are not among the [`Options`].
#[derive(Deserialize)]
struct Keys {
    to: Spanned<String>,
    folder: Option<String>,
}

const KEYS: [&str; 2] = ["to", "folder"];

/// Parses and checks every entry, so that a fault shows before the fit and not after it.
pub(super) fn parse(file: &TomlFile, listed: Option<&Spanned<DeValue>>) -> Result<Vec<Export>> {
    let Some(listed) = listed else { return Ok(Vec::new()) };
    let remedy =
        "give each export as [[export]], in two brackets, with a line such as to = \"fmu\"";
    let misspelt = || file.fault(listed.span(), remedy);
    let mut exports: Vec<Export> = Vec::new();
    for entry in listed.get_ref().as_array().ok_or_else(misspelt)?.iter() {
        let table = entry.get_ref().as_table().ok_or_else(misspelt)?;
        let export = Export::parse(file, entry.span(), table.clone())?;
        if exports.iter().any(|other| other.folder.eq_ignore_ascii_case(&export.folder)) {
            let cause = format!("two exports go to `{}`; give one a `folder`", export.folder);
            return Err(file.fault(entry.span(), cause));
        }
        exports.push(export);
    }
    Ok(exports)
}

impl Export {
    fn parse(file: &TomlFile, span: Range<usize>, table: DeTable) -> Result<Self> {
        let [own, rest] = super::split(span.clone(), table, &KEYS);
        let options: Options = file.parse(rest, &KEYS)?;
        options.validate().map_err(|error| file.fault(span.clone(), error))?;
        let Keys { to, folder } = file.parse(own, &[])?;
        let target: Target = to.get_ref().parse().map_err(|error| file.fault(to.span(), error))?;
        let folder = folder.unwrap_or_else(|| target.name().into());
        let simple = |c: char| c.is_alphanumeric() || "-_".contains(c);
        if folder.is_empty() || !folder.chars().all(simple) {
            return Err(file.fault(span, "`folder` must be one name of letters, digits, - and _"));
        }
        Ok(Self { target, folder, options })
    }
}
