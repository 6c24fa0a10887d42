//! `demo`: simulated data to try cellfit on.

use std::fs;
use std::path::Path;

use crate::Result;
use crate::error::bail;
use crate::outputs::Outputs;

/// Each demo file's path in the repository, and its content. The build script lists them.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/demo_files.rs"));
const MANIFEST: &str = include_str!(concat!(env!("OUT_DIR"), "/cell.toml"));

/// Writes a simulated campaign with its manifest `cell.toml`, and the other examples, to `folder`.
pub fn demo(folder: impl AsRef<Path>) -> Result<()> {
    let mut outputs = Outputs::sparing("demo", &[]);
    for (name, content) in FILES.iter().copied().chain([("cell.toml", MANIFEST.as_bytes())]) {
        let path = folder.as_ref().join(name);
        if fs::read(&path).is_ok_and(|present| present != content) {
            bail!("{} exists and is not the demo's; give a new folder", path.display());
        }
        outputs.write(path, content)?;
    }
    outputs.commit().map(drop)
}
