//! The definition of the table model (Vendrame 2022, §2.1; German 2020, §II), in volts, amperes,
//! ohms and seconds.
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
//! core_heating     T = T_surface + θ      τ·dθ/dt = R·max(I·(V − OCV(z′)), 0) − θ  (θ of the step before)
//! usable_capacity  z′ = 1 − (1 − z)/k(T)                                           (else z′ = z)
//! surface_soc      z_s = z′ + Σ x_m       τ_m·dx_m/dt = g_m·I − x_m                (g, τ read at z′)
//! hysteresis       V += M(z_s)·h          dh/d|z| = γ·(sign I − h)
//! ```
//!
//! The OCV and the circuit's tables are read at z_s. The last two sections move the source voltage
//! away from OCV(z′); the work against that shift is heat too.
//!
//! This file says it once and plainly. [`Cell`](crate::Cell) and the packs rearrange it for speed,
//! the C export restates it, and tests hold each of them to it on random tables.

use cellfit_tables::{Probe, Tables};

use super::{core_heat_w, decay, hysteresis, initial_hysteresis, relax, soc_change, usable_soc};

/// z′: where the tables are read for a cell at rest at the mean SOC `soc`.
#[inline]
pub fn table_soc(tables: &Tables, soc: f64, temperature_c: f64) -> f64 {
    let usable = tables.usable_capacity.as_ref();
    usable.map_or(soc, |usable| usable_soc(soc, usable.share.at(soc, temperature_c, 0.0)))
}

/// The states that the table file's optional sections add.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Extensions {
    /// x_m: how far each diffusion mode puts the surface SOC above the mean.
    pub modes_soc: Vec<f64>,
    /// θ: how much warmer the core is than the surface.
    pub core_k: f64,
    /// h, from −1 to 1.
    pub hysteresis: f64,
}

impl Extensions {
    /// The states of a cell that is first seen at rest at `soc`.
    pub fn at_rest(tables: &Tables, soc: f64) -> Self {
        let modes = tables.surface_soc.as_ref().map_or(0, |surface| surface.modes.len());
        Self { modes_soc: vec![0.0; modes], core_k: 0.0, hysteresis: initial_hysteresis(soc) }
    }

    /// Moves the modes and the hysteresis over a step in which the SOC changes by `moved_soc`. The
    /// modes' tables are read at `mean`.
    #[inline]
    pub fn advance(
        &mut self,
        tables: &Tables,
        mean: &mut Probe,
        dt_s: f64,
        current_a: f64,
        moved_soc: f64,
    ) {
        let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
        for (mode, state) in modes.zip(&mut self.modes_soc) {
            let target = mode.soc_per_a.read(mean) * current_a;
            *state = relax(*state, target, decay(dt_s, mode.tau_s.read(mean)));
        }
        if let Some(section) = &tables.hysteresis {
            self.hysteresis = hysteresis(self.hysteresis, moved_soc, section.rate);
        }
    }

    /// The surface SOC less the mean.
    #[inline]
    pub fn soc_offset(&self) -> f64 {
        self.modes_soc.iter().sum()
    }

    /// Warms the core by a step's [`core_heat_w`].
    #[inline]
    pub fn warm_core(&mut self, tables: &Tables, dt_s: f64, heat_w: f64) {
        if let Some(core) = &tables.core_heating {
            self.core_k = relax(self.core_k, core.r_k_per_w * heat_w, decay(dt_s, core.tau_s));
        }
    }
}

/// Everything that a cell remembers.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// z, the mean state of charge.
    pub soc: f64,
    /// u_k, in the order of [`Tables::branches`].
    pub branches_v: Vec<f64>,
    /// The states of the optional sections.
    pub extensions: Extensions,
}

/// A cell at the end of a step.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Stepped {
    /// The terminal voltage.
    pub voltage_v: f64,
    /// The irreversible heat.
    pub heat_w: f64,
    /// The SOC at which the circuit's tables were read.
    pub surface_soc: f64,
    /// The temperature at which they were read.
    pub core_c: f64,
}

impl State {
    /// A cell at rest at `soc`.
    pub fn at_rest(tables: &Tables, soc: f64) -> Self {
        let branches_v = vec![0.0; tables.branches().count()];
        Self { soc, branches_v, extensions: Extensions::at_rest(tables, soc) }
    }

    /// Advances by `dt_s` at a held current and surface temperature.
    pub fn step(&mut self, tables: &Tables, dt_s: f64, current_a: f64, surface_c: f64) -> Stepped {
        let moved_soc = soc_change(dt_s, current_a, tables.cell.capacity_ah);
        self.soc += moved_soc;
        let core_c = surface_c + self.extensions.core_k;
        let mean_soc = table_soc(tables, self.soc, core_c);
        let at = &mut Probe::new(mean_soc, core_c, current_a);
        let mean_ocv_v = tables.ocv_v.read(at);
        self.extensions.advance(tables, at, dt_s, current_a, moved_soc);

        let surface_soc = mean_soc + self.extensions.soc_offset();
        at.move_to(surface_soc, core_c, current_a);
        let mut voltage_v = tables.ocv_v.read(at) + tables.r_s_ohm.read(at) * current_a;
        if let Some(section) = &tables.hysteresis {
            voltage_v += section.magnitude_v.read(at) * self.extensions.hysteresis;
        }
        let mut heat_w = (voltage_v - mean_ocv_v) * current_a;
        for (branch, branch_v) in tables.branches().zip(&mut self.branches_v) {
            let r_ohm = branch.r_ohm.read(at);
            *branch_v = relax(*branch_v, r_ohm * current_a, decay(dt_s, branch.tau_s.read(at)));
            voltage_v += *branch_v;
            heat_w += if r_ohm > 0.0 { *branch_v * *branch_v / r_ohm } else { 0.0 };
        }
        self.extensions.warm_core(tables, dt_s, core_heat_w(current_a, voltage_v, mean_ocv_v));
        Stepped { voltage_v, heat_w, surface_soc, core_c }
    }
}
