//! The charge and energy of a run, summed row by row.
//!
//! A row's current is held since the previous row. Its voltage is taken as linear from that row's
//! if the current has not changed, and as held otherwise.

use serde::Serialize;

/// What went in and out over some rows. Every amount is zero or more.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The time that the rows took.
    pub duration_s: f64,
    /// The charge taken in.
    pub charged_ah: f64,
    /// The charge given out.
    pub discharged_ah: f64,
    /// The energy taken in.
    pub charged_wh: f64,
    /// The energy given out.
    pub discharged_wh: f64,
    /// The current on the last row.
    pub end_current_a: f64,
    /// The voltage on the last row.
    pub end_voltage_v: f64,
}

impl Totals {
    /// Adds a row that took `dt_s`.
    pub fn add(&mut self, dt_s: f64, current_a: f64, voltage_v: f64) {
        let steady = current_a == self.end_current_a;
        let mean_v = if steady { voltage_v.midpoint(self.end_voltage_v) } else { voltage_v };
        let moved_ah = current_a.abs() * dt_s / 3600.0;
        let (charge_ah, energy_wh) = match current_a > 0.0 {
            true => (&mut self.charged_ah, &mut self.charged_wh),
            false => (&mut self.discharged_ah, &mut self.discharged_wh),
        };
        *charge_ah += moved_ah;
        *energy_wh += moved_ah * mean_v;
        self.duration_s += dt_s;
        (self.end_current_a, self.end_voltage_v) = (current_a, voltage_v);
    }
}
