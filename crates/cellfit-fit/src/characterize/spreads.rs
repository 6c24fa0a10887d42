//! What is expected of any lithium-ion cell before its data are seen.
//!
//! All but the voltages are natural logarithms, so the same figures serve a cell of any size.

use super::prior::Spread;

const FREE: f64 = f64::INFINITY;

/// A branch's resistance: any shape over SOC, kept from one temperature to the next, and close to
/// Arrhenius' law.
pub(super) const RESISTANCE: Spread =
    Spread { down: 1.5, along: 1.0, bend_along: 0.15, twist: 0.5, ..Spread::level(2.0, 9.0) };
/// The series resistance, which varies less.
pub(super) const SERIES: Spread =
    Spread { down: 0.75, bend_along: 0.075, twist: 0.15, ..RESISTANCE };
/// A resistance's departure from the Butler-Volmer law over current.
pub(super) const DIRECTION: Spread = Spread { down: 0.1, twist: 0.05, ..Spread::level(0.3, 2.0) };
/// The surface branch's exchange current.
pub(super) const EXCHANGE: Spread =
    Spread { down: 1.0, along: 1.0, bend_along: 0.2, twist: 0.3, ..Spread::level(2.0, 7.0) };
/// The current at which a diffusion branch saturates. Its limit keeps the resistance at rest from
/// soaring where no small current was measured.
pub(super) const SATURATION: Spread =
    Spread { along: 1.0, bend_along: 0.2, ..Spread::level(2.0, 3.0) };

/// The time constant of the surface branch.
pub(super) const SURFACE_TAU: Spread =
    Spread { down: 0.7, along: 0.7, bend_along: 0.2, twist: 0.2, ..Spread::level(2.0, 2.5) };
/// Both time constants of a model with a single diffusion branch.
pub(super) const SINGLE_TAU: Spread = Spread { limit: 4.0, ..SURFACE_TAU };
/// Their change with current.
pub(super) const TAU_OVER_CURRENT: Spread = Spread { down: 0.3, ..Spread::level(0.5, 2.0) };
/// The time constant of one among several diffusion branches, which must keep their order.
pub(super) const DIFFUSION_TAU: Spread =
    Spread { along: 0.2, bend_along: 0.1, ..Spread::level(0.5, 1.1) };

/// The OCV's departure from its starting curve, in volts: smooth, so that a slow test lends its
/// shape between the rests.
pub(super) const OCV: Spread = Spread { bend_down: 10.0, ..Spread::level(1.0, FREE) };
/// The OCV's shift with temperature, in volts.
pub(super) const OCV_SHIFT: Spread =
    Spread { down: 0.05, along: 0.02, twist: 0.04, ..Spread::level(0.05, FREE) };
/// The stretch of the SOC axis with temperature.
pub(super) const STRETCH: Spread = Spread { along: 0.05, ..Spread::level(0.05, 0.2) };

/// The tables' capacity against the depth of the deepest record.
pub(super) const CAPACITY: Spread = Spread::level(0.05, 0.3);
/// A slow test's capacity against the tables': the two may be months apart.
pub(super) const SLOW_CAPACITY: Spread = Spread::level(0.03, 0.3);
/// Any other record's capacity against the tables'.
pub(super) const RECORD_CAPACITY: Spread = Spread::level(0.02, 0.3);

/// The size of the surface SOC's offset.
pub(super) const DIFFUSION_TIME: Spread =
    Spread { down: 0.5, along: 0.7, bend_along: 0.05, twist: 0.1, ..Spread::level(2.0, 4.0) };
/// Its slowest time constant against its size.
pub(super) const DIFFUSION_PACE: Spread = Spread::level(0.5, 2.0);
/// The thermal resistance from core to surface.
pub(super) const CORE: Spread = Spread::level(1.0, 3.0);
/// Its time constant.
pub(super) const CORE_TAU: Spread = Spread::level(0.7, 2.0);
/// The magnitude of hysteresis.
pub(super) const HYSTERESIS: Spread =
    Spread { down: 2.0, along: 0.3, twist: 0.2, ..Spread::level(2.0, 4.0) };
/// Its rate.
pub(super) const HYSTERESIS_RATE: Spread = Spread::level(1.0, 2.5);
