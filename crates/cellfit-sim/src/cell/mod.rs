//! The table model (Vendrame 2022, §2.1; German 2020, §II), in volts, amperes, ohms and seconds.
//!
//! ```text
//! V = OCV + R_s·I + Σ u_k        τ_k·du_k/dt = R_k·I − u_k        dz/dt = I / (3600·Q)
//! heat = R_s·I² + Σ u_k²/R_k
//! ```
//!
//! Every table is read at the step's current and at the SOC and temperature of its end. The
//! optional sections of the table file add, in this order:
//!
//! ```text
//! core_heating   T = T_surface + θ       τ·dθ/dt = R·max(I·(V − OCV(z)), 0) − θ   (θ of the step before)
//! surface_soc    z_s = z + Σ x_m         τ_m·dx_m/dt = g_m·I − x_m                (tables read at z_s)
//! hysteresis     V += M(z_s)·h           dh/d|z| = γ·(sign I − h)
//! ```
//!
//! The last two move the source voltage away from OCV(z); the work against that shift is heat too.
//!
//! A step has two halves, so that a pack reads its tables once: `prepare` gives the tangent of
//! V(I) at a trial current, and `commit` moves the state along that tangent to the final current.

mod lags;
mod lanes;
mod patch;
mod stack;

use std::sync::Arc;

use cellfit_tables::Tables;

use crate::equations::{self, relax};
use crate::{Equivalent, Model};
use lags::LagTables;
pub(crate) use lags::{Lag, Lags};
pub(crate) use patch::Patch;

/// A cell packs its tables after so many steps, when the work is likely to pay.
const STEPS_UNPACKED: u32 = 100;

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
    surface_soc: (f64, f64),
    voltage_v: f64,
    slope_ohm: f64,
    /// The OCV at the surface SOC with hysteresis, less the OCV at the mean SOC.
    shift_v: f64,
    mean_ocv_v: f64,
    /// h, its derivative with respect to the current, and M.
    hysteresis: [f64; 3],
}

/// One cell under the table model, with every extension that its tables hold.
#[derive(Debug, Clone)]
pub struct Cell<'a> {
    tables: &'a Tables,
    lookup: Arc<Lookup<'a>>,
    steps_unpacked: u32,
    vectors: pulp::Arch,
    soc_per_as: f64,
    soc: f64,
    current_a: f64,
    hysteresis: f64,
    core_k: f64,
    /// The last step's length, and the core's decay over it.
    core_decay: (f64, f64),
    trial: Trial,
    /// R_s, as a branch that follows at once, and then the others.
    pub(crate) circuit: Lags,
    pub(crate) modes: Lags,
    /// The OCV at the surface SOC, and at the mean.
    ocv: [Patch<'a>; 2],
    /// M, if there is hysteresis.
    magnitude: Option<Patch<'a>>,
}

