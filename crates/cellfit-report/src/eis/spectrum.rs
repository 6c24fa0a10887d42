//! Everything about one spectrum.

use cellfit_fit::eis::Analysis;
use num_complex::Complex64;

use super::plots;
use crate::color::{BLUE, GREY, INK, ORANGE};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short, significant};

pub(super) fn details(page: &mut Page, analysis: &Analysis) {
    let spectrum = &analysis.measurement.spectrum;
    let (hertz, measured) = (spectrum.frequency_hz(), spectrum.impedance_ohm());
    describe(page, analysis);
    let alone = [(analysis, ("measured", INK))];
    let mut figures = vec![plots::nyquist("", &alone)];
    figures.extend(analysis.relaxation.as_ref().map(|_| plots::relaxation("", &alone)));
    figures.extend(plots::bode("", &alone));
    if let Ok(fit) = &analysis.fit {
        let left =
            measured.iter().zip(fit.impedance_ohm(hertz)).map(|(z, fit)| (z - fit) / z.norm());
        figures.push(residuals("Residuals of the circuit", hertz, &left.collect::<Vec<_>>()));
    }
    if let Some(test) = &analysis.kramers_kronig {
        let mut figure = residuals("Residuals of the Kramers-Kronig test", hertz, &test.residuals);
        figure.level("limit", GREY, 100.0 * test.limit).level("limit", GREY, -100.0 * test.limit);
        figures.push(figure);
    }
    if let Some(periods) = &analysis.measurement.periods {
        let mut figure = Figure::new("Standard uncertainty", "Frequency / Hz", "Share of |Z| / %")
            .log_x()
            .y_including(0.0);
        let shares =
            periods.uncertainty_ohm.iter().zip(measured).map(|(u, z)| 100.0 * u / z.norm());
        figure.dots("", INK, hertz.iter().copied().zip(shares));
        figures.push(figure);
    }
    page.figures(figures);
    tables(page, analysis);
}

fn describe(page: &mut Page, analysis: &Analysis) {
    if let Some(periods) = &analysis.measurement.periods {
        let (count, period, start) =
            (periods.count, short(periods.period_s), fixed(periods.start_s, 1));
        page.text(format!(
            "The mean of {count} periods of {period} s, from {start} s into the record."
        ));
    }
    if let Ok(fit) = &analysis.fit {
        let residual = fixed(100.0 * fit.residual, 2);
        page.text(format!("The circuit {} fits within {residual} % RMS.", fit.circuit));
    }
    if let Some(remark) = analysis.remarks() {
        page.text(format!("Warning: {remark}."));
    }
}

fn residuals(title: &str, hertz: &[f64], residuals: &[Complex64]) -> Figure {
    let mut figure = Figure::new(title, "Frequency / Hz", "Share of |Z| / %").log_x();
    let points = || hertz.iter().zip(residuals);
    figure.dots("real", BLUE, points().map(|(&f, left)| (f, 100.0 * left.re)));
    figure.rings("imaginary", ORANGE, points().map(|(&f, left)| (f, 100.0 * left.im)));
    figure
}

fn tables(page: &mut Page, analysis: &Analysis) {
    let parameters = analysis.fit.iter().flat_map(|fit| &fit.parameters).map(|parameter| {
        let estimate = parameter.estimate;
        [
            parameter.name.clone(),
            significant(estimate.value, 4),
            significant(estimate.standard_error, 2),
            if parameter.unit == "1" { "" } else { parameter.unit }.to_owned(),
            if estimate.determined { "yes" } else { "no" }.to_owned(),
        ]
    });
    page.table(&["Parameter", "Value", "Standard error", "Unit", "Determined"], parameters);
    let peaks = analysis.relaxation.iter().flat_map(|found| &found.peaks);
    let rows = peaks.map(|peak| [peak.tau_s, peak.r_ohm].map(|value| significant(value, 3)));
    page.table(&["Peak at τ / s", "Resistance / Ω"], rows);
}
