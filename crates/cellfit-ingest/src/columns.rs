//! Columns that have been loaded, before they are checked.

use crate::error::Cause;
use crate::options::Quantity;
use crate::reading::{ColumnUse, Reading};
use crate::text::Notation;
use crate::units::Unit;

/// A loaded column, in cellfit's units if its own is known.
pub(crate) struct Loaded {
    pub values: Vec<f64>,
    pub notation: Notation,
    /// The unit that the file's numbers are taken to be in.
    pub unit: Unit,
    /// The user gave it.
    pub unit_given: bool,
    pub negated: bool,
    pub chosen: bool,
    pub label: String,
    /// The line and text of the first cell that is neither a value nor blank.
    pub first_bad: Option<(usize, String)>,
    pub used: ColumnUse,
}

impl Loaded {
    /// Takes the file's numbers to be in this unit.
    pub fn assume(&mut self, unit: Unit) {
        self.unit.revert_all(&mut self.values);
        unit.convert_all(&mut self.values);
        (self.unit, self.used.unit) = (unit, unit.symbol);
    }

    /// Rebuilds the column from the rows named.
    pub fn pick(&mut self, rows: &[usize]) {
        self.values = rows.iter().map(|&row| self.values[row]).collect();
    }

    /// The values, with an entry in the account of where they came from.
    pub fn accept(self, account: &mut Reading<()>) -> Vec<f64> {
        account.columns.push(self.used);
        self.values
    }
}

/// Loaded columns of equal length, the best of each quantity first.
pub(crate) struct Columns(pub Vec<Loaded>);

impl Columns {
    fn position(&self, quantity: Quantity) -> Option<usize> {
        self.0.iter().position(|column| column.used.quantity == quantity)
    }

    /// The best remaining column of a quantity.
    pub fn get(&self, quantity: Quantity) -> Option<&Loaded> {
        Some(&self.0[self.position(quantity)?])
    }

    /// Takes that column out.
    pub fn take(&mut self, quantity: Quantity) -> Option<Loaded> {
        Some(self.0.remove(self.position(quantity)?))
    }

    /// Takes out a column that was loaded as required.
    pub fn required(&mut self, quantity: Quantity) -> Result<Loaded, Cause> {
        self.take(quantity).ok_or(Cause::NoRows)
    }

    /// Takes the numbers of a quantity to be in this unit.
    pub fn assume(&mut self, quantity: Quantity, unit: Unit) {
        let own = self.0.iter_mut().filter(|column| column.used.quantity == quantity);
        own.for_each(|column| column.assume(unit));
    }

    /// Rebuilds every column from the rows named.
    pub fn pick(&mut self, rows: &[usize]) {
        self.0.iter_mut().for_each(|column| column.pick(rows));
    }
}

/// The middle of some values, NaN left aside.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    cellfit_lab::median(values.filter(|value| !value.is_nan()))
}

/// About a thousand values spread over a column.
pub(crate) fn spread(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().copied().step_by(values.len() / 1000 + 1)
}

/// Reverses the sign of a column, leaving no negative zeros.
pub(crate) fn negate(values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value = 0.0 - *value);
}

/// Replaces each NaN by the value before it, or at the start by the first value.
pub(crate) fn hold(values: &mut [f64]) {
    let mut last = values.iter().copied().find(|value| value.is_finite()).unwrap_or(f64::NAN);
    for value in values {
        if value.is_finite() {
            last = *value;
        }
        *value = last;
    }
}
