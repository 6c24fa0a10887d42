//! The impedance of a circuit, and its derivatives.
//!
//! With ω in rad/s and Z in Ω, the elements are those of impedance.py (Murbach and others, Journal
//! of Open Source Software 5, 2349, 2020):
//!
//! ```text
//! R    R               CPE  1 / (Q·(jω)^α)
//! C    1 / (jωC)       Wo   R·coth(√(jωτ)) / √(jωτ)
//! L    jωL             Ws   R·tanh(√(jωτ)) / √(jωτ)
//! W    A·(1 − j) / √ω  La   (jωL)^α
//! ```
//!
//! The solver works in other coordinates, in which the problem is nearer to linear. R, C, L, W and
//! CPE are all M·(jω)^−α, and an arc is R / (1 + (jωτ)^α). The coordinates are ln M or ln R, then
//! ln τ if there is one, then α if it is free.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use cellfit_sim::vector::{exponentials, widened};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::circuit::{Circuit, Kind, Node, spans};
use super::sweep::Sweep;
use crate::solver::Residuals;

const ZERO: Complex64 = Complex64::ZERO;

/// Adds a node's impedance at each ln ω to `z`. Unless `slopes` is empty, it takes the derivatives,
/// one coordinate after the other.
pub(super) fn add_impedance(
    node: &Node,
    x: &[f64],
    ln_omega: &[f64],
    z: &mut [Complex64],
    slopes: &mut [Complex64],
) {
    match node {
        Node::Element(element) => match element.kind {
            Kind::OpenWarburg => finite_warburg(true, x, ln_omega, z, slopes),
            Kind::ShortWarburg => finite_warburg(false, x, ln_omega, z, slopes),
            Kind::FractionalInductor => {
                power_law(-x[1], x[0], ln_omega, z, slopes);
                slopes.iter_mut().skip(ln_omega.len()).for_each(|by_alpha| *by_alpha = -*by_alpha);
            }
            kind => widened(
                #[inline(always)]
                || power_law(kind.exponent().unwrap_or_else(|| x[1]), x[0], ln_omega, z, slopes),
            ),
        },
        Node::Arc(_, other) => widened(
            #[inline(always)]
            || arc(other.kind.exponent().unwrap_or_else(|| x[2]), x, ln_omega, z, slopes),
        ),
        Node::Series(parts) => add_series(parts, x, ln_omega, z, slopes),
        Node::Parallel(branches) => parallel(branches, x, ln_omega, z, slopes),
    }
}

fn add_series(
    parts: &[Node],
    x: &[f64],
    ln_omega: &[f64],
    z: &mut [Complex64],
    slopes: &mut [Complex64],
) {
    let rows = slopes.len() / x.len();
    for (part, span) in spans(parts) {
        let own = &mut slopes[span.start * rows..span.end * rows];
        add_impedance(part, &x[span], ln_omega, z, own);
    }
}

/// The impedance of nodes in series at each ln ω.
pub(super) fn impedance(parts: &[Node], x: &[f64], ln_omega: &[f64]) -> Vec<Complex64> {
    let mut z = vec![ZERO; ln_omega.len()];
    add_series(parts, x, ln_omega, &mut z, &mut []);
    z
}

/// The first `N` columns of derivatives, as far as there are any.
fn columns<const N: usize>(slopes: &mut [Complex64], rows: usize) -> [&mut [Complex64]; N] {
    let mut columns = slopes.chunks_mut(rows.max(1));
    std::array::from_fn(|_| columns.next().unwrap_or_default())
}

#[inline(always)]
fn power_law(
    alpha: f64,
    ln_size: f64,
    ln_omega: &[f64],
    z: &mut [Complex64],
    slopes: &mut [Complex64],
) {
    let at_one = Complex64::from_polar(ln_size.exp(), -alpha * FRAC_PI_2);
    let [by_size, by_alpha] = columns(slopes, z.len());
    if alpha == 0.0 && by_alpha.is_empty() {
        z.iter_mut().for_each(|z| *z += at_one);
        return by_size.fill(at_one);
    }
    let powers = exponentials(ln_omega, -alpha, 0.0);
    for (z, power) in z.iter_mut().zip(&powers) {
        *z += at_one * power;
    }
    for (by_size, power) in by_size.iter_mut().zip(&powers) {
        *by_size = at_one * power;
    }
    for ((by_alpha, own), &ln) in by_alpha.iter_mut().zip(&*by_size).zip(ln_omega) {
        *by_alpha = -own * Complex64::new(ln, FRAC_PI_2);
    }
}

#[inline(always)]
fn arc(alpha: f64, x: &[f64], ln_omega: &[f64], z: &mut [Complex64], slopes: &mut [Complex64]) {
    let (resistance, turn) = (x[0].exp(), Complex64::cis(alpha * FRAC_PI_2));
    let powers = exponentials(ln_omega, alpha, alpha * x[1]);
    let share = |power: &f64| {
        let sum = 1.0 + turn * power;
        sum.conj() * sum.norm_sqr().recip()
    };
    let [by_size, by_tau, by_alpha] = columns(slopes, z.len());
    if by_size.is_empty() {
        return z.iter_mut().zip(&powers).for_each(|(z, power)| *z += resistance * share(power));
    }
    // Short loops over few slices are the ones that get vector instructions.
    for (by_size, power) in by_size.iter_mut().zip(&powers) {
        *by_size = resistance * share(power);
    }
    for (z, own) in z.iter_mut().zip(&*by_size) {
        *z += own;
    }
    let bend = |own: &Complex64| own * (own * resistance.recip() - 1.0);
    for (by_tau, own) in by_tau.iter_mut().zip(&*by_size) {
        *by_tau = bend(own) * alpha;
    }
    for ((by_alpha, own), ln) in by_alpha.iter_mut().zip(&*by_size).zip(ln_omega) {
        *by_alpha = bend(own) * Complex64::new(ln + x[1], FRAC_PI_2);
    }
}

