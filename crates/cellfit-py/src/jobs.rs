//! A function for each of the library's jobs. Each ends in its options and the progress callback.

use std::path::PathBuf;
use std::sync::Arc;

use cellfit::{Duty, Manifest, PackFile, Progress};
use pyo3::prelude::*;

use crate::data::{Source, options, sources};
use crate::outcome::{AnyOutcome, Outcome};
use crate::tables::Tables;
use crate::worker::{self, Callback, OptionError};

type Sources<'py> = Vec<PyRef<'py, Source>>;

fn run<T: AnyOutcome>(
    py: Python,
    progress: &Callback,
    job: impl FnOnce(&Progress) -> cellfit::Result<T> + Send + 'static,
) -> PyResult<Outcome> {
    Ok(Outcome(Arc::new(worker::run(py, progress, job)?)))
}

/// A manifest or pack file: its path, or the JSON of its keys with the data that they name.
#[derive(FromPyObject)]
enum Described<'py> {
    Keys(String, Sources<'py>),
    File(PathBuf),
}

impl Described<'_> {
    /// What reads it, later and on another thread.
    fn reader<T: 'static>(
        self,
        read: fn(PathBuf) -> cellfit::Result<T>,
        from_keys: fn(&serde_json::Value, &[cellfit::Source]) -> cellfit::Result<T>,
    ) -> Box<dyn FnOnce() -> cellfit::Result<T> + Send> {
        match self {
            Self::File(path) => Box::new(move || read(path)),
            Self::Keys(json, data) => {
                let data = sources(&data);
                Box::new(move || from_keys(&serde_json::from_str(&json)?, &data))
            }
        }
    }
}

/// A profile, or a protocol's sentences and the number of its cycles.
#[derive(FromPyObject)]
enum Load<'py> {
    Profile(PyRef<'py, Source>),
    Steps(Vec<String>, usize),
}

impl Load<'_> {
    fn duty(self) -> PyResult<Duty> {
        match self {
            Self::Profile(source) => Ok(Duty::from(&source.0)),
            Self::Steps(sentences, cycles) => {
                Duty::steps(&sentences, cycles).map_err(|error| worker::exception(&error))
            }
        }
    }
}

#[pyfunction]
fn read(py: Python, data: Sources, json: &str, progress: Callback) -> PyResult<Outcome> {
    let (data, options) = (sources(&data), options(json)?);
    run(py, &progress, move |_| cellfit::read(&data, &options))
}

#[pyfunction]
fn inspect(py: Python, data: &Source, json: &str, progress: Callback) -> PyResult<Outcome> {
    let (data, options) = (data.0.clone(), options(json)?);
    run(py, &progress, move |_| cellfit::inspect(&data, &options))
}

#[pyfunction]
fn init(py: Python, folder: PathBuf, json: &str, progress: Callback) -> PyResult<Outcome> {
    let options = options(json)?;
    run(py, &progress, move |progress| cellfit::init(&folder, &options, progress))
}

#[pyfunction]
fn fit(py: Python, manifest: Described, json: &str, progress: Callback) -> PyResult<Outcome> {
    let overrides: cellfit::FitOptions = options(json)?;
    let manifest = manifest.reader(Manifest::read, Manifest::from_keys);
    run(py, &progress, move |progress| {
        let mut manifest = manifest()?;
        overrides.apply(&mut manifest.settings);
        cellfit::fit(&manifest, progress)
    })
}

#[pyfunction]
fn eis(py: Python, data: Sources, json: &str, progress: Callback) -> PyResult<Outcome> {
    let (data, options) = (sources(&data), options(json)?);
    run(py, &progress, move |progress| cellfit::eis(&data, &options, progress))
}

#[pyfunction]
fn simulate(
    py: Python,
    tables: &Tables,
    load: Load,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let (tables, duty, options) = (tables.0.clone(), load.duty()?, options(json)?);
    run(py, &progress, move |progress| cellfit::simulate(&tables, duty, &options, progress))
}

#[pyfunction]
fn validate(
    py: Python,
    tables: &Tables,
    data: Sources,
    datasheet: Option<PyRef<Tables>>,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let mut options: cellfit::ValidateOptions = options(json)?;
    options.datasheet = datasheet.map(|tables| tables.0.clone());
    let (tables, data) = (tables.0.clone(), sources(&data));
    run(py, &progress, move |progress| cellfit::validate(&tables, &data, &options, progress))
}

#[pyfunction]
fn ird(
    py: Python,
    tables: &Tables,
    data: Sources,
    unseen: Sources,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let mut options: cellfit::IrdOptions = options(json)?;
    options.validate = sources(&unseen);
    let (tables, data) = (tables.0.clone(), sources(&data));
    run(py, &progress, move |progress| cellfit::ird(&tables, &data, &options, progress))
}

#[pyfunction]
fn track(
    py: Python,
    tables: &Tables,
    data: Sources,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let (tables, data, options) = (tables.0.clone(), sources(&data), options(json)?);
    run(py, &progress, move |progress| cellfit::track(&tables, &data, &options, progress))
}

#[pyfunction]
fn pack(
    py: Python,
    file: Described,
    load: Load,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let file = file.reader(PackFile::read, PackFile::from_keys);
    let (duty, options) = (load.duty()?, options(json)?);
    run(py, &progress, move |progress| cellfit::pack(&file()?, duty, &options, progress))
}

#[pyfunction]
fn limits(py: Python, tables: &Tables, json: &str, progress: Callback) -> PyResult<Outcome> {
    let (tables, options) = (tables.0.clone(), options(json)?);
    run(py, &progress, move |progress| cellfit::limits(&tables, &options, progress))
}

#[pyfunction]
fn compare(
    py: Python,
    tables: Vec<PyRef<Tables>>,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let tables: Vec<_> = tables.iter().map(|each| each.0.clone()).collect();
    let options = options(json)?;
    run(py, &progress, move |progress| cellfit::compare(&tables, &options, progress))
}

#[pyfunction]
fn export(
    py: Python,
    tables: &Tables,
    target: &str,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let target = target.parse::<cellfit::Target>();
    let target = target.map_err(|cause| OptionError::new_err(cause.to_string()))?;
    let (tables, options) = (tables.0.clone(), options(json)?);
    run(py, &progress, move |_| cellfit::export(&tables, target, &options))
}

#[pyfunction]
fn import_tables(
    py: Python,
    data: Sources,
    base: Option<PyRef<Tables>>,
    name: Option<String>,
    json: &str,
    progress: Callback,
) -> PyResult<Outcome> {
    let (data, mut all) = (sources(&data), cellfit::ImportOptions::default());
    (all.base, all.read) = (base.map(|tables| tables.0.clone()), options(json)?);
    (all.name, all.default_name) = (name, "cell".into());
    run(py, &progress, move |_| cellfit::import(&data, &all))
}

#[pyfunction]
fn demo(py: Python, folder: PathBuf) -> PyResult<()> {
    worker::run(py, &None, |_| cellfit::demo(folder))
}

/// Panics within parallel work, so that a test can see the interpreter survive it.
#[pyfunction]
fn _panic(py: Python) -> PyResult<()> {
    worker::run(py, &None, |_| rayon::join(|| Ok(()), || panic!("on purpose")).0)
}

pub fn add_all(module: &Bound<PyModule>) -> PyResult<()> {
    macro_rules! add {
        ($($job:ident),*) => { $(module.add_function(wrap_pyfunction!($job, module)?)?;)* };
    }
    add!(read, inspect, init, fit, eis, simulate, validate, ird, track, pack, export);
    add!(limits, compare, import_tables, demo, _panic);
    Ok(())
}
