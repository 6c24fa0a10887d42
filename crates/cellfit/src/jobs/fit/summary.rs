//! A fit in brief: as `summary.json`, and as text for the terminal.

use std::fmt;

use cellfit_fit::assessment::Assessment;
use cellfit_fit::characterize::{Characterization, Choice, RecordFit, Solve, SweepFit};
use cellfit_fit::thermal::ThermalFit;
use cellfit_fit::validation::{Group, Validation, by_temperature};
use cellfit_tables::CellInfo;
use serde::Serialize;

use super::FitResult;

/// The content of `summary.json`.
#[derive(Serialize)]
pub struct Summary<'a> {
    verdict: Assessment,
    cell: &'a CellInfo,
    warnings: &'a [String],
    validation_by_temperature: Vec<Group>,
    validation: &'a [Validation],
    choices: &'a [Choice],
    solve: &'a Solve,
    thermal: Option<&'a ThermalFit>,
    records: &'a [RecordFit],
    spectra: &'a [SweepFit],
}

impl<'a> Summary<'a> {
    pub fn new(fit: &'a Characterization, validation: &'a [Validation]) -> Self {
        Self {
            cell: &fit.tables.cell,
            verdict: Assessment::new(fit, validation),
            warnings: &fit.warnings,
            validation_by_temperature: by_temperature(validation),
            validation,
            choices: &fit.choices,
            solve: &fit.solve,
            thermal: fit.thermal.as_ref(),
            records: &fit.records,
            spectra: &fit.sweeps,
        }
    }
}

/// The first few warnings about validation records, which tend to repeat each other.
pub fn cautions(validations: &[Validation]) -> Vec<String> {
    const SHOWN: usize = 3;
    let named =
        |v: &Validation| v.warnings.iter().map(|w| format!("{}: {w}", v.file)).collect::<Vec<_>>();
    let mut all: Vec<String> = validations.iter().flat_map(named).collect();
    if all.len() > SHOWN + 1 {
        let more = all.split_off(SHOWN).len();
        all.push(format!("the report has {more} more cautions about validation records"));
    }
    all
}

impl fmt::Display for FitResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&text(&self.fit, &self.validations))?;
        for done in &self.exports {
            write!(formatter, "\n{done}")?;
        }
        Ok(())
    }
}

fn text(fit: &Characterization, validations: &[Validation]) -> String {
    let CellInfo { name, capacity_ah, .. } = &fit.tables.cell;
    let (records, spectra) = (fit.records.len(), fit.sweeps.len());
    let assessment = Assessment::new(fit, validations);
    let most = 1e3 * assessment.worst_fitted_rms_v;
    let mut lines = vec![format!("{name}: {capacity_ah:.3} Ah"), assessment.title().into()];
    lines.extend(assessment.findings().iter().map(|finding| format!("  {finding}")));
    let next_steps = &assessment.verdict.next_steps;
    lines.extend((!next_steps.is_empty()).then(|| "Next steps:".into()));
    lines.extend((1..).zip(next_steps).map(|(rank, step)| format!("  {rank}. {step}")));
    lines.push(format!(
        "\nTime records: {records}; spectra: {spectra}; worst fitted load: {most:.1} mV RMS"
    ));
    let kept: Vec<_> = fit.choices.iter().filter(|c| c.kept).map(|c| c.feature.name()).collect();
    if !kept.is_empty() {
        lines.push(format!("Refinements kept: {}", kept.join(", ")));
    }
    if let Some(ThermalFit { thermal, rms_error_k, .. }) = &fit.thermal {
        let (r, c) = (thermal.r_th_k_per_w, thermal.c_th_j_per_k);
        lines.push(format!("Thermal model: {r:.3} K/W and {c:.0} J/K, {rms_error_k:.2} K RMS"));
    }
    if !validations.is_empty() {
        lines.push("Errors on unseen records:\n      °C  records  RMS / mV  maximum / mV".into());
    }
    for Group { temperature_c, files, errors, .. } in by_temperature(validations) {
        let (rms, max) = (1e3 * errors.rms_v, 1e3 * errors.max_v);
        lines.push(format!("{temperature_c:8}{files:9}{rms:10.1}{max:14.1}"));
    }
    lines.join("\n")
}
