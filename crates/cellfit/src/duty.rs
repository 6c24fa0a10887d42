//! What a cell or pack is put through, a profile or a protocol, as one row after another.

use std::fmt::{self, Display};

use cellfit_ingest::{ReadOptions, Source};
use cellfit_lab::Profile;
use cellfit_sim::Demand;
use cellfit_sim::protocol::{self, Ending, Preview, Protocol, Schedule, StepOutcome};

use crate::running::{Row, RunOptions, Steps};
use crate::{Error, Result};

/// A protocol's rows are so far apart, unless its steps or the options say otherwise.
const PERIOD_S: f64 = 1.0;
/// The columns that a protocol adds to a result.
pub(crate) const COUNTS: [&str; 2] = ["Step Count / 1", "Cycle Count / 1"];

/// What a cell or pack is put through.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Duty {
    /// Time with current or power, and perhaps the cell's temperature.
    Profile(Source),
    /// Steps that hold a current, a power or a voltage.
    Protocol(Protocol),
}

impl Duty {
    /// A protocol of sentences such as `Charge at C/2 until 4.2 V`, run `cycles` times in all.
    pub fn steps(sentences: &[impl AsRef<str>], cycles: usize) -> Result<Self> {
        let protocol = Protocol::parse(sentences).and_then(|once| once.repeated(cycles));
        protocol.map(Self::Protocol).map_err(Error::option)
    }

    pub(crate) fn source(&self) -> Option<&Source> {
        if let Self::Profile(source) = self { Some(source) } else { None }
    }

    /// Reads the profile, if there is one.
    pub(crate) fn plan(
        &self,
        read: &ReadOptions,
        run: &RunOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Plan<'_>> {
        Ok(match self {
            Self::Profile(source) => Plan::Profile(Steps::read(source, read, run, warnings)?),
            Self::Protocol(protocol) => {
                Plan::Protocol(protocol, run.max_step_s.unwrap_or(PERIOD_S))
            }
        })
    }
}

impl From<&Source> for Duty {
    fn from(profile: &Source) -> Self {
        Self::Profile(profile.clone())
    }
}

impl Display for Duty {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Profile(source) => source.fmt(formatter),
            Self::Protocol(_) => formatter.write_str("the protocol"),
        }
    }
}

/// A duty that is ready to run.
pub(crate) enum Plan<'a> {
    Profile(Steps),
    /// With the time between its rows.
    Protocol(&'a Protocol, f64),
}

impl Plan<'_> {
    pub fn steps(&self) -> Option<&Steps> {
        if let Self::Profile(steps) = self { Some(steps) } else { None }
    }

    pub fn profile(&self) -> Option<&Profile> {
        self.steps().map(|steps| &steps.profile)
    }

    /// The headers of the columns that [`Row::counts`] fills.
    pub fn count_headers(&self) -> &'static [&'static str] {
        if self.steps().is_some() { &[] } else { &COUNTS }
    }

    /// The rows for a cell or pack whose 1C is `one_c_a`.
    pub fn rows(&self, one_c_a: f64) -> Result<Cursor<'_>> {
        Ok(match self {
            Self::Profile(steps) => Cursor::Profile(Box::new(steps.rows()?)),
            Self::Protocol(protocol, period_s) => {
                Cursor::Protocol(Box::new(protocol.schedule(one_c_a, *period_s)?))
            }
        })
    }
}

/// The rows that are still to run.
pub(crate) enum Cursor<'a> {
    Profile(Box<dyn Iterator<Item = Row> + 'a>),
    Protocol(Box<Schedule<'a>>),
}

impl Cursor<'_> {
    /// The next row. A protocol tries it first through `preview`.
    pub fn next(&mut self, preview: impl FnMut(f64, Demand) -> Preview) -> Result<Option<Row>> {
        let row = |protocol::Row { time_s, demand, step, cycle, .. }| {
            let counts = Some([step as f64, cycle as f64]);
            Row { time_s, demand, temperature_c: None, logged: true, counts }
        };
        match self {
            Self::Profile(rows) => Ok(rows.next()),
            Self::Protocol(schedule) => Ok(schedule.next_row(preview)?.map(row)),
        }
    }

    /// What each step of a protocol did.
    pub fn outcomes(&self) -> Vec<StepOutcome> {
        if let Self::Protocol(schedule) = self { schedule.steps().to_vec() } else { Vec::new() }
    }
}

/// A warning about the steps that were skipped, if any were.
pub(crate) fn skipped(steps: &[StepOutcome]) -> Option<String> {
    let mut skipped = (1..).zip(steps).filter(|(_, step)| step.ended_by == Ending::Skipped);
    let (number, StepOutcome { sentence, .. }) = skipped.next()?;
    let others = match skipped.count() {
        0 => String::new(),
        more => format!(", and likewise {more} more"),
    };
    Some(format!(
        "step {number}, \"{sentence}\", is skipped: its condition is met at its start{others}"
    ))
}

/// A line for each step, without the middle of a long protocol.
pub(crate) fn step_lines(steps: &[StepOutcome]) -> Vec<String> {
    const AT_EACH_END: usize = 6;
    let line = |(number, step): (usize, &StepOutcome)| {
        let (totals, sentence) = (step.totals, &step.sentence);
        let (time_s, charge_ah) = (totals.duration_s, totals.charged_ah - totals.discharged_ah);
        let (voltage_v, current_a) = (totals.end_voltage_v, totals.end_current_a);
        match step.ended_by {
            Ending::Skipped => format!("{number:6}{:>43}  {sentence}", "skipped"),
            _ => format!(
                "{number:6}{time_s:11.1}{charge_ah:12.4}{voltage_v:10.4}{current_a:10.4}  {sentence}"
            ),
        }
    };
    let mut lines: Vec<String> = (1..).zip(steps).map(line).collect();
    if lines.len() > 2 * AT_EACH_END + 1 {
        lines.splice(AT_EACH_END..lines.len() - AT_EACH_END, ["     …".to_owned()]);
    }
    let head = "  Step   Time / s Charge / Ah   End / V   End / A".to_owned();
    (!lines.is_empty()).then_some(head).into_iter().chain(lines).collect()
}
