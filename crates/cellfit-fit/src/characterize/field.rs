//! Smooth quantities made of parameters: sums of bilinear maps over SOC, temperature and current.

use cellfit_tables::Bracket;

use super::Span;

/// An axis of a map.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Axis {
    /// A single node.
    Flat,
    /// The fine SOC grid of the OCV.
    OcvSoc,
    Soc,
    CoarseSoc,
    /// A node for each test temperature, and the last slope beyond them.
    Temperature,
    /// The same nodes, and the last value beyond them.
    HeldTemperature,
    /// The coldest and warmest node alone, which makes an Arrhenius line.
    Arrhenius,
    Current,
    /// Discharge and charge.
    Direction,
}

const AXES: usize = 9;

/// A temperature on the scale −1/T, stretched to rise by one for each kelvin at 25 °C, where it is
/// zero. A logarithm that is linear in it follows Arrhenius' law.
pub(super) fn arrhenius_k(temperature_c: f64) -> f64 {
    298.15 - (298.15 * 298.15) / (temperature_c + 273.15)
}

/// The nodes of every axis.
#[derive(Debug, Clone)]
pub(super) struct Grids {
    pub ocv_soc: Vec<f64>,
    pub soc: Vec<f64>,
    pub coarse_soc: Vec<f64>,
    /// The test temperatures, and a warmer one where there is only one or self-heating went far above.
    pub tested_c: Vec<f64>,
    /// The same as their [`arrhenius_k`].
    pub temperature: Vec<f64>,
    /// The first and last of those.
    pub arrhenius: Vec<f64>,
    pub current_a: Vec<f64>,
    /// The currents beyond which a load is wholly a discharge, or a charge.
    pub direction_a: Vec<f64>,
    /// The temperatures up to which maps go on with their last slope.
    pub reach_c: Span,
}

/// Where a point lies on one axis.
#[derive(Debug, Clone, Copy, Default)]
struct Place {
    bracket: Bracket,
    /// The derivative of the bracket's weight by SOC or by °C.
    slope: f64,
}

/// An operating point, located on every axis.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Point {
    places: [Place; AXES],
    pub soc: f64,
    pub temperature_c: f64,
}

impl Grids {
    pub fn of(&self, axis: Axis) -> &[f64] {
        match axis {
            Axis::Flat => &[0.0],
            Axis::OcvSoc => &self.ocv_soc,
            Axis::Soc => &self.soc,
            Axis::CoarseSoc => &self.coarse_soc,
            Axis::Temperature | Axis::HeldTemperature => &self.temperature,
            Axis::Arrhenius => &self.arrhenius,
            Axis::Current => &self.current_a,
            Axis::Direction => &self.direction_a,
        }
    }

    pub fn point(&self, soc: f64, temperature_c: f64, current_a: f64) -> Point {
        let mut point = self.conditions(temperature_c, current_a);
        self.move_soc(&mut point, soc);
        point
    }

    /// A point whose SOC is still to be set by [`move_soc`](Self::move_soc).
    #[inline(always)]
    pub fn conditions(&self, temperature_c: f64, current_a: f64) -> Point {
        let mut point = Point { temperature_c, ..Point::default() };
        // A direction that was not measured mirrors the other.
        let seen_a = match &self.current_a[..] {
            [.., highest] if *highest <= 0.0 => -current_a.abs(),
            [lowest, ..] if *lowest >= 0.0 => current_a.abs(),
            _ => current_a,
        };
        for axis in [Axis::Current, Axis::Direction] {
            point.places[axis as usize].bracket = Bracket::find(self.of(axis), seen_a);
        }
        let held_c = temperature_c.clamp(self.reach_c.low, self.reach_c.high);
        let value = arrhenius_k(held_c);
        let by_kelvin =
            if held_c == temperature_c { (298.15 - value) / (held_c + 273.15) } else { 0.0 };
        for axis in [Axis::Temperature, Axis::Arrhenius] {
            if let nodes @ [_, inner @ .., _] = self.of(axis) {
                let lower = inner.partition_point(|&node| node <= value);
                let per_node = 1.0 / (nodes[lower + 1] - nodes[lower]);
                let bracket =
                    Bracket { lower, upper: lower + 1, weight: (value - nodes[lower]) * per_node };
                point.places[axis as usize] = Place { bracket, slope: by_kelvin * per_node };
            }
        }
        let Place { bracket, slope } = point.places[Axis::Temperature as usize];
        let weight = bracket.weight.clamp(0.0, 1.0);
        let slope = if weight == bracket.weight { slope } else { 0.0 };
        point.places[Axis::HeldTemperature as usize] =
            Place { bracket: Bracket { weight, ..bracket }, slope };
        point
    }

