//! A table's three axes by name, for code that treats them alike.

use std::ops::{Index, IndexMut};

use cellfit_tables::{Axes, Table};

use crate::grid::ROOM_C;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    Soc,
    Temperature,
    Current,
}

impl Axis {
    /// In nesting order.
    pub(crate) const ALL: [Self; 3] = [Self::Soc, Self::Temperature, Self::Current];

    pub(crate) fn of(self, axes: &Axes) -> &[f64] {
        match self {
            Self::Soc => &axes.soc,
            Self::Temperature => &axes.temperature_c,
            Self::Current => &axes.current_a,
        }
    }

    /// How far apart neighbours along this axis are among a table's values.
    pub(crate) fn stride(self, axes: &Axes) -> usize {
        let inner = &Self::ALL[self as usize + 1..];
        inner.iter().map(|axis| axis.of(axes).len().max(1)).product()
    }
}

/// One of something for each axis.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PerAxis<T> {
    pub(crate) soc: T,
    pub(crate) temperature_c: T,
    pub(crate) current_a: T,
}

/// Where a table is read.
pub(crate) type Point = PerAxis<f64>;

impl Point {
    /// One of [`Axes::nodes`]. An absent axis reads half charge, a room's temperature or `usual_a`.
    pub(crate) fn of_node([soc, temperature_c, current_a]: [f64; 3], usual_a: f64) -> Self {
        let or = |value: f64, usual: f64| if value.is_nan() { usual } else { value };
        Self {
            soc: or(soc, 0.5),
            temperature_c: or(temperature_c, ROOM_C),
            current_a: or(current_a, usual_a),
        }
    }

    pub(crate) fn read(self, table: &Table) -> f64 {
        table.at(self.soc, self.temperature_c, self.current_a)
    }
}

impl<T> PerAxis<T> {
    pub(crate) fn from_fn(mut each: impl FnMut(Axis) -> T) -> Self {
        let [soc, temperature_c, current_a] = Axis::ALL.map(&mut each);
        Self { soc, temperature_c, current_a }
    }
}

impl From<PerAxis<Vec<f64>>> for Axes {
    fn from(PerAxis { soc, temperature_c, current_a }: PerAxis<Vec<f64>>) -> Self {
        Self { soc, temperature_c, current_a }
    }
}

impl<T> Index<Axis> for PerAxis<T> {
    type Output = T;

    fn index(&self, axis: Axis) -> &T {
        match axis {
            Axis::Soc => &self.soc,
            Axis::Temperature => &self.temperature_c,
            Axis::Current => &self.current_a,
        }
    }
}

impl<T> IndexMut<Axis> for PerAxis<T> {
    fn index_mut(&mut self, axis: Axis) -> &mut T {
        match axis {
            Axis::Soc => &mut self.soc,
            Axis::Temperature => &mut self.temperature_c,
            Axis::Current => &mut self.current_a,
        }
    }
}
