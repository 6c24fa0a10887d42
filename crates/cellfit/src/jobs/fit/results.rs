//! The files that a fit writes.

use std::path::Path;

use cellfit_fit::pulses::{PulseRecord, measure};
use cellfit_report::fit_report_with_pulses;
use serde_json::{Value, json};

use super::FitResult;
use super::summary::Summary;
use crate::outputs::{Outputs, REPORT};
use crate::{Frame, Outcome, Result, TableFile, exporting, sheets};

pub const TABLES: &str = "tables.json";
pub const PLAIN: &str = "tables-plain.json";
const SHEETS: &str = "tables";

impl Outcome for FitResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        vec![super::pulses::frame(&self.campaign, &measure(&self.campaign, &self.fit))]
    }

    fn summary(&self) -> Option<Value> {
        Some(json!(Summary::new(&self.fit, &self.validations)))
    }

    fn report(&self) -> Option<String> {
        Some(cellfit_report::fit_report(&self.campaign, &self.fit, &self.validations))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("fit", &self.inputs);
        let cuts = measure(&self.campaign, &self.fit);
        let (staged, report) = rayon::join(
            || self.stage(&mut outputs, folder, &cuts),
            || fit_report_with_pulses(&self.campaign, &self.fit, &self.validations, &cuts),
        );
        staged?;
        outputs.write(folder.join(REPORT), report)?;
        outputs.commit()
    }
}

impl FitResult {
    /// Stages everything but the report.
    fn stage(&self, outputs: &mut Outputs, folder: &Path, cuts: &[PulseRecord]) -> Result<()> {
        retire_earlier(outputs, folder);
        outputs.write(folder.join(TABLES), self.tables.to_json()?)?;
        if let Some(plain) = &self.plain {
            outputs.write(folder.join(PLAIN), plain.to_json()?)?;
        }
        sheets::write_csv(outputs, &folder.join(SHEETS), &self.tables)?;
        outputs.write_frames(folder, &[super::pulses::frame(&self.campaign, cuts)])?;
        outputs.write_summary(folder, self)?;
        for done in &self.exports {
            exporting::stage(outputs, &folder.join(&done.folder), &done.export, done.target)?;
        }
        Ok(())
    }
}

/// An earlier fit in this folder may have had more tables, which must not pass for this one's.
fn retire_earlier(outputs: &mut Outputs, folder: &Path) {
    let Ok(earlier) = TableFile::load(folder.join(TABLES)) else { return };
    if TableFile::load(folder.join(PLAIN)).is_ok_and(|p| p.provenance == earlier.provenance) {
        outputs.retire(folder.join(PLAIN));
    }
    for sheet in cellfit_export::tidy::to_sheets(&earlier) {
        outputs.retire(folder.join(SHEETS).join(format!("{}.csv", sheet.name)));
    }
}
