//! `simulate`: one cell through a current or power profile, or a protocol.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_fit::validation::{Start, first_row};
use cellfit_ingest::{ReadOptions, bdf};
use cellfit_lab::{Load, ROOM_C};
use cellfit_sim::protocol::StepOutcome;
use cellfit_sim::{ModelKind, Runner, Sample, Totals};
use cellfit_tables::Tables;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::duty::{self, Plan};
use crate::error::{Context, ensure_wanted, gathering};
use crate::outputs::{Outputs, Rows};
use crate::running::{self, Row, RunOptions};
use crate::{Duty, Error, Frame, Outcome, Progress, Result, TableFile, options};

/// The cell's model and its state at the start.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The initial SOC; 1 by default.
    pub soc: f64,
    /// The initial hysteresis state, from −1 after a discharge to 1 after a charge; by default
    /// 2·SOC − 1.
    pub hysteresis: Option<f64>,
    /// Finds the initial state from the profile's voltage as `validate` does, in place of `soc`.
    pub start_from_voltage: bool,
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
            hysteresis: None,
            start_from_voltage: false,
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
        options::hysteresis(self.hysteresis)?;
        options::exclusive(
            "--soc",
            "--start-from-voltage",
            self.start_from_voltage && self.soc != 1.0,
        )?;
        options::celsius("--initial-temperature", self.initial_temperature_c)?;
        if self.initial_temperature_c.is_some() && self.run.ambient_c.is_none() {
            return Err(Error::option("--initial-temperature needs --ambient"));
        }
        if self.per_bunch && self.model != ModelKind::Multibunch {
            return Err(Error::option("--per-bunch needs --model multibunch"));
        }
        Ok(())
    }

    /// These options, with the initial state found if it is to come from the voltage.
    fn with_initial_state(
        &self,
        tables: &Tables,
        duty: &Duty,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        if !self.start_from_voltage {
            return Ok(self.clone());
        }
        let no_profile = || Error::option("--start-from-voltage needs a profile with a voltage");
        let series = duty.source().ok_or_else(no_profile)?.read_series(&self.read)?.data;
        let row = first_row(tables, &series);
        let given_c = self.initial_temperature_c.or(self.run.temperature_c).or(self.run.ambient_c);
        let cell_c = given_c.unwrap_or(series.cell_temperature(None).at(row));
        let start = Start::find_with(tables, &series, row, cell_c, None, self.hysteresis);
        warnings.extend(start.doubt().map(|doubt| format!("{duty}: {doubt}")));
        Ok(Self { soc: start.initial_soc, hysteresis: start.initial_hysteresis, ..self.clone() })
    }

    fn start<'a>(&self, tables: &'a Tables) -> Result<Runner<'a>, cellfit_sim::Error> {
        let runner = Runner::new(self.model.start_with(tables, self.soc, self.hysteresis)?, tables);
        match self.run.ambient_c {
            Some(ambient_c) => runner.self_heating(self.initial_temperature_c.unwrap_or(ambient_c)),
            None => Ok(runner),
        }
    }
}

/// A cell's run in brief.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SimulateSummary {
    /// The time, and the charge and energy each way.
    #[serde(flatten)]
    pub totals: Totals,
    /// The SOC at the start.
    pub initial_soc: f64,
    /// The SOC at the end.
    pub final_soc: f64,
    /// The lowest voltage.
    pub lowest_voltage_v: f64,
    /// The highest voltage.
    pub highest_voltage_v: f64,
    /// The highest temperature.
    pub highest_temperature_c: f64,
    /// What each step of a protocol did.
    pub steps: Vec<StepOutcome>,
}

impl SimulateSummary {
    fn new(soc: f64) -> Self {
        Self {
            totals: Totals::default(),
            initial_soc: soc,
            final_soc: soc,
            lowest_voltage_v: f64::INFINITY,
            highest_voltage_v: f64::NEG_INFINITY,
            highest_temperature_c: f64::NEG_INFINITY,
            steps: Vec::new(),
        }
    }

    fn add(&mut self, dt_s: f64, sample: &Sample) {
        self.totals.add(dt_s, sample.current_a, sample.voltage_v);
        self.final_soc = sample.soc;
        self.lowest_voltage_v = self.lowest_voltage_v.min(sample.voltage_v);
        self.highest_voltage_v = self.highest_voltage_v.max(sample.voltage_v);
        self.highest_temperature_c = self.highest_temperature_c.max(sample.temperature_c);
    }
}

/// A cell's way through a profile or a protocol.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SimulateResult {
    /// A row for each of the profile's, unless they were streamed to a file.
    pub frame: Option<Frame<'static>>,
    /// The run in brief.
    pub summary: SimulateSummary,
    /// When a limit ended the run.
    pub stopped_s: Option<f64>,
    temperature_assumed: bool,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

impl SimulateResult {
    /// What was assumed, and why the run ended early.
    pub fn notes(&self) -> Vec<String> {
        let held = self.temperature_assumed.then(|| {
            format!(
                "note: the cell is held at {ROOM_C} °C; --temperature or --ambient changes that"
            )
        });
        let stopped = self.stopped_s.map(|time_s| format!("note: stopped at {time_s} s"));
        held.into_iter().chain(stopped).collect()
    }
}