impl<'a> Cell<'a> {
    /// A cell at rest at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Self {
        let cell = Self::at_rest(tables, Lookup::new(tables, false), soc, [1.0; 2]);
        Self { steps_unpacked: STEPS_UNPACKED, ..cell }
    }

    /// A cell with packed tables, for [`sibling`](Self::sibling)s to share.
    pub(crate) fn template(tables: &'a Tables) -> Self {
        Self::at_rest(tables, Lookup::new(tables, true), 1.0, [1.0; 2])
    }

    /// A cell at rest whose capacity and resistances are multiples of those of the same tables.
    pub(crate) fn sibling(&self, soc: f64, capacity: f64, resistance: f64) -> Self {
        Self::at_rest(self.tables, Arc::clone(&self.lookup), soc, [capacity, resistance])
    }

    fn at_rest(
        tables: &'a Tables,
        lookup: Arc<Lookup<'a>>,
        soc: f64,
        [capacity, resistance]: [f64; 2],
    ) -> Self {
        Self {
            tables,
            steps_unpacked: 0,
            vectors: pulp::Arch::new(),
            soc_per_as: equations::soc_change(1.0, 1.0, capacity * tables.cell.capacity_ah),
            soc,
            current_a: 0.0,
            hysteresis: equations::initial_hysteresis(soc),
            core_k: 0.0,
            core_decay: (0.0, 1.0),
            trial: Trial::default(),
            circuit: Lags::new(&lookup.circuit, resistance),
            modes: Lags::new(&lookup.modes, 1.0 / capacity),
            ocv: [(); 2].map(|()| Patch::new(&tables.ocv_v)),
            magnitude: tables.hysteresis.as_ref().map(|section| Patch::new(&section.magnitude_v)),
            lookup,
        }
    }

    /// M in the prepared step.
    pub(crate) fn hysteresis_v(&self) -> f64 {
        self.trial.hysteresis[2]
    }

    /// Sets the step that [`prepare`](Self::prepare) works out.
    #[inline(always)]
    pub(crate) fn aim(&mut self, dt_s: f64, current_a: f64, surface_c: f64) {
        let (trial, soc_per_a) = (&mut self.trial, self.soc_per_as * dt_s);
        (trial.dt_s, trial.current_a, trial.soc_per_a) = (dt_s, current_a, soc_per_a);
        trial.temperature_c = surface_c + self.core_k;
        trial.surface_soc = (self.soc + soc_per_a * current_a, soc_per_a);
    }

    /// Reads the tables of some cells for the steps that they have just been aimed at.
    #[inline(always)]
    pub(crate) fn prepare(cells: &mut [Self]) {
        if let Some(first) = cells.first() {
            first.vectors.dispatch(Preparation(cells));
        }
    }

    /// The current that the step was prepared for.
    #[inline(always)]
    pub(crate) fn trial_a(&self) -> f64 {
        self.trial.current_a
    }

    /// The tangent of V(I) at that current.
    #[inline(always)]
    pub(crate) fn tangent(&self) -> Equivalent {
        let Trial { voltage_v, slope_ohm, current_a, .. } = self.trial;
        Equivalent { source_v: voltage_v - slope_ohm * current_a, r_ohm: slope_ohm }
    }

    #[inline(always)]
    fn point(&self) -> [f64; 3] {
        [self.trial.surface_soc.0, self.trial.temperature_c, self.trial.current_a]
    }

    /// Starts the trial's voltage with the OCV and the hysteresis.
    #[inline(always)]
    fn read_source(&mut self) {
        let at = self.point();
        let (trial, (ocv_v, v_per_soc)) = (&mut self.trial, self.ocv[0].read(at));
        trial.voltage_v = ocv_v;
        trial.slope_ohm = if v_per_soc > 0.0 { v_per_soc * trial.surface_soc.1 } else { 0.0 };
        if self.modes.count() == 0 {
            trial.mean_ocv_v = ocv_v;
        }
        if let (Some(section), Some(magnitude)) = (&self.tables.hysteresis, &mut self.magnitude) {
            let (moved, (magnitude_v, _)) = (trial.soc_per_a * trial.current_a, magnitude.read(at));
            let state = equations::hysteresis(self.hysteresis, moved, section.rate);
            let per_a = (moved.signum() - state).abs() * section.rate * trial.soc_per_a;
            trial.voltage_v += magnitude_v * state;
            trial.slope_ohm += magnitude_v * per_a;
            trial.hysteresis = [state, per_a, magnitude_v];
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
                (trial.hysteresis[0] + trial.hysteresis[1] * excess_a).clamp(-1.0, 1.0);
        }
        let voltage_v = trial.voltage_v + trial.slope_ohm * excess_a;
        if let Some(core) = &self.tables.core_heating {
            if self.core_decay.0 != trial.dt_s {
                self.core_decay = (trial.dt_s, equations::decay(trial.dt_s, core.tau_s));
            }
            let heat_w = equations::core_heat_w(current_a, voltage_v, trial.mean_ocv_v);
            self.core_k = relax(self.core_k, core.r_k_per_w * heat_w, self.core_decay.1);
        }
        voltage_v
    }
}

/// [`Cell::prepare`], compiled for the widest vectors that the processor has.
struct Preparation<'c, 'a>(&'c mut [Cell<'a>]);

impl pulp::WithSimd for Preparation<'_, '_> {
    type Output = ();

    /// Each stage waits for the one before, so it is done for all cells in turn: the processor can
    /// then work on several at once.
    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let cells = self.0;
        if cells.iter().any(|cell| cell.modes.count() > 0) {
            for cell in &mut *cells {
                let mean = cell.point();
                cell.modes.read(&cell.lookup.modes, mean);
                cell.trial.mean_ocv_v = cell.ocv[1].read(mean).0;
            }
            for cell in &mut *cells {
                cell.modes.set_step(&cell.lookup.modes, cell.trial.dt_s);
            }
            for Cell { modes, trial, .. } in &mut *cells {
                let (lead, per_a) = modes.sum(trial.current_a);
                trial.surface_soc = (trial.surface_soc.0 + lead, trial.soc_per_a + per_a);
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
            let (circuit_v, circuit_ohm) = circuit.sum(trial.current_a);
            trial.voltage_v += circuit_v;
            trial.slope_ohm += circuit_ohm;
        }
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
