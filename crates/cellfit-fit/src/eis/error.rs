//! Why a spectrum, a circuit or a time record cannot be analysed.

/// Why a spectrum, a circuit or a time record cannot be analysed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A circuit's text is not in the notation.
    #[error("{fault} at character {column} of the circuit; write it like R0-p(R1,CPE1)-W1")]
    Notation {
        /// The place, from 1.
        column: usize,
        /// What is wrong there.
        fault: NotationFault,
    },
    /// The spectrum has too few distinct frequencies.
    #[error(
        "{needed} different frequencies are needed and the spectrum has {found}; \
         measure at more of them, or again if the sweep was aborted"
    )]
    TooFewPoints {
        /// Distinct frequencies in the spectrum.
        found: usize,
        /// The least that will do.
        needed: usize,
    },
    /// A point cannot be weighted by its modulus.
    #[error("|Z| at {frequency_hz} Hz is {modulus_ohm:e} Ω, which no cell has; remove that point")]
    Modulus {
        /// The point's frequency.
        frequency_hz: f64,
        /// Its modulus.
        modulus_ohm: f64,
    },
    /// A frequency is beyond every instrument's range.
    #[error("no instrument measures at {frequency_hz:e} Hz; check the frequency column")]
    Frequency {
        /// The value found.
        frequency_hz: f64,
    },
    /// The circuit has no series resistance followed by an arc.
    #[error("the spectrum shows no arc; measure over a wider range of frequencies")]
    NoArc,
    /// A time record's current does not repeat.
    #[error(
        "this time record has no current that repeats; impedance needs at least two whole periods of a sine, multisine or pulse train"
    )]
    NotPeriodic,
    /// A time record's voltage leaves the range in which a cell is linear.
    #[error(
        "the voltage swings from {low_v:.2} V to {high_v:.2} V, so this time record is cycling; impedance needs a small periodic current at one state of charge"
    )]
    Cycling {
        /// The lowest voltage of the periodic part.
        low_v: f64,
        /// The highest.
        high_v: f64,
    },
    /// A time record's voltage does not follow its current.
    #[error(
        "the voltage's response to the periodic current is lost in noise; use a larger current or more periods"
    )]
    NoResponse,
    /// A time record gives a negative resistance.
    #[error("the voltage falls when the current rises; read the file with the other current sign")]
    CurrentSign,
}

/// What is wrong with a circuit's text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotationFault {
    /// Something else should stand here.
    #[error("{0} is expected")]
    Expected(&'static str),
    /// An element's letters name no known kind.
    #[error("`{0}` is none of R, C, L, La, CPE, W, Wo and Ws")]
    UnknownElement(String),
    /// Two elements share a name.
    #[error("`{0}` is used a second time")]
    Repeated(String),
    /// The circuit is larger than any spectrum could determine.
    #[error("the limit of {0} elements and brackets is passed")]
    TooLarge(usize),
}
