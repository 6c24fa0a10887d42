//! One cell under the table model, and the fast form of its step, which packs share.

mod cached;
mod interval;
mod lags;
mod lanes;
mod number;
mod packed;
mod stepper;

use cellfit_tables::Tables;

use crate::vector::widened;
use crate::{Equivalent, Model};
pub(crate) use cached::CachedTable;
pub(crate) use lags::Lag;
pub(crate) use lanes::{Lanes, WIDTH};
pub(crate) use number::Number;
pub(crate) use stepper::{Stepper, Template};

/// A cell packs its tables after so many steps, when the work is likely to pay.
const STEPS_UNPACKED: u32 = 100;

/// Where tables are read.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct OperatingPoint<T = f64> {
    pub(crate) soc: T,
    pub(crate) temperature_c: T,
    pub(crate) current_a: T,
}

impl<T: Number> OperatingPoint<T> {
    #[inline(always)]
    fn of_cell(&self, k: usize) -> OperatingPoint {
        let Self { soc, temperature_c, current_a } = self;
        OperatingPoint {
            soc: soc.get(k),
            temperature_c: temperature_c.get(k),
            current_a: current_a.get(k),
        }
    }
}

/// A value with its derivative.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tangent<T = f64> {
    pub(crate) value: T,
    pub(crate) slope: T,
}

/// A cell's capacity and resistances, as multiples of those of its tables.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scale<T = f64> {
    pub(crate) capacity: T,
    pub(crate) resistance: T,
}

impl Scale {
    pub(crate) const NONE: Self = Self { capacity: 1.0, resistance: 1.0 };
}

/// One cell under the table model, with every extension that its tables hold.
#[derive(Debug, Clone)]
pub struct Cell<'a> {
    stepper: Stepper<'a>,
    steps_unpacked: u32,
}

impl<'a> Cell<'a> {
    /// A cell at rest at `soc`.
    pub fn new(tables: &'a Tables, soc: f64) -> Self {
        Self { steps_unpacked: STEPS_UNPACKED, ..Self::of(&Template::new(tables, false), soc) }
    }

    /// The same on tables that other cells share.
    pub(crate) fn of(template: &Template<'a>, soc: f64) -> Self {
        Self { stepper: template.at_rest(soc, Scale::NONE), steps_unpacked: 0 }
    }

    /// The same cell with its hysteresis state set, from −1 after a long discharge to 1 after a long
    /// charge. A new cell starts from [`initial_hysteresis`](crate::equations::initial_hysteresis).
    #[must_use]
    pub fn with_hysteresis(mut self, state: f64) -> Self {
        self.stepper.hysteresis = state.clamp(-1.0, 1.0);
        self
    }

    /// Moves the mean SOC and no other state, as a correction from a charge counter would.
    pub fn set_soc(&mut self, soc: f64) {
        self.stepper.soc = soc;
    }

    #[inline(always)]
    fn prepare(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent {
        self.stepper.aim(dt_s, current_a, temperature_c);
        Stepper::prepare(std::slice::from_mut(&mut self.stepper));
        self.stepper.tangent(0)
    }
}

impl Model for Cell<'_> {
    fn equivalent(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> Equivalent {
        widened(
            #[inline(always)]
            || self.prepare(dt_s, current_a, temperature_c),
        )
    }

    fn step(&mut self, dt_s: f64, current_a: f64, temperature_c: f64) -> f64 {
        if self.steps_unpacked > 0 {
            self.steps_unpacked -= 1;
            if self.steps_unpacked == 0 {
                self.stepper.pack();
            }
        }
        widened(
            #[inline(always)]
            || {
                self.prepare(dt_s, current_a, temperature_c);
                self.stepper.commit(current_a)
            },
        )
    }

    fn soc(&self) -> f64 {
        self.stepper.soc
    }

    fn heat_w(&self) -> f64 {
        self.stepper.heat_w()
    }
}
