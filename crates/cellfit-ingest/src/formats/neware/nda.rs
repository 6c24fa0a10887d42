//! Neware's `.nda`: a header that points to blocks of records of one size.

use std::collections::BTreeSet;

use super::{EXPORT, Record, amperes_per_count, by_index, check_ranges, date, put_in_order, sheet};
use crate::error::Cause;
use crate::formats::bytes::Bytes;
use crate::sheet::Sheet;

const FORMAT: &str = "Neware NDA";
const MAIN: u8 = 0x55;
const AUXILIARY: u8 = 0x65;
const MOST_SENSORS: usize = 16;
/// The offsets, within a BTS 9 header, of the pointers to its data and to its last section.
const DATA_POINTER: usize = 82;
const LAST_POINTER: usize = 242;

/// As much of a block as the file has, and whether that is less than the header says.
fn block(bytes: &[u8], offset: u64, length: u64) -> Option<(&[u8], bool)> {
    let rest = bytes.get(usize::try_from(offset).ok().filter(|&offset| offset > 0)?..)?;
    // A test that is still running has no length yet.
    let length = if length == 0 { rest.len() as u64 } else { length };
    Some((&rest[..length.min(rest.len() as u64) as usize], length > rest.len() as u64))
}

pub(in crate::formats) fn open(bytes: &[u8]) -> Result<Sheet, Cause> {
    match (bytes.u8(14), bytes.u8(16)) {
        (Some(14 | 16 | 17 | 20 | 22..=24 | 26 | 28 | 29), _) => {
            let Some((records, sensors_c, cut)) = classic(bytes) else { return finish(None) };
            check_ranges(&records)?;
            finish(Some((sheet(FORMAT, &records, sensors_c), cut)))
        }
        (Some(129 | 130), Some(version)) => bts9(bytes, version),
        (Some(version), Some(_)) => {
            Err(Cause::unsupported(format!(".nda version {version}"), EXPORT))
        }
        _ => finish(None),
    }
}

fn finish(read: Option<(Sheet, bool)>) -> Result<Sheet, Cause> {
    let (mut sheet, cut) =
        read.ok_or_else(|| Cause::damaged(FORMAT, "its data block is missing"))?;
    if cut {
        sheet.account.warnings.push("the file is cut off; its whole records are read".into());
    }
    Ok(sheet)
}

/// Versions up to 29, with 86-byte records of integers: the records, the sensors, and whether the
/// file is cut off.
fn classic(bytes: &[u8]) -> Option<(Vec<Record>, Vec<Vec<f64>>, bool)> {
    let (data, cut) = block(bytes, bytes.u32(64)?.into(), bytes.u32(68)?.into())?;
    let usual_range = bytes.i32(bytes.u32(16)? as usize + 26).unwrap_or(0);
    let record = |slot: &[u8]| {
        let scale = amperes_per_count(
            Some(slot.i32(78)?).filter(|&range| range != 0).unwrap_or(usual_range),
        );
        Some(Record {
            index: slot.u32(2).filter(|&index| index > 0)?,
            step: slot.u32(10)?.into(),
            step_time_s: slot.u64(14)? as f64 / 1e3,
            voltage_v: f64::from(slot.i32(22)?) / 1e4,
            current_a: f64::from(slot.i32(26)?) * scale,
            charge_ah: [slot.i64(38)?, slot.i64(46)?].map(|counts| counts as f64 * scale / 3600.0),
            unix_s: date(slot.part(70, 8)?),
        })
    };
    // Up to version 24 the sensors have a block of their own; later they are among the records.
    let own_block = || {
        let (offset, length) = (bytes.u32(72)?, bytes.u32(76).filter(|&length| length > 0)?);
        Some(block(bytes, offset.into(), length.into())?.0)
    };
    let second = own_block().unwrap_or_default();
    let slots = |mark: u8| {
        let second = if mark == AUXILIARY { second } else { &[] };
        data.chunks_exact(86).chain(second.chunks_exact(86)).filter(move |slot| slot[0] == mark)
    };
    let mut records = slots(MAIN).filter_map(record).collect();
    put_in_order(&mut records);
    let channels: BTreeSet<u8> = slots(AUXILIARY).map(|slot| slot[1]).collect();
    let sensor = |channel: u8| {
        let own = slots(AUXILIARY).filter(|slot| slot[1] == channel);
        by_index(
            &records,
            own.filter_map(|slot| Some((slot.u32(2)?, f64::from(slot.i16(34)?) / 10.0))),
        )
    };
    let sensors_c = channels.into_iter().take(MOST_SENSORS).map(sensor).collect();
    Some((records, sensors_c, cut))
}

