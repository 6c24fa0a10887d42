//! Cuts a record into episodes: the stretches over which charge is counted without a new start.
//!
//! An episode ends each time that a voltage hold has filled the cell. Each half of a slow test is one
//! of its own, since a small offset of the current adds up over its many hours.

use std::ops::Range;

use cellfit_lab::{
    Bridged, ROOM_C, Step, StepKind, TemperatureSource, bridge_gaps, median, segment,
};
use cellfit_tables::CellInfo;

use super::decimate::{Row, abridge, decimate};
use super::{Error, Kind, Record, Span};

/// A steady charge of this share of the capacity is a recharge.
const RECHARGE: f64 = 0.2;
/// A closing rest ends where the chamber takes the cell this far from its test temperatures.
const CHAMBER_K: f64 = 3.0;
/// Further than this from room temperature, a chamber may have been warmed for the recharges.
const MILD_K: f64 = 15.0;
/// A voltage within this share of the window from a limit has come near it.
const NEAR_LIMIT: f64 = 0.15;
/// A hold within this share of the window from the upper limit fills the cell.
const AT_LIMIT: f64 = 0.04;
/// Moving this share of the capacity one way settles which side of its hysteresis a cell is on.
const DECISIVE: f64 = 0.05;

/// What is known of an episode's first SOC.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    /// The user gave it.
    Given(f64),
    /// A voltage hold has just filled the cell.
    Full,
    /// The cell rests at this voltage.
    Resting(f64),
    /// The record opens under load.
    Loaded,
}

/// One stretch of a record, decimated for the fit.
#[derive(Debug, Clone)]
pub(super) struct Episode {
    pub record: usize,
    pub kind: Kind,
    /// Its rows in the record, once the gaps are bridged.
    pub logged: Range<usize>,
    pub anchor: Anchor,
    /// Its first hysteresis state, if the user or the record's earlier loads tell it.
    pub hysteresis: Option<f64>,
    /// Whether a voltage hold fills the cell at its end.
    pub fills: bool,
    /// Whether the cell had a sensor of its own.
    pub has_sensor: bool,
    /// The chamber's set point.
    pub set_point_c: Option<f64>,
    /// About how many episodes, with this one, share the weight of one test.
    pub repeats: f64,
    pub rows: Vec<Row>,
}

impl Episode {
    /// The lowest and highest charge, from that at the start.
    pub fn charge_ah(&self) -> Span {
        Span::of(self.rows.iter().map(|row| row.charge_ah))
    }

    /// The charge between its fullest and emptiest moments.
    pub fn span_ah(&self) -> f64 {
        self.charge_ah().width()
    }

    /// Whether it is a test under load: neither a slow one nor a mere recharge.
    pub fn is_under_load(&self) -> bool {
        !self.is_slow() && !self.is_conditioning()
    }

    /// The rows whose voltage is fitted.
    pub fn fitted_rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.weight > 0.0)
    }

    /// The rows of the test itself, or all if it is nothing but conditioning.
    pub fn test_rows(&self) -> impl Iterator<Item = &Row> + Clone {
        let all = self.is_conditioning();
        self.rows.iter().filter(move |row| all || !row.conditioning)
    }

    pub fn is_conditioning(&self) -> bool {
        self.rows.iter().all(|row| row.conditioning || row.resting)
    }

    /// The cell's typical temperature.
    pub fn temperature_c(&self) -> f64 {
        median(self.test_rows().map(|row| row.temperature_c)).unwrap_or(ROOM_C)
    }

    /// Whether it moves most of the rated charge and comes near the lower voltage limit.
    pub fn empties(&self, cell: &CellInfo) -> bool {
        let near_v = cell.voltage_min_v + NEAR_LIMIT * (cell.voltage_max_v - cell.voltage_min_v);
        self.rows.iter().any(|row| row.voltage_v <= near_v)
            && self.span_ah() > 0.5 * cell.nominal_capacity_ah
    }

    /// Whether it shows where the cell gives out under a sustained load.
    pub fn finds_knee(&self, cell: &CellInfo) -> bool {
        matches!(self.kind, Kind::Discharge | Kind::Dynamic)
            && self.empties(cell)
            && !self.is_charge()
    }

    pub fn is_slow(&self) -> bool {
        self.kind == Kind::Ocv
    }

    /// Whether it adds more charge than it takes.
    pub fn is_charge(&self) -> bool {
        self.charge_ah().high > -self.charge_ah().low
    }
}

