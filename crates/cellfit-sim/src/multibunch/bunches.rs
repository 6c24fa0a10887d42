//! How the bunches share the current over one step.
//!
//! A bunch's SOC and branches move with its mean current, w·I_start + (1 − w)·I_end, where w is
//! [`Step::start_weight`]. On one segment of the OCV the bunch is then a source behind a resistance that
//! includes the segment's slope, and V follows in closed form. If that answer takes a bunch off its
//! segment, all move only as far as the first edge, and the solve is repeated with the next segment
//! (Katzenelson, 1965). The step is thus fully implicit, and V is continuous in every parameter.
//!
//! Bunches lie side by side in vector lanes. Spare lanes have an infinite resistance.

use std::array::from_fn;

use super::BunchState;
use super::conditions::{Diffusion, Step};
use super::ocv::Ocv;
use crate::Equivalent;
use crate::equations::{relax, soc_change};

const LANES: usize = 4;
type Lanes = [f64; LANES];

/// How far past a segment's edge rounding may leave a bunch.
const EDGE_TOLERANCE: f64 = 1e-12;

/// One bunch, with what its last step found.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bunch {
    pub(super) r_ohm: f64,
    /// The current at the step's end.
    pub(super) current_a: f64,
    /// The mean current over the step.
    pub(super) mean_a: f64,
    /// The slope of the OCV by the bunch's own SOC, where the step ended.
    pub(super) slope_v: f64,
    /// The change of `current_a` with the terminal voltage.
    pub(super) admittance_s: f64,
}

/// What each ampere of a bunch's mean current does over one step.
#[derive(Clone, Copy)]
pub(super) struct Gains {
    pub(super) soc_per_a: f64,
    /// The same for the SOC at which the OCV is read.
    surface_per_a: f64,
    pub(super) diffusion_ohm: f64,
}

impl Gains {
    #[inline(always)]
    pub(super) fn new(step: &Step, diffusion: &[Diffusion], count: f64, capacity_ah: f64) -> Self {
        Self {
            soc_per_a: soc_change(step.dt_s, count, capacity_ah),
            surface_per_a: soc_change(step.dt_s, step.stretch * count, capacity_ah),
            diffusion_ohm: count * diffusion.iter().map(Diffusion::gain_ohm).sum::<f64>(),
        }
    }
}

/// A few bunches; the fields are those of [`Bunch`] and what a step needs on its way.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(32))]
struct Group {
    r_ohm: Lanes,
    /// Each bunch's share of a change of the cell's current, as a first guess.
    share: Lanes,
    soc: Lanes,
    current_a: Lanes,
    mean_a: Lanes,
    /// The surface SOC and the sum of the branches, were the step to end with no current.
    idle_soc: Lanes,
    idle_v: Lanes,
    segment: [usize; LANES],
    low: Lanes,
    high: Lanes,
    slope_v: Lanes,
    source_v: Lanes,
    admittance_s: Lanes,
}

impl Group {
    #[inline(always)]
    fn enter(&mut self, lane: usize, segment: usize, ocv: &Ocv) {
        self.segment[lane] = segment;
        [self.low[lane], self.high[lane]] = ocv.span(segment);
    }

    /// Turns each bunch into a source behind a resistance, on its present segment.
    #[inline(always)]
    fn linearize(&mut self, ocv: &Ocv, step: &Step, gains: Gains) {
        let mut intercept_v = [0.0; LANES];
        for (k, intercept_v) in intercept_v.iter_mut().enumerate() {
            (*intercept_v, self.slope_v[k]) = ocv.line(&step.blend, self.segment[k]);
        }
        self.source_v =
            from_fn(|k| intercept_v[k] + self.slope_v[k] * self.idle_soc[k] + self.idle_v[k]);
        self.admittance_s = from_fn(|k| {
            let hf_ohm = step.beta * self.r_ohm[k];
            let total_ohm = hf_ohm
                + (1.0 - step.start_weight)
                    * (gains.diffusion_ohm + gains.surface_per_a * self.slope_v[k]);
            // The floor only matters where the tables' OCV falls with SOC.
            1.0 / if total_ohm > 0.5 * hf_ohm { total_ohm } else { 0.5 * hf_ohm }
        });
    }

    #[inline(always)]
    fn currents_at(&self, voltage_v: f64) -> Lanes {
        from_fn(|k| self.admittance_s[k] * (voltage_v - self.source_v[k]))
    }

