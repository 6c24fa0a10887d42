//! Several table files at the same operating points, and how each differs from the first.
//!
//! SOC and C-rate are each cell's own, and so are its voltage limits. Resistance and power are
//! those of a pulse from rest, as in [`limits`](crate::limits).

use cellfit_tables::Tables;
use serde::Serialize;

use crate::limits::{Direction, Error, Limits, Pulse, Settings};

/// OCV curves have so many intervals from empty to full.
const OCV_INTERVALS: usize = 200;
/// Differences of OCV leave out this much SOC at either end, where a curve is too steep to compare.
const STEEP_SOC: f64 = 0.05;

/// Where cells are compared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reference {
    /// The SOC at which pulses start: 0.5.
    pub soc: f64,
    /// The temperature: 25 °C.
    pub temperature_c: f64,
    /// The length of pulses: 10 s.
    pub duration_s: f64,
}

impl Default for Reference {
    fn default() -> Self {
        Self { soc: 0.5, temperature_c: 25.0, duration_s: 10.0 }
    }
}

/// A cell's figures at the reference. Powers are magnitudes; a figure that does not exist is NaN.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// The capacity that defines SOC.
    pub capacity_ah: f64,
    /// The charge of a discharge at 1C.
    pub capacity_1c_ah: f64,
    /// Its energy.
    pub energy_1c_wh: f64,
    /// The open-circuit voltage.
    pub ocv_v: f64,
    /// The DC resistance to a discharge at 1C.
    pub dcir_ohm: f64,
    /// The power at the end of the largest discharge pulse.
    pub discharge_power_w: f64,
    /// The same on charge.
    pub charge_power_w: f64,
}

impl Figures {
    fn combined(&self, other: &Self, combine: fn(f64, f64) -> f64) -> Self {
        Self {
            capacity_ah: combine(self.capacity_ah, other.capacity_ah),
            capacity_1c_ah: combine(self.capacity_1c_ah, other.capacity_1c_ah),
            energy_1c_wh: combine(self.energy_1c_wh, other.energy_1c_wh),
            ocv_v: combine(self.ocv_v, other.ocv_v),
            dcir_ohm: combine(self.dcir_ohm, other.dcir_ohm),
            discharge_power_w: combine(self.discharge_power_w, other.discharge_power_w),
            charge_power_w: combine(self.charge_power_w, other.charge_power_w),
        }
    }
}

/// One cell of a comparison.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Compared {
    /// What tells it from the others.
    pub label: String,
    /// The name in its table file.
    pub name: String,
    /// Its figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// Its figures less the first cell's.
    pub difference: Figures,
    /// The same as a percentage of the first cell's.
    pub difference_percent: Figures,
    /// The RMS difference of its OCV from the first cell's, from 5 to 95 % SOC.
    pub ocv_rms_difference_v: f64,
    /// The largest magnitude of that difference.
    pub ocv_max_difference_v: f64,
    /// Its OCV at equal steps of SOC, from 0 to 1.
    #[serde(skip)]
    pub ocv_curve_v: Vec<f64>,
    /// Its figures over SOC, rate and its own measured temperatures.
    #[serde(skip)]
    pub limits: Limits,
}

/// Cells side by side.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// Where they are compared.
    pub reference: Reference,
    /// The cells, in the order given.
    pub cells: Vec<Compared>,
    /// Which of their figures do not rest on measurements.
    pub warnings: Vec<String>,
}

impl Comparison {
    /// Compares labelled table files with the first of them.
    pub fn new(cells: &[(String, &Tables)], reference: Reference) -> Result<Self, Error> {
        let mut comparison = Self { reference, cells: Vec::new(), warnings: Vec::new() };
        for (label, tables) in cells {
            comparison.add(label, tables)?;
        }
        Ok(comparison)
    }

    fn add(&mut self, label: &str, tables: &Tables) -> Result<(), Error> {
        let Reference { soc, temperature_c, duration_s } = self.reference;
        let mut settings = Settings::default().completed(tables)?;
        settings.soc.push(soc);
        settings.temperatures_c.push(temperature_c);
        settings.durations_s = vec![duration_s];
        let limits = Limits::new(tables, &settings)?;
        let (figures, unmeasured) = figures(tables, &limits, self.reference);
        if limits.region_known && !unmeasured.is_empty() {
            let list = unmeasured.join(", ");
            self.warnings.push(format!("{label}: no measurement reached its {list}"));
        }
        let ocv_v = |k| tables.ocv_v.at(k as f64 / OCV_INTERVALS as f64, temperature_c, 0.0);
        let ocv_curve_v: Vec<f64> = (0..=OCV_INTERVALS).map(ocv_v).collect();
        let (base, base_v) = match self.cells.first() {
            Some(first) => (&first.figures, &first.ocv_curve_v),
            None => (&figures, &ocv_curve_v),
        };
        let steep = (STEEP_SOC * OCV_INTERVALS as f64).round() as usize;
        let gaps_v = (steep..=OCV_INTERVALS - steep).map(|k| (ocv_curve_v[k] - base_v[k]).abs());
        let squares: f64 = gaps_v.clone().map(|gap_v| gap_v * gap_v).sum();
        let cell = Compared {
            label: label.into(),
            name: tables.cell.name.clone(),
            figures,
            difference: figures.combined(base, |own, base| own - base),
            difference_percent: figures.combined(base, |own, base| 100.0 * (own / base - 1.0)),
            ocv_rms_difference_v: (squares / gaps_v.clone().count() as f64).sqrt(),
            ocv_max_difference_v: gaps_v.fold(0.0, f64::max),
            ocv_curve_v,
            limits,
        };
        self.cells.push(cell);
        Ok(())
    }
}

/// A cell's figures, and the names of those that no measurement reached.
fn figures(tables: &Tables, limits: &Limits, at: Reference) -> (Figures, Vec<&'static str>) {
    let Reference { soc, temperature_c, duration_s } = at;
    let pulse = |direction| Pulse { soc, temperature_c, duration_s, direction };
    let [discharge, charge] = Direction::BOTH.map(|way| limits.limit(pulse(way)));
    let dcir = limits.resistance(pulse(Direction::Discharge));
    let rate = limits.rates.iter().find(|r| r.temperature_c == temperature_c && r.c_rate == 1.0);
    let figures = Figures {
        capacity_ah: tables.cell.capacity_ah,
        capacity_1c_ah: rate.map_or(f64::NAN, |rate| rate.capacity_ah),
        energy_1c_wh: rate.map_or(f64::NAN, |rate| rate.energy_wh),
        ocv_v: tables.ocv_v.at(soc, temperature_c, 0.0),
        dcir_ohm: dcir.map_or(f64::NAN, |dcir| dcir.r_ohm),
        discharge_power_w: discharge.map_or(f64::NAN, |limit| limit.power_w.abs()),
        charge_power_w: charge.map_or(f64::NAN, |limit| limit.power_w),
    };
    let flags = [
        ("discharge at 1C", rate.map(|rate| rate.measured)),
        ("DC resistance", dcir.map(|dcir| dcir.measured)),
        ("discharge power limit", discharge.map(|limit| limit.measured)),
        ("charge power limit", charge.map(|limit| limit.measured)),
    ];
    let unmeasured = flags.into_iter().filter(|(_, measured)| *measured == Some(false));
    (figures, unmeasured.map(|(name, _)| name).collect())
}
