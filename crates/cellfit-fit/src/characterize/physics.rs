//! What holds for any cell, as constraints that every step of the fit keeps.
//!
//! - The OCV rises with SOC, stays within the voltage limits from 0 to 1, and goes on steeply beyond
//!   both ends, so that charges and discharges end. Its shift with temperature is small.
//! - Resistances and the surface SOC's offset do not rise with temperature, nor soar near an end.
//! - Under a steady load the voltage moves one way. That is not linear in the parameters, so it is a
//!   stiff penalty on a few [`SteadyLoad`]s.

use cellfit_tables::{Axes, CellInfo, Table};

use super::decimate::Row;
use super::field::{Axis, Field, Point};
use super::model::{Initial, Model};
use super::{Error, Span};
use crate::solver::Constraint;

/// By this SOC the OCV has passed the lower voltage limit.
pub(super) const EMPTY_SOC: f64 = -0.045;
/// By this SOC it has passed the upper one.
pub(super) const FULL_SOC: f64 = 1.02;
/// The SOCs up to which the OCV goes on.
pub(super) const OCV_REACH: Span = Span { low: -0.2, high: 1.1 };
/// The least slope of the OCV, and that beyond the ends, in voltage windows for each unit of SOC.
const LEAST_SLOPE: f64 = 0.005;
const END_SLOPE: f64 = 1.5;
/// How far the OCV has passed a limit at [`EMPTY_SOC`] and [`FULL_SOC`], in voltage windows.
const PASSED: f64 = 0.005;
/// The largest entropic coefficient known of lithium-ion cells, about.
const ENTROPIC_V_PER_K: f64 = 0.001;
/// The most that the OCV may differ across all the tables' temperatures.
const SHIFT_V: f64 = 0.09;
/// How the logarithms of R_s and of a branch's resistance may rise for each kelvin. Metal resists more
/// when warm, and branches trade against each other.
const SERIES_RISE_PER_K: f64 = 0.001;
const BRANCH_RISE_PER_K: f64 = 0.005;
/// The most times that a resistance may exceed its value at half charge.
const SOAR: f64 = 20.0;

pub(super) fn constraints(model: &Model, cell: &CellInfo) -> Vec<Constraint> {
    let mut all = if model.given_ocv.is_none() { of_ocv(model, cell) } else { Vec::new() };
    all.extend(of_resistance(model, &model.series, SERIES_RISE_PER_K));
    let branches = model.branches.iter().map(|branch| &branch.resistance);
    for field in branches.chain(model.surface_soc.as_ref().map(|effect| &effect.size)) {
        all.extend(of_resistance(model, field, BRANCH_RISE_PER_K));
    }
    all
}

/// The field at `high`, less that at `low`, is at least `least`.
fn rises(field: &Field, low: &Point, high: &Point, least: f64) -> Constraint {
    Constraint { terms: [field.terms(high, 1.0), field.terms(low, -1.0)].concat(), least }
}

fn of_ocv(model: &Model, cell: &CellInfo) -> Vec<Constraint> {
    let (ocv, grids) = (&model.ocv, &model.grids);
    let window_v = cell.voltage_max_v - cell.voltage_min_v;
    let at = |soc: f64, temperature_c: f64| grids.point(soc, temperature_c, 0.0);
    // The OCV is linear between the ends of the tables' reach, so those stand for all.
    let (reach_c, shifts) = (grids.reach_c, ocv.maps.len() > 1);
    let mut all = Vec::new();
    for &t in &[reach_c.low, reach_c.high][..1 + usize::from(shifts)] {
        for pair in ocv_axis(model).windows(2) {
            let beyond = pair[1] <= 0.0 || pair[0] >= 1.0;
            let least_v =
                window_v * (pair[1] - pair[0]) * if beyond { END_SLOPE } else { LEAST_SLOPE };
            all.push(rises(ocv, &at(pair[0], t), &at(pair[1], t), least_v));
        }
        let side = |soc: f64, sign: f64, limit_v: f64| Constraint {
            terms: ocv.terms(&at(soc, t), sign),
            least: sign * limit_v,
        };
        all.extend([
            side(0.0, 1.0, cell.voltage_min_v),
            side(1.0, -1.0, cell.voltage_max_v),
            side(EMPTY_SOC, -1.0, cell.voltage_min_v - PASSED * window_v),
            side(FULL_SOC, 1.0, cell.voltage_max_v + PASSED * window_v),
        ]);
    }
    let shift_v = SHIFT_V.min(ENTROPIC_V_PER_K * reach_c.width());
    for &soc in grids.soc.iter().filter(|_| shifts) {
        let (cold, warm) = (at(soc, reach_c.low), at(soc, reach_c.high));
        all.extend([rises(ocv, &cold, &warm, -shift_v), rises(ocv, &warm, &cold, -shift_v)]);
    }
    all
}

