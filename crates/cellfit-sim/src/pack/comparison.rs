//! How far the reduced method is from the full one (Vendrame 2022, §5.2.1).

use serde::Serialize;

use super::{Cells, Spreads, Terminals};

/// Reduced minus full, in one quantity, over every row and cell.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The root mean square.
    pub rms: f64,
    /// The largest magnitude.
    pub max: f64,
    /// The RMS as a percentage of the full method's largest spread between cells, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rms_percent_of_spread: Option<f64>,
}

/// Reduced minus full.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Differences {
    /// In the cells' currents.
    pub cell_current_a: Difference,
    /// In their SOCs.
    pub cell_soc: Difference,
    /// In their voltages.
    pub cell_voltage_v: Difference,
    /// In the pack's voltage.
    pub pack_voltage_v: Difference,
}

#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    count: usize,
    squares: f64,
    max: f64,
}

impl Tally {
    fn add(&mut self, full: &[f64], reduced: &[f64]) {
        self.count += full.len();
        for error in reduced.iter().zip(full).map(|(reduced, full)| reduced - full) {
            self.squares += error * error;
            self.max = self.max.max(error.abs());
        }
    }

    fn against(&self, spread: f64) -> Difference {
        let rms = (self.squares / self.count as f64).sqrt();
        let rms_percent_of_spread = (spread > 1e-9).then(|| 100.0 * rms / spread);
        Difference { rms, max: self.max, rms_percent_of_spread }
    }
}

/// Sums the differences between two packs that take the same steps.
#[derive(Debug, Clone, Default)]
pub struct Comparison([Tally; 4]);

impl Comparison {
    /// Adds a step of both packs.
    pub fn add(&mut self, full: (Terminals, &Cells), reduced: (Terminals, &Cells)) {
        let [current, soc, voltage, pack] = &mut self.0;
        current.add(&full.1.current_a, &reduced.1.current_a);
        soc.add(&full.1.soc, &reduced.1.soc);
        voltage.add(&full.1.voltage_v, &reduced.1.voltage_v);
        pack.add(&[full.0.voltage_v], &[reduced.0.voltage_v]);
    }

    /// The differences so far, beside the `full` method's spreads.
    pub fn differences(&self, full: &Spreads) -> Differences {
        let [current, soc, voltage, pack] = &self.0;
        Differences {
            cell_current_a: current.against(full.current_a),
            cell_soc: soc.against(full.soc),
            cell_voltage_v: voltage.against(0.0),
            pack_voltage_v: pack.against(0.0),
        }
    }
}
