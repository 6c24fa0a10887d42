//! How the voltage under a load follows each value of the tables.
//!
//! The steps are those of [`State::step`](equations::State::step). A lag x′ = a·x + (1 − a)·g·I
//! with a = exp(−Δt/τ) carries its derivatives along:
//!
//! ```text
//! dx′ = a·dx + (1 − a)·I·dg + (x − g·I)·a·(Δt/τ²)·dτ
//! ```
//!
//! where a branch's g and τ also move with the surface SOC. The core's temperature is given.

use cellfit_sim::equations::{self, decay, relax, soc_change, table_soc};
use cellfit_tables::{Table, Tables};

use super::corners::Corners;
use super::loads::{Load, Row};
use super::parameters::Parameters;
use crate::axis::Point;
use crate::quantity::Quantity;

/// A lag forgets a parameter whose doubling would move it by less than this, in volts or SOC.
const NEGLIGIBLE: f64 = 1e-6;
/// The rows between two such clear-outs.
const CLEAR_OUT: usize = 16;

/// Derivatives by the few parameters that have any.
#[derive(Clone)]
pub(super) struct Derivatives {
    entries: Vec<(usize, f64)>,
    /// For each parameter, its place in `entries` counted from 1, or 0.
    places: Vec<u32>,
}

impl Derivatives {
    pub(super) fn new(parameters: usize) -> Self {
        Self { entries: Vec::new(), places: vec![0; parameters] }
    }

    /// Each parameter with its derivative.
    pub(super) fn entries(&self) -> &[(usize, f64)] {
        &self.entries
    }

    /// Adds to a derivative, and gives its place in [`entries`](Self::entries).
    #[inline]
    pub(super) fn add(&mut self, parameter: usize, value: f64) -> usize {
        if self.places[parameter] == 0 {
            self.entries.push((parameter, 0.0));
            self.places[parameter] = self.entries.len() as u32;
        }
        let place = self.places[parameter] as usize - 1;
        self.entries[place].1 += value;
        place
    }

    fn add_all(&mut self, other: &Self, factor: f64) {
        if factor != 0.0 {
            other.entries.iter().for_each(|&(k, value)| _ = self.add(k, factor * value));
        }
    }

    pub(super) fn clear(&mut self) {
        self.entries.drain(..).for_each(|(k, _)| self.places[k] = 0);
    }

    fn forget_negligible(&mut self) {
        self.entries.iter().for_each(|&(k, _)| self.places[k] = 0);
        self.entries.retain(|(_, value)| value.abs() >= NEGLIGIBLE);
        (1..).zip(&self.entries).for_each(|(place, &(k, _))| self.places[k] = place);
    }
}

/// A table, and the place of its grid among the [`Grids`] that are read where it is.
struct Source<'a> {
    quantity: Quantity,
    values: &'a [f64],
    /// The place of its first value among the parameters, if it is fitted.
    first: Option<usize>,
    grid: usize,
}

/// The different grids of the tables that are read at one point.
struct Grids<'a> {
    parameters: &'a Parameters,
    corners: Vec<Corners<'a>>,
}

/// A value with its slope along the SOC.
struct Reading {
    value: f64,
    per_soc: f64,
}

impl<'a> Grids<'a> {
    fn source(&mut self, quantity: Quantity, table: &'a Table) -> Source<'a> {
        let known = self.corners.iter().position(|corners| corners.axes == table.axes());
        let grid = known.unwrap_or_else(|| {
            self.corners.push(Corners::new(table.axes()));
            self.corners.len() - 1
        });
        Source { quantity, values: table.values(), first: self.parameters.first_of(quantity), grid }
    }

    fn move_to(&mut self, at: Point) {
        self.corners.iter_mut().for_each(|corners| corners.move_to(at));
    }

    fn read(&self, source: &Source) -> Reading {
        let mut sum = Reading { value: 0.0, per_soc: 0.0 };
        for corner in self.corners[source.grid].all() {
            sum.value += corner.weight * source.values[corner.node];
            sum.per_soc += corner.per_soc * source.values[corner.node];
        }
        sum
    }

    /// Adds `factor` times the derivatives of a table's value.
    fn add(&self, source: &Source, factor: f64, sum: &mut Derivatives) {
        let Some(first) = source.first.filter(|_| factor != 0.0) else { return };
        for corner in self.corners[source.grid].all().iter().filter(|it| it.weight > 0.0) {
            let rate = Parameters::rate(source.quantity, source.values[corner.node]);
            sum.add(first + corner.node, factor * corner.weight * rate);
        }
    }
}

/// A branch or a mode.
struct Lag<'a> {
    gain: Source<'a>,
    tau_s: Source<'a>,
    state: f64,
    derivatives: Derivatives,
}

impl<'a> Lag<'a> {
    fn new(gain: Source<'a>, tau_s: Source<'a>, parameters: &Parameters) -> Self {
        Self { gain, tau_s, state: 0.0, derivatives: Derivatives::new(parameters.len()) }
    }

