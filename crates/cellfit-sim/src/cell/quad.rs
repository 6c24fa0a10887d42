//! The step of [`Cell`] for four cells of the same tables, one in each vector lane.

use std::array::from_fn;
use std::sync::Arc;

use cellfit_tables::Tables;

use super::cached::CachedLanes;
use super::lags::LagLanes;
use super::{Cell, Lanes, Lookup, OperatingPoint, Tangent, WIDTH};
use crate::{Equivalent, equations};

/// The step that the cells have been prepared for; the fields are those of a single cell's.
#[derive(Debug, Clone, Copy, Default)]
struct Trial {
    dt_s: f64,
    /// With the surface SOC.
    at: OperatingPoint<Lanes>,
    soc_per_a: Lanes,
    surface_soc_per_a: Lanes,
    voltage_v: Lanes,
    slope_ohm: Lanes,
    shift_v: Lanes,
    mean_ocv_v: Lanes,
    hysteresis: Tangent<Lanes>,
}

#[derive(Debug, Clone)]
pub(crate) struct Quad<'a> {
    tables: &'a Tables,
    lookup: Arc<Lookup<'a>>,
    soc_per_as: Lanes,
    soc: Lanes,
    current_a: Lanes,
    hysteresis: Lanes,
    core_k: Lanes,
    /// The core's decay over a step of `core_dt_s`.
    core_decay: f64,
    core_dt_s: f64,
    trial: Trial,
    circuit: LagLanes,
    modes: LagLanes,
    surface_ocv: CachedLanes<'a>,
    mean_ocv: CachedLanes<'a>,
    magnitude: Option<CachedLanes<'a>>,
    usable_share: Option<CachedLanes<'a>>,
}

