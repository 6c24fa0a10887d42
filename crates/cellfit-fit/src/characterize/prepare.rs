//! From a campaign to the weighed episodes that the fit sees, whatever the order of its records.

use cellfit_lab::median;
use cellfit_tables::CellInfo;
use rayon::prelude::*;

use super::episode::{self, Episode, Prepared};
use super::{Campaign, Error, Kind, Record, Span, weights};

/// A campaign, ready to fit.
pub(super) struct Data {
    /// Each record in the campaign's order, without its episodes.
    pub records: Vec<Prepared>,
    /// The episodes of them all, in an order that depends on their content alone.
    pub episodes: Vec<Episode>,
    /// The episodes that repeat one test, for each test that was repeated.
    pub repeats: Vec<Vec<usize>>,
    /// Roughly the cell's capacity: the scale of every rule on charge and current.
    pub size_ah: f64,
}

impl Data {
    /// Whether the cell had a sensor of its own in any test under load.
    pub fn has_sensor(&self) -> bool {
        self.episodes.iter().any(|episode| episode.has_sensor && !episode.is_slow())
    }

    /// Whether a lasting load was measured near this temperature.
    pub fn is_sustained_near(&self, temperature_c: f64) -> bool {
        const NEAR_K: f64 = 12.0;
        let mut lasting =
            self.episodes.iter().filter(|e| e.kind != Kind::Pulse && e.is_under_load());
        lasting.any(|episode| (episode.temperature_c() - temperature_c).abs() < NEAR_K)
    }
}

pub(super) fn prepare(campaign: &Campaign) -> Result<Data, Error> {
    let cell = &campaign.cell;
    let spans_ah: Vec<_> =
        campaign.records.par_iter().map(|r| plausible_span_ah(r, cell)).collect();
    let spans_ah = spans_ah.into_iter().collect::<Result<Vec<_>, _>>()?;
    // A rating is only a round figure, so a record that moves about as much charge takes its place.
    let whole = |span_ah: &f64| (0.7..1.3).contains(&(span_ah / cell.nominal_capacity_ah));
    let size_ah =
        spans_ah.iter().copied().filter(whole).reduce(f64::max).unwrap_or(cell.nominal_capacity_ah);

    let numbered = campaign.records.par_iter().enumerate();
    let records: Vec<_> =
        numbered.map(|(k, record)| episode::prepare(k, record, cell, size_ah)).collect();
    let mut records = records.into_iter().collect::<Result<Vec<_>, _>>()?;
    let mut episodes: Vec<Episode> =
        records.iter_mut().flat_map(|r| r.episodes.drain(..)).collect();
    if episodes.iter().all(Episode::is_slow) {
        return Err(Error::NoLoad);
    }
    episodes.sort_by_cached_key(|episode| {
        let sum = |of: fn(&super::decimate::Row) -> f64| {
            episode.rows.iter().map(of).sum::<f64>().to_bits()
        };
        (episode.kind as u8, episode.rows.len(), sum(|r| r.voltage_v), sum(|r| r.temperature_c))
    });
    refuse_faint_loads(campaign, &episodes)?;
    let repeats = weights::weigh(&mut episodes, size_ah);
    Ok(Data { records, episodes, repeats, size_ah })
}

/// The charge between a record's fullest and emptiest moments. A record whose units or cell are
/// plainly not those of the ratings is refused.
fn plausible_span_ah(record: &Record, cell: &CellInfo) -> Result<f64, Error> {
    let series = &record.series;
    let refuse = |quantity, value, rating| {
        Err(Error::Implausible { record: record.name.clone(), quantity, value, rating })
    };
    let margin_v = (cell.voltage_max_v - cell.voltage_min_v) / 2.0;
    let usual_v = median(series.voltage_v().iter().copied()).unwrap_or(0.0);
    if !(cell.voltage_min_v - margin_v..cell.voltage_max_v + margin_v).contains(&usual_v) {
        return refuse("voltage in V", usual_v, "voltage limits");
    }
    let span_ah = Span::of(series.integrated_charge_ah()).width();
    if span_ah > 3.0 * cell.nominal_capacity_ah {
        return refuse("charge in A·h", span_ah, "nominal capacity");
    }
    let temperature_c = series.cell_temperature(record.ambient_c).to_vec();
    let mut temperatures_c = temperature_c.iter().chain(&record.ambient_c);
    if let Some(&odd_c) = temperatures_c.find(|t| !(-80.0..=150.0).contains(*t)) {
        return refuse("temperature in °C", odd_c, "working range");
    }
    if let Some(state) = record.initial_hysteresis.filter(|state| !(-1.0..=1.0).contains(state)) {
        return refuse("initial_hysteresis", state, "range of -1 to 1");
    }
    match record.initial_soc {
        Some(soc) if !(0.0..=1.0).contains(&soc) => refuse("initial_soc", soc, "range of 0 to 1"),
        _ => Ok(span_ah),
    }
}

/// Refuses a campaign whose largest current is a hundredth of 1C.
fn refuse_faint_loads(campaign: &Campaign, episodes: &[Episode]) -> Result<(), Error> {
    let peak_a = Span::of(episodes.iter().flat_map(|e| &e.rows).map(|row| row.current_a)).peak();
    let widest = episodes.iter().max_by(|a, b| a.span_ah().total_cmp(&b.span_ah()));
    match widest.filter(|_| peak_a < 0.01 * campaign.cell.nominal_capacity_ah) {
        None => Ok(()),
        Some(widest) => Err(Error::Implausible {
            record: campaign.records[widest.record].name.clone(),
            quantity: "current in A",
            value: peak_a,
            rating: "nominal capacity",
        }),
    }
}
