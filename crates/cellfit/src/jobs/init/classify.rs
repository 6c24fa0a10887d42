//! What each test is for, and the cell's ratings.

use std::path::Path;

use super::survey::{Content, Entry, Record};
use super::temperature::{Ambient, Source, ambient};
use crate::manifest::Kind;

/// The highest rate, in C, at which a discharge shows the open-circuit voltage.
const SLOW_RATE: f64 = 0.11;
/// A steady discharge shallower than this share of the capacity only moves the SOC.
const SHALLOW: f64 = 0.2;
/// A changing load shallower than this share is a dither at one end of a test.
const SLIGHT: f64 = 0.02;
/// Pulses below this rate, in C, are an instrument holding a voltage.
const FEEBLE_RATE: f64 = 0.03;
/// Like discharges whose capacities differ by more than this are of another state of health.
const AGEING: f64 = 0.08;
/// A record that takes out this many capacities is a cycling test.
const CYCLES: f64 = 8.0;
const FEWEST_POINTS: usize = 10;

pub enum Verdict {
    Use(Kind),
    Skip(String),
}

pub struct Item<'a> {
    pub entry: &'a Entry,
    pub ambient: Ambient,
    pub verdict: Verdict,
}

pub struct Limits {
    pub low_v: f64,
    pub high_v: f64,
}

pub struct Plan<'a> {
    pub capacity_ah: f64,
    pub nominal_v: f64,
    pub limits: Limits,
    pub items: Vec<Item<'a>>,
}

fn record(entry: &Entry) -> Option<&Record> {
    match &entry.content {
        Ok(Content::Record(record)) => Some(record),
        _ => None,
    }
}

/// Whether a record is cut out of another test, whose other steps fall in its gaps.
fn is_excerpt(record: &Record) -> bool {
    record.unlogged > 0.3
}

impl Item<'_> {
    fn is(&self, kind: Kind) -> bool {
        matches!(self.verdict, Verdict::Use(own) if own == kind)
    }
}

/// The plan for some files, unless a cell is discharged in none of them.
pub fn plan<'a>(entries: &'a [Entry], folder: &Path) -> Option<Plan<'a>> {
    let whole = entries.iter().filter_map(record).filter(|it| !is_excerpt(it) && it.depth_ah > 0.0);
    // Over many cycles, a small offset in the current adds up to more than the capacity.
    let once = |it: &Record| it.discharged_ah < CYCLES * it.depth_ah;
    let deepest =
        whole.max_by(|a, b| once(a).cmp(&once(b)).then(a.depth_ah.total_cmp(&b.depth_ah)))?;
    let capacity_ah = deepest.depth_ah;
    let mut items: Vec<Item> = Vec::new();
    for entry in entries {
        let ambient = ambient_of(entry, folder);
        let twin =
            items.iter().find(|it| entry.content.is_ok() && it.entry.content == entry.content);
        let verdict = match twin {
            Some(twin) => {
                let name = twin.entry.path.file_name().unwrap_or_default();
                Verdict::Skip(format!("it repeats {}", name.display()))
            }
            None if ambient.source == Source::Several && entry.content.is_ok() => {
                Verdict::Skip("it has no temperature, and its name gives several".into())
            }
            None => verdict(entry, capacity_ah),
        };
        items.push(Item { entry, ambient, verdict });
    }
    skip_other_ages(&mut items);
    if pulses_suffice(&items, capacity_ah) {
        let cycles = items.iter_mut().filter(|item| item.is(Kind::Dynamic));
        cycles.for_each(|item| item.verdict = Verdict::Use(Kind::Validation));
    }
    let used = items.iter().filter(|item| matches!(item.verdict, Verdict::Use(_)));
    // Braking in a drive cycle overshoots the limits that the steady tests keep.
    let steady = used.filter(|item| !item.is(Kind::Validation));
    let limits = voltage_limits(steady.filter_map(|item| record(item.entry)).collect())?;
    let nominal_v = (deepest.mean_v * 20.0).round() / 20.0;
    let inside = limits.low_v < nominal_v && nominal_v < limits.high_v;
    let nominal_v = if inside { nominal_v } else { (limits.low_v + limits.high_v) / 2.0 };
    Some(Plan { capacity_ah, nominal_v, limits, items })
}

/// Whether the pulse tests can carry the fit without the drive cycles: one that goes through much
/// of the capacity, or several short ones.
fn pulses_suffice(items: &[Item], capacity_ah: f64) -> bool {
    let pulsed = items.iter().filter(|item| item.is(Kind::Pulse)).filter_map(|it| record(it.entry));
    pulsed.clone().count() >= 5
        || pulsed.clone().any(|it| it.depth_ah.max(it.rise_ah) > 0.4 * capacity_ah)
}

fn ambient_of(entry: &Entry, folder: &Path) -> Ambient {
    let measured_c = match &entry.content {
        Ok(
            Content::Record(Record { temperature_c, .. }) | Content::Spectra { temperature_c, .. },
        ) => *temperature_c,
        Err(_) => None,
    };
    let part = entry.options.variable.as_deref().or(entry.options.sheet.as_deref());
    let below = entry.path.strip_prefix(folder.parent().unwrap_or(folder));
    ambient(measured_c, part, below.unwrap_or(&entry.path))
}

