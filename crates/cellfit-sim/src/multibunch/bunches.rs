//! How the bunches share the current over one step.
//!
//! A bunch's SOC and branches move with its mean current, w·I_start + (1 − w)·I_end, where w is
//! [`Step::carry`]. On one segment of the OCV the bunch is then a source behind a resistance that
//! includes the segment's slope, and V follows in closed form. If that answer takes a bunch off its
//! segment, all move only as far as the first edge, and the solve is repeated with the next segment
//! (Katzenelson, 1965). The step is thus fully implicit, and V is continuous in every parameter.

use super::conditions::{Lag, Step};
use super::ocv::Ocv;
use crate::Equivalent;
use crate::equations::{relax, soc_change};

/// How far past a segment's edge rounding may leave a bunch.
const EDGE_TOLERANCE: f64 = 1e-12;

/// One bunch, with what its last step found.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bunch {
    pub(super) r_ohm: f64,
    pub(super) soc: f64,
    /// The current at the step's end.
    pub(super) current_a: f64,
    /// The mean current over the step.
    pub(super) mean_a: f64,
    /// The slope of the OCV where the step ended.
    pub(super) slope_v: f64,
    /// The change of `current_a` with the terminal voltage.
    pub(super) admittance_s: f64,
    segment: usize,
    /// The surface SOC and the sum of the branches, were the step to end with no current.
    idle_soc: f64,
    idle_v: f64,
    source_v: f64,
}

/// What each ampere of a bunch's mean current does over one step.
#[derive(Clone, Copy)]
pub(super) struct Gains {
    pub(super) soc_per_a: f64,
    pub(super) lags_ohm: f64,
}

impl Gains {
    #[inline(always)]
    pub(super) fn new(step: &Step, lags: &[Lag], count: f64, capacity_ah: f64) -> Self {
        Self {
            soc_per_a: soc_change(step.dt_s, count, capacity_ah),
            lags_ohm: count * lags.iter().map(Lag::gain_ohm).sum::<f64>(),
        }
    }
}

impl Bunch {
    /// Turns the bunch into a source behind a resistance, on its present segment.
    #[inline(always)]
    fn linearize(&mut self, ocv: &Ocv, step: &Step, gains: Gains) {
        let (intercept_v, slope_v) = ocv.line(&step.blend, self.segment);
        let hf_ohm = step.beta * self.r_ohm;
        let stored_ohm = (1.0 - step.carry) * (gains.lags_ohm + gains.soc_per_a * slope_v);
        self.slope_v = slope_v;
        self.source_v = intercept_v + slope_v * self.idle_soc + self.idle_v;
        // The floor only matters where the tables' OCV falls with SOC.
        self.admittance_s = 1.0 / (hf_ohm + stored_ohm).max(0.5 * hf_ohm);
    }

