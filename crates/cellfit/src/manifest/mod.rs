//! The manifest: a cell's ratings, its tests and their files, and the fit's settings.

mod exports;
mod patterns;

use std::ops::Range;
use std::path::Path;

use cellfit_fit::characterize::Settings;
use cellfit_ingest::{ReadOptions, Source};
use cellfit_tables::CellInfo;
use serde::{Deserialize, Serialize};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::bail;
use crate::toml_file::TomlFile;
use crate::{Exclusion, Result};
pub use exports::Export;
pub use patterns::{Names, expand_pattern, resolved};

/// Set points beyond these are not in °C.
const AMBIENT_C: Range<f64> = -100.0..200.0;

/// A cell's ratings, its tests with their files found, and the fit's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Manifest {
    /// The ratings.
    pub cell: CellInfo,
    /// The tests, in any order.
    pub tests: Vec<Test>,
    /// An OCV table for the fit to keep.
    pub ocv_file: Option<Source>,
    /// The `[fit]` section.
    pub settings: Settings,
    pub(crate) exports: Vec<Export>,
    /// The manifest's own file.
    pub(crate) source: Source,
}

/// What a test is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// HPPC or GITT.
    Pulse,
    /// A slow discharge, charge or both.
    Ocv,
    /// A constant-current discharge.
    Discharge,
    /// A drive cycle or another changing load.
    Dynamic,
    /// Impedance spectra.
    Eis,
    /// A load that warms the cell, for the thermal model.
    Thermal,
    /// A record to score the tables on, which never reaches the fit.
    Validation,
}

impl Kind {
    /// The kind as a manifest spells it.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// One `[[test]]`. It serializes to what decides how its files are read and used.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Test {
    /// What it is for.
    pub kind: Kind,
    /// Its files, or data in memory.
    #[serde(skip)]
    pub files: Vec<Source>,
    /// The chamber's set point. A measured temperature takes precedence.
    pub ambient_c: Option<f64>,
    /// None, one for all, or one for each record or spectrum.
    pub initial_soc: Vec<f64>,
    /// The hysteresis state on the first row, from −1 after a discharge to 1 after a charge.
    pub initial_hysteresis: Option<f64>,
    /// Whether the files are consecutive parts of one record.
    pub join: bool,
    /// Pulses and stretches whose voltage is not fitted.
    pub exclude: Vec<Exclusion>,
    /// How to read the files.
    #[serde(flatten)]
    pub reading: ReadOptions,
    /// The manifest and the line, for messages.
    #[serde(skip)]
    pub(crate) place: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TopKeys {
    cell: Spanned<CellKeys>,
    #[serde(default)]
    fit: Settings,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CellKeys {
    name: String,
    nominal_capacity_ah: f64,
    nominal_voltage_v: f64,
    voltage_min_v: f64,
    voltage_max_v: f64,
    ocv_file: Option<Spanned<String>>,
}

/// The keys of a test that are not about reading.
#[derive(Deserialize)]
struct TestKeys {
    kind: Kind,
    files: Spanned<Several<String>>,
    ambient_c: Option<Spanned<f64>>,
    initial_soc: Option<Spanned<Several<f64>>>,
    initial_hysteresis: Option<Spanned<f64>>,
    #[serde(default)]
    join: bool,
    #[serde(default)]
    exclude: Vec<Exclusion>,
}

const TEST_KEYS: [&str; 7] =
    ["kind", "files", "ambient_c", "initial_soc", "initial_hysteresis", "join", "exclude"];

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected one value or a list: text for files, numbers for SOC")]
enum Several<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> Several<T> {
    fn as_slice(&self) -> &[T] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        }
    }
}

