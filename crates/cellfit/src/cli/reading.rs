//! The flags that say which files to read, and how.

use std::path::PathBuf;
use std::str::FromStr;

use anyhow::Result;
use cellfit::TableFile;
use cellfit_ingest::{Column, Content, Decimal, ImagSign, Quantity, ReadOptions, Sign, Source};

/// Flags for files that do not explain themselves. A manifest's tests take the same settings.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Reading files")]
pub struct ReadArgs {
    /// The column of a quantity, by name or by number from 1: time=1,current="I (mA)"
    ///
    /// Quantities: time, step_time, clock, current, voltage, power, temperature, ambient, counter,
    /// charged, discharged, state, step, counter_electrode, frequency, real, imag, modulus, phase.
    /// The column `none` leaves a quantity out.
    #[arg(long = "column", value_name = "QUANTITY=COLUMN", value_parser = pairs::<Column>)]
    columns: Vec<Pairs<Column>>,
    /// The unit of a quantity: current=mA,time=h
    #[arg(long = "unit", value_name = "QUANTITY=UNIT", value_parser = pairs::<String>)]
    units: Vec<Pairs<String>>,
    /// The file's sign of current: charge-positive or discharge-positive [default: by the voltage]
    #[arg(long)]
    sign: Option<Sign>,
    /// The file's sign of Im Z: capacitive-negative or capacitive-positive [default: by the shape]
    #[arg(long, value_name = "SIGN")]
    imag_sign: Option<ImagSign>,
    /// The decimal mark: point or comma [default: by the numbers]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The variable of a MAT file, such as OCVData.script1
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// Leave out rows before this test time
    #[arg(long = "start", value_name = "SECONDS", allow_negative_numbers = true)]
    start_s: Option<f64>,
    /// Leave out rows after this test time
    #[arg(long = "end", value_name = "SECONDS", allow_negative_numbers = true)]
    end_s: Option<f64>,
    /// Which half of a file that holds both: series or spectra
    #[arg(long)]
    content: Option<Content>,
    /// The time between rows, for a file with no usable time
    #[arg(long = "period", value_name = "SECONDS")]
    period_s: Option<f64>,
    /// What the current reads when none flows; it is subtracted
    #[arg(long = "current-offset", value_name = "AMPERES", allow_negative_numbers = true)]
    current_offset_a: Option<f64>,
    /// Report the faults that the cross-checks find, but leave the data as they are
    #[arg(long)]
    no_repair: bool,
}

type Pairs<T> = Vec<(Quantity, T)>;

/// Parses `a=1,b=2`. A comma that no `=` follows belongs to a column's name.
fn pairs<T: FromStr<Err = std::convert::Infallible>>(text: &str) -> Result<Pairs<T>> {
    let mut found: Vec<(Quantity, String)> = Vec::new();
    for part in text.split(',') {
        match (part.split_once('='), found.last_mut()) {
            (Some((quantity, value)), _) => found.push((quantity.parse()?, value.into())),
            (None, Some((_, value))) => *value = format!("{value},{part}"),
            (None, None) => anyhow::bail!("expected QUANTITY=VALUE, such as current=2"),
        }
    }
    found.into_iter().map(|(quantity, value)| Ok((quantity, value.parse()?))).collect()
}

impl ReadArgs {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.columns = self.columns.iter().flatten().cloned().collect();
        options.units = self.units.iter().flatten().cloned().collect();
        options.sign = self.sign;
        options.imag_sign = self.imag_sign;
        options.decimal = self.decimal;
        options.sheet = self.sheet.clone();
        options.variable = self.variable.clone();
        options.start_s = self.start_s;
        options.end_s = self.end_s;
        options.content = self.content;
        options.period_s = self.period_s;
        options.current_offset_a = self.current_offset_a;
        options.repair = self.no_repair.then_some(false);
        options
    }
}

/// The files that arguments name. Windows shells leave patterns to the program, as others do when
/// they are quoted.
pub fn sources(paths: &[PathBuf]) -> Vec<Source> {
    paths.iter().flat_map(|path| cellfit::expand_pattern(path)).map(Source::from).collect()
}

/// Reads a table file, and shows what is implausible in it.
pub fn table_file(path: PathBuf) -> cellfit::Result<TableFile> {
    let tables = TableFile::load(path)?;
    tables
        .doubts()
        .iter()
        .for_each(|doubt| super::terminal::warn(format_args!("{}: {doubt}", tables.source())));
    Ok(tables)
}
