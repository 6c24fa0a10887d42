//! A pack's run in brief: as `summary.json`, as a report, and as text for the terminal.

use cellfit_report::PackRun;
use cellfit_sim::pack::{
    Comparison, Difference, Differences, Extreme, Extremes, Method, Rule, Spreads, Topology,
};
use cellfit_sim::protocol::StepOutcome;
use cellfit_sim::{Passage, Place, Shortfall};
use serde::Serialize;

use super::file::PackFile;
use super::{Run, Temperatures};
use crate::{Result, duty};

/// The content of `summary.json`. When methods are compared, its figures are the full method's.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PackSummary {
    topology: Topology,
    series: usize,
    parallel: usize,
    method: &'static str,
    rule: Option<&'static str>,
    rows: usize,
    /// When a limit ended the run.
    pub stopped_at_s: Option<f64>,
    /// The charge, positive into the pack.
    pub charge_ah: f64,
    /// The energy, positive into the pack.
    pub energy_wh: f64,
    /// When each limit was first passed, and by which cell.
    pub limits: Vec<Passage>,
    /// Power that was asked for and not delivered.
    pub undelivered_power: Option<Shortfall>,
    /// The cells that came nearest to the limits.
    pub limiting_cells: Extremes,
    /// The most that the cells differed.
    pub spread: Spreads,
    representatives: Vec<Place>,
    /// The reduced method's errors, if both ran.
    pub reduced_minus_full: Option<Differences>,
    /// What each step of a protocol did.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<StepOutcome>,
    pub(super) warnings: Vec<String>,
    #[serde(skip)]
    pub(super) timing: Option<Timing>,
}

/// The time spent in each model, when both ran.
#[derive(Debug, Clone, Copy, Serialize)]
pub(super) struct Timing {
    full_s: f64,
    reduced_s: f64,
}

impl PackSummary {
    /// Sums up one run, or the full and the reduced one.
    pub(super) fn new(
        runs: &[Run],
        comparison: &Comparison,
        stopped_at_s: Option<f64>,
        steps: Vec<StepOutcome>,
    ) -> Self {
        let (record, last) = (&runs[0].record, &runs[runs.len() - 1]);
        let (design, spread) = (record.design(), record.spreads());
        let (method, rule) = match last.record.method() {
            Method::Reduced(rule) => (
                if runs.len() > 1 { "compare" } else { "reduced" },
                Some(if rule == Rule::Linear { "linear" } else { "dynamic" }),
            ),
            _ => ("full", None),
        };
        let (mut charge_ah, mut energy_wh) = (0.0, 0.0);
        for pair in record.moments().windows(2) {
            let (before, now) = (pair[0].terminals, pair[1].terminals);
            let moved_ah = now.current_a * (now.time_s - before.time_s) / 3600.0;
            (charge_ah, energy_wh) = (charge_ah + moved_ah, energy_wh + moved_ah * now.voltage_v);
        }
        let departures = runs[1..].iter().flat_map(|run| run.record.warnings());
        let departures = departures.filter(|w| matches!(w, cellfit_sim::Warning::Reduced(_)));
        let warnings = record.warnings().into_iter().chain(departures);
        Self {
            timing: runs.get(1).map(|reduced| Timing {
                full_s: runs[0].spent.as_secs_f64(),
                reduced_s: reduced.spent.as_secs_f64(),
            }),
            topology: design.topology(),
            series: design.series(),
            parallel: design.parallel(),
            method,
            rule,
            rows: record.moments().len(),
            stopped_at_s,
            charge_ah,
            energy_wh,
            limits: record.passages().to_vec(),
            undelivered_power: record.shortfall(),
            limiting_cells: *record.extremes(),
            spread,
            representatives: last.pack.representatives().iter().map(|&k| design.place(k)).collect(),
            reduced_minus_full: (runs.len() > 1).then(|| comparison.differences(&spread)),
            steps,
            warnings: warnings.map(|warning| warning.to_string()).collect(),
        }
    }

    pub(super) fn report(
        &self,
        runs: &[Run],
        file: &PackFile,
        temperatures: &Temperatures,
    ) -> Result<String> {
        let mut shown = PackRun::new(file.name(), &runs[0].record);
        shown.reduced = runs.get(1).map(|run| &run.record).zip(self.reduced_minus_full);
        shown.representatives.clone_from(&self.representatives);
        shown.warnings.clone_from(&self.warnings);
        if let Some(sensors) = temperatures.sensors() {
            (shown.cell_positions, shown.sensor_positions) =
                (file.positions()?, sensors.positions.clone());
        }
        Ok(cellfit_report::pack_report(&shown))
    }

    pub(super) fn text(&self) -> String {
        let Self { series, parallel, rows, charge_ah, energy_wh, spread, .. } = self;
        let mut lines = vec![
            format!("{series}s{parallel}p, {rows} rows: {charge_ah:+.3} Ah, {energy_wh:+.1} Wh"),
            format!(
                "Cells differ by up to {:.3} A, {:.4} in SOC and {:.1} K",
                spread.current_a, spread.soc, spread.temperature_k
            ),
        ];
        let limiting = [
            ("Lowest voltage", self.limiting_cells.lowest_voltage_v, " V"),
            ("Lowest SOC", self.limiting_cells.lowest_soc, ""),
            ("Largest current", self.limiting_cells.largest_current_a, " A"),
        ];
        for (what, Extreme { cell, value, time_s, .. }, unit) in limiting {
            lines.push(format!("{what}: {value:.3}{unit} at {time_s:.1} s, in the cell at {cell}"));
        }
        lines.extend(self.stopped_at_s.map(|time_s| format!("Stopped at {time_s} s")));
        lines.extend(self.reduced_minus_full.iter().flat_map(difference_lines));
        lines.extend(self.timing.map(|Timing { full_s, reduced_s }| {
            let (full_ms, reduced_ms, share) =
                (1e3 * full_s, 1e3 * reduced_s, 100.0 * reduced_s / full_s);
            format!("Time: full {full_ms:.1} ms, reduced {reduced_ms:.1} ms ({share:.0} % of full)")
        }));
        [duty::step_lines(&self.steps), lines].concat().join("\n")
    }
}

fn difference_lines(differences: &Differences) -> Vec<String> {
    let line = |name: &str, scale: f64, Difference { rms, max, rms_percent_of_spread, .. }| {
        let share = rms_percent_of_spread.map_or(String::new(), |share| format!("{share:14.2} %"));
        format!("  {name:<19}{:9.3}{:10.3}{share}", scale * rms, scale * max)
    };
    vec![
        format!("{:<21}{:>9}{:>10}{:>16}", "Reduced minus full", "RMS", "maximum", "RMS of spread"),
        line("cell current / mA", 1e3, differences.cell_current_a),
        line("cell SOC / %", 1e2, differences.cell_soc),
        line("cell voltage / mV", 1e3, differences.cell_voltage_v),
        line("pack voltage / mV", 1e3, differences.pack_voltage_v),
    ]
}
