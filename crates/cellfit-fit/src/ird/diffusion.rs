//! How a cell's diffusion differs from its tables'.
//!
//! A discharge at a steady current cannot part resistances that all settle in its first minute.
//! Unless it is exact enough for free bunches, the branches that do so age with the bunches, and
//! only the slower ones have a factor of their own.

use cellfit_sim::multibunch::{Health, hf_ohm};
use cellfit_tables::{Table, Tables};

/// A branch with a longer time constant is slow. So is the slowest, whatever its own.
const SLOW_TAU_S: f64 = 60.0;

/// A table at `soc`, −1C and 25 °C.
fn at_one_c(tables: &Tables, table: &Table, soc: f64) -> f64 {
    table.at(soc, 25.0, -tables.cell.nominal_capacity_ah)
}

/// The tables' R_HF at −1C and 25 °C. No cell drops less than a millivolt there.
pub(super) fn table_ohm(tables: &Tables) -> f64 {
    let one_c_a = tables.cell.nominal_capacity_ah;
    hf_ohm(tables, 25.0, -one_c_a).max(1e-3 / one_c_a)
}

/// For each diffusion branch, whether it settles soon enough to age with the bunches.
pub(super) fn quick_branches(tables: &Tables) -> impl Iterator<Item = bool> {
    let taus_s = || tables.diffusion.iter().map(|branch| at_one_c(tables, &branch.tau_s, 0.5));
    let slowest_s = taus_s().fold(0.0, f64::max);
    taus_s().map(move |tau_s| tau_s <= SLOW_TAU_S && tau_s < slowest_s)
}

/// A cell of this capacity whose quick and slow diffusion have grown by these factors.
pub(super) fn health(tables: &Tables, capacity_ah: f64, quick: f64, slow: f64) -> Health {
    let mut health = Health::new(capacity_ah);
    let scale = |is_quick: bool| if is_quick { quick } else { slow };
    (health.branch_scales, health.mode_scale) = (quick_branches(tables).map(scale).collect(), slow);
    health
}

/// The settled resistance of all diffusion at 50 % SOC: [`Metrics::r_diffusion_ohm`](super::Metrics).
pub(super) fn diffusion_ohm(tables: &Tables, health: &Health) -> f64 {
    let at = |table: &Table, soc: f64| at_one_c(tables, table, soc);
    let slope_v = (at(&tables.ocv_v, 0.7) - at(&tables.ocv_v, 0.3)).max(0.0) / 0.4;
    let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
    let modes_ohm = modes.map(|mode| health.mode_scale * slope_v * at(&mode.soc_per_a, 0.5));
    let branches = tables.diffusion.iter().zip(&health.branch_scales);
    let branches_ohm = branches.map(|(branch, scale)| scale * at(&branch.r_ohm, 0.5));
    branches_ohm.chain(modes_ohm).fold(0.0, |sum, ohm| sum + ohm)
}
