//! `cellfit demo`.

use std::path::PathBuf;

use anyhow::Result;

use super::terminal;

const EXAMPLES: &str = "Examples:
  cellfit demo demo
  cellfit fit demo/cell.toml -o demo/out";

/// Write a simulated campaign, and the other examples, to try cellfit on
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder to write into
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    cellfit::demo(&args.folder)?;
    terminal::print(format_args!(
        "Wrote simulated data to {}; data/README.md there says what they are. Next, in that \
         folder:\n  cellfit fit cell.toml -o out",
        args.folder.display()
    ))
}
