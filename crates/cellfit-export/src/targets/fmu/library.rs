//! An FMU's shared library, for the platform that the C compiler builds for.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::Command;

use crate::File;

const COMPILERS: [&str; 3] = ["cc", "gcc", "clang"];
/// Fused multiply-adds stay off, so that every processor gives the same voltages.
const FLAGS: [&str; 6] =
    ["-std=c99", "-O2", "-ffp-contract=off", "-fvisibility=hidden", "-DFMU_STANDALONE", "-shared"];

/// Why there is no library.
#[derive(Debug, thiserror::Error)]
pub(super) enum Uncompiled {
    #[error("no C compiler was found (tried {0})")]
    NoCompiler(String),
    #[error("{compiler} failed: {message}")]
    Failed { compiler: String, message: String },
    #[error("it could not be built in a temporary folder: {0}")]
    Io(#[from] io::Error),
}

/// Where the standard wants a library, and what it takes to build one.
#[derive(Debug, PartialEq)]
struct Platform {
    folder: String,
    ending: &'static str,
    flags: &'static [&'static str],
}

impl Platform {
    /// From a compiler's target, such as `x86_64-w64-mingw32`. `narrow` stands for `-m32`.
    fn of(triple: &str, narrow: bool) -> Self {
        let is = |names: &[&str]| names.iter().any(|name| triple.contains(name));
        let (system, ending, flags): (_, _, &[&str]) = if is(&["msvc"]) {
            ("windows", "dll", &[])
        } else if is(&["mingw", "windows", "cygwin", "msys"]) {
            ("windows", "dll", &["-static-libgcc", "-Wl,--no-insert-timestamp"])
        } else if is(&["darwin", "macos"]) {
            ("darwin", "dylib", &["-fPIC"])
        } else {
            ("linux", "so", &["-fPIC"])
        };
        let short = system.strip_suffix("dows").unwrap_or(system);
        let folder = match triple.split('-').next().unwrap_or_default() {
            "x86_64" | "amd64" if !narrow => format!("{short}64"),
            "x86_64" | "amd64" | "x86" | "i386" | "i486" | "i586" | "i686" => format!("{short}32"),
            "arm64" => format!("aarch64-{system}"),
            other => format!("{}-{system}", crate::text::inert(other)),
        };
        Self { folder, ending, flags }
    }
}

/// The library, under its path in the FMU. It is built with relative paths, so that it does not
/// hold the name of its temporary folder.
pub(super) fn compile(
    sources: &[File],
    identifier: &str,
    chosen: Option<&str>,
) -> Result<File, Uncompiled> {
    let folder = tempfile::tempdir()?;
    for source in sources {
        std::fs::write(folder.path().join(&source.path), &source.bytes)?;
    }
    let compilers = chosen.map_or(COMPILERS.to_vec(), |compiler| vec![compiler]);
    for compiler in &compilers {
        let triple = match run(compiler, &["-dumpmachine"], folder.path()) {
            Err(Uncompiled::Io(error)) if error.kind() == ErrorKind::NotFound => continue,
            other => other?,
        };
        let platform =
            Platform::of(triple.trim(), compiler.split_whitespace().any(|w| w == "-m32"));
        let library = format!("{identifier}.{}", platform.ending);
        let code = sources.iter().map(|file| &*file.path).filter(|path| path.ends_with(".c"));
        let code: Vec<_> = code.collect();
        let arguments = [&FLAGS[..], platform.flags, &["-o", &library], &code, &["-lm"]].concat();
        run(compiler, &arguments, folder.path())?;
        let bytes = std::fs::read(folder.path().join(&library))?;
        return Ok(File::new(format!("binaries/{}/{library}", platform.folder), bytes));
    }
    Err(Uncompiled::NoCompiler(compilers.join(", ")))
}

/// What the compiler prints.
fn run(compiler: &str, arguments: &[&str], folder: &Path) -> Result<String, Uncompiled> {
    let mut words = compiler.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or(COMPILERS[0]));
    let output = command.args(words).args(arguments).current_dir(folder).output()?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let message = said.lines().next().map_or(output.status.to_string(), str::to_owned);
        return Err(Uncompiled::Failed { compiler: compiler.into(), message });
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_folder_follows_the_compilers_target() {
        for (triple, narrow, expected) in [
            ("x86_64-linux-gnu", false, "linux64 so"),
            ("x86_64-linux-gnu", true, "linux32 so"),
            ("aarch64-linux-gnu", false, "aarch64-linux so"),
            ("x86_64-w64-mingw32", false, "win64 dll"),
            ("i686-w64-mingw32", false, "win32 dll"),
            ("x86_64-apple-darwin23.1.0", false, "darwin64 dylib"),
            ("arm64-apple-darwin23.1.0", false, "aarch64-darwin dylib"),
        ] {
            let Platform { folder, ending, .. } = Platform::of(triple, narrow);
            assert_eq!(format!("{folder} {ending}"), expected);
        }
    }
}