/// A record with its gaps bridged, its steps found and its episodes cut.
pub(super) struct Prepared {
    /// Its `logged` is also false where the user excludes the voltage.
    pub bridged: Bridged,
    pub steps: Vec<Step>,
    pub episodes: Vec<Episode>,
    /// Whether a recharge was left out because its temperature is unknown.
    pub unused_recharge: bool,
}

/// Some consecutive steps: a recharge, or what lies between two.
struct Part<'a> {
    steps: &'a [Step],
    recharge: bool,
    /// Whether it is the test that the record is listed as.
    is_test: bool,
}

/// Prepares record number `index`. `size_ah` is roughly the cell's capacity.
pub(super) fn prepare(
    index: usize,
    record: &Record,
    cell: &CellInfo,
    size_ah: f64,
) -> Result<Prepared, Error> {
    let mut bridged = bridge_gaps(&record.series)
        .map_err(|cause| Error::Record { record: record.name.clone(), cause })?;
    for (logged, time_s) in bridged.logged.iter_mut().zip(bridged.series.time_s()) {
        *logged &= !record.excluded_s.iter().any(|stretch| stretch.contains(time_s));
    }
    let steps = segment(&bridged.series);
    let parts = parts(record.kind, &steps, size_ah);
    let cutter = Cutter { index, record, cell, size_ah, bridged: &bridged, steps: &steps };
    let joined = |a: &Part, _: &Part| record.kind != Kind::Ocv && !cutter.fills(a);
    let (mut episodes, mut full) = (Vec::new(), false);
    for run in parts.chunk_by(joined) {
        episodes.extend(cutter.episode(run, full));
        full = run.last().is_some_and(|part| cutter.fills(part));
    }
    let unused_recharge =
        !cutter.trusts_recharges() && parts.iter().any(|p| p.recharge && !p.is_test);
    episodes.retain(|episode| episode.fitted_rows().count() >= 3);
    // A brief load beside a whole test, such as topping the cell up, is no test.
    let widest_ah = Span::of(episodes.iter().map(Episode::span_ah)).high;
    episodes.retain(|episode| episode.span_ah() >= 0.03 * widest_ah);
    if episodes.iter().all(Episode::is_conditioning) {
        let wanted = match record.kind {
            Kind::Pulse => "pulses",
            Kind::Ocv => "slow discharge or charge",
            Kind::Discharge => "discharge",
            Kind::Dynamic => "changing load",
        };
        return Err(Error::Missing { record: record.name.clone(), wanted });
    }
    Ok(Prepared { bridged, steps, episodes, unused_recharge })
}

/// Makes the episodes of one record.
struct Cutter<'a> {
    index: usize,
    record: &'a Record,
    cell: &'a CellInfo,
    size_ah: f64,
    bridged: &'a Bridged,
    steps: &'a [Step],
}

