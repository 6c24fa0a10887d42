//! Forward sensitivities over the few parameters that matter at each moment.
//!
//! At any row only the nodes near the present SOC and temperature, and those whose effect has not
//! yet decayed, move the voltage. Each gets a slot while it does. JᵀJ is gathered over the slots
//! in small dense blocks, so the cost grows with the rows and hardly with the parameters.

use nalgebra::{DMatrix, DVector};

use super::field::{Field, Point};
use crate::solver::Normal;

/// Rows between two clear-outs of the slots.
const BLOCK_ROWS: usize = 48;
/// A slot whose every sensitivity is below this, in volts, SOC or hectokelvin, has decayed.
const NEGLIGIBLE: f64 = 1e-4;
const NO_SLOT: u32 = u32::MAX;

/// A share of the normal equations.
pub(super) struct Block {
    parameters: Vec<usize>,
    gradient: DVector<f64>,
    hessian: DMatrix<f64>,
}

impl Block {
    pub fn add_to(&self, normal: &mut Normal) {
        for (b, &j) in self.parameters.iter().enumerate() {
            normal.gradient[j] += self.gradient[b];
            let size = normal.gradient.len();
            let column = &mut normal.hessian.as_mut_slice()[j * size..][..size];
            let own = &self.hessian.as_slice()[b * self.parameters.len()..];
            self.parameters.iter().zip(own).for_each(|(&i, value)| column[i] += value);
        }
    }
}

/// The derivatives of some quantities, numbered by the caller, by the parameter in each slot.
pub(super) struct Tape {
    slot_of: Vec<u32>,
    parameters: Vec<usize>,
    quantities: Vec<Vec<f64>>,
    /// The block's Jacobian rows end to end, and for each its length and residual.
    entries: Vec<f64>,
    rows: Vec<(usize, f64)>,
    blocks: Vec<Block>,
}

impl Tape {
    pub fn new(parameters: usize, quantities: usize) -> Self {
        Self {
            slot_of: vec![NO_SLOT; parameters],
            parameters: Vec::new(),
            quantities: vec![Vec::new(); quantities],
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
        let mut sums = std::mem::take(&mut self.quantities[target]);
        let width = sums.len();
        // Letting a spent state linger would end in slow subnormal numbers.
        let keep = if keep.abs() < 1e-4 { 0.0 } else { keep };
        let sources = sources.map(|(source, factor)| (&self.quantities[source][..width], factor));
        for (slot, sum) in sums.iter_mut().enumerate() {
            *sum = sources
                .iter()
                .fold(keep * *sum, |sum, (source, factor)| sum + factor * source[slot]);
        }
        self.quantities[target] = sums;
    }

    /// d`target` += `factor`·d`field`, for the field's own parameters.
    #[inline(always)]
    pub fn add(&mut self, target: usize, factor: f64, field: &Field, point: &Point) {
        if factor.abs() < 1e-12 {
            return;
        }
        field.shares(point, |parameter, share| {
            if self.slot_of[parameter] == NO_SLOT {
                self.open(parameter);
            }
            self.quantities[target][self.slot_of[parameter] as usize] += factor * share;
        });
    }

    #[cold]
    fn open(&mut self, parameter: usize) {
        self.slot_of[parameter] = self.parameters.len() as u32;
        self.parameters.push(parameter);
        self.quantities.iter_mut().for_each(|quantity| quantity.push(0.0));
    }

    /// Records `scale`·d`quantity` as the Jacobian row of `scale`·`residual`.
    #[inline(always)]
    pub fn record(&mut self, quantity: usize, residual: f64, scale: f64) {
        self.entries.extend(self.quantities[quantity].iter().map(|value| scale * value));
        self.rows.push((self.parameters.len(), scale * residual));
        if self.rows.len() == BLOCK_ROWS {
            self.close_block();
            self.clear_out();
        }
    }

    pub fn finish(mut self) -> Vec<Block> {
        self.close_block();
        self.blocks
    }

    fn close_block(&mut self) {
        let width = self.parameters.len();
        let mut transposed = DMatrix::zeros(width, self.rows.len());
        let mut entries = &self.entries[..];
        for (k, &(length, _)) in self.rows.iter().enumerate() {
            let row;
            (row, entries) = entries.split_at(length);
            transposed.as_mut_slice()[k * width..][..length].copy_from_slice(row);
        }
        let residuals = DVector::from_iterator(self.rows.len(), self.rows.iter().map(|row| row.1));
        let jacobian = transposed.transpose();
        match self.blocks.last_mut() {
            Some(block) if block.parameters == self.parameters => {
                block.gradient.gemv(1.0, &transposed, &residuals, 1.0);
                block.hessian.gemm(1.0, &transposed, &jacobian, 1.0);
            }
            _ => self.blocks.push(Block {
                parameters: self.parameters.clone(),
                gradient: &transposed * residuals,
                hessian: transposed * jacobian,
            }),
        }
        self.entries.clear();
        self.rows.clear();
    }

    /// Frees the slots that have decayed, when they are enough to be worth a new block.
    fn clear_out(&mut self) {
        let mut alive = vec![false; self.parameters.len()];
        for quantity in &mut self.quantities {
            for (alive, value) in alive.iter_mut().zip(quantity) {
                *alive |= value.abs() > NEGLIGIBLE;
                *value = if value.abs() < 1e-30 { 0.0 } else { *value };
            }
        }
        if 8 * alive.iter().filter(|&&alive| !alive).count() < alive.len() {
            return;
        }
        fn keep<T>(values: &mut Vec<T>, alive: &[bool]) {
            let mut alive = alive.iter();
            values.retain(|_| alive.next() == Some(&true));
        }
        self.parameters.iter().for_each(|&parameter| self.slot_of[parameter] = NO_SLOT);
        keep(&mut self.parameters, &alive);
        self.quantities.iter_mut().for_each(|quantity| keep(quantity, &alive));
        (0..).zip(&self.parameters).for_each(|(slot, &parameter)| self.slot_of[parameter] = slot);
    }
}