    /// The surface SOC at the step's end, where each ampere then adds `soc_per_a`.
    #[inline(always)]
    fn reached(&self, soc_per_a: f64, currents_a: Lanes) -> Lanes {
        from_fn(|k| self.idle_soc[k] + soc_per_a * currents_a[k])
    }

    #[inline(always)]
    fn leaves(&self, socs: &Lanes) -> [bool; LANES] {
        from_fn(|k| {
            (socs[k] < self.low[k] - EDGE_TOLERANCE) | (socs[k] > self.high[k] + EDGE_TOLERANCE)
        })
    }
}

#[derive(Debug, Clone)]
pub(super) struct Bunches {
    count: usize,
    groups: Vec<Group>,
    /// The branches' voltages, by group and then by branch.
    diffusion_v: Vec<Lanes>,
}

impl Bunches {
    /// At least one bunch, at rest.
    pub(super) fn new(r_ohm: Vec<f64>, branches: usize, soc: f64, ocv: &Ocv) -> Self {
        let count = r_ohm.len();
        let mut rested =
            Group { r_ohm: [f64::INFINITY; LANES], soc: [soc; LANES], ..Group::default() };
        (0..LANES).for_each(|lane| rested.enter(lane, ocv.locate(soc, 0), ocv));
        let mut groups = vec![rested; count.div_ceil(LANES)];
        for (group, r_ohm) in groups.iter_mut().zip(r_ohm.chunks(LANES)) {
            group.r_ohm[..r_ohm.len()].copy_from_slice(r_ohm);
            group.share[..r_ohm.len()].fill((count as f64).recip());
        }
        Self { count, diffusion_v: vec![[0.0; LANES]; branches * groups.len()], groups }
    }

    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub(super) fn bunch(&self, index: usize, step: &Step) -> Bunch {
        let (group, k) = (&self.groups[index / LANES], index % LANES);
        Bunch {
            r_ohm: group.r_ohm[k],
            current_a: group.current_a[k],
            mean_a: group.mean_a[k],
            slope_v: step.stretch * group.slope_v[k],
            admittance_s: group.admittance_s[k],
        }
    }

    pub(super) fn state(&self, index: usize) -> BunchState {
        let (group, k) = (&self.groups[index / LANES], index % LANES);
        BunchState { current_a: group.current_a[k], soc: group.soc[k] }
    }

    /// Advances by one step and gives the cell over it.
    #[inline(always)]
    pub(super) fn advance(
        &mut self,
        ocv: &Ocv,
        step: &Step,
        diffusion: &[Diffusion],
        capacity_ah: f64,
    ) -> Equivalent {
        let count = self.count as f64;
        let gains = Gains::new(step, diffusion, count, capacity_ah);
        self.predict(ocv, step, diffusion, gains);
        let equivalent = self.solve(ocv, step, gains);
        let (voltage_v, mut states) =
            (equivalent.voltage_v(step.current_a), self.diffusion_v.iter_mut());
        for group in &mut self.groups {
            let current_a = group.currents_at(voltage_v);
            let mean_a: Lanes =
                from_fn(|k| group.mean_a[k] + (1.0 - step.start_weight) * current_a[k]);
            (group.current_a, group.mean_a) = (current_a, mean_a);
            group.soc = from_fn(|k| group.soc[k] + gains.soc_per_a * mean_a[k]);
            for (branch, state) in diffusion.iter().zip(&mut states) {
                *state =
                    from_fn(|k| relax(state[k], count * branch.r_ohm * mean_a[k], branch.decay));
            }
        }
        equivalent
    }

    /// Puts each bunch on the segment that it would reach with an even share of the current's change.
    #[inline(always)]
    fn predict(&mut self, ocv: &Ocv, step: &Step, diffusion: &[Diffusion], gains: Gains) {
        let mut states = self.diffusion_v.iter();
        for group in &mut self.groups {
            let current_a: Lanes = from_fn(|k| group.current_a[k] + step.change_a * group.share[k]);
            let mean_a: Lanes = from_fn(|k| step.start_weight * current_a[k]);
            let mut idle_v: Lanes = from_fn(|k| gains.diffusion_ohm * mean_a[k]);
            for (branch, state) in diffusion.iter().zip(&mut states) {
                idle_v = from_fn(|k| idle_v[k] + branch.decay * state[k]);
            }
            (group.current_a, group.mean_a, group.idle_v) = (current_a, mean_a, idle_v);
            group.idle_soc = from_fn(|k| {
                step.usable_soc(group.soc[k]) + step.soc_offset + gains.surface_per_a * mean_a[k]
            });
            let reached = group.reached((1.0 - step.start_weight) * gains.surface_per_a, current_a);
            for (lane, soc) in reached.into_iter().enumerate() {
                group.enter(lane, ocv.locate(soc, group.segment[lane]), ocv);
            }
        }
        for group in &mut self.groups {
            group.linearize(ocv, step, gains);
        }
    }

