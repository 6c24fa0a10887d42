//! The hidden files in which results grow, which an interrupted program must not leave behind.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// While this is held, no file is staged or discarded.
pub fn hold() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the hidden files of all results that are still being written, and then calls `end`,
/// which should end the program: this is for a handler of Ctrl-C. Results that are already moving
/// into their places get there first.
pub fn discard_unfinished(end: impl FnOnce()) {
    let unfinished = hold();
    unfinished.iter().for_each(|path| drop(fs::remove_file(path)));
    end();
}

/// A hidden file, which is removed with this value unless it was moved away.
pub struct Staged {
    pub path: PathBuf,
}

impl Staged {
    pub fn create(folder: &Path) -> io::Result<(File, Self)> {
        fs::create_dir_all(folder)?;
        let mut unfinished = hold();
        let file = tempfile::Builder::new()
            .prefix(".cellfit-")
            .make_in(folder, |path| File::create_new(path))?;
        let (file, path) = file.keep()?;
        unfinished.push(path.clone());
        Ok((file, Self { path }))
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        hold().retain(|path| *path != self.path);
    }
}
