//! How the voltage under a load follows each value of the tables.
//!
//! The steps are those of [`State::step`]. A lag x′ = a·x + (1 − a)·g·I with a = exp(−Δt/τ) carries
//! its derivatives along:
//!
//! ```text
//! dx′ = a·dx + (1 − a)·I·dg + (x − g·I)·a·(Δt/τ²)·dτ
//! ```
//!
//! where a branch's g and τ also move with the surface SOC. The core's temperature is given.

use cellfit_sim::equations::{State, decay, soc_change, table_soc};
use cellfit_tables::{Probe, Table, Tables};

use super::loads::{Load, Row};
use super::parameters::Parameters;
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

/// Tables under a load.
pub(super) struct Run<'a> {
    tables: &'a Tables,
    /// Whether the tables are read at the core's temperature.
    at_core: bool,
    state: State,
}

impl<'a> Run<'a> {
    /// `tables` have no core heating of their own.
    pub(super) fn new(tables: &'a Tables, at_core: bool, load: &Load) -> Self {
        let soc = load.first().map_or(1.0, |row| row.soc);
        Self { tables, at_core, state: State::at_rest(tables, soc) }
    }

    fn temperature_c(&self, row: &Row) -> f64 {
        if self.at_core { row.core_c } else { row.surface_c }
    }

    /// The voltage at the row's end.
    pub(super) fn step(&mut self, row: &Row) -> f64 {
        self.state.soc =
            row.soc - soc_change(row.dt_s, row.current_a, self.tables.cell.capacity_ah);
        self.state.step(self.tables, row.dt_s, row.current_a, self.temperature_c(row)).voltage_v
    }
}

/// A [`Run`] that carries derivatives.
pub(super) struct Sensitivity<'a> {
    run: Run<'a>,
    parameters: &'a Parameters,
    modes: Vec<Derivatives>,
    branches: Vec<Derivatives>,
    surface_soc: Derivatives,
    voltage: Derivatives,
}

/// Where one row reads some tables.
struct Reading<'a> {
    parameters: &'a Parameters,
    row: &'a Row,
    soc: f64,
    temperature_c: f64,
    probe: Probe,
}

/// A table under its name.
type Named<'a> = (Quantity, &'a Table);

impl Reading<'_> {
    fn shift(&mut self, by_soc: f64) {
        self.soc += by_soc;
        self.probe.move_to(self.soc, self.temperature_c, self.row.current_a);
    }

    /// Adds `factor` times the derivatives of a table's value.
    fn add(&self, (quantity, table): Named, factor: f64, sum: &mut Derivatives) {
        let Some(first) = self.parameters.first_of(quantity).filter(|_| factor != 0.0) else {
            return;
        };
        table.axes().weights(self.soc, self.temperature_c, self.row.current_a).for_each(
            |(node, weight)| {
                sum.add(
                    first + node,
                    factor * weight * Parameters::rate(quantity, table.values()[node]),
                );
            },
        );
    }

    /// As [`add`](Self::add), and gives as much of the table's slope along the SOC.
    fn add_with_slope(&mut self, named: Named, factor: f64, sum: &mut Derivatives) -> f64 {
        self.add(named, factor, sum);
        factor * named.1.read_with_soc_slope(&mut self.probe).1
    }

    /// Steps the derivatives of a lag that stood at `before`, and gives its slope along the SOC.
    fn lag(&mut self, gain: Named, tau: Named, before: f64, sum: &mut Derivatives) -> f64 {
        let Row { dt_s, current_a, .. } = *self.row;
        let (value, gain_per_soc) = gain.1.read_with_soc_slope(&mut self.probe);
        let (tau_s, tau_per_soc) = tau.1.read_with_soc_slope(&mut self.probe);
        let left = decay(dt_s, tau_s);
        if left < NEGLIGIBLE {
            sum.clear();
        }
        sum.entries.iter_mut().for_each(|(_, value)| *value *= left);
        let per_gain = (1.0 - left) * current_a;
        let per_tau = (before - value * current_a) * left * dt_s / (tau_s * tau_s);
        self.add(gain, per_gain, sum);
        self.add(tau, per_tau, sum);
        per_gain * gain_per_soc + per_tau * tau_per_soc
    }
}

impl<'a> Sensitivity<'a> {
    pub(super) fn new(run: Run<'a>, parameters: &'a Parameters) -> Self {
        let none = Derivatives::new(parameters.len());
        Self {
            modes: vec![none.clone(); run.state.extensions.modes_soc.len()],
            branches: vec![none.clone(); run.state.branches_v.len()],
            surface_soc: none.clone(),
            voltage: none,
            run,
            parameters,
        }
    }

    /// Calls `each` with every scored row, its voltage and that voltage's derivatives.
    pub(super) fn replay(mut self, load: &Load, mut each: impl FnMut(&Row, f64, &Derivatives)) {
        for (k, row) in load.iter().enumerate() {
            let voltage_v = self.step(row);
            if row.weight > 0.0 {
                each(row, voltage_v, &self.voltage);
            }
            if k % CLEAR_OUT == 0 {
                self.modes
                    .iter_mut()
                    .chain(&mut self.branches)
                    .for_each(Derivatives::forget_negligible);
            }
        }
    }

    fn step(&mut self, row: &Row) -> f64 {
        let (tables, before) = (self.run.tables, self.run.state.clone());
        let (voltage_v, temperature_c) = (self.run.step(row), self.run.temperature_c(row));
        let soc = table_soc(tables, row.soc, temperature_c);
        let probe = Probe::new(soc, temperature_c, row.current_a);
        let mut at = Reading { parameters: self.parameters, row, soc, temperature_c, probe };

        self.surface_soc.clear();
        let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
        for (k, (mode, own)) in modes.zip(&mut self.modes).enumerate() {
            let (gain, tau) = (
                (Quantity::ModeGain(k), &mode.soc_per_a),
                (Quantity::ModeTimeConstant(k), &mode.tau_s),
            );
            at.lag(gain, tau, before.extensions.modes_soc[k], own);
            self.surface_soc.add_all(own, 1.0);
        }
        at.shift(self.run.state.extensions.soc_offset());
        for (k, (branch, own)) in tables.branches().zip(&mut self.branches).enumerate() {
            let (gain, tau) = (
                (Quantity::Resistance(k), &branch.r_ohm),
                (Quantity::TimeConstant(k), &branch.tau_s),
            );
            let per_soc = at.lag(gain, tau, before.branches_v[k], own);
            own.add_all(&self.surface_soc, per_soc);
        }
        if row.weight > 0.0 {
            self.sum_voltage(&mut at);
        }
        voltage_v
    }

    fn sum_voltage(&mut self, at: &mut Reading) {
        let (tables, sum) = (self.run.tables, &mut self.voltage);
        sum.clear();
        let mut per_soc = at.add_with_slope((Quantity::Ocv, &tables.ocv_v), 1.0, sum)
            + at.add_with_slope((Quantity::Series, &tables.r_s_ohm), at.row.current_a, sum);
        if let Some(section) = &tables.hysteresis {
            let state = self.run.state.extensions.hysteresis;
            per_soc += at.add_with_slope((Quantity::Hysteresis, &section.magnitude_v), state, sum);
        }
        sum.add_all(&self.surface_soc, per_soc);
        self.branches.iter().for_each(|branch| sum.add_all(branch, 1.0));
    }
}
