//! A set of first-order lags, τ·dx/dt = gain·I − x, whose gains and time constants are tables:
//! the circuit's branches, or the modes of the surface SOC.

use std::array::from_fn;

use cellfit_tables::Table;

use super::lanes::{Lanes, WIDTH};
use super::packed::{Grid, LastIntervals, PackedTables};
use super::{OperatingPoint, Tangent};

/// The least slope of gain·I against I, as a share of the gain. A table in which R·I falls would
/// otherwise give a pack a negative resistance to solve with.
const LEAST_SLOPE: f64 = 0.05;

/// The tables of some lags.
#[derive(Debug)]
pub(super) struct LagTables<'a> {
    grid: Grid,
    gain: PackedTables<'a>,
    tau_s: PackedTables<'a>,
    timing_varies: bool,
}

impl<'a> LagTables<'a> {
    /// From each lag's gain and time constant. Without a time constant it follows at once.
    pub(super) fn new(
        lags: impl Iterator<Item = (&'a Table, Option<&'a Table>)>,
        packed: bool,
    ) -> Self {
        let (gain, tau_s): (Vec<_>, Vec<_>) = lags.map(|(gain, tau_s)| (Some(gain), tau_s)).unzip();
        let all: Vec<&Table> = gain.iter().chain(&tau_s).flatten().copied().collect();
        let grid = Grid::new(&all, packed);
        let timing_varies = tau_s.iter().flatten().any(|table| table.values().len() > 1);
        Self {
            gain: PackedTables::new(gain, &grid),
            tau_s: PackedTables::new(tau_s, &grid),
            grid,
            timing_varies,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Block {
    state: Lanes,
    tau_s: Lanes,
    decay: Lanes,
    gain: Lanes,
    /// The derivative of gain·I with respect to I.
    slope: Lanes,
}

impl Block {
    /// Takes in the gains that were read at `current_a`, times `scale`.
    #[inline(always)]
    fn set_gain(&mut self, read: Tangent<Lanes>, current_a: Lanes, scale: Lanes) {
        self.gain = read.value * scale;
        self.slope =
            (read.value + read.slope * current_a).at_least(read.value * LEAST_SLOPE) * scale;
    }

    #[inline(always)]
    fn loss(&self) -> Lanes {
        let (state, gain) = (self.state.0, self.gain.0);
        Lanes(from_fn(|k| if gain[k] > 0.0 { state[k] * state[k] / gain[k] } else { 0.0 }))
    }

    /// [`relax`](crate::equations::relax) towards `target`.
    #[inline(always)]
    fn towards(&self, target: Lanes) -> Lanes {
        target + (self.state - target) * self.decay
    }
}

/// One lag's coefficients in the prepared step.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lag {
    pub(crate) decay: f64,
    pub(crate) gain: f64,
    pub(crate) slope: f64,
}

/// The states of some lags, with their coefficients for the prepared step.
#[derive(Debug, Clone)]
pub(crate) struct Lags {
    blocks: Vec<Block>,
    count: usize,
    scale: f64,
    /// The step that the decays belong to; NaN before the first.
    dt_s: f64,
    last: LastIntervals,
}

impl Lags {
    /// Lags at rest, whose gains are `scale` times those of their tables.
    pub(super) fn new(tables: &LagTables, scale: f64) -> Self {
        let count = tables.gain.lanes();
        let blocks = vec![Block::default(); count.div_ceil(WIDTH)];
        Self { blocks, count, scale, dt_s: f64::NAN, last: LastIntervals::default() }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub(crate) fn lag(&self, index: usize) -> Lag {
        let (block, k) = (&self.blocks[index / WIDTH], index % WIDTH);
        Lag { decay: block.decay.0[k], gain: block.gain.0[k], slope: block.slope.0[k] }
    }

    /// Reads the tables at an operating point.
    #[inline(always)]
    pub(super) fn read(&mut self, tables: &LagTables, at: OperatingPoint) {
        let point = tables.grid.locate(at, &mut self.last);
        for (k, block) in self.blocks.iter_mut().enumerate() {
            let (current_a, scale) = (Lanes::all(at.current_a), Lanes::all(self.scale));
            block.set_gain(tables.gain.read(&point, k), current_a, scale);
            if tables.timing_varies || self.dt_s.is_nan() {
                block.tau_s = tables.tau_s.read(&point, k).value;
            }
        }
    }

    /// Works out the decays of a step, unless they are those of the last.
    #[inline(always)]
    pub(super) fn set_step(&mut self, tables: &LagTables, dt_s: f64) {
        if tables.timing_varies || dt_s != self.dt_s {
            self.dt_s = dt_s;
            for block in &mut self.blocks {
                block.decay = block.tau_s.decay(dt_s);
            }
        }
    }

    /// The sum of the states after the step, and its derivative with respect to the current.
    #[inline(always)]
    pub(super) fn sum(&self, current_a: f64) -> Tangent {
        let (mut sum, mut slope) = <(Lanes, Lanes)>::default();
        for block in &self.blocks {
            sum = sum + block.towards(block.gain * current_a);
            slope = slope + (Lanes::all(1.0) - block.decay) * block.slope;
        }
        Tangent { value: sum.sum(), slope: slope.sum() }
    }

    /// Takes the step that was prepared for `trial_a`, at `excess_a` more.
    #[inline(always)]
    pub(super) fn commit(&mut self, trial_a: f64, excess_a: f64) {
        for block in &mut self.blocks {
            block.state = block.towards(block.gain * trial_a + block.slope * excess_a);
        }
    }

    /// Σ x²/gain: for branches, the heat in their resistors.
    pub(super) fn loss(&self) -> f64 {
        self.blocks.iter().map(|block| block.loss().sum()).sum()
    }
}

/// [`Lags`] for a cell in each lane, with a block for each lag.
#[derive(Debug, Clone)]
pub(super) struct LagLanes {
    blocks: Vec<Block>,
    scale: Lanes,
    dt_s: f64,
    last: [LastIntervals; WIDTH],
}

impl LagLanes {
    /// From the lags of cells at rest.
    pub(super) fn of(cells: [&Lags; WIDTH]) -> Self {
        let (blocks, scale) = (vec![Block::default(); cells[0].count], cells.map(|it| it.scale));
        Self { blocks, scale: Lanes(scale), dt_s: f64::NAN, last: Default::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// Reads the tables for each cell, a table in each lane, and turns the results round.
    #[inline(always)]
    pub(super) fn read(&mut self, tables: &LagTables, at: &OperatingPoint<Lanes>) {
        let [a, b, c, d] = &mut self.last;
        let (a, b) = (tables.grid.locate(at.lane(0), a), tables.grid.locate(at.lane(1), b));
        let (c, d) = (tables.grid.locate(at.lane(2), c), tables.grid.locate(at.lane(3), d));
        for (k, blocks) in self.blocks.chunks_mut(WIDTH).enumerate() {
            let gain = &tables.gain;
            let read = [gain.read(&a, k), gain.read(&b, k), gain.read(&c, k), gain.read(&d, k)];
            let [w, x, y, z] = read;
            let values = Lanes::transposed([w.value, x.value, y.value, z.value]);
            let slopes = Lanes::transposed([w.slope, x.slope, y.slope, z.slope]);
            for (lag, block) in blocks.iter_mut().enumerate() {
                let read = Tangent { value: values[lag], slope: slopes[lag] };
                block.set_gain(read, at.current_a, self.scale);
            }
            if tables.timing_varies || self.dt_s.is_nan() {
                let tau = &tables.tau_s;
                let [w, x, y, z] =
                    [tau.read(&a, k), tau.read(&b, k), tau.read(&c, k), tau.read(&d, k)];
                let tau_s = Lanes::transposed([w.value, x.value, y.value, z.value]);
                for (lag, block) in blocks.iter_mut().enumerate() {
                    block.tau_s = tau_s[lag];
                }
            }
        }
    }

    /// The sum of the states after a step, and its derivative with respect to the current.
    #[inline(always)]
    pub(super) fn sum(
        &mut self,
        tables: &LagTables,
        dt_s: f64,
        current_a: Lanes,
    ) -> Tangent<Lanes> {
        let (mut sum, stale) = (Tangent::default(), tables.timing_varies || dt_s != self.dt_s);
        self.dt_s = dt_s;
        for block in &mut self.blocks {
            if stale {
                block.decay = block.tau_s.decay(dt_s);
            }
            sum = Tangent {
                value: block.towards(block.gain * current_a) + sum.value,
                slope: (Lanes::all(1.0) - block.decay) * block.slope + sum.slope,
            };
        }
        sum
    }

    #[inline(always)]
    pub(super) fn commit(&mut self, trial_a: Lanes, excess_a: Lanes) {
        for block in &mut self.blocks {
            block.state = block.towards(block.gain * trial_a + block.slope * excess_a);
        }
    }

    pub(super) fn loss(&self) -> Lanes {
        self.blocks.iter().fold(Lanes::default(), |sum, block| sum + block.loss())
    }
}
