//! Chooses the richest description of a cell that its discharges determine.
//!
//! Every description has the capacity, the fast resistance and a factor on the slow one. A Weibull
//! width is added when it shows, and free bunches when the data carry them.
//!
//! Tables never follow a measured cell exactly, and a fit reads their misfit as ageing. Against a
//! [`Baseline`] the misfit of the reference discharge is added to the model, as a resistance over
//! SOC. Then only what has changed since is left to explain, by the values and by their intervals.

use cellfit_tables::{Table, Tables};

use super::diffusion::table_ohm;
use super::objective::{DIFFUSION, Extension};
use super::outcome::Candidate;
use super::penalty::Tie;
use super::search::{Found, search};
use super::{Description, Discharge, Error, Fit, Method, Settings, profile};
use crate::Progress;

/// About so many nodes carry the reference's misfit.
const MISFIT_NODES: usize = 64;
/// A width shows if it cuts the cost to this share.
const WIDTH_GAIN: f64 = 0.5;
/// Free bunches must leave no more than this RMS error, or they are fitting what the model lacks.
const FREE_ERROR_V: f64 = 0.002;
/// In a track they are tried only where the Weibull fit leaves no more than this.
const PROMISING_ERROR_V: f64 = 0.005;
/// Free bunches are kept unless their mean square error is this much above the simpler fit's.
const FREE_TOLERANCE: f64 = 1.2;
/// Tables are read at 50 % SOC, as in the paper, if that cuts the mean square error to this share.
const PAPER_GAIN: f64 = 0.25;
/// A smaller RMS error is left as it is.
const NEGLIGIBLE_MV: f64 = 1.0;
/// The fast and the slow resistance are expected to part, in their logarithms, by this much,
const LEAST_PARTING: f64 = 0.05;
/// plus this share of their joint change.
const PARTING_SHARE: f64 = 0.5;
/// A tie so narrow makes them age as one.
const AS_ONE: f64 = 1e-3;

/// What discharges are compared with: the tables themselves, or a reference discharge's fit.
#[derive(Debug, Clone)]
pub(super) struct Baseline {
    /// The reference's description and where it read the tables, if there is a reference.
    reference: Option<(Description, Reading)>,
    /// The resistance over SOC that makes the reference's fit follow it.
    misfit_ohm: Option<Table>,
    /// ln(diffusion factor / equivalent resistance).
    balance: f64,
    /// The fast resistance found when both resistances age as one.
    joint_ohm: f64,
    /// The RMS error that the reference's own fit leaves.
    pub(super) misfit_mv: f64,
}

/// Where the circuit's tables are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reading {
    CellSoc,
    MidSoc,
}

impl Baseline {
    pub(super) fn of_tables(tables: &Tables) -> Self {
        let joint_ohm = table_ohm(tables);
        let balance = -joint_ohm.ln();
        Self { reference: None, misfit_ohm: None, balance, joint_ohm, misfit_mv: 0.0 }
    }

    pub(super) fn of_reference(
        tables: &Tables,
        reference: &Discharge,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let (discharges, progress) = (std::slice::from_ref(reference), &Progress::default());
        let bare = Self::of_tables(tables);
        let best =
            Choice { tables, discharges, settings, progress, baseline: &bare, held_total_s: None }
                .best()?;
        let Candidate { fit, located, residuals_v, .. } = &best;
        let nodes = profile::nodes(located, MISFIT_NODES);
        let currents_a: Vec<f64> = located[0].points.iter().map(|p| p.sample.current_a).collect();
        let misfit_ohm = profile::cancelling(&nodes, located, &currents_a, &residuals_v[0]);
        let misfit_ohm = misfit_ohm.filter(|_| !best.only_noise);
        let reading = if best.follows_soc { Reading::CellSoc } else { Reading::MidSoc };
        let mut baseline = Self {
            reference: Some((fit.description, reading)),
            misfit_ohm: misfit_ohm.map(|ohm| profile::table(&nodes, ohm)).transpose()?,
            balance: (fit.diffusion_scale / fit.metrics.r_equivalent_ohm.value).ln(),
            joint_ohm: bare.joint_ohm,
            misfit_mv: 1e3 * best.mean_square.sqrt(),
        };
        baseline.joint_ohm = Choice {
            tables,
            discharges,
            settings,
            progress,
            baseline: &baseline,
            held_total_s: None,
        }
        .joint_ohm()?;
        Ok(baseline)
    }

    /// The richest fit that `discharges` determine.
    pub(super) fn describe(
        &self,
        tables: &Tables,
        discharges: &[Discharge],
        settings: &Settings,
        progress: &Progress,
    ) -> Result<Fit, Error> {
        let mut best =
            Choice { tables, discharges, settings, progress, baseline: self, held_total_s: None }
                .best()?;
        let exact = self.misfit_mv.max(1e3 * best.mean_square.sqrt()) < NEGLIGIBLE_MV;
        best.follows_soc &= !exact || varies_with_soc(tables);
        best.finish(tables, discharges)
    }
}