/// Every SOC at which the OCV has a corner.
pub(super) fn ocv_axis(model: &Model) -> Vec<f64> {
    Axes::merged(model.grids.ocv_soc.iter().chain(&model.grids.soc))
}

/// The field's first map is the one over SOC and temperature.
fn of_resistance(model: &Model, field: &Field, rise_per_k: f64) -> Vec<Constraint> {
    let (map, grids) = (&field.maps[0], &model.grids);
    let mut all = Vec::new();
    for row in 0..map.rows {
        for (column, pair) in grids.temperature.windows(2).enumerate() {
            let terms = vec![(map.index(row, column), 1.0), (map.index(row, column + 1), -1.0)];
            all.push(Constraint { terms, least: -rise_per_k * (pair[1] - pair[0]) });
        }
    }
    let sides_a = if field.uses(&[Axis::Direction]) { &grids.direction_a[..] } else { &[0.0] };
    for (&t, &current_a) in grids.tested_c.iter().flat_map(|t| sides_a.iter().map(move |a| (t, a)))
    {
        let middle = grids.point(0.5, t, current_a);
        let ends = grids.of(map.down).iter().filter(|soc| (*soc - 0.5).abs() > 0.25);
        all.extend(
            ends.map(|&soc| rises(field, &grids.point(soc, t, current_a), &middle, -SOAR.ln())),
        );
    }
    all
}

/// A user's OCV, continued as steeply beyond SOC 0 and 1 as a fitted one where it ends sooner.
pub(super) fn continued(ocv_v: &Table, cell: &CellInfo) -> Result<Table, Error> {
    let own = ocv_v.axes();
    if own.soc.len() < 2 || !own.current_a.is_empty() {
        return Err(Error::Setting {
            key: "the OCV table",
            rule: "over SOC, and perhaps temperature",
        });
    }
    let given = Span::of(own.soc.iter().copied());
    let beyond = [OCV_REACH.low, EMPTY_SOC, FULL_SOC, OCV_REACH.high];
    let soc = Axes::merged(own.soc.iter().chain(beyond.iter().filter(|&&z| !given.contains(z))));
    let window_v = cell.voltage_max_v - cell.voltage_min_v;
    let value = |soc: f64, temperature_c: f64, _| {
        let end = soc.clamp(given.low, given.high);
        let steep_v = ocv_v.at(end, temperature_c, 0.0) + END_SLOPE * window_v * (soc - end);
        let past = |limit_v: f64, at: f64| {
            limit_v + window_v * (PASSED.copysign(at) + END_SLOPE * (soc - at))
        };
        super::rounded(
            match () {
                () if soc < end => steep_v.min(past(cell.voltage_min_v, EMPTY_SOC)),
                () if soc > end => steep_v.max(past(cell.voltage_max_v, FULL_SOC)),
                () => steep_v,
            },
            15,
        )
    };
    Ok(Table::from_fn(Axes { soc, ..own.clone() }, value)?)
}

/// A constant current across the whole cell, under which the voltage must not turn back.
pub(super) struct SteadyLoad {
    /// 1 for a charge and −1 for a discharge.
    pub sign: f64,
    /// The voltage at which it ends.
    pub limit_v: f64,
    pub rows: Vec<Row>,
}

impl SteadyLoad {
    /// A slow and a 1C discharge, and a charge at C/2, at one temperature.
    pub fn all(cell: &CellInfo, capacity_ah: f64, temperature_c: f64) -> Vec<Self> {
        const STEPS: u32 = 160;
        let load = |rate: f64| {
            let step_ah = capacity_ah.copysign(rate) / f64::from(STEPS);
            let row = |k: u32| Row {
                dt_s: 3600.0 / rate.abs() / f64::from(STEPS),
                current_a: rate * capacity_ah,
                temperature_c,
                charge_ah: f64::from(k) * step_ah,
                ..Row::default()
            };
            let limit_v = if rate > 0.0 { cell.voltage_max_v } else { cell.voltage_min_v };
            Self { sign: rate.signum(), limit_v, rows: (1..=STEPS).map(row).collect() }
        };
        [-1.0, -0.1, 0.5].map(load).into()
    }

    /// The full cell that a discharge begins with, or the empty one.
    pub fn initial(&self, model: &Model) -> Initial {
        Initial {
            soc: Field::constant(0.5 - 0.5 * self.sign),
            hysteresis: Field::constant(-self.sign),
            capacity: model.capacity.clone(),
        }
    }
}
