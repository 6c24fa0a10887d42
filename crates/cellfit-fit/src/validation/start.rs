//! Where a record's prediction starts, and from which state.

use cellfit_lab::{Series, extent};
use cellfit_sim::equations::{initial_hysteresis, soc_change};
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use serde::Serialize;

/// A smaller current is a rest.
const REST_C_RATE: f64 = 1.0 / 150.0;
/// How far an opening voltage may be from the tables' OCV.
const VOLTAGE_DOUBT_V: f64 = 0.005;
/// If that moves the SOC over a wider range than this, the voltage does not tell the SOC.
const SOC_DOUBT: f64 = 0.08;
/// The share by which the model may miss the drop under an opening load.
const DROP_DOUBT: f64 = 0.35;

/// How an initial SOC was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SocSource {
    /// The user gave it.
    Given,
    /// From the voltage at the end of the opening rest.
    RestVoltage,
    /// From a rest voltage on a flat part of the OCV curve.
    FlatRestVoltage,
    /// From the first voltage of a record that opens under load.
    LoadedVoltage,
    /// From the charge that follows, which the cell could not have moved from its rest voltage.
    ChargeMoved,
}

/// The state from which a record is predicted.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Start {
    /// The SOC.
    pub initial_soc: f64,
    /// How it was found.
    pub initial_soc_from: SocSource,
    /// The hysteresis state, if the tables have hysteresis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub initial_hysteresis: Option<f64>,
}

pub(crate) fn is_loaded(tables: &Tables, current_a: f64) -> bool {
    current_a.abs() > REST_C_RATE * tables.cell.nominal_capacity_ah
}

/// The last row before the first load.
pub fn first_row(tables: &Tables, series: &Series) -> usize {
    let loaded = series.current_a().iter().position(|&current_a| is_loaded(tables, current_a));
    loaded.map_or(0, |row| row.saturating_sub(1))
}

impl Start {
    /// The `given` SOC, or else the one at which the model has the voltage of `row`, or
    /// past the end that of the last row.
    pub fn find(
        tables: &Tables,
        series: &Series,
        row: usize,
        temperature_c: f64,
        given: Option<f64>,
    ) -> Self {
        Self::find_with(tables, series, row, temperature_c, given, None)
    }

    /// The same, where the hysteresis state may be known too. If it is not, and the SOC is given
    /// between full and empty, the rest voltage tells it; or else it is that of any new cell.
    pub fn find_with(
        tables: &Tables,
        series: &Series,
        row: usize,
        temperature_c: f64,
        soc: Option<f64>,
        hysteresis: Option<f64>,
    ) -> Self {
        let row = row.min(series.rows() - 1);
        let (time_s, current_a) = (series.time_s(), series.current_a()[row]);
        let loaded = is_loaded(tables, current_a);
        // A load that is already on is taken to have lasted one logging interval.
        let dt_s = time_s.get(row + 1).filter(|_| loaded).map_or(0.0, |next| next - time_s[row]);
        let voltage_v = series.voltage_v()[row];
        let opening = Opening { tables, dt_s, current_a, temperature_c, voltage_v, hysteresis };
        // Where the voltage tells little, the charge that follows must at least fit into the cell.
        let possible = |soc: f64| {
            let charge_ah = series.integrated_charge_ah();
            let moved =
                charge_ah[row..].iter().map(|ah| (ah - charge_ah[row]) / tables.cell.capacity_ah);
            let [low, high] = extent(moved);
            soc.max(-low).min(1.0 - high).max(0.0)
        };
        let (initial_soc, initial_soc_from) = match soc {
            Some(soc) => (soc, SocSource::Given),
            None if loaded => {
                let soc = opening
                    .soc_if_was_full()
                    .unwrap_or_else(|| possible(opening.soc(0.0) + opening.moved()));
                (soc, SocSource::LoadedVoltage)
            }
            None if opening.soc(VOLTAGE_DOUBT_V) - opening.soc(-VOLTAGE_DOUBT_V) > SOC_DOUBT => {
                (possible(opening.soc(0.0)), SocSource::FlatRestVoltage)
            }
            None => {
                let shown = opening.soc(0.0);
                match possible(shown) {
                    // A cell that gives far more than its voltage promised had not come to rest.
                    needed if needed > shown + SOC_DOUBT => (needed, SocSource::ChargeMoved),
                    _ => (shown, SocSource::RestVoltage),
                }
            }
        };
        let between = soc.filter(|&soc| !loaded && hysteresis_at_end(soc).is_none());
        let state = || {
            let shown = || between.and_then(|soc| opening.hysteresis_shown(soc));
            hysteresis.or_else(shown).unwrap_or(initial_hysteresis(initial_soc))
        };
        Self {
            initial_soc,
            initial_soc_from,
            initial_hysteresis: tables.hysteresis.is_some().then(state),
        }
    }

