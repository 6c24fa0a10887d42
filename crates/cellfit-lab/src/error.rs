//! Why columns do not make a measurement, and the checks that find out.

/// Why columns do not make a measurement. Rows count from 1.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no row at all.
    #[error("there are no data rows; check the file and any time window")]
    Empty,
    /// A column's length differs from that of the first.
    #[error("{column} has {found} rows where {expected} are expected; choose columns of one test")]
    Length {
        /// The quantity.
        column: &'static str,
        /// Rows of the first column.
        expected: usize,
        /// Rows of this one.
        found: usize,
    },
    /// A value is infinite or not a number.
    #[error("{column} on data row {row} is not a finite number; correct or remove the row")]
    NotFinite {
        /// The quantity.
        column: &'static str,
        /// The row.
        row: usize,
    },
    /// Time runs backwards.
    #[error(
        "time falls from {from_s} s to {to_s} s on data row {row}; \
         choose the test time, sort the rows, or give the time between rows with --period"
    )]
    TimeFalls {
        /// The row.
        row: usize,
        /// Time on the row before.
        from_s: f64,
        /// Time on the row.
        to_s: f64,
    },
    /// A frequency is zero or negative.
    #[error("the frequency on data row {row} is {frequency_hz} Hz; it must be above zero")]
    Frequency {
        /// The row.
        row: usize,
        /// The value found.
        frequency_hz: f64,
    },
}

/// Checks that a column has `expected` finite values.
pub(crate) fn check_column(
    column: &'static str,
    values: &[f64],
    expected: usize,
) -> Result<(), Error> {
    let found = values.len();
    if expected == 0 {
        return Err(Error::Empty);
    }
    if found != expected {
        return Err(Error::Length { column, expected, found });
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::NotFinite { column, row: index + 1 }),
        None => Ok(()),
    }
}

/// Checks that there are times, finite and never falling.
pub(crate) fn check_time(time_s: &[f64]) -> Result<(), Error> {
    check_column("time", time_s, time_s.len())?;
    match time_s.windows(2).position(|pair| pair[1] < pair[0]) {
        Some(index) => {
            Err(Error::TimeFalls { row: index + 2, from_s: time_s[index], to_s: time_s[index + 1] })
        }
        None => Ok(()),
    }
}