impl Cutter<'_> {
    /// Whether the temperature is known during the loads around the test too.
    fn trusts_recharges(&self) -> bool {
        let temperature = self.bridged.series.cell_temperature(self.record.ambient_c);
        matches!(temperature.source(), TemperatureSource::Cell | TemperatureSource::Air)
            || (temperature.at(0) - ROOM_C).abs() <= MILD_K
    }

    fn fills(&self, part: &Part) -> bool {
        let window_v = self.cell.voltage_max_v - self.cell.voltage_min_v;
        let at_limit = |step: &Step| {
            self.bridged.series.voltage_v()[step.rows.end - 1]
                > self.cell.voltage_max_v - AT_LIMIT * window_v
        };
        part.recharge
            && part.steps.iter().any(|s| s.kind == StepKind::ConstantVoltage && at_limit(s))
    }

    /// The episode of some consecutive parts, which begin with a `full` cell or not.
    fn episode(&self, parts: &[Part], full: bool) -> Option<Episode> {
        let (record, series) = (self.record, &self.bridged.series);
        if record.kind == Kind::Ocv && !parts[0].is_test {
            return None;
        }
        let temperature = series.cell_temperature(record.ambient_c);
        let temperature_c = temperature.to_vec();
        let logged = self.loaded_rows(parts, &temperature_c)?;
        let first = logged.start;
        let resting =
            self.steps.iter().any(|s| s.kind == StepKind::Rest && s.rows.contains(&first));
        let before = || self.steps.iter().take_while(|step| step.rows.end <= first + 1);
        let moved = before().map(|step| step.charge_ah).sum::<f64>() / self.size_ah;
        let anchor = match record.initial_soc {
            _ if full => Anchor::Full,
            Some(soc) => Anchor::Given(soc + moved),
            None if resting => Anchor::Resting(series.voltage_v()[first]),
            None => Anchor::Loaded,
        };
        let decisive =
            before().filter(|step| step.charge_ah.abs() > DECISIVE * self.size_ah).last();
        let hysteresis = decisive.map(|step| step.charge_ah.signum()).or(record.initial_hysteresis);

        let under_load = first == 0 && !resting;
        let mut rows =
            decimate(self.bridged, &temperature_c, logged.clone(), under_load, self.size_ah);
        // A rest belongs with the load before it.
        let (mut ahead, trusted) = (parts.iter().peekable(), self.trusts_recharges());
        let end_s = |part: &Part| series.time_s()[part.steps[part.steps.len() - 1].rows.end - 1];
        let mut conditioning = false;
        for row in &mut rows {
            while ahead.next_if(|part| end_s(part) < row.time_s).is_some() {}
            if !row.resting {
                conditioning = ahead.peek().map_or(conditioning, |part| !part.is_test);
            }
            row.conditioning = conditioning;
            row.weight *= f64::from(trusted || !conditioning);
        }
        let rows = abridge(rows, self.size_ah);
        Some(Episode {
            record: self.index,
            kind: record.kind,
            logged,
            anchor,
            hysteresis,
            fills: parts.last().is_some_and(|part| self.fills(part)),
            set_point_c: record.ambient_c,
            repeats: 1.0,
            has_sensor: temperature.source() == TemperatureSource::Cell,
            rows,
        })
    }

    /// The rows from the last one before the first load to the end of the rest after the last.
    fn loaded_rows(&self, parts: &[Part], temperature_c: &[f64]) -> Option<Range<usize>> {
        let loads = || parts.iter().flat_map(|p| p.steps).filter(|s| s.kind != StepKind::Rest);
        let start = loads().next()?.rows.start.saturating_sub(1);
        let load_end = loads().next_back()?.rows.end;
        let next = self.steps.iter().find(|step| step.rows.start == load_end);
        let rest = next.filter(|step| step.kind == StepKind::Rest).map_or(0..0, |s| s.rows.clone());
        let loaded_c = Span::of(temperature_c[start..load_end].iter().copied());
        let near_c = loaded_c.low - CHAMBER_K..=loaded_c.high + CHAMBER_K;
        Some(start..load_end + rest.take_while(|&row| near_c.contains(&temperature_c[row])).count())
    }
}

/// Splits the steps into recharges and what lies between them.
fn parts(kind: Kind, steps: &[Step], size_ah: f64) -> Vec<Part<'_>> {
    let charges = |step: &Step| {
        step.current_a > 0.0 && !matches!(step.kind, StepKind::Rest | StepKind::Dynamic)
    };
    let between = |steps| Part { steps, recharge: false, is_test: suits(kind, steps, size_ah) };
    let mut parts = Vec::new();
    let (mut from, mut at) = (0, 0);
    for run in steps.chunk_by(|a, b| charges(a) && charges(b)) {
        let share = run.iter().map(|step| step.charge_ah).sum::<f64>() / size_ah;
        let tops_up =
            run.iter().any(|s| s.kind == StepKind::ConstantVoltage && s.duration_s > 300.0);
        if charges(&run[0]) && (share >= RECHARGE || tops_up) {
            parts.push(between(&steps[from..at]));
            parts.push(Part { steps: run, recharge: true, is_test: kind == Kind::Ocv });
            from = at + run.len();
        }
        at += run.len();
    }
    parts.push(between(&steps[from..]));
    parts.retain(|part| !part.steps.is_empty());
    // Steady loads that stand alone are the test: a fast charge, or a GITT in large steps.
    let recharges = parts.iter().filter(|part| part.recharge).count();
    let suffice = kind == Kind::Dynamic || (kind == Kind::Pulse && recharges >= 3);
    if suffice && !parts.iter().any(|part| part.is_test) {
        parts.iter_mut().for_each(|part| part.is_test = true);
    }
    parts
}

/// Whether the steps are the test that `kind` names, and not the conditioning around it.
fn suits(kind: Kind, steps: &[Step], size_ah: f64) -> bool {
    let pulsed = |step: &Step| {
        matches!(step.kind, StepKind::Pulse | StepKind::Titration | StepKind::Dynamic)
    };
    let loads = || steps.iter().filter(|step| step.kind != StepKind::Rest);
    let share = -loads().map(|step| step.charge_ah).sum::<f64>() / size_ah;
    match kind {
        Kind::Pulse => {
            loads().any(pulsed)
                || loads().count() > 2
                || (share > 0.0 && share < RECHARGE && steps.len() == 3)
        }
        Kind::Dynamic => loads().any(|step| step.kind == StepKind::Dynamic) || loads().count() > 4,
        Kind::Ocv | Kind::Discharge => share > 0.05,
    }
}
