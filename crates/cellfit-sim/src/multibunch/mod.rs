//! The multibunch model (Juston 2020, §2 and §3), in volts, amperes, ohms and seconds.
//!
//! A cell is n bunches in parallel. Each holds Q/n, and they differ only in R_i:
//!
//! ```text
//! V = OCV(z_i) + R_i·β(I, T)·I_i + Σ u_ik        Σ I_i = I
//! τ_k·du_ik/dt = n·R_k·I_i − u_ik                dz_i/dt = n·I_i / (3600·Q)
//! β = R_HF(I, T) / R_HF(−1C, 25 °C)              R_HF = R_s + R_surf
//! ```
//!
//! k runs over the diffusion branches. Every table but the OCV is read at the cell's current I and,
//! as in the paper, at 50 % SOC. A distribution that has a `soc_factor` f reads them at the cell's
//! surface SOC z instead, with β = f(z)·R_HF(z, I, T) / R_HF(50 %, −1C, 25 °C). Beyond its nodes the
//! OCV goes on along a straight line, so that a bunch cannot give much more than it holds.
//!
//! The optional sections follow the cell's current and are the same for every bunch: the core's
//! temperature, the usable capacity, the offset of the surface SOC, which is added to each z_i, and
//! the hysteresis state, whose magnitude is read at each bunch's own SOC.

mod bunches;
mod conditions;
mod ocv;
mod replay;
mod tangent;
#[cfg(test)]
mod tests;

use cellfit_tables::{Ird, Tables};

pub use conditions::{Health, hf_ohm};
pub use replay::{Replay, Sample, Trial};

use crate::vector::widened;
use crate::{Equivalent, Error, Model};
use bunches::Bunches;
use conditions::Conditions;
use ocv::Ocv;

/// One bunch at the end of a step.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BunchState {
    /// Its share of the cell's current.
    pub current_a: f64,
    /// Its own state of charge.
    pub soc: f64,
}

/// One cell under the multibunch model, with the distribution in its tables' `ird` section.
#[derive(Debug, Clone)]
pub struct Multibunch<'a> {
    ocv: Ocv,
    capacity_ah: f64,
    state: State<'a>,
}

#[derive(Debug, Clone)]
struct State<'a> {
    conditions: Conditions<'a>,
    bunches: Bunches,
}

impl<'a> Multibunch<'a> {
    /// A cell at rest with every bunch at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Result<Self, Error> {
        let ird = tables.ird.as_ref().filter(|ird| !ird.r_hf_ohm.is_empty());
        let Ird { r_hf_ohm, soc_factor, .. } = ird.ok_or(Error::NoDistribution)?;
        let (ocv, capacity_ah) = (Ocv::new(tables), tables.cell.capacity_ah);
        let health = Health { follows_soc: soc_factor.is_some(), ..Health::new(capacity_ah) };
        let conditions = Conditions::new(tables, &ocv, soc, health, soc_factor.as_ref());
        let bunches = Bunches::new(r_hf_ohm.clone(), tables.diffusion.len(), soc, &ocv);
        Ok(Self { ocv, capacity_ah, state: State { conditions, bunches } })
    }
}

impl State<'_> {
    fn advance(
        &mut self,
        ocv: &Ocv,
        capacity_ah: f64,
        dt_s: f64,
        current_a: f64,
        temperature_c: f64,
    ) -> Equivalent {
        let Self { conditions, bunches } = self;
        let parts = conditions.parts(dt_s, current_a);
        let mut equivalent = Equivalent { source_v: 0.0, r_ohm: 0.0 };
        for _ in 0..parts {
            conditions.advance(ocv, dt_s / parts as f64, current_a, temperature_c);
            equivalent = widened(
                #[inline(always)]
                || bunches.advance(ocv, &conditions.step, &conditions.diffusion, capacity_ah),
            );
            conditions.heat_core(equivalent.voltage_v(current_a));
        }
        equivalent
    }
}

impl Model for Multibunch<'_> {
    fn equivalent(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent {
        self.state.clone().advance(&self.ocv, self.capacity_ah, dt_s, current_a, temperature_c)
    }

    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64 {
        self.state
            .advance(&self.ocv, self.capacity_ah, dt_s, current_a, temperature_c)
            .voltage_v(current_a)
    }

    fn soc(&self) -> f64 {
        self.state.conditions.soc
    }

    fn heat_w(&self) -> f64 {
        let State { conditions, bunches } = &self.state;
        bunches.heat_w(&self.ocv, &conditions.step, &conditions.diffusion)
    }

    fn bunches(&self) -> Vec<BunchState> {
        let bunches = &self.state.bunches;
        (0..bunches.count()).map(|index| bunches.state(index)).collect()
    }
}
