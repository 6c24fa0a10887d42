//! The table model of [`equations::State::step`], arranged for speed: for one cell, or for four
//! cells of the same tables in vector lanes.
//!
//! A step has two halves, so that a pack reads its tables once: `prepare` gives the tangent of
//! V(I) at a trial current, and `commit` moves the state along that tangent to the final current.

use std::sync::Arc;

use cellfit_tables::Tables;

use super::cached::CachedTable;
use super::lags::{LagTables, Lags};
use super::{Number, OperatingPoint, Scale, Tangent};
use crate::{Equivalent, equations};

/// A cell's tables, arranged to be read together.
#[derive(Debug)]
struct Lookup<'a> {
    /// R_s, then the branches.
    circuit: LagTables<'a>,
    modes: LagTables<'a>,
}

impl<'a> Lookup<'a> {
    fn new(tables: &'a Tables, packed: bool) -> Arc<Self> {
        let branches = tables.branches().map(|branch| (&branch.r_ohm, Some(&branch.tau_s)));
        let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
        Arc::new(Self {
            circuit: LagTables::new([(&tables.r_s_ohm, None)].into_iter().chain(branches), packed),
            modes: LagTables::new(modes.map(|mode| (&mode.soc_per_a, Some(&mode.tau_s))), packed),
        })
    }
}

/// Tables for many cells to share.
#[derive(Debug, Clone)]
pub(crate) struct Template<'a> {
    tables: &'a Tables,
    lookup: Arc<Lookup<'a>>,
}

impl<'a> Template<'a> {
    /// Packed tables are faster to read, and take as long to make as some hundred steps.
    pub(crate) fn new(tables: &'a Tables, packed: bool) -> Self {
        Self { tables, lookup: Lookup::new(tables, packed) }
    }

    /// Cells at rest at `soc`.
    pub(crate) fn at_rest<T: Number>(&self, soc: T, scale: Scale<T>) -> Stepper<'a, T> {
        let Self { tables, lookup } = self;
        let per_as = |share| equations::soc_change(1.0, 1.0, share * tables.cell.capacity_ah);
        Stepper {
            tables,
            lookup: Arc::clone(lookup),
            soc_per_as: scale.capacity.map(per_as),
            soc,
            current_a: T::default(),
            hysteresis: soc.map(equations::initial_hysteresis),
            core_k: T::default(),
            core_decay: 1.0,
            core_dt_s: 0.0,
            trial: Trial::default(),
            circuit: Lags::new(&lookup.circuit, scale.resistance),
            modes: Lags::new(&lookup.modes, scale.capacity.map(f64::recip)),
            surface_ocv: CachedTable::new(&tables.ocv_v),
            mean_ocv: CachedTable::new(&tables.ocv_v),
            magnitude: tables.hysteresis.as_ref().map(|it| CachedTable::new(&it.magnitude_v)),
            usable_share: tables.usable_capacity.as_ref().map(|it| CachedTable::new(&it.share)),
        }
    }
}

/// The step that has been prepared.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Trial<T> {
    dt_s: f64,
    /// With the surface SOC and the core's temperature.
    pub(crate) at: OperatingPoint<T>,
    soc_per_a: T,
    surface_soc_per_a: T,
    voltage_v: T,
    slope_ohm: T,
    /// The OCV at the surface SOC with hysteresis, less the OCV at the mean SOC.
    shift_v: T,
    mean_ocv_v: T,
    /// h, and its derivative with respect to the current.
    hysteresis: Tangent<T>,
    /// M.
    pub(crate) magnitude_v: T,
}

/// The state of one cell or four, with every extension that their tables hold.
#[derive(Debug, Clone)]
pub(crate) struct Stepper<'a, T = f64> {
    tables: &'a Tables,
    lookup: Arc<Lookup<'a>>,
    soc_per_as: T,
    pub(super) soc: T,
    current_a: T,
    pub(super) hysteresis: T,
    /// How much warmer the core is than the surface.
    pub(crate) core_k: T,
    /// The core's decay over a step of `core_dt_s`.
    core_decay: f64,
    core_dt_s: f64,
    pub(crate) trial: Trial<T>,
    /// R_s, as a branch that follows at once, and then the others.
    pub(crate) circuit: Lags<T>,
    pub(crate) modes: Lags<T>,
    surface_ocv: CachedTable<'a, T>,
    mean_ocv: CachedTable<'a, T>,
    /// M, if there is hysteresis.
    magnitude: Option<CachedTable<'a, T>>,
    /// k, if the usable capacity varies.
    usable_share: Option<CachedTable<'a, T>>,
}

