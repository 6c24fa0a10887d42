//! Which discharges of a life cannot be compared with the others.

use serde::Serialize;

use cellfit_tables::Tables;

use super::Discharge;

/// A discharge is cut short if it ends this share of the voltage range above the usual end.
const EARLY_END: f64 = 0.15;
/// It does not start full if its rest voltage shows this much less SOC than is usual.
const LOW_START: f64 = 0.05;
/// Its conditions differ if its mean current does by this factor, or its first temperature by
/// so much.
const OTHER_CURRENT: f64 = 1.1;
const OTHER_TEMPERATURE_K: f64 = 5.0;
/// The usual conditions are sought among about so many discharges.
const MOST_CANDIDATES: usize = 200;

/// Why a discharge is unlike the others of its track.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mark {
    /// It stops well above the voltage at which the others do.
    CutShort,
    /// It follows an incomplete charge.
    NotFull,
    /// Its load, or its log, is interrupted.
    Paused,
    /// It runs at another current.
    OtherCurrent,
    /// It starts at another temperature.
    OtherTemperature,
}

impl Mark {
    /// Its name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::CutShort => "cut_short",
            Self::NotFull => "not_full",
            Self::Paused => "paused",
            Self::OtherCurrent => "other_current",
            Self::OtherTemperature => "other_temperature",
        }
    }

    /// What it says of a discharge, to follow "was" or "were".
    pub fn words(self) -> &'static str {
        match self {
            Self::CutShort => "cut short",
            Self::NotFull => "not fully charged",
            Self::Paused => "paused",
            Self::OtherCurrent => "at another current",
            Self::OtherTemperature => "at another temperature",
        }
    }
}

#[derive(Clone, Copy)]
struct Conditions {
    current_a: f64,
    temperature_c: f64,
}

impl Conditions {
    /// The temperature is the first, since a cell heats itself more as it ages.
    fn of(discharge: &Discharge) -> Self {
        let temperature_c = discharge.samples[0].temperature_c;
        Self { current_a: discharge.current_a(), temperature_c }
    }

    fn other_current(self, usual: Self) -> bool {
        !(OTHER_CURRENT.recip()..=OTHER_CURRENT).contains(&(self.current_a / usual.current_a))
    }

    fn other_temperature(self, usual: Self) -> bool {
        (self.temperature_c - usual.temperature_c).abs() > OTHER_TEMPERATURE_K
    }

    fn like(self, usual: Self) -> bool {
        !self.other_current(usual) && !self.other_temperature(usual)
    }
}

/// The conditions that most discharges share; of equally common ones, the earliest.
fn commonest(all: &[Conditions]) -> Conditions {
    let candidates = all.iter().step_by(all.len().div_ceil(MOST_CANDIDATES));
    let unlike = |usual: &&Conditions| all.iter().filter(|other| !other.like(**usual)).count();
    *candidates.min_by_key(unlike).unwrap_or(&all[0])
}

/// The value that a quarter of `values` lie below.
fn lower_quartile(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 4]
}

/// The marks of each of at least one discharge. What is usual is taken from the life itself, so
/// a life of partial cycles has no marks; the usual conditions are those of a `chosen` reference.
pub(super) fn marks(tables: &Tables, life: &[Discharge], chosen: Option<usize>) -> Vec<Vec<Mark>> {
    let conditions: Vec<Conditions> = life.iter().map(Conditions::of).collect();
    let usual = chosen.map_or_else(|| commonest(&conditions), |index| conditions[index]);
    let peers = || life.iter().zip(&conditions).filter(|(_, own)| own.like(usual)).map(|(d, _)| d);
    let cell = &tables.cell;
    let early_v = lower_quartile(peers().map(Discharge::lowest_v)).max(cell.voltage_min_v)
        + EARLY_END * (cell.voltage_max_v - cell.voltage_min_v);
    let low_soc = -lower_quartile(peers().map(|d| -d.shown_soc)) - LOW_START;
    let pauses_are_usual = 2 * peers().filter(|d| d.paused).count() > peers().count();
    let of = |(discharge, own): (&Discharge, &Conditions)| {
        let found = [
            (Mark::CutShort, discharge.lowest_v() > early_v),
            (Mark::NotFull, discharge.shown_soc < low_soc),
            (Mark::Paused, discharge.paused && !pauses_are_usual),
            (Mark::OtherCurrent, own.other_current(usual)),
            (Mark::OtherTemperature, own.other_temperature(usual)),
        ];
        found.into_iter().filter_map(|(mark, applies)| applies.then_some(mark)).collect()
    };
    life.iter().zip(&conditions).map(of).collect()
}
