//! Test protocols in PyBaMM's sentences, for a cell or a pack.
//!
//! A [`Schedule`] hands out one row at a time. It tries each row first, and shortens the one in
//! which a step's condition is met, so that the step ends on its condition and not beyond it.
//!
//! ```
//! use cellfit_sim::protocol::Protocol;
//! use cellfit_sim::{ModelKind, Runner};
//! use cellfit_tables::{Axes, Branch, CellInfo, Table, Tables};
//!
//! let info = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let ocv_v = Table::new(Axes { soc: vec![0.0, 1.0], ..Axes::default() }, vec![3.0, 4.2])?;
//! let tables = Tables::new(info, ocv_v, 0.02.into(), Branch::new(0.01, 1.0), vec![])?;
//! let protocol = Protocol::parse(["Charge at C/2 until 4.1 V", "Hold at 4.1 V until C/50"])?;
//!
//! let mut runner = Runner::new(ModelKind::Tables.start(&tables, 0.5)?, &tables);
//! let mut schedule = protocol.schedule(tables.cell.nominal_capacity_ah, 1.0)?;
//! while let Some(row) = schedule.next_row(|time_s, demand| runner.preview(time_s, demand, 25.0))? {
//!     runner.step(row.time_s, row.demand, 25.0);
//! }
//! assert!((schedule.steps()[1].totals.end_current_a - 0.04).abs() < 1e-9);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod schedule;
mod sentence;

pub use schedule::{Ending, Preview, Row, Schedule, StepOutcome};

/// A protocol has at most so many steps, with its repeats.
const MOST_STEPS: usize = 1_000_000;

/// Why a protocol cannot be read or run.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A sentence is not understood, or contradicts itself.
    #[error("the step \"{sentence}\" {cause}")]
    Sentence {
        /// The sentence.
        sentence: String,
        /// What is wrong with it, and what to write.
        cause: String,
    },
    /// A step without a duration does not reach its condition.
    #[error(
        "step {step}, \"{sentence}\", can never end: {cause}, at {voltage_v:.3} V and \
         {current_a:.3} A; change its condition, or add a time, as in \"for 2 hours or until …\""
    )]
    Endless {
        /// Its place among the steps run, from 1.
        step: usize,
        /// The sentence.
        sentence: String,
        /// How that shows.
        cause: &'static str,
        /// The voltage when it was given up.
        voltage_v: f64,
        /// The current then.
        current_a: f64,
    },
    /// The protocol has no step, or too many.
    #[error("a protocol has from 1 to {MOST_STEPS} steps with its repeats; change their number")]
    Steps,
    /// The rows would not fit any file.
    #[error(
        "the protocol makes more than {most} rows; space them wider, as in \
         \"Rest for 10 days (10 minute period)\""
    )]
    Rows {
        /// The most rows allowed.
        most: usize,
    },
    /// No step took any time.
    #[error("every step's condition is met before it starts; check the initial SOC")]
    NothingToRun,
}

/// A current, in amperes or as a multiple of the nominal capacity.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Current {
    Amperes(f64),
    CRate(f64),
}

impl Current {
    fn amperes(self, one_c_a: f64) -> f64 {
        match self {
            Self::Amperes(current_a) => current_a,
            Self::CRate(rate) => rate * one_c_a,
        }
    }
}

/// What a step holds. Current and power are positive on charge.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Control {
    Current(Current),
    Watts(f64),
    Volts(f64),
}

/// A value at which a step ends.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Threshold {
    /// At the terminals.
    Volts(f64),
    /// In the first cell of a pack to get there.
    CellVolts(f64),
    /// In magnitude.
    Current(Current),
    /// In the first cell of a pack to get there.
    Soc(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Condition {
    threshold: Threshold,
    /// Whether it is met from below; if unknown, from the side on which the step starts.
    rising: Option<bool>,
}

#[derive(Debug, Clone, PartialEq)]
struct Step {
    sentence: String,
    control: Control,
    duration_s: Option<f64>,
    period_s: Option<f64>,
    until: Vec<Condition>,
}

/// Steps in order, each of which holds a current, a power or a voltage.
#[derive(Debug, Clone, PartialEq)]
pub struct Protocol {
    steps: Vec<Step>,
    /// One cycle, as indices into `steps`.
    order: Vec<usize>,
    cycles: usize,
}

impl Protocol {
    /// Reads sentences such as `Discharge at 1C for 1 hour or until 3 V`, `Hold at 4.2 V until
    /// C/50`, `Rest for 2 hours (1 minute period)` and `Repeat 10 times: STEP; STEP`.
    pub fn parse(sentences: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, Error> {
        let (mut steps, mut order) = (Vec::new(), Vec::new());
        for sentence in sentences {
            let (times, group) = sentence::parse_group(sentence.as_ref())?;
            if times.saturating_mul(group.len()) > MOST_STEPS - order.len() {
                return Err(Error::Steps);
            }
            order.extend((0..times).flat_map(|_| steps.len()..steps.len() + group.len()));
            steps.extend(group);
        }
        Self { steps, order, cycles: 1 }.repeated(1)
    }

    /// The same steps, run `cycles` times in all.
    pub fn repeated(self, cycles: usize) -> Result<Self, Error> {
        match cycles.saturating_mul(self.order.len()) {
            1..=MOST_STEPS => Ok(Self { cycles, ..self }),
            _ => Err(Error::Steps),
        }
    }

    /// Starts the protocol for a cell or pack whose 1C is `one_c_a`. Rows are `period_s` apart in
    /// steps that name no period.
    pub fn schedule(&self, one_c_a: f64, period_s: f64) -> Result<Schedule<'_>, Error> {
        Schedule::new(self, one_c_a, period_s)
    }

    /// The `index`-th step to run.
    fn step(&self, index: usize) -> Option<&Step> {
        (index / self.order.len() < self.cycles)
            .then(|| &self.steps[self.order[index % self.order.len()]])
    }
}
