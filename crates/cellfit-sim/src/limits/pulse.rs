//! Pulses from rest: the largest that a cell takes, and its resistance to a given one.

use serde::Serialize;

use super::{Bench, Bound, Direction};
use crate::Model;
use crate::root::{Trial, find_root};

/// A pulse is simulated in so many equal steps.
const STEPS: u32 = 200;
/// A limit brings the voltage this near its bound.
const TOLERANCE_V: f64 = 1e-7;

/// A constant current from rest, without its size.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pulse {
    /// The SOC at its start.
    pub soc: f64,
    /// The surface temperature.
    pub temperature_c: f64,
    /// Its length.
    pub duration_s: f64,
    /// Its direction.
    pub direction: Direction,
}

/// The largest pulse that keeps a cell within its limits.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PulseLimit {
    /// Where and how long.
    #[serde(flatten)]
    pub pulse: Pulse,
    /// The current, negative on discharge.
    pub current_a: f64,
    /// The power at its end, negative on discharge.
    pub power_w: f64,
    /// The voltage at its end.
    pub voltage_v: f64,
    /// What allows no more.
    pub limited_by: Bound,
    /// Whether measurements reached this current, at this SOC and temperature.
    pub measured: bool,
}

/// The DC resistance at the end of a pulse, with the fall of the OCV in it, as a tester gives it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Resistance {
    /// Where and how long.
    #[serde(flatten)]
    pub pulse: Pulse,
    /// The pulse's current.
    pub current_a: f64,
    /// The change of voltage over that current.
    pub r_ohm: f64,
    /// Whether the pulse stays within the voltage limits.
    pub within_limits: bool,
    /// Whether measurements reached this current, at this SOC and temperature.
    pub measured: bool,
}

struct Response {
    rest_v: f64,
    end_v: f64,
    /// The least on the way. A core that warms up can be nearest its limit well before the end.
    headroom_v: f64,
}

impl Bench<'_> {
    fn respond(&self, pulse: Pulse, size_a: f64) -> Response {
        let Pulse { soc, temperature_c, duration_s, direction } = pulse;
        let mut cell = self.rested(soc);
        let rest_v = cell.step(0.0, 0.0, temperature_c);
        let (mut end_v, mut headroom_v) = (rest_v, self.headroom_v(direction, rest_v));
        for _ in 0..STEPS {
            let dt_s = duration_s / f64::from(STEPS);
            end_v = cell.step(dt_s, direction.sign() * size_a, temperature_c);
            headroom_v = headroom_v.min(self.headroom_v(direction, end_v));
        }
        Response { rest_v, end_v, headroom_v }
    }

    /// The size of the pulse that ends empty or full.
    fn room_a(&self, pulse: Pulse) -> f64 {
        let room = if pulse.direction == Direction::Charge { 1.0 - pulse.soc } else { pulse.soc };
        3600.0 * room * self.tables.cell.capacity_ah / pulse.duration_s
    }

    /// Doubles the current from C/2 until the voltage limit is passed, and then closes in on it.
    fn largest_a(&self, pulse: Pulse) -> (f64, Bound) {
        let (room_a, most_a) = (self.room_a(pulse), self.most_a(pulse.direction));
        let ceiling = if most_a < room_a { (most_a, Bound::Current) } else { (room_a, Bound::Soc) };
        let headroom_v = |size_a| self.respond(pulse, size_a).headroom_v;
        let mut inside = Trial { at: 0.0, value: headroom_v(0.0) };
        if inside.value <= 0.0 && ceiling.0 > 0.0 {
            return (0.0, Bound::Voltage);
        }
        while inside.at < ceiling.0 {
            let at =
                (2.0 * inside.at).max(0.5 * self.tables.cell.nominal_capacity_ah).min(ceiling.0);
            let next = Trial { at, value: headroom_v(at) };
            if next.value <= 0.0 {
                return (find_root(inside, next, TOLERANCE_V, headroom_v), Bound::Voltage);
            }
            inside = next;
        }
        ceiling
    }

    pub(super) fn limit(&self, pulse: Pulse) -> PulseLimit {
        let (size_a, limited_by) = self.largest_a(pulse);
        // Adding zero turns −0 into 0.
        let current_a = pulse.direction.sign() * size_a + 0.0;
        let voltage_v = self.respond(pulse, size_a).end_v;
        let measured = self.is_measured(pulse, size_a);
        PulseLimit {
            pulse,
            current_a,
            power_w: current_a * voltage_v,
            voltage_v,
            limited_by,
            measured,
        }
    }

    pub(super) fn resistance(&self, pulse: Pulse) -> Option<Resistance> {
        let size_a = self.settings.dcir_c_rate? * self.tables.cell.nominal_capacity_ah;
        (size_a <= self.room_a(pulse)).then(|| {
            let Response { rest_v, end_v, headroom_v } = self.respond(pulse, size_a);
            let current_a = pulse.direction.sign() * size_a;
            let (r_ohm, measured) = ((end_v - rest_v) / current_a, self.is_measured(pulse, size_a));
            Resistance { pulse, current_a, r_ohm, within_limits: headroom_v >= 0.0, measured }
        })
    }

    fn is_measured(&self, pulse: Pulse, size_a: f64) -> bool {
        let current_a = pulse.direction.sign() * size_a.max(f64::EPSILON);
        self.region.contains(pulse.soc, pulse.temperature_c, current_a)
    }
}
