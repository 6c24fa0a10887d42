//! `pack`: a pack of unequal cells through a current or power profile, or a protocol.

mod file;
mod results;
mod sensors;
mod summary;
mod values;

use std::time::{Duration, Instant};

use cellfit_ingest::{ReadOptions, TableFormat};
use cellfit_sim::pack::{Comparison, Design, Method, Moment, Pack, Record, Rule};
use serde::{Deserialize, Deserializer};

use crate::duty::{self, Cursor};
use crate::error::{Context, ensure_wanted, gathering};
use crate::outputs::Outputs;
use crate::running::{Row, RunOptions};
use crate::{Duty, Progress, Result, files, options};
pub use file::PackFile;
pub use results::PackResult;
use results::Results;
use sensors::Sensors;
pub use summary::PackSummary;

/// Which cells are simulated in detail.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PackMethod {
    /// Every cell.
    #[default]
    Full,
    /// One cell of each parallel group.
    Reduced,
    /// Both, with their differences and times. The frames are the full method's.
    Compare,
}

/// How a pack is run, and which results are kept.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PackOptions {
    /// Which cells are simulated in detail.
    pub method: PackMethod,
    /// How the reduced method estimates the other cells.
    #[serde(deserialize_with = "rule")]
    pub rule: Rule,
    /// The format of the two tables of results.
    #[serde(deserialize_with = "format")]
    pub format: TableFormat,
    /// The cells are kept on every so many rows and the last; 0 keeps only the last.
    pub cells_every: usize,
    /// How to go through the profile.
    #[serde(flatten)]
    pub run: RunOptions,
    /// How to read the profile.
    #[serde(flatten)]
    pub read: ReadOptions,
}

impl Default for PackOptions {
    fn default() -> Self {
        Self {
            method: PackMethod::Full,
            rule: Rule::Dynamic,
            format: TableFormat::Csv,
            cells_every: 1,
            run: RunOptions::default(),
            read: ReadOptions::default(),
        }
    }
}

fn rule<'de, D: Deserializer<'de>>(from: D) -> Result<Rule, D::Error> {
    let rules = [("dynamic", Rule::Dynamic), ("linear", Rule::Linear)];
    options::choose(&String::deserialize(from)?, &rules)
}

fn format<'de, D: Deserializer<'de>>(from: D) -> Result<TableFormat, D::Error> {
    let formats = [("csv", TableFormat::Csv), ("parquet", TableFormat::Parquet)];
    options::choose(&String::deserialize(from)?, &formats)
}

impl PackOptions {
    fn methods(&self) -> Vec<Method> {
        let reduced = Method::Reduced(self.rule);
        match self.method {
            PackMethod::Full => vec![Method::Full],
            PackMethod::Reduced => vec![reduced],
            PackMethod::Compare => vec![Method::Full, reduced],
        }
    }
}

/// The pack under one method.
struct Run<'a> {
    pack: Pack<'a>,
    record: Record<'a>,
    /// The time spent in the model alone.
    spent: Duration,
}

impl<'a> Run<'a> {
    fn new(design: &'a Design<'a>, method: Method) -> Result<Self, cellfit_sim::Error> {
        let (pack, record) = (Pack::new(design, method)?, Record::new(design, method));
        Ok(Self { pack, record, spent: Duration::ZERO })
    }

    fn step(&mut self, row: &Row) -> Moment {
        let start = Instant::now();
        let terminals = self.pack.step(row.time_s, row.demand);
        self.spent += start.elapsed();
        self.record.add(terminals, self.pack.cells())
    }
}

/// What sets the cells' temperatures on each row.
enum Temperatures {
    /// Nothing: they are held, or the cells heat themselves.
    Own,
    /// The profile's column.
    Column,
    Sensors(Box<Sensors>),
}

