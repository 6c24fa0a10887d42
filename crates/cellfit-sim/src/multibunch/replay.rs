//! One record under many trial distributions: the tables are read once, and each run is cheap.

use std::sync::Arc;

use cellfit_tables::Tables;

use super::bunches::Bunches;
use super::conditions::{Conditions, Diffusion, Health, Step};
use super::ocv::Ocv;
use super::tangent::Tangent;
use crate::vector::widened;

/// One row of a measured record.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sample {
    /// The time since the previous row.
    pub dt_s: f64,
    /// The current over that time.
    pub current_a: f64,
    /// The cell's surface temperature.
    pub temperature_c: f64,
    /// The cell's voltage, which here only heats the core.
    pub voltage_v: f64,
}

/// The values that a fit varies.
#[derive(Debug, Clone, Copy)]
pub struct Trial<'a> {
    /// Each bunch's 1/R_i; there is at least one.
    pub conductance_s: &'a [f64],
    /// The cell's capacity.
    pub capacity_ah: f64,
    /// The tables' β is multiplied by exp(Σ coefficient·term), with the terms of [`Replay::new`].
    pub beta_coefficients: [f64; 2],
}

#[derive(Debug, Clone)]
struct Stored {
    step: Step,
    beta_terms: [f64; 2],
    ends_row: bool,
}

/// The multibunch model, prepared for one record.
#[derive(Debug, Clone)]
pub struct Replay {
    ocv: Arc<Ocv>,
    soc: f64,
    steps: Vec<Stored>,
    branches: usize,
    /// By step, then by branch.
    diffusion: Vec<Diffusion>,
}

impl Replay {
    /// Prepares `samples` for a cell that starts at rest at `soc`. The hysteresis state and the
    /// core's heat follow `capacity_ah`, whatever a trial's is. `beta_terms` is given each step's
    /// current and core temperature.
    pub fn new(
        tables: &Tables,
        soc: f64,
        capacity_ah: f64,
        samples: impl IntoIterator<Item = Sample>,
        beta_terms: impl Fn(f64, f64) -> [f64; 2],
    ) -> Self {
        let ocv = Arc::new(Ocv::new(tables));
        Self::read(tables, ocv, soc, Health::new(capacity_ah), samples, beta_terms)
    }

    /// As [`new`](Self::new) with the same tables and start, for a cell in another state of health.
    #[must_use]
    pub fn with_health(
        &self,
        tables: &Tables,
        health: Health,
        samples: impl IntoIterator<Item = Sample>,
        beta_terms: impl Fn(f64, f64) -> [f64; 2],
    ) -> Self {
        Self::read(tables, Arc::clone(&self.ocv), self.soc, health, samples, beta_terms)
    }

    fn read(
        tables: &Tables,
        ocv: Arc<Ocv>,
        soc: f64,
        health: Health,
        samples: impl IntoIterator<Item = Sample>,
        beta_terms: impl Fn(f64, f64) -> [f64; 2],
    ) -> Self {
        let mut conditions = Conditions::new(tables, &ocv, soc, health, None);
        let (mut steps, mut diffusion) = (Vec::new(), Vec::new());
        for Sample { dt_s, current_a, temperature_c, voltage_v } in samples {
            let parts = conditions.parts(dt_s, current_a);
            for part in 1..=parts {
                conditions.advance(&ocv, dt_s / parts as f64, current_a, temperature_c);
                conditions.heat_core(voltage_v);
                let step = conditions.step;
                let beta_terms = beta_terms(current_a, step.temperature_c);
                steps.push(Stored { step, beta_terms, ends_row: part == parts });
                diffusion.extend_from_slice(&conditions.diffusion);
            }
        }
        Self { ocv, soc, steps, branches: tables.diffusion.len(), diffusion }
    }

    /// The cell's surface SOC at each row.
    pub fn surface_socs(&self) -> impl Iterator<Item = f64> {
        self.steps.iter().filter(|stored| stored.ends_row).map(|stored| stored.step.surface_soc)
    }

    /// Gives each row's voltage to `row`.
    pub fn voltages(&self, trial: &Trial<'_>, mut row: impl FnMut(f64)) {
        let row = &mut |voltage_v, _: &[f64]| row(voltage_v);
        self.run(trial, None, row);
    }

    /// Gives each row's voltage to `row`, with its exact derivatives by each conductance, by the
    /// logarithm of the capacity and by the two coefficients of β, in that order.
    pub fn sensitivities(&self, trial: &Trial<'_>, mut row: impl FnMut(f64, &[f64])) {
        let tangent = Some(Tangent::new(trial.conductance_s.len(), self.branches));
        self.run(trial, tangent, &mut row);
    }

    fn run(
        &self,
        trial: &Trial<'_>,
        mut tangent: Option<Tangent>,
        row: &mut dyn FnMut(f64, &[f64]),
    ) {
        widened(
            #[inline(always)]
            || self.step_through(trial, &mut tangent, row),
        );
    }

    #[inline(always)]
    fn step_through(
        &self,
        trial: &Trial<'_>,
        tangent: &mut Option<Tangent>,
        row: &mut dyn FnMut(f64, &[f64]),
    ) {
        let (Replay { ocv, branches, .. }, [a, b]) = (self, trial.beta_coefficients);
        let r_ohm = trial.conductance_s.iter().map(|g| g.recip()).collect();
        let mut bunches = Bunches::new(r_ohm, *branches, self.soc, ocv);
        for (k, Stored { step, beta_terms, ends_row }) in self.steps.iter().enumerate() {
            let exponent = a * beta_terms[0] + b * beta_terms[1];
            let factor = if exponent == 0.0 { 1.0 } else { exponent.exp() };
            let step = Step { beta: step.beta * factor, ..*step };
            let diffusion = &self.diffusion[k * branches..][..*branches];
            let cell = bunches.advance(ocv, &step, diffusion, trial.capacity_ah);
            let derivatives = match tangent {
                Some(tangent) => {
                    tangent.advance(&bunches, &step, diffusion, trial.capacity_ah, *beta_terms)
                }
                None => &[],
            };
            if *ends_row {
                row(cell.voltage_v(step.current_a), derivatives);
            }
        }
    }
}
