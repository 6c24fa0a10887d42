//! The report of the main fit: the tables, and how far to trust them.

mod circuit;
mod impedance;
mod model;
mod pulses;
mod records;
mod spectra;
mod tables;
mod thermal;

use cellfit_fit::assessment::Assessment;
use cellfit_fit::characterize::{Campaign, Characterization, Grade, Record, RecordFit};
use cellfit_fit::pulses::{PulseRecord, measure};
use cellfit_fit::validation::Validation;
use cellfit_lab::extent;
use cellfit_tables::Tables;

use crate::color::{COLD_TO_HOT, Color};
use crate::page::{Page, Tone};
use crate::text::{counted, fixed, short, significant};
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
    fit_report_with_pulses(campaign, fit, validations, &measure(campaign, fit))
}

/// As [`fit_report`], for a caller that already has the `cuts` that [`measure`] gives.
pub fn fit_report_with_pulses(
    campaign: &Campaign,
    fit: &Characterization,
    validations: &[Validation],
    cuts: &[PulseRecord],
) -> String {
    let records = counted(campaign.records.len(), ["time record", "time records"]);
    let spectra = counted(campaign.sweeps.len(), ["spectrum", "spectra"]);
    let subtitle = format!("Look-up tables fitted to {records} and {spectra}");
    let mut page = Page::new(&fit.tables.cell.name, subtitle);
    let tests = campaign.records.iter().zip(&fit.records).zip(cuts);
    let tests: Vec<Test> = tests.map(|((record, used), cut)| Test { record, used, cut }).collect();
    let temperatures = Temperatures::tested(&tests);
    first_screen(&mut page, fit, &temperatures, &Assessment::new(fit, validations));
    predictions(&mut page, validations);
    circuit::section(&mut page, &fit.tables, &temperatures);
    pulses::section(&mut page, &tests, &temperatures, fit.tables.cell.nominal_capacity_ah);
    tables::open_circuit(&mut page, &fit.tables, &tests, &temperatures);
    tables::resistances(&mut page, &fit.tables, &temperatures);
    model::section(&mut page, fit);
    fit.thermal.iter().for_each(|fit| thermal::section(&mut page, fit));
    records::section(&mut page, &tests);
    spectra::section(&mut page, campaign, fit);
    provenance(&mut page, &fit.tables);
    page.finish()
}

/// A time record, what the fit made of it, and its steps and pulses.
struct Test<'a> {
    record: &'a Record,
    used: &'a RecordFit,
    cut: &'a PulseRecord,
}

impl Test<'_> {
    fn label_c(&self, measured_c: f64) -> f64 {
        label_c(self.record.ambient_c, measured_c)
    }
}

/// The temperature by which a test is known in every section: its set point, or else the cell's to
/// the nearest 5 K.
fn label_c(set_point_c: Option<f64>, measured_c: f64) -> f64 {
    // Adding zero turns a rounded −0 into 0.
    set_point_c.unwrap_or((measured_c / 5.0).round() * 5.0) + 0.0
}

/// The temperatures at which tables are drawn, ascending.
struct Temperatures(Vec<f64>);

impl Temperatures {
    fn tested(tests: &[Test]) -> Self {
        let mut tested = Vec::new();
        for test in tests {
            tested.extend(test.used.episodes.iter().map(|e| test.label_c(e.temperature_c)));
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

pub(crate) fn nearest(values: impl Iterator<Item = f64>, target: f64) -> Option<f64> {
    values.min_by(|a, b| (a - target).abs().total_cmp(&(b - target).abs()))
}

/// `low to high`, or one of them if they read alike.
fn between([low, high]: [String; 2]) -> String {
    if low == high { low } else { format!("{low} to {high}") }
}

fn first_screen(
    page: &mut Page,
    fit: &Characterization,
    temperatures: &Temperatures,
    assessment: &Assessment,
) {
    let tone = match assessment.verdict.grade {
        Grade::Sound => Tone::Good,
        Grade::Failed => Tone::Bad,
        _ => Tone::Careful,
    };
    page.verdict(tone, assessment.title(), &assessment.findings(), &assessment.verdict.next_steps);
    let tables = &fit.tables;
    page.headline("Capacity", format!("{} A·h", significant(tables.cell.capacity_ah, 4)));
    let (mild_c, one_c_a) = (temperatures.mildest(), tables.cell.nominal_capacity_ah);
    let fast_ohm = [&tables.r_s_ohm, &tables.surface.r_ohm].map(|r| r.at(0.5, mild_c, -one_c_a));
    page.headline(
        format!("R0 + R1 at 50 % SOC, {} °C", short(mild_c)),
        format!("{} mΩ", significant(1e3 * (fast_ohm[0] + fast_ohm[1]), 3)),
    );
    let fitted = Some((assessment.typical_fitted_rms_v, assessment.worst_fitted_rms_v));
    let unseen = assessment.unseen.as_ref().map(|own| (own.typical_rms_v, own.worst_rms_v));
    for (label, errors_v) in [("Fitted loads", fitted), ("Unseen records", unseen)] {
        let text = errors_v.map_or("not tested".into(), |(typical_v, worst_v)| {
            format!("{} / {} mV", fixed(1e3 * typical_v, 1), fixed(1e3 * worst_v, 1))
        });
        page.headline(format!("{label}, typical / worst RMS"), text);
    }
    page.warnings(fit.warnings.iter().filter(|text| !assessment.verdict.reasons.contains(text)));
}

fn predictions(page: &mut Page, validations: &[Validation]) {
    if validations.is_empty() {
        return;
    }
    page.section("Validation");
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
        page.group(
            counted(cautions.len(), ["caution about them", "cautions about them"]),
            |page| {
                page.table(&["Record", "Caution"], cautions);
            },
        );
    }
}

fn provenance(page: &mut Page, tables: &Tables) {
    let Some(provenance) = &tables.provenance else { return };
    page.section("Provenance");
    page.text("The same inputs and settings give the same tables, byte for byte.");
    page.table(&["Setting", "Value"], provenance.settings.iter().map(|(key, value)| [key, value]));
    page.group(counted(provenance.inputs.len(), ["fitted file", "fitted files"]), |page| {
        let rows = provenance.inputs.iter().map(|input| [&input.file, &input.kind, &input.sha256]);
        page.table(&["File", "Kind", "SHA-256"], rows);
    });
}
