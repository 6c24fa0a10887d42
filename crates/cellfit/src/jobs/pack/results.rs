//! A pack's two tables of results, and its folder.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_ingest::{TableFormat, bdf};
use cellfit_sim::pack::{Cells, Design, Moment};
use serde_json::{Value, json};

use super::{PackOptions, PackSummary};
use crate::outputs::{Outputs, Rows};
use crate::{Duty, Frame, Outcome, Result, duty, running};

/// Times differ from run to run, so they have their own file.
const TIMING: &str = "timing.json";

/// A pack's way through a profile. Its frames are `pack` and `cells`, unless they were streamed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PackResult {
    /// The run in brief.
    pub summary: PackSummary,
    pub(super) frames: Vec<Frame<'static>>,
    pub(super) format: TableFormat,
    pub(super) report: String,
    pub(super) warnings: Vec<String>,
    pub(super) inputs: Vec<PathBuf>,
}

fn path(folder: &Path, frame: &Frame, format: TableFormat) -> PathBuf {
    let ending = if format == TableFormat::Parquet { "parquet" } else { "csv" };
    folder.join(frame.name()).with_extension(ending)
}

impl PackResult {
    /// Adds the other files to `outputs`, which hold the two tables, and commits them.
    pub(super) fn commit(&self, mut outputs: Outputs, folder: &Path) -> Result<Vec<String>> {
        outputs.retire(folder.join(TIMING));
        if let Some(timing) = &self.summary.timing {
            outputs.write_json(folder.join(TIMING), timing)?;
        }
        outputs.write_summary_and_report(folder, self)?;
        outputs.commit()
    }
}

impl Outcome for PackResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        self.frames.iter().map(Frame::borrowed).collect()
    }

    fn summary(&self) -> Option<Value> {
        Some(json!(self.summary))
    }

    fn report(&self) -> Option<String> {
        Some(self.report.clone())
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        if self.frames.is_empty() {
            return Err(Rows::gone());
        }
        let mut outputs = Outputs::sparing("pack", &self.inputs);
        for frame in &self.frames {
            outputs.write_frame(&path(folder, frame, self.format), frame)?;
        }
        self.commit(outputs, folder)
    }
}

impl fmt::Display for PackResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.summary.text())
    }
}

/// The two tables while they grow.
pub struct Results {
    pack: Rows,
    cells: Rows,
}

impl Results {
    pub fn new(options: &PackOptions, counts: &[&str], outputs: &mut Outputs) -> Result<Self> {
        let pack = [
            bdf::TIME,
            bdf::CURRENT,
            bdf::VOLTAGE,
            bdf::POWER,
            "Lowest Cell SOC / 1",
            "Highest Cell SOC / 1",
            "Lowest Cell Voltage / V",
            "Highest Cell Voltage / V",
            "Lowest Cell Temperature / degC",
            "Highest Cell Temperature / degC",
        ];
        let cells =
            ["time_s", "series", "parallel", "current_a", "soc", "voltage_v", "temperature_c"];
        let mut rows = |empty: Frame<'static>| {
            let folder = options.run.stream_to.as_ref();
            let path = folder.map(|folder| path(folder, &empty, options.format));
            Rows::new(empty, outputs, path.as_deref())
        };
        Ok(Self {
            pack: rows(
                Frame::empty("pack", &[&pack[..], counts].concat()).with_integers(&duty::COUNTS),
            )?,
            cells: rows(Frame::empty("cells", &cells).with_integers(&["series", "parallel"]))?,
        })
    }

    /// The tables, unless they were streamed.
    pub fn finish(self) -> Result<Vec<Frame<'static>>> {
        Ok(self.pack.finish()?.into_iter().chain(self.cells.finish()?).collect())
    }

    pub fn pack_row(
        &mut self,
        duty: &Duty,
        moment: &Moment,
        counts: Option<[f64; 2]>,
    ) -> Result<()> {
        let Moment { terminals: pack, soc, voltage_v, temperature_c, .. } = *moment;
        let whole = [pack.time_s, pack.current_a, pack.voltage_v, pack.current_a * pack.voltage_v];
        let counts = counts.as_slice().as_flattened();
        let values = [&whole[..], &soc, &voltage_v, &temperature_c, counts].concat();
        running::ensure_finite(&values, duty, pack.time_s)?;
        self.pack.add(&values)
    }

    pub fn cell_rows(&mut self, design: &Design, time_s: f64, cells: &Cells) -> Result<()> {
        let Cells { current_a, soc, voltage_v, temperature_c, .. } = cells;
        (0..soc.len()).try_for_each(|k| {
            let place = design.place(k);
            let (series, parallel) = (place.series as f64, place.parallel as f64);
            self.cells.add(&[
                time_s,
                series,
                parallel,
                current_a[k],
                soc[k],
                voltage_v[k],
                temperature_c[k],
            ])
        })
    }
}
