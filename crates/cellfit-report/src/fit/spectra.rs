//! The campaign's impedance spectra.

use cellfit_fit::characterize::{Campaign, Characterization, Sweep, SweepFit};

use crate::color::LOW_TO_HIGH;
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short, significant};

/// The temperature by which the test of a spectrum is known.
pub(super) fn label_c((placed, sweep): &(&SweepFit, &Sweep)) -> f64 {
    super::label_c(sweep.ambient_c, placed.temperature_c)
}

pub(super) fn section(page: &mut Page, campaign: &Campaign, fit: &Characterization) {
    if campaign.sweeps.is_empty() {
        return;
    }
    let mut sweeps: Vec<_> = fit.sweeps.iter().zip(&campaign.sweeps).collect();
    sweeps.sort_by(|a, b| label_c(b).total_cmp(&label_c(a)));
    let groups = sweeps.chunk_by(|a, b| label_c(a) == label_c(b));
    page.section("Impedance spectra").figures(groups.clone().map(|group| {
        let title = format!("Nyquist plot at {} °C", short(label_c(&group[0])));
        let mut figure = Figure::new(title, "Re Z / mΩ", "−Im Z / mΩ").equal_axes();
        for (placed, sweep) in group {
            let points = sweep.spectrum.impedance_ohm().iter().map(|z| (1e3 * z.re, -1e3 * z.im));
            figure.dots("", LOW_TO_HIGH.at(placed.soc, [0.0, 1.0]), points);
        }
        figure.color_bar("SOC / %", LOW_TO_HIGH, [0.0, 100.0])
    }));
    super::impedance::compare(page, &fit.tables, groups);
    let milliohms = |ohm: Option<f64>| significant(1e3 * ohm.unwrap_or(f64::NAN), 3);
    let rows = fit.sweeps.iter().map(|sweep| {
        let [r_s, r_surf] = [sweep.r_s_ohm, sweep.r_surf_ohm].map(milliohms);
        [sweep.name.clone(), fixed(sweep.soc, 3), fixed(sweep.temperature_c, 1), r_s, r_surf]
    });
    page.group("What each spectrum gave", |page| {
        page.table(&["Spectrum", "SOC", "Cell / °C", "R_s / mΩ", "R_surf / mΩ"], rows);
    });
}
