//! Forward sensitivities over the few parameters that matter at each moment.
//!
//! At any row only the nodes near the present SOC and temperature, and those whose effect has not
//! yet decayed, move the voltage. Each gets a slot while it does. JᵀJ is gathered over the slots
//! in small dense blocks, so the cost grows with the rows and hardly with the parameters.

use nalgebra::{DMatrix, DMatrixView, DVector, Dyn};

use super::field::{Field, Point};
use crate::solver::Normal;

/// Rows between two clear-outs of the slots.
const BLOCK_ROWS: usize = 64;
/// A slot whose every sensitivity is below this, in volts, SOC or hectokelvin, has decayed.
const NEGLIGIBLE: f32 = 1e-4;
/// Adding this and taking it away again makes a spent derivative zero, before it is subnormal and slow.
const FLUSH: f32 = 1e-12;
/// The most quantities.
const QUANTITIES: usize = 16;
const LANES: usize = 16;
type Lanes = [f32; LANES];
type Strided<'a> = DMatrixView<'a, f64, Dyn, Dyn>;
const NO_SLOT: u32 = u32::MAX;

/// A share of the normal equations.
pub(super) struct Block {
    parameters: Vec<usize>,
    gradient: DVector<f64>,
    hessian: DMatrix<f64>,
}

impl Block {
    /// Adds each product once, to either triangle, and half of each square: see [`symmetrize`].
    pub fn add_to(&self, normal: &mut Normal) {
        let size = normal.gradient.len();
        for (b, &j) in self.parameters.iter().enumerate() {
            normal.gradient[j] += self.gradient[b];
            let column = &mut normal.hessian.as_mut_slice()[j * size..][..size];
            let own = &self.hessian.as_slice()[b * self.parameters.len()..];
            self.parameters[..b].iter().zip(own).for_each(|(&i, value)| column[i] += value);
            column[j] += 0.5 * own[b];
        }
    }
}

/// Completes normal equations that have been gathered from blocks alone.
pub(super) fn symmetrize(normal: &mut Normal) {
    normal.hessian += normal.hessian.transpose();
}

#[inline(always)]
fn single(factor: f64) -> f32 {
    if factor.abs() < 1e-9 { 0.0 } else { factor as f32 }
}

#[inline(always)]
fn add_multiple(sums: &mut Lanes, factor: f32, values: &Lanes) {
    for lane in 0..LANES {
        sums[lane] += factor * values[lane];
    }
}

/// The derivatives of some quantities, numbered by the caller, by the parameter in each slot. Single
/// precision is ample for them; their products are summed in double.
pub(super) struct Sensitivities {
    slot_of: Vec<u32>,
    parameters: Vec<usize>,
    /// For each group of [`LANES`] slots, every quantity's derivatives.
    groups: Vec<[Lanes; QUANTITIES]>,
    /// The block's Jacobian rows end to end, and for each its length and residual.
    entries: Vec<Lanes>,
    rows: Vec<(usize, f64)>,
    blocks: Vec<Block>,
}

impl Sensitivities {
    pub fn new(parameters: usize) -> Self {
        Self {
            slot_of: vec![NO_SLOT; parameters],
            parameters: Vec::new(),
            groups: Vec::new(),
            entries: Vec::new(),
            rows: Vec::new(),
            blocks: Vec::new(),
        }
    }

    /// d`target` = `keep`·d`target` + Σ factor·d`source`.
    #[inline(always)]
    pub fn combine<const N: usize>(
        &mut self,
        target: usize,
        keep: f64,
        sources: [(usize, f64); N],
    ) {
        let keep = single(keep);
        for group in &mut self.groups {
            let mut sums = [FLUSH; LANES];
            add_multiple(&mut sums, keep, &group[target]);
            for (source, factor) in sources {
                add_multiple(&mut sums, single(factor), &group[source]);
            }
            for sum in &mut sums {
                *sum -= FLUSH;
            }
            group[target] = sums;
        }
    }

    /// Makes d`target` a copy of d`source`.
    #[inline(always)]
    pub fn copy(&mut self, target: usize, source: usize) {
        for group in &mut self.groups {
            group[target] = group[source];
        }
    }

