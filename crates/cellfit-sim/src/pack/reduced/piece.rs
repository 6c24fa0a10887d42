//! The straight piece of an OCV curve on which a cell is, kept until the cell leaves it.

use cellfit_tables::{Probe, Table};

/// The OCV is read again when the temperature has moved this far: some 50 µV.
const DRIFT_K: f64 = 0.2;

pub(super) struct Piece<'a> {
    table: &'a Table,
    soc: [f64; 2],
    temperature_c: f64,
    at_empty_v: f64,
    /// The slope, or zero where the curve falls.
    pub(super) v_per_soc: f64,
}

impl<'a> Piece<'a> {
    pub(super) fn new(table: &'a Table) -> Self {
        Self { table, soc: [f64::NAN; 2], temperature_c: 0.0, at_empty_v: 0.0, v_per_soc: 0.0 }
    }

    /// Makes this the piece that holds `soc`.
    #[inline(always)]
    pub(super) fn follow(&mut self, soc: f64, temperature_c: f64) {
        let near = (temperature_c - self.temperature_c).abs() <= DRIFT_K;
        if !(near && self.soc[0] <= soc && soc < self.soc[1]) {
            self.read(soc, temperature_c);
        }
    }

    #[inline(always)]
    pub(super) fn ocv_v(&self, soc: f64) -> f64 {
        self.at_empty_v + self.v_per_soc * soc
    }

    #[cold]
    fn read(&mut self, soc: f64, temperature_c: f64) {
        let (ocv_v, slope) =
            self.table.read_with_soc_slope(&mut Probe::new(soc, temperature_c, 0.0));
        let nodes = &self.table.axes().soc;
        let above = nodes.partition_point(|&node| node <= soc);
        let low = above.checked_sub(1).map_or(f64::NEG_INFINITY, |k| nodes[k]);
        let high = nodes.get(above).copied().unwrap_or(f64::INFINITY);
        self.soc = if slope < 0.0 { [soc; 2] } else { [low, high] };
        (self.temperature_c, self.v_per_soc) = (temperature_c, slope.max(0.0));
        self.at_empty_v = ocv_v - self.v_per_soc * soc;
    }
}
