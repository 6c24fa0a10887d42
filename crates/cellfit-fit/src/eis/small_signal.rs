//! The impedance that a table file implies for a small sine about rest, with s = jω.
//!
//! ```text
//! Z = R_s + Σ R_k/(1 + s·τ_k) + OCV′·Σ g_m/(1 + s·τ_m) + (OCV′ + M·γ)/(3600·Q·s)
//! ```
//!
//! OCV′ is the slope over SOC, the modes m are those of the `surface_soc` section, and M and γ are
//! the magnitude and rate of the `hysteresis` section. Every table is read at zero current.

use std::f64::consts::TAU;

use cellfit_tables::{Table, Tables};
use num_complex::Complex64;

/// The OCV slope is taken over so much SOC either side, about what a sweep's slowest sine moves.
const SOC_REACH: f64 = 0.005;

/// The tables' own small-signal impedance at each frequency.
pub fn table_impedance_ohm(
    tables: &Tables,
    soc: f64,
    temperature_c: f64,
    frequency_hz: &[f64],
) -> Vec<Complex64> {
    let read = |table: &Table| table.at(soc, temperature_c, 0.0);
    let ocv_v = |soc: f64| tables.ocv_v.at(soc, temperature_c, 0.0);
    let middle = soc.clamp(SOC_REACH, 1.0 - SOC_REACH);
    let slope_v = (ocv_v(middle + SOC_REACH) - ocv_v(middle - SOC_REACH)) / (2.0 * SOC_REACH);
    let loop_v = tables.hysteresis.as_ref().map_or(0.0, |own| read(&own.magnitude_v) * own.rate);
    let elastance = (slope_v + loop_v) / (3600.0 * tables.cell.capacity_ah);

    let branches = tables.branches().map(|branch| (read(&branch.r_ohm), read(&branch.tau_s)));
    let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
    let modes = modes.map(|mode| (slope_v * read(&mode.soc_per_a), read(&mode.tau_s)));
    let arcs: Vec<(f64, f64)> = branches.chain(modes).collect();
    let at = |frequency_hz: &f64| {
        let s = Complex64::new(0.0, TAU * frequency_hz);
        let arcs: Complex64 = arcs.iter().map(|(r_ohm, tau_s)| r_ohm / (1.0 + s * tau_s)).sum();
        read(&tables.r_s_ohm) + arcs + elastance / s
    };
    frequency_hz.iter().map(at).collect()
}
