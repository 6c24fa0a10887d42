//! BioLogic's `.mpr`: a chain of modules, of which `VMP data` holds packed records.

use std::slice::ChunksExact;

use super::bytes::Bytes;
use crate::calendar::of_day_number;
use crate::error::Cause;
use crate::sheet::Sheet;

const FORMAT: &str = "BioLogic MPR";
const EXPORT: &str = "in EC-Lab, use Experiment > Export as Text and read the .mpt";

/// The columns that share one byte of flags. The first is the mode.
const FLAGS: [u16; 6] = [1, 2, 3, 21, 31, 65];
const REST_MODE: u8 = 3;

/// The offset of the start, as a day number, in the log module.
const LOG_START: usize = 585;

const TIME: u16 = 4;
const CHARGE_STEP: [u16; 2] = [7, 23];
const CURRENT: [u16; 3] = [8, 11, 76];

/// The columns that are of use, under the names of the text export. All are floats.
const NAMES: &[(u16, &str)] = &[
    (TIME, "time/s"),
    (6, "Ewe/V"),
    (77, "<Ewe>/V"),
    (174, "<Ewe>/V"),
    (9, "Ece/V"),
    (441, "<Ece>/V"),
    (471, "<Ece>/V"),
    (27, "Ewe-Ece/V"),
    (8, "I/mA"),
    (11, "<I>/mA"),
    (76, "<I>/mA"),
    (13, "(Q-Qo)/mA.h"),
    (434, "(Q-Qo)/C"),
    (462, "Temperature/°C"),
    (32, "freq/Hz"),
    (35, "Phase(Z)/deg"),
    (36, "|Z|/Ohm"),
    (37, "Re(Z)/Ohm"),
    (38, "-Im(Z)/Ohm"),
];

/// The bytes that a column takes in a record.
fn width(id: u16) -> Option<usize> {
    match id {
        509 => Some(1),
        39 | 131 => Some(2),
        5 | 6 | 8 | 9 | 16 | 17 | 19 | 20 | 26 | 27 | 32..=38 | 69 | 70 | 75..=78 | 96 => Some(4),
        98..=101 | 168 | 169 | 172..=174 | 430..=435 | 441 | 462 | 468 | 469 | 471 => Some(4),
        473 | 474 | 476 | 477 | 479 | 480 | 486..=497 | 504 | 505 => Some(4),
        4 | 7 | 11 | 13 | 23 | 24 | 74 | 123..=126 | 438 | 467 | 498..=502 | 880 => Some(8),
        _ => None,
    }
}

struct Module<'a> {
    long: bool,
    version: u32,
    /// As much of the body as the file has.
    body: &'a [u8],
    declared: usize,
}

fn module<'a>(bytes: &'a [u8], name: &[u8]) -> Option<Module<'a>> {
    let mut rest = bytes.get(52..)?;
    while rest.starts_with(b"MODULE") {
        let long = rest.u32(41)? == u32::MAX;
        let (length, version, start) = if long { (45, 53, 65) } else { (41, 45, 57) };
        let (declared, body) = (rest.u32(length)? as usize, rest.get(start..)?);
        if rest[6..].starts_with(name) {
            let body = &body[..declared.min(body.len())];
            return Some(Module { long, version: rest.u32(version)?, body, declared });
        }
        rest = body.get(declared..)?;
    }
    None
}

impl Module<'_> {
    /// The offset of the first record, in the versions that are known.
    fn first_record(&self) -> Option<usize> {
        match (self.long, self.version) {
            (true, 10 | 11) => Some(1007),
            (false, 0) => Some(100),
            (false, 2) => Some(405),
            (false, 3) => Some(406),
            _ => None,
        }
    }

    fn ids(&self) -> Option<Vec<u16>> {
        let body = self.body;
        let count = if self.long { body.u16(4)? } else { body.u8(4)?.into() } as usize;
        // Version 0 has one byte for each ID, but in some files a zero byte before each.
        let padded = self.version == 0 && body.u8(5)? == 0;
        let id = |index: usize| match self.version {
            _ if self.long => body.u16(6 + 2 * index),
            0 if padded => body.u8(6 + 2 * index).map(u16::from),
            0 => body.u8(5 + index).map(u16::from),
            _ => body.u16(5 + 2 * index),
        };
        (0..count).map(id).collect()
    }
}

/// The offset of each column whose place is certain, in a record of `size` bytes. Those before
/// the first unknown column are counted from the start, and those after the last from the end.
fn offsets(ids: &[u16], size: usize) -> Option<Vec<(u16, usize)>> {
    let first_flag = ids.iter().position(|id| FLAGS.contains(id));
    let width_at = |index: usize| match FLAGS.contains(&ids[index]) {
        true => Some(usize::from(Some(index) == first_flag)),
        false => width(ids[index]),
    };
    let widths: Vec<_> = (0..ids.len()).map(width_at).collect();
    let known: usize = widths.iter().flatten().sum();
    let unknown = widths.iter().filter(|width| width.is_none()).count();
    let spare = size.checked_sub(known).filter(|&spare| spare <= 8 * unknown)?;
    let (mut placed, mut offset, mut passed) = (Vec::new(), 0, 0);
    for (&id, width) in ids.iter().zip(widths) {
        match width {
            None => passed += 1,
            Some(width) if passed == 0 || passed == unknown => {
                placed.extend(
                    (width > 0).then_some((id, offset + if passed > 0 { spare } else { 0 })),
                );
            }
            Some(_) => {}
        }
        offset += width.unwrap_or(0);
    }
    Some(placed)
}

