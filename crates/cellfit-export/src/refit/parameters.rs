//! The tables' values as one vector: the OCV in units of [`OCV_UNIT_V`], and the logarithms of the
//! others, which keeps them above zero.

use std::ops::Range;

use cellfit_tables::Tables;

use crate::quantity::{self, Quantity, live};

/// A change of the OCV that counts like a change of a resistance by the factor e.
const OCV_UNIT_V: f64 = 0.05;

/// Where each fitted table's values stand in the vector.
pub(super) struct Parameters(Vec<(Quantity, Range<usize>)>);

impl Parameters {
    pub(super) fn of(tables: &Tables) -> Self {
        let has_branches = live(tables).next().is_some();
        let mut end = 0;
        let mut ranges = Vec::new();
        for (quantity, table) in quantity::all(tables) {
            let of_branch = matches!(quantity, Quantity::Resistance(_) | Quantity::TimeConstant(_));
            if quantity.is_fitted() && (has_branches || !of_branch) {
                ranges.push((quantity, end..end + table.values().len()));
                end += table.values().len();
            }
        }
        Self(ranges)
    }

    pub(super) fn len(&self) -> usize {
        self.0.last().map_or(0, |(_, range)| range.end)
    }

    pub(super) fn ranges(&self) -> &[(Quantity, Range<usize>)] {
        &self.0
    }

    /// The place of a table's first value, if it is fitted.
    pub(super) fn first_of(&self, quantity: Quantity) -> Option<usize> {
        self.0.iter().find(|(own, _)| *own == quantity).map(|(_, range)| range.start)
    }

    pub(super) fn encode(quantity: Quantity, value: f64) -> f64 {
        if quantity == Quantity::Ocv { value / OCV_UNIT_V } else { value.ln() }
    }

    pub(super) fn decode(quantity: Quantity, parameter: f64) -> f64 {
        if quantity == Quantity::Ocv { parameter * OCV_UNIT_V } else { parameter.exp() }
    }

    /// The derivative of a value by its parameter.
    pub(super) fn rate(quantity: Quantity, value: f64) -> f64 {
        if quantity == Quantity::Ocv { OCV_UNIT_V } else { value }
    }

    pub(super) fn read(&self, tables: &Tables) -> Vec<f64> {
        let fitted = quantity::all(tables).into_iter().filter(|(q, _)| self.first_of(*q).is_some());
        fitted
            .flat_map(|(q, table)| table.values().iter().map(move |&v| Self::encode(q, v)))
            .collect()
    }

    /// `tables` with the values that `x` stands for.
    pub(super) fn write(&self, tables: &Tables, x: &[f64]) -> Tables {
        let mut tables = tables.clone();
        for (quantity, table) in quantity::all_mut(&mut tables) {
            if let Some(mut next) = self.first_of(quantity) {
                *table = table.map(|_| {
                    next += 1;
                    Self::decode(quantity, x[next - 1])
                });
            }
        }
        tables
    }
}
