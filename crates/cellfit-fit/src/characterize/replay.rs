//! Replays an episode through the model by the steps of `cellfit_sim::equations`, in the order of
//! `cellfit_sim::Cell`, and carries the exact derivatives along.

use cellfit_sim::equations::{self, decay, relax};

use super::field::{Point, Value};
use super::model::{Effect, Model, Own, SPHERE};
use super::tape::Tape;
use super::thin::Row;

/// The quantities on the tape.
pub(super) const VOLTAGE: usize = 0;
const MEAN_SOC: usize = 1;
const SURFACE_SOC: usize = 2;
/// In units of [`CORE_K`], in which its effect on the voltage is like that of the others.
const CORE: usize = 3;
const HYSTERESIS: usize = 4;
const MODES: usize = 5;
const BRANCHES: usize = MODES + SPHERE.len();

const CORE_K: f64 = 100.0;

/// A cell part-way through an episode.
pub(super) struct Replay<'a> {
    model: &'a Model,
    own: &'a Own,
    x: &'a [f64],
    pub initial_soc: f64,
    pub capacity_ah: f64,
    modes: [f64; SPHERE.len()],
    branches_v: Vec<f64>,
    core_k: f64,
    hysteresis: f64,
    /// Where the last row read the circuit's fields.
    pub point: Point,
    /// The derivatives, if they are wanted.
    pub tape: Option<Tape>,
}

/// The derivatives of a lag's new state by the logarithms of its target and its time constant.
fn lag_slopes(state: f64, target: f64, decay: f64, spent: f64) -> (f64, f64) {
    ((1.0 - decay) * target, (state - target) * decay * spent)
}

impl<'a> Replay<'a> {
    pub fn new(model: &'a Model, episode: usize, x: &'a [f64], derivatives: bool) -> Self {
        let (own, anywhere) = (&model.own[episode], Point::default());
        let initial_soc = own.initial_soc.at(x, &anywhere).value;
        let nominal_soc = own.initial_soc.at(&model.prior.start, &anywhere).value;
        Self {
            model,
            own,
            x,
            initial_soc,
            capacity_ah: own.capacity.at(x, &anywhere).value.exp(),
            modes: [0.0; SPHERE.len()],
            branches_v: vec![0.0; model.branches.len()],
            core_k: 0.0,
            hysteresis: equations::initial_hysteresis(nominal_soc),
            point: anywhere,
            tape: derivatives.then(|| Tape::new(x.len(), BRANCHES + model.branches.len())),
        }
    }

    /// Advances over one row and gives its voltage.
    #[inline(always)]
    pub fn step(&mut self, row: &Row) -> f64 {
        let model = self.model;
        let moved = row.charge_ah / self.capacity_ah;
        let mut mean = model.grids.point(row.temperature_c + self.core_k, row.current_a);
        let stretch = model.stretch.at(self.x, &mean);
        let factor = stretch.value.exp();
        let depth = (1.0 - self.initial_soc - moved) * factor;
        let soc = 1.0 - depth;
        model.grids.move_soc(&mut mean, soc);
        if let Some(tape) = &mut self.tape {
            tape.combine(MEAN_SOC, 0.0, [(CORE, -CORE_K * depth * stretch.by_kelvin)]);
            tape.add(MEAN_SOC, factor, &self.own.initial_soc, &mean);
            tape.add(MEAN_SOC, -moved * factor, &self.own.capacity, &mean);
            tape.add(MEAN_SOC, -depth, &model.stretch, &mean);
            tape.combine(SURFACE_SOC, 0.0, [(MEAN_SOC, 1.0)]);
        }
        self.point = mean;
        if let Some(diffusion) = &model.surface_soc {
            let offset = self.step_modes(diffusion, row, &mean);
            model.grids.move_soc(&mut self.point, soc + offset);
        }
        let mut voltage_v = self.source(row);
        for k in 0..model.branches.len() {
            voltage_v += self.step_branch(k, row);
        }
        if let Some(core) = &model.core {
            self.step_core(core, row, &mean, voltage_v);
        }
        voltage_v
    }

    /// The surface SOC's offset from the mean.
    #[inline(always)]
    fn step_modes(&mut self, effect: &Effect, row: &Row, mean: &Point) -> f64 {
        let (size, pace) = (effect.size.at(self.x, mean), effect.pace.at(self.x, mean));
        let settled = equations::soc_change(size.value.exp(), row.current_a, self.capacity_ah);
        let slowest_s = pace.value.exp();
        for (k, (share, faster)) in SPHERE.into_iter().enumerate() {
            let (target, tau_s) = (share * settled, faster * slowest_s);
            let left = decay(row.dt_s, tau_s);
            if let Some(tape) = &mut self.tape {
                let (by_size, by_pace) = lag_slopes(self.modes[k], target, left, row.dt_s / tau_s);
                let slope = Value::default().plus(by_size, size).plus(by_pace, pace);
                tape.combine(
                    MODES + k,
                    left,
                    [(MEAN_SOC, slope.by_soc), (CORE, CORE_K * slope.by_kelvin)],
                );
                tape.add(MODES + k, by_size, &effect.size, mean);
                tape.add(MODES + k, -by_size, &self.own.capacity, mean);
                tape.add(MODES + k, by_pace, &effect.pace, mean);
                tape.combine(SURFACE_SOC, 1.0, [(MODES + k, 1.0)]);
            }
            self.modes[k] = relax(self.modes[k], target, left);
        }
        self.modes.iter().sum()
    }

