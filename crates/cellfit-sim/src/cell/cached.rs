//! A table that remembers its look-up for as long as a cell stays between the same nodes.

use cellfit_tables::{Probe, Table};

use super::interval::Interval;
use super::lanes::{Lanes, WIDTH};
use super::{OperatingPoint, Tangent};

/// Reads a table that is mostly over SOC and temperature, such as the OCV, as look-up does.
#[derive(Debug, Clone)]
pub(crate) struct CachedTable<'a> {
    table: &'a Table,
    soc: Reach,
    temperature_c: Reach,
    /// The value and its slope along SOC, at the origins of the two reaches.
    at_origin: Tangent,
    /// How both change for each kelvin.
    per_k: Tangent,
}

/// Where on one axis the remembered look-up holds.
#[derive(Debug, Clone, Copy)]
struct Reach<T = f64> {
    low: T,
    high: T,
    origin: T,
}

impl Reach {
    fn new(Interval { low, high, .. }: Interval, origin: f64) -> Self {
        Self { low, high, origin }
    }

    #[inline(always)]
    fn contains(&self, value: f64) -> bool {
        (self.low <= value) & (value < self.high)
    }
}

impl<'a> CachedTable<'a> {
    pub(crate) fn new(table: &'a Table) -> Self {
        let (nowhere, zero) = (Reach::new(Interval::EMPTY, 0.0), Tangent::default());
        Self { table, soc: nowhere, temperature_c: nowhere, at_origin: zero, per_k: zero }
    }

    /// The value, and its derivative with respect to the SOC.
    #[inline(always)]
    pub(crate) fn read(&mut self, at: OperatingPoint) -> Tangent {
        if !(self.soc.contains(at.soc) & self.temperature_c.contains(at.temperature_c)) {
            self.look_up(at);
        }
        let warmer_k = at.temperature_c - self.temperature_c.origin;
        let slope = self.at_origin.slope + self.per_k.slope * warmer_k;
        let value = self.at_origin.value + self.per_k.value * warmer_k;
        Tangent { value: value + slope * (at.soc - self.soc.origin), slope }
    }

    #[cold]
    fn look_up(&mut self, OperatingPoint { soc, temperature_c, current_a }: OperatingPoint) {
        let axes = self.table.axes();
        let probe = &mut Probe::new(soc, temperature_c, current_a);
        let mut read = |at_c: f64| {
            probe.move_to(soc, at_c, current_a);
            let (value, slope) = self.table.read_with_soc_slope(probe);
            Tangent { value, slope }
        };
        let across = Interval::around(&axes.temperature_c, temperature_c);
        let inside = across.lower < across.upper;
        let origin_c = if inside { across.low } else { temperature_c };
        let cold = read(origin_c);
        let warm = if inside { read(across.high) } else { cold };
        self.at_origin = cold;
        self.per_k = Tangent {
            value: (warm.value - cold.value) * across.per_unit,
            slope: (warm.slope - cold.slope) * across.per_unit,
        };
        self.temperature_c = Reach::new(across, origin_c);
        // A table over current is read anew each time.
        let kept = axes.current_a.is_empty().then(|| Interval::around(&axes.soc, soc));
        self.soc = Reach::new(kept.unwrap_or(Interval::EMPTY), soc);
    }
}

/// A [`CachedTable`] for a cell in each lane.
#[derive(Debug, Clone)]
pub(super) struct CachedLanes<'a> {
    table: &'a Table,
    soc: Reach<Lanes>,
    temperature_c: Reach<Lanes>,
    at_origin: Tangent<Lanes>,
    per_k: Tangent<Lanes>,
}

impl Reach<Lanes> {
    #[inline(always)]
    fn contains(&self, values: Lanes, k: usize) -> bool {
        (self.low.0[k] <= values.0[k]) & (values.0[k] < self.high.0[k])
    }

    fn set(&mut self, k: usize, Reach { low, high, origin }: Reach) {
        (self.low.0[k], self.high.0[k], self.origin.0[k]) = (low, high, origin);
    }
}

impl<'a> CachedLanes<'a> {
    pub(super) fn new(table: &'a Table) -> Self {
        let (nan, zero) = (Lanes::all(f64::NAN), Tangent::default());
        let nowhere = Reach { low: nan, high: nan, origin: nan };
        Self { table, soc: nowhere, temperature_c: nowhere, at_origin: zero, per_k: zero }
    }

    #[inline(always)]
    pub(super) fn read(&mut self, at: &OperatingPoint<Lanes>) -> Tangent<Lanes> {
        let mut all_hold = true;
        for k in 0..WIDTH {
            all_hold &= self.holds(at, k);
        }
        if !all_hold {
            self.look_up(at);
        }
        let warmer_k = at.temperature_c - self.temperature_c.origin;
        let slope = self.at_origin.slope + self.per_k.slope * warmer_k;
        let value = self.at_origin.value + self.per_k.value * warmer_k;
        Tangent { value: value + slope * (at.soc - self.soc.origin), slope }
    }

    #[inline(always)]
    fn holds(&self, at: &OperatingPoint<Lanes>, k: usize) -> bool {
        self.soc.contains(at.soc, k) & self.temperature_c.contains(at.temperature_c, k)
    }

    #[cold]
    fn look_up(&mut self, at: &OperatingPoint<Lanes>) {
        for k in 0..WIDTH {
            if self.holds(at, k) {
                continue;
            }
            let mut one = CachedTable::new(self.table);
            one.look_up(at.lane(k));
            self.soc.set(k, one.soc);
            self.temperature_c.set(k, one.temperature_c);
            for (all, one) in [(&mut self.at_origin, one.at_origin), (&mut self.per_k, one.per_k)] {
                (all.value.0[k], all.slope.0[k]) = (one.value, one.slope);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use cellfit_tables::Axes;

    use super::*;

    #[test]
    fn a_cached_table_reads_as_look_up_does() {
        for current_a in [vec![], vec![-1.0, 1.0]] {
            let axes =
                Axes { soc: vec![0.0, 0.3, 1.0], temperature_c: vec![0.0, 10.0, 25.0], current_a };
            let value = |z: f64, t: f64, i: f64| (3.0 * z + 0.1 * t).sin() + i.max(0.0);
            let table = Table::from_fn(axes, value).unwrap();
            let mut cached = CachedTable::new(&table);
            for x in (0..500).map(f64::from) {
                let [z, t, i] =
                    [0.5 + 0.6 * (0.05 * x).sin(), 12.0 + 20.0 * (0.03 * x).cos(), x.sin()];
                let found = cached.read(OperatingPoint { soc: z, temperature_c: t, current_a: i });
                let (value, slope) = table.read_with_soc_slope(&mut Probe::new(z, t, i));
                assert!((found.value - value).abs() + (found.slope - slope).abs() < 1e-12, "{x}");
            }
        }
    }
}
