//! Replays a load through the smooth model as `cellfit_sim::equations::State::step` defines it, and
//! carries the exact derivatives along.

use cellfit_sim::equations::{self, decay, relax};

use super::decimate::Row;
use super::field::{Field, Point, Value};
use super::model::{Effect, Initial, Mode, Model, SPHERE};
use super::sensitivity::Sensitivities;

/// The quantities whose derivatives are carried.
pub(super) const VOLTAGE: usize = 0;
const MEAN_SOC: usize = 1;
const SURFACE_SOC: usize = 2;
/// In units of [`CORE_K`], in which its effect on the voltage is like that of the others.
const CORE: usize = 3;
const HYSTERESIS: usize = 4;
/// For the caller: the furthest that the voltage has come, and how far it is beyond that.
pub(super) const FURTHEST: usize = 5;
pub(super) const GAINED: usize = 6;
const MODES: usize = 7;
const BRANCHES: usize = MODES + SPHERE.len();

const CORE_K: f64 = 100.0;

/// A cell part-way through an episode.
pub(super) struct Replay<'a> {
    model: &'a Model,
    initial: &'a Initial,
    x: &'a [f64],
    initial_soc: f64,
    capacity_ah: f64,
    /// The values that are the same on every row; 1 where the model lacks them.
    hysteresis_rate: f64,
    core_k_per_w: f64,
    core_tau_s: f64,
    modes: [f64; SPHERE.len()],
    branches_v: Vec<f64>,
    core_k: f64,
    hysteresis: f64,
    /// Where the last row read the circuit's fields.
    point: Point,
    /// The derivatives, if they are wanted.
    pub slopes: Option<Sensitivities>,
}

/// The derivatives of a lag's new state by the logarithms of its target and its time constant.
fn lag_slopes(state: f64, target: f64, decay: f64, spent: f64) -> (f64, f64) {
    ((1.0 - decay) * target, (state - target) * decay * spent)
}

impl<'a> Replay<'a> {
    pub fn new(model: &'a Model, initial: &'a Initial, x: &'a [f64], derivatives: bool) -> Self {
        let mut slopes = derivatives.then(|| Sensitivities::new(x.len()));
        if let Some(slopes) = &mut slopes {
            slopes.add(HYSTERESIS, 1.0, &initial.hysteresis, &Point::default());
        }
        let fixed = |field: Option<&Field>| field.map_or(1.0, |field| field.scalar(x).exp());
        Self {
            hysteresis_rate: fixed(model.hysteresis.as_ref().map(|effect| &effect.pace)),
            core_k_per_w: fixed(model.core.as_ref().map(|effect| &effect.size)),
            core_tau_s: fixed(model.core.as_ref().map(|effect| &effect.pace)),
            model,
            initial,
            x,
            initial_soc: initial.soc.scalar(x),
            capacity_ah: initial.capacity.scalar(x).exp(),
            modes: [0.0; SPHERE.len()],
            branches_v: vec![0.0; model.branches.len()],
            core_k: 0.0,
            hysteresis: initial.hysteresis.scalar(x),
            point: Point::default(),
            slopes,
        }
    }

    /// Advances over one row and gives its voltage.
    #[inline(never)]
    pub fn step(&mut self, row: &Row) -> f64 {
        cellfit_sim::vector::widened(
            #[inline(always)]
            || self.advance(row),
        )
    }

