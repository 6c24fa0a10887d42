//! The derivatives of the bunches' step by every parameter at once.
//!
//! With δ for a derivative, a bunch's source moves by δE_i: what its states carry over, plus what
//! the parameter does to it directly. Since Σ δI_i = 0,
//!
//! ```text
//! δV = Σ Y_i·δE_i / Σ Y_i        δI_i = Y_i·(δV − δE_i)
//! ```
//!
//! where Y_i is the bunch's admittance. Parameters lie side by side in vector lanes, and no sum
//! runs across lanes, so the bits do not depend on the instructions chosen.

use std::array::from_fn;

use super::bunches::{Bunch, Bunches, Gains};
use super::conditions::{Diffusion, Step};

const LANES: usize = 8;
type Lanes = [f64; LANES];

/// The parameters after the conductances: ln Q and the two coefficients of β.
const OTHERS: usize = 3;

#[inline(always)]
fn combine(a: f64, x: &Lanes, b: f64, y: &Lanes) -> Lanes {
    from_fn(|lane| a * x[lane] + b * y[lane])
}

/// One bunch's derivatives by one group of parameters.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Slot {
    soc: Lanes,
    current: Lanes,
    source: Lanes,
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Aligned(Lanes);

pub(super) struct Tangent {
    /// By group of parameters, then by bunch.
    slots: Vec<Slot>,
    /// The branches' voltages, by slot and then by branch.
    diffusion: Vec<Aligned>,
    voltage: Vec<Lanes>,
    /// The step that is being followed.
    bunches: Vec<Bunch>,
}

impl Tangent {
    pub(super) fn new(bunches: usize, branches: usize) -> Self {
        let groups = (bunches + OTHERS).div_ceil(LANES);
        Self {
            slots: vec![Slot::default(); groups * bunches],
            diffusion: vec![Aligned::default(); groups * bunches * branches],
            voltage: vec![[0.0; LANES]; groups],
            bunches: vec![Bunch::default(); bunches],
        }
    }

    /// Follows the step that `bunches` have just taken, and gives the voltage's derivatives.
    #[inline(always)]
    pub(super) fn advance(
        &mut self,
        bunches: &Bunches,
        step: &Step,
        diffusion: &[Diffusion],
        capacity_ah: f64,
        beta_terms: [f64; 2],
    ) -> &[f64] {
        let count = bunches.count();
        let gains = Gains::new(step, diffusion, count as f64, capacity_ah);
        for (index, bunch) in self.bunches.iter_mut().enumerate() {
            *bunch = bunches.bunch(index, step);
        }
        self.carry_over(step, diffusion, gains);
        self.add_direct_effects(step, gains, beta_terms);
        self.share(step, diffusion, gains);
        &self.voltage.as_flattened()[..count + OTHERS]
    }

    #[inline(always)]
    fn carry_over(&mut self, step: &Step, diffusion: &[Diffusion], gains: Gains) {
        let mut states = self.diffusion.iter();
        for group in self.slots.chunks_exact_mut(self.bunches.len()) {
            for (slot, bunch) in group.iter_mut().zip(&self.bunches) {
                let carried_ohm =
                    step.start_weight * (gains.diffusion_ohm + gains.soc_per_a * bunch.slope_v);
                let mut source = combine(bunch.slope_v, &slot.soc, carried_ohm, &slot.current);
                for (branch, Aligned(state)) in diffusion.iter().zip(&mut states) {
                    source = combine(1.0, &source, branch.decay, state);
                }
                slot.source = source;
            }
        }
    }

    #[inline(always)]
    fn add_direct_effects(&mut self, step: &Step, gains: Gains, terms: [f64; 2]) {
        let count = self.bunches.len();
        for (i, bunch) in self.bunches.iter().enumerate() {
            let drop_v = step.beta * bunch.r_ohm * bunch.current_a;
            let moved = gains.soc_per_a * bunch.mean_a;
            self.slots[count / LANES * count + i].soc[count % LANES] -= moved;
            for (parameter, effect) in [
                (i, -drop_v * bunch.r_ohm),
                (count, -moved * bunch.slope_v),
                (count + 1, drop_v * terms[0]),
                (count + 2, drop_v * terms[1]),
            ] {
                self.slots[parameter / LANES * count + i].source[parameter % LANES] += effect;
            }
        }
    }

    #[inline(always)]
    fn share(&mut self, step: &Step, diffusion: &[Diffusion], gains: Gains) {
        let count = self.bunches.len();
        let total_ohm = self.bunches.iter().map(|bunch| bunch.admittance_s).sum::<f64>().recip();
        let mut states = self.diffusion.iter_mut();
        for (group, result) in self.slots.chunks_exact_mut(count).zip(&mut self.voltage) {
            let mut voltage = [0.0; LANES];
            for (slot, bunch) in group.iter().zip(&self.bunches) {
                voltage = combine(1.0, &voltage, bunch.admittance_s * total_ohm, &slot.source);
            }
            for (slot, bunch) in group.iter_mut().zip(&self.bunches) {
                let current = from_fn(|k| bunch.admittance_s * (voltage[k] - slot.source[k]));
                let mean =
                    combine(step.start_weight, &slot.current, 1.0 - step.start_weight, &current);
                slot.current = current;
                slot.soc = combine(1.0, &slot.soc, gains.soc_per_a, &mean);
                for (branch, Aligned(state)) in diffusion.iter().zip(&mut states) {
                    *state = combine(branch.decay, state, count as f64 * branch.gain_ohm(), &mean);
                }
            }
            *result = voltage;
        }
    }
}
