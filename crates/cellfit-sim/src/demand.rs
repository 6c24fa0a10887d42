//! The current that meets a demand for power or voltage, found within the step.
//!
//! Behind a source E and a resistance R, P = I·(E + R·I) has the root I = 2P / (E + √(E² + 4RP))
//! on the high-voltage side. No root exists for a discharge beyond E²/4R, the most that the cell
//! can give.

use crate::Equivalent;
use crate::root::{Trial, find_root};

/// Keeps the current that holds the voltage of an ideal cell finite.
const LEAST_OHM: f64 = 1e-7;

/// What is asked of a cell or pack over one step. Current and power are positive on charge.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Demand {
    /// Amperes.
    Current(f64),
    /// Watts.
    Power(f64),
    /// Volts at the terminals, at the end of the step.
    Voltage(f64),
}

impl Demand {
    /// The current that meets the demand, or else gives the most power.
    pub(crate) fn current_a(self, Equivalent { source_v, r_ohm }: Equivalent) -> f64 {
        let power_w = match self {
            Self::Current(current_a) => return current_a,
            Self::Voltage(voltage_v) => return (voltage_v - source_v) / r_ohm.max(LEAST_OHM),
            Self::Power(power_w) => power_w,
        };
        let discriminant = source_v * source_v + 4.0 * r_ohm * power_w;
        if power_w == 0.0 || (power_w < 0.0 && source_v <= 0.0) {
            0.0
        } else if discriminant < 0.0 {
            -0.5 * source_v / r_ohm
        } else {
            2.0 * power_w / (source_v + discriminant.sqrt())
        }
    }

    /// The power that was asked for, if `delivered_w` falls short of it.
    pub(crate) fn unmet_w(self, delivered_w: f64) -> Option<f64> {
        match self {
            Self::Power(power_w) if (delivered_w - power_w).abs() > 1e-6 * power_w.abs() => {
                Some(power_w)
            }
            _ => None,
        }
    }
}

/// The current at which a cell ends its step at `voltage_v`. `equivalent` gives the cell at a
/// trial current, and the search starts at `last_a`.
pub(crate) fn current_for_voltage(
    voltage_v: f64,
    last_a: f64,
    mut equivalent: impl FnMut(f64) -> Equivalent,
) -> f64 {
    const TOLERANCE_V: f64 = 1e-12;
    let first = equivalent(last_a);
    let side = (voltage_v - first.voltage_v(last_a)).signum();
    let mut margin_v = |trial_a| side * (voltage_v - equivalent(trial_a).voltage_v(trial_a));
    let mut inside = Trial { at: last_a, value: margin_v(last_a) };
    let mut stride_a = Demand::Voltage(voltage_v).current_a(first) - last_a;
    for _ in 0..60 {
        if inside.value <= TOLERANCE_V {
            break;
        }
        let next = Trial { at: inside.at + stride_a, value: margin_v(inside.at + stride_a) };
        if next.value <= 0.0 {
            return find_root(inside, next, TOLERANCE_V, margin_v);
        }
        (inside, stride_a) = (next, 2.0 * stride_a);
    }
    inside.at
}

/// The current at which a cell takes `power_w`, or else gives the most power. `equivalent` gives
/// the cell at a trial current, and the search starts at `last_a`.
pub(crate) fn current_for_power(
    power_w: f64,
    last_a: f64,
    mut equivalent: impl FnMut(f64) -> Equivalent,
) -> f64 {
    const TOLERANCE: f64 = 1e-10;
    if power_w == 0.0 {
        return 0.0;
    }
    // In magnitudes: `low` gives too little, and `high` too much or lies beyond the peak.
    let sign = power_w.signum();
    let (mut low, mut high) = (0.0, f64::INFINITY);
    let mut trial = (sign * last_a).max(0.0);
    for round in 0..200 {
        let cell = equivalent(sign * trial);
        let voltage_v = cell.voltage_v(sign * trial);
        let excess_w = trial * voltage_v - power_w.abs();
        if excess_w.abs() <= TOLERANCE * power_w.abs() && voltage_v >= 0.5 * cell.source_v {
            break;
        }
        if excess_w > 0.0 || voltage_v < 0.5 * cell.source_v {
            high = trial;
        } else {
            low = trial;
        }
        let proposed = sign * Demand::Power(power_w).current_a(cell);
        if (proposed - trial).abs() <= TOLERANCE * trial || high - low <= TOLERANCE * low {
            break;
        }
        let trusted = low < proposed && proposed < high && (round < 20 || high.is_infinite());
        trial = match (trusted, high.is_finite()) {
            (true, _) => proposed,
            (false, true) => 0.5 * (low + high),
            (false, false) => break,
        };
    }
    sign * trial
}