    #[inline(always)]
    fn advance(&mut self, row: &Row) -> f64 {
        let model = self.model;
        let moved = row.charge_ah / self.capacity_ah;
        let mut mean = model.grids.conditions(row.temperature_c + self.core_k, row.current_a);
        let usable = model.usable.at(self.x, &mean);
        let share = usable.value.exp();
        let soc = equations::usable_soc(self.initial_soc + moved, share);
        model.grids.move_soc(&mut mean, soc);
        if let Some(slopes) = &mut self.slopes {
            slopes.combine(MEAN_SOC, 0.0, [(CORE, CORE_K * (1.0 - soc) * usable.by_kelvin)]);
            slopes.add(MEAN_SOC, 1.0 / share, &self.initial.soc, &mean);
            slopes.add(MEAN_SOC, -moved / share, &self.initial.capacity, &mean);
            slopes.add(MEAN_SOC, 1.0 - soc, &model.usable, &mean);
        }
        self.point = mean;
        if let Some(diffusion) = &model.surface_soc {
            let offset = self.step_modes(diffusion, row, &mean);
            model.grids.move_soc(&mut self.point, soc + offset);
        }
        if let Some(slopes) = &mut self.slopes {
            slopes.sum(SURFACE_SOC, MEAN_SOC, MODES..BRANCHES);
        }
        let mut voltage_v = self.source(row);
        for k in 0..model.branches.len() {
            voltage_v += self.step_branch(k, row);
        }
        if let Some(slopes) = &mut self.slopes {
            slopes.sum(VOLTAGE, VOLTAGE, BRANCHES..BRANCHES + model.branches.len());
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
        for (k, Mode { share, time }) in SPHERE.into_iter().enumerate() {
            let (target, tau_s) = (share * settled, time * slowest_s);
            let left = decay(row.dt_s, tau_s);
            if let Some(slopes) = &mut self.slopes {
                let (by_size, by_pace) = lag_slopes(self.modes[k], target, left, row.dt_s / tau_s);
                let slope = Value::default().plus(by_size, size).plus(by_pace, pace);
                slopes.combine(
                    MODES + k,
                    left,
                    [(MEAN_SOC, slope.by_soc), (CORE, CORE_K * slope.by_kelvin)],
                );
                slopes.add(MODES + k, by_size, &effect.size, mean);
                slopes.add(MODES + k, -by_size, &self.initial.capacity, mean);
                slopes.add(MODES + k, by_pace, &effect.pace, mean);
            }
            self.modes[k] = relax(self.modes[k], target, left);
        }
        self.modes.iter().sum()
    }

    /// The OCV, the hysteresis and the drop over the series resistance.
    #[inline(always)]
    fn source(&mut self, row: &Row) -> f64 {
        let (model, x, point) = (self.model, self.x, &self.point);
        let (ocv, series) = (model.ocv_at(x, point), model.series.at(x, point));
        let drop_v = series.value.exp() * row.current_a;
        let mut slope = ocv.plus(drop_v, series);
        let (mut magnitude_v, mut hysteresis_v) = (0.0, 0.0);
        if let Some(effect) = &model.hysteresis {
            let (size, rate) = (effect.size.at(x, point), self.hysteresis_rate);
            let moved = equations::soc_change(row.dt_s, row.current_a, self.capacity_ah);
            self.hysteresis = equations::hysteresis(self.hysteresis, moved, rate);
            if let Some(slopes) = self.slopes.as_mut().filter(|_| moved != 0.0) {
                let by_rate = (moved.signum() - self.hysteresis) * rate * moved.abs();
                slopes.combine(HYSTERESIS, decay(rate * moved.abs(), 1.0), []);
                slopes.add(HYSTERESIS, by_rate, &effect.pace, point);
                slopes.add(HYSTERESIS, -by_rate, &self.initial.capacity, point);
            }
            magnitude_v = size.value.exp();
            hysteresis_v = magnitude_v * self.hysteresis;
            slope = slope.plus(hysteresis_v, size);
        }
        if let Some(slopes) = &mut self.slopes {
            let sources = [
                (SURFACE_SOC, slope.by_soc),
                (CORE, CORE_K * slope.by_kelvin),
                (HYSTERESIS, magnitude_v),
            ];
            slopes.combine(VOLTAGE, 0.0, sources);
            slopes.add(VOLTAGE, 1.0, &model.ocv, point);

            slopes.add(VOLTAGE, drop_v, &model.series, point);
            if let Some(effect) = &model.hysteresis {
                slopes.add(VOLTAGE, hysteresis_v, &effect.size, point);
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
        if let Some(slopes) = &mut self.slopes {
            let (by_ohms, by_tau) =
                lag_slopes(self.branches_v[k], target_v, left, row.dt_s / tau_s);
            let slope = Value::default().plus(by_ohms, ohms).plus(by_tau, tau);
            slopes.combine(
                BRANCHES + k,
                left,
                [(SURFACE_SOC, slope.by_soc), (CORE, CORE_K * slope.by_kelvin)],
            );
            slopes.add(BRANCHES + k, by_ohms, &branch.resistance, point);
            if let Some(exchange) = &branch.exchange_current {
                slopes.add(BRANCHES + k, by_ohms * by_exchange, exchange, point);
            }
            slopes.add(BRANCHES + k, by_tau, &branch.tau, point);
        }
        self.branches_v[k] = relax(self.branches_v[k], target_v, left);
        self.branches_v[k]
    }

    /// Warms the core for the next row.
    #[inline(always)]
    fn step_core(&mut self, effect: &Effect, row: &Row, mean: &Point, voltage_v: f64) {
        let (k_per_w, tau_s) = (self.core_k_per_w, self.core_tau_s);
        let ocv =
            if row.current_a == 0.0 { Value::default() } else { self.model.ocv_at(self.x, mean) };
        let target_k = k_per_w * equations::core_heat_w(row.current_a, voltage_v, ocv.value);
        let left = decay(row.dt_s, tau_s);
        if let Some(slopes) = &mut self.slopes {
            let (by_size, by_pace) = lag_slopes(self.core_k, target_k, left, row.dt_s / tau_s);
            let by_volt = if target_k > 0.0 { (1.0 - left) * k_per_w * row.current_a } else { 0.0 };
            let keep = left - by_volt * ocv.by_kelvin;
            let [by_volt, by_size, by_pace] =
                [by_volt, by_size, by_pace].map(|slope| slope / CORE_K);
            slopes.combine(CORE, keep, [(VOLTAGE, by_volt), (MEAN_SOC, -by_volt * ocv.by_soc)]);
            slopes.add(CORE, -by_volt, &self.model.ocv, mean);
            slopes.add(CORE, by_size, &effect.size, mean);
            slopes.add(CORE, by_pace, &effect.pace, mean);
        }
        self.core_k = relax(self.core_k, target_k, left);
    }
}
