//! `read`, which the command line calls `convert`: any lab file in the Battery Data Format.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use cellfit_ingest::{Data, ReadOptions, Source, TableFormat, WriteError, bdf};
use cellfit_lab::{Load, Spectrum};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::error::{Context, bail};
use crate::outputs::{Outputs, unwritable};
use crate::{Frame, Outcome, Result, files};

/// Extensions that promise a format which is not written.
const OTHER_FORMATS: [&str; 10] =
    ["xlsx", "xls", "ods", "mat", "json", "ndjson", "feather", "arrow", "ipc", "zip"];

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(wanted))
}

/// What a lab file holds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ReadResult {
    /// The measurement, in cellfit's units and signs.
    pub data: Data,
    /// The voltage with no value where it was filled in, if it was anywhere.
    logged_v: Option<Vec<f64>>,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Reads a lab file, or the consecutive parts of one test in their order.
pub fn read(sources: &[Source], options: &ReadOptions) -> Result<ReadResult> {
    let mut warnings = Vec::new();
    let data = match sources {
        [source] => {
            let mut reading = source.read(options)?;
            if let Some(other) = reading.other_content.filter(|_| options.content.is_none()) {
                reading
                    .warnings
                    .push(format!("the file's other half is left out; --content {other} reads it"));
            }
            files::warned(source, reading, &mut warnings)
        }
        parts => {
            let joined = Source::read_joined(parts, options)?;
            warnings = joined.warnings;
            Data::Series(joined.data)
        }
    };
    Ok(ReadResult { logged_v: logged_v(&data), data, warnings, inputs: files::real_paths(sources) })
}

fn logged_v(data: &Data) -> Option<Vec<f64>> {
    let Data::Series(series) = data else { return None };
    let rows = series.voltage_v().iter().zip(series.logged()?);
    Some(rows.map(|(&voltage_v, &logged)| if logged { voltage_v } else { f64::NAN }).collect())
}

const NAME: &str = "data";

impl ReadResult {
    /// The data under the Battery Data Format's headers.
    pub fn frame(&self) -> Frame<'_> {
        match &self.data {
            Data::Series(series) => Frame::of(
                NAME,
                &[
                    (bdf::TIME, Some(series.time_s())),
                    (bdf::CURRENT, Some(series.current_a())),
                    (bdf::VOLTAGE, Some(self.logged_v.as_deref().unwrap_or(series.voltage_v()))),
                    (bdf::SURFACE_TEMPERATURE, series.temperature_c()),
                    (bdf::AMBIENT_TEMPERATURE, series.ambient_c()),
                    (bdf::NET_CAPACITY, series.counter_ah()),
                ],
            ),
            Data::Profile(profile) => {
                let load = if profile.load() == Load::Power { bdf::POWER } else { bdf::CURRENT };
                Frame::of(
                    NAME,
                    &[
                        (bdf::TIME, Some(profile.time_s())),
                        (load, Some(profile.values())),
                        (bdf::SURFACE_TEMPERATURE, profile.temperature_c()),
                        (bdf::AMBIENT_TEMPERATURE, profile.ambient_c()),
                        (bdf::NET_CAPACITY, profile.counter_ah()),
                    ],
                )
            }
            Data::Spectra(spectra) => spectra_frame(spectra),
            _ => Frame::of(NAME, &[]),
        }
    }
}

/// A row for each point. Each spectrum is a step, and its conditions are repeated on its rows.
fn spectra_frame(spectra: &[Spectrum]) -> Frame<'static> {
    type Condition = fn(&Spectrum) -> Option<f64>;
    let mut conditions: Vec<(&str, Condition)> = vec![
        (bdf::VOLTAGE, |it| it.voltage_v),
        (bdf::SURFACE_TEMPERATURE, |it| it.temperature_c),
        (bdf::NET_CAPACITY, |it| it.counter_ah),
    ];
    conditions.retain(|(_, condition)| spectra.iter().any(|it| condition(it).is_some()));
    // The format requires these columns even where nothing is known to put in them.
    for required in [bdf::VOLTAGE, bdf::TIME, bdf::CURRENT] {
        if conditions.iter().all(|(header, _)| *header != required) {
            conditions.push((required, |_| None));
        }
    }
    let mut headers =
        vec![bdf::FREQUENCY, bdf::REAL_IMPEDANCE, bdf::IMAGINARY_IMPEDANCE, bdf::STEP_COUNT];
    headers.extend(conditions.iter().map(|&(header, _)| header));
    let mut frame = Frame::empty(NAME, &headers).with_integers(&[bdf::STEP_COUNT]);
    for (spectrum, step) in spectra.iter().zip(1..) {
        for (&frequency_hz, ohm) in spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm()) {
            let mut row = vec![frequency_hz, ohm.re, ohm.im, f64::from(step)];
            row.extend(conditions.iter().map(|(_, of)| of(spectrum).unwrap_or(f64::NAN)));
            frame.row_of_numbers(&row);
        }
    }
    frame
}

impl Outcome for ReadResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        vec![self.frame()]
    }

    /// Writes one file: Parquet, CSV, or CSV packed with gzip, by its name.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        if OTHER_FORMATS.iter().any(|other| has_extension(path, other)) {
            let path = path.display();
            bail!("cannot write the format of {path}; end the name in .csv, .gz or .parquet");
        }
        let mut outputs = Outputs::sparing("convert", &self.inputs);
        if has_extension(path, "gz") {
            let file = GzEncoder::new(outputs.create(path)?, Compression::default());
            let finish =
                |packed: GzEncoder<_>| packed.finish().and_then(|mut it| Write::flush(&mut it));
            let written = self.frame().write(file, TableFormat::Csv);
            let finished = written.and_then(|packed| finish(packed).map_err(WriteError::Io));
            finished.with_context(|| unwritable(path))?;
        } else {
            outputs.write_frame(path, &self.frame())?;
        }
        outputs.commit()
    }
}

impl fmt::Display for ReadResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let frame = self.frame();
        let headers: Vec<&str> = frame.columns().iter().map(|(header, _)| &**header).collect();
        write!(formatter, "{} rows of {}", frame.rows(), headers.join(", "))
    }
}
