//! The least-squares problem over ln R_th, ln C_th and, for each record, its sensor's offset and
//! the error of its first reading.

use cellfit_sim::equations::{decay, relax};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::heat::{Heated, Step};
use crate::solver::Residuals;

/// A sample counts for the time since the last, up to this.
const LONGEST_WEIGHT_S: f64 = 60.0;

pub(super) struct Warming<'a>(pub(super) &'a [Heated]);

fn weight(step: &Step) -> f64 {
    step.dt_s.min(LONGEST_WEIGHT_S)
}

/// The indices of the parameters that the `k`-th record depends on.
fn columns(k: usize) -> [usize; 4] {
    [0, 1, 2 + 2 * k, 3 + 2 * k]
}

/// The parameters that the `k`-th record depends on.
pub(super) fn own(x: &[f64], k: usize) -> [f64; 4] {
    columns(k).map(|column| x[column])
}

/// The offset of the `k`-th record's sensor.
pub(super) fn offset_k(x: &[f64], k: usize) -> f64 {
    let [_, _, offset_k, _] = own(x, k);
    offset_k
}

/// Each step with the model's temperature, and that temperature's derivatives.
fn run(
    record: &Heated,
    [ln_r, ln_c, offset_k, first_k]: [f64; 4],
) -> impl Iterator<Item = (&Step, f64, [f64; 4])> {
    let (r_k_per_w, tau_s) = (ln_r.exp(), (ln_r + ln_c).exp());
    let (mut model_c, mut slopes) = (0.0, [0.0; 4]);
    record.steps.iter().enumerate().map(move |(k, step)| {
        if k == 0 {
            (model_c, slopes) = (step.measured_c + first_k, [0.0, 0.0, 0.0, 1.0]);
        } else if step.dt_s == 0.0 {
            (model_c, slopes) = (step.measured_c, [0.0; 4]);
        } else {
            let (left, rise_k) = (decay(step.dt_s, tau_s), r_k_per_w * step.heat_w);
            let target_c = step.ambient_c + offset_k + rise_k;
            let by_ln_tau = (model_c - target_c) * left * step.dt_s / tau_s;
            slopes = [
                relax(slopes[0], rise_k, left) + by_ln_tau,
                relax(slopes[1], 0.0, left) + by_ln_tau,
                relax(slopes[2], 1.0, left),
                relax(slopes[3], 0.0, left),
            ];
            model_c = relax(model_c, target_c, left);
        }
        (step, model_c, slopes)
    })
}

/// Time, measured temperature and the model's.
pub(super) fn points(record: &Heated, x: [f64; 4]) -> Vec<[f64; 3]> {
    run(record, x).map(|(step, model_c, _)| [step.time_s, step.measured_c, model_c]).collect()
}

impl Warming<'_> {
    fn steps(&self) -> impl Iterator<Item = &Step> {
        self.0.iter().flat_map(|record| &record.steps)
    }

    /// Each step's record, weighted residual and weighted derivatives.
    fn rows(&self, x: &[f64]) -> impl Iterator<Item = (usize, f64, [f64; 4])> {
        self.0.iter().enumerate().flat_map(move |(k, record)| {
            run(record, own(x, k)).map(move |(step, model_c, slopes)| {
                let root = weight(step).sqrt();
                (k, root * (model_c - step.measured_c), slopes.map(|slope| root * slope))
            })
        })
    }

    /// A point at which a typical time constant gives the rise that was seen, and the bounds.
    pub(super) fn start(&self) -> (Vec<f64>, Vec<[f64; 2]>) {
        const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
        let ln_tau = 400_f64.ln();
        let slopes = self.0.iter().flat_map(|record| run(record, [0.0, ln_tau, 0.0, 0.0]));
        let unit_rise_k = slopes.map(|(_, _, slopes)| slopes[0] - slopes[1]).fold(1e-9, f64::max);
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
        (self.residuals(x).norm_squared() / self.steps().map(weight).sum::<f64>()).sqrt()
    }

    /// Half the 95 % intervals of ln R_th and ln C_th. Residuals that stay on one side for a while
    /// count as one, so a model that fits badly gets wide intervals however many rows there are.
    pub(super) fn half_widths(&self, x: &[f64], bounds: &[[f64; 2]]) -> Option<[f64; 2]> {
        let (residuals, jacobian) = self.jacobian(x);
        let moves = |&k: &usize| bounds[k][0] < bounds[k][1] && jacobian.column(k).norm() > 0.0;
        let free: Vec<usize> = [0, 1].into_iter().chain((2..x.len()).filter(moves)).collect();
        let jacobian = jacobian.select_columns(&free);
        let covariance = jacobian.tr_mul(&jacobian).try_inverse()?;
        let independent = residuals.len() as f64 / correlation_length(residuals.as_slice());
        let freedom = (independent - free.len() as f64).max(2.0);
        let quantile = StudentsT::new(0.0, 1.0, freedom.min(1e3)).ok()?.inverse_cdf(0.975);
        let variance = residuals.norm_squared() / freedom;
        Some([0, 1].map(|k| quantile * (variance * covariance[(k, k)]).sqrt()))
    }
}

/// How many neighbouring values count as one: 1 + 2·Σρ, up to the first ρ that is negligible.
fn correlation_length(values: &[f64]) -> f64 {
    let at = |lag: usize| values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let (whole, mut length, mut lag) = (at(0), 1.0, 1);
    while lag < values.len() / 2 {
        let (correlation, stride) = (at(lag) / whole, 1 + lag / 8);
        if correlation.is_nan() || correlation < 0.05 {
            break;
        }
        (length, lag) = (length + 2.0 * correlation * stride as f64, lag + stride);
    }
    length
}

impl Residuals for Warming<'_> {
    fn residuals(&self, x: &[f64]) -> DVector<f64> {
        DVector::from_vec(self.rows(x).map(|(_, residual, _)| residual).collect())
    }

    fn jacobian(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let count = self.steps().count();
        let (mut residuals, mut jacobian) = (DVector::zeros(count), DMatrix::zeros(count, x.len()));
        for (row, (k, residual, slopes)) in self.rows(x).enumerate() {
            residuals[row] = residual;
            for (column, slope) in columns(k).into_iter().zip(slopes) {
                jacobian[(row, column)] = slope;
            }
        }
        (residuals, jacobian)
    }
}
