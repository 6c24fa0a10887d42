//! A set of first-order lags, τ·dx/dt = gain·I − x, whose gains and time constants are tables:
//! the circuit's branches, or the modes of the surface SOC.

use std::array::from_fn;

use cellfit_tables::Table;

use super::lanes::{Lanes, WIDTH};
use super::packed::{Grid, LastIntervals, PackedTables};
use super::{Number, OperatingPoint, Tangent};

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
}

/// One lag's coefficients in the prepared step.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lag {
    pub(crate) decay: f64,
    pub(crate) gain: f64,
    pub(crate) slope: f64,
}

/// The states of some lags, with their coefficients for the prepared step. One cell has a lag in
/// each lane of a block; four cells have a block for each lag.
#[derive(Debug, Clone)]
pub(crate) struct Lags<T> {
    blocks: Vec<Block>,
    count: usize,
    scale: T,
    /// The step that the decays belong to; NaN before the first.
    dt_s: f64,
    /// For each cell.
    last: [LastIntervals; WIDTH],
}

impl Lags<f64> {
    #[inline(always)]
    pub(crate) fn lag(&self, index: usize) -> Lag {
        let (block, k) = (&self.blocks[index / WIDTH], index % WIDTH);
        Lag { decay: block.decay.0[k], gain: block.gain.0[k], slope: block.slope.0[k] }
    }
}

impl<T: Number> Lags<T> {
    /// Lags at rest, whose gains are `scale` times those of their tables.
    pub(super) fn new(tables: &LagTables, scale: T) -> Self {
        let count = tables.gain.lanes();
        let blocks = vec![Block::default(); (count * T::CELLS).div_ceil(WIDTH)];
        Self { blocks, count, scale, dt_s: f64::NAN, last: Default::default() }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// Reads the tables at each cell's operating point.
    #[inline(always)]
    pub(super) fn read(&mut self, tables: &LagTables, at: &OperatingPoint<T>) {
        let (current_a, scale) = (at.current_a.spread(), self.scale.spread());
        let timed = tables.timing_varies || self.dt_s.is_nan();
        let (LagTables { grid, gain, tau_s, .. }, [a, b, c, d]) = (tables, &mut self.last);
        let a = grid.locate(at.of_cell(0), a);
        if T::CELLS == 1 {
            for (k, block) in self.blocks.iter_mut().enumerate() {
                block.set_gain(gain.read(&a, k), current_a, scale);
                if timed {
                    block.tau_s = tau_s.read(&a, k).value;
                }
            }
            return;
        }
        // A read has a table in each lane, so the four cells' reads are turned round.
        let (b, c) = (grid.locate(at.of_cell(1), b), grid.locate(at.of_cell(2), c));
        let d = grid.locate(at.of_cell(3), d);
        for (k, blocks) in self.blocks.chunks_mut(WIDTH).enumerate() {
            let [w, x, y, z] =
                [gain.read(&a, k), gain.read(&b, k), gain.read(&c, k), gain.read(&d, k)];
            let values = Lanes::transposed([w.value, x.value, y.value, z.value]);
            let slopes = Lanes::transposed([w.slope, x.slope, y.slope, z.slope]);
            for (lag, block) in blocks.iter_mut().enumerate() {
                block.set_gain(
                    Tangent { value: values[lag], slope: slopes[lag] },
                    current_a,
                    scale,
                );
            }
            if timed {
                let [w, x, y, z] =
                    [tau_s.read(&a, k), tau_s.read(&b, k), tau_s.read(&c, k), tau_s.read(&d, k)];
                let values = Lanes::transposed([w.value, x.value, y.value, z.value]);
                for (lag, block) in blocks.iter_mut().enumerate() {
                    block.tau_s = values[lag];
                }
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
    pub(super) fn sum(&self, current_a: T) -> Tangent<T> {
        let (mut sum, mut slope) = <(Lanes, Lanes)>::default();
        for block in &self.blocks {
            sum = sum + block.state.relaxed(block.gain * current_a.spread(), block.decay);
            slope = slope + (Lanes::all(1.0) - block.decay) * block.slope;
        }
        Tangent { value: T::total(sum), slope: T::total(slope) }
    }

    /// Takes the step that was prepared for `trial_a`, at `excess_a` more.
    #[inline(always)]
    pub(super) fn commit(&mut self, trial_a: T, excess_a: T) {
        for block in &mut self.blocks {
            let target = block.gain * trial_a.spread() + block.slope * excess_a.spread();
            block.state = block.state.relaxed(target, block.decay);
        }
    }

    /// Σ x²/gain: for branches, the heat in their resistors.
    pub(super) fn loss(&self) -> T {
        T::total(self.blocks.iter().fold(Lanes::default(), |sum, block| sum + block.loss()))
    }
}
