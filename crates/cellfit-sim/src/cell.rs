//! The table model (Vendrame 2022, §2.1; German 2020, §II), in volts, amperes, ohms and seconds.
//!
//! ```text
//! V = OCV + R_s·I + Σ u_k        τ_k·du_k/dt = R_k·I − u_k        dz/dt = I / (3600·Q)
//! heat = R_s·I² + Σ u_k²/R_k
//! ```
//!
//! Every table is read at the step's current and at the SOC and temperature of its end. The
//! optional sections of the table file add, in this order:
//!
//! ```text
//! core_heating   T = T_surface + θ       τ·dθ/dt = R·max(I·(V − OCV(z)), 0) − θ   (θ of the step before)
//! surface_soc    z_s = z + Σ x_m         τ_m·dx_m/dt = g_m·I − x_m                (tables read at z_s)
//! hysteresis     V += M(z_s)·h           dh/d|z| = γ·(sign I − h)
//! ```
//!
//! The last two move the source voltage away from OCV(z); the work against that shift is heat too.
//!
//! A step has two halves, so that a pack reads its tables once: `prepare` gives the tangent of
//! V(I) at a trial current, and `commit` moves the state along that tangent to the final current.

use cellfit_tables::{Probe, Table, Tables};

use crate::equations::{self, relax};
use crate::{Equivalent, Model};

/// The least slope of a branch's R·I against I, as a share of R. A table in which R·I falls
/// would otherwise give a pack a negative resistance to solve with.
const LEAST_SLOPE: f64 = 0.05;

/// A first-order lag, with its coefficients for the prepared step.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Lag {
    state: f64,
    /// The step and time constant that `decay` belongs to, since most steps repeat them.
    dt_s: f64,
    tau_s: f64,
    pub(crate) decay: f64,
    /// The target for each ampere: R for a branch, g for a mode.
    pub(crate) gain: f64,
    /// The derivative of the target with respect to the current.
    pub(crate) slope: f64,
}

impl Lag {
    #[inline(always)]
    fn set_decay(&mut self, dt_s: f64, tau_s: f64) {
        if dt_s != self.dt_s || tau_s != self.tau_s {
            (self.dt_s, self.tau_s) = (dt_s, tau_s);
            self.decay = equations::decay(dt_s, tau_s);
        }
    }

    /// The state after the step, at `excess_a` more than the current that it was prepared for.
    #[inline(always)]
    fn after(&self, trial_a: f64, excess_a: f64) -> f64 {
        relax(self.state, self.gain * trial_a + self.slope * excess_a, self.decay)
    }
}

/// The step that a cell has been prepared for.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Trial {
    dt_s: f64,
    current_a: f64,
    soc_per_a: f64,
    voltage_v: f64,
    slope_ohm: f64,
    /// The OCV at the surface SOC, with hysteresis.
    open_v: f64,
    /// The same without hysteresis.
    ocv_v: f64,
    /// M.
    pub(crate) hysteresis_v: f64,
    pub(crate) r_s_ohm: f64,
    pub(crate) r_s_slope_ohm: f64,
}

/// One cell under the table model, with every extension that its tables hold.
#[derive(Debug, Clone)]
pub struct Cell<'a> {
    tables: &'a Tables,
    capacity_ah: f64,
    resistance_scale: f64,
    soc: f64,
    current_a: f64,
    hysteresis: f64,
    pub(crate) trial: Trial,
    pub(crate) branches: Vec<Lag>,
    pub(crate) modes: Vec<Lag>,
    core: Lag,
    /// The OCV has a finer SOC axis than the circuit, so each keeps its own place.
    on_ocv: Probe,
    on_circuit: Probe,
    on_mean: Probe,
}

