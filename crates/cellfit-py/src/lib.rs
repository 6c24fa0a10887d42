//! `cellfit._native`: the library's jobs for Python, and the command line.
//!
//! Options arrive as JSON and columns as bytes. What a user calls is the package in `python/`.

#[path = "../../cellfit/src/cli/mod.rs"]
mod cli;
mod data;
mod jobs;
mod outcome;
mod tables;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs a command line, and gives its exit code.
#[pyfunction]
fn main(py: Python, words: Vec<OsString>) -> u8 {
    worker::unlocked(py, || cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<data::Source>()?;
    module.add_class::<outcome::Outcome>()?;
    module.add_class::<tables::Tables>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    jobs::add_all(module)
}
