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

use cellfit_tables::{Probe, Tables};

use crate::equations::{self, relax};
use crate::{Equivalent, Model};

/// A lag's state, with the last decay that it needed, since most steps repeat it.
#[derive(Debug, Clone, Copy, Default)]
struct Lag {
    state: f64,
    dt_s: f64,
    tau_s: f64,
    decay: f64,
}

impl Lag {
    #[inline(always)]
    fn decay(&mut self, dt_s: f64, tau_s: f64) -> f64 {
        if dt_s != self.dt_s || tau_s != self.tau_s {
            (self.dt_s, self.tau_s) = (dt_s, tau_s);
            self.decay = equations::decay(dt_s, tau_s);
        }
        self.decay
    }
}

/// One cell under the table model, with every extension that its tables hold.
#[derive(Debug, Clone)]
pub struct Cell<'a> {
    tables: &'a Tables,
    soc: f64,
    branches: Vec<Lag>,
    modes: Vec<Lag>,
    core: Lag,
    hysteresis: f64,
    heat_w: f64,
    at_mean: Probe,
    at_surface: Probe,
}

impl<'a> Cell<'a> {
    /// A cell at rest at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Self {
        let modes = tables.surface_soc.as_ref().map_or(0, |surface| surface.modes.len());
        let probe = Probe::new(soc, 25.0, 0.0);
        Self {
            tables,
            soc,
            branches: vec![Lag::default(); 1 + tables.diffusion.len()],
            modes: vec![Lag::default(); modes],
            core: Lag::default(),
            hysteresis: equations::initial_hysteresis(soc),
            heat_w: 0.0,
            at_mean: probe,
            at_surface: probe,
        }
    }

    /// Works one step out, and keeps the new state if `KEEP`.
    #[inline(always)]
    fn advance<const KEEP: bool>(
        &mut self,
        dt_s: f64,
        current_a: f64,
        surface_c: f64,
    ) -> Equivalent {
        let tables = self.tables;
        let moved = equations::soc_change(dt_s, current_a, tables.cell.capacity_ah);
        let soc = self.soc + moved;
        let temperature_c = surface_c + self.core.state;
        self.at_mean.move_to(soc, temperature_c, current_a);

        let mut surface_soc = soc;
        if let Some(surface) = &tables.surface_soc {
            for (mode, lag) in surface.modes.iter().zip(&mut self.modes) {
                let decay = lag.decay(dt_s, mode.tau_s.read(&mut self.at_mean));
                let target = mode.soc_per_a.read(&mut self.at_mean) * current_a;
                let offset = relax(lag.state, target, decay);
                surface_soc += offset;
                if KEEP {
                    lag.state = offset;
                }
            }
        }
        let probe = &mut self.at_surface;
        probe.move_to(surface_soc, temperature_c, current_a);

        let mut source_v = tables.ocv_v.read(probe);
        if let Some(section) = &tables.hysteresis {
            let state = equations::hysteresis(self.hysteresis, moved, section.rate);
            source_v += section.magnitude_v.read(probe) * state;
            if KEEP {
                self.hysteresis = state;
            }
        }
        let mut r_ohm = tables.r_s_ohm.read(probe);
        let mut heat_w = r_ohm * current_a * current_a;
        for (branch, lag) in tables.branches().zip(&mut self.branches) {
            let decay = lag.decay(dt_s, branch.tau_s.read(probe));
            let branch_ohm = branch.r_ohm.read(probe);
            source_v += decay * lag.state;
            r_ohm += (1.0 - decay) * branch_ohm;
            if KEEP {
                lag.state = relax(lag.state, branch_ohm * current_a, decay);
                if branch_ohm > 0.0 {
                    heat_w += lag.state * lag.state / branch_ohm;
                }
            }
        }
        let equivalent = Equivalent { source_v, r_ohm };
        if KEEP {
            (self.soc, self.heat_w) = (soc, heat_w);
            if let Some(core) = &tables.core_heating {
                let ocv_v = tables.ocv_v.read(&mut self.at_mean);
                let voltage_v = equivalent.voltage_v(current_a);
                let rise_k = core.r_k_per_w * equations::core_heat_w(current_a, voltage_v, ocv_v);
                self.core.state = relax(self.core.state, rise_k, self.core.decay(dt_s, core.tau_s));
            }
        }
        equivalent
    }
}

impl Model for Cell<'_> {
    fn equivalent(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent {
        self.advance::<false>(dt_s, current_a, temperature_c)
    }

    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64 {
        self.advance::<true>(dt_s, current_a, temperature_c).voltage_v(current_a)
    }

    fn soc(&self) -> f64 {
        self.soc
    }

    fn heat_w(&self) -> f64 {
        self.heat_w
    }
}
