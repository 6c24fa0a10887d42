//! A correction to the tables' β(I, T), for discharges that differ in a way that the tables lack.
//!
//! ```text
//! β → β · (|I|/1C)^(−p) · exp(E/R·(1/T − 1/298.15 K))
//! ```
//!
//! The correction is held beyond a margin around the discharges' currents and temperatures. It is
//! written into R_s and R_surf, so that every model and every export sees it.

use cellfit_lab::extent;
use cellfit_tables::{Axes, Table, Tables};

use super::{Discharge, Estimate};

const GAS_CONSTANT_KJ_PER_MOL_K: f64 = 8.314_462_618e-3;
/// Discharges differ if their mean currents do by this factor, or their temperatures by so much.
const DISTINCT_CURRENTS: f64 = 1.2;
const DISTINCT_TEMPERATURES_K: f64 = 5.0;
/// The correction's nodes: so many for each doubling of the current, and so far apart.
const NODES_PER_OCTAVE: f64 = 3.0;
const NODE_SPACING_K: f64 = 2.5;

/// The range of p, and of E in kJ/mol.
pub(super) const BOUNDS: [[f64; 2]; 2] = [[-1.0, 1.0], [-100.0, 150.0]];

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
    /// The first and last node, counted from 1C and from 25 °C.
    current_nodes: [i32; 2],
    temperature_nodes: [i32; 2],
    /// Whether the discharges differ in current, and in temperature.
    pub(super) differ: [bool; 2],
    /// Whether they do, and the tables give them all the same R_HF.
    pub(super) lacking: [bool; 2],
}

impl Domain {
    pub(super) fn new(tables: &Tables, discharges: &[Discharge]) -> Self {
        let [slow, fast] = extent(discharges.iter().map(|d| d.current_a().abs()));
        let [cold, warm] = extent(discharges.iter().map(Discharge::temperature_c));
        let differ = [fast > DISTINCT_CURRENTS * slow, warm > cold + DISTINCT_TEMPERATURES_K];
        let level = [
            level_between(tables, [warm, -slow], [warm, -fast]),
            level_between(tables, [cold, -fast], [warm, -fast]),
        ];
        let one_c_a = tables.cell.nominal_capacity_ah;
        let octaves = |current_a: f64| NODES_PER_OCTAVE * (current_a / one_c_a).log2();
        let spacings = |celsius: f64| (celsius.clamp(-80.0, 150.0) - 25.0) / NODE_SPACING_K;
        let around = |low: f64, high: f64| {
            [low.floor().clamp(-60.0, 0.0) as i32, high.ceil().clamp(0.0, 60.0) as i32]
        };
        Self {
            one_c_a,
            current_nodes: around(octaves(slow / 4.0), octaves(2.0 * fast)),
            temperature_nodes: around(spacings(cold - 15.0), spacings(warm + 15.0)),
            differ,
            lacking: [differ[0] && level[0], differ[1] && level[1]],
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
        if self.differ == [false; 2] {
            return [0.0; 2];
        }
        let [slow, fast] = self.current_nodes.map(|node| self.current_a(node));
        let [cold, warm] = self.temperature_nodes.map(Self::temperature_c);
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
        [p, e]: [f64; 2],
    ) -> Result<Table, cellfit_tables::Error> {
        if [p, e] == [0.0; 2] {
            return Ok(table.clone());
        }
        let mut axes = table.axes().clone();
        if p != 0.0 {
            let nodes = self.current_nodes[0]..=self.current_nodes[1];
            let added: Vec<f64> =
                nodes.flat_map(|k| [-self.current_a(k), self.current_a(k)]).collect();
            axes.current_a = Axes::merged(axes.current_a.iter().chain(&added));
        }
        if e != 0.0 {
            let nodes = self.temperature_nodes[0]..=self.temperature_nodes[1];
            let added: Vec<f64> = nodes.map(Self::temperature_c).collect();
            axes.temperature_c = Axes::merged(axes.temperature_c.iter().chain(&added));
        }
        Table::from_fn(axes, |soc, temperature_c, current_a| {
            let [current, temperature] = self.terms(current_a, temperature_c);
            table.at(soc, temperature_c, current_a) * (p * current + e * temperature).exp()
        })
    }
}

/// Whether R_HF is the same at two points, each a temperature and a current.
pub(super) fn level_between(tables: &Tables, a: [f64; 2], b: [f64; 2]) -> bool {
    let hf_ohm = |[temperature_c, current_a]: [f64; 2]| {
        cellfit_sim::multibunch::hf_ohm(tables, temperature_c, current_a)
    };
    (hf_ohm(a) - hf_ohm(b)).abs() <= 1e-3 * hf_ohm(a)
}
