//! A table that remembers its look-up for as long as a cell stays between the same nodes.

use cellfit_tables::{Probe, Table};

use super::interval::Interval;
use super::{Number, OperatingPoint, Tangent};

/// Reads a table that is mostly over SOC and temperature, such as the OCV, as look-up does.
#[derive(Debug, Clone)]
pub(crate) struct CachedTable<'a, T = f64> {
    table: &'a Table,
    soc: Reach<T>,
    temperature_c: Reach<T>,
    /// The value and its slope along SOC, at the origins of the two reaches.
    at_origin: Tangent<T>,
    /// How both change for each kelvin.
    per_k: Tangent<T>,
}

/// Where on one axis the remembered look-up holds.
#[derive(Debug, Clone, Copy)]
struct Reach<T> {
    low: T,
    high: T,
    origin: T,
}

impl<T: Number> Reach<T> {
    #[inline(always)]
    fn contains(&self, cell: usize, values: T) -> bool {
        (self.low.get(cell) <= values.get(cell)) & (values.get(cell) < self.high.get(cell))
    }

    fn set(&mut self, cell: usize, Interval { low, high, .. }: Interval, origin: f64) {
        self.low.set(cell, low);
        self.high.set(cell, high);
        self.origin.set(cell, origin);
    }
}

impl<'a, T: Number> CachedTable<'a, T> {
    pub(crate) fn new(table: &'a Table) -> Self {
        let (nan, zero) = (T::from_fn(|_| f64::NAN), Tangent::default());
        let nowhere = Reach { low: nan, high: nan, origin: nan };
        Self { table, soc: nowhere, temperature_c: nowhere, at_origin: zero, per_k: zero }
    }

    /// The value, and its derivative with respect to the SOC.
    #[inline(always)]
    pub(crate) fn read(&mut self, at: &OperatingPoint<T>) -> Tangent<T> {
        let mut all_hold = true;
        for cell in 0..T::CELLS {
            all_hold &= self.holds(cell, at);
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
    fn holds(&self, cell: usize, at: &OperatingPoint<T>) -> bool {
        self.soc.contains(cell, at.soc) & self.temperature_c.contains(cell, at.temperature_c)
    }

    #[cold]
    fn look_up(&mut self, at: &OperatingPoint<T>) {
        for cell in 0..T::CELLS {
            if !self.holds(cell, at) {
                self.look_up_for(cell, at.of_cell(cell));
            }
        }
    }

    fn look_up_for(&mut self, cell: usize, at: OperatingPoint) {
        let (axes, OperatingPoint { soc, temperature_c, current_a }) = (self.table.axes(), at);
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
        self.at_origin.value.set(cell, cold.value);
        self.at_origin.slope.set(cell, cold.slope);
        self.per_k.value.set(cell, (warm.value - cold.value) * across.per_unit);
        self.per_k.slope.set(cell, (warm.slope - cold.slope) * across.per_unit);
        self.temperature_c.set(cell, across, origin_c);
        // A table over current is read anew each time.
        let kept = axes.current_a.is_empty().then(|| Interval::around(&axes.soc, soc));
        self.soc.set(cell, kept.unwrap_or(Interval::EMPTY), soc);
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
                let found = cached.read(&OperatingPoint { soc: z, temperature_c: t, current_a: i });
                let (value, slope) = table.read_with_soc_slope(&mut Probe::new(z, t, i));
                assert!((found.value - value).abs() + (found.slope - slope).abs() < 1e-12, "{x}");
            }
        }
    }
}