impl<'a> Cell<'a> {
    /// A cell at rest at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Self {
        Self::scaled(tables, soc, 1.0, 1.0)
    }

    /// A cell whose capacity and resistances are multiples of the tables'.
    pub(crate) fn scaled(tables: &'a Tables, soc: f64, capacity: f64, resistance: f64) -> Self {
        let modes = tables.surface_soc.as_ref().map_or(0, |surface| surface.modes.len());
        let probe = Probe::new(soc, 25.0, 0.0);
        Self {
            tables,
            capacity_ah: tables.cell.capacity_ah * capacity,
            resistance_scale: resistance,
            soc,
            current_a: 0.0,
            hysteresis: equations::initial_hysteresis(soc),
            trial: Trial::default(),
            branches: vec![Lag::default(); 1 + tables.diffusion.len()],
            modes: vec![Lag::default(); modes],
            core: Lag::default(),
            on_ocv: probe,
            on_circuit: probe,
            on_mean: probe,
        }
    }

    /// Reads the tables for a step and gives the tangent of V(I) at `current_a`. Without
    /// `TANGENT` the step can be committed at that current only.
    #[inline(always)]
    pub(crate) fn prepare<const TANGENT: bool>(
        &mut self,
        dt_s: f64,
        current_a: f64,
        surface_c: f64,
    ) -> Equivalent {
        let soc_per_a = equations::soc_change(dt_s, 1.0, self.capacity_ah);
        self.trial = Trial { dt_s, current_a, soc_per_a, ..Trial::default() };
        let temperature_c = surface_c + self.core.state;
        let surface_soc = self.prepare_source::<TANGENT>(temperature_c);
        self.on_circuit.move_to(surface_soc, temperature_c, current_a);
        self.prepare_circuit::<TANGENT>();
        let Trial { voltage_v, slope_ohm, .. } = self.trial;
        Equivalent { source_v: voltage_v - slope_ohm * current_a, r_ohm: slope_ohm }
    }

    /// Starts the trial with the OCV and hysteresis, and gives the surface SOC.
    #[inline(always)]
    fn prepare_source<const TANGENT: bool>(&mut self, temperature_c: f64) -> f64 {
        let (tables, trial) = (self.tables, &mut self.trial);
        let Trial { dt_s, current_a, soc_per_a, .. } = *trial;
        let moved = soc_per_a * current_a;
        let (mut soc, mut surface_per_a) = (self.soc + moved, soc_per_a);
        if let Some(surface) = &tables.surface_soc {
            let probe = &mut self.on_mean;
            probe.move_to(soc, temperature_c, current_a);
            let smaller = tables.cell.capacity_ah / self.capacity_ah;
            for (mode, lag) in surface.modes.iter().zip(&mut self.modes) {
                lag.set_decay(dt_s, mode.tau_s.read(probe));
                lag.gain = mode.soc_per_a.read(probe) * smaller;
                lag.slope = lag.gain;
                soc += lag.after(current_a, 0.0);
                surface_per_a += (1.0 - lag.decay) * lag.slope;
            }
        }
        let probe = &mut self.on_ocv;
        probe.move_to(soc, temperature_c, current_a);
        let (ocv_v, v_per_soc) = match TANGENT {
            true => tables.ocv_v.read_with_soc_slope(probe),
            false => (tables.ocv_v.read(probe), 0.0),
        };
        (trial.open_v, trial.ocv_v) = (ocv_v, ocv_v);
        trial.slope_ohm = v_per_soc.max(0.0) * surface_per_a;
        if let Some(section) = &tables.hysteresis {
            let state = equations::hysteresis(self.hysteresis, moved, section.rate);
            let magnitude_v = section.magnitude_v.read(probe);
            trial.hysteresis_v = magnitude_v;
            trial.open_v += magnitude_v * state;
            trial.slope_ohm +=
                magnitude_v * (moved.signum() - state).abs() * section.rate * soc_per_a;
        }
        trial.voltage_v = trial.open_v;
        soc
    }

    /// Adds the series resistance and the branches to the trial.
    #[inline(always)]
    fn prepare_circuit<const TANGENT: bool>(&mut self) {
        let (tables, probe, scale) = (self.tables, &mut self.on_circuit, self.resistance_scale);
        let Trial { dt_s, current_a, mut voltage_v, mut slope_ohm, .. } = self.trial;
        let (r_s_ohm, r_s_slope_ohm) = resistance::<TANGENT>(&tables.r_s_ohm, probe, current_a);
        let (r_s_ohm, r_s_slope_ohm) = (scale * r_s_ohm, scale * r_s_slope_ohm);
        voltage_v += r_s_ohm * current_a;
        slope_ohm += r_s_slope_ohm;
        for (k, lag) in self.branches.iter_mut().enumerate() {
            let branch = if k == 0 { &tables.surface } else { &tables.diffusion[k - 1] };
            lag.set_decay(dt_s, branch.tau_s.read(probe));
            let (r_ohm, r_slope_ohm) = resistance::<TANGENT>(&branch.r_ohm, probe, current_a);
            (lag.gain, lag.slope) = (scale * r_ohm, scale * r_slope_ohm);
            voltage_v += lag.after(current_a, 0.0);
            slope_ohm += (1.0 - lag.decay) * lag.slope;
        }
        self.trial = Trial { voltage_v, slope_ohm, r_s_ohm, r_s_slope_ohm, ..self.trial };
    }

    /// Takes the prepared step at `current_a`, and gives the terminal voltage at its end.
    #[inline(always)]
    pub(crate) fn commit(&mut self, current_a: f64) -> f64 {
        let (tables, trial) = (self.tables, &self.trial);
        let excess_a = current_a - trial.current_a;
        let moved = trial.soc_per_a * current_a;
        (self.soc, self.current_a) = (self.soc + moved, current_a);
        for lag in &mut self.branches {
            lag.state = lag.after(trial.current_a, excess_a);
        }
        for lag in &mut self.modes {
            lag.state = lag.after(trial.current_a, excess_a);
        }
        if let Some(section) = &tables.hysteresis {
            self.hysteresis = equations::hysteresis(self.hysteresis, moved, section.rate);
        }
        let voltage_v = trial.voltage_v + trial.slope_ohm * excess_a;
        if let Some(core) = &tables.core_heating {
            let ocv_v = match tables.surface_soc {
                Some(_) => tables.ocv_v.read(&mut self.on_mean),
                None => trial.ocv_v,
            };
            let rise_k = core.r_k_per_w * equations::core_heat_w(current_a, voltage_v, ocv_v);
            self.core.set_decay(trial.dt_s, core.tau_s);
            self.core.state = relax(self.core.state, rise_k, self.core.decay);
        }
        voltage_v
    }
}