    #[inline(always)]
    fn current_at(&self, voltage_v: f64) -> f64 {
        self.admittance_s * (voltage_v - self.source_v)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Bunches {
    pub(super) each: Vec<Bunch>,
    /// The branches' voltages, by branch and then by bunch.
    lags_v: Vec<f64>,
}

impl Bunches {
    /// At least one bunch, at rest.
    pub(super) fn new(r_ohm: Vec<f64>, branches: usize, soc: f64, ocv: &Ocv) -> Self {
        let rested = Bunch { soc, segment: ocv.locate(soc, 0), ..Bunch::default() };
        Self {
            lags_v: vec![0.0; branches * r_ohm.len()],
            each: r_ohm.into_iter().map(|r_ohm| Bunch { r_ohm, ..rested }).collect(),
        }
    }

    /// Advances by one step and gives the cell over it.
    #[inline(always)]
    pub(super) fn advance(
        &mut self,
        ocv: &Ocv,
        step: &Step,
        lags: &[Lag],
        capacity_ah: f64,
    ) -> Equivalent {
        let count = self.each.len() as f64;
        let gains = Gains::new(step, lags, count, capacity_ah);
        self.predict(ocv, step, lags, gains);
        let equivalent = self.solve(ocv, step, gains);
        let voltage_v = equivalent.voltage_v(step.current_a);
        for bunch in &mut self.each {
            bunch.current_a = bunch.current_at(voltage_v);
            bunch.mean_a += (1.0 - step.carry) * bunch.current_a;
            bunch.soc += gains.soc_per_a * bunch.mean_a;
        }
        for (lag, voltages) in lags.iter().zip(self.lags_v.chunks_mut(self.each.len())) {
            for (bunch, voltage_v) in self.each.iter().zip(voltages) {
                *voltage_v = relax(*voltage_v, count * lag.r_ohm * bunch.mean_a, lag.decay);
            }
        }
        equivalent
    }

    /// Puts each bunch on the segment that it would reach with an even share of the change of current.
    #[inline(always)]
    fn predict(&mut self, ocv: &Ocv, step: &Step, lags: &[Lag], gains: Gains) {
        let count = self.each.len();
        let share_a = step.change_a / count as f64;
        for (i, bunch) in self.each.iter_mut().enumerate() {
            bunch.current_a += share_a;
            bunch.mean_a = step.carry * bunch.current_a;
            bunch.idle_soc = bunch.soc + step.soc_offset + gains.soc_per_a * bunch.mean_a;
            bunch.idle_v = gains.lags_ohm * bunch.mean_a;
            for (k, lag) in lags.iter().enumerate() {
                bunch.idle_v += lag.decay * self.lags_v[k * count + i];
            }
            let reached = bunch.idle_soc + (1.0 - step.carry) * gains.soc_per_a * bunch.current_a;
            bunch.segment = ocv.locate(reached, bunch.segment);
            bunch.linearize(ocv, step, gains);
        }
    }

    /// Moves the predicted currents edge by edge until the closed form keeps every segment.
    #[inline(always)]
    fn solve(&mut self, ocv: &Ocv, step: &Step, gains: Gains) -> Equivalent {
        let soc_per_a = (1.0 - step.carry) * gains.soc_per_a;
        // With a rising OCV the walk ends by itself; the count stops it on any other.
        let mut edges_left = 64 * self.each.len();
        loop {
            let (mut total_s, mut total_a) = (0.0, 0.0);
            for bunch in &self.each {
                total_s += bunch.admittance_s;
                total_a += bunch.admittance_s * bunch.source_v;
            }
            let equivalent = Equivalent { source_v: total_a / total_s, r_ohm: 1.0 / total_s };
            let voltage_v = equivalent.voltage_v(step.current_a);
            let (mut reach, mut first) = (1.0, None);
            for (i, bunch) in self.each.iter().enumerate() {
                let to = bunch.idle_soc + soc_per_a * bunch.current_at(voltage_v);
                let [low, high] = ocv.span(bunch.segment);
                if to < low - EDGE_TOLERANCE || to > high + EDGE_TOLERANCE {
                    let from = bunch.idle_soc + soc_per_a * bunch.current_a;
                    let (edge, next) =
                        if to < low { (low, bunch.segment - 1) } else { (high, bunch.segment + 1) };
                    let share = ((edge - from) / (to - from)).max(0.0);
                    if share < reach {
                        (reach, first) = (share, Some((i, next)));
                    }
                }
            }
            let Some((i, next)) = first.filter(|_| edges_left > 0) else { return equivalent };
            edges_left -= 1;
            for bunch in &mut self.each {
                bunch.current_a += reach * (bunch.current_at(voltage_v) - bunch.current_a);
            }
            self.each[i].segment = next;
            self.each[i].linearize(ocv, step, gains);
        }
    }

    /// The Joule heat at the end of the last step.
    pub(super) fn heat_w(&self, step: &Step, lags: &[Lag]) -> f64 {
        let count = self.each.len();
        let direct = self.each.iter().map(|b| step.beta * b.r_ohm * b.current_a * b.current_a);
        let branches =
            lags.iter().zip(self.lags_v.chunks(count)).filter(|(lag, _)| lag.r_ohm > 0.0);
        let lagging = branches.map(|(lag, voltages)| {
            voltages.iter().map(|u| u * u).sum::<f64>() / (count as f64 * lag.r_ohm)
        });
        direct.chain(lagging).sum()
    }
}
