//! Forward sensitivities over the few parameters that matter at each moment.
//!
//! At any row only the nodes near the present SOC and temperature, and those whose effect has not
//! yet decayed, move the voltage. Each gets a slot while it does. JᵀJ is gathered over the slots
//! in small dense blocks, so the cost grows with the rows and hardly with the parameters.

use std::ops::Range;

use super::field::{Field, Point};
use crate::solver::Block;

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
const NO_SLOT: u32 = u32::MAX;

/// Every quantity's derivatives by the parameters in [`LANES`] slots.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Group([Lanes; QUANTITIES]);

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
    groups: Vec<Group>,
    /// The block's Jacobian rows end to end, and for each its length and residual.
    entries: Vec<Lanes>,
    lengths: Vec<usize>,
    residuals: Vec<f64>,
    /// Room for those rows in double precision.
    jacobian: Vec<f64>,
    blocks: Vec<Block>,
}

impl Sensitivities {
    pub fn new(parameters: usize) -> Self {
        Self {
            slot_of: vec![NO_SLOT; parameters],
            parameters: Vec::new(),
            groups: Vec::new(),
            entries: Vec::new(),
            lengths: Vec::new(),
            residuals: Vec::new(),
            jacobian: Vec::new(),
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
        for Group(group) in &mut self.groups {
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

    /// d`target` = d`first` + Σ d`others`.
    #[inline(always)]
    pub fn sum(&mut self, target: usize, first: usize, others: Range<usize>) {
        for Group(group) in &mut self.groups {
            let mut sums = group[first];
            group[others.clone()].iter().for_each(|other| add_multiple(&mut sums, 1.0, other));
            group[target] = sums;
        }
    }

    /// Makes d`target` a copy of d`source`.
    #[inline(always)]
    pub fn copy(&mut self, target: usize, source: usize) {
        for Group(group) in &mut self.groups {
            group[target] = group[source];
        }
    }

    /// d`target` += `factor`·d`field`, for the field's own parameters.
    #[inline(always)]
    pub fn add(&mut self, target: usize, factor: f64, field: &Field, point: &Point) {
        if factor.abs() >= 1e-8 {
            self.add_shares(target, factor, field, point);
        }
    }

    #[inline(never)]
    fn add_shares(&mut self, target: usize, factor: f64, field: &Field, point: &Point) {
        field.shares(
            point,
            #[inline(always)]
            |parameter, share| {
                let slot = match self.slot_of[parameter] {
                    NO_SLOT => self.open(parameter),
                    slot => slot as usize,
                };
                self.groups[slot / LANES].0[target % QUANTITIES][slot % LANES] +=
                    (factor * share) as f32;
            },
        );
    }

    #[cold]
    fn open(&mut self, parameter: usize) -> usize {
        let slot = self.parameters.len();
        self.slot_of[parameter] = slot as u32;
        self.parameters.push(parameter);
        self.groups.resize(slot / LANES + 1, Group([[0.0; LANES]; QUANTITIES]));
        slot
    }

    /// Records `scale`·d`quantity` as the Jacobian row of `scale`·`residual`.
    pub fn record(&mut self, quantity: usize, residual: f64, scale: f64) {
        self.entries.extend(
            self.groups.iter().map(|group| group.0[quantity].map(|value| scale as f32 * value)),
        );
        self.lengths.push(self.groups.len());
        self.residuals.push(scale * residual);
        if self.residuals.len() == BLOCK_ROWS {
            self.close_block();
            self.clear_out();
        }
    }

    /// Each parameter with the derivative of `quantity`, where that is worth having.
    pub fn terms(&self, quantity: usize) -> Vec<(usize, f64)> {
        let slopes = self.groups.iter().flat_map(|group| group.0[quantity]);
        let terms =
            self.parameters.iter().zip(slopes).filter(|(_, it)| it.abs() > 0.01 * NEGLIGIBLE);
        terms.map(|(&parameter, slope)| (parameter, f64::from(slope))).collect()
    }

    pub fn finish(mut self) -> Vec<Block> {
        if !self.residuals.is_empty() {
            self.close_block();
        }
        self.blocks
    }

    /// The columns are put in the parameters' order, in which a block is quickest to add to the whole.
    fn close_block(&mut self) {
        let mut slots: Vec<usize> = (0..self.parameters.len()).collect();
        slots.sort_unstable_by_key(|&slot| self.parameters[slot]);
        let parameters: Vec<usize> = slots.iter().map(|&slot| self.parameters[slot]).collect();
        self.jacobian.clear();
        let mut entries = &self.entries[..];
        for &length in &self.lengths {
            let row;
            (row, entries) = entries.split_at(length);
            let row = row.as_flattened();
            self.jacobian
                .extend(slots.iter().map(|&k| row.get(k).map_or(0.0, |&it| f64::from(it))));
        }
        if self.blocks.last().is_none_or(|block| block.parameters() != parameters) {
            self.blocks.push(Block::new(parameters));
        }
        if let Some(block) = self.blocks.last_mut() {
            block.add_rows(&self.jacobian, &self.residuals);
        }
        self.entries.clear();
        self.lengths.clear();
        self.residuals.clear();
    }

    /// Frees the slots that have decayed, when they are enough to be worth a new block.
    fn clear_out(&mut self) {
        let lives = |slot: &usize| {
            self.groups[slot / LANES]
                .0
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
            for (to, from) in self.groups[new / LANES].0.iter_mut().zip(&groups[old / LANES].0) {
                to[new % LANES] = from[old % LANES];
            }
        }
    }
}
