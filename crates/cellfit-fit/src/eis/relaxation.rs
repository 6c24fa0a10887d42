//! The distribution of relaxation times.
//!
//! ```text
//! Z(ω) = R + Z_leads + 1/(jωC) + ∫ γ(τ) / (1 + jωτ) d ln τ        γ ≥ 0, in Ω
//! ```
//!
//! γ is fitted on a grid, with a penalty λ on the second differences of γ/|Z(1/τ)|. λ follows the
//! discrepancy principle (Morozov): it is the largest that keeps the misfit within the noise,
//! which a fit with almost no penalty reveals. The penalty is eased under the peaks of a first,
//! blurred solution, because an even one surrounds every sharp peak with false small ones.

use std::f64::consts::LN_10;

use cellfit_lab::Spectrum;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::error::Error;
use super::sweep::Sweep;
use crate::solver::{Normal, Options, Problem, minimize};

/// The grid's step in ln τ.
const STEP: f64 = LN_10 / 10.0;
/// The powers of ten between which λ is sought.
const LAMBDA_POWERS: [f64; 2] = [-5.0, 5.0];
/// The λ of a first, blurred solution that shows where the peaks are.
const PILOT_LAMBDA: f64 = 0.1;
/// The penalty eases where that solution's γ/|Z| is above this.
const LOW_GROUND: f64 = 0.003;
/// Detail that changes the impedance by less than this share is not sought.
const LEAST_NOISE: f64 = 2e-4;
/// A peak holds at least this share of |Z| at its own frequency.
const LEAST_PEAK: f64 = 0.01;
/// A valley that parts two peaks is at most this share of the lower one's height.
const VALLEY: f64 = 0.9;
const LEAST_POINTS: usize = 8;

/// A distribution of relaxation times.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Relaxation {
    /// The time constants, rising. They reach somewhat beyond the frequencies measured.
    pub tau_s: Vec<f64>,
    /// The resistance per unit of ln τ at each.
    pub gamma_ohm: Vec<f64>,
    /// The peaks within the frequencies measured, fastest first.
    pub peaks: Vec<Peak>,
    /// The weight of the penalty on roughness.
    pub lambda: f64,
}

/// One process in a distribution of relaxation times.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Peak {
    /// Where it is highest.
    pub tau_s: f64,
    /// Its height.
    pub gamma_ohm: f64,
    /// Its area between the valleys on either side.
    pub r_ohm: f64,
}

/// The penalised fit. Its first unknowns are γ/|Z(1/τ)|; the lumped elements follow.
struct Inversion {
    design: DMatrix<f64>,
    target: DVector<f64>,
    gram: DMatrix<f64>,
    /// The weight of each second difference.
    stiffness: Vec<f64>,
    lambda: f64,
}

const BEND: [f64; 3] = [1.0, -2.0, 1.0];

impl Inversion {
    fn misfit(&self, x: &[f64]) -> DVector<f64> {
        &self.design * DVector::from_column_slice(x) - &self.target
    }

    fn bends(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        x.windows(3).zip(&self.stiffness).map(|(x, weight)| weight * (x[0] - 2.0 * x[1] + x[2]))
    }

    fn solve(&mut self, lambda: f64, start: &[f64]) -> Vec<f64> {
        self.lambda = lambda;
        let options = Options {
            iterations: 10,
            tolerance: 1e-4,
            damping: 1e-10,
            bound_passes: 200,
            ..Options::default()
        };
        minimize(self, start, &vec![[0.0, f64::INFINITY]; start.len()], &options).x
    }
}

impl Problem for Inversion {
    fn cost(&self, x: &[f64]) -> f64 {
        let roughness: f64 = self.bends(x).map(|bend| bend * bend).sum();
        0.5 * (self.misfit(x).norm_squared() + self.lambda * roughness)
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        let (mut gradient, mut hessian) = (self.design.tr_mul(&self.misfit(x)), self.gram.clone());
        for (first, bend) in self.bends(x).enumerate() {
            let stencil = BEND.map(|share| share * self.stiffness[first]);
            for (i, a) in (first..).zip(stencil) {
                gradient[i] += self.lambda * a * bend;
                (first..).zip(stencil).for_each(|(j, b)| hessian[(i, j)] += self.lambda * a * b);
            }
        }
        Normal { cost: self.cost(x), gradient, hessian }
    }
}