    /// d`target` += `factor`·d`field`, for the field's own parameters.
    #[inline(never)]
    pub fn add(&mut self, target: usize, factor: f64, field: &Field, point: &Point) {
        if factor.abs() < 1e-8 {
            return;
        }
        field.shares(
            point,
            #[inline(always)]
            |parameter, share| {
                let slot = match self.slot_of[parameter] {
                    NO_SLOT => self.open(parameter),
                    slot => slot as usize,
                };
                self.groups[slot / LANES][target % QUANTITIES][slot % LANES] +=
                    (factor * share) as f32;
            },
        );
    }

    #[cold]
    fn open(&mut self, parameter: usize) -> usize {
        let slot = self.parameters.len();
        self.slot_of[parameter] = slot as u32;
        self.parameters.push(parameter);
        self.groups.resize(slot / LANES + 1, [[0.0; LANES]; QUANTITIES]);
        slot
    }

    /// Records `scale`·d`quantity` as the Jacobian row of `scale`·`residual`.
    pub fn record(&mut self, quantity: usize, residual: f64, scale: f64) {
        self.entries.extend(
            self.groups.iter().map(|group| group[quantity].map(|value| scale as f32 * value)),
        );
        self.rows.push((self.groups.len(), scale * residual));
        if self.rows.len() == BLOCK_ROWS {
            self.close_block();
            self.clear_out();
        }
    }

    pub fn finish(mut self) -> Vec<Block> {
        if !self.rows.is_empty() {
            self.close_block();
        }
        self.blocks
    }

    fn close_block(&mut self) {
        let width = self.parameters.len();
        let mut transposed = DMatrix::zeros(width, self.rows.len());
        let mut entries = &self.entries[..];
        for (column, &(length, _)) in
            transposed.as_mut_slice().chunks_exact_mut(width.max(1)).zip(&self.rows)
        {
            let row;
            (row, entries) = entries.split_at(length);
            column
                .iter_mut()
                .zip(row.as_flattened())
                .for_each(|(wide, &value)| *wide = f64::from(value));
        }
        let residuals = DVector::from_iterator(self.rows.len(), self.rows.iter().map(|row| row.1));
        if self.blocks.last().is_none_or(|block| block.parameters != self.parameters) {
            let (gradient, hessian) = (DVector::zeros(width), DMatrix::zeros(width, width));
            self.blocks.push(Block { parameters: self.parameters.clone(), gradient, hessian });
        }
        if let Some(block) = self.blocks.last_mut() {
            let (rows, values) = (self.rows.len(), transposed.as_slice());
            let jacobian = Strided::from_slice_with_strides_generic(
                values,
                Dyn(rows),
                Dyn(width),
                Dyn(width),
                Dyn(1),
            );
            block.gradient.gemv(1.0, &transposed, &residuals, 1.0);
            // Only the upper triangle is wanted, so it is made in two strips.
            for (first, end) in [(0, width / 2), (width / 2, width)] {
                let mut strip = block.hessian.view_mut((0, first), (end, end - first));
                strip.gemm(
                    1.0,
                    &transposed.rows(0, end),
                    &jacobian.columns(first, end - first),
                    1.0,
                );
            }
        }
        self.entries.clear();
        self.rows.clear();
    }

    /// Frees the slots that have decayed, when they are enough to be worth a new block.
    fn clear_out(&mut self) {
        let lives = |slot: &usize| {
            self.groups[slot / LANES]
                .iter()
                .any(|quantity| quantity[slot % LANES].abs() > NEGLIGIBLE)
        };
        let alive: Vec<usize> = (0..self.parameters.len()).filter(lives).collect();
        if 8 * alive.len() > 7 * self.parameters.len() {
            return;
        }
        let (parameters, groups) =
            (std::mem::take(&mut self.parameters), std::mem::take(&mut self.groups));
        parameters.iter().for_each(|&parameter| self.slot_of[parameter] = NO_SLOT);
        for old in alive {
            let new = self.open(parameters[old]);
            for (to, from) in self.groups[new / LANES].iter_mut().zip(&groups[old / LANES]) {
                to[new % LANES] = from[old % LANES];
            }
        }
    }
}
