//! End-to-end tests of the binary, one module an area.

mod eis;
#[cfg(unix)]
mod examples;
mod export;
mod fit;
mod ird;
mod library;
mod mistakes;
mod numbers;
mod pack;
mod reading;
mod simulate;
mod support;
