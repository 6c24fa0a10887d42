//! Why a table or a table file is refused.

/// Why a table or a table file is refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not JSON, or a part of it has the wrong form.
    #[error("at {place}: {cause}")]
    Syntax {
        /// The keys that lead to the fault.
        place: String,
        /// What is wrong, with its line and column.
        cause: String,
    },
    /// The JSON is something other than a table file.
    #[error(
        "this is not a table file: it lacks \"format\": \"cellfit-tables\" and a \"version\" of 1 \
         or more; give the tables.json that `cellfit fit` wrote"
    )]
    Format,
    /// A later release wrote the file.
    #[error(
        "the table file has version {found}, but this release reads up to version {supported}; \
         update cellfit"
    )]
    Version {
        /// The file's version.
        found: u64,
        /// The newest version that this release reads.
        supported: u64,
    },
    /// An axis does not rise.
    #[error(
        "the {axis} axis must be finite and rise strictly, but entry {entry} is {value}; \
         sort the axis together with its values and remove repeats"
    )]
    Axis {
        /// The axis's key.
        axis: &'static str,
        /// The first entry out of order, from 1.
        entry: usize,
        /// That entry.
        value: f64,
    },
    /// The values do not match the axes.
    #[error(
        "{found} values stand where the axes need {expected}; \
         nest one value a node in the order soc, temperature_c, current_a"
    )]
    Shape {
        /// Values needed.
        expected: usize,
        /// Values found.
        found: usize,
    },
    /// A value is outside its physical range.
    #[error("{place} holds {value}, but must be {rule}; correct the value")]
    Value {
        /// The keys that lead to the value.
        place: String,
        /// The value.
        value: f64,
        /// What it must be.
        rule: &'static str,
    },
}