    #[inline(always)]
    pub fn move_soc(&self, point: &mut Point, soc: f64) {
        point.soc = soc;
        for axis in [Axis::OcvSoc, Axis::Soc, Axis::CoarseSoc] {
            let (nodes, bracket) = (self.of(axis), Bracket::find(self.of(axis), soc));
            let width = nodes[bracket.upper] - nodes[bracket.lower];
            let slope = if width > 0.0 { 1.0 / width } else { 0.0 };
            point.places[axis as usize] = Place { bracket, slope };
        }
    }
}

/// Parameters on a grid: SOC or current down the rows, temperature or direction along the columns.
#[derive(Debug, Clone, Copy)]
pub(super) struct Map {
    /// The index of its first parameter.
    pub first: usize,
    pub down: Axis,
    pub along: Axis,
    pub rows: usize,
    pub columns: usize,
}

impl Map {
    /// A column's parameters lie together, since a record meets many SOCs at few temperatures.
    #[inline(always)]
    pub fn index(&self, row: usize, column: usize) -> usize {
        self.first + column * self.rows + row
    }

    pub fn indices(&self) -> std::ops::Range<usize> {
        self.first..self.index(0, self.columns)
    }
}

/// A field's value with its derivatives.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Value {
    pub value: f64,
    pub by_soc: f64,
    pub by_kelvin: f64,
}

impl Value {
    /// This value plus `share` of another.
    pub fn plus(self, share: f64, other: Self) -> Self {
        Self {
            value: self.value + share * other.value,
            by_soc: self.by_soc + share * other.by_soc,
            by_kelvin: self.by_kelvin + share * other.by_kelvin,
        }
    }
}

/// A constant plus some maps.
#[derive(Debug, Clone, Default)]
pub(super) struct Field {
    pub base: f64,
    pub maps: Vec<Map>,
}

impl Field {
    pub fn constant(base: f64) -> Self {
        Self { base, maps: Vec::new() }
    }

    pub fn of(maps: impl Into<Vec<Map>>) -> Self {
        Self { base: 0.0, maps: maps.into() }
    }

    /// Whether it depends on any of these axes.
    pub fn uses(&self, axes: &[Axis]) -> bool {
        self.maps.iter().any(|map| axes.contains(&map.down) || axes.contains(&map.along))
    }

    /// The value of a field that is the same everywhere.
    pub fn scalar(&self, x: &[f64]) -> f64 {
        self.base + self.maps.iter().map(|map| x[map.first]).sum::<f64>()
    }

    #[inline(always)]
    pub fn at(&self, x: &[f64], point: &Point) -> Value {
        let mut sum = Value { value: self.base, ..Value::default() };
        for map in &self.maps {
            let (down, along) = (point.places[map.down as usize], point.places[map.along as usize]);
            let row = |row: usize| {
                let cold = x[map.index(row, along.bracket.lower)];
                let rise = x[map.index(row, along.bracket.upper)] - cold;
                (cold + along.bracket.weight * rise, rise)
            };
            let ((low, low_rise), (high, high_rise)) =
                (row(down.bracket.lower), row(down.bracket.upper));
            sum.value += low + down.bracket.weight * (high - low);
            sum.by_soc += down.slope * (high - low);
            sum.by_kelvin +=
                along.slope * (low_rise + down.bracket.weight * (high_rise - low_rise));
        }
        sum
    }

    /// Calls `visit` with each parameter that the value at `point` depends on, and its share.
    #[inline(always)]
    pub fn shares(&self, point: &Point, mut visit: impl FnMut(usize, f64)) {
        for map in &self.maps {
            let down = &point.places[map.down as usize].bracket;
            let along = &point.places[map.along as usize].bracket;
            let (lower, upper) = (down.lower, down.upper);
            if down.weight != 1.0 {
                visit(map.index(lower, along.lower), (1.0 - down.weight) * (1.0 - along.weight));
                if along.weight != 0.0 {
                    visit(map.index(lower, along.upper), (1.0 - down.weight) * along.weight);
                }
            }
            if down.weight != 0.0 {
                visit(map.index(upper, along.lower), down.weight * (1.0 - along.weight));
                if along.weight != 0.0 {
                    visit(map.index(upper, along.upper), down.weight * along.weight);
                }
            }
        }
    }

    /// The parameters of `factor` times the value at `point`, with their factors.
    pub fn terms(&self, point: &Point, factor: f64) -> Vec<(usize, f64)> {
        let mut terms = Vec::new();
        self.shares(point, |k, share| terms.push((k, factor * share)));
        terms
    }
}