/// Runs a cell through a protocol, or through a profile of time with current or power, and perhaps
/// its temperature.
pub fn simulate(
    tables: &TableFile,
    duty: impl Into<Duty>,
    options: &SimulateOptions,
    progress: &Progress,
) -> Result<SimulateResult> {
    options.validate()?;
    let duty = duty.into();
    gathering(|warnings| {
        let options = &options.with_initial_state(tables, &duty, warnings)?;
        let (run, inputs) = (&options.run, tables.real_paths_with(duty.source()));
        let plan = duty.plan(&options.read, run, warnings)?;
        let mut runner = options.start(tables).context(tables.source())?;
        let given_c = run.temperature_c.or(run.ambient_c);
        let bunches = if options.per_bunch { runner.model().bunches().len() } else { 0 };

        let mut outputs = Outputs::sparing("simulate", &inputs);
        let empty =
            Frame::empty("simulation", &headers(&plan, bunches)).with_integers(&duty::COUNTS);
        let mut rows = Rows::new(empty, &mut outputs, run.stream_to.as_deref())?;
        let mut cursor = plan.rows(tables.cell.nominal_capacity_ah)?;
        let mut summary = SimulateSummary::new(options.soc);
        let (mut stopped_s, mut before_s, mut values) = (None, None, Vec::new());
        let usual_c = given_c.unwrap_or(ROOM_C);
        while let Some(row) =
            cursor.next(|time_s, demand| runner.preview(time_s, demand, usual_c))?
        {
            ensure_wanted(progress)?;
            let surrounding_c = given_c.or(row.temperature_c).unwrap_or(ROOM_C);
            let sample = runner.step(row.time_s, row.demand, surrounding_c);
            summary.add(row.time_s - before_s.replace(row.time_s).unwrap_or(row.time_s), &sample);
            fill(&mut values, &row, &sample, options.per_bunch.then_some(&runner));
            running::ensure_finite(&values, &duty, row.time_s)?;
            if row.logged {
                rows.add(&values)?;
            }
            if sample.at_limit && run.stop_at_limits {
                stopped_s = Some(row.time_s);
                break;
            }
        }
        let frame = rows.finish()?;

        summary.steps = cursor.outcomes();
        warnings.extend(duty::skipped(&summary.steps));
        warnings.extend(coarseness(&plan, run));
        warnings.extend(runner.warnings().iter().map(ToString::to_string));
        warnings.extend(outputs.commit()?);
        let column_c = plan.profile().and_then(|profile| profile.temperature_c());
        let temperature_assumed = given_c.is_none() && column_c.is_none();
        let warnings = warnings.clone();
        Ok(SimulateResult { frame, summary, stopped_s, temperature_assumed, warnings, inputs })
    })
}

fn coarseness(plan: &Plan, run: &RunOptions) -> Option<String> {
    let steps = plan.steps()?;
    match steps.profile.load() {
        Load::Power => steps.coarseness("the current"),
        _ => run.ambient_c.and_then(|_| steps.coarseness("the heat")),
    }
}

fn headers(plan: &Plan, bunches: usize) -> Vec<String> {
    let cell =
        [bdf::TIME, bdf::CURRENT, bdf::VOLTAGE, bdf::SURFACE_TEMPERATURE, bdf::POWER, "SOC / 1"];
    let named = cell.iter().chain(plan.count_headers()).map(ToString::to_string);
    let each = |quantity| (1..=bunches).map(move |bunch| format!("Bunch {bunch} {quantity}"));
    named.chain(each("Current / A")).chain(each("SOC / 1")).collect()
}

/// Puts a row's values in the order of [`headers`].
fn fill(values: &mut Vec<f64>, row: &Row, sample: &Sample, bunches_of: Option<&Runner>) {
    let Sample { current_a, voltage_v, soc, temperature_c, .. } = *sample;
    values.clear();
    values.extend([row.time_s, current_a, voltage_v, temperature_c, current_a * voltage_v, soc]);
    values.extend(row.counts.iter().flatten());
    if let Some(runner) = bunches_of {
        let bunches = runner.model().bunches();
        values.extend(bunches.iter().map(|bunch| bunch.current_a));
        values.extend(bunches.iter().map(|bunch| bunch.soc));
    }
}

impl Outcome for SimulateResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        self.frame.iter().map(Frame::borrowed).collect()
    }

    fn summary(&self) -> Option<Value> {
        Some(json!(self.summary))
    }

    /// Writes one file: CSV, or Parquet if it is named so.
    fn write(&self, path: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("simulate", &self.inputs);
        outputs.write_frame(path, self.frame.as_ref().ok_or_else(Rows::gone)?)?;
        outputs.commit()
    }
}

impl fmt::Display for SimulateResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let own = &self.summary;
        let Totals { duration_s, charged_ah, discharged_ah, charged_wh, discharged_wh, .. } =
            own.totals;
        duty::step_lines(&own.steps).iter().try_for_each(|line| writeln!(formatter, "{line}"))?;
        writeln!(
            formatter,
            "{duration_s:.1} s: {discharged_ah:.3} Ah and {discharged_wh:.2} Wh out, \
             {charged_ah:.3} Ah and {charged_wh:.2} Wh in"
        )?;
        write!(formatter, "SOC {:.3} to {:.3}; ", own.initial_soc, own.final_soc)?;
        write!(
            formatter,
            "between {:.3} and {:.3} V; ",
            own.lowest_voltage_v, own.highest_voltage_v
        )?;
        write!(formatter, "at most {:.1} °C", own.highest_temperature_c)
    }
}
