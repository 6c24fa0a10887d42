//! What each test is for.

use std::path::Path;

use super::ratings::{self, CYCLES, Ratings};
use super::survey::{Content, Entry, Record};
use super::temperature::{Ambient, Source, ambient};
use super::{hold_out, soc_labels};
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
/// More like discharges than this are the start of a life test.
const MOST_REPEATS: usize = 4;
const FEWEST_POINTS: usize = 10;

pub enum Verdict {
    Use(Kind),
    Skip(String),
}

pub struct Item<'a> {
    pub entry: &'a Entry,
    pub ambient: Ambient,
    pub verdict: Verdict,
    /// The SOC that its name gives.
    pub soc: Option<f64>,
}

pub struct Plan<'a> {
    pub ratings: Ratings,
    pub items: Vec<Item<'a>>,
}

impl Item<'_> {
    pub fn is(&self, kind: Kind) -> bool {
        matches!(self.verdict, Verdict::Use(own) if own == kind)
    }
}

/// The plan for some files, unless none of them is a test of use.
pub fn plan<'a>(entries: &'a [Entry], folder: &Path) -> Option<Plan<'a>> {
    let (deepest, moved_ah) = ratings::deepest(entries.iter().filter_map(Entry::record))?;
    let all: Vec<&Record> = entries.iter().filter_map(Entry::record).collect();
    let capacity_ah = ratings::of(deepest, moved_ah, &all)?.capacity_ah;
    let mut items: Vec<Item> = Vec::new();
    for entry in entries {
        let ambient = ambient_of(entry, folder);
        let twin =
            items.iter().find(|it| entry.content.is_ok() && it.entry.content == entry.content);
        let verdict = match twin {
            Some(twin) => Verdict::Skip(format!("it repeats {}", twin.entry.name(folder))),
            None if ambient.source == Source::Several && entry.content.is_ok() => {
                Verdict::Skip("it has no temperature, and its name gives several".into())
            }
            None => verdict(entry, capacity_ah, moved_ah),
        };
        items.push(Item { entry, ambient, verdict, soc: None });
    }
    skip_excerpts(&mut items, folder);
    skip_other_ages(&mut items);
    let used = || items.iter().filter(|item| matches!(item.verdict, Verdict::Use(_)));
    // Braking in a drive cycle overshoots the limits that the steady tests keep.
    let is_steady = |item: &&Item| {
        !item.is(Kind::Dynamic)
            && item.entry.record().is_some_and(|it| it.depth_ah > 0.8 * moved_ah)
    };
    let has_steady = used().any(|item| is_steady(&item));
    let steady = used().filter(|item| !has_steady || !item.is(Kind::Dynamic));
    let steady: Vec<&Record> = steady.filter_map(|item| item.entry.record()).collect();
    let ratings = ratings::of(deepest, moved_ah, &steady)?;
    hold_out::choose(&mut items, moved_ah);
    soc_labels::apply(&mut items, folder, capacity_ah);
    Some(Plan { ratings, items })
}

/// A copy of a part of another test would count twice, or be scored as if it were unseen.
fn skip_excerpts(items: &mut [Item], folder: &Path) {
    // Of two copies, the one whose temperature is better known is kept, or else the first.
    let rank = |at: usize, item: &Item| (item.ambient.source, at);
    let used = items.iter().enumerate().filter(|(_, it)| matches!(it.verdict, Verdict::Use(_)));
    let used: Vec<_> =
        used.filter_map(|(at, it)| Some((rank(at, it), it.entry, it.entry.record()?))).collect();
    for &(own_rank, _, own) in &used {
        let whole = used.iter().find(|(rank, _, other)| {
            *rank != own_rank
                && own.lies_within(other)
                && (*rank < own_rank || !other.lies_within(own))
        });
        if let Some((_, whole, _)) = whole {
            let reason = format!("its rows are also in {}", whole.name(folder));
            items[own_rank.1].verdict = Verdict::Skip(reason);
        }
    }
}

fn ambient_of(entry: &Entry, folder: &Path) -> Ambient {
    let measured_c = match &entry.content {
        Ok(
            Content::Record(Record { temperature_c, .. }) | Content::Spectra { temperature_c, .. },
        ) => *temperature_c,
        Err(_) => None,
    };
    let below = entry.path.strip_prefix(folder.parent().unwrap_or(folder));
    ambient(measured_c, entry.part(), below.unwrap_or(&entry.path))
}

