//! A table file.

use std::path::PathBuf;

use cellfit::TableFile;
use cellfit_tables::Table;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::data::{Source, buffer, numbers};
use crate::worker;

#[pyclass(frozen, module = "cellfit._native")]
pub struct Tables(pub TableFile);

impl Tables {
    fn table(&self, name: &str) -> PyResult<&Table> {
        let found = self.0.named().into_iter().find(|(own, _)| own == name);
        found.map(|(_, table)| table).ok_or_else(|| PyKeyError::new_err(name.to_owned()))
    }
}

#[pymethods]
impl Tables {
    #[new]
    fn load(py: Python, source: &Source) -> PyResult<Self> {
        let source = source.0.clone();
        worker::run(py, &None, |_| TableFile::load(source)).map(Self)
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<Vec<String>> {
        let tables = self.0.clone();
        worker::run(py, &None, move |_| tables.save(path))
    }

    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().map_err(|error| worker::exception(&error.into()))
    }

    /// What is implausible in the tables.
    fn doubts(&self) -> Vec<String> {
        self.0.doubts().iter().map(|doubt| format!("{}: {doubt}", self.0.source())).collect()
    }

    fn cell(&self) -> String {
        serde_json::json!(self.0.cell).to_string()
    }

    fn names(&self) -> Vec<String> {
        self.0.named().into_iter().map(|(name, _)| name).collect()
    }

    /// A table's axes, of which those that it lacks are empty.
    fn axes(&self, name: &str) -> PyResult<Vec<(&'static str, Vec<f64>)>> {
        Ok(self.table(name)?.axes().named().map(|(axis, nodes)| (axis, nodes.to_vec())).into())
    }

    fn values<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyByteArray>> {
        buffer(py, self.table(name)?.values())
    }

    /// A table's value at each point, of SOC, temperature and current.
    fn at<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        points: &[u8],
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let (table, points) = (self.table(name)?, numbers(points));
        let at = |point @ &[soc, temperature_c, current_a]: &[f64; 3]| {
            let known = !point.iter().any(|value| value.is_nan());
            if known { table.at(soc, temperature_c, current_a) } else { f64::NAN }
        };
        let values: Vec<f64> =
            worker::unlocked(py, || points.as_chunks().0.iter().map(at).collect());
        buffer(py, &values)
    }
}