/// The tanh of a·(1 + j) for a ≥ 0, without overflow or cancellation.
fn diagonal_tanh(a: f64) -> Complex64 {
    if a > 19.0 {
        return Complex64::ONE;
    }
    let (grown, (sin, cos)) = ((2.0 * a).exp_m1(), (2.0 * a).sin_cos());
    let sinh = 0.5 * (grown + grown / (grown + 1.0));
    Complex64::new(sinh, sin) / (grown + 1.0 - sinh + cos)
}

fn finite_warburg(
    open: bool,
    x: &[f64],
    ln_omega: &[f64],
    z: &mut [Complex64],
    slopes: &mut [Complex64],
) {
    let (resistance, [by_size, by_tau]) = (x[0].exp(), columns(slopes, z.len()));
    for (row, (z, ln)) in z.iter_mut().zip(ln_omega).enumerate() {
        let a = (0.5 * (ln + x[1])).exp() * FRAC_1_SQRT_2;
        let ratio = if open { diagonal_tanh(a).inv() } else { diagonal_tanh(a) };
        let own = ratio * Complex64::new(1.0, -1.0) * (0.5 * resistance / a);
        *z += own;
        if !by_size.is_empty() {
            (by_size[row], by_tau[row]) = (own, 0.5 * (resistance * (1.0 - ratio * ratio) - own));
        }
    }
}

fn parallel(
    branches: &[Node],
    x: &[f64],
    ln_omega: &[f64],
    z: &mut [Complex64],
    slopes: &mut [Complex64],
) {
    let rows = slopes.len() / x.len();
    let mut total = vec![ZERO; z.len()];
    let scale = |slopes: &mut [Complex64], by: &[Complex64]| {
        slopes.iter_mut().zip(by.iter().cycle()).for_each(|(slope, by)| *slope *= by * by);
    };
    // dZ = Z²·Y_branch²·dZ_branch.
    for (branch, span) in spans(branches) {
        let own_slopes = &mut slopes[span.start * rows..span.end * rows];
        let mut own = vec![ZERO; z.len()];
        add_impedance(branch, &x[span], ln_omega, &mut own, own_slopes);
        for (total, own) in total.iter_mut().zip(&mut own) {
            *own = own.inv();
            *total += *own;
        }
        scale(own_slopes, &own);
    }
    for (z, total) in z.iter_mut().zip(&mut total) {
        *total = total.inv();
        *z += *total;
    }
    scale(slopes, &total);
}

/// The parameters of impedance.py at the coordinates `x`.
pub(super) fn values(parts: &[Node], x: &[f64]) -> Vec<f64> {
    let element = |kind: Kind, ln_size: f64, second: f64| match kind {
        Kind::Resistor | Kind::Inductor => vec![ln_size.exp()],
        Kind::Capacitor => vec![(-ln_size).exp()],
        Kind::ConstantPhase => vec![(-ln_size).exp(), second],
        Kind::FractionalInductor => vec![(ln_size / second).exp(), second],
        Kind::Warburg => vec![ln_size.exp() * FRAC_1_SQRT_2],
        Kind::OpenWarburg | Kind::ShortWarburg => vec![ln_size.exp(), second.exp()],
    };
    let own = |(node, span): (&Node, std::ops::Range<usize>)| {
        let x = &x[span];
        let last = x[x.len() - 1];
        match node {
            Node::Element(own) => element(own.kind, x[0], last),
            Node::Arc(_, other) => {
                let alpha = other.kind.exponent().unwrap_or(last);
                [vec![x[0].exp()], element(other.kind, x[0] - alpha * x[1], alpha)].concat()
            }
            Node::Series(parts) | Node::Parallel(parts) => values(parts, x),
        }
    };
    spans(parts).flat_map(own).collect()
}

/// A circuit's misfit to a spectrum, relative to the measured modulus.
pub(super) struct Misfit<'a> {
    pub(super) circuit: &'a Circuit,
    pub(super) sweep: &'a Sweep,
}

impl Misfit<'_> {
    fn evaluate(&self, x: &[f64], slopes: &mut [Complex64]) -> DVector<f64> {
        let mut z: Vec<Complex64> = self.sweep.z.iter().map(|z| -z).collect();
        add_series(&self.circuit.blocks, x, &self.sweep.ln_omega, &mut z, slopes);
        self.sweep.weighted(&z)
    }
}

impl Residuals for Misfit<'_> {
    fn residuals(&self, x: &[f64]) -> DVector<f64> {
        self.evaluate(x, &mut [])
    }

    fn jacobian(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let points = self.sweep.len();
        let mut slopes = vec![ZERO; points * x.len()];
        let residuals = self.evaluate(x, &mut slopes);
        let mut jacobian = DMatrix::zeros(2 * points, x.len());
        let columns = jacobian.as_mut_slice().chunks_mut(2 * points);
        columns.zip(slopes.chunks(points)).for_each(|(rows, z)| self.sweep.weigh_into(z, rows));
        (residuals, jacobian)
    }
}
