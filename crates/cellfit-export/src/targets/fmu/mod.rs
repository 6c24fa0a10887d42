//! An FMI 2.0 co-simulation unit on the [C source](super::c).

mod library;

use std::io::{Cursor, Write};

use cellfit_tables::Tables;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::c;
use crate::text::{GENERATOR, Origin, fill, sha256};
use crate::{Error, File, Options};

const SELF_HEATING: &str = r#"    <ScalarVariable name="self_heating" valueReference="7" causality="parameter" variability="fixed"
        description="The cell heats itself, and the temperature input is that of the air">
      <Boolean start="false"/>
    </ScalarVariable>
"#;

/// `cell.fmu`. If its library cannot be compiled it holds the sources alone, with a warning.
pub(super) fn file(
    tables: &Tables,
    origin: &Origin,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<File, Error> {
    let guid = guid(&c::files(tables, origin, c::IDENTIFIER));
    let own = format!("{}_{}", c::IDENTIFIER, &guid[1..9]);
    let identifier = options.identifier.as_deref().unwrap_or(&own);
    let mut sources = Vec::from(c::files(tables, origin, identifier));
    let wrapper = fill(include_str!("../../../templates/fmu.c"), &[("GUID", &guid)]);
    sources.push(File::new(format!("{identifier}_fmu.c"), c::signed(&wrapper, origin, identifier)));
    let description = [
        ("GUID", &*guid),
        ("IDENTIFIER", identifier),
        ("ORIGIN", &origin.line()),
        ("GENERATOR", GENERATOR),
        ("THERMAL", if tables.thermal.is_some() { SELF_HEATING } else { "" }),
    ];
    let description = fill(include_str!("../../../templates/modelDescription.xml"), &description);

    let mut entries = vec![File::new("modelDescription.xml", description)];
    match library::compile(&sources, identifier, options.c_compiler.as_deref()) {
        Ok(library) => entries.push(library),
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
