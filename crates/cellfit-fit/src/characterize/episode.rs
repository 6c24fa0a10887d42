//! Finds the stretches of a record that the fit uses: what lies between its recharges.

use std::ops::Range;

use cellfit_lab::{Bridged, Step, StepKind, bridge_gaps, extent, median, segment};
use cellfit_tables::CellInfo;

use super::thin::{Row, thin};
use super::{Error, Kind, Record};

/// The temperature of a record that gives none.
pub(super) const ROOM_C: f64 = 25.0;
/// A steady charge of this share of the rated capacity is a recharge, not part of a test.
const RECHARGE: f64 = 0.2;
/// A closing rest ends where the chamber takes the cell this far from its test temperatures.
const CHAMBER_K: f64 = 3.0;

/// What is known of an episode's first SOC.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    /// The user gave it, or a voltage hold has just filled the cell.
    Known(f64),
    /// The cell rests at this voltage.
    Resting(f64),
    /// The record opens under load.
    Loaded,
}

/// One stretch of a record, thinned for the fit.
#[derive(Debug, Clone)]
pub(super) struct Episode {
    pub record: usize,
    pub kind: Kind,
    /// The charging half of a slow test, which only a model with hysteresis can follow.
    pub slow_charge: bool,
    pub anchor: Anchor,
    pub rows: Vec<Row>,
}

impl Episode {
    /// The lowest and highest charge, from that at the start.
    pub fn charge_ah(&self) -> [f64; 2] {
        extent(self.rows.iter().map(|row| row.charge_ah))
    }

    /// The charge between its fullest and emptiest moments.
    pub fn span_ah(&self) -> f64 {
        let [low, high] = self.charge_ah();
        high - low
    }

    /// The cell's typical temperature.
    pub fn temperature_c(&self) -> f64 {
        median(self.rows.iter().map(|row| row.temperature_c)).unwrap_or(ROOM_C)
    }

    /// Whether it takes most of the rated charge and comes near the lower voltage limit.
    pub fn empties(&self, cell: &CellInfo) -> bool {
        let [lowest_v, _] = extent(self.rows.iter().map(|row| row.voltage_v));
        lowest_v <= cell.voltage_min_v + 0.15 * (cell.voltage_max_v - cell.voltage_min_v)
            && self.span_ah() > 0.5 * cell.nominal_capacity_ah
    }

    /// Whether it shows where the cell gives out under a real load.
    pub fn finds_knee(&self, cell: &CellInfo) -> bool {
        !self.is_slow() && self.empties(cell)
    }

    pub fn is_slow(&self) -> bool {
        self.kind == Kind::Ocv
    }
}

/// A record with its gaps bridged, its steps found and its episodes cut.
pub(super) struct Prepared {
    pub bridged: Bridged,
    pub steps: Vec<Step>,
    pub episodes: Vec<Episode>,
}

/// Prepares record number `index`.
pub(super) fn prepare(index: usize, record: &Record, cell: &CellInfo) -> Result<Prepared, Error> {
    check_plausible(record, cell)?;
    let bridged = bridge_gaps(&record.series)
        .map_err(|cause| Error::Record { record: record.name.clone(), cause })?;
    let series = &bridged.series;
    let steps = segment(series);
    let set_point = vec![record.ambient_c.unwrap_or(ROOM_C); series.rows()];
    let temperature_c = series.temperature_c().or(series.ambient_c()).unwrap_or(&set_point);
    let charge_ah = series.integrated_charge_ah();

    let mut episodes = Vec::new();
    let mut filled = false;
    for (recharge, part) in parts(&steps, cell) {
        let wanted =
            if recharge { record.kind == Kind::Ocv } else { suits(record.kind, part, cell) };
        if let Some(rows) = loaded_rows(part, temperature_c).filter(|_| wanted) {
            let first = rows.start;
            let resting = steps.iter().any(|s| s.kind == StepKind::Rest && s.rows.contains(&first));
            let anchor = match record.initial_soc {
                _ if filled && !recharge => Anchor::Known(1.0),
                Some(soc) => Anchor::Known(soc + charge_ah[first] / cell.nominal_capacity_ah),
                None if resting => Anchor::Resting(series.voltage_v()[first]),
                None => Anchor::Loaded,
            };
            let under_load = first == 0 && !resting;
            let rows = thin(&bridged, temperature_c, rows, under_load, cell.nominal_capacity_ah);
            let kind = record.kind;
            episodes.push(Episode { record: index, kind, slow_charge: recharge, anchor, rows });
        }
        filled = recharge && part.iter().any(|step| step.kind == StepKind::ConstantVoltage);
    }
    episodes.retain(|episode| episode.rows.iter().filter(|row| row.weight > 0.0).count() >= 3);
    // A brief load beside a whole test, such as emptying the cell before its charge, is no test.
    let [_, widest_ah] = extent(episodes.iter().map(Episode::span_ah));
    episodes.retain(|episode| episode.span_ah() >= 0.03 * widest_ah);
    if episodes.is_empty() {
        let wanted = match record.kind {
            Kind::Pulse => "pulses",
            Kind::Ocv => "slow discharge or charge",
            Kind::Discharge => "discharge",
            Kind::Dynamic => "changing load",
        };
        return Err(Error::Missing { record: record.name.clone(), wanted });
    }
    Ok(Prepared { bridged, steps, episodes })
}

