//! Places impedance spectra in the tables, where they hold R_s and the zero-current R_surf.

use rayon::prelude::*;

use super::model::Model;
use super::start::Start;
use super::{Sweep, SweepFit};
use crate::eis;

/// The relative errors expected between a sweep's resistances and the tables'.
const SERIES_SPREAD: f64 = 0.02;
const SURFACE_SPREAD: f64 = 0.2;
/// Slower arcs than this are trusted less, since the tables share them with a diffusion branch.
const FAST_ARC_S: f64 = 0.05;

/// Analyses each sweep, and finds its SOC and temperature.
pub(super) fn analyse(sweeps: &[Sweep], start: &Start) -> Vec<SweepFit> {
    let analyse = |sweep: &Sweep| {
        let found = eis::resistances(&sweep.spectrum).ok();
        let known = |estimate: eis::Estimate| {
            Some(estimate.value).filter(|&r| estimate.determined && r > 0.0)
        };
        SweepFit {
            name: sweep.name.clone(),
            soc: soc_of(sweep, start).unwrap_or(0.5),
            temperature_c: sweep.spectrum.cell_temperature(sweep.ambient_c).at(0),
            r_s_ohm: found.and_then(|found| known(found.r_s_ohm)),
            r_surf_ohm: found.and_then(|found| known(found.r_surf_ohm)),
            tau_surf_s: found.map(|found| found.tau_surf_s.value),
        }
    };
    sweeps.par_iter().map(analyse).collect()
}

/// A sweep's SOC as given; or from a counter that was zero at full charge, if the voltage agrees;
/// or from the voltage.
pub(super) fn soc_of(sweep: &Sweep, start: &Start) -> Option<f64> {
    let voltage_v = sweep.spectrum.voltage_v;
    let counted =
        sweep.spectrum.counter_ah.map(|counter_ah| 1.0 + counter_ah / start.capacity_ah).filter(
            |&soc| {
                (-0.02..=1.02).contains(&soc)
                    && voltage_v.map_or(soc < 1.0, |v| (start.ocv.at(soc) - v).abs() < 0.05)
            },
        );
    let soc = sweep.soc.or(counted).or(voltage_v.map(|voltage_v| start.ocv.soc_at(voltage_v)))?;
    Some(soc.clamp(0.0, 1.0))
}

/// Adds the sweeps' resistances to the model as observations. Those beyond the tables'
/// temperatures are left out.
pub(super) fn observe(model: &mut Model, sweeps: &[SweepFit]) {
    let reach_c = model.grids.reach_c;
    let mut used: Vec<&SweepFit> =
        sweeps.iter().filter(|s| reach_c.contains(s.temperature_c)).collect();
    used.sort_by_key(|s| [s.temperature_c, s.soc, s.r_s_ohm.unwrap_or(0.0)].map(f64::to_bits));
    for sweep in &used {
        let point = model.grids.point(sweep.soc, sweep.temperature_c, 0.0);
        // Repeats share the weight of one.
        let same = |other: &&&SweepFit| {
            (other.soc - sweep.soc).abs() < 0.01
                && (other.temperature_c - sweep.temperature_c).abs() < 2.0
        };
        let shared = (used.iter().filter(same).count() as f64).sqrt();
        if let Some(r_ohm) = sweep.r_s_ohm {
            model.prior.observe(&model.series, &point, r_ohm.ln(), shared * SERIES_SPREAD);
        }
        if let Some(r_ohm) = sweep.r_surf_ohm {
            model.prior.observe(
                &model.branches[0].resistance,
                &point,
                r_ohm.ln(),
                shared * SURFACE_SPREAD * (1.0 + sweep.tau_surf_s.unwrap_or(0.0) / FAST_ARC_S),
            );
        }
    }
}
