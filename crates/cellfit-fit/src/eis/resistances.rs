//! The series and surface resistances of a fitted circuit.
//!
//! R_s is what remains at high frequency without the leads. R_surf = Σ R_k over the arcs that are
//! not part of the diffusion tail, and ln τ_surf = Σ R_k·ln τ_k / R_surf. An arc of R and a CPE has
//! τ = (R·Q)^(1/α).

use std::slice;

use cellfit_lab::Spectrum;
use num_complex::Complex64;

use super::circuit::{Circuit, Element, Kind, Node, spans};
use super::error::Error;
use super::fit::{Estimate, Uncertainty};
use super::model::impedance;
use super::select::choose_circuit;
use super::sweep::Sweep;

/// What follows a slower valley is diffusion, even if it bends back to the real axis.
const SLOWEST_VALLEY_BETWEEN_ARCS_S: f64 = 1.0;
/// A circuit that misses the spectrum by more than this determines no resistance.
const WORST_RESIDUAL: f64 = 0.05;

/// What a spectrum says about the fast part of a cell model.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Resistances {
    /// The series resistance.
    pub r_s_ohm: Estimate,
    /// The resistance of the arcs together, without the diffusion tail.
    pub r_surf_ohm: Estimate,
    /// The geometric mean of those arcs' time constants, weighted by their resistances.
    pub tau_surf_s: Estimate,
}

/// The resistances of the circuit that [`choose_circuit`] fits to a spectrum.
pub fn resistances(spectrum: &Spectrum) -> Result<Resistances, Error> {
    choose_circuit(spectrum)?.resistances.ok_or(Error::NoArc)
}

struct Arc {
    r_ohm: f64,
    ln_tau: f64,
}

/// Collects a node's capacitive arcs, and gives the resistance in series with them. Inductors and
/// diffusion elements count as short circuits.
fn collect(node: &Node, x: &[f64], arcs: &mut Vec<Arc>) -> f64 {
    match node {
        Node::Element(Element { kind: Kind::Resistor, .. }) => x[0].exp(),
        Node::Element(_) | Node::Arc(_, Element { kind: Kind::Inductor, .. }) => 0.0,
        Node::Arc(..) => {
            arcs.push(Arc { r_ohm: x[0].exp(), ln_tau: x[1] });
            0.0
        }
        Node::Series(parts) => collect_series(parts, x, arcs),
        Node::Parallel(branches) => {
            let (mut conductance, mut capacitor) = (0.0, None);
            for (branch, span) in spans(branches) {
                match (branch, &x[span]) {
                    (Node::Element(Element { kind: Kind::Capacitor, .. }), x) => {
                        capacitor = Some((x[0], 1.0));
                    }
                    (Node::Element(Element { kind: Kind::ConstantPhase, .. }), x) => {
                        capacitor = Some((x[0], x[1]));
                    }
                    (_, x) => conductance += 1.0 / collect(branch, x, arcs),
                }
            }
            let r_ohm = 1.0 / conductance;
            let Some((ln_size, alpha)) = capacitor else { return r_ohm };
            if r_ohm.is_normal() {
                arcs.push(Arc { r_ohm, ln_tau: (r_ohm.ln() - ln_size) / alpha });
            }
            0.0
        }
    }
}

fn collect_series(parts: &[Node], x: &[f64], arcs: &mut Vec<Arc>) -> f64 {
    spans(parts).fold(0.0, |sum, (part, span)| sum + collect(part, &x[span], arcs))
}

/// The ln τ by which a block is ordered among others, if it has one.
pub(super) fn time_constant(node: &Node, x: &[f64]) -> Option<f64> {
    match node {
        Node::Arc(..) => Some(x[1]),
        Node::Element(Element { kind: Kind::OpenWarburg | Kind::ShortWarburg, .. }) => Some(x[1]),
        _ => {
            let mut arcs = Vec::new();
            collect(node, x, &mut arcs);
            arcs.last().map(|arc| arc.ln_tau)
        }
    }
}

/// The ln τ at which the diffusion tail begins, if the spectrum ends in one.
///
/// A tail is seldom a straight line, and a fit may spend an arc on its bends. Such an arc lies
/// beyond the last valley of −Im Z. Where the last true arc is only a shoulder on the tail, the
/// valley shows in the phase of Z − R_s instead.
fn foot_of_tail(circuit: &Circuit, x: &[f64], sweep: &Sweep) -> Option<f64> {
    const STEPS: usize = 200;
    let [fastest, slowest] = sweep.ln_tau_range();
    let along = |k: usize| (slowest - fastest) * k as f64 / STEPS as f64 - slowest;
    let ln_omega: Vec<f64> = (0..=STEPS).map(along).collect();
    let mut z = vec![Complex64::from(-collect_series(&circuit.blocks, x, &mut vec![])); STEPS + 1];
    for (block, span) in spans(&circuit.blocks) {
        let own = impedance(slice::from_ref(block), &x[span], &ln_omega);
        if own.iter().any(|z| z.im <= 0.0) {
            z.iter_mut().zip(own).for_each(|(z, own)| *z += own);
        }
    }
    let valley = |height: fn(Complex64) -> f64| {
        z.windows(3).position(|z| height(z[1]) < height(z[0]) && height(z[1]) <= height(z[2]))
    };
    let first = [valley(|z| -z.im), valley(|z| -z.im / z.re)].into_iter().flatten().min()?;
    let (foot, closes) = (-ln_omega[first + 1], z[0].im > z[1].im);
    (!closes || foot > SLOWEST_VALLEY_BETWEEN_ARCS_S.ln()).then_some(foot)
}

impl Resistances {
    pub(super) fn of(
        circuit: &Circuit,
        sweep: &Sweep,
        uncertainty: &Uncertainty,
        residual: f64,
    ) -> Option<Self> {
        let split = |x: &[f64]| {
            let mut arcs = Vec::new();
            (collect_series(&circuit.blocks, x, &mut arcs), arcs)
        };
        let (_, arcs) = split(uncertainty.x);
        let fastest = arcs.iter().map(|arc| arc.ln_tau).min_by(f64::total_cmp)?;
        let foot = foot_of_tail(circuit, uncertainty.x, sweep).unwrap_or(f64::INFINITY);
        let is_surface: Vec<bool> =
            arcs.iter().map(|arc| arc.ln_tau <= foot.max(fastest)).collect();
        let mut estimates = uncertainty.estimates(|x| {
            let (r_s_ohm, arcs) = split(x);
            let surface =
                || arcs.iter().zip(&is_surface).filter(|(_, is)| **is).map(|(arc, _)| arc);
            let r_surf_ohm: f64 = surface().map(|arc| arc.r_ohm).sum();
            let ln_tau: f64 = surface().map(|arc| arc.r_ohm / r_surf_ohm * arc.ln_tau).sum();
            vec![r_s_ohm, r_surf_ohm, ln_tau.exp()]
        });
        estimates.iter_mut().for_each(|own| own.determined &= residual <= WORST_RESIDUAL);
        Some(Self { r_s_ohm: estimates[0], r_surf_ohm: estimates[1], tau_surf_s: estimates[2] })
    }
}
