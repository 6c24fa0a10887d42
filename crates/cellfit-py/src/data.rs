//! Columns, files and options on their way between Python and the library.

use std::path::PathBuf;

use cellfit::{Frame, Values};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyByteArray, PyList};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::worker::{self, OptionError};

/// A file, or data in memory.
#[pyclass(frozen, module = "cellfit._native")]
pub struct Source(pub cellfit::Source);

#[derive(FromPyObject)]
enum Column {
    Text(Vec<String>),
    Numbers(PyBackedBytes),
}

#[pymethods]
impl Source {
    /// The files that a path or a pattern names.
    #[staticmethod]
    fn files(path: PathBuf) -> Vec<Self> {
        cellfit::expand_pattern(&path).iter().map(|path| Self(path.into())).collect()
    }

    #[staticmethod]
    fn text(name: &str, text: String) -> Self {
        Self(cellfit::Source::in_memory(name, text.into_bytes()))
    }

    #[staticmethod]
    fn frame(py: Python, name: String, columns: Vec<(String, Column)>) -> PyResult<Self> {
        let values = |column| match column {
            Column::Text(texts) => Values::Text(texts),
            Column::Numbers(bytes) => Values::Numbers(numbers(&bytes).into()),
        };
        let columns =
            columns.into_iter().map(|(header, column)| (header, values(column))).collect();
        worker::run(py, &None, |_| Frame::new(name, columns)?.to_source()).map(Self)
    }

    #[getter]
    fn name(&self) -> String {
        self.0.to_string()
    }
}

pub fn sources(given: &[PyRef<Source>]) -> Vec<cellfit::Source> {
    given.iter().map(|source| source.0.clone()).collect()
}

/// The numbers of a NumPy array of `float64`.
pub fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()
}

/// The bytes of a NumPy array of `float64`.
pub fn buffer<'py>(py: Python<'py>, numbers: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(numbers), |bytes| {
        let places = bytes.as_chunks_mut().0.iter_mut();
        places.zip(numbers).for_each(|(place, number)| *place = number.to_ne_bytes());
        Ok(())
    })
}

/// Each column's header, the kind of its values, and the values.
pub type Columns<'py> = Vec<(String, &'static str, Bound<'py, PyAny>)>;

pub fn columns<'py>(py: Python<'py>, frame: &Frame) -> PyResult<Columns<'py>> {
    let column = |(header, values): &(String, Values)| {
        let (kind, values) = match values {
            Values::Numbers(numbers) => ("numbers", buffer(py, numbers)?.into_any()),
            Values::Integers(numbers) => ("integers", buffer(py, numbers)?.into_any()),
            Values::Flags(flags) => ("flags", PyList::new(py, flags)?.into_any()),
            Values::Text(texts) => ("text", PyList::new(py, texts)?.into_any()),
        };
        Ok((header.clone(), kind, values))
    };
    frame.columns().iter().map(column).collect()
}

/// Options from their JSON. An error names the keyword at fault.
pub fn options<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    let refuse = |cause: String| OptionError::new_err(cause);
    let keys: Map<_, _> = serde_json::from_str(json).map_err(|cause| refuse(cause.to_string()))?;
    T::deserialize(Value::Object(keys.clone())).map_err(|cause| {
        let alone = |(key, value): (String, Value)| {
            let cause = T::deserialize(serde_json::json!({ &key: value })).err()?.to_string();
            Some(match cause.starts_with(&format!("unknown field `{key}`")) {
                true => format!("there is no option `{key}`; `help` on the function lists them"),
                false => format!("option `{key}`: {cause}"),
            })
        };
        refuse(keys.into_iter().find_map(alone).unwrap_or_else(|| cause.to_string()))
    })
}
