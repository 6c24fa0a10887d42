//! Smooth quantities made of parameters: sums of bilinear maps over SOC, temperature and current.

use cellfit_tables::Bracket;

/// An axis of a map.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Axis {
    /// A single node.
    Flat,
    /// The fine SOC grid of the OCV.
    OcvSoc,
    Soc,
    CoarseSoc,
    /// A node for each test temperature.
    Warmth,
    /// The coldest and warmest test alone, which makes an Arrhenius line.
    Arrhenius,
    Current,
}

const AXES: usize = 7;

/// A temperature on the scale −1/T, stretched to rise by one for each kelvin at 25 °C. A logarithm
/// that is linear in it follows Arrhenius' law.
pub(super) fn warmth(temperature_c: f64) -> f64 {
    -(298.15 * 298.15) / (temperature_c + 273.15)
}

/// The nodes of every axis.
#[derive(Debug, Clone)]
pub(super) struct Grids {
    /// Indexed by [`Axis`]; temperatures stand as their [`warmth`].
    pub nodes: [Vec<f64>; AXES],
    /// The temperatures up to which maps go on with their last slope.
    pub reach_c: [f64; 2],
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
pub(super) struct Point([Place; AXES]);

impl Grids {
    pub fn of(&self, axis: Axis) -> &[f64] {
        &self.nodes[axis as usize]
    }

    pub fn is_isothermal(&self) -> bool {
        self.of(Axis::Warmth).len() == 1
    }

    /// Whether the maps tell a temperature from its neighbours, or else lie close to it.
    pub fn covers(&self, temperature_c: f64) -> bool {
        match self.of(Axis::Warmth) {
            [only] => (warmth(temperature_c) - only).abs() < 5.0,
            _ => (self.reach_c[0]..=self.reach_c[1]).contains(&temperature_c),
        }
    }

    /// A point whose SOC is still to be set by [`move_soc`](Self::move_soc).
    #[inline(always)]
    pub fn point(&self, temperature_c: f64, current_a: f64) -> Point {
        let mut point = Point::default();
        // A direction that was not measured mirrors the other.
        let seen_a = match self.of(Axis::Current) {
            [.., highest] if *highest <= 0.0 => -current_a.abs(),
            [lowest, ..] if *lowest >= 0.0 => current_a.abs(),
            _ => current_a,
        };
        point.0[Axis::Current as usize].bracket = Bracket::find(self.of(Axis::Current), seen_a);
        let held_c = temperature_c.clamp(self.reach_c[0], self.reach_c[1]);
        let value = warmth(held_c);
        let by_kelvin = if held_c == temperature_c { -value / (held_c + 273.15) } else { 0.0 };
        for axis in [Axis::Warmth, Axis::Arrhenius] {
            if let nodes @ [_, inner @ .., _] = self.of(axis) {
                let lower = inner.partition_point(|&node| node <= value);
                let per_node = 1.0 / (nodes[lower + 1] - nodes[lower]);
                let bracket =
                    Bracket { lower, upper: lower + 1, weight: (value - nodes[lower]) * per_node };
                point.0[axis as usize] = Place { bracket, slope: by_kelvin * per_node };
            }
        }
        point
    }

    #[inline(always)]
    pub fn move_soc(&self, point: &mut Point, soc: f64) {
        for axis in [Axis::OcvSoc, Axis::Soc, Axis::CoarseSoc] {
            let (nodes, bracket) = (self.of(axis), Bracket::find(self.of(axis), soc));
            let width = nodes[bracket.upper] - nodes[bracket.lower];
            let slope = if width > 0.0 { 1.0 / width } else { 0.0 };
            point.0[axis as usize] = Place { bracket, slope };
        }
    }
}

/// Parameters on a grid: SOC or current down the rows, temperature along the columns.
#[derive(Debug, Clone, Copy)]
pub(super) struct Map {
    /// The index of its first parameter.
    pub first: usize,
    pub axes: [Axis; 2],
    pub columns: usize,
}

impl Map {
    pub fn index(&self, row: usize, column: usize) -> usize {
        self.first + row * self.columns + column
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

    #[inline(always)]
    pub fn at(&self, x: &[f64], point: &Point) -> Value {
        let mut sum = Value { value: self.base, ..Value::default() };
        for map in &self.maps {
            let [down, along] = map.axes.map(|axis| point.0[axis as usize]);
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
            let [down, along] = map.axes.map(|axis| {
                let Bracket { lower, upper, weight } = point.0[axis as usize].bracket;
                [(lower, 1.0 - weight), (upper, weight)]
            });
            for (row, a) in down {
                for (column, b) in along {
                    if a * b != 0.0 {
                        visit(map.index(row, column), a * b);
                    }
                }
            }
        }
    }
}
