//! The least-squares problem over ln R_th, ln C_th and, for each record, its sensor's offset and
//! the error of its first reading.

use cellfit_sim::equations::{decay, relax};
use nalgebra::{Matrix4, Vector4};
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::heat::{Heated, Step};
use crate::correlation::correlation_length;
use crate::solver::{Cholesky, Normal, Problem};

/// A sample counts for the time since the last, up to this.
const LONGEST_WEIGHT_S: f64 = 60.0;

pub(super) struct Warming<'a>(pub(super) &'a [Heated]);

fn weight(step: &Step) -> f64 {
    step.dt_s.min(LONGEST_WEIGHT_S)
}

/// Something for each of the parameters that one record depends on.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Own<T = f64> {
    ln_r: T,
    ln_c: T,
    /// What its sensor reads above the ambient.
    pub(super) offset_k: T,
    /// The error of its first reading.
    first_k: T,
}

impl<T> Own<T> {
    fn all(self) -> [T; 4] {
        [self.ln_r, self.ln_c, self.offset_k, self.first_k]
    }
}

impl Own {
    /// The parameters of the `k`-th record.
    pub(super) fn of(x: &[f64], k: usize) -> Self {
        let Own { ln_r, ln_c, offset_k, first_k } = columns(k);
        Self { ln_r: x[ln_r], ln_c: x[ln_c], offset_k: x[offset_k], first_k: x[first_k] }
    }
}

fn columns(k: usize) -> Own<usize> {
    Own { ln_r: 0, ln_c: 1, offset_k: 2 + 2 * k, first_k: 3 + 2 * k }
}

/// Each step with the model's temperature, and that temperature's derivatives.
fn run(record: &Heated, own: Own) -> impl Iterator<Item = (&Step, f64, Own)> {
    let (r_k_per_w, tau_s) = (own.ln_r.exp(), (own.ln_r + own.ln_c).exp());
    let (mut model_c, mut slopes) = (0.0, Own::default());
    record.steps.iter().enumerate().map(move |(k, step)| {
        if k == 0 {
            (model_c, slopes.first_k) = (step.measured_c + own.first_k, 1.0);
        } else if step.dt_s == 0.0 {
            (model_c, slopes) = (step.measured_c, Own::default());
        } else {
            let (left, rise_k) = (decay(step.dt_s, tau_s), r_k_per_w * step.heat_w);
            let target_c = step.ambient_c + own.offset_k + rise_k;
            let by_ln_tau = (model_c - target_c) * left * step.dt_s / tau_s;
            slopes = Own {
                ln_r: relax(slopes.ln_r, rise_k, left) + by_ln_tau,
                ln_c: relax(slopes.ln_c, 0.0, left) + by_ln_tau,
                offset_k: relax(slopes.offset_k, 1.0, left),
                first_k: relax(slopes.first_k, 0.0, left),
            };
            model_c = relax(model_c, target_c, left);
        }
        (step, model_c, slopes)
    })
}

/// Each step's weighted residual and derivatives.
fn rows(record: &Heated, own: Own) -> impl Iterator<Item = (f64, [f64; 4])> {
    run(record, own).map(|(step, model_c, slopes)| {
        let root = weight(step).sqrt();
        (root * (model_c - step.measured_c), slopes.all().map(|slope| root * slope))
    })
}

/// The RMS error of one record's temperature.
pub(super) fn rms_k(record: &Heated, own: Own) -> f64 {
    Warming(std::slice::from_ref(record)).rms_k(&own.all())
}

/// Time, measured temperature and the model's.
pub(super) fn points(record: &Heated, own: Own) -> Vec<[f64; 3]> {
    run(record, own).map(|(step, model_c, _)| [step.time_s, step.measured_c, model_c]).collect()
}