/// The smoothest solution that fits within the noise, and its λ.
fn regularized(inversion: &mut Inversion) -> (Vec<f64>, f64) {
    let [mut low, mut high] = LAMBDA_POWERS;
    let mut best = inversion.solve(PILOT_LAMBDA, &vec![0.0; inversion.design.ncols()]);
    let heights = best[1..].iter().take(inversion.stiffness.len());
    inversion.stiffness = heights.map(|height| LOW_GROUND / (height + LOW_GROUND)).collect();
    // Each step down from a smooth solution changes few bounds, which is much the quicker way.
    for power in [0.5 * (low + high), low] {
        best = inversion.solve(10.0_f64.powf(power), &best);
    }
    let rows = inversion.target.len() as f64;
    let used = best.iter().filter(|&&x| x > 0.0).count() as f64;
    let variance = inversion.misfit(&best).norm_squared() / (rows - used).max(0.75 * rows);
    let allowed = rows * (variance + LEAST_NOISE.powi(2));
    let mut last = best.clone();
    for _ in 0..6 {
        let middle = 0.5 * (low + high);
        last = inversion.solve(10.0_f64.powf(middle), &last);
        if inversion.misfit(&last).norm_squared() <= allowed {
            (low, best) = (middle, last.clone());
        } else {
            high = middle;
        }
    }
    (best, 10.0_f64.powf(low))
}

/// The summits of `gamma` that deep enough valleys part from one another.
fn summits(gamma: &[f64]) -> Vec<usize> {
    let at = |k: Option<usize>| k.and_then(|k| gamma.get(k)).copied().unwrap_or(0.0);
    let mut summits: Vec<usize> = Vec::new();
    for k in 0..gamma.len() {
        if gamma[k] <= at(k.checked_sub(1)) || gamma[k] < at(Some(k + 1)) {
            continue;
        }
        match summits.last_mut() {
            Some(last) if gamma[lowest(gamma, *last, k)] > VALLEY * gamma[*last].min(gamma[k]) => {
                *last = if gamma[k] > gamma[*last] { k } else { *last };
            }
            _ => summits.push(k),
        }
    }
    summits
}

fn lowest(gamma: &[f64], from: usize, to: usize) -> usize {
    (from..to).min_by(|&a, &b| gamma[a].total_cmp(&gamma[b])).unwrap_or(from)
}

fn peaks(ln_tau: &[f64], gamma: &[f64], sweep: &Sweep) -> Vec<Peak> {
    let summits = summits(gamma);
    let valleys = summits.windows(2).map(|pair| lowest(gamma, pair[0], pair[1]));
    let edges: Vec<usize> = [0].into_iter().chain(valleys).chain([gamma.len()]).collect();
    let [fastest, slowest] = sweep.ln_tau_range();
    let peak = |(&k, edges): (&usize, &[usize])| {
        let &[before, top, after] = gamma.get(k.checked_sub(1)?..k + 2)? else { return None };
        let place = ln_tau[k] + STEP * 0.5 * (before - after) / (before - 2.0 * top + after);
        let r_ohm = STEP * gamma[edges[0]..edges[1]].iter().sum::<f64>();
        let matters = r_ohm >= LEAST_PEAK * sweep.modulus_at(place);
        let peak = Peak { tau_s: place.exp(), gamma_ohm: top, r_ohm };
        (matters && (fastest..=slowest).contains(&place)).then_some(peak)
    };
    summits.iter().zip(edges.windows(2)).filter_map(peak).collect()
}

/// The distribution of relaxation times of a spectrum, with its regularisation chosen from the
/// data.
pub fn relaxation_times(spectrum: &Spectrum) -> Result<Relaxation, Error> {
    let sweep = Sweep::new(spectrum, LEAST_POINTS)?;
    let [fastest, slowest] = sweep.ln_tau_range();
    // Faster arcs and the leads' inductance would cancel each other.
    let from = if sweep.ends_inductive() { fastest } else { fastest - LN_10 };
    let nodes = ((slowest + LN_10 - from) / STEP).round() as usize + 1;
    let ln_tau: Vec<f64> = (0..nodes).map(|k| from + STEP * k as f64).collect();
    let scale: Vec<f64> = ln_tau.iter().map(|&ln_tau| sweep.modulus_at(ln_tau)).collect();

    let arcs =
        ln_tau.iter().zip(&scale).map(|(&ln_tau, scale)| sweep.relaxation(ln_tau) * (STEP * scale));
    let lossy_leads = sweep.ends_inductive().then(|| {
        sweep.column(|ln_omega| 1.0 - Complex64::new(1.0, (ln_omega + fastest).exp()).inv())
    });
    let lumped = sweep.lumped().into_iter().chain(lossy_leads).map(|column| column.normalize());
    let design = DMatrix::from_columns(&arcs.chain(lumped).collect::<Vec<_>>());
    let (gram, target) = (design.tr_mul(&design), sweep.weighted(&sweep.z));
    let stiffness = vec![1.0; nodes - 2];
    let (x, lambda) = regularized(&mut Inversion { design, target, gram, stiffness, lambda: 0.0 });

    let gamma_ohm: Vec<f64> = x.iter().zip(&scale).map(|(x, scale)| x * scale).collect();
    Ok(Relaxation {
        tau_s: ln_tau.iter().map(|ln_tau| ln_tau.exp()).collect(),
        peaks: peaks(&ln_tau, &gamma_ohm, &sweep),
        gamma_ohm,
        lambda,
    })
}
