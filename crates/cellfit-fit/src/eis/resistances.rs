//! The series and surface resistances of a fitted circuit.
//!
//! R_s is what remains at high frequency without the leads. R_surf = Σ R_k over the arcs that are
//! not part of the diffusion tail, and ln τ_surf = Σ R_k·ln τ_k / R_surf. An arc of R and a CPE has
//! τ = (R·Q)^(1/α). One that lies over a decade above the highest frequency counts towards R_s.

use std::f64::consts::LN_10;
use std::slice;

use cellfit_lab::extent;
use num_complex::Complex64;

use super::circuit::{Circuit, Element, Kind, Node, spans};
use super::estimate::{Estimate, Uncertainty};
use super::model::impedance;
use super::sweep::Sweep;

/// What follows a slower valley is diffusion, even if it bends back to the real axis.
const SLOWEST_VALLEY_BETWEEN_ARCS_S: f64 = 1.0;
/// A sweep that does not reach this τ, or about 10 Hz, may have missed whole arcs.
const SHORTEST_SWEEP_S: f64 = 0.015;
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

/// The ln τ of a block's outermost capacitive arc, if it has one.
pub(super) fn time_constant(node: &Node, x: &[f64]) -> Option<f64> {
    let mut arcs = Vec::new();
    collect(node, x, &mut arcs);
    arcs.last().map(|arc| arc.ln_tau)
}

/// The ln τ at which the diffusion tail begins, if the spectrum ends in one.
///
/// A tail is seldom a straight line, and a fit may spend an arc on its bends. Such an arc lies
/// beyond the last valley of −Im Z. Where the last true arc is only a shoulder on the tail, the
/// valley shows in the phase of Z − R_s instead.
fn diffusion_onset(circuit: &Circuit, x: &[f64], sweep: &Sweep) -> Option<f64> {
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
    let (onset, closes) = (-ln_omega[first + 1], z[0].im > z[1].im);
    (!closes || onset > SLOWEST_VALLEY_BETWEEN_ARCS_S.ln()).then_some(onset)
}

/// What an arc counts towards.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Series,
    Surface,
    Tail,
}

fn parts(arcs: &[Arc], onset: Option<f64>, sweep: &Sweep) -> Vec<Part> {
    let unseen = sweep.ln_tau_range()[0] - LN_10;
    let first = extent(arcs.iter().map(|arc| arc.ln_tau).filter(|&ln_tau| ln_tau >= unseen))[0];
    let part = |arc: &Arc| match arc.ln_tau {
        ln_tau if ln_tau < unseen => Part::Series,
        ln_tau if onset.is_some_and(|onset| ln_tau > onset.max(first)) => Part::Tail,
        _ => Part::Surface,
    };
    arcs.iter().map(part).collect()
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
        let parts = parts(&arcs, diffusion_onset(circuit, uncertainty.x, sweep), sweep);
        let surface = arcs.iter().zip(&parts).filter(|(_, part)| **part == Part::Surface);
        let last = surface.map(|(arc, _)| arc.ln_tau).max_by(f64::total_cmp)?;
        let estimates = uncertainty.estimates(|x| {
            let (resistors_ohm, arcs) = split(x);
            let sum = |wanted: Part, of: fn(&Arc) -> f64| -> f64 {
                arcs.iter()
                    .zip(&parts)
                    .filter(|(_, part)| **part == wanted)
                    .map(|(arc, _)| of(arc))
                    .sum()
            };
            let r_surf_ohm = sum(Part::Surface, |arc| arc.r_ohm);
            let ln_tau = sum(Part::Surface, |arc| arc.r_ohm * arc.ln_tau) / r_surf_ohm;
            vec![resistors_ohm + sum(Part::Series, |arc| arc.r_ohm), r_surf_ohm, ln_tau.exp()]
        });
        let is_close = residual <= WORST_RESIDUAL;
        let is_whole = is_close && sweep.ln_tau_range()[1] >= last.max(SHORTEST_SWEEP_S.ln());
        let unless = |k: usize, holds: bool| Estimate {
            determined: estimates[k].determined && holds,
            ..estimates[k]
        };
        Some(Self {
            r_s_ohm: unless(0, is_close),
            r_surf_ohm: unless(1, is_whole),
            tau_surf_s: unless(2, is_whole),
        })
    }
}
