//! The report of the main fit: the tables, and how far to trust them.

mod impedance;
mod model;
mod records;
mod spectra;
mod tables;
mod thermal;

use cellfit_fit::characterize::{Campaign, Characterization};
use cellfit_fit::validation::{Validation, by_temperature};
use cellfit_lab::extent;
use cellfit_tables::Tables;

use crate::color::{COLD_TO_HOT, Color};
use crate::page::Page;
use crate::text::{fixed, short, significant};
use crate::validation;

/// More lines than this in one figure cannot be told apart.
const MOST_TEMPERATURES: usize = 7;

/// The report of `cellfit fit`: `fit` was made from `campaign`, and `validations` are its errors
/// on records that it has not seen.
pub fn fit_report(
    campaign: &Campaign,
    fit: &Characterization,
    validations: &[Validation],
) -> String {
    let (records, spectra) = (campaign.records.len(), campaign.sweeps.len());
    let subtitle = format!("Fitted look-up tables. Time records: {records}. Spectra: {spectra}.");
    let mut page = Page::new(&fit.tables.cell.name, subtitle);
    let temperatures = Temperatures::tested(campaign, fit);
    headlines(&mut page, fit, &temperatures, validations);
    page.warnings(&fit.warnings);
    predictions(&mut page, validations);
    tables::open_circuit(&mut page, fit, &temperatures);
    tables::circuit(&mut page, &fit.tables, &temperatures);
    model::section(&mut page, fit);
    fit.thermal.iter().for_each(|fit| thermal::section(&mut page, fit));
    records::section(&mut page, fit);
    spectra::section(&mut page, campaign, fit);
    provenance(&mut page, &fit.tables);
    page.finish()
}

/// The temperatures at which tables are drawn, ascending.
struct Temperatures(Vec<f64>);

impl Temperatures {
    /// The tests' set points, or else their temperatures to the nearest 5 K.
    fn tested(campaign: &Campaign, fit: &Characterization) -> Self {
        let mut tested = Vec::new();
        for (record, used) in campaign.records.iter().zip(&fit.records) {
            let rounded = used.episodes.iter().map(|e| (e.temperature_c / 5.0).round() * 5.0);
            tested.extend(rounded.map(|measured| record.ambient_c.unwrap_or(measured) + 0.0));
        }
        tested.sort_by(f64::total_cmp);
        tested.dedup();
        if tested.len() > MOST_TEMPERATURES {
            let spread = |k| tested[k * (tested.len() - 1) / (MOST_TEMPERATURES - 1)];
            tested = (0..MOST_TEMPERATURES).map(spread).collect();
        }
        Self(tested)
    }

    fn range(&self) -> [f64; 2] {
        extent(self.0.iter().copied())
    }

    fn color(&self, temperature_c: f64) -> Color {
        COLD_TO_HOT.at(temperature_c, self.range())
    }

    /// The tested temperature nearest to that of a room.
    fn mildest(&self) -> f64 {
        nearest(self.0.iter().copied(), 25.0).unwrap_or(25.0)
    }
}

fn nearest(values: impl Iterator<Item = f64>, target: f64) -> Option<f64> {
    values.min_by(|a, b| (a - target).abs().total_cmp(&(b - target).abs()))
}

/// `low to high`, or one of them if they read alike.
fn between([low, high]: [String; 2]) -> String {
    if low == high { low } else { format!("{low} to {high}") }
}

fn headlines(
    page: &mut Page,
    fit: &Characterization,
    temperatures: &Temperatures,
    validations: &[Validation],
) {
    let tables = &fit.tables;
    page.headline("Capacity", format!("{} A·h", significant(tables.cell.capacity_ah, 4)));
    let (mild_c, one_c_a) = (temperatures.mildest(), tables.cell.nominal_capacity_ah);
    let fast_ohm = [&tables.r_s_ohm, &tables.surface.r_ohm].map(|r| r.at(0.5, mild_c, -one_c_a));
    page.headline(
        format!("R_s + R_surf, mid-SOC, {} °C", short(mild_c)),
        format!("{} mΩ", significant(1e3 * (fast_ohm[0] + fast_ohm[1]), 3)),
    );
    page.headline("Tested at", format!("{} °C", between(temperatures.range().map(short))));
    let millivolts = |range: [f64; 2]| format!("{} mV", between(range.map(|v| fixed(1e3 * v, 1))));
    let episodes = fit.records.iter().flat_map(|record| &record.episodes);
    page.headline("RMS error, fitted records", millivolts(extent(episodes.map(|e| e.rms_error_v))));
    let unseen = extent(by_temperature(validations).iter().map(|group| group.errors.rms_v));
    let unseen = if validations.is_empty() { "not tested".into() } else { millivolts(unseen) };
    page.headline("RMS error, unseen records", unseen);
}

fn predictions(page: &mut Page, validations: &[Validation]) {
    page.section("Validation");
    if validations.is_empty() {
        page.text(
            "No test is of kind \"validation\", so nothing here shows how well the tables predict \
             a load that they were not fitted to. Add a drive cycle of that kind to find out.",
        );
        return;
    }
    validation::summary(page, validations);
    if let [_, _, ..] = validations
        && let Some(worst) =
            validations.iter().max_by(|a, b| a.errors.rms_v.total_cmp(&b.errors.rms_v))
    {
        page.text(format!("The record with the largest error, {}:", worst.file));
        page.figures(validation::record_figures(std::slice::from_ref(worst)));
    }
    validation::records(page, validations);
    let cautions = validations.iter().flat_map(|v| v.warnings.iter().map(|text| [&v.file, text]));
    let cautions: Vec<_> = cautions.collect();
    if !cautions.is_empty() {
        page.group(format!("{} caution(s) about these records", cautions.len()), |page| {
            page.table(&["Record", "Caution"], cautions);
        });
    }
}

fn provenance(page: &mut Page, tables: &Tables) {
    let Some(provenance) = &tables.provenance else { return };
    page.section("Provenance");
    page.text("The same inputs and settings give the same tables, byte for byte.");
    page.table(&["Setting", "Value"], provenance.settings.iter().map(|(key, value)| [key, value]));
    page.group(format!("The {} fitted files", provenance.inputs.len()), |page| {
        let rows = provenance.inputs.iter().map(|input| [&input.file, &input.kind, &input.sha256]);
        page.table(&["File", "Kind", "SHA-256"], rows);
    });
}
