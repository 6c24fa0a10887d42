//! What all bunches share over one step: the tables' values and the optional sections' states.

use cellfit_tables::{Probe, Tables};

use super::ocv::{Blend, Ocv};
use crate::equations::{self, decay, relax};

/// The SOC at which the tables are read.
const TABLE_SOC: f64 = 0.5;
/// A longer row is cut into steps that move no more of the nominal capacity than this,
const LONGEST_STEP_SOC: f64 = 0.0025;
/// and last no longer than this, or than the second value when the current has just jumped,
const LONGEST_STEP_S: [f64; 2] = [30.0, 2.0];
/// unless that would take more steps than this.
const MOST_PARTS: f64 = 512.0;

fn read_hf_ohm(tables: &Tables, probe: &mut Probe) -> f64 {
    tables.r_s_ohm.read(probe) + tables.surface.r_ohm.read(probe)
}

/// R_HF: the sum of R_s and R_surf at 50 % SOC.
pub fn hf_ohm(tables: &Tables, temperature_c: f64, current_a: f64) -> f64 {
    read_hf_ohm(tables, &mut Probe::new(TABLE_SOC, temperature_c, current_a))
}

/// One step, as every bunch sees it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Step {
    pub(super) dt_s: f64,
    pub(super) current_a: f64,
    /// This step's current minus the last one's.
    pub(super) change_a: f64,
    /// The temperature at which the tables were read.
    pub(super) temperature_c: f64,
    pub(super) beta: f64,
    /// The weight of a bunch's current at the step's start in its mean over the step. It is ½, the
    /// trapezoidal rule, and falls towards 0 where that would ring or the current jumps.
    pub(super) carry: f64,
    pub(super) soc_offset: f64,
    pub(super) blend: Blend,
}

/// One of the cell's diffusion branches over one step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Lag {
    pub(super) r_ohm: f64,
    pub(super) decay: f64,
}

impl Lag {
    /// The voltage that each ampere adds over the step.
    #[inline(always)]
    pub(super) fn gain_ohm(&self) -> f64 {
        (1.0 - self.decay) * self.r_ohm
    }
}

#[derive(Debug, Clone)]
pub(super) struct Conditions<'a> {
    tables: &'a Tables,
    capacity_ah: f64,
    reference_ohm: f64,
    probe: Probe,
    modes: Vec<f64>,
    core_k: f64,
    hysteresis: f64,
    /// The mean SOC.
    pub(super) soc: f64,
    /// The last step.
    pub(super) step: Step,
    /// The diffusion branches over the last step.
    pub(super) lags: Vec<Lag>,
}

impl<'a> Conditions<'a> {
    pub(super) fn new(tables: &'a Tables, ocv: &Ocv, soc: f64, capacity_ah: f64) -> Self {
        let hysteresis = equations::initial_hysteresis(soc);
        Self {
            tables,
            capacity_ah,
            reference_ohm: hf_ohm(tables, 25.0, -tables.cell.nominal_capacity_ah),
            probe: Probe::new(TABLE_SOC, 25.0, 0.0),
            modes: vec![0.0; tables.surface_soc.as_ref().map_or(0, |surface| surface.modes.len())],
            core_k: 0.0,
            hysteresis,
            soc,
            step: Step { blend: ocv.blend(25.0, hysteresis), ..Step::default() },
            lags: vec![Lag::default(); tables.diffusion.len()],
        }
    }

    /// 1 if the current stays as it was, falling to 0 if it changes by a fifth or more.
    fn steadiness(&self, current_a: f64) -> f64 {
        let change = (current_a - self.step.current_a).abs();
        (1.0 - 5.0 * change / current_a.abs().max(f64::MIN_POSITIVE)).max(0.0)
    }

    /// How many equal steps a row needs.
    pub(super) fn parts(&self, dt_s: f64, current_a: f64) -> usize {
        let moved = equations::soc_change(dt_s, current_a, self.tables.cell.nominal_capacity_ah);
        let longest_s = LONGEST_STEP_S[usize::from(self.steadiness(current_a) == 0.0)];
        let parts = (moved.abs() / LONGEST_STEP_SOC).max(dt_s / longest_s);
        (parts.ceil().min(MOST_PARTS) as usize).max(1)
    }

    /// Works out `step` and `lags` for the next step.
    pub(super) fn advance(&mut self, ocv: &Ocv, dt_s: f64, current_a: f64, surface_c: f64) {
        let (tables, probe) = (self.tables, &mut self.probe);
        let temperature_c = surface_c + self.core_k;
        probe.move_to(TABLE_SOC, temperature_c, current_a);
        let moved = equations::soc_change(dt_s, current_a, self.capacity_ah);
        self.soc += moved;
        if let Some(section) = &tables.hysteresis {
            self.hysteresis = equations::hysteresis(self.hysteresis, moved, section.rate);
        }
        let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
        for (mode, offset) in modes.zip(&mut self.modes) {
            let target = mode.soc_per_a.read(probe) * current_a;
            *offset = relax(*offset, target, decay(dt_s, mode.tau_s.read(probe)));
        }
        for (branch, lag) in tables.diffusion.iter().zip(&mut self.lags) {
            let decay = decay(dt_s, branch.tau_s.read(probe));
            *lag = Lag { r_ohm: branch.r_ohm.read(probe), decay };
        }

        let hf_ohm = read_hf_ohm(tables, probe);
        let beta = if self.reference_ohm > 0.0 { hf_ohm / self.reference_ohm } else { 1.0 };
        let stiff_ohm = ocv.steepest_v * equations::soc_change(dt_s, 1.0, self.capacity_ah)
            + self.lags.iter().map(Lag::gain_ohm).sum::<f64>();
        self.step = Step {
            dt_s,
            current_a,
            change_a: current_a - self.step.current_a,
            temperature_c,
            beta: beta.max(1e-6),
            carry: (hf_ohm / stiff_ohm).min(0.5) * self.steadiness(current_a),
            soc_offset: self.modes.iter().sum(),
            blend: ocv.blend(temperature_c, self.hysteresis),
        };
    }

    /// Heats the core by the last step, which ended at `voltage_v`.
    pub(super) fn warm_core(&mut self, voltage_v: f64) {
        if let Some(core) = &self.tables.core_heating {
            let Step { dt_s, current_a, temperature_c, .. } = self.step;
            let ocv_v = self.tables.ocv_v.at(self.soc, temperature_c, current_a);
            let rise_k = core.r_k_per_w * equations::core_heat_w(current_a, voltage_v, ocv_v);
            self.core_k = relax(self.core_k, rise_k, decay(dt_s, core.tau_s));
        }
    }
}
