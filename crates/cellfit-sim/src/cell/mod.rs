//! The table model of [`equations::State::step`], arranged for speed and for packs.
//!
//! A step has two halves, so that a pack reads its tables once: `prepare` gives the tangent of
//! V(I) at a trial current, and `commit` moves the state along that tangent to the final current.

mod cached;
mod interval;
mod lags;
mod lanes;
mod packed;
mod quad;

use std::sync::Arc;

use cellfit_tables::Tables;

use crate::equations::{self, relax};
use crate::vector::widened;
use crate::{Equivalent, Model};
pub(crate) use cached::CachedTable;
use lags::LagTables;
pub(crate) use lags::{Lag, Lags};
pub(crate) use lanes::{Lanes, WIDTH};
pub(crate) use quad::Quad;

/// A cell packs its tables after so many steps, when the work is likely to pay.
const STEPS_UNPACKED: u32 = 100;

/// Where tables are read.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct OperatingPoint<T = f64> {
    pub(crate) soc: T,
    pub(crate) temperature_c: T,
    pub(crate) current_a: T,
}

impl OperatingPoint<Lanes> {
    #[inline(always)]
    fn lane(&self, k: usize) -> OperatingPoint {
        let Self { soc, temperature_c, current_a } = self;
        OperatingPoint {
            soc: soc.0[k],
            temperature_c: temperature_c.0[k],
            current_a: current_a.0[k],
        }
    }
}

/// A value with its derivative.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tangent<T = f64> {
    pub(crate) value: T,
    pub(crate) slope: T,
}

/// A cell's capacity and resistances, as multiples of those of its tables.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scale {
    pub(crate) capacity: f64,
    pub(crate) resistance: f64,
}

impl Scale {
    pub(crate) const NONE: Self = Self { capacity: 1.0, resistance: 1.0 };
}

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

/// The step that a cell has been prepared for.
#[derive(Debug, Clone, Copy, Default)]
struct Trial {
    dt_s: f64,
    current_a: f64,
    soc_per_a: f64,
    temperature_c: f64,
    /// The surface SOC, and its derivative with respect to the current.
    surface_soc: Tangent,
    voltage_v: f64,
    slope_ohm: f64,
    /// The OCV at the surface SOC with hysteresis, less the OCV at the mean SOC.
    shift_v: f64,
    mean_ocv_v: f64,
    /// h, and its derivative with respect to the current.
    hysteresis: Tangent,
    /// M.
    magnitude_v: f64,
}

/// One cell under the table model, with every extension that its tables hold.
#[derive(Debug, Clone)]
pub struct Cell<'a> {
    tables: &'a Tables,
    lookup: Arc<Lookup<'a>>,
    steps_unpacked: u32,
    soc_per_as: f64,
    soc: f64,
    current_a: f64,
    hysteresis: f64,
    core_k: f64,
    /// The core's decay over a step of `core_dt_s`.
    core_decay: f64,
    core_dt_s: f64,
    trial: Trial,
    /// R_s, as a branch that follows at once, and then the others.
    pub(crate) circuit: Lags,
    pub(crate) modes: Lags,
    surface_ocv: CachedTable<'a>,
    mean_ocv: CachedTable<'a>,
    /// M, if there is hysteresis.
    magnitude: Option<CachedTable<'a>>,
    /// k, if the usable capacity varies.
    usable_share: Option<CachedTable<'a>>,
}