impl Manifest {
    /// Reads a manifest, and finds its files from its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            let folder = path.display();
            bail!(
                "{folder} is a folder; write its manifest with `cellfit init {folder} -o cell.toml`"
            );
        }
        let finder = Finder { folder: path.parent().unwrap_or(Path::new("")), data: &[] };
        Self::parse(&TomlFile::read(&path.into())?, path.into(), &finder)
    }

    /// A manifest from the keys that its file would have. An entry of `files` is the name of one
    /// of `data`, or else a pattern from the working folder.
    pub fn from_keys(keys: &serde_json::Value, data: &[Source]) -> Result<Self> {
        let file = TomlFile::of("the manifest", keys)?;
        let source = Source::in_memory(file.name(), Vec::new());
        Self::parse(&file, source, &Finder { folder: Path::new(""), data })
    }

    /// The files of all tests.
    pub(crate) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.tests.iter().flat_map(|test| &test.files)
    }

    /// The tests that are not for validation.
    pub(crate) fn fitted_tests(&self) -> impl Iterator<Item = &Test> {
        self.tests.iter().filter(|test| test.kind != Kind::Validation)
    }

    /// What results call their files.
    pub(crate) fn fitted_names(&self) -> Names {
        Names::among(self.fitted_tests().flat_map(|test| &test.files))
    }

    fn parse(file: &TomlFile, source: Source, finder: &Finder) -> Result<Self> {
        let mut root = file.root()?;
        let tests = root.get_mut().remove("test");
        let exports = exports::parse(file, root.get_mut().remove("export").as_ref())?;
        let TopKeys { cell: keys, fit: settings } = file.parse(root, &["test", "export"])?;
        let (span, keys) = (keys.span(), keys.into_inner());
        let limits_v = [keys.voltage_min_v, keys.voltage_max_v];
        let cell =
            CellInfo::new(keys.name, keys.nominal_capacity_ah, keys.nominal_voltage_v, limits_v);
        cell.validate().map_err(|error| file.fault(span, error))?;
        let only = |given: Spanned<String>| {
            finder.only(given.get_ref()).map_err(|error| file.fault(given.span(), error))
        };
        let ocv_file = keys.ocv_file.map(only).transpose()?;

        let Some(tests) = tests else {
            bail!("{source} has no test; add a [[test]] with a kind and files");
        };
        let misspelt =
            || file.fault(tests.span(), "start each test with [[test]], in two brackets");
        let test = |entry: &Spanned<DeValue>| {
            let table = entry.get_ref().as_table().ok_or_else(misspelt)?;
            Test::parse(file, finder, entry.span(), table.clone())
        };
        let entries = tests.get_ref().as_array().ok_or_else(misspelt)?;
        Ok(Self {
            cell,
            tests: entries.iter().map(test).collect::<Result<_>>()?,
            ocv_file,
            settings,
            exports,
            source,
        })
    }
}

/// Where the entries of `files` are looked for.
struct Finder<'a> {
    folder: &'a Path,
    data: &'a [Source],
}

impl Finder<'_> {
    fn only(&self, pattern: &str) -> Result<Source> {
        match &self.find(pattern)?[..] {
            [only] => Ok(only.clone()),
            all => bail!("`{pattern}` matches {} files; name one", all.len()),
        }
    }

    fn find(&self, pattern: &str) -> Result<Vec<Source>> {
        match self.data.iter().find(|source| source.path() == pattern) {
            Some(source) => Ok(vec![source.clone()]),
            None => Ok(patterns::find(self.folder, pattern)?.iter().map(Source::from).collect()),
        }
    }
}

/// The part of a table with the given keys, and the rest.
fn split<'a>(span: Range<usize>, table: DeTable<'a>, keys: &[&str]) -> [Spanned<DeTable<'a>>; 2] {
    let (own, rest): (Vec<_>, Vec<_>) =
        table.into_iter().partition(|(key, _)| keys.contains(&key.get_ref().as_ref()));
    [own, rest].map(|part| Spanned::new(span.clone(), part.into_iter().collect()))
}

impl Test {
    fn parse(file: &TomlFile, finder: &Finder, span: Range<usize>, table: DeTable) -> Result<Self> {
        let [own, rest] = split(span.clone(), table, &TEST_KEYS);
        let reading = file.parse(rest, &TEST_KEYS)?;
        let TestKeys {
            kind,
            files: listed,
            ambient_c,
            initial_soc,
            initial_hysteresis,
            join,
            exclude,
        } = file.parse(own, &[])?;

        if let Some(given) = ambient_c.as_ref().filter(|given| !AMBIENT_C.contains(given.get_ref()))
        {
            return Err(file.fault(given.span(), "ambient_c must be a temperature in °C"));
        }
        let socs = initial_soc.as_ref().map_or(&[][..], |given| given.get_ref().as_slice());
        if let Some(given) = &initial_soc
            && !socs.iter().all(|soc| (0.0..=1.0).contains(soc))
        {
            return Err(file.fault(given.span(), "initial_soc must be a fraction from 0 to 1"));
        }
        if let Some(given) = &initial_hysteresis
            && !(-1.0..=1.0).contains(given.get_ref())
        {
            return Err(file.fault(given.span(), "initial_hysteresis must be from -1 to 1"));
        }
        if join && kind == Kind::Eis {
            return Err(file.fault(span, "spectra cannot be joined; remove `join`"));
        }
        let mut files = Vec::new();
        for pattern in listed.get_ref().as_slice() {
            let found = finder.find(pattern);
            for source in found.map_err(|error| file.fault(listed.span(), error))? {
                if !files.contains(&source) {
                    files.push(source);
                }
            }
        }
        if files.is_empty() {
            return Err(file.fault(listed.span(), "`files` is empty; name a file or a pattern"));
        }
        let (ambient_c, place) = (ambient_c.map(Spanned::into_inner), file.place(&span));
        Ok(Self {
            kind,
            files,
            ambient_c,
            initial_soc: socs.to_vec(),
            initial_hysteresis: initial_hysteresis.map(Spanned::into_inner),
            join,
            exclude,
            reading,
            place,
        })
    }
}
