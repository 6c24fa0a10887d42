//! The cross-checks that every measurement passes, whatever its format.
//!
//! A file says most things twice: time in a clock, current in a counter, and every step of the
//! current in the voltage. Each module here sets one column against such witnesses. Where they
//! determine the right value, the column is repaired; where they only contradict it, the cause is
//! named. Either gives a warning, and sound data give none.

pub(crate) mod direction;
pub(crate) mod gaps;
mod log;
pub(crate) mod order;
pub(crate) mod samples;
pub(crate) mod sensors;
pub(crate) mod sign;
pub(crate) mod units;

use std::fmt::Display;

pub(crate) use log::Log;

use crate::options::ReadOptions;
use crate::reading::Reading;

/// Where the checks report, and whether they may repair.
pub(crate) struct Findings<'a> {
    pub account: &'a mut Reading<()>,
    repairs: bool,
}

impl<'a> Findings<'a> {
    pub fn new(account: &'a mut Reading<()>, options: &ReadOptions) -> Self {
        Self { account, repairs: options.repairs() }
    }

    /// Reports a fault that has a sure remedy, and says whether to apply it.
    #[must_use]
    pub fn repair(&mut self, fault: impl Display, remedy: impl Display) -> bool {
        self.doubt(match self.repairs {
            true => format!("{fault}; {remedy} (--no-repair prevents this)"),
            false => format!("{fault}; this is not repaired, as asked"),
        });
        self.repairs
    }

    /// Reports a fault that the data do not settle.
    pub fn doubt(&mut self, text: impl Into<String>) {
        self.account.warnings.push(text.into());
    }

    /// Records a routine decision.
    pub fn note(&mut self, text: impl Into<String>) {
        self.account.notes.push(text.into());
    }
}

/// A number for a message, to four significant digits but with all those before the point.
pub(crate) fn shown(value: f64) -> f64 {
    let rounded = if value.abs() >= 1e3 { format!("{value:.0}") } else { format!("{value:.3e}") };
    rounded.parse().unwrap_or(value)
}

/// `at 12 s`, or `3 times, first at 12 s`.
fn occurrences(count: usize, first_s: f64) -> String {
    match count {
        1 => format!("at {} s", shown(first_s)),
        _ => format!("{count} times, first at {} s", shown(first_s)),
    }
}

/// The largest magnitude, NaN left aside.
fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}
