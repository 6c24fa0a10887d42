//! What a user can say about a file that the file does not say itself.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Settings that take precedence over what is found in a file. The default finds everything.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The column that holds a quantity.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub columns: BTreeMap<Quantity, Column>,
    /// The unit that a quantity is written in, such as `mA`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub units: BTreeMap<Quantity, String>,
    /// The file's sign of current and power. Without it, the voltage response decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sign: Option<Sign>,
    /// The file's sign of Im Z. Without it, the heading and the spectrum's shape decide.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub imag_sign: Option<ImagSign>,
    /// The decimal mark of a text file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Decimal>,
    /// The sheet of a workbook.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    /// The variable of a MAT file, such as `OCVData.script1`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// Rows before this test time are left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_s: Option<f64>,
    /// Rows after this test time are left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_s: Option<f64>,
    /// Which half to read of a file that holds both a time series and spectra.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content: Option<Content>,
    /// The time between rows, in place of any column of times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period_s: Option<f64>,
    /// What the current reads when none flows, with charge positive. It is subtracted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub current_offset_a: Option<f64>,
    /// With `false`, faults that the cross-checks find are reported but not repaired.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repair: Option<bool>,
    /// A file's other sheets or variables are wanted too.
    #[serde(skip)]
    pub(crate) every_part: bool,
}

impl ReadOptions {
    /// Whether faults are repaired where the data determine how.
    pub fn repairs(&self) -> bool {
        self.repair != Some(false)
    }

    /// These options, for one content.
    pub(crate) fn wanting(&self, content: Content) -> Self {
        Self { content: Some(content), ..self.clone() }
    }
}

/// A column of a file.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected a column's name, or its number counted from 1")]
#[non_exhaustive]
pub enum Column {
    /// Its position, counted from 1.
    Number(usize),
    /// Its heading. Letter case and spaces do not matter. For an optional quantity, `none` leaves
    /// it out.
    Name(String),
}

impl Column {
    /// The index of this column. A name may leave out the unit.
    pub(crate) fn find<S: AsRef<str>>(&self, headings: &[S]) -> Option<usize> {
        let name = match self {
            Self::Number(number) => return number.checked_sub(1).filter(|&at| at < headings.len()),
            Self::Name(name) => name.trim(),
        };
        let plain = |text: &str| -> String {
            text.to_lowercase().chars().filter(|c| !c.is_whitespace() && *c != '_').collect()
        };
        let first = |test: &dyn Fn(&str) -> bool| headings.iter().position(|h| test(h.as_ref()));
        let asked = plain(name);
        first(&|heading| heading == name)
            .or_else(|| first(&|heading| plain(heading) == asked))
            .or_else(|| {
                first(&|heading| {
                    plain(heading)
                        .strip_prefix(&asked)
                        .is_some_and(|s| s.starts_with(['(', '[', '/']))
                })
            })
    }
}

impl FromStr for Column {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(text.trim().parse().map_or_else(|_| Self::Name(text.trim().into()), Self::Number))
    }
}

/// A word that is none of an option's values.
#[derive(Debug, Clone, thiserror::Error)]
#[error("`{found}` is not one of {}", known.join(", "))]
pub struct OptionError {
    found: String,
    known: &'static [&'static str],
}

/// Defines an enum that flags and manifests spell with the same words.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$about])* #[serde(rename = $word)] $variant,)*
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.pad(match self {
                    $(Self::$variant => $word,)*
                })
            }
        }

        impl FromStr for $name {
            type Err = OptionError;

            fn from_str(text: &str) -> Result<Self, OptionError> {
                match text.trim().to_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(OptionError { found: text.into(), known: &[$($word),*] }),
                }
            }
        }
    };
}

words! {
    /// What a column can hold.
    Quantity {
        /// Time since the start of the test.
        Time = "time",
        /// Time since the start of the step.
        StepTime = "step_time",
        /// Date and time of day.
        Clock = "clock",
        /// Current.
        Current = "current",
        /// Terminal voltage.
        Voltage = "voltage",
        /// Power.
        Power = "power",
        /// The cell's temperature.
        Temperature = "temperature",
        /// The air's temperature.
        Ambient = "ambient",
        /// An A·h counter for both directions.
        Counter = "counter",
        /// An A·h counter of charge put in.
        Charged = "charged",
        /// An A·h counter of charge taken out.
        Discharged = "discharged",
        /// A word or letter that tells charge from discharge.
        State = "state",
        /// Frequency.
        Frequency = "frequency",
        /// Re Z.
        Real = "real",
        /// Im Z.
        Imag = "imag",
        /// |Z|.
        Modulus = "modulus",
        /// The phase of Z.
        Phase = "phase",
        /// The number of the tester's step.
        Step = "step",
        /// The potential of a three-electrode cell's other electrode, taken from the voltage.
        CounterElectrode = "counter_electrode",
    }
}

words! {
    /// A kind of measurement.
    Content {
        /// Current against time.
        Series = "series",
        /// Impedance against frequency.
        Spectra = "spectra",
    }
}

words! {
    /// Which direction of current a file counts as positive.
    Sign {
        /// As cellfit does.
        ChargePositive = "charge-positive",
        /// The reverse.
        DischargePositive = "discharge-positive",
    }
}

words! {
    /// The sign that a file's numbers give to a capacitive impedance.
    ImagSign {
        /// The column is Im Z.
        CapacitiveNegative = "capacitive-negative",
        /// The column is −Im Z.
        CapacitivePositive = "capacitive-positive",
    }
}

words! {
    /// A decimal mark.
    Decimal {
        /// As in 1,234.5.
        Point = "point",
        /// As in 1.234,5.
        Comma = "comma",
    }
}