/// Runs a pack through a protocol, or through a profile of time with the pack's current or power.
pub fn pack(
    file: &PackFile,
    duty: impl Into<Duty>,
    options: &PackOptions,
    progress: &Progress,
) -> Result<PackResult> {
    options.run.validate()?;
    let duty = duty.into();
    gathering(|warnings| {
        let plan = duty.plan(&options.read, &options.run, warnings)?;
        let (design, mut temperatures) =
            file.design(&options.run, plan.profile().zip(duty.source()))?;
        let runs = options.methods().into_iter().map(|method| Run::new(&design, method));
        let mut runs = runs.collect::<Result<Vec<_>, _>>().context(file.place())?;

        let inputs = files::real_paths(file.inputs().iter().chain(duty.source()));
        let mut outputs = Outputs::sparing("pack", &inputs);
        let mut results = Results::new(options, plan.count_headers(), &mut outputs)?;
        let (mut comparison, mut stopped_s) = (Comparison::default(), None);
        if let Some(steps) = plan.steps() {
            progress.stage("Simulating", steps.rows()?.count() as u64);
        }
        let one_c_a = design.parallel() as f64 * design.cells()[0].tables.cell.nominal_capacity_ah;
        let mut cursor = plan.rows(one_c_a)?;
        let (mut next, mut index) = (next_row(&mut cursor, &runs)?, 0_usize);
        while let Some(row) = next {
            ensure_wanted(progress)?;
            let moment = step(&mut runs, &mut temperatures, &mut comparison, &row)?;
            stopped_s = (moment.at_limit && options.run.stop_at_limits).then_some(row.time_s);
            let cells = runs[0].pack.cells();
            if row.logged || stopped_s.is_some() {
                results.pack_row(&duty, &moment, row.counts)?;
            }
            next = if stopped_s.is_some() { None } else { next_row(&mut cursor, &runs)? };
            if next.is_none() || row.logged && index.checked_rem(options.cells_every) == Some(0) {
                results.cell_rows(&design, row.time_s, cells)?;
            }
            index += 1;
            progress.step();
        }

        let mut summary = PackSummary::new(&runs, &comparison, stopped_s, cursor.outcomes());
        summary.warnings.extend(duty::skipped(&summary.steps));
        summary.warnings.extend(plan.steps().and_then(|it| it.coarseness("each cell's current")));
        summary.warnings.extend(temperatures.warnings());
        warnings.extend(summary.warnings.clone());
        let report = summary.report(&runs, file, &temperatures)?;
        let (frames, format, warnings) = (results.finish()?, options.format, warnings.clone());
        let mut result = PackResult { summary, frames, format, report, warnings, inputs };
        if let Some(folder) = &options.run.stream_to {
            let notices = result.commit(outputs, folder)?;
            result.warnings.extend(notices);
        }
        Ok(result)
    })
}

/// The next row. A protocol is steered by the first run.
fn next_row(cursor: &mut Cursor, runs: &[Run]) -> Result<Option<Row>> {
    cursor.next(|time_s, demand| runs[0].pack.preview(time_s, demand))
}

/// Takes each run through one row, and gives the first one's state.
fn step(
    runs: &mut [Run],
    temperatures: &mut Temperatures,
    comparison: &mut Comparison,
    row: &Row,
) -> Result<Moment> {
    let mut moments = Vec::new();
    for run in &mut *runs {
        // A protocol has tried the row at the temperatures that the row before left.
        if row.counts.is_none() || row.time_s == 0.0 {
            temperatures.set(row, run.pack.temperatures_mut())?;
        }
        moments.push(run.step(row));
        if row.counts.is_some() {
            temperatures.set(row, run.pack.temperatures_mut())?;
        }
    }
    if let ([full, reduced], [a, b]) = (&*runs, &moments[..]) {
        comparison.add((a.terminals, full.pack.cells()), (b.terminals, reduced.pack.cells()));
    }
    Ok(moments[0])
}

impl Temperatures {
    fn set(&mut self, row: &Row, temperature_c: &mut [f64]) -> Result<()> {
        match (self, row.temperature_c) {
            (Self::Sensors(sensors), _) => sensors.set(row.time_s, temperature_c)?,
            (Self::Column, Some(column_c)) => temperature_c.fill(column_c),
            _ => {}
        }
        Ok(())
    }

    fn sensors(&self) -> Option<&Sensors> {
        if let Self::Sensors(sensors) = self { Some(sensors) } else { None }
    }

    fn warnings(&self) -> Vec<String> {
        self.sensors().map(Sensors::warnings).unwrap_or_default()
    }
}