fn verdict(entry: &Entry, capacity_ah: f64, moved_ah: f64) -> Verdict {
    match &entry.content {
        Err(reason) => Verdict::Skip(reason.clone()),
        Ok(Content::Spectra { points: points @ ..FEWEST_POINTS, .. }) => {
            Verdict::Skip(format!("the sweep stops after {points} points"))
        }
        Ok(Content::Spectra { .. }) => Verdict::Use(Kind::Eis),
        Ok(Content::Record(record)) => match kind(record, capacity_ah, moved_ah) {
            Ok(kind) => Verdict::Use(kind),
            Err(reason) => Verdict::Skip(reason.into()),
        },
    }
}

/// Rates are judged by the capacity, and depths by the most that any test has `moved_ah`.
fn kind(record: &Record, capacity_ah: f64, moved_ah: f64) -> Result<Kind, &'static str> {
    let Record { depth_ah, discharged_ah, dynamic_ah, .. } = *record;
    let changing = dynamic_ah > 0.5 * discharged_ah;
    let balanced = (record.returned_ah - dynamic_ah).abs() < 0.1 * dynamic_ah;
    let slow = record.steady_a <= SLOW_RATE * capacity_ah;
    let pulses = if record.pulse_a > FEEBLE_RATE * capacity_ah { record.pulses } else { 0 };
    if record.is_pieces() {
        Err("it is pieces of another test, with long gaps between them")
    } else if record.span_ah() > ratings::EXCESS * capacity_ah
        && discharged_ah < CYCLES * capacity_ah
    {
        Err("its current moves far more charge than the other tests show the cell to hold")
    } else if changing && balanced && dynamic_ah > 0.5 * capacity_ah && record.warming_k > 2.0 {
        Ok(Kind::Thermal)
    } else if changing && depth_ah > SLIGHT * capacity_ah {
        Ok(Kind::Dynamic)
    } else if discharged_ah > CYCLES * capacity_ah {
        Err("it is a cycling test, in which the cell ages")
    } else if pulses >= 3 && !changing {
        Ok(Kind::Pulse)
    } else if slow && record.steady_ah > 0.5 * moved_ah {
        Ok(Kind::Ocv)
    } else if depth_ah > SHALLOW * moved_ah {
        Ok(Kind::Discharge)
    } else if record.rise_ah > SHALLOW * moved_ah {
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
        found.filter_map(|item| Some((item.ambient.celsius, item.entry.record()?))).collect()
    };
    let (discharges, pulses) = (of_kind(Kind::Discharge), of_kind(Kind::Pulse));
    for item in items.iter_mut().filter(|item| item.is(Kind::Discharge)) {
        let Some(own) = item.entry.record() else { continue };
        let here = |(celsius, other): &&(i32, &Record)| {
            *celsius == item.ambient.celsius && (other.lowest_v - own.lowest_v).abs() < 0.1
        };
        let alike = discharges.iter().filter(here).map(|(_, other)| other);
        let alike = alike.filter(|other| (other.steady_a / own.steady_a - 1.0).abs() < 0.1);
        let pulsed_ah =
            pulses.iter().filter(here).map(|(_, other)| other.depth_ah).reduce(f64::max);
        let distance = |depth_ah: &f64| pulsed_ah.map_or(-depth_ah, |ah| (depth_ah - ah).abs());
        let depths = alike.map(|other| other.depth_ah);
        let nearer = depths.clone().filter(|it| distance(it) < distance(&own.depth_ah)).count();
        if let Some(usual_ah) = depths.min_by(|a, b| distance(a).total_cmp(&distance(b)))
            && (own.depth_ah / usual_ah - 1.0).abs() > AGEING
        {
            let share = 100.0 * own.depth_ah / usual_ah;
            item.verdict = Verdict::Skip(format!(
                "it gives {share:.0} % of the charge of a like discharge, so the cell is of \
                 another age; `cellfit track` compares them"
            ));
        } else if nearer >= MOST_REPEATS {
            item.verdict = Verdict::Skip(format!(
                "{MOST_REPEATS} like discharges are enough for the fit; `cellfit track` follows them all"
            ));
        }
    }
}
