//! The lumped thermal model (German 2020, §II), in watts, kelvins and seconds.
//!
//! ```text
//! C_th·dT/dt = heat + I·T·∂OCV/∂T − (T − T_ambient)/R_th
//! ```
//!
//! The heat is the cell model's at the end of the step. The entropic term, with T in kelvins, is
//! there if the table file has that table.

use cellfit_tables::Thermal;

use crate::equations::{decay, relax};

const ZERO_CELSIUS_K: f64 = 273.15;

/// The reversible heat of a cell.
#[inline]
pub(crate) fn entropic_w(thermal: &Thermal, soc: f64, temperature_c: f64, current_a: f64) -> f64 {
    thermal.entropic_v_per_k.as_ref().map_or(0.0, |table| {
        current_a * (temperature_c + ZERO_CELSIUS_K) * table.at(soc, temperature_c, current_a)
    })
}

/// A cell as one body in air.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Body<'a> {
    pub(crate) thermal: &'a Thermal,
    r_k_per_w: f64,
    dt_s: f64,
    decay: f64,
}

impl<'a> Body<'a> {
    /// A body whose thermal resistance is `scale` times that of the tables.
    pub(crate) fn new(thermal: &'a Thermal, scale: f64) -> Self {
        Self { thermal, r_k_per_w: scale * thermal.r_th_k_per_w, dt_s: 0.0, decay: 1.0 }
    }

    /// The temperature after a step that starts at `from_c`.
    #[inline]
    pub(crate) fn step(&mut self, dt_s: f64, from_c: f64, ambient_c: f64, heat_w: f64) -> f64 {
        if dt_s != self.dt_s {
            self.dt_s = dt_s;
            self.decay = decay(dt_s, self.r_k_per_w * self.thermal.c_th_j_per_k);
        }
        relax(from_c, ambient_c + self.r_k_per_w * heat_w, self.decay)
    }
}
