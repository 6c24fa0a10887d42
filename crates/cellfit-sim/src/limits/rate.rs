//! Whole discharges at a constant current, from full and rested.

use serde::Serialize;

use super::{Bench, Bound, Direction};
use crate::root::{Trial, find_root};
use crate::{Model, Totals};

/// From full to empty takes so many steps.
const STEPS: u32 = 2000;
/// A discharge counts as measured if this share of it is.
const MEASURED_SHARE: f64 = 0.8;

/// What a cell gives at one rate and temperature.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rate {
    /// The surface temperature, held throughout.
    pub temperature_c: f64,
    /// The current as a multiple of the nominal capacity.
    pub c_rate: f64,
    /// The current, which is negative.
    pub current_a: f64,
    /// The time to the end.
    pub duration_s: f64,
    /// The charge given.
    pub capacity_ah: f64,
    /// The energy given.
    pub energy_wh: f64,
    /// What ended the discharge.
    pub limited_by: Bound,
    /// Whether measurements reached this current and temperature over four fifths of the way.
    pub measured: bool,
}

impl Bench<'_> {
    pub(super) fn discharge(&self, temperature_c: f64, c_rate: f64) -> Rate {
        let current_a = -c_rate * self.tables.cell.nominal_capacity_ah;
        let whole_s = -3600.0 * self.tables.cell.capacity_ah / current_a / f64::from(STEPS);
        let (mut cell, mut totals) = (self.rested(1.0), Totals::default());
        let (mut limited_by, mut measured_s) = (Bound::Soc, 0.0);
        totals.add(0.0, current_a, cell.step(0.0, current_a, temperature_c));
        for _ in 0..STEPS {
            let mut headroom_v = |dt_s| {
                let ahead = cell.equivalent(dt_s, current_a, temperature_c);
                self.headroom_v(Direction::Discharge, ahead.voltage_v(current_a))
            };
            let (mut dt_s, end) = (whole_s, Trial { at: whole_s, value: headroom_v(whole_s) });
            if end.value <= 0.0 {
                let start = Trial { at: 0.0, value: headroom_v(0.0) };
                dt_s =
                    if start.value > 0.0 { find_root(start, end, 1e-9, headroom_v) } else { 0.0 };
                limited_by = Bound::Voltage;
            }
            totals.add(dt_s, current_a, cell.step(dt_s, current_a, temperature_c));
            if self.region.contains(cell.soc(), temperature_c, current_a) {
                measured_s += dt_s;
            }
            if limited_by == Bound::Voltage {
                break;
            }
        }
        Rate {
            temperature_c,
            c_rate,
            current_a,
            duration_s: totals.duration_s,
            capacity_ah: totals.discharged_ah,
            energy_wh: totals.discharged_wh,
            limited_by,
            measured: measured_s > MEASURED_SHARE * totals.duration_s,
        }
    }
}
