//! What every cell model can do.

/// A cell over one step, as a fixed voltage behind a resistance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Equivalent {
    /// The voltage behind the resistance.
    pub source_v: f64,
    /// The resistance.
    pub r_ohm: f64,
}

impl Equivalent {
    /// The terminal voltage at a current.
    #[inline]
    pub fn voltage_v(&self, current_a: f64) -> f64 {
        self.source_v + self.r_ohm * current_a
    }
}

/// A cell model with its state.
pub trait Model {
    /// The cell over the coming step, exact at `current_a`. The state does not advance.
    fn equivalent(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent;

    /// Advances by one step at a held current and surface temperature, and gives the terminal
    /// voltage at its end.
    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64;

    /// The mean state of charge.
    fn soc(&self) -> f64;

    /// The irreversible heat at the end of the last step, to be asked before the next
    /// [`equivalent`](Self::equivalent).
    fn heat_w(&self) -> f64;

    /// The bunches after the last step, from the lowest resistance up; none in other models.
    fn bunches(&self) -> Vec<crate::multibunch::BunchState> {
        Vec::new()
    }
}
