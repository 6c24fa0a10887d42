//! The datasheet model (German 2020, eq. 1 to 3), in volts, amperes and ohms.
//!
//! ```text
//! V = OCV(z) + R·I        dz/dt = I / (3600·Q)        heat = R·I²
//! ```
//!
//! The OCV is that of 25 °C. R is what a datasheet quotes as DC resistance: the overvoltage for
//! each ampere at the end of a 10 s discharge at 1C that ends at 50 % SOC and 25 °C.

use cellfit_tables::Tables;

use crate::{Cell, Equivalent, Model, equations};

const REFERENCE_C: f64 = 25.0;
const PULSE_S: f64 = 10.0;

/// An OCV curve and one resistance, both taken from the tables.
#[derive(Debug, Clone)]
pub struct Datasheet<'a> {
    tables: &'a Tables,
    r_ohm: f64,
    soc: f64,
    current_a: f64,
}

impl<'a> Datasheet<'a> {
    /// A cell at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Self {
        Self { tables, r_ohm: Self::resistance_ohm(tables), soc, current_a: 0.0 }
    }

    /// The one resistance.
    pub fn resistance_ohm(tables: &Tables) -> f64 {
        let current_a = -tables.cell.nominal_capacity_ah;
        let moved = equations::soc_change(PULSE_S, current_a, tables.cell.capacity_ah);
        let mut pulsed = Cell::new(tables, 0.5 - moved);
        let rested_v = Cell::new(tables, 0.5).step(0.0, 0.0, REFERENCE_C);
        (pulsed.step(PULSE_S, current_a, REFERENCE_C) - rested_v) / current_a
    }

    fn soc_after(&self, dt_s: f64, current_a: f64) -> f64 {
        self.soc + equations::soc_change(dt_s, current_a, self.tables.cell.capacity_ah)
    }
}

impl Model for Datasheet<'_> {
    fn equivalent(&mut self, dt_s: f64, current_a: f64, _: f64) -> Equivalent {
        let source_v = self.tables.ocv_v.at(self.soc_after(dt_s, current_a), REFERENCE_C, 0.0);
        Equivalent { source_v, r_ohm: self.r_ohm }
    }

    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64 {
        let voltage_v = self.equivalent(dt_s, current_a, temperature_c).voltage_v(current_a);
        (self.soc, self.current_a) = (self.soc_after(dt_s, current_a), current_a);
        voltage_v
    }

    fn soc(&self) -> f64 {
        self.soc
    }

    fn heat_w(&self) -> f64 {
        self.r_ohm * self.current_a * self.current_a
    }
}
