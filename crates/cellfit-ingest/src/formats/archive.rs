//! Zip archives: Neware's `.ndax`, and workbooks.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::{neware, workbook};
use crate::error::Cause;
use crate::limits::{self, Limit};
use crate::options::ReadOptions;
use crate::sheet::Sheet;

const FORMAT: &str = "zip";

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    pub names: Vec<String>,
    left: Limit,
}

impl<'a> Archive<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self, Cause> {
        let damaged = |error| Cause::damaged(FORMAT, error);
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        limits::RECORDS.check(zip.len() as u64)?;
        let (mut names, left) = (Vec::new(), Limit::unpacked(bytes.len() as u64));
        // The declared sizes give a quick refusal. They may lie, so unpacking is bounded as well.
        let mut declared = left;
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(damaged)?;
            declared.spend(member.size())?;
            names.push(String::from_utf8_lossy(member.name_raw()).into_owned());
        }
        Ok(Self { zip, names, left })
    }

    fn unpack(&mut self, index: usize, out: &mut dyn io::Write) -> Result<(), Cause> {
        let member = self.zip.by_index(index).map_err(|error| Cause::damaged(FORMAT, error))?;
        let copied = io::copy(self.left.guard(member).by_ref(), out);
        self.left.spend(copied.map_err(|error| Cause::unpacking(FORMAT, error))?)
    }

    /// The content of a member, if there is one of that name.
    pub fn member(&mut self, name: &str) -> Result<Option<Vec<u8>>, Cause> {
        let Some(index) = self.names.iter().position(|own| own == name) else { return Ok(None) };
        let mut bytes = Vec::new();
        self.unpack(index, &mut bytes).map(|()| Some(bytes))
    }
}

pub(super) fn open(bytes: &[u8], options: &ReadOptions) -> Result<Sheet, Cause> {
    let mut archive = Archive::new(bytes)?;
    let has = |name: &str| archive.names.iter().any(|own| own.eq_ignore_ascii_case(name));
    if has("data.ndc") {
        return neware::ndax::open(&mut archive);
    }
    let members = [
        ("xl/workbook.xml", workbook::Kind::Xlsx),
        ("xl/workbook.bin", workbook::Kind::Xlsb),
        ("content.xml", workbook::Kind::Ods),
    ];
    let Some((_, kind)) = members.into_iter().find(|(name, _)| has(name)) else {
        return Err(Cause::unsupported("a zip archive of other files", "unpack it first"));
    };
    // The workbook's reader unpacks without a bound, so the true size is measured first.
    (0..archive.names.len()).try_for_each(|index| archive.unpack(index, &mut io::sink()))?;
    workbook::open(bytes, kind, options)
}
