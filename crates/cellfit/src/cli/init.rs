//! `cellfit init`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::Outcome;

use super::reading::ReadArgs;
use super::terminal;

/// Write a manifest for a folder of lab files
///
/// Each file is classified by its content. The cell's ratings are estimated from the data.
#[derive(clap::Args)]
#[command(after_help = "Examples, in the folder that `cellfit demo` writes:
  cellfit init data/demo -o my-cell.toml
  cellfit init data/demo/25degC")]
pub struct Args {
    /// The folder; the folders in it are searched too
    folder: PathBuf,
    /// The manifest; one that exists is kept as .bak [default: standard output]
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let result = cellfit::init(&args.folder, &args.read.options(), &terminal::progress())?;
    match &args.output {
        Some(path) => terminal::write(&result, path)?,
        None => terminal::print(result.manifest("".as_ref())?.trim_end())?,
    }
    terminal::note(&result);
    result.warnings().iter().for_each(terminal::warn);
    if let Some(path) = &args.output {
        let path = path.display();
        terminal::note(format_args!(
            "wrote {path}; check its [cell], then run `cellfit fit {path} -o out`"
        ));
    }
    Ok(())
}
