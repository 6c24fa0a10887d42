//! Why an export is refused.

/// Why an export is refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The tables break a rule of the table file.
    #[error(transparent)]
    Tables(#[from] cellfit_tables::Error),
    /// A name that is no target's.
    #[error("there is no export target {name:?}; choose one of {}", crate::Target::ALL.map(crate::Target::name).join(", "))]
    Target {
        /// The name given.
        name: String,
    },
    /// Breakpoints that do not rise.
    #[error(
        "the {grid} grid must be one or more numbers that rise strictly; sort it and remove repeats"
    )]
    GridOrder {
        /// Which grid.
        grid: &'static str,
    },
    /// A breakpoint that cannot be in the grid's unit.
    #[error("the {grid} grid holds {value}; give {unit}")]
    GridUnit {
        /// Which grid.
        grid: &'static str,
        /// The breakpoint.
        value: f64,
        /// What the grid is measured in.
        unit: &'static str,
    },
    /// Grids that make a table too large.
    #[error("a table would have {nodes} nodes, and the limit is {most}; give coarser grids")]
    GridSize {
        /// The table's nodes.
        nodes: usize,
        /// The limit.
        most: usize,
    },
    /// An error bound that no table can keep.
    #[error("the largest error is {value} mV; give a number above zero")]
    MaxError {
        /// The bound given.
        value: f64,
    },
    /// Fewer values than the smallest tables have.
    #[error(
        "{asked} values are too few: these tables need {least} at least; allow more, or ask for \
         fewer branches, plain tables or coarser grids"
    )]
    MaxValues {
        /// The values allowed.
        asked: usize,
        /// The values of the smallest tables.
        least: usize,
    },
    /// A name that C cannot take.
    #[error(
        "the identifier {name:?} cannot name C functions; give up to 40 ASCII letters, digits and \
         underscores, starting with a letter"
    )]
    Identifier {
        /// The name given.
        name: String,
    },
    /// A JSON file could not be laid out.
    #[error("cannot lay out a JSON file")]
    Json(#[from] serde_json::Error),
    /// The FMU's archive could not be packed.
    #[error("cannot pack the FMU")]
    Archive(#[from] zip::result::ZipError),
}
