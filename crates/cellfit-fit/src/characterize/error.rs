//! Why a campaign cannot be fitted.

/// Why a campaign cannot be fitted.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Nothing in the campaign determines a resistance.
    #[error(
        "no record has pulses or another load that determines a resistance; \
         add a test of kind pulse, dynamic or discharge"
    )]
    NoLoad,
    /// A record lacks the load that its kind promises.
    #[error("{record}: no {wanted} found in the current; check the test's kind and current column")]
    Missing {
        /// The record.
        record: String,
        /// What was looked for.
        wanted: &'static str,
    },
    /// A record's values cannot be those of the cell.
    #[error(
        "{record}: its {quantity} reaches {value:.4}, which does not suit the cell's {rating}; \
         check the column's unit and the cell's ratings"
    )]
    Implausible {
        /// The record.
        record: String,
        /// The quantity, with its unit.
        quantity: &'static str,
        /// Its value.
        value: f64,
        /// The rating that it contradicts.
        rating: &'static str,
    },
    /// A setting is out of range.
    #[error("{key} must be {rule}")]
    Setting {
        /// The setting.
        key: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// The numbers left their range during the fit.
    #[error("the fit broke down; check each record's units and sign with `cellfit inspect`")]
    Diverged,
    /// A record could not be prepared.
    #[error("{record}: {cause}")]
    Record {
        /// The record.
        record: String,
        /// Why.
        cause: cellfit_lab::Error,
    },
    /// The ratings or a grid make no valid tables.
    #[error(transparent)]
    Tables(#[from] cellfit_tables::Error),
}
