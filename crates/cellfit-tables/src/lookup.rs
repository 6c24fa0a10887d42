//! Where a point lies on a table's axes.

/// The two nodes of an axis around a value, and the share of the upper one. Outside the axis
/// both are the edge node.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Bracket {
    /// The node at or below the value.
    pub lower: usize,
    /// The node above it.
    pub upper: usize,
    /// The weight of `upper`, from 0 to 1.
    pub weight: f64,
}

impl Bracket {
    /// Locates `value` on a rising axis. An empty axis gives node 0.
    #[inline]
    pub fn find(axis: &[f64], value: f64) -> Self {
        let above = axis.partition_point(|&node| node <= value);
        if above == 0 || above == axis.len() {
            let edge = above.saturating_sub(1);
            return Self { lower: edge, upper: edge, weight: 0.0 };
        }
        Self::between(axis, above - 1, value)
    }

    #[inline]
    fn between(axis: &[f64], lower: usize, value: f64) -> Self {
        let weight = (value - axis[lower]) / (axis[lower + 1] - axis[lower]);
        Self { lower, upper: lower + 1, weight }
    }

    /// The nearer of the two nodes.
    pub fn nearest(&self) -> usize {
        if self.weight < 0.5 { self.lower } else { self.upper }
    }

    /// Interpolates between the values that `at` gives for the two nodes.
    #[inline(always)]
    pub fn blend(&self, at: impl Fn(usize) -> f64) -> f64 {
        let low = at(self.lower);
        low + self.weight * (at(self.upper) - low)
    }
}

/// One coordinate, with where it lay on the last axis that it was looked up on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Coordinate {
    value: f64,
    /// The identity of that axis, or 0 before the first look-up.
    axis: u64,
    bracket: Bracket,
}

impl Coordinate {
    fn new(value: f64) -> Self {
        Self { value, axis: 0, bracket: Bracket::default() }
    }

    #[inline]
    fn set(&mut self, value: f64) {
        if value != self.value {
            self.value = value;
            self.axis = 0;
        }
    }

    /// Locates the coordinate on `axis`, whose content `identity` stands for.
    #[inline(always)]
    pub(crate) fn on(&mut self, axis: &[f64], identity: u64) -> Bracket {
        if axis.is_empty() {
            return Bracket::default();
        }
        if self.axis != identity {
            let lower = self.bracket.lower;
            self.bracket = match axis.get(lower..lower + 2) {
                Some(&[low, high]) if low <= self.value && self.value < high => {
                    Bracket::between(axis, lower, self.value)
                }
                _ => Bracket::find(axis, self.value),
            };
            self.axis = identity;
        }
        self.bracket
    }
}

/// The value and the slope along `axis` of what `at` gives for its nodes. Outside the axis the
/// slope is zero.
#[inline(always)]
pub(crate) fn tangent(axis: &[f64], bracket: Bracket, at: impl Fn(usize) -> f64) -> (f64, f64) {
    let Bracket { lower, upper, weight } = bracket;
    let low = at(lower);
    if lower == upper {
        return (low, 0.0);
    }
    let rise = at(upper) - low;
    (low + weight * rise, rise / (axis[upper] - axis[lower]))
}

/// An operating point that remembers where it lies, so that tables on the same axes share one
/// search and a small move needs none.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    pub(crate) soc: Coordinate,
    pub(crate) temperature_c: Coordinate,
    pub(crate) current_a: Coordinate,
}

impl Probe {
    /// A probe at one operating point.
    #[inline]
    pub fn new(soc: f64, temperature_c: f64, current_a: f64) -> Self {
        Self {
            soc: Coordinate::new(soc),
            temperature_c: Coordinate::new(temperature_c),
            current_a: Coordinate::new(current_a),
        }
    }

    /// Moves the probe.
    #[inline]
    pub fn move_to(&mut self, soc: f64, temperature_c: f64, current_a: f64) {
        self.soc.set(soc);
        self.temperature_c.set(temperature_c);
        self.current_a.set(current_a);
    }
}