impl Warming<'_> {
    fn steps(&self) -> impl Iterator<Item = &Step> {
        self.0.iter().flat_map(|record| &record.steps)
    }

    fn residuals(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        let records = self.0.iter().enumerate();
        records.flat_map(|(k, record)| rows(record, Own::of(x, k))).map(|(residual, _)| residual)
    }

    /// A point at which a typical time constant gives the rise that was seen, and the bounds.
    pub(super) fn start(&self) -> (Vec<f64>, Vec<[f64; 2]>) {
        const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
        let ln_tau = 400_f64.ln();
        let unit = Own { ln_c: ln_tau, ..Own::default() };
        let slopes = self.0.iter().flat_map(|record| run(record, unit));
        let unit_rise_k = slopes.map(|(_, _, by)| by.ln_r - by.ln_c).fold(1e-9, f64::max);
        let ln_r =
            (self.0.iter().map(|record| record.rise_k).fold(0.0, f64::max) / unit_rise_k).ln();
        let mut start = vec![ln_r, ln_tau - ln_r];
        let mut bounds = vec![[1e-4, 1e4].map(f64::ln), [1e-2, 1e7].map(f64::ln)];
        for &Heated { offset_k, offset_is_known, .. } in self.0 {
            start.extend([offset_k, 0.0]);
            bounds.extend([if offset_is_known { [offset_k; 2] } else { FREE }, FREE]);
        }
        (start, bounds)
    }

    pub(super) fn rms_k(&self, x: &[f64]) -> f64 {
        (2.0 * self.cost(x) / self.steps().map(weight).sum::<f64>()).sqrt()
    }

    /// Half the 95 % intervals of ln R_th and ln C_th. Residuals that stay on one side for a while
    /// count as one, so a model that fits badly gets wide intervals however many rows there are.
    pub(super) fn half_widths(&self, x: &[f64], bounds: &[[f64; 2]]) -> Option<[f64; 2]> {
        let Normal { cost, hessian, .. } = self.linearize(x);
        let moves = |&k: &usize| bounds[k][0] < bounds[k][1] && hessian[(k, k)] > 0.0;
        let free: Vec<usize> = [0, 1].into_iter().chain((2..x.len()).filter(moves)).collect();
        let covariance = Cholesky::new(hessian.select_columns(&free).select_rows(&free))?.inverse();
        let residuals: Vec<f64> = self.residuals(x).collect();
        let independent = residuals.len() as f64 / correlation_length(&residuals);
        let freedom = (independent - free.len() as f64).max(2.0);
        let quantile = StudentsT::new(0.0, 1.0, freedom.min(1e3)).ok()?.inverse_cdf(0.975);
        Some([0, 1].map(|k| quantile * (2.0 * cost / freedom * covariance[(k, k)]).sqrt()))
    }
}

/// Each row has only four derivatives, so no Jacobian is held.
impl Problem for Warming<'_> {
    fn cost(&self, x: &[f64]) -> f64 {
        self.linearize(x).cost
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        let share = |(k, record)| {
            let (mut cost, mut gradient, mut hessian) = (0.0, Vector4::zeros(), Matrix4::zeros());
            for (residual, slopes) in rows(record, Own::of(x, k)) {
                let slopes = Vector4::from(slopes);
                cost += 0.5 * residual * residual;
                gradient += residual * slopes;
                hessian += slopes * slopes.transpose();
            }
            (cost, gradient, hessian)
        };
        let shares: Vec<_> = self.0.par_iter().enumerate().map(share).collect();
        let mut normal = Normal::zeros(x.len());
        for (k, (cost, gradient, hessian)) in shares.into_iter().enumerate() {
            normal.cost += cost;
            let columns = columns(k).all();
            for (b, &j) in columns.iter().enumerate() {
                normal.gradient[j] += gradient[b];
                (0..4).for_each(|a| normal.hessian[(columns[a], j)] += hessian[(a, b)]);
            }
        }
        normal
    }
}

/// The whole Jacobian, to be held against finite differences and against the normal equations.
#[cfg(test)]
impl crate::solver::Residuals for Warming<'_> {
    fn residuals(&self, x: &[f64]) -> nalgebra::DVector<f64> {
        Self::residuals(self, x).collect::<Vec<_>>().into()
    }

    fn jacobian(&self, x: &[f64]) -> (nalgebra::DVector<f64>, nalgebra::DMatrix<f64>) {
        let mut jacobian = nalgebra::DMatrix::zeros(self.steps().count(), x.len());
        let of_record = |(k, record)| rows(record, Own::of(x, k)).map(move |row| (k, row.1));
        for (row, (k, slopes)) in self.0.iter().enumerate().flat_map(of_record).enumerate() {
            columns(k).all().into_iter().zip(slopes).for_each(|(j, it)| jacobian[(row, j)] = it);
        }
        (crate::solver::Residuals::residuals(self, x), jacobian)
    }
}
