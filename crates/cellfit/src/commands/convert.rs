//! `cellfit convert`: any lab file to the Battery Data Format.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cellfit_ingest::{Data, Field, TableFormat, TableWriter, WriteError, bdf};
use cellfit_lab::{Load, Profile, Series, Spectrum};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::files::Outputs;
use crate::reading::{self, ReadArgs};

/// Convert a lab file to the Battery Data Format, as CSV or Parquet
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellfit convert test.ndax -o test.bdf.csv
  cellfit convert hppc.mat -o hppc.bdf.parquet
  cellfit convert part1.csv part2.csv -o whole.bdf.gz
  cellfit convert ocv.mat --variable script3 --end 3600")]
pub struct Args {
    /// The file, or the consecutive parts of one test in their order
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The result: .csv or .bdf, .gz, or .parquet [default: CSV on standard output]
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
}

/// Extensions that promise a format which is not written.
const OTHER_FORMATS: [&str; 10] =
    ["xlsx", "xls", "ods", "mat", "json", "ndjson", "feather", "arrow", "ipc", "zip"];

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(wanted))
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(path) = &args.output
        && OTHER_FORMATS.iter().any(|other| has_extension(path, other))
    {
        bail!(
            "cannot write the format of {}; end the name in .csv, .gz or .parquet",
            path.display()
        );
    }
    let data = match &args.files[..] {
        [file] => reading::warned(file, cellfit_ingest::read(file, &args.read.options())?),
        files => {
            let joined = cellfit_ingest::read_joined(files, &args.read.options())?;
            joined.warnings.iter().for_each(crate::terminal::warn);
            Data::Series(joined.data)
        }
    };
    let Some(path) = &args.output else {
        return match write(&data, io::stdout().lock(), TableFormat::Csv) {
            Err(WriteError::Io(error)) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            other => other.map(drop).context("cannot write to standard output"),
        };
    };
    let mut outputs = Outputs::sparing(&args.files);
    let file = outputs.create(path)?;
    let written = if has_extension(path, "gz") {
        let packed = write(&data, GzEncoder::new(file, Compression::default()), TableFormat::Csv);
        packed.and_then(|packed| Ok(packed.finish()?.flush()?))
    } else {
        write(&data, file, TableFormat::from_path(path)).map(drop)
    };
    written.with_context(|| format!("cannot write {}", path.display()))?;
    outputs.commit()
}

fn write<W: Write>(data: &Data, out: W, format: TableFormat) -> Result<W, WriteError> {
    match data {
        Data::Series(series) => write_columns(&series_columns(series), out, format),
        Data::Profile(profile) => write_columns(&profile_columns(profile), out, format),
        Data::Spectra(spectra) => write_spectra(spectra, out, format),
        _ => Err(io::Error::from(ErrorKind::Unsupported).into()),
    }
}

/// A label, and the column if the measurement has it.
type Labelled<'a> = (&'static str, Option<&'a [f64]>);

fn series_columns(series: &Series) -> [Labelled<'_>; 6] {
    [
        (bdf::TIME, Some(series.time_s())),
        (bdf::CURRENT, Some(series.current_a())),
        (bdf::VOLTAGE, Some(series.voltage_v())),
        (bdf::SURFACE_TEMPERATURE, series.temperature_c()),
        (bdf::AMBIENT_TEMPERATURE, series.ambient_c()),
        (bdf::NET_CAPACITY, series.counter_ah()),
    ]
}

fn profile_columns(profile: &Profile) -> [Labelled<'_>; 3] {
    let load = if profile.load() == Load::Power { bdf::POWER } else { bdf::CURRENT };
    [
        (bdf::TIME, Some(profile.time_s())),
        (load, Some(profile.values())),
        (bdf::SURFACE_TEMPERATURE, profile.temperature_c()),
    ]
}

fn write_columns<W: Write>(all: &[Labelled], out: W, format: TableFormat) -> Result<W, WriteError> {
    let present = all.iter().filter_map(|&(label, values)| Some((Field::float(label), values?)));
    let (fields, columns): (Vec<_>, Vec<_>) = present.unzip();
    let mut table = TableWriter::new(out, format, &fields)?;
    table.columns(&columns)?;
    table.finish()
}

/// A row for each point. Each spectrum is a step, and its conditions are repeated on its rows.
fn write_spectra<W: Write>(
    spectra: &[Spectrum],
    out: W,
    format: TableFormat,
) -> Result<W, WriteError> {
    let conditions = |it: &Spectrum| [it.voltage_v, it.temperature_c, it.counter_ah];
    let known = [0, 1, 2].map(|index| spectra.iter().any(|it| conditions(it)[index].is_some()));
    let labels = [bdf::VOLTAGE, bdf::SURFACE_TEMPERATURE, bdf::NET_CAPACITY];
    let mut fields =
        [bdf::FREQUENCY, bdf::REAL_IMPEDANCE, bdf::IMAGINARY_IMPEDANCE].map(Field::float).to_vec();
    fields.push(Field::integer(bdf::STEP_COUNT));
    fields.extend((0..3).filter(|&index| known[index]).map(|index| Field::float(labels[index])));
    let mut table = TableWriter::new(out, format, &fields)?;
    for (spectrum, step) in spectra.iter().zip(1..) {
        let own = conditions(spectrum);
        for (&frequency_hz, ohm) in spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm()) {
            let mut row = vec![frequency_hz, ohm.re, ohm.im, f64::from(step)];
            row.extend(
                (0..3).filter(|&index| known[index]).map(|index| own[index].unwrap_or(f64::NAN)),
            );
            table.row(&row)?;
        }
    }
    table.finish()
}