impl<'a> Cell<'a> {
    /// A cell at rest at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Self {
        let cell = Self::at_rest(tables, Lookup::new(tables, false), soc, Scale::NONE);
        Self { steps_unpacked: STEPS_UNPACKED, ..cell }
    }

    /// The same cell with its hysteresis state set, from −1 after a long discharge to 1 after a long
    /// charge. A new cell starts from [`initial_hysteresis`](equations::initial_hysteresis).
    #[must_use]
    pub fn with_hysteresis(self, state: f64) -> Self {
        Self { hysteresis: state.clamp(-1.0, 1.0), ..self }
    }

    /// A cell with packed tables, for [`sibling`](Self::sibling)s to share.
    pub(crate) fn template(tables: &'a Tables) -> Self {
        Self::at_rest(tables, Lookup::new(tables, true), 1.0, Scale::NONE)
    }

    /// A cell at rest on the same tables.
    pub(crate) fn sibling(&self, soc: f64, scale: Scale) -> Self {
        Self::at_rest(self.tables, Arc::clone(&self.lookup), soc, scale)
    }

    fn at_rest(
        tables: &'a Tables,
        lookup: Arc<Lookup<'a>>,
        soc: f64,
        Scale { capacity, resistance }: Scale,
    ) -> Self {
        Self {
            tables,
            steps_unpacked: 0,
            soc_per_as: equations::soc_change(1.0, 1.0, capacity * tables.cell.capacity_ah),
            soc,
            current_a: 0.0,
            hysteresis: equations::initial_hysteresis(soc),
            core_k: 0.0,
            core_decay: 1.0,
            core_dt_s: 0.0,
            trial: Trial::default(),
            circuit: Lags::new(&lookup.circuit, resistance),
            modes: Lags::new(&lookup.modes, 1.0 / capacity),
            surface_ocv: CachedTable::new(&tables.ocv_v),
            mean_ocv: CachedTable::new(&tables.ocv_v),
            magnitude: tables
                .hysteresis
                .as_ref()
                .map(|section| CachedTable::new(&section.magnitude_v)),
            usable_share: tables
                .usable_capacity
                .as_ref()
                .map(|usable| CachedTable::new(&usable.share)),
            lookup,
        }
    }

    /// Whether both are [`sibling`](Self::sibling)s of one cell.
    pub(crate) fn shares_tables(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.lookup, &other.lookup)
    }

    /// How much warmer the core is than the surface.
    pub(crate) fn core_k(&self) -> f64 {
        self.core_k
    }

    /// M in the prepared step.
    pub(crate) fn hysteresis_v(&self) -> f64 {
        self.trial.magnitude_v
    }

    /// Sets the step that [`prepare`](Self::prepare) works out.
    #[inline(always)]
    pub(crate) fn aim(&mut self, dt_s: f64, current_a: f64, surface_c: f64) {
        let (trial, soc_per_a) = (&mut self.trial, self.soc_per_as * dt_s);
        (trial.dt_s, trial.current_a, trial.soc_per_a) = (dt_s, current_a, soc_per_a);
        trial.temperature_c = surface_c + self.core_k;
        trial.surface_soc = Tangent { value: self.soc + soc_per_a * current_a, slope: soc_per_a };
        let at = self.point();
        if let Some(usable_share) = &mut self.usable_share {
            let share = usable_share.read(at).value;
            self.trial.surface_soc =
                Tangent { value: equations::usable_soc(at.soc, share), slope: soc_per_a / share };
        }
    }

    /// Reads the tables of some cells for the steps that they have just been aimed at.
    #[inline(always)]
    pub(crate) fn prepare(cells: &mut [Self]) {
        widened(
            #[inline(always)]
            || prepare_in_stages(cells),
        );
    }

    /// The tangent of V(I) at the current that the step was prepared for.
    #[inline(always)]
    pub(crate) fn tangent(&self) -> Equivalent {
        let Trial { voltage_v, slope_ohm, current_a, .. } = self.trial;
        Equivalent { source_v: voltage_v - slope_ohm * current_a, r_ohm: slope_ohm }
    }

    #[inline(always)]
    fn point(&self) -> OperatingPoint {
        let Trial { surface_soc, temperature_c, current_a, .. } = self.trial;
        OperatingPoint { soc: surface_soc.value, temperature_c, current_a }
    }

    /// Starts the trial's voltage with the OCV and the hysteresis.
    #[inline(always)]
    fn read_source(&mut self) {
        let at = self.point();
        let Tangent { value: ocv_v, slope: v_per_soc } = self.surface_ocv.read(at);
        let trial = &mut self.trial;
        trial.voltage_v = ocv_v;
        trial.slope_ohm = if v_per_soc > 0.0 { v_per_soc * trial.surface_soc.slope } else { 0.0 };
        if self.modes.count() == 0 {
            trial.mean_ocv_v = ocv_v;
        }
        if let (Some(section), Some(magnitude)) = (&self.tables.hysteresis, &mut self.magnitude) {
            let (moved, magnitude_v) =
                (trial.soc_per_a * trial.current_a, magnitude.read(at).value);
            let state = equations::hysteresis(self.hysteresis, moved, section.rate);
            let per_a = (moved.signum() - state).abs() * section.rate * trial.soc_per_a;
            trial.voltage_v += magnitude_v * state;
            trial.slope_ohm += magnitude_v * per_a;
            trial.hysteresis = Tangent { value: state, slope: per_a };
            trial.magnitude_v = magnitude_v;
        }
        trial.shift_v = trial.voltage_v - trial.mean_ocv_v;
    }

    /// Takes the prepared step at `current_a`, and gives the terminal voltage at its end.
    #[inline(always)]
    pub(crate) fn commit(&mut self, current_a: f64) -> f64 {
        let trial = &self.trial;
        let excess_a = current_a - trial.current_a;
        (self.soc, self.current_a) = (self.soc + trial.soc_per_a * current_a, current_a);
        self.circuit.commit(trial.current_a, excess_a);
        self.modes.commit(trial.current_a, excess_a);
        if self.tables.hysteresis.is_some() {
            self.hysteresis =
                (trial.hysteresis.value + trial.hysteresis.slope * excess_a).clamp(-1.0, 1.0);
        }
        let voltage_v = trial.voltage_v + trial.slope_ohm * excess_a;
        if let Some(core) = &self.tables.core_heating {
            if self.core_dt_s != trial.dt_s {
                (self.core_dt_s, self.core_decay) =
                    (trial.dt_s, equations::decay(trial.dt_s, core.tau_s));
            }
            let heat_w = equations::core_heat_w(current_a, voltage_v, trial.mean_ocv_v);
            self.core_k = relax(self.core_k, core.r_k_per_w * heat_w, self.core_decay);
        }
        voltage_v
    }
}

