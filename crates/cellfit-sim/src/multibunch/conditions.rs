//! What all bunches share over one step: the tables' values and the optional sections' states.

use cellfit_tables::{Probe, Table, Tables};

use super::ocv::{Blend, Ocv};
use crate::equations::{self, Extensions, decay};

/// The SOC at which β is 1, and at which the paper reads every table.
const MID_SOC: f64 = 0.5;
/// A longer row is cut into steps that move no more of the nominal capacity than this,
const LONGEST_STEP_SOC: f64 = 0.0025;
/// and last no longer than this,
const LONGEST_STEP_S: f64 = 30.0;
/// or than this when the current has just jumped,
const LONGEST_STEP_AFTER_JUMP_S: f64 = 2.0;
/// unless that would take more steps than this.
const MOST_PARTS: f64 = 512.0;

fn read_hf_ohm(tables: &Tables, probe: &mut Probe) -> f64 {
    tables.r_s_ohm.read(probe) + tables.surface.r_ohm.read(probe)
}

/// R_HF: the sum of R_s and R_surf at 50 % SOC.
pub fn hf_ohm(tables: &Tables, temperature_c: f64, current_a: f64) -> f64 {
    read_hf_ohm(tables, &mut Probe::new(MID_SOC, temperature_c, current_a))
}

/// How a cell differs from its tables, apart from its bunches.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Health {
    /// Its capacity.
    pub capacity_ah: f64,
    /// The factor on each diffusion branch's resistance; 1 for those beyond the list.
    pub branch_scales: Vec<f64>,
    /// The factor on the gains of the surface SOC.
    pub mode_scale: f64,
    /// Whether the tables are read at the cell's SOC, and not at 50 %.
    pub follows_soc: bool,
}

impl Health {
    /// A cell as in the paper: the tables' own diffusion, read at 50 % SOC.
    pub fn new(capacity_ah: f64) -> Self {
        Self { capacity_ah, branch_scales: Vec::new(), mode_scale: 1.0, follows_soc: false }
    }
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
    pub(super) start_weight: f64,
    /// 1/k(T), by which the usable capacity stretches the distance from full.
    pub(super) stretch: f64,
    /// The surface SOC less the mean.
    pub(super) soc_offset: f64,
    /// The cell's surface SOC.
    pub(super) surface_soc: f64,
    pub(super) blend: Blend,
}

impl Step {
    /// Where the tables are read for a rested cell, or bunch, at `soc`.
    #[inline(always)]
    pub(super) fn usable_soc(&self, soc: f64) -> f64 {
        (1.0 - self.stretch) + self.stretch * soc
    }
}

/// One of the cell's diffusion branches over one step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Diffusion {
    pub(super) r_ohm: f64,
    pub(super) decay: f64,
}

impl Diffusion {
    /// The voltage that each ampere adds over the step.
    #[inline(always)]
    pub(super) fn gain_ohm(&self) -> f64 {
        (1.0 - self.decay) * self.r_ohm
    }
}

#[derive(Debug, Clone)]
pub(super) struct Conditions<'a> {
    tables: &'a Tables,
    health: Health,
    soc_factor: Option<&'a Table>,
    reference_ohm: f64,
    probe: Probe,
    extensions: Extensions,
    /// The mean SOC.
    pub(super) soc: f64,
    /// The last step.
    pub(super) step: Step,
    /// The diffusion branches over the last step.
    pub(super) diffusion: Vec<Diffusion>,
}