/// Refuses a record whose units or cell are plainly not those of the ratings.
fn check_plausible(record: &Record, cell: &CellInfo) -> Result<(), Error> {
    let series = &record.series;
    let refuse = |quantity, value, rating| {
        Err(Error::Implausible { record: record.name.clone(), quantity, value, rating })
    };
    let window_v = cell.voltage_max_v - cell.voltage_min_v;
    let usual_v = median(series.voltage_v().iter().copied()).unwrap_or(0.0);
    if !(cell.voltage_min_v - window_v / 2.0..cell.voltage_max_v + window_v / 2.0)
        .contains(&usual_v)
    {
        return refuse("voltage in V", usual_v, "voltage limits");
    }
    let [low_ah, high_ah] = extent(series.integrated_charge_ah());
    if high_ah - low_ah > 3.0 * cell.nominal_capacity_ah {
        return refuse("charge in A·h", high_ah - low_ah, "nominal capacity");
    }
    let measured_c = series.temperature_c().or(series.ambient_c()).unwrap_or_default();
    let mut temperatures_c = measured_c.iter().chain(&record.ambient_c);
    if let Some(&odd_c) = temperatures_c.find(|t| !(-80.0..=150.0).contains(*t)) {
        return refuse("temperature in °C", odd_c, "working range");
    }
    match record.initial_soc {
        Some(soc) if !(0.0..=1.0).contains(&soc) => refuse("initial_soc", soc, "range of 0 to 1"),
        _ => Ok(()),
    }
}

/// Splits the steps into recharges (`true`) and what lies between them. A part after a recharge
/// opens with the rest that follows it.
fn parts<'a>(steps: &'a [Step], cell: &CellInfo) -> Vec<(bool, &'a [Step])> {
    let charges = |step: &Step| {
        step.current_a > 0.0 && !matches!(step.kind, StepKind::Rest | StepKind::Dynamic)
    };
    let mut parts = Vec::new();
    let (mut from, mut at) = (0, 0);
    for run in steps.chunk_by(|a, b| charges(a) && charges(b)) {
        let share = run.iter().map(|step| step.charge_ah).sum::<f64>() / cell.nominal_capacity_ah;
        let tops_up =
            run.iter().any(|s| s.kind == StepKind::ConstantVoltage && s.duration_s > 300.0);
        if charges(&run[0]) && (share >= RECHARGE || tops_up) {
            parts.push((false, &steps[from..at]));
            // The row before the charge, if it is at rest, tells where the charge began.
            let rested = at > 0 && steps[at - 1].kind == StepKind::Rest;
            from = at + run.len();
            parts.push((true, &steps[at - usize::from(rested)..from]));
        }
        at += run.len();
    }
    parts.push((false, &steps[from..]));
    parts.retain(|(_, part)| !part.is_empty());
    parts
}

/// Whether the steps are the test that `kind` names, and not the conditioning around it.
fn suits(kind: Kind, steps: &[Step], cell: &CellInfo) -> bool {
    let pulsed = |step: &Step| {
        matches!(step.kind, StepKind::Pulse | StepKind::Titration | StepKind::Dynamic)
    };
    let loads = || steps.iter().filter(|step| step.kind != StepKind::Rest);
    let share = -loads().map(|step| step.charge_ah).sum::<f64>() / cell.nominal_capacity_ah;
    match kind {
        Kind::Pulse => {
            loads().any(pulsed)
                || loads().count() > 2
                || (share > 0.0 && share < RECHARGE && steps.len() == 3)
        }
        Kind::Dynamic => loads().next().is_some(),
        Kind::Ocv | Kind::Discharge => share > 0.05,
    }
}

/// The rows from the last one before the first load to the end of the rest after the last.
fn loaded_rows(steps: &[Step], temperature_c: &[f64]) -> Option<Range<usize>> {
    let loaded = |step: &&Step| step.kind != StepKind::Rest;
    let start = steps.iter().find(loaded)?.rows.start.saturating_sub(1);
    let load_end = steps.iter().rfind(loaded)?.rows.end;
    let [low_c, high_c] = extent(temperature_c[start..load_end].iter().copied());
    let settled =
        |&row: &usize| (low_c - CHAMBER_K..=high_c + CHAMBER_K).contains(&temperature_c[row]);
    let resting = (load_end..steps.last()?.rows.end).take_while(settled).count();
    Some(start..load_end + resting)
}