/// Each stage waits for the one before, so it is done for all cells in turn: the processor can then
/// work on several at once.
#[inline(always)]
fn prepare_in_stages(cells: &mut [Cell]) {
    if cells.iter().any(|cell| cell.modes.count() > 0) {
        for cell in &mut *cells {
            let mean = cell.point();
            cell.modes.read(&cell.lookup.modes, mean);
            cell.trial.mean_ocv_v = cell.mean_ocv.read(mean).value;
        }
        for cell in &mut *cells {
            cell.modes.set_step(&cell.lookup.modes, cell.trial.dt_s);
        }
        for Cell { modes, trial, .. } in &mut *cells {
            let offset = modes.sum(trial.current_a);
            trial.surface_soc.value += offset.value;
            trial.surface_soc.slope += offset.slope;
        }
    }
    for cell in &mut *cells {
        cell.circuit.read(&cell.lookup.circuit, cell.point());
    }
    for cell in &mut *cells {
        cell.circuit.set_step(&cell.lookup.circuit, cell.trial.dt_s);
    }
    for cell in &mut *cells {
        cell.read_source();
    }
    for Cell { circuit, trial, .. } in cells {
        let overvoltage = circuit.sum(trial.current_a);
        trial.voltage_v += overvoltage.value;
        trial.slope_ohm += overvoltage.slope;
    }
}

impl Model for Cell<'_> {
    fn equivalent(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent {
        self.aim(dt_s, current_a, temperature_c);
        Self::prepare(std::slice::from_mut(self));
        self.tangent()
    }

    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64 {
        if self.steps_unpacked > 0 {
            self.steps_unpacked -= 1;
            if self.steps_unpacked == 0 {
                self.lookup = Lookup::new(self.tables, true);
            }
        }
        self.equivalent(dt_s, current_a, temperature_c);
        self.commit(current_a)
    }

    fn soc(&self) -> f64 {
        self.soc
    }

    fn heat_w(&self) -> f64 {
        self.circuit.loss() + self.trial.shift_v * self.current_a
    }
}
