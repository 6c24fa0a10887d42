//! The exact steps that every model and every fit is built from.
//!
//! A first-order lag τ·dx/dt = target − x, with its target held over a step of Δt seconds, moves
//! to x′ = target + (x − target)·exp(−Δt/τ). That is stable for any Δt. RC branches, diffusion
//! modes, hysteresis and temperatures are all such lags (Plett, "Battery Management Systems").
//!
//! [`State::step`] puts them together, and is the definition of the table model.

mod step;

pub use step::{Extensions, State, Stepped, table_soc};

/// The share of a lag's distance from its target that is left after `dt_s`.
#[inline(always)]
pub fn decay(dt_s: f64, tau_s: f64) -> f64 {
    (-dt_s / tau_s).exp()
}

/// The lag's state after a step with the given [`decay`].
#[inline(always)]
pub fn relax(state: f64, target: f64, decay: f64) -> f64 {
    target + (state - target) * decay
}

/// The change of SOC over a step.
#[inline(always)]
pub fn soc_change(dt_s: f64, current_a: f64, capacity_ah: f64) -> f64 {
    current_a * dt_s / (3600.0 * capacity_ah)
}

/// The hysteresis state, between −1 and 1, after the SOC has moved by `soc_change`.
#[inline(always)]
pub fn hysteresis(state: f64, soc_change: f64, rate: f64) -> f64 {
    relax(state, soc_change.signum(), decay(soc_change.abs() * rate, 1.0))
}

/// The hysteresis state of a cell first seen at `soc`: a full cell has been charged, an empty one
/// discharged, and at half charge nothing is known.
#[inline]
pub fn initial_hysteresis(soc: f64) -> f64 {
    (2.0 * soc - 1.0).clamp(-1.0, 1.0)
}

/// The SOC at which tables are read, in a cell that gives `usable_share` of its capacity.
#[inline(always)]
pub fn usable_soc(soc: f64, usable_share: f64) -> f64 {
    1.0 - (1.0 - soc) / usable_share
}

/// The heat that warms the core, in watts: all the work done against the OCV at the mean SOC.
#[inline(always)]
pub fn core_heat_w(current_a: f64, voltage_v: f64, ocv_v: f64) -> f64 {
    (current_a * (voltage_v - ocv_v)).max(0.0)
}