/// A resistance R at the probe, and the derivative of R·I with respect to I.
#[inline(always)]
fn resistance<const TANGENT: bool>(table: &Table, probe: &mut Probe, current_a: f64) -> (f64, f64) {
    if !TANGENT {
        let r_ohm = table.read(probe);
        return (r_ohm, r_ohm);
    }
    let (r_ohm, ohm_per_a) = table.read_with_current_slope(probe);
    (r_ohm, (r_ohm + ohm_per_a * current_a).max(LEAST_SLOPE * r_ohm))
}

impl Model for Cell<'_> {
    fn equivalent(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent {
        self.prepare::<true>(dt_s, current_a, temperature_c)
    }

    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64 {
        self.prepare::<false>(dt_s, current_a, temperature_c);
        self.commit(current_a)
    }

    fn soc(&self) -> f64 {
        self.soc
    }

    fn heat_w(&self) -> f64 {
        let (trial, current_a) = (&self.trial, self.current_a);
        let mean_ocv_v = match self.tables.surface_soc {
            Some(_) => self.tables.ocv_v.read(&mut self.on_mean.clone()),
            None => trial.ocv_v,
        };
        let resistive = self.branches.iter().filter(|lag| lag.gain > 0.0);
        let branches_w: f64 = resistive.map(|lag| lag.state * lag.state / lag.gain).sum();
        (trial.r_s_ohm * current_a + trial.open_v - mean_ocv_v) * current_a + branches_w
    }
}
