//! The campaign's impedance spectra.

use cellfit_fit::characterize::{Campaign, Characterization};

use crate::color::LOW_TO_HIGH;
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, significant};

/// Sweeps this close in temperature share a figure.
const ALIKE_K: f64 = 3.0;

pub(super) fn section(page: &mut Page, campaign: &Campaign, fit: &Characterization) {
    if campaign.sweeps.is_empty() {
        return;
    }
    let mut sweeps: Vec<_> = fit.sweeps.iter().zip(&campaign.sweeps).collect();
    sweeps.sort_by(|a, b| b.0.temperature_c.total_cmp(&a.0.temperature_c));
    let groups = sweeps.chunk_by(|a, b| a.0.temperature_c - b.0.temperature_c < ALIKE_K);
    page.section("Impedance spectra").figures(groups.clone().map(|group| {
        let title =
            format!("Nyquist plot at {} °C", fixed(group[group.len() / 2].0.temperature_c, 0));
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
        page.table(&["Spectrum", "SOC", "°C", "R_s / mΩ", "R_surf / mΩ"], rows);
    });
}
