//! Neware's `.ndax`: a zip archive of `.ndc` tables, which are pages of equal slots.

use super::{EXPORT, Record, amperes_per_count, by_index, check_ranges, date, put_in_order, sheet};
use crate::error::Cause;
use crate::formats::archive::Archive;
use crate::formats::bytes::Bytes;
use crate::sheet::Sheet;

const FORMAT: &str = "Neware NDAX";
const PAGE_BYTES: usize = 4096;
const MOST_SENSORS: usize = 16;

fn version(table: &[u8]) -> u8 {
    table.u8(2).unwrap_or(0)
}

/// The filled slots of a table. Each page after the first has a bitmap of them, and ends in a
/// checksum, which the archive's own makes redundant.
fn slots(table: &[u8], size: usize) -> impl Iterator<Item = &[u8]> {
    let start = if version(table) == 5 { 125 } else { 132 };
    table.chunks_exact(PAGE_BYTES).skip(1).flat_map(move |page| {
        let all = page[start..PAGE_BYTES - 4].chunks_exact(size).enumerate();
        all.filter(|(index, _)| page[4 + index / 8] >> (index % 8) & 1 == 1).map(|(_, slot)| slot)
    })
}

pub(in crate::formats) fn open(archive: &mut Archive) -> Result<Sheet, Cause> {
    let data = archive.member("data.ndc")?.unwrap_or_default();
    let records = match version(&data) {
        5 => {
            let mut records = slots(&data, 87).filter_map(whole_record).collect();
            put_in_order(&mut records);
            check_ranges(&records)?;
            records
        }
        11 | 14 | 16 | 17 => {
            let missing = || Cause::damaged(FORMAT, "it has no run information");
            let run = archive.member("data_runInfo.ndc")?.ok_or_else(missing)?;
            spread_records(&data, &run).ok_or_else(missing)?
        }
        other => return Err(Cause::unsupported(format!(".ndc version {other}"), EXPORT)),
    };
    let sensors_c = sensors(archive, &records)?;
    Ok(sheet(FORMAT, &records, sensors_c))
}

/// A record of version 5.
fn whole_record(slot: &[u8]) -> Option<Record> {
    let scale = amperes_per_count(slot.i32(82)?);
    Some(Record {
        index: slot.u32(8).filter(|_| slot[7] == 0x55)?,
        step: slot.u64(12)? & 0xffff_ffff_ffff,
        step_time_s: slot.u64(23)? as f64 / 1e3,
        voltage_v: f64::from(slot.i32(31)?) / 1e4,
        current_a: f64::from(slot.i32(35)?) * scale,
        charge_ah: [slot.i64(43)?, slot.i64(51)?].map(|counts| counts as f64 * scale / 3600.0),
        unix_s: date(slot.part(75, 7)?),
    })
}

/// The records of later versions. The run information has the time of only some of them; the
/// others follow at its logging interval.
fn spread_records(data: &[u8], run: &[u8]) -> Option<Vec<Record>> {
    let small_units = matches!(version(data), 11 | 16);
    let (per_volt, per_ampere, per_ah) =
        if small_units { (1e4, 1e3, 3.6e6) } else { (1.0, 1.0, 1.0) };
    let size = match version(run) {
        11 => 47,
        14 => 55,
        16 | 17 => 100,
        _ => return None,
    };
    let mut entries: Vec<_> =
        slots(run, size).filter_map(|slot| Some((slot.u32(41)?, slot))).collect();
    entries.retain(|(index, _)| *index > 0);
    entries.sort_by_key(|(index, _)| *index);
    entries.dedup_by_key(|(index, _)| *index);
    entries.first()?;
    let mut entries = entries.into_iter().peekable();

    let (mut step, mut time_ms, mut interval_ms) = (0, 0_i64, 0_i64);
    let record = |(slot, index): (&[u8], u32)| {
        let (mut charge_ah, mut unix_s) = ([f64::NAN; 2], None);
        time_ms += interval_ms;
        if let Some((_, entry)) = entries.next_if(|(own, _)| *own == index) {
            (time_ms, interval_ms) = (entry.i32(0)?.into(), entry.i32(29)?.into());
            (step, unix_s) = (entry.u32(37)?.into(), Some(entry.u32(33)?.into()));
            charge_ah = [entry.f32(5)?, entry.f32(9)?].map(|charge| charge / per_ah);
        }
        let (voltage_v, current_a) = (slot.f32(0)? / per_volt, slot.f32(4)? / per_ampere);
        Some(Record {
            index,
            step,
            step_time_s: time_ms as f64 / 1e3,
            voltage_v,
            current_a,
            charge_ah,
            unix_s,
        })
    };
    slots(data, 8).zip(1..).map(record).collect()
}

/// The temperatures in the auxiliary members, which are `data_AUX_<channel>_<type>_<n>.ndc` or
/// `data_<n>.ndc`.
fn sensors(archive: &mut Archive, records: &[Record]) -> Result<Vec<Vec<f64>>, Cause> {
    let numbers = |name: &String| {
        let stem = name.strip_prefix("data_")?.strip_suffix(".ndc")?.trim_start_matches("AUX_");
        let numbers: Option<Vec<u32>> = stem.split('_').map(|part| part.parse().ok()).collect();
        Some((numbers?, name.clone()))
    };
    let mut members: Vec<_> = archive.names.iter().filter_map(numbers).collect();
    members.sort();
    let info = archive.member("TestInfo.xml")?.unwrap_or_default();
    let info = String::from_utf8_lossy(&info);
    let types: Vec<_> =
        info.split(" ChlType=\"").skip(1).map(|rest| rest.starts_with("103\"")).collect();
    let mut found = Vec::new();
    for (order, (numbers, name)) in members.iter().enumerate().take(MOST_SENSORS) {
        let is_temperature =
            numbers.get(1).map_or(types.get(order) == Some(&true), |&kind| kind == 3);
        let table = archive.member(name)?.unwrap_or_default();
        let tenths = |slot: &[u8], at| Some(f64::from(slot.i16(at)?) / 10.0);
        let in_order = |values: Vec<f64>| by_index(records, (1..).zip(values));
        let marked = |mark| table.u8(PAGE_BYTES + 132) == Some(mark);
        found.push(match version(&table) {
            5 => by_index(
                records,
                slots(&table, 87).filter_map(|it| Some((it.u32(8)?, tenths(it, 41)?))),
            ),
            11 | 16 if marked(0x65) => {
                in_order(slots(&table, 7).filter_map(|it| tenths(it, 5)).collect())
            }
            11 if marked(0x74) => by_index(
                records,
                slots(&table, 88).filter_map(|it| Some((it.u32(1)?, tenths(it, 35)?))),
            ),
            14 | 17 if is_temperature => {
                in_order(slots(&table, 4).filter_map(|it| it.f32(0)).collect())
            }
            _ => continue,
        });
    }
    Ok(found)
}