impl<T: Number> Stepper<'_, T> {
    /// Goes on with packed tables.
    pub(super) fn pack(&mut self) {
        self.lookup = Lookup::new(self.tables, true);
    }

    /// Sets the step that [`prepare`](Self::prepare) works out.
    #[inline(always)]
    pub(crate) fn aim(&mut self, dt_s: f64, current_a: T, surface_c: T) {
        let (trial, soc_per_a) = (&mut self.trial, self.soc_per_as * dt_s);
        let soc = self.soc + soc_per_a * current_a;
        trial.at = OperatingPoint { soc, temperature_c: surface_c + self.core_k, current_a };
        (trial.dt_s, trial.soc_per_a, trial.surface_soc_per_a) = (dt_s, soc_per_a, soc_per_a);
        if let Some(usable_share) = &mut self.usable_share {
            let share = usable_share.read(&trial.at).value;
            trial.at.soc = T::from_fn(|k| equations::usable_soc(soc.get(k), share.get(k)));
            trial.surface_soc_per_a = soc_per_a / share;
        }
    }

    /// Reads the tables for the steps that have just been aimed at. Each stage waits for the one
    /// before, so it is done for all in turn: the processor can then work on several at once.
    #[inline(always)]
    pub(crate) fn prepare(all: &mut [Self]) {
        for it in all.iter_mut().filter(|it| it.modes.count() > 0) {
            it.modes.read(&it.lookup.modes, &it.trial.at);
            it.trial.mean_ocv_v = it.mean_ocv.read(&it.trial.at).value;
        }
        for Self { modes, lookup, trial, .. } in all.iter_mut().filter(|it| it.modes.count() > 0) {
            modes.set_step(&lookup.modes, trial.dt_s);
            let offset = modes.sum(trial.at.current_a);
            trial.at.soc = trial.at.soc + offset.value;
            trial.surface_soc_per_a = trial.surface_soc_per_a + offset.slope;
        }
        for it in &mut *all {
            it.circuit.read(&it.lookup.circuit, &it.trial.at);
        }
        for it in all {
            it.circuit.set_step(&it.lookup.circuit, it.trial.dt_s);
            it.read_source();
            let Self { circuit, trial, .. } = it;
            let overvoltage = circuit.sum(trial.at.current_a);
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
        trial.slope_ohm = ocv.slope.positive_part() * trial.surface_soc_per_a;
        if self.modes.count() == 0 {
            trial.mean_ocv_v = ocv.value;
        }
        if let (Some(section), Some(magnitude)) = (&self.tables.hysteresis, &mut self.magnitude) {
            let (moved, magnitude_v) =
                (trial.soc_per_a * trial.at.current_a, magnitude.read(&trial.at).value);
            let target = moved.map(|moved| 1_f64.copysign(moved));
            let left = (moved.map(f64::abs) * -section.rate).exp_of_negative();
            let state = self.hysteresis.relaxed(target, left);
            let per_a = (target - state).map(f64::abs) * section.rate * trial.soc_per_a;
            trial.voltage_v = trial.voltage_v + magnitude_v * state;
            trial.slope_ohm = trial.slope_ohm + magnitude_v * per_a;
            trial.hysteresis = Tangent { value: state, slope: per_a };
            trial.magnitude_v = magnitude_v;
        }
        trial.shift_v = trial.voltage_v - trial.mean_ocv_v;
    }

    /// The tangent of one cell's V(I) at the current that the step was prepared for.
    #[inline(always)]
    pub(crate) fn tangent(&self, cell: usize) -> Equivalent {
        let Trial { voltage_v, slope_ohm, at, .. } = &self.trial;
        let r_ohm = slope_ohm.get(cell);
        Equivalent { source_v: voltage_v.get(cell) - r_ohm * at.current_a.get(cell), r_ohm }
    }

    /// Takes the prepared step at `current_a`, and gives the terminal voltage at its end.
    #[inline(always)]
    pub(crate) fn commit(&mut self, current_a: T) -> T {
        let trial = &self.trial;
        let excess_a = current_a - trial.at.current_a;
        (self.soc, self.current_a) = (self.soc + trial.soc_per_a * current_a, current_a);
        self.circuit.commit(trial.at.current_a, excess_a);
        self.modes.commit(trial.at.current_a, excess_a);
        if self.tables.hysteresis.is_some() {
            let state = trial.hysteresis.value + trial.hysteresis.slope * excess_a;
            self.hysteresis = state.map(|state| state.clamp(-1.0, 1.0));
        }
        let voltage_v = trial.voltage_v + trial.slope_ohm * excess_a;
        if let Some(core) = &self.tables.core_heating {
            if self.core_dt_s != trial.dt_s {
                (self.core_dt_s, self.core_decay) =
                    (trial.dt_s, equations::decay(trial.dt_s, core.tau_s));
            }
            let heat_w = (current_a * (voltage_v - trial.mean_ocv_v)).positive_part();
            self.core_k = self.core_k.relaxed(heat_w * core.r_k_per_w, self.core_decay);
        }
        voltage_v
    }

    /// The irreversible heat of the last step.
    pub(crate) fn heat_w(&self) -> T {
        self.circuit.loss() + self.trial.shift_v * self.current_a
    }
}
