//! A pack's run in brief: as `summary.json`, as a report, and as text for the terminal.

use std::path::Path;

use anyhow::Result;
use cellfit_report::PackRun;
use cellfit_sim::pack::{
    Comparison, Difference, Differences, Extreme, Extremes, Method, Rule, Spreads, Topology,
};
use cellfit_sim::{Passage, Place, Shortfall};
use serde::Serialize;
use serde_json::json;

use super::file::PackFile;
use super::{Run, TIMING, Temperatures};
use crate::files::Outputs;

/// The content of `summary.json`. When methods are compared, its figures are the full method's.
#[derive(Serialize)]
pub struct Summary<'a> {
    #[serde(skip)]
    runs: &'a [Run<'a>],
    topology: Topology,
    series: usize,
    parallel: usize,
    method: &'static str,
    rule: Option<&'static str>,
    rows: usize,
    stopped_at_s: Option<f64>,
    /// Positive into the pack.
    charge_ah: f64,
    energy_wh: f64,
    limits: &'a [Passage],
    undelivered_power: Option<Shortfall>,
    limiting_cells: &'a Extremes,
    spread: Spreads,
    representatives: Vec<Place>,
    reduced_minus_full: Option<Differences>,
    pub warnings: Vec<String>,
}

impl<'a> Summary<'a> {
    /// Sums up one run, or the full and the reduced one.
    pub fn new(runs: &'a [Run<'a>], comparison: &Comparison, stopped_at_s: Option<f64>) -> Self {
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
            runs,
            topology: design.topology(),
            series: design.series(),
            parallel: design.parallel(),
            method,
            rule,
            rows: record.moments().len(),
            stopped_at_s,
            charge_ah,
            energy_wh,
            limits: record.passages(),
            undelivered_power: record.shortfall(),
            limiting_cells: record.extremes(),
            spread,
            representatives: last.pack.representatives().iter().map(|&k| design.place(k)).collect(),
            reduced_minus_full: (runs.len() > 1).then(|| comparison.differences(&spread)),
            warnings: warnings.map(|warning| warning.to_string()).collect(),
        }
    }

    /// The seconds that the full and the reduced model took, if both ran.
    fn seconds(&self) -> Option<[f64; 2]> {
        let [full, reduced] = self.runs else { return None };
        Some([full, reduced].map(|run| run.spent.as_secs_f64()))
    }

    /// Stages the summary and the report. Times differ from run to run, so they have their own file.
    pub fn stage(
        &self,
        outputs: &mut Outputs,
        folder: &Path,
        file: &PackFile,
        temperatures: &Temperatures,
    ) -> Result<()> {
        outputs.write_json(folder.join("summary.json"), self)?;
        if let Some([full_s, reduced_s]) = self.seconds() {
            let times = json!({ "full_s": full_s, "reduced_s": reduced_s });
            outputs.write_json(folder.join(TIMING), &times)?;
        }
        let mut shown = PackRun::new(file.name(), &self.runs[0].record);
        shown.reduced = self.runs.get(1).map(|run| &run.record).zip(self.reduced_minus_full);
        shown.representatives.clone_from(&self.representatives);
        shown.warnings.clone_from(&self.warnings);
        if let Some(sensors) = temperatures.sensors() {
            (shown.cell_positions, shown.sensor_positions) =
                (file.positions()?, sensors.positions.clone());
        }
        outputs.write(folder.join("report.html"), cellfit_report::pack_report(&shown))
    }

    /// What the terminal shows when the results are in `folder`.
    pub fn text(&self, folder: &Path) -> String {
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
        lines.extend(self.seconds().map(|[full_s, reduced_s]| {
            let (full_ms, reduced_ms, share) =
                (1e3 * full_s, 1e3 * reduced_s, 100.0 * reduced_s / full_s);
            format!("Time: full {full_ms:.1} ms, reduced {reduced_ms:.1} ms ({share:.0} % of full)")
        }));
        lines.push(format!("Report: {}", folder.join("report.html").display()));
        lines.join("\n")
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