fn verdict(entry: &Entry, capacity_ah: f64) -> Verdict {
    match &entry.content {
        Err(reason) => Verdict::Skip(reason.clone()),
        Ok(Content::Spectra { points: points @ ..FEWEST_POINTS, .. }) => {
            Verdict::Skip(format!("the sweep stops after {points} points"))
        }
        Ok(Content::Spectra { .. }) => Verdict::Use(Kind::Eis),
        Ok(Content::Record(record)) => match kind(record, capacity_ah) {
            Ok(kind) => Verdict::Use(kind),
            Err(reason) => Verdict::Skip(reason.into()),
        },
    }
}

fn kind(record: &Record, capacity_ah: f64) -> Result<Kind, &'static str> {
    let Record { depth_ah, discharged_ah, dynamic_ah, .. } = *record;
    let changing = dynamic_ah > 0.5 * discharged_ah;
    let balanced = (record.returned_ah - dynamic_ah).abs() < 0.1 * dynamic_ah;
    let slow = record.steady_a <= SLOW_RATE * capacity_ah;
    let pulses = if record.pulse_a > FEEBLE_RATE * capacity_ah { record.pulses } else { 0 };
    if is_excerpt(record) {
        Err("it is pieces of another test, with long gaps between them")
    } else if changing && balanced && dynamic_ah > 0.5 * capacity_ah && record.warming_k > 2.0 {
        Ok(Kind::Thermal)
    } else if changing && depth_ah > SLIGHT * capacity_ah {
        Ok(Kind::Dynamic)
    } else if discharged_ah > CYCLES * capacity_ah {
        Err("it is a cycling test, in which the cell ages")
    } else if pulses >= 3 && !changing {
        Ok(Kind::Pulse)
    } else if slow && depth_ah.max(record.rise_ah) > 0.5 * capacity_ah {
        Ok(Kind::Ocv)
    } else if depth_ah > SHALLOW * capacity_ah {
        Ok(Kind::Discharge)
    } else if record.rise_ah > SHALLOW * capacity_ah {
        Err("it only charges the cell")
    } else if pulses > 0 && !changing {
        Ok(Kind::Pulse)
    } else {
        Err("it moves too little charge to place it in SOC")
    }
}

/// Of discharges at one temperature and rate and to one voltage, keeps those of the age of the
/// pulse test, or without one those of the newest cell.
fn skip_other_ages(items: &mut [Item]) {
    let of_kind = |kind: Kind| -> Vec<(i32, &Record)> {
        let found = items.iter().filter(|item| item.is(kind));
        found.filter_map(|item| Some((item.ambient.celsius, record(item.entry)?))).collect()
    };
    let (discharges, pulses) = (of_kind(Kind::Discharge), of_kind(Kind::Pulse));
    for item in items.iter_mut().filter(|item| item.is(Kind::Discharge)) {
        let Some(own) = record(item.entry) else { continue };
        let here = |(celsius, other): &&(i32, &Record)| {
            *celsius == item.ambient.celsius && (other.lowest_v - own.lowest_v).abs() < 0.1
        };
        let alike = discharges.iter().filter(here).map(|(_, other)| other);
        let alike = alike.filter(|other| (other.steady_a / own.steady_a - 1.0).abs() < 0.1);
        let pulsed_ah =
            pulses.iter().filter(here).map(|(_, other)| other.depth_ah).reduce(f64::max);
        let distance = |depth_ah: &f64| pulsed_ah.map_or(-depth_ah, |ah| (depth_ah - ah).abs());
        let depths = alike.map(|other| other.depth_ah);
        if let Some(usual_ah) = depths.min_by(|a, b| distance(a).total_cmp(&distance(b)))
            && (own.depth_ah / usual_ah - 1.0).abs() > AGEING
        {
            let share = 100.0 * own.depth_ah / usual_ah;
            item.verdict = Verdict::Skip(format!(
                "it gives {share:.0} % of the charge of a like discharge, so the cell is of \
                 another age; `cellfit track` compares them"
            ));
        }
    }
}

/// The voltages that the tests keep within, in steps of 50 mV. One file in ten may overshoot.
fn voltage_limits(records: Vec<&Record>) -> Option<Limits> {
    const OVERSHOOT_V: f64 = 0.02;
    let outward = |voltage_v: fn(&Record) -> f64, sign: f64| {
        let mut values: Vec<f64> = records.iter().map(|it| sign * voltage_v(it)).collect();
        values.sort_by(|a, b| b.total_cmp(a));
        Some(sign * ((values.get(values.len() / 10)? - OVERSHOOT_V) * 20.0).ceil() / 20.0)
    };
    let (low_v, high_v) = (outward(|it| it.lowest_v, -1.0)?, outward(|it| it.highest_v, 1.0)?);
    let margin_v = if low_v < high_v { 0.0 } else { 0.05 };
    Some(Limits { low_v: low_v - margin_v, high_v: high_v + margin_v })
}
