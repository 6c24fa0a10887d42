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

use super::bunches::{Bunch, Bunches, Gains};
use super::conditions::{Diffusion, Step};

/// The parameters of the usual 20 bunches fit into one group of lanes.
const LANES: usize = 24;

/// A derivative by each of one group's parameters.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Slopes([f64; LANES]);

impl Slopes {
    /// Those of a parameter itself, in the group that begins with the `first`.
    fn of(parameter: usize, first: usize) -> Self {
        Self(std::array::from_fn(|lane| f64::from(first + lane == parameter)))
    }

    #[inline(always)]
    fn times(mut self, factor: f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] *= factor;
        }
        self
    }

    /// These plus a multiple of others.
    #[inline(always)]
    fn plus(mut self, factor: f64, others: &Self) -> Self {
        for lane in 0..LANES {
            self.0[lane] += factor * others.0[lane];
        }
        self
    }
}

/// One bunch's derivatives.
#[derive(Clone, Copy, Default)]
struct Slot {
    conductance: Slopes,
    soc: Slopes,
    current: Slopes,
    /// The mean current over the step.
    mean: Slopes,
    source: Slopes,
    admittance_s: f64,
}

/// The derivatives by [`LANES`] parameters.
struct Group {
    ln_capacity: Slopes,
    beta_coefficients: [Slopes; 2],
    ln_beta: Slopes,
    voltage: Slopes,
    slots: Vec<Slot>,
    /// The branches' voltages, by branch and then by bunch.
    diffusion: Vec<Slopes>,
}

pub(super) struct Tangent {
    groups: Vec<Group>,
    voltage: Vec<[f64; LANES]>,
    parameters: usize,
}

impl Tangent {
    /// The parameters are the conductances, ln Q and the two coefficients of β.
    pub(super) fn new(bunches: usize, branches: usize) -> Self {
        let parameters = bunches + 3;
        let group = |first| Group {
            ln_capacity: Slopes::of(bunches, first),
            beta_coefficients: [1, 2].map(|k| Slopes::of(bunches + k, first)),
            ln_beta: Slopes::default(),
            voltage: Slopes::default(),
            slots: (0..bunches)
                .map(|i| Slot { conductance: Slopes::of(i, first), ..Slot::default() })
                .collect(),
            diffusion: vec![Slopes::default(); bunches * branches],
        };
        let groups: Vec<_> = (0..parameters).step_by(LANES).map(group).collect();
        Self { voltage: vec![[0.0; LANES]; groups.len()], groups, parameters }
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
        let gains = Gains::new(step, diffusion, bunches.count() as f64, capacity_ah);
        for (group, result) in self.groups.iter_mut().zip(&mut self.voltage) {
            group.gather(bunches, step, gains, beta_terms, diffusion);
            group.share(step, gains, diffusion);
            *result = group.voltage.0;
        }
        &self.voltage.as_flattened()[..self.parameters]
    }
}

impl Group {
    /// Works out each δE_i, and from them δV.
    #[inline(always)]
    fn gather(
        &mut self,
        bunches: &Bunches,
        step: &Step,
        gains: Gains,
        [first, second]: [f64; 2],
        diffusion: &[Diffusion],
    ) {
        let count = self.slots.len();
        self.ln_beta =
            self.beta_coefficients[0].times(first).plus(second, &self.beta_coefficients[1]);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let Bunch { r_ohm, current_a, mean_a, slope_v, admittance_s } =
                bunches.bunch(index, step);
            let drop_v = step.beta * r_ohm * current_a;
            let carried_ohm = step.start_weight * (gains.diffusion_ohm + gains.soc_per_a * slope_v);
            slot.soc = slot.soc.plus(-gains.soc_per_a * mean_a, &self.ln_capacity);
            slot.source = (self.ln_beta.times(drop_v).plus(-drop_v * r_ohm, &slot.conductance))
                .plus(carried_ohm, &slot.current)
                .plus(slope_v, &slot.soc);
            slot.admittance_s = admittance_s;
        }
        for (branch, states) in diffusion.iter().zip(self.diffusion.chunks_exact(count)) {
            for (slot, state) in self.slots.iter_mut().zip(states) {
                slot.source = slot.source.plus(branch.decay, state);
            }
        }
        let (mut amperes, mut siemens) = (Slopes::default(), 0.0);
        for slot in &self.slots {
            (amperes, siemens) =
                (amperes.plus(slot.admittance_s, &slot.source), siemens + slot.admittance_s);
        }
        self.voltage = amperes.times(siemens.recip());
    }

    /// Works out each δI_i, and moves the states by it.
    #[inline(always)]
    fn share(&mut self, step: &Step, gains: Gains, diffusion: &[Diffusion]) {
        let count = self.slots.len();
        for slot in &mut self.slots {
            let current = self.voltage.plus(-1.0, &slot.source).times(slot.admittance_s);
            slot.mean =
                slot.current.times(step.start_weight).plus(1.0 - step.start_weight, &current);
            (slot.current, slot.soc) = (current, slot.soc.plus(gains.soc_per_a, &slot.mean));
        }
        for (branch, states) in diffusion.iter().zip(self.diffusion.chunks_exact_mut(count)) {
            let gain_ohm = count as f64 * branch.gain_ohm();
            for (slot, state) in self.slots.iter().zip(states) {
                *state = state.times(branch.decay).plus(gain_ohm, &slot.mean);
            }
        }
    }
}
