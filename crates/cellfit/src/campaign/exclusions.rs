//! A test's `exclude`: pulses and stretches of time whose voltage the fit is not to see.

use std::ops::Range;

use cellfit_fit::pulses::windows_s;
use cellfit_lab::extent;
use serde::{Deserialize, Serialize};

use super::Measured;
use crate::error::{Context, bail, ensure};
use crate::manifest::Kind;
use crate::{Result, Test};

/// A pulse with the rest after it, or a stretch of test time. Its load is still replayed.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Exclusion {
    /// The record, by its name or the end of its path. A test of one record needs none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The pulse's number in `pulses.csv`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pulse: Option<usize>,
    /// Where the stretch starts; by default with the record.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_s: Option<f64>,
    /// Where it ends; by default with the record.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to_s: Option<f64>,
}

impl Exclusion {
    fn is_for(&self, name: &str) -> bool {
        let ends = |whole: &str, end: &str| whole == end || whole.ends_with(&format!("/{end}"));
        // A CSV file puts a quote before a name that could pass for a formula.
        let file = self.file.as_ref().map(|file| file.trim_start_matches('\''));
        file.is_none_or(|file| ends(name, file) || ends(file, name))
    }

    fn window_s(&self, record: &Measured) -> Result<Range<f64>> {
        let name = &record.name;
        let [first_s, last_s] = extent(record.data.time_s().iter().copied());
        match (self.pulse, self.from_s, self.to_s) {
            (Some(number), None, None) => {
                let pulses = windows_s(&record.data);
                let Some(window_s) = pulses.get(number.wrapping_sub(1)) else {
                    bail!(
                        "{name} has no pulse {number} to exclude; it has {}, numbered from 1 in \
                         pulses.csv",
                        pulses.len()
                    );
                };
                Ok(window_s.clone())
            }
            (None, from_s, to_s) if from_s.or(to_s).is_some() => {
                let (from_s, to_s) = (from_s.unwrap_or(first_s), to_s.unwrap_or(last_s));
                ensure!(
                    from_s < to_s && from_s <= last_s && to_s >= first_s,
                    "there is nothing to exclude from {from_s} s to {to_s} s; {name} runs from \
                     {first_s} s to {last_s} s"
                );
                Ok(from_s.max(first_s)..to_s.min(last_s).next_up())
            }
            _ => bail!("each entry of `exclude` needs either `pulse`, or `from_s` and `to_s`"),
        }
    }
}

/// Refuses exclusions that would have no effect, or that do not say which record is meant.
pub fn check(test: &Test, records: &[Measured]) -> Result<()> {
    let fitted = !matches!(test.kind, Kind::Eis | Kind::Thermal | Kind::Validation);
    ensure!(
        fitted || test.exclude.is_empty(),
        "a test of kind {} takes no `exclude`; choose its rows with `start_s` and `end_s`",
        test.kind.name()
    );
    for exclusion in &test.exclude {
        let names = records.iter().map(|record| record.name.as_str());
        ensure!(
            names.clone().filter(|name| exclusion.is_for(name)).count() == 1,
            "each entry of `exclude` must name one record of the test with `file`: {}",
            names.collect::<Vec<_>>().join(", ")
        );
    }
    Ok(())
}

/// The stretches of a record that its test excludes.
pub fn of(record: &Measured) -> Result<Vec<Range<f64>>> {
    let own = record.test.exclude.iter().filter(|exclusion| exclusion.is_for(&record.name));
    own.map(|exclusion| exclusion.window_s(record).context(&record.test.place)).collect()
}
