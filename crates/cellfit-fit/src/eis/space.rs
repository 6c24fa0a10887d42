//! Where a circuit's coordinates may lie, and trial shapes for each of its blocks.

use std::f64::consts::LN_10;

use cellfit_lab::extent;

use super::circuit::{Kind, Node};
use super::sweep::Sweep;

/// Trial time constants in each decade.
const SHAPES_PER_DECADE: f64 = 2.0;
/// Trial shapes for a block with several time constants.
const NESTED_SHAPES: usize = 200;
/// The exponent of a trial CPE, typical of porous electrodes.
const TRIAL_EXPONENT: f64 = 0.85;

/// A faster Warburg element would stand in for the surface arcs.
const FASTEST_DIFFUSION_S: f64 = 1.0;

/// What a coordinate means.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// ln M of an impedance M·(jω)^−α, with the α of its trial shapes.
    Size(f64),
    /// ln τ of a capacitive arc.
    ArcTime,
    /// ln τ of a resistor in parallel with an inductor.
    LeadTime,
    /// ln τ of a finite Warburg element.
    DiffusionTime,
    /// The α of a CPE or of a fractional inductor.
    Exponent,
}

/// The roles of the coordinates of some nodes.
pub(super) fn roles(nodes: &[Node]) -> Vec<Role> {
    let own = |node: &Node| match node {
        Node::Element(element) => match (element.kind, element.kind.exponent()) {
            (_, Some(alpha)) => vec![Role::Size(alpha)],
            (Kind::ConstantPhase, _) => vec![Role::Size(TRIAL_EXPONENT), Role::Exponent],
            (Kind::FractionalInductor, _) => vec![Role::Size(-TRIAL_EXPONENT), Role::Exponent],
            _ => vec![Role::Size(0.0), Role::DiffusionTime],
        },
        Node::Arc(_, other) => match other.kind {
            Kind::ConstantPhase => vec![Role::Size(0.0), Role::ArcTime, Role::Exponent],
            Kind::Inductor => vec![Role::Size(0.0), Role::LeadTime],
            _ => vec![Role::Size(0.0), Role::ArcTime],
        },
        Node::Series(parts) | Node::Parallel(parts) => roles(parts),
    };
    nodes.iter().flat_map(own).collect()
}

/// Makes a block's arcs slower by `shift` in ln τ, and leaves its diffusion elements alone.
pub(super) fn delay(x: &mut [f64], roles: &[Role], shift: f64) {
    for k in 0..x.len() {
        match roles[k..] {
            [Role::ArcTime, ..] => x[k] += shift,
            [Role::Size(0.0..), Role::Exponent, ..] => x[k] -= x[k + 1] * shift,
            [Role::Size(1.0), ..] => x[k] -= shift,
            _ => {}
        }
    }
}

/// How far a fit may stray from what the spectrum shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Freedom {
    /// The user's circuit: wherever the cost is least.
    Wide,
    /// A circuit of ours, whose parts must keep their meaning: an arc may not stand in for the
    /// series resistance, nor the leads' inductance cancel an arc.
    Physical,
}

/// The bounds of coordinates with these roles.
pub(super) fn bounds(roles: &[Role], sweep: &Sweep, freedom: Freedom) -> Vec<[f64; 2]> {
    let [fastest, slowest] = sweep.ln_tau_range();
    let [largest, smallest] = extent(sweep.weight.iter().copied()).map(|weight| -weight.ln());
    let decades = |below: f64, above: f64| [fastest - below * LN_10, slowest + above * LN_10];
    let inductive = sweep.ends_inductive();
    let own = |role: &Role| match (role, freedom) {
        (Role::Size(alpha), _) => {
            let (a, b) = (-alpha * fastest, -alpha * slowest);
            [smallest + a.min(b) - 6.0 * LN_10, largest + a.max(b) + 6.0 * LN_10]
        }
        (Role::ArcTime, Freedom::Physical) => decades(if inductive { 0.0 } else { 2.0 }, 2.0),
        (Role::LeadTime, Freedom::Physical) => [fastest - 3.0 * LN_10, fastest + LN_10],
        (Role::DiffusionTime, Freedom::Physical) => {
            [slowest.min(FASTEST_DIFFUSION_S.ln()), slowest + 4.0 * LN_10]
        }
        (Role::Exponent, Freedom::Physical) => [0.4, 1.0],
        (Role::Exponent, Freedom::Wide) => [0.1, 1.0],
        (Role::ArcTime | Role::LeadTime | Role::DiffusionTime, _) => decades(4.0, 4.0),
    };
    roles.iter().map(own).collect()
}

/// Coordinates for a block with these roles that between them cover the spectrum's range, fastest
/// first. Their overall size is arbitrary.
pub(super) fn shapes(roles: &[Role], sweep: &Sweep) -> Vec<Vec<f64>> {
    let [fastest, slowest] = sweep.ln_tau_range();
    let steps = ((slowest - fastest) / LN_10 * SHAPES_PER_DECADE).ceil().max(2.0) as i32;
    let time = |share: f64| fastest + share * (slowest - fastest);
    let grid = |from: i32, to: i32| (from..=to).map(|k| time(f64::from(k) / f64::from(steps)));
    match roles {
        [_] => vec![vec![0.0]],
        [_, Role::Exponent] => vec![vec![0.0, 0.55], vec![0.0, TRIAL_EXPONENT]],
        [_, Role::ArcTime] => grid(-1, steps + 1).map(|t| vec![0.0, t]).collect(),
        [_, Role::LeadTime] => grid(-2, steps).map(|t| vec![0.0, t]).collect(),
        [_, Role::DiffusionTime] => grid(0, steps + 3).map(|t| vec![0.0, t]).collect(),
        [_, Role::ArcTime, Role::Exponent] => {
            grid(-1, steps + 1).map(|t| vec![0.0, t, TRIAL_EXPONENT]).collect()
        }
        _ => (1..=NESTED_SHAPES).map(|index| nested_shape(roles, index, time)).collect(),
    }
}

/// One of an evenly scattered sequence of shapes, in which resistances are within a decade of 1 Ω
/// and every other element passes 1 Ω at a frequency of its own.
fn nested_shape(roles: &[Role], index: usize, time: impl Fn(f64) -> f64) -> Vec<f64> {
    // Steps that are powers of the root of g^(d+1) = g + 1 fill a cube of d dimensions evenly.
    let root = (0..30).fold(2.0_f64, |g, _| (1.0 + g).powf(1.0 / (roles.len() + 1) as f64));
    let own = |(power, role): (i32, &Role)| {
        let share = (0.5 + index as f64 / root.powi(power)).fract();
        match *role {
            Role::Size(0.0) => (2.0 * share - 1.0) * LN_10,
            Role::Size(alpha) => -alpha * time(1.2 * share - 0.05),
            Role::ArcTime | Role::LeadTime | Role::DiffusionTime => time(1.2 * share - 0.05),
            Role::Exponent => TRIAL_EXPONENT,
        }
    };
    (1..).zip(roles).map(own).collect()
}
