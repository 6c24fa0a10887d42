//! Activation energies from spectra at the same state of charge and different temperatures.
//!
//! ln y = a + E / (R·T), with T in kelvin, R the gas constant and E in J/mol, fitted by ordinary
//! least squares. E is positive for a quantity that falls as the cell warms.

use cellfit_lab::extent;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::analysis::{Analysis, Charge};
use super::estimate::Estimate;
use super::resistances::Resistances;

const GAS_CONSTANT: f64 = 8.314_462_618;
const ZERO_CELSIUS_K: f64 = 273.15;
/// Temperatures that span less than this give no energy.
const LEAST_SPAN_K: f64 = 5.0;

/// The activation energies at one state of charge, in J/mol. Each is absent unless its quantity
/// is determined at temperatures at least 5 K apart.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Arrhenius {
    /// The mean state of charge, in the study's [`Charge`] measure, if it has one.
    pub charge: Option<f64>,
    /// The indices of the analyses at that state.
    pub members: Vec<usize>,
    /// The energy of R_s.
    pub r_s_j_per_mol: Option<Estimate>,
    /// The energy of R_surf.
    pub r_surf_j_per_mol: Option<Estimate>,
    /// The energy of τ_surf.
    pub tau_surf_j_per_mol: Option<Estimate>,
}

/// The energy of a quantity known at several temperatures in °C. Its error is the larger of what
/// the scatter about the line and the values' own errors imply.
fn energy(points: &[(f64, Estimate)]) -> Option<Estimate> {
    let temperatures = || points.iter().map(|point| point.0);
    let [coldest_c, warmest_c] = extent(temperatures());
    if warmest_c - coldest_c < LEAST_SPAN_K {
        return None;
    }
    let centred = |values: Vec<f64>| -> Vec<f64> {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value - mean).collect()
    };
    let x = centred(temperatures().map(|c| 1.0 / (GAS_CONSTANT * (c + ZERO_CELSIUS_K))).collect());
    let y = centred(points.iter().map(|(_, y)| y.value.ln()).collect());
    let spread: f64 = x.iter().map(|x| x * x).sum();
    let slope = x.iter().zip(&y).map(|(x, y)| x * y).sum::<f64>() / spread;
    let own = x.iter().zip(points).map(|(x, (_, y))| (x * y.standard_error / y.value).powi(2));
    let mut estimate = Estimate::new(slope, own.sum::<f64>().sqrt() / spread);
    let freedom = points.len() as f64 - 2.0;
    if let Ok(student) = StudentsT::new(0.0, 1.0, freedom) {
        let scatter: f64 = x.iter().zip(&y).map(|(x, y)| (y - slope * x).powi(2)).sum();
        let error = (scatter / freedom / spread).sqrt();
        estimate.standard_error = estimate.standard_error.max(error);
        estimate.determined &= student.inverse_cdf(0.975) * error < slope.abs();
    }
    Some(estimate)
}

/// The analyses that share a state of charge, with that state.
fn groups(analyses: &[Analysis], charge: Option<Charge>) -> Vec<(Option<f64>, Vec<usize>)> {
    let Some(charge) = charge else { return vec![(None, (0..analyses.len()).collect())] };
    let placed = |(index, analysis): (usize, &Analysis)| Some((charge.of(analysis)?, index));
    let mut places: Vec<(f64, usize)> = analyses.iter().enumerate().filter_map(placed).collect();
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    let width = match charge {
        Charge::Soc => 0.025,
        Charge::Counter => 0.025 * places.iter().map(|place| place.0.abs()).fold(0.0, f64::max),
        Charge::Voltage => 0.03,
    };
    let (mut groups, mut rest) = (Vec::new(), places.as_slice());
    while let Some(&(first, _)) = rest.first() {
        let group;
        (group, rest) =
            rest.split_at(rest.partition_point(|place| place.0 <= first + width).max(1));
        let mean = group.iter().map(|place| place.0).sum::<f64>() / group.len() as f64;
        groups.push((Some(mean), group.iter().map(|place| place.1).collect()));
    }
    groups
}

/// The energies at each state of charge that has any.
pub(super) fn energies(analyses: &[Analysis], charge: Option<Charge>) -> Vec<Arrhenius> {
    let fitted = |(charge, members): (Option<f64>, Vec<usize>)| {
        let of = |pick: fn(Resistances) -> Estimate| {
            let point = |&index: &usize| {
                let analysis = &analyses[index];
                let temperature_c = analysis.measurement.spectrum.temperature_c?;
                let estimate = pick(analysis.resistances()?);
                (estimate.determined && temperature_c > -ZERO_CELSIUS_K)
                    .then_some((temperature_c, estimate))
            };
            energy(&members.iter().filter_map(point).collect::<Vec<_>>())
        };
        let all = [of(|r| r.r_s_ohm), of(|r| r.r_surf_ohm), of(|r| r.tau_surf_s)];
        let [r_s_j_per_mol, r_surf_j_per_mol, tau_surf_j_per_mol] = all;
        let found =
            Arrhenius { charge, members, r_s_j_per_mol, r_surf_j_per_mol, tau_surf_j_per_mol };
        all.iter().any(Option::is_some).then_some(found)
    };
    groups(analyses, charge).into_iter().filter_map(fitted).collect()
}