/// Whether any table that the paper reads at 50 % SOC has other values elsewhere.
fn varies_with_soc(tables: &Tables) -> bool {
    let branches = tables.branches().flat_map(|branch| [&branch.r_ohm, &branch.tau_s]);
    let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
    let mut all = branches.chain(modes.flat_map(|mode| [&mode.soc_per_a, &mode.tau_s]));
    tables.r_s_ohm.axes().soc.len() > 1 || all.any(|table| table.axes().soc.len() > 1)
}

#[derive(Clone, Copy)]
struct Choice<'a> {
    tables: &'a Tables,
    discharges: &'a [Discharge],
    settings: &'a Settings,
    progress: &'a Progress,
    baseline: &'a Baseline,
    held_total_s: Option<f64>,
}

impl<'a> Choice<'a> {
    fn reading(&self) -> Reading {
        self.baseline.reference.map_or(Reading::CellSoc, |(_, reading)| reading)
    }

    fn search(&self, kind: Description, reading: Reading, width: f64) -> Result<Found<'a>, Error> {
        let (method, bunches) = match kind {
            Description::Uniform => (Method::Auto, 1),
            Description::Weibull => (Method::Weibull, self.settings.bunches),
            Description::Free => (Method::FreeFromWeibull, self.settings.bunches),
        };
        let extension = Extension {
            follows_soc: reading == Reading::CellSoc,
            simplified: kind != Description::Free,
            has_reference: self.baseline.reference.is_some(),
            held_total_s: self.held_total_s,
            misfit_ohm: self.baseline.misfit_ohm.as_ref(),
            tie: Tie { balance: self.baseline.balance, width },
        };
        let settings = Settings { method, bunches, ..*self.settings };
        search(self.tables, self.discharges, &settings, Some(extension), self.progress)
    }

    fn joint_ohm(&self) -> Result<f64, Error> {
        let Found { best, .. } = self.search(Description::Uniform, self.reading(), AS_ONE)?;
        // The tie weighs nothing against an exact discharge, so both resistances are asked.
        let slow_ohm = (best.others[DIFFUSION] - self.baseline.balance).exp();
        Ok((slow_ohm / best.unknowns[0]).sqrt())
    }

    fn candidate(
        &self,
        kind: Description,
        reading: Reading,
        width: f64,
    ) -> Result<Candidate, Error> {
        let mut candidate = Candidate::new(&self.search(kind, reading, width)?)?;
        candidate.fit.method = Method::Auto;
        Ok(candidate)
    }

    /// A candidate that may have more unknowns than the discharges have rows.
    fn richer(&self, kind: Description, reading: Reading, width: f64) -> Option<Candidate> {
        (self.settings.bunches > 1).then(|| self.candidate(kind, reading, width).ok())?
    }

    fn best(&self) -> Result<Candidate, Error> {
        let change = (self.joint_ohm()? / self.baseline.joint_ohm).ln().abs();
        let width = LEAST_PARTING + PARTING_SHARE * change;
        let before = self.baseline.reference.map(|(description, _)| description);
        if before == Some(Description::Free)
            && let Some(free) = self.free(width)
        {
            return Ok(free);
        }
        let uniform = self.candidate(Description::Uniform, self.reading(), width)?;
        // A width that appears with age is read from the knee. It must not move the fast resistance,
        // which the opening gives, or the trend would jump where the description changes.
        let total_s = uniform.fit.metrics.r_equivalent_ohm.value.recip();
        let held = Self {
            held_total_s: (before == Some(Description::Uniform)).then_some(total_s),
            ..*self
        };
        let weibull = held.richer(Description::Weibull, self.reading(), width);
        let had_width = before.is_some_and(|description| description != Description::Uniform);
        let simpler = match weibull {
            Some(weibull) if had_width || shows_width(&weibull, &uniform) => weibull,
            rejected => uniform.spread_over(self.settings.bunches, rejected.as_ref()),
        };
        let promising =
            |before| before != Description::Free && self.error_v(&simpler) <= PROMISING_ERROR_V;
        let worth_trying =
            simpler.fit.description == Description::Weibull && before.is_none_or(promising);
        let free = worth_trying.then(|| self.free(width)).flatten();
        let free = free.filter(|free| free.mean_square <= FREE_TOLERANCE * simpler.mean_square);
        Ok(free.unwrap_or(simpler))
    }

    fn error_v(&self, candidate: &Candidate) -> f64 {
        (candidate.mean_square / self.discharges.len() as f64).sqrt()
    }

    /// The free bunches, if they are determined.
    fn free(&self, width: f64) -> Option<Candidate> {
        let own = self.richer(Description::Free, self.reading(), width)?;
        let open = self.baseline.reference.is_none() && varies_with_soc(self.tables);
        let paper = open.then(|| self.richer(Description::Free, Reading::MidSoc, width)).flatten();
        let paper = paper.filter(|paper| paper.mean_square < PAPER_GAIN * own.mean_square);
        let carried = |free: &Candidate| free.fit.determined && self.error_v(free) <= FREE_ERROR_V;
        Some(paper.unwrap_or(own)).filter(carried)
    }
}

fn shows_width(weibull: &Candidate, uniform: &Candidate) -> bool {
    weibull.cost < WIDTH_GAIN * uniform.cost && weibull.fit.metrics.heterogeneity_ratio.low > 1.0
}