    /// Steps the state and its derivatives, and gives its slope along the SOC.
    fn step(&mut self, grids: &Grids, &Row { dt_s, current_a, .. }: &Row) -> f64 {
        let (gain, tau_s) = (grids.read(&self.gain), grids.read(&self.tau_s));
        let (left, target) = (decay(dt_s, tau_s.value), gain.value * current_a);
        if left < NEGLIGIBLE {
            self.derivatives.clear();
        }
        self.derivatives.entries.iter_mut().for_each(|(_, value)| *value *= left);
        let per_gain = (1.0 - left) * current_a;
        let per_tau = (self.state - target) * left * dt_s / (tau_s.value * tau_s.value);
        grids.add(&self.gain, per_gain, &mut self.derivatives);
        grids.add(&self.tau_s, per_tau, &mut self.derivatives);
        self.state = relax(self.state, target, left);
        per_gain * gain.per_soc + per_tau * tau_s.per_soc
    }
}

/// Tables without core heating under a load, with their derivatives.
pub(super) struct Sensitivity<'a> {
    tables: &'a Tables,
    at_mean: Grids<'a>,
    at_surface: Grids<'a>,
    ocv_v: Source<'a>,
    r_s_ohm: Source<'a>,
    magnitude_v: Option<Source<'a>>,
    hysteresis: f64,
    modes: Vec<Lag<'a>>,
    branches: Vec<Lag<'a>>,
    surface_soc: Derivatives,
    voltage: Derivatives,
}

impl<'a> Sensitivity<'a> {
    pub(super) fn new(tables: &'a Tables, parameters: &'a Parameters) -> Self {
        let [mut at_mean, mut at_surface] = [(); 2].map(|()| Grids { parameters, corners: vec![] });
        let (mut modes, mut branches) = (Vec::new(), Vec::new());
        for (k, mode) in tables.surface_soc.iter().flat_map(|it| &it.modes).enumerate() {
            let gain = at_mean.source(Quantity::ModeGain(k), &mode.soc_per_a);
            let tau_s = at_mean.source(Quantity::ModeTimeConstant(k), &mode.tau_s);
            modes.push(Lag::new(gain, tau_s, parameters));
        }
        for (k, branch) in tables.branches().enumerate() {
            let gain = at_surface.source(Quantity::Resistance(k), &branch.r_ohm);
            let tau_s = at_surface.source(Quantity::TimeConstant(k), &branch.tau_s);
            branches.push(Lag::new(gain, tau_s, parameters));
        }
        let section = tables.hysteresis.as_ref();
        Self {
            tables,
            ocv_v: at_surface.source(Quantity::Ocv, &tables.ocv_v),
            r_s_ohm: at_surface.source(Quantity::Series, &tables.r_s_ohm),
            magnitude_v: section.map(|it| at_surface.source(Quantity::Hysteresis, &it.magnitude_v)),
            hysteresis: 0.0,
            surface_soc: Derivatives::new(parameters.len()),
            voltage: Derivatives::new(parameters.len()),
            at_mean,
            at_surface,
            modes,
            branches,
        }
    }

    /// Calls `each` with every scored row, its voltage and that voltage's derivatives.
    pub(super) fn replay(mut self, load: &Load, mut each: impl FnMut(&Row, f64, &Derivatives)) {
        self.hysteresis = equations::initial_hysteresis(load.first().map_or(1.0, |row| row.soc));
        for (k, row) in load.iter().enumerate() {
            self.step(row);
            if row.weight > 0.0 {
                each(row, self.sum_voltage(row.current_a), &self.voltage);
            }
            if k % CLEAR_OUT == 0 {
                let lags = self.modes.iter_mut().chain(&mut self.branches);
                lags.for_each(|lag| lag.derivatives.forget_negligible());
            }
        }
    }

    fn step(&mut self, row: &Row) {
        let (tables, &Row { dt_s, current_a, temperature_c, .. }) = (self.tables, row);
        let mut at =
            Point { soc: table_soc(tables, row.soc, temperature_c), temperature_c, current_a };
        self.at_mean.move_to(at);
        self.surface_soc.clear();
        for mode in &mut self.modes {
            mode.step(&self.at_mean, row);
            self.surface_soc.add_all(&mode.derivatives, 1.0);
            at.soc += mode.state;
        }
        self.at_surface.move_to(at);
        for branch in &mut self.branches {
            let per_soc = branch.step(&self.at_surface, row);
            branch.derivatives.add_all(&self.surface_soc, per_soc);
        }
        if let Some(section) = &tables.hysteresis {
            let moved = soc_change(dt_s, current_a, tables.cell.capacity_ah);
            self.hysteresis = equations::hysteresis(self.hysteresis, moved, section.rate);
        }
    }

    /// The voltage after the last step. Its derivatives are left in `voltage`.
    fn sum_voltage(&mut self, current_a: f64) -> f64 {
        let (sum, mut voltage_v, mut per_soc) = (&mut self.voltage, 0.0, 0.0);
        sum.clear();
        let magnitude = self.magnitude_v.iter().map(|source| (source, self.hysteresis));
        for (source, factor) in
            [(&self.ocv_v, 1.0), (&self.r_s_ohm, current_a)].into_iter().chain(magnitude)
        {
            let reading = self.at_surface.read(source);
            self.at_surface.add(source, factor, sum);
            voltage_v += factor * reading.value;
            per_soc += factor * reading.per_soc;
        }
        sum.add_all(&self.surface_soc, per_soc);
        for branch in &self.branches {
            sum.add_all(&branch.derivatives, 1.0);
            voltage_v += branch.state;
        }
        voltage_v
    }
}
