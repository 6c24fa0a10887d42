//! The tables' own impedance beside the measured spectra.

use cellfit_fit::characterize::{Sweep, SweepFit};
use cellfit_fit::eis::table_impedance_ohm;
use cellfit_lab::{Spectrum, extent, median};
use cellfit_tables::Tables;

use super::spectra::label_c;
use crate::color::LOW_TO_HIGH;
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short};

/// A figure shows the spectra nearest to these states of charge, since more would hide one another.
const SHOWN_SOC: [f64; 3] = [0.2, 0.5, 0.8];
/// Time records are seldom logged fast enough to say anything of higher frequencies.
const SLOW_HZ: f64 = 1.0;

/// Spectra at about one temperature, each with the place that the fit gave it.
type Group<'a> = [(&'a SweepFit, &'a Sweep)];

/// The RMS of |Z_tables − Z| / |Z| over the points that time records can resolve.
fn slow_misfit(tables: &Tables, placed: &SweepFit, spectrum: &Spectrum) -> Option<f64> {
    let hertz = spectrum.frequency_hz();
    let model = table_impedance_ohm(tables, placed.soc, placed.temperature_c, hertz);
    let slow = (0..hertz.len()).filter(|&k| hertz[k] <= SLOW_HZ);
    let squares: Vec<f64> =
        slow.map(|k| (model[k] / spectrum.impedance_ohm()[k] - 1.0).norm_sqr()).collect();
    let rms = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
    rms.is_finite().then_some(rms)
}

fn figures(tables: &Tables, group: &Group) -> [Figure; 2] {
    let at = short(label_c(&group[0]));
    let mut nyquist =
        Figure::new(format!("Tables and spectra at {at} °C"), "Re Z / mΩ", "−Im Z / mΩ")
            .equal_axes();
    let mut bode = Figure::new(format!("Modulus at {at} °C"), "Frequency / Hz", "|Z| / mΩ").log_x();
    let distance = |k: usize, soc: f64| (group[k].0.soc - soc).abs();
    let nearest =
        |soc: f64| (0..group.len()).min_by(|&a, &b| distance(a, soc).total_cmp(&distance(b, soc)));
    let mut shown: Vec<usize> = SHOWN_SOC.into_iter().filter_map(nearest).collect();
    shown.dedup();
    for (placed, Sweep { spectrum, .. }) in shown.into_iter().map(|k| group[k]) {
        let label = format!("{} % SOC", fixed(100.0 * placed.soc, 0));
        let color = LOW_TO_HIGH.at(placed.soc, [0.0, 1.0]);
        let [low, high] = extent(spectrum.frequency_hz().iter().copied());
        let hertz: Vec<f64> =
            (0..=120).map(|k| low * (high / low).powf(f64::from(k) / 120.0)).collect();
        let model = table_impedance_ohm(tables, placed.soc, placed.temperature_c, &hertz);
        let measured = || spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm());
        nyquist.dots(&label, color, measured().map(|(_, z)| (1e3 * z.re, -1e3 * z.im)));
        nyquist.line("", color, model.iter().map(|z| (1e3 * z.re, -1e3 * z.im)));
        bode.dots(&label, color, measured().map(|(&f, z)| (f, 1e3 * z.norm())));
        bode.line("", color, hertz.iter().zip(&model).map(|(&f, z)| (f, 1e3 * z.norm())));
    }
    [nyquist, bode.y_including(0.0)]
}

/// Compares the tables with each group of spectra.
pub(super) fn compare<'a>(
    page: &mut Page,
    tables: &Tables,
    groups: impl Iterator<Item = &'a Group<'a>> + Clone,
) {
    page.text(format!(
        "Lines are the tables' own impedance for a small sine about rest, with what the OCV's slope \
         adds; dots are measured. The tables have no inductance and a single surface branch, and \
         are fitted mainly to large currents, so judge them below {SLOW_HZ} Hz."
    ));
    let rows = groups.clone().map(|group| {
        let misfits =
            || group.iter().filter_map(|(placed, own)| slow_misfit(tables, placed, &own.spectrum));
        let shares = [median(misfits()).unwrap_or(f64::NAN), extent(misfits())[1]];
        let [middle, worst] = shares.map(|share| fixed(100.0 * share, 1));
        [short(label_c(&group[0])), group.len().to_string(), middle, worst]
    });
    let middle = format!("RMS difference below {SLOW_HZ} Hz, median / %");
    page.table(&["Test / °C", "Spectra", &middle, "Worst / %"], rows);
    page.figures(groups.flat_map(|group| figures(tables, group)));
}
