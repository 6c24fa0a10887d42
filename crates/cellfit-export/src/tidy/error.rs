//! Why sheets make no table file.

/// Why sheets make no table file.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One sheet is at fault.
    #[error("{sheet}: {fault}")]
    Sheet {
        /// Its name.
        sheet: String,
        /// What is wrong with it.
        fault: Fault,
    },
    /// No sheet gives something that is needed.
    #[error(
        "no file has a column `{column}`; add it (single numbers go in a file with one row, such \
         as cell.csv), or give a base table file that has the rest"
    )]
    Missing {
        /// The column.
        column: String,
    },
    /// The number of tables is not that which the sheets announce.
    #[error(
        "`{column}` is {stated}, but the files hold {found}; remove files left over from earlier \
         results, add missing ones, or correct that number in cell.csv"
    )]
    Count {
        /// The column with the count.
        column: &'static str,
        /// Its value.
        stated: f64,
        /// What was found.
        found: usize,
    },
    /// The OCV cannot be that of the cell.
    #[error(
        "`ocv_v` runs from {lowest} to {highest}, wholly outside the cell's voltage limits; \
         name the column `ocv_mv` if it is in millivolts, or correct the limits"
    )]
    Ocv {
        /// Its lowest value.
        lowest: f64,
        /// Its highest value.
        highest: f64,
    },
    /// The result breaks a rule of the table file.
    #[error(transparent)]
    Tables(#[from] cellfit_tables::Error),
}

/// What is wrong with one sheet. Rows count from 1 below the header.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// A header that means nothing here.
    #[error(
        "the column `{column}` is not known; rename or remove it. Axes are soc, temperature_c and \
         current_a; tables are ocv_v, r_s_ohm, r_surf_ohm, tau_surf_s, r_diff1_ohm, tau_diff1_s \
         and so on; ratings are nominal_capacity_ah, capacity_ah, nominal_voltage_v, \
         voltage_min_v and voltage_max_v"
    )]
    Unknown {
        /// The header.
        column: String,
    },
    /// A current whose sign is not known.
    #[error(
        "the column `{column}` does not say which sign charges the cell; name it `current_a` if \
         positive is charge, or `discharge_current_a` if positive is discharge"
    )]
    Sign {
        /// The header.
        column: String,
    },
    /// The same thing in two columns.
    #[error("the column `{column}` gives what {other} gives already; remove one of them")]
    Twice {
        /// The header.
        column: String,
        /// The sheet that has it too.
        other: String,
    },
    /// Axes without anything on them.
    #[error("it holds no table; add rows, and a column of values such as `r_s_ohm`")]
    Empty,
    /// Bounds whose table is in doubt.
    #[error(
        "`low_95` and `high_95` must stand together, beside one table; give each table its own file"
    )]
    Bounds,
    /// An entry outside its range.
    #[error("row {row} below the header has {} in `{column}`, which must be {rule}", entry(*value))]
    Value {
        /// The header.
        column: String,
        /// The row.
        row: usize,
        /// The entry; NaN if it is empty.
        value: f64,
        /// What it must be.
        rule: &'static str,
    },
    /// Two rows for one node.
    #[error(
        "rows {first} and {second} below the header are both for {node}; remove one, or add the \
         axis on which they differ"
    )]
    Repeated {
        /// The earlier row.
        first: usize,
        /// The later row.
        second: usize,
        /// The node, in words.
        node: String,
    },
    /// A hole in the grid.
    #[error(
        "there is no row for {node}; a table needs one for every combination of its breakpoints, \
         so add it, or correct a mistyped breakpoint"
    )]
    Hole {
        /// The node, in words.
        node: String,
    },
}

fn entry(value: f64) -> String {
    if value.is_nan() { "nothing".into() } else { value.to_string() }
}