    /// The OCV, the hysteresis and the drop over the series resistance.
    #[inline(always)]
    fn source(&mut self, row: &Row) -> f64 {
        let (model, x, point) = (self.model, self.x, &self.point);
        let (ocv, series) = (model.ocv.at(x, point), model.series.at(x, point));
        let drop_v = series.value.exp() * row.current_a;
        let mut slope = ocv.plus(drop_v, series);
        let (mut magnitude_v, mut hysteresis_v) = (0.0, 0.0);
        if let Some(effect) = &model.hysteresis {
            let (size, rate) = (effect.size.at(x, point), effect.pace.at(x, point).value.exp());
            let moved = equations::soc_change(row.dt_s, row.current_a, self.capacity_ah);
            self.hysteresis = equations::hysteresis(self.hysteresis, moved, rate);
            if let Some(tape) = &mut self.tape {
                let by_rate = (moved.signum() - self.hysteresis) * rate * moved.abs();
                tape.combine(HYSTERESIS, decay(rate * moved.abs(), 1.0), []);
                tape.add(HYSTERESIS, by_rate, &effect.pace, point);
                tape.add(HYSTERESIS, -by_rate, &self.own.capacity, point);
            }
            magnitude_v = size.value.exp();
            hysteresis_v = magnitude_v * self.hysteresis;
            slope = slope.plus(hysteresis_v, size);
        }
        if let Some(tape) = &mut self.tape {
            let sources = [
                (SURFACE_SOC, slope.by_soc),
                (CORE, CORE_K * slope.by_kelvin),
                (HYSTERESIS, magnitude_v),
            ];
            tape.combine(VOLTAGE, 0.0, sources);
            tape.add(VOLTAGE, 1.0, &model.ocv, point);

            tape.add(VOLTAGE, drop_v, &model.series, point);
            if let Some(effect) = &model.hysteresis {
                tape.add(VOLTAGE, hysteresis_v, &effect.size, point);
            }
        }
        ocv.value + drop_v + hysteresis_v
    }

    /// The voltage of branch `k`.
    #[inline(always)]
    fn step_branch(&mut self, k: usize, row: &Row) -> f64 {
        let (branch, point) = (&self.model.branches[k], &self.point);
        let (ohms, by_exchange) = if row.current_a == 0.0 {
            (Value::default(), 0.0)
        } else {
            branch.ohms(self.x, point, row.current_a)
        };
        let tau = branch.tau.at(self.x, point);
        let (target_v, tau_s) = (ohms.value * row.current_a, tau.value.exp());
        let left = decay(row.dt_s, tau_s);
        if let Some(tape) = &mut self.tape {
            let (by_ohms, by_tau) =
                lag_slopes(self.branches_v[k], target_v, left, row.dt_s / tau_s);
            let slope = Value::default().plus(by_ohms, ohms).plus(by_tau, tau);
            tape.combine(
                BRANCHES + k,
                left,
                [(SURFACE_SOC, slope.by_soc), (CORE, CORE_K * slope.by_kelvin)],
            );
            tape.add(BRANCHES + k, by_ohms, &branch.resistance, point);
            if let Some(exchange) = &branch.exchange_current {
                tape.add(BRANCHES + k, by_ohms * by_exchange, exchange, point);
            }
            tape.add(BRANCHES + k, by_tau, &branch.tau, point);
            tape.combine(VOLTAGE, 1.0, [(BRANCHES + k, 1.0)]);
        }
        self.branches_v[k] = relax(self.branches_v[k], target_v, left);
        self.branches_v[k]
    }

    /// Warms the core for the next row.
    #[inline(always)]
    fn step_core(&mut self, effect: &Effect, row: &Row, mean: &Point, voltage_v: f64) {
        let [k_per_w, tau_s] =
            [&effect.size, &effect.pace].map(|field| field.at(self.x, mean).value.exp());
        let ocv = self.model.ocv.at(self.x, mean);
        let target_k = k_per_w * equations::core_heat_w(row.current_a, voltage_v, ocv.value);
        let left = decay(row.dt_s, tau_s);
        if let Some(tape) = &mut self.tape {
            let (by_size, by_pace) = lag_slopes(self.core_k, target_k, left, row.dt_s / tau_s);
            let by_volt = if target_k > 0.0 { (1.0 - left) * k_per_w * row.current_a } else { 0.0 };
            let keep = left - by_volt * ocv.by_kelvin;
            let [by_volt, by_size, by_pace] =
                [by_volt, by_size, by_pace].map(|slope| slope / CORE_K);
            tape.combine(CORE, keep, [(VOLTAGE, by_volt), (MEAN_SOC, -by_volt * ocv.by_soc)]);
            tape.add(CORE, -by_volt, &self.model.ocv, mean);
            tape.add(CORE, by_size, &effect.size, mean);
            tape.add(CORE, by_pace, &effect.pace, mean);
        }
        self.core_k = relax(self.core_k, target_k, left);
    }
}
