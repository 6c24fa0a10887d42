//! Any job's result.

use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

use cellfit::{FitResult, ImportResult, IrdResult, TrackResult};
use pyo3::prelude::*;

use crate::data::{self, Columns};
use crate::tables::Tables;
use crate::worker;

pub trait AnyOutcome: cellfit::Outcome + Any + Send + Sync {}

impl<T: cellfit::Outcome + Any + Send + Sync> AnyOutcome for T {}

#[pyclass(frozen, module = "cellfit._native")]
pub struct Outcome(pub Arc<dyn AnyOutcome>);

impl Outcome {
    /// Makes something of the result, without the interpreter lock.
    fn make<T: Send + 'static>(
        &self,
        py: Python,
        make: impl FnOnce(&dyn AnyOutcome) -> cellfit::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let outcome = self.0.clone();
        worker::run(py, &None, move |_| make(&*outcome))
    }
}

#[pymethods]
impl Outcome {
    fn text(&self) -> String {
        self.0.to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn frames<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Columns<'py>)>> {
        let frames = worker::unlocked(py, || self.0.frames());
        frames.iter().map(|frame| Ok((frame.name().into(), data::columns(py, frame)?))).collect()
    }

    fn summary(&self, py: Python) -> PyResult<Option<String>> {
        self.make(py, |outcome| Ok(outcome.summary().map(|summary| summary.to_string())))
    }

    fn report(&self, py: Python) -> PyResult<Option<String>> {
        self.make(py, |outcome| Ok(outcome.report()))
    }

    fn write(&self, py: Python, path: PathBuf) -> PyResult<Vec<String>> {
        self.make(py, move |outcome| outcome.write(&path))
    }

    /// The result's table file of this index. A fit has its tables, then perhaps plain ones.
    fn tables(&self, py: Python, index: usize) -> PyResult<Option<Tables>> {
        let found = self.make(py, move |outcome| {
            let outcome: &dyn Any = outcome;
            if let Some(fit) = outcome.downcast_ref::<FitResult>() {
                return Ok(if index == 0 { Some(fit.tables.clone()) } else { fit.plain.clone() });
            }
            if let Some(track) = outcome.downcast_ref::<TrackResult>() {
                return track.tables(index).map(Some);
            }
            let ird = outcome.downcast_ref::<IrdResult>().map(|ird| &ird.tables);
            Ok(ird.or(outcome.downcast_ref::<ImportResult>().map(|it| &it.tables)).cloned())
        });
        Ok(found?.map(Tables))
    }
}
