//! An FMI 2.0 co-simulation unit on the [C source](super::c).

use std::env::consts::DLL_EXTENSION;
use std::io::{self, Cursor, ErrorKind, Write};
use std::process::Command;

use cellfit_tables::Tables;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::c;
use crate::text::{GENERATOR, Origin, fill, sha256};
use crate::{Error, File};

const COMPILERS: [&str; 3] = ["cc", "gcc", "clang"];
/// Fused multiply-adds stay off, so that every processor gives the same voltages.
const FLAGS: [&str; 7] =
    ["-std=c99", "-O2", "-ffp-contract=off", "-fvisibility=hidden", "-fPIC", "-shared", "-o"];

const SELF_HEATING: &str = r#"    <ScalarVariable name="self_heating" valueReference="7" causality="parameter" variability="fixed"
        description="The cell heats itself, and the temperature input is that of the air">
      <Boolean start="false"/>
    </ScalarVariable>
"#;

/// `cell.fmu`. If its library cannot be compiled it holds the sources alone, with a warning.
pub(crate) fn file(
    tables: &Tables,
    origin: &Origin,
    compiler: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<File, Error> {
    let mut sources = Vec::from(c::files(tables, origin));
    let guid = guid(&sources);
    let wrapper = [("ORIGIN", &*c::comment(origin)), ("GUID", &guid)];
    sources.push(File::new("fmu.c", fill(include_str!("../../templates/fmu.c"), &wrapper)));
    let description = [
        ("GUID", &*guid),
        ("ORIGIN", &origin.line()),
        ("GENERATOR", GENERATOR),
        ("THERMAL", if tables.thermal.is_some() { SELF_HEATING } else { "" }),
    ];
    let description = fill(include_str!("../../templates/modelDescription.xml"), &description);

    let mut entries = vec![File::new("modelDescription.xml", description)];
    match compile(&sources, compiler) {
        Ok(library) => {
            entries
                .push(File::new(format!("binaries/{}/cell.{DLL_EXTENSION}", platform()), library));
        }
        Err(cause) => warnings.push(format!(
            "cell.fmu holds its sources but no library, because {cause}; set CC to a C compiler \
             that takes GCC's options, or let the importing tool compile it"
        )),
    }
    entries.extend(sources.into_iter().map(|f| File::new(format!("sources/{}", f.path), f.bytes)));
    Ok(File::new("cell.fmu", archive(&entries)?))
}

/// An identifier that changes whenever the code does.
fn guid(sources: &[File]) -> String {
    let hex = sha256(sources.iter().map(|file| &file.bytes[..]));
    format!("{{{}}}", [0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &hex[part]).join("-"))
}

/// The standard's name for the machine that runs this.
fn platform() -> String {
    let system = match std::env::consts::OS {
        "windows" => "win",
        "macos" => "darwin",
        other => other,
    };
    format!("{system}{}", usize::BITS)
}

/// Why there is no library.
#[derive(Debug, thiserror::Error)]
enum Uncompiled {
    #[error("no C compiler was found (tried {0})")]
    NoCompiler(String),
    #[error("{compiler} failed: {message}")]
    Failed { compiler: String, message: String },
    #[error("it could not be built in a temporary folder: {0}")]
    Io(#[from] io::Error),
}

/// Builds the library with relative paths, so that it does not hold the folder's name.
fn compile(sources: &[File], chosen: Option<&str>) -> Result<Vec<u8>, Uncompiled> {
    let folder = tempfile::tempdir()?;
    for source in sources {
        std::fs::write(folder.path().join(&source.path), &source.bytes)?;
    }
    let library = format!("cell.{DLL_EXTENSION}");
    let compilers = chosen.map_or(COMPILERS.to_vec(), |compiler| vec![compiler]);
    for compiler in &compilers {
        let mut words = compiler.split_whitespace();
        let mut command = Command::new(words.next().unwrap_or(COMPILERS[0]));
        command.args(words).args(FLAGS).args([&library, "cell.c", "fmu.c", "-lm"]);
        if cfg!(windows) {
            command.arg("-Wl,--no-insert-timestamp");
        }
        let output = match command.current_dir(folder.path()).output() {
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            other => other?,
        };
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            let message = said.lines().next().map_or(output.status.to_string(), str::to_owned);
            return Err(Uncompiled::Failed { compiler: (*compiler).into(), message });
        }
        return Ok(std::fs::read(folder.path().join(library))?);
    }
    Err(Uncompiled::NoCompiler(compilers.join(", ")))
}

fn archive(entries: &[File]) -> zip::result::ZipResult<Vec<u8>> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .last_modified_time(DateTime::default())
        .system(System::Unix);
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for entry in entries {
        writer.start_file(&entry.path, options)?;
        writer.write_all(&entry.bytes)?;
    }
    Ok(writer.finish()?.into_inner())
}
