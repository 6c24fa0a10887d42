//! The command line: flags in, text out. The Python package's `cellfit` command is this module too.

mod compare;
mod completions;
mod convert;
mod demo;
mod distributions;
mod eis;
mod export;
mod fit;
mod import;
mod init;
mod inspect;
mod ird;
mod limits;
mod pack;
mod process;
mod reading;
mod running;
mod simulate;
mod terminal;
mod track;
mod validate;

use std::ffi::OsString;
use std::path::Path;

use cellfit::ErrorKind;
use clap::Parser;

const SUCCESS: u8 = 0;
const FAILURE: u8 = 1;
const BAD_USAGE: u8 = 2;

/// Turns a battery lab's files into a cell model that others can run.
#[derive(Parser)]
#[command(name = "cellfit", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Inspect(inspect::Args),
    Convert(convert::Args),
    Init(init::Args),
    Fit(fit::Args),
    Simulate(simulate::Args),
    Validate(validate::Args),
    Limits(limits::Args),
    Compare(compare::Args),
    Eis(eis::Args),
    Ird(ird::Args),
    Track(track::Args),
    Pack(pack::Args),
    Export(export::Args),
    Import(import::Args),
    Demo(demo::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Inspect(args) => inspect::run(args),
            Self::Convert(args) => convert::run(args),
            Self::Init(args) => init::run(args),
            Self::Fit(args) => fit::run(args),
            Self::Simulate(args) => simulate::run(args),
            Self::Validate(args) => validate::run(args),
            Self::Limits(args) => limits::run(args),
            Self::Compare(args) => compare::run(args),
            Self::Eis(args) => eis::run(args),
            Self::Ird(args) => ird::run(args),
            Self::Track(args) => track::run(args),
            Self::Pack(args) => pack::run(args),
            Self::Export(args) => export::run(args),
            Self::Import(args) => import::run(args),
            Self::Demo(args) => demo::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}

/// Runs a command line, whose first word is the program's name, and gives the exit code.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    process::prepare();
    match Cli::try_parse_from(words.into_iter().map(not_a_flag)).map(|cli| cli.command.run()) {
        Ok(Ok(())) => SUCCESS,
        Ok(Err(error)) => report(&error),
        Err(usage) => {
            let _ = usage.print();
            if usage.use_stderr() { BAD_USAGE } else { SUCCESS }
        }
    }
}

/// A path such as `-10degC/sweep.csv`, which a shell's pattern gives as it is, gets `./` before it.
fn not_a_flag(word: OsString) -> OsString {
    let text = word.to_string_lossy();
    let below_zero = matches!(text.as_bytes(), [b'-', b'0'..=b'9', ..]);
    let numbers = text.split(',').all(|part| part.parse::<f64>().is_ok());
    if below_zero && !numbers && Path::new(&word).exists() {
        return Path::new(".").join(word).into();
    }
    word
}

fn report(error: &anyhow::Error) -> u8 {
    let failed = error.downcast_ref::<cellfit::Error>();
    failed.iter().flat_map(|job| job.warnings()).for_each(terminal::warn);
    terminal::note(format_args!("error: {error:#}"));
    match failed.map(cellfit::Error::kind) {
        Some(ErrorKind::Option(_)) => BAD_USAGE,
        _ => FAILURE,
    }
}
