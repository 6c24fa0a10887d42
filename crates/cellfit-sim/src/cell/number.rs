//! One cell's number, or those of four cells: what the fast step is written over.

use std::fmt::Debug;
use std::ops::{Add, Div, Mul, Sub};

use super::lanes::{Lanes, WIDTH};

/// `f64` for one cell, whose lags then share vector lanes; [`Lanes`] for a cell in each lane.
pub(crate) trait Number:
    Copy
    + Debug
    + Default
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Mul<f64, Output = Self>
{
    const CELLS: usize;

    /// From each cell's value.
    fn from_fn(value: impl Fn(usize) -> f64) -> Self;

    /// One cell's value.
    fn get(self, cell: usize) -> f64;

    fn set(&mut self, cell: usize, value: f64);

    /// Each lane gets the value of the cell that it belongs to.
    fn spread(self) -> Lanes;

    /// Each cell gets the sum of its lanes.
    fn total(lanes: Lanes) -> Self;

    /// The exponential of values up to zero.
    fn exp_of_negative(self) -> Self;

    /// `change` applied to each cell's value.
    #[inline(always)]
    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| change(self.get(k)),
        )
    }

    /// Zero in place of less, and of NaN.
    #[inline(always)]
    fn positive_part(self) -> Self {
        self.map(|value| if value > 0.0 { value } else { 0.0 })
    }

    /// [`relax`](crate::equations::relax).
    #[inline(always)]
    fn relaxed<D>(self, target: Self, decay: D) -> Self
    where
        Self: Mul<D, Output = Self>,
    {
        target + (self - target) * decay
    }
}

impl Number for f64 {
    const CELLS: usize = 1;

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        value(0)
    }

    #[inline(always)]
    fn get(self, _: usize) -> f64 {
        self
    }

    #[inline(always)]
    fn set(&mut self, _: usize, value: f64) {
        *self = value;
    }

    #[inline(always)]
    fn spread(self) -> Lanes {
        Lanes::all(self)
    }

    #[inline(always)]
    fn total(lanes: Lanes) -> Self {
        lanes.sum()
    }

    #[inline(always)]
    fn exp_of_negative(self) -> Self {
        self.exp()
    }
}

impl Number for Lanes {
    const CELLS: usize = WIDTH;

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        Self([value(0), value(1), value(2), value(3)])
    }

    #[inline(always)]
    fn get(self, cell: usize) -> f64 {
        self.0[cell]
    }

    #[inline(always)]
    fn set(&mut self, cell: usize, value: f64) {
        self.0[cell] = value;
    }

    #[inline(always)]
    fn spread(self) -> Lanes {
        self
    }

    #[inline(always)]
    fn total(lanes: Lanes) -> Self {
        lanes
    }

    #[inline(always)]
    fn exp_of_negative(self) -> Self {
        self.exp()
    }
}