impl<'a> Quad<'a> {
    /// From one to four cells at rest that share their tables. The last fills any spare lanes.
    pub(crate) fn of(cells: &[Cell<'a>]) -> Self {
        let cells: [&Cell; WIDTH] = from_fn(|k| &cells[k.min(cells.len() - 1)]);
        let tables = cells[0].tables;
        Self {
            tables,
            lookup: Arc::clone(&cells[0].lookup),
            soc_per_as: Lanes(cells.map(|cell| cell.soc_per_as)),
            soc: Lanes(cells.map(|cell| cell.soc)),
            current_a: Lanes::default(),
            hysteresis: Lanes(cells.map(|cell| cell.hysteresis)),
            core_k: Lanes::default(),
            core_decay: 1.0,
            core_dt_s: 0.0,
            trial: Trial::default(),
            circuit: LagLanes::of(cells.map(|cell| &cell.circuit)),
            modes: LagLanes::of(cells.map(|cell| &cell.modes)),
            surface_ocv: CachedLanes::new(&tables.ocv_v),
            mean_ocv: CachedLanes::new(&tables.ocv_v),
            magnitude: tables.hysteresis.as_ref().map(|it| CachedLanes::new(&it.magnitude_v)),
            usable_share: tables.usable_capacity.as_ref().map(|it| CachedLanes::new(&it.share)),
        }
    }

    /// Sets the step that [`prepare`](Self::prepare) works out.
    #[inline(always)]
    pub(crate) fn aim(&mut self, dt_s: f64, current_a: Lanes, surface_c: Lanes) {
        let (trial, soc_per_a) = (&mut self.trial, self.soc_per_as * dt_s);
        let soc = self.soc + soc_per_a * current_a;
        trial.at = OperatingPoint { soc, temperature_c: surface_c + self.core_k, current_a };
        (trial.dt_s, trial.soc_per_a, trial.surface_soc_per_a) = (dt_s, soc_per_a, soc_per_a);
        if let Some(usable_share) = &mut self.usable_share {
            let share = usable_share.read(&trial.at).value;
            trial.at.soc = Lanes(from_fn(|k| equations::usable_soc(soc.0[k], share.0[k])));
            trial.surface_soc_per_a = soc_per_a / share;
        }
    }

    /// Reads the tables for the steps that some quads have just been aimed at. Each stage waits for
    /// the one before, so it is done for all in turn: the processor can then work on several at once.
    #[inline(always)]
    pub(crate) fn prepare(quads: &mut [Self]) {
        for quad in quads.iter_mut().filter(|quad| !quad.modes.is_empty()) {
            quad.modes.read(&quad.lookup.modes, &quad.trial.at);
            quad.trial.mean_ocv_v = quad.mean_ocv.read(&quad.trial.at).value;
        }
        for Self { modes, lookup, trial, .. } in &mut *quads {
            let offset = modes.sum(&lookup.modes, trial.dt_s, trial.at.current_a);
            trial.at.soc = trial.at.soc + offset.value;
            trial.surface_soc_per_a = trial.surface_soc_per_a + offset.slope;
        }
        for quad in &mut *quads {
            quad.circuit.read(&quad.lookup.circuit, &quad.trial.at);
        }
        for quad in quads {
            quad.read_source();
            let Self { circuit, lookup, trial, .. } = quad;
            let overvoltage = circuit.sum(&lookup.circuit, trial.dt_s, trial.at.current_a);
            trial.voltage_v = trial.voltage_v + overvoltage.value;
            trial.slope_ohm = trial.slope_ohm + overvoltage.slope;
        }
    }

    /// Starts the trial's voltage with the OCV and the hysteresis.
    #[inline(always)]
    fn read_source(&mut self) {
        let trial = &mut self.trial;
        let ocv = self.surface_ocv.read(&trial.at);
        trial.voltage_v = ocv.value;
        trial.slope_ohm = ocv.slope.at_least(Lanes::default()) * trial.surface_soc_per_a;
        if self.modes.is_empty() {
            trial.mean_ocv_v = ocv.value;
        }
        if let (Some(section), Some(magnitude)) = (&self.tables.hysteresis, &mut self.magnitude) {
            let (moved, magnitude_v) =
                (trial.soc_per_a * trial.at.current_a, magnitude.read(&trial.at).value);
            let target = moved.map(|moved| 1_f64.copysign(moved));
            let left = (moved.map(f64::abs) * -section.rate).exp_of_negative();
            let state = target + (self.hysteresis - target) * left;
            let per_a = (target - state).map(f64::abs) * section.rate * trial.soc_per_a;
            trial.voltage_v = trial.voltage_v + magnitude_v * state;
            trial.slope_ohm = trial.slope_ohm + magnitude_v * per_a;
            trial.hysteresis = Tangent { value: state, slope: per_a };
        }
        trial.shift_v = trial.voltage_v - trial.mean_ocv_v;
    }

    /// The currents that the step was prepared for.
    #[inline(always)]
    pub(crate) fn trial_a(&self) -> Lanes {
        self.trial.at.current_a
    }

    /// The tangent of one cell's V(I) at its current.
    #[inline(always)]
    pub(crate) fn tangent(&self, k: usize) -> Equivalent {
        let (voltage_v, r_ohm) = (self.trial.voltage_v.0[k], self.trial.slope_ohm.0[k]);
        Equivalent { source_v: voltage_v - r_ohm * self.trial.at.current_a.0[k], r_ohm }
    }

    /// Takes the prepared step at `current_a`.
    #[inline(always)]
    pub(crate) fn commit(&mut self, current_a: Lanes) {
        let trial = &self.trial;
        let excess_a = current_a - trial.at.current_a;
        (self.soc, self.current_a) = (self.soc + trial.soc_per_a * current_a, current_a);
        self.circuit.commit(trial.at.current_a, excess_a);
        self.modes.commit(trial.at.current_a, excess_a);
        if self.tables.hysteresis.is_some() {
            let state = trial.hysteresis.value + trial.hysteresis.slope * excess_a;
            self.hysteresis = state.map(|state| state.clamp(-1.0, 1.0));
        }
        if let Some(core) = &self.tables.core_heating {
            if self.core_dt_s != trial.dt_s {
                (self.core_dt_s, self.core_decay) =
                    (trial.dt_s, equations::decay(trial.dt_s, core.tau_s));
            }
            let voltage_v = trial.voltage_v + trial.slope_ohm * excess_a;
            let heat_w = (current_a * (voltage_v - trial.mean_ocv_v)).at_least(Lanes::default());
            let target_k = heat_w * core.r_k_per_w;
            self.core_k = target_k + (self.core_k - target_k) * self.core_decay;
        }
    }

    /// The irreversible heat of the last step.
    pub(crate) fn heat_w(&self) -> Lanes {
        self.circuit.loss() + self.trial.shift_v * self.current_a
    }
}