impl<'a> Conditions<'a> {
    pub(super) fn new(
        tables: &'a Tables,
        ocv: &Ocv,
        soc: f64,
        health: Health,
        soc_factor: Option<&'a Table>,
    ) -> Self {
        let extensions = Extensions::at_rest(tables, soc);
        let blend = ocv.blend(25.0, extensions.hysteresis);
        Self {
            tables,
            health,
            soc_factor,
            reference_ohm: hf_ohm(tables, 25.0, -tables.cell.nominal_capacity_ah),
            probe: Probe::new(MID_SOC, 25.0, 0.0),
            extensions,
            soc,
            step: Step { blend, stretch: 1.0, ..Step::default() },
            diffusion: vec![Diffusion::default(); tables.diffusion.len()],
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
        let longest_s = match self.steadiness(current_a) > 0.0 {
            true => LONGEST_STEP_S,
            false => LONGEST_STEP_AFTER_JUMP_S,
        };
        let parts = (moved.abs() / LONGEST_STEP_SOC).max(dt_s / longest_s);
        (parts.ceil().min(MOST_PARTS) as usize).max(1)
    }

    /// Works out `step` and `diffusion` for the next step.
    pub(super) fn advance(&mut self, ocv: &Ocv, dt_s: f64, current_a: f64, surface_c: f64) {
        let (tables, Health { capacity_ah, mode_scale, .. }) = (self.tables, &self.health);
        let (capacity_ah, mode_scale) = (*capacity_ah, *mode_scale);
        let moved = equations::soc_change(dt_s, current_a, capacity_ah);
        self.soc += moved;
        let temperature_c = surface_c + self.extensions.core_k;
        let usable = tables.usable_capacity.as_ref();
        let mut step = Step {
            dt_s,
            current_a,
            change_a: current_a - self.step.current_a,
            temperature_c,
            stretch: usable.map_or(1.0, |u| u.share.at(self.soc, temperature_c, 0.0).recip()),
            ..Step::default()
        };
        self.aim_probe(step.usable_soc(self.soc), &step);
        self.extensions.advance(tables, &mut self.probe, dt_s, current_a, moved);
        step.blend = ocv.blend(temperature_c, self.extensions.hysteresis);
        // The modes are linear in their gains.
        step.soc_offset = mode_scale * self.extensions.soc_offset();
        step.surface_soc = step.usable_soc(self.soc) + step.soc_offset;
        self.aim_probe(step.surface_soc, &step);
        self.read_circuit(ocv, &mut step);
        self.step = step;
    }

    fn aim_probe(&mut self, soc: f64, step: &Step) {
        let soc = if self.health.follows_soc { soc } else { MID_SOC };
        self.probe.move_to(soc, step.temperature_c, step.current_a);
    }

    /// Reads β and the diffusion branches where the probe stands.
    fn read_circuit(&mut self, ocv: &Ocv, step: &mut Step) {
        let probe = &mut self.probe;
        for (k, (tables, branch)) in
            self.tables.diffusion.iter().zip(&mut self.diffusion).enumerate()
        {
            let r_ohm = self.health.branch_scales.get(k).unwrap_or(&1.0) * tables.r_ohm.read(probe);
            *branch = Diffusion { r_ohm, decay: decay(step.dt_s, tables.tau_s.read(probe)) };
        }
        let hf_ohm = read_hf_ohm(self.tables, probe);
        let beta = if self.reference_ohm > 0.0 { hf_ohm / self.reference_ohm } else { 1.0 };
        let factor = self.soc_factor.map_or(1.0, |table| table.read(probe));
        let soc_per_a = equations::soc_change(step.dt_s, step.stretch, self.health.capacity_ah);
        let stiff_ohm = ocv.steepest_v * soc_per_a
            + self.diffusion.iter().map(Diffusion::gain_ohm).sum::<f64>();
        step.beta = (beta * factor).max(1e-6);
        step.start_weight =
            (factor * hf_ohm / stiff_ohm).min(0.5) * self.steadiness(step.current_a);
    }

    /// Heats the core by the last step, which ended at `voltage_v`.
    pub(super) fn heat_core(&mut self, voltage_v: f64) {
        if self.tables.core_heating.is_some() {
            let Step { dt_s, current_a, temperature_c, .. } = self.step;
            let ocv_v =
                self.tables.ocv_v.at(self.step.usable_soc(self.soc), temperature_c, current_a);
            let heat_w = equations::core_heat_w(current_a, voltage_v, ocv_v);
            self.extensions.warm_core(self.tables, dt_s, heat_w);
        }
    }
}