    /// A cell at rest in this state.
    pub(crate) fn cell<'a>(&self, tables: &'a Tables) -> Cell<'a> {
        Cell::new(tables, self.initial_soc).with_hysteresis(self.initial_hysteresis.unwrap_or(0.0))
    }

    /// Why the SOC may be wrong.
    pub fn doubt(&self) -> Option<String> {
        let cause = match self.initial_soc_from {
            SocSource::Given | SocSource::RestVoltage => return None,
            SocSource::FlatRestVoltage => "the OCV curve is flat at the opening voltage",
            SocSource::LoadedVoltage => "the record opens under load",
            SocSource::ChargeMoved => {
                "the record gives more charge than its opening voltage allows"
            }
        };
        Some(format!(
            "{cause}, so the initial SOC of {:.3} is a rough estimate; give it if you know it",
            self.initial_soc
        ))
    }
}

/// The hysteresis state of a cell so full that it must have been charged, or so empty that it must
/// have been discharged.
pub(crate) fn hysteresis_at_end(soc: f64) -> Option<f64> {
    ((soc - 0.5).abs() > 0.47).then(|| (soc - 0.5).signum())
}

/// A record's first row.
#[derive(Clone, Copy)]
struct Opening<'a> {
    tables: &'a Tables,
    dt_s: f64,
    current_a: f64,
    temperature_c: f64,
    voltage_v: f64,
    hysteresis: Option<f64>,
}

impl Opening<'_> {
    /// The model's voltage on that row, for a cell that was at rest at `soc`.
    fn predicted_v(&self, soc: f64) -> f64 {
        let state = self.hysteresis.unwrap_or(initial_hysteresis(soc));
        Cell::new(self.tables, soc).with_hysteresis(state).step(
            self.dt_s,
            self.current_a,
            self.temperature_c,
        )
    }

    /// The SOC from which the model is `offset_v` above the measurement.
    fn soc(&self, offset_v: f64) -> f64 {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..55 {
            let soc = 0.5 * (low + high);
            *if self.predicted_v(soc) < self.voltage_v + offset_v { &mut low } else { &mut high } =
                soc;
        }
        high
    }

    /// Resistance rises towards full, so a lower SOC may give the same voltage under load. Tests begin
    /// full far more often than there.
    fn soc_if_was_full(&self) -> Option<f64> {
        let full_v = self.predicted_v(1.0);
        let drop_v = Self { dt_s: 0.0, current_a: 0.0, ..*self }.predicted_v(1.0) - full_v;
        let was_full = drop_v > 0.0 && self.voltage_v > full_v - DROP_DOUBT * drop_v;
        was_full.then(|| (1.0 + self.moved()).max(0.0))
    }

    /// The SOC that the load has moved by that row.
    fn moved(&self) -> f64 {
        soc_change(self.dt_s, self.current_a, self.tables.cell.capacity_ah)
    }

    /// The state at which the model has the measured voltage at `soc`, if it makes any difference.
    fn hysteresis_shown(&self, soc: f64) -> Option<f64> {
        let with = |state| Self { hysteresis: Some(state), ..*self }.predicted_v(soc);
        let magnitude_v = with(1.0) - with(0.0);
        (magnitude_v > 0.0).then(|| ((self.voltage_v - with(0.0)) / magnitude_v).clamp(-1.0, 1.0))
    }
}