/// The data blocks of a BTS 9 file. Where its header points to none, each block has a header of
/// its own, which follows the last section of the one before.
fn blocks(bytes: &[u8]) -> Option<Vec<(&[u8], bool)>> {
    let pointer = |at: usize| Some((bytes.u64(at)?, bytes.u64(at + 8)?));
    let (offset, length) = pointer(DATA_POINTER)?;
    if offset != 0 {
        return Some(vec![block(bytes, offset, length)?]);
    }
    let (mut found, mut header, mut taken) = (Vec::new(), 1024, 0);
    while bytes.part(header, 6) == Some(b"NEWARE") {
        let (offset, length) = pointer(header + DATA_POINTER)?;
        if length > 0 && offset >= taken {
            found.push(block(bytes, offset, length)?);
            taken = offset.saturating_add(length);
        }
        let (offset, length) = pointer(header + LAST_POINTER)?;
        match usize::try_from(offset.saturating_add(length)) {
            Ok(next) if next > header => header = next,
            _ => break,
        }
    }
    Some(found)
}

/// Version 130, with records of floats.
fn bts9(bytes: &[u8], version: u8) -> Result<Sheet, Cause> {
    let Some(blocks) = blocks(bytes).filter(|blocks| !blocks.is_empty()) else {
        return finish(None);
    };
    let (first, cut) = (blocks[0].0, blocks.iter().any(|(_, cut)| *cut));
    let slots = |size: usize| blocks.iter().flat_map(move |(data, _)| data.chunks_exact(size));
    let recurs = |size: &usize| {
        (cut || first.len() % size == 0)
            && first.chunks_exact(*size).take(3).all(|slot| slot[0] == MAIN)
            && first.part(*size, 1).is_none_or(|next| next == [MAIN])
    };
    // The record's version numbers are many, so its layout is told by where the mark is.
    let (mut records, sensors_c): (Vec<_>, _) = if first.u8(4) == Some(MAIN) && version < 19 {
        let main = slots(88).filter(|slot| first.starts_with(&slot[..6]));
        (main.filter_map(step_timed).collect(), None)
    } else if let Some(size) = [56, 52].into_iter().find(recurs) {
        let main = slots(size).filter(|slot| slot[0] == MAIN);
        let sensed = main.clone().filter_map(|slot| Some((slot.u32(8)?, slot.f32(52)?)));
        (main.filter_map(test_timed).collect(), Some(sensed).filter(|_| size == 56))
    } else {
        return Err(Cause::unsupported(format!(".nda record version {version}"), EXPORT));
    };
    if blocks.len() == 1 {
        put_in_order(&mut records);
    } else {
        // Each block may count its records from 1 again.
        records.iter_mut().zip(1..).for_each(|(record, index)| record.index = index);
    }
    let sensor = |sensed| match blocks.len() {
        1 => by_index(&records, sensed),
        _ => Iterator::map(sensed, |(_, value): (u32, f64)| value).collect(),
    };
    let sensors_c = sensors_c.into_iter().map(sensor).collect();
    finish(Some((sheet(FORMAT, &records, sensors_c), cut)))
}

/// A record of BTS 9.0.
fn step_timed(slot: &[u8]) -> Option<Record> {
    Some(Record {
        index: slot.u32(16)?,
        step: slot.u16(9)?.into(),
        step_time_s: slot.u64(28)? as f64 / 1e6,
        voltage_v: slot.f32(36)?,
        current_a: slot.f32(40)? / 1e3,
        charge_ah: [slot.f32(52)?, slot.f32(60)?].map(|milliamp_s| milliamp_s / 3.6e6),
        unix_s: Some(slot.u64(68)? as f64 / 1e6),
    })
}

/// A record of BTS 9.1, whose time is the test's.
fn test_timed(slot: &[u8]) -> Option<Record> {
    let charge_ah = slot.f32(28)? / 3.6e6;
    Some(Record {
        index: slot.u32(8)?,
        step: 0,
        step_time_s: f64::from(slot.u32(12)?) + f64::from(slot.u32(16)?) / 1e9,
        voltage_v: slot.f32(24)?,
        current_a: slot.f32(20)? / 1e3,
        charge_ah: [charge_ah.max(0.0), charge_ah.min(0.0)],
        unix_s: Some(slot.u32(44)?.into()),
    })
}
