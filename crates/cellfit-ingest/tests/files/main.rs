//! Reads files that are made here, by code, in each format and each way of saving.

mod binary;
mod damage;
mod encoded;
mod faults;
mod fixtures;
mod instruments;
mod meaning;
mod saving;
mod tables;

use std::path::Path;

use cellfit_ingest::{Data, Error, ReadOptions, Reading};
use cellfit_lab::{Series, Spectrum};

/// Runs `action` on a file with this content and a name that says nothing about it.
fn with_file<T>(content: impl AsRef<[u8]>, action: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.dat");
    std::fs::write(&path, content).unwrap();
    action(&path)
}

fn options(settings: &str) -> ReadOptions {
    toml::from_str(settings).unwrap()
}

fn read(content: impl AsRef<[u8]>, settings: &str) -> Result<Reading, Error> {
    with_file(content, |path| cellfit_ingest::read(path, &options(settings)))
}

fn series(content: impl AsRef<[u8]>, settings: &str) -> Reading<Series> {
    with_file(content, |path| cellfit_ingest::read_series(path, &options(settings))).unwrap()
}

fn spectra(content: impl AsRef<[u8]>, settings: &str) -> Reading<Vec<Spectrum>> {
    with_file(content, |path| cellfit_ingest::read_spectra(path, &options(settings))).unwrap()
}

/// The message with which a file is refused.
fn refusal(content: impl AsRef<[u8]>, settings: &str) -> String {
    read(content, settings).map(|reading| reading.format).unwrap_err().to_string()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], context: &str) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-5 * b.abs() + 1e-9;
    let same = found.len() == expected.len() && found.iter().zip(expected).all(close);
    assert!(same, "{context}: {found:?} is not {expected:?}");
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in: {text}");
}

/// Asserts that a file reads as the fixtures' test or sweep, without a warning.
#[track_caller]
fn assert_reads(name: &str, content: impl AsRef<[u8]>) -> Reading {
    let reading = read(content, "").unwrap_or_else(|error| panic!("{name}: {error}"));
    assert_eq!(reading.warnings, [""; 0], "{name}");
    match &reading.data {
        Data::Series(series) => fixtures::assert_is_test(series, name),
        Data::Spectra(spectra) => spectra.iter().for_each(|it| fixtures::assert_is_sweep(it, name)),
        other => panic!("{name} reads as {other:?}"),
    }
    reading
}
