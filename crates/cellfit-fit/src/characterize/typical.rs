//! A typical lithium-ion cell, towards which the fit leans where the data say little.
//!
//! Its resistances are shares of the one that a step of a second or so meets at 25 °C, and follow
//! Arrhenius' law.

use cellfit_sim::equations::decay;

use super::field::arrhenius_k;
use super::tuning::TUNING;

pub(super) const DIFFUSION_BRANCHES: usize = 3;
/// R_s's share of the resistance; the surface branch has the rest.
const SERIES_SHARE: f64 = 0.7;
/// How ln R_s and ln R_surf fall for each kelvin: activation energies of 6 and 37 kJ/mol.
const SERIES_PER_K: f64 = 0.008;
const SURFACE_PER_K: f64 = 0.05;
/// The surface branch's time constant.
const SURFACE_S: f64 = 0.12;

/// R_s or one branch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Element {
    /// Its share of the resistance.
    pub share: f64,
    /// How its logarithm falls for each kelvin.
    pub per_k: f64,
    /// How its logarithm rises towards empty.
    pub rise: f64,
    pub tau_s: f64,
}

impl Element {
    /// The logarithm of its share at a SOC and an [`arrhenius_k`].
    pub fn log_share(&self, soc: f64, warmer_k: f64) -> f64 {
        self.share.ln() - self.per_k * warmer_k + self.rise * (-soc.max(0.0) / 0.1).exp()
    }
}

pub(super) fn series() -> Element {
    Element { share: SERIES_SHARE, per_k: SERIES_PER_K, rise: 0.0, tau_s: 0.0 }
}

/// The surface branch, then `count` of diffusion, evenly spread in log time.
pub(super) fn branches(count: usize) -> impl Iterator<Item = Element> {
    let rise = TUNING.rise_when_empty;
    let share = 1.0 - SERIES_SHARE;
    let surface = Element { share, per_k: SURFACE_PER_K, rise, tau_s: SURFACE_S };
    let diffusion = move |k: usize| {
        let place = if count == 1 { 0.5 } else { k as f64 / (count - 1) as f64 };
        let tau_s = TUNING.fastest_s * (TUNING.slowest_s / TUNING.fastest_s).powf(place);
        let share = TUNING.diffusion_share / count as f64;
        Element { share, per_k: TUNING.diffusion_per_k, rise, tau_s }
    };
    std::iter::once(surface).chain((0..count).map(diffusion))
}

/// The share of the resistance that has shown some time after a step at half charge.
pub(super) fn step_response(time_s: f64, temperature_c: f64) -> f64 {
    let share = |element: &Element| element.log_share(0.5, arrhenius_k(temperature_c)).exp();
    let risen = |branch: Element| share(&branch) * (1.0 - decay(time_s, branch.tau_s));
    share(&series()) + branches(DIFFUSION_BRANCHES).map(risen).sum::<f64>()
}
