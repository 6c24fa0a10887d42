//! A correction to the tables' β(I, T), for discharges that differ in a way that the tables lack.
//!
//! ```text
//! β → β · (|I|/1C)^(−p) · exp(E/R·(1/T − 1/298.15 K))
//! ```
//!
//! The correction is held beyond a margin around the discharges' currents and temperatures. It is
//! written into R_s and R_surf, so that every model and every export sees it.

use cellfit_lab::extent;
use cellfit_sim::multibunch::hf_ohm;
use cellfit_tables::{Axes, Table, Tables};

use super::{Discharge, Estimate};

const GAS_CONSTANT_KJ_PER_MOL_K: f64 = 8.314_462_618e-3;
/// Discharges differ if their mean currents do by this factor, or their temperatures by so much.
const DISTINCT_CURRENTS: f64 = 1.2;
const DISTINCT_TEMPERATURES_K: f64 = 5.0;
/// The correction's nodes: so many for each doubling of the current, and so far apart.
const NODES_PER_OCTAVE: f64 = 3.0;
const NODE_SPACING_K: f64 = 2.5;

const EXPONENT_BOUNDS: [f64; 2] = [-1.0, 1.0];
const ENERGY_BOUNDS_KJ_PER_MOL: [f64; 2] = [-100.0, 150.0];

/// A yes or no for each of the two things that β depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) struct Dependence {
    pub(super) current: bool,
    pub(super) temperature: bool,
}

impl Dependence {
    /// The bounds of p and E, if these are the dependences to be fitted.
    pub(super) fn bounds(self) -> [[f64; 2]; 2] {
        [(self.current, EXPONENT_BOUNDS), (self.temperature, ENERGY_BOUNDS_KJ_PER_MOL)]
            .map(|(fitted, bounds)| if fitted { bounds } else { [0.0; 2] })
    }
}

/// The first and last of some nodes, counted from 1C or from 25 °C.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Nodes {
    first: i32,
    last: i32,
}

/// The fitted correction to β.
#[derive(Debug, Clone, Copy, PartialEq, Default, serde::Serialize)]
#[non_exhaustive]
pub struct BetaCorrection {
    /// p in (|I|/1C)^(−p), if it was fitted.
    pub current_exponent: Option<Estimate>,
    /// The Arrhenius energy that is added to the tables' own, if it was fitted.
    pub activation_energy_kj_per_mol: Option<Estimate>,
}

/// Where the correction varies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Domain {
    one_c_a: f64,
    current_nodes: Nodes,
    temperature_nodes: Nodes,
    /// Whether the discharges differ in current, and in temperature.
    pub(super) differ: Dependence,
    /// Whether they do, and the tables give them all the same R_HF.
    pub(super) lacking: Dependence,
}

impl Domain {
    pub(super) fn new(tables: &Tables, discharges: &[Discharge]) -> Self {
        let [slow, fast] = extent(discharges.iter().map(|d| d.current_a().abs()));
        let [cold, warm] = extent(discharges.iter().map(Discharge::temperature_c));
        let differ = Dependence {
            current: fast > DISTINCT_CURRENTS * slow,
            temperature: warm > cold + DISTINCT_TEMPERATURES_K,
        };
        let ohm = |temperature_c, current_a: f64| hf_ohm(tables, temperature_c, -current_a);
        let lacking = Dependence {
            current: differ.current && alike(ohm(warm, slow), ohm(warm, fast)),
            temperature: differ.temperature && alike(ohm(cold, fast), ohm(warm, fast)),
        };
        let one_c_a = tables.cell.nominal_capacity_ah;
        let octaves = |current_a: f64| NODES_PER_OCTAVE * (current_a / one_c_a).log2();
        let spacings = |celsius: f64| (celsius.clamp(-80.0, 150.0) - 25.0) / NODE_SPACING_K;
        let around = |low: f64, high: f64| Nodes {
            first: low.floor().clamp(-60.0, 0.0) as i32,
            last: high.ceil().clamp(0.0, 60.0) as i32,
        };
        Self {
            one_c_a,
            current_nodes: around(octaves(slow / 4.0), octaves(2.0 * fast)),
            temperature_nodes: around(spacings(cold - 15.0), spacings(warm + 15.0)),
            differ,
            lacking,
        }
    }

    fn current_a(&self, node: i32) -> f64 {
        self.one_c_a * (f64::from(node) / NODES_PER_OCTAVE).exp2()
    }

    fn temperature_c(node: i32) -> f64 {
        25.0 + NODE_SPACING_K * f64::from(node)
    }

    /// What p and E multiply in the logarithm of the correction.
    pub(super) fn terms(&self, current_a: f64, temperature_c: f64) -> [f64; 2] {
        if self.differ == Dependence::default() {
            return [0.0; 2];
        }
        let Self { current_nodes, temperature_nodes, .. } = self;
        let [slow, fast] = [current_nodes.first, current_nodes.last].map(|k| self.current_a(k));
        let [cold, warm] =
            [temperature_nodes.first, temperature_nodes.last].map(Self::temperature_c);
        let kelvin = temperature_c.max(cold).min(warm) + 273.15;
        [
            -(current_a.abs().max(slow).min(fast) / self.one_c_a).ln(),
            (kelvin.recip() - 298.15_f64.recip()) / GAS_CONSTANT_KJ_PER_MOL_K,
        ]
    }

    /// `table` times the correction, with the nodes that this needs.
    pub(super) fn corrected(
        &self,
        table: &Table,
        correction: &BetaCorrection,
    ) -> Result<Table, cellfit_tables::Error> {
        let p = correction.current_exponent.map_or(0.0, |estimate| estimate.value);
        let e = correction.activation_energy_kj_per_mol.map_or(0.0, |estimate| estimate.value);
        if [p, e] == [0.0; 2] {
            return Ok(table.clone());
        }
        let mut axes = table.axes().clone();
        if p != 0.0 {
            let nodes = self.current_nodes.first..=self.current_nodes.last;
            let added: Vec<f64> =
                nodes.flat_map(|k| [-self.current_a(k), self.current_a(k)]).collect();
            axes.current_a = Axes::merged(axes.current_a.iter().chain(&added));
        }
        if e != 0.0 {
            let nodes = self.temperature_nodes.first..=self.temperature_nodes.last;
            let added: Vec<f64> = nodes.map(Self::temperature_c).collect();
            axes.temperature_c = Axes::merged(axes.temperature_c.iter().chain(&added));
        }
        Table::from_fn(axes, |soc, temperature_c, current_a| {
            let [current, temperature] = self.terms(current_a, temperature_c);
            table.at(soc, temperature_c, current_a) * (p * current + e * temperature).exp()
        })
    }
}

/// Whether two values of R_HF are the same, as where the tables lack a dependence.
pub(super) fn alike(first_ohm: f64, second_ohm: f64) -> bool {
    (first_ohm - second_ohm).abs() <= 1e-3 * first_ohm
}