/// The data module's records, and where the columns lie in each.
struct Records<'a> {
    ids: Vec<u16>,
    offsets: Vec<(u16, usize)>,
    slots: ChunksExact<'a, u8>,
    /// The number of records that the module should have.
    declared: usize,
}

impl<'a> Records<'a> {
    fn of(bytes: &'a [u8]) -> Result<Self, Cause> {
        let damaged = |detail| Cause::damaged(FORMAT, detail);
        let module = module(bytes, b"VMP data").ok_or_else(|| damaged("it has no data module"))?;
        let Some(start) = module.first_record() else {
            let what = format!("version {} of the .mpr data module", module.version);
            return Err(Cause::unsupported(what, EXPORT));
        };
        let header =
            || Some((module.body.u32(0)? as usize, module.ids()?, module.body.get(start..)?));
        let (declared, ids, data) =
            header().ok_or_else(|| damaged("it ends in the list of columns"))?;
        let length = module.declared - start;
        let size = length.checked_div(declared).ok_or(Cause::NoRows)?;
        let offsets = offsets(&ids, size).filter(|_| size > 0 && size * declared == length);
        let offsets = offsets.ok_or_else(|| damaged("its records do not fill the data module"))?;
        Ok(Self { ids, offsets, slots: data.chunks_exact(size), declared })
    }

    fn offset(&self, id: u16) -> Option<usize> {
        self.offsets.iter().find(|(own, _)| *own == id).map(|(_, offset)| *offset)
    }

    fn column(&self, id: u16) -> Option<Vec<f64>> {
        let (at, double) = (self.offset(id)?, width(id) == Some(8));
        self.slots.clone().map(|slot| if double { slot.f64(at) } else { slot.f32(at) }).collect()
    }

    /// The current of a technique that stores none, and how it is known.
    fn derived_current_ma(&self) -> Option<(Vec<f64>, &'static str)> {
        if let Some(charge_mah) = CHARGE_STEP.into_iter().find_map(|id| self.column(id)) {
            let current_ma = mean_current_ma(&self.column(TIME)?, &charge_mah);
            return Some((current_ma, "it is the charge of each row over its time"));
        }
        let flags = FLAGS.into_iter().find_map(|id| self.offset(id))?;
        let rests = self.slots.clone().all(|slot| slot[flags] & 3 == REST_MODE);
        (rests && self.ids.contains(&FLAGS[0]))
            .then(|| (vec![0.0; self.slots.len()], "the cell rests throughout"))
    }
}

pub(super) fn open(bytes: &[u8]) -> Result<Sheet, Cause> {
    let records = Records::of(bytes)?;
    let ids = || records.ids.iter().copied();
    let unknown: Vec<_> = ids().filter(|id| width(*id).is_none() && !FLAGS.contains(id)).collect();
    let has_current = ids().any(|id| CURRENT.contains(&id));
    let for_current: &[u16] = if has_current { &CURRENT } else { &CHARGE_STEP };
    let vital = |id: &u16| [TIME, 6, 32, 37, 38].contains(id) || for_current.contains(id);
    if ids().filter(vital).any(|id| records.offset(id).is_none()) {
        let what = format!("an .mpr file with the unknown columns {unknown:?}");
        return Err(Cause::unsupported(what, EXPORT));
    }
    let named = NAMES.iter().filter_map(|&(id, name)| Some((name, records.column(id)?)));
    let (mut columns, mut notes): (Vec<_>, _) = (named.collect(), Vec::new());
    if !has_current && let Some((current_ma, how)) = records.derived_current_ma() {
        notes.push(format!("the file stores no current; {how}"));
        columns.push(("<I>/mA", current_ma));
    }
    if !unknown.is_empty() {
        notes.push(format!("the unknown columns {unknown:?} are passed over"));
    }
    let mut sheet = Sheet::decoded(FORMAT, columns);
    let (found, declared) = (records.slots.len(), records.declared);
    if found < declared {
        sheet
            .account
            .warnings
            .push(format!("the file is cut off after {found} of {declared} rows"));
    }
    sheet.account.notes = notes;
    let began = module(bytes, b"VMP LOG").and_then(|log| log.body.f64(LOG_START));
    let first_s = records.column(TIME).and_then(|time_s| time_s.first().copied());
    sheet.account.start_unix_s = began.and_then(of_day_number).zip(first_s).map(|(a, b)| a + b);
    Ok(sheet)
}

/// The current that EC-Lab exports for a technique that stores only charge.
fn mean_current_ma(time_s: &[f64], charge_mah: &[f64]) -> Vec<f64> {
    let mut current_ma = vec![0.0; time_s.len()];
    for row in 1..time_s.len() {
        let interval_s = time_s[row] - time_s[row - 1];
        current_ma[row] = if interval_s > 0.0 {
            3600.0 * charge_mah[row] / interval_s
        } else {
            current_ma[row - 1]
        };
    }
    current_ma
}
