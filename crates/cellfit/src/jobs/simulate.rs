//! `simulate`: one cell through a current or power profile.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_ingest::{ReadOptions, Source, bdf};
use cellfit_lab::{Load, ROOM_C};
use cellfit_sim::{ModelKind, Runner, Sample};
use cellfit_tables::Tables;
use serde::Deserialize;

use crate::error::{Context, ensure_wanted, gathering};
use crate::outputs::{Outputs, Rows};
use crate::running::{self, RunOptions, Steps};
use crate::{Error, Frame, Outcome, Progress, Result, TableFile, options};

/// The cell's model and its state at the start.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The initial SOC; 1 by default.
    pub soc: f64,
    /// The cell model.
    #[serde(deserialize_with = "options::model")]
    pub model: ModelKind,
    /// Adds each bunch's current and SOC, with the multibunch model.
    pub per_bunch: bool,
    /// The cell's temperature at the start, with an ambient; by default the ambient.
    #[serde(alias = "initial_temperature")]
    pub initial_temperature_c: Option<f64>,
    /// How to go through the profile.
    #[serde(flatten)]
    pub run: RunOptions,
    /// How to read the profile.
    #[serde(flatten)]
    pub read: ReadOptions,
}

impl Default for SimulateOptions {
    fn default() -> Self {
        Self {
            soc: 1.0,
            model: ModelKind::default(),
            per_bunch: false,
            initial_temperature_c: None,
            run: RunOptions::default(),
            read: ReadOptions::default(),
        }
    }
}

impl SimulateOptions {
    fn validate(&self) -> Result<()> {
        self.run.validate()?;
        options::fraction("--soc", [self.soc])?;
        options::celsius("--initial-temperature", self.initial_temperature_c)?;
        if self.initial_temperature_c.is_some() && self.run.ambient_c.is_none() {
            return Err(Error::option("--initial-temperature needs --ambient"));
        }
        if self.per_bunch && self.model != ModelKind::Multibunch {
            return Err(Error::option("--per-bunch needs --model multibunch"));
        }
        Ok(())
    }

    fn start<'a>(&self, tables: &'a Tables) -> Result<Runner<'a>, cellfit_sim::Error> {
        let runner = Runner::new(self.model.start(tables, self.soc)?, tables);
        match self.run.ambient_c {
            Some(ambient_c) => runner.self_heating(self.initial_temperature_c.unwrap_or(ambient_c)),
            None => Ok(runner),
        }
    }
}

/// A cell's way through a profile. It displays as notes on the run, if there are any.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SimulateResult {
    /// A row for each of the profile's, unless they were streamed to a file.
    pub frame: Option<Frame<'static>>,
    /// When a limit ended the run.
    pub stopped_s: Option<f64>,
    temperature_assumed: bool,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Runs a cell through a profile of time with current or power, and perhaps its temperature.
pub fn simulate(
    tables: &TableFile,
    profile: &Source,
    options: &SimulateOptions,
    progress: &Progress,
) -> Result<SimulateResult> {
    options.validate()?;
    gathering(|warnings| {
        let (run, inputs) = (&options.run, tables.real_paths_with([profile]));
        let steps = Steps::read(profile, &options.read, run, warnings)?;
        let mut runner = options.start(tables).context(tables.source())?;
        let given_c = run.temperature_c.or(run.ambient_c);
        let bunches = if options.per_bunch { runner.model().bunches().len() } else { 0 };

        let mut outputs = Outputs::sparing(&inputs);
        let empty = Frame::empty("simulation", &headers(bunches));
        let mut rows = Rows::new(empty, &mut outputs, run.stream_to.as_deref())?;
        let (mut stopped_s, mut values) = (None, Vec::new());
        for row in steps.rows()? {
            ensure_wanted(progress)?;
            let surrounding_c = given_c.or(row.temperature_c).unwrap_or(ROOM_C);
            let Sample { current_a, voltage_v, soc, temperature_c, at_limit, .. } =
                runner.step(row.time_s, row.demand, surrounding_c);
            values.clear();
            values.extend([
                row.time_s,
                current_a,
                voltage_v,
                temperature_c,
                current_a * voltage_v,
                soc,
            ]);
            running::ensure_finite(&values, profile, row.time_s)?;
            if options.per_bunch {
                let bunches = runner.model().bunches();
                values.extend(bunches.iter().map(|bunch| bunch.current_a));
                values.extend(bunches.iter().map(|bunch| bunch.soc));
            }
            if row.logged {
                rows.add(&values)?;
            }
            if at_limit && run.stop_at_limits {
                stopped_s = Some(row.time_s);
                break;
            }
        }
        let frame = rows.finish()?;

        let varying = match steps.profile.load() {
            Load::Power => Some("the current"),
            _ => run.ambient_c.map(|_| "the heat"),
        };
        warnings.extend(varying.and_then(|what| steps.coarseness(what)));
        warnings.extend(runner.warnings().iter().map(ToString::to_string));
        warnings.extend(outputs.commit()?);
        let temperature_assumed = given_c.is_none() && steps.profile.temperature_c().is_none();
        Ok(SimulateResult {
            frame,
            stopped_s,
            temperature_assumed,
            warnings: warnings.clone(),
            inputs,
        })
    })
}

fn headers(bunches: usize) -> Vec<String> {
    let cell =
        [bdf::TIME, bdf::CURRENT, bdf::VOLTAGE, bdf::SURFACE_TEMPERATURE, bdf::POWER, "SOC / 1"];
    let each = |quantity| (1..=bunches).map(move |bunch| format!("Bunch {bunch} {quantity}"));
    cell.map(String::from).into_iter().chain(each("Current / A")).chain(each("SOC / 1")).collect()
}

impl Outcome for SimulateResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        self.frame.iter().map(Frame::borrowed).collect()
    }

    /// Writes one file: CSV, or Parquet if it is named so.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing(&self.inputs);
        outputs.write_frame(path, self.frame.as_ref().ok_or_else(Rows::gone)?)?;
        outputs.commit()
    }
}

impl fmt::Display for SimulateResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let held = self.temperature_assumed.then(|| {
            format!(
                "note: the cell is held at {ROOM_C} °C; --temperature or --ambient changes that"
            )
        });
        let stopped = self.stopped_s.map(|time_s| format!("note: stopped at {time_s} s"));
        formatter.write_str(&held.into_iter().chain(stopped).collect::<Vec<_>>().join("\n"))
    }
}
