//! Runs the binary in scratch folders.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// A path in the `shared` folder beside the repository. A test that calls this carries
/// `#[cfg_attr(not(shared_data), ignore = "needs ../shared")]`.
pub fn shared(path: &str) -> PathBuf {
    let full = repository("../shared").join(path);
    assert!(full.exists(), "../shared/{path} is not present");
    full
}

/// The binary under test: the one that Cargo built, unless `CELLFIT` names another.
pub fn binary() -> PathBuf {
    std::env::var_os("CELLFIT").unwrap_or_else(|| env!("CARGO_BIN_EXE_cellfit").into()).into()
}

/// A temporary folder in which the binary runs.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// One numeric column of a CSV file.
    pub fn column(&self, name: &str, header: &str) -> Vec<f64> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        let index = reader.headers().unwrap().iter().position(|h| h == header).expect(header);
        reader.records().map(|row| row.unwrap()[index].parse().unwrap()).collect()
    }

    pub fn command(&self, args: &[&dyn AsRef<OsStr>]) -> Command {
        let mut command = Command::new(binary());
        command.current_dir(self.0.path()).args(args.iter().map(|arg| arg.as_ref()));
        command
    }

    /// Runs a command that must succeed, and gives its stdout and stderr.
    pub fn ok(&self, args: &[&dyn AsRef<OsStr>]) -> (String, String) {
        self.expect(0, args)
    }

    /// Runs a command that must refuse its input, and gives its stderr.
    pub fn fails(&self, args: &[&dyn AsRef<OsStr>]) -> String {
        self.expect(1, args).1
    }

    /// Runs a command line of words without spaces, which must exit with `code`.
    pub fn line(&self, code: i32, line: &str) -> (String, String) {
        let words: Vec<&str> = line.split_whitespace().collect();
        self.expect(code, &words.iter().map(|word| word as _).collect::<Vec<_>>())
    }

    fn expect(&self, code: i32, args: &[&dyn AsRef<OsStr>]) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(args).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "{stderr}");
        (stdout, stderr)
    }
}