    /// Moves the predicted currents edge by edge until the closed form keeps every segment.
    #[inline(always)]
    fn solve(&mut self, ocv: &Ocv, step: &Step, gains: Gains) -> Equivalent {
        let soc_per_a = (1.0 - step.start_weight) * gains.surface_per_a;
        let mut equivalent = self.in_parallel();
        // With a rising OCV the walk ends by itself; the count stops it on any other.
        for _ in 0..64 * self.count {
            let voltage_v = equivalent.voltage_v(step.current_a);
            let Some((reach, index, next)) = self.first_edge(voltage_v, soc_per_a) else { break };
            for group in &mut self.groups {
                let to = group.currents_at(voltage_v);
                group.current_a =
                    from_fn(|k| group.current_a[k] + reach * (to[k] - group.current_a[k]));
            }
            self.groups[index / LANES].enter(index % LANES, next, ocv);
            self.groups[index / LANES].linearize(ocv, step, gains);
            equivalent = self.in_parallel();
        }
        equivalent
    }

    #[inline(always)]
    fn in_parallel(&self) -> Equivalent {
        let (mut siemens, mut amperes) = ([0.0; LANES], [0.0; LANES]);
        for group in &self.groups {
            siemens = from_fn(|k| siemens[k] + group.admittance_s[k]);
            amperes = from_fn(|k| amperes[k] + group.admittance_s[k] * group.source_v[k]);
        }
        let total = |x: Lanes| (x[0] + x[2]) + (x[1] + x[3]);
        let r_ohm = total(siemens).recip();
        Equivalent { source_v: total(amperes) * r_ohm, r_ohm }
    }

    /// On the way to the currents at `voltage_v`: the share of it that lies before the first edge,
    /// the bunch that meets that edge, and the segment behind it.
    #[inline(always)]
    fn first_edge(&self, voltage_v: f64, soc_per_a: f64) -> Option<(f64, usize, usize)> {
        let (mut first, mut reach) = (None, 1.0);
        for (g, group) in self.groups.iter().enumerate() {
            let to = group.reached(soc_per_a, group.currents_at(voltage_v));
            let leaves = group.leaves(&to);
            if leaves == [false; LANES] {
                continue;
            }
            let from = group.reached(soc_per_a, group.current_a);
            for k in (0..LANES).filter(|&k| leaves[k]) {
                let (edge, next) = match to[k] < group.low[k] {
                    true => (group.low[k], group.segment[k] - 1),
                    false => (group.high[k], group.segment[k] + 1),
                };
                let share = ((edge - from[k]) / (to[k] - from[k])).max(0.0);
                if share < reach {
                    (first, reach) = (Some((share, g * LANES + k, next)), share);
                }
            }
        }
        first
    }

    /// The heat at the end of the last step, with the work against the surface SOC and hysteresis.
    pub(super) fn heat_w(&self, ocv: &Ocv, step: &Step, diffusion: &[Diffusion]) -> f64 {
        let plain = ocv.blend(step.temperature_c, 0.0);
        let heat_w = |index: usize| {
            let (group, k) = (&self.groups[index / LANES], index % LANES);
            let soc = step.usable_soc(group.soc[k]);
            let open_v = ocv.at(&step.blend, soc + step.soc_offset, group.segment[k]);
            let shift_v = open_v - ocv.at(&plain, soc, group.segment[k]);
            let branches =
                diffusion.iter().zip(&self.diffusion_v[index / LANES * diffusion.len()..]);
            let resistive = branches.filter(|(branch, _)| branch.r_ohm > 0.0);
            let diffusion_w: f64 =
                resistive.map(|(branch, u)| u[k] * u[k] / (self.count as f64 * branch.r_ohm)).sum();
            (step.beta * group.r_ohm[k] * group.current_a[k] + shift_v) * group.current_a[k]
                + diffusion_w
        };
        (0..self.count).map(heat_w).sum()
    }
}
