//! `cellfit demo`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::files::Outputs;
use crate::terminal;

/// Each demo file's path in the repository, and its content. The build script lists them.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/demo_files.rs"));
const MANIFEST: &str = include_str!(concat!(env!("OUT_DIR"), "/cell.toml"));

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

pub fn run(args: &Args) -> Result<()> {
    let mut outputs = Outputs::sparing::<&Path>([]);
    for (name, content) in FILES.iter().copied().chain([("cell.toml", MANIFEST.as_bytes())]) {
        let path = args.folder.join(name);
        if fs::read(&path).is_ok_and(|present| present != content) {
            bail!("{} exists and is not the demo's; give a new folder", path.display());
        }
        outputs.write(path, content)?;
    }
    outputs.commit()?;
    terminal::print(format_args!(
        "Wrote simulated data to {}; data/README.md there says what they are. Next, in that \
         folder:\n  cellfit fit cell.toml -o out",
        args.folder.display()
    ))
}
