//! The bilinear patch of a table on which a cell is, kept until the cell leaves it.

use cellfit_tables::{Probe, Table};

/// Reads a table that is mostly over SOC and temperature, such as the OCV, as look-up does.
#[derive(Debug, Clone)]
pub(crate) struct Patch<'a> {
    table: &'a Table,
    /// The ranges of SOC and temperature in which the patch holds.
    ranges: [[f64; 2]; 2],
    origin: [f64; 2],
    /// The value at the origin and its slope along SOC, and how both change with temperature.
    terms: [f64; 4],
}

impl<'a> Patch<'a> {
    pub(crate) fn new(table: &'a Table) -> Self {
        Self { table, ranges: [[f64::NAN; 2]; 2], origin: [0.0; 2], terms: [0.0; 4] }
    }

    /// The value at `[soc, temperature_c, current_a]`, and its derivative with respect to the SOC.
    #[inline(always)]
    pub(crate) fn read(&mut self, at: [f64; 3]) -> (f64, f64) {
        let within = |k: usize| (self.ranges[k][0] <= at[k]) & (at[k] < self.ranges[k][1]);
        if !(within(0) & within(1)) {
            self.find(at);
        }
        let [value, slope, value_per_k, slope_per_k] = self.terms;
        let (along, warmer_k) = (at[0] - self.origin[0], at[1] - self.origin[1]);
        let slope = slope + slope_per_k * warmer_k;
        (value + value_per_k * warmer_k + slope * along, slope)
    }

    #[cold]
    fn find(&mut self, [soc, temperature_c, current_a]: [f64; 3]) {
        let axes = self.table.axes();
        let ranges = [range(&axes.soc, soc), range(&axes.temperature_c, temperature_c)];
        let probe = &mut Probe::new(soc, temperature_c, current_a);
        let mut read = |at_c: f64| {
            probe.move_to(soc, at_c, current_a);
            self.table.read_with_soc_slope(probe)
        };
        let [low_c, high_c] = ranges[1];
        if (high_c - low_c).is_finite() {
            let (cold, warm, width_k) = (read(low_c), read(high_c), high_c - low_c);
            self.terms = [cold.0, cold.1, (warm.0 - cold.0) / width_k, (warm.1 - cold.1) / width_k];
            self.origin = [soc, low_c];
        } else {
            let (value, slope) = read(temperature_c);
            (self.terms, self.origin) = ([value, slope, 0.0, 0.0], [soc, temperature_c]);
        }
        // A table over current is read anew each time.
        self.ranges = if axes.current_a.is_empty() { ranges } else { [[f64::NAN; 2]; 2] };
    }
}

/// The nodes on either side of `value`; beyond the axis, an infinity.
fn range(nodes: &[f64], value: f64) -> [f64; 2] {
    let above = nodes.partition_point(|&node| node <= value);
    let low = above.checked_sub(1).map_or(f64::NEG_INFINITY, |k| nodes[k]);
    [low, nodes.get(above).copied().unwrap_or(f64::INFINITY)]
}

#[cfg(test)]
mod tests {
    use cellfit_tables::Axes;

    use super::*;

    #[test]
    fn a_patch_reads_as_its_table_does() {
        for current_a in [vec![], vec![-1.0, 1.0]] {
            let axes =
                Axes { soc: vec![0.0, 0.3, 1.0], temperature_c: vec![0.0, 10.0, 25.0], current_a };
            let value = |z: f64, t: f64, i: f64| (3.0 * z + 0.1 * t).sin() + i.max(0.0);
            let table = Table::from_fn(axes, value).unwrap();
            let mut patch = Patch::new(&table);
            for x in (0..500).map(f64::from) {
                let [z, t, i] =
                    [0.5 + 0.6 * (0.05 * x).sin(), 12.0 + 20.0 * (0.03 * x).cos(), x.sin()];
                let (found, expected) =
                    (patch.read([z, t, i]), table.read_with_soc_slope(&mut Probe::new(z, t, i)));
                assert!((found.0 - expected.0).abs() + (found.1 - expected.1).abs() < 1e-12, "{x}");
            }
        }
    }
}
