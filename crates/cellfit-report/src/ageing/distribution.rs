//! The report of one resistance distribution.

use cellfit_fit::ird::{Comparison, Description, Estimate, Fit, Study};

use super::{
    CAPACITY, CELL, CHARGE, FAST, RATIO, RESISTANCES, SPREAD, along, by_bunch, distribution_figure,
    draw_distribution, number,
};
use crate::color::{BLUE, GREY, INK, LOW_TO_HIGH, ORANGE, category};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, significant};

/// The report of a distribution of the cell called `cell`.
pub fn ird_report(cell: &str, study: &Study) -> String {
    let Study { fit, one_bunch, validation, .. } = study;
    let (method, bunches) = (fit.method.name(), fit.r_hf_ohm.len());
    let subtitle = match fit.description {
        Description::Free => {
            format!("Internal resistance distribution: {bunches} bunches by {method}")
        }
        other => format!("Capacity and resistance, with {}", other.words()),
    };
    let mut page = Page::new(cell, subtitle);
    for shown in &CELL {
        let value = significant(shown.scale * shown.estimate(fit).value, 4);
        page.headline(shown.title, format!("{value} {}", shown.unit));
    }
    if fit.description != Description::Uniform {
        page.headline(RATIO.title, significant(fit.metrics.heterogeneity_ratio.value, 3));
    }
    page.headline("Shape determined", if fit.determined { "yes" } else { "no" })
        .headline("RMS error", format!("{} mV", significant(fit.rms_mv(), 2)))
        .warnings(study.warnings());
    distribution(&mut page, study);
    page.section("Fitted discharges");
    comparisons(&mut page, &fit.discharges.iter().zip(&one_bunch.discharges).collect::<Vec<_>>());
    if !validation.is_empty() {
        page.section("Validation").text(
            "These discharges did not reach the distribution. Juston et al. stay below 25 mV at \
             other currents and temperatures.",
        );
        let pairs: Vec<_> = validation.iter().map(|v| (&v.multibunch, &v.one_bunch)).collect();
        comparisons(&mut page, &pairs);
    }
    methods(&mut page, &study.methods);
    bunch_counts(&mut page, &study.bunch_counts);
    page.finish()
}

fn distribution(page: &mut Page, study: &Study) {
    let fit = &study.fit;
    page.section("Distribution");
    let uniform = fit.description == Description::Uniform;
    if uniform {
        page.text("No spread of resistance shows in the discharge, so there is none to draw.");
    } else {
        let mut figure = distribution_figure("Resistance of each bunch", [fit]).note(
            "The band is the 95 % interval. Each bunch holds an equal share of the capacity.",
        );
        draw_distribution(&mut figure, "", BLUE, fit);
        let apart = |&(x, _): &(f64, f64)| fit.metrics.outliers.bunches.contains(&(x as usize));
        figure.dots("outlier", ORANGE, by_bunch(fit).filter(apart));
        page.figures([figure, currents(study)]);
    }

    let row = |label: String, scale: f64, estimate: &Estimate| {
        let [value, low, high] =
            [estimate.value, estimate.low, estimate.high].map(|v| number(scale * v));
        [label, value, format!("{low} to {high}")]
    };
    let summary = CELL.iter().chain(SPREAD.iter().filter(|_| !uniform));
    let mut rows: Vec<_> =
        summary.map(|shown| row(shown.label(), shown.scale, &shown.estimate(fit))).collect();
    let beta = [
        ("β: exponent of the current", fit.beta.current_exponent),
        ("β: added activation energy / kJ/mol", fit.beta.activation_energy_kj_per_mol),
    ];
    rows.extend(beta.iter().filter_map(|(label, e)| Some(row((*label).into(), 1.0, e.as_ref()?))));
    page.table(&["Quantity", "Value", "95 % interval"], rows);
    page.text(format!(
        "{RESISTANCES} Intervals allow for errors that are correlated along the discharge, but take \
         the tables as exact. In the table file, R_s and R_surf are multiplied by about {} for the \
         table model.",
        significant(fit.table_scale, 3)
    ));
    if uniform {
        return;
    }
    page.group("Every bunch", |page| {
        let rows = fit.r_hf_ohm.iter().enumerate().map(|(i, r)| row((i + 1).to_string(), 1e3, r));
        page.table(&["Bunch", "Resistance / mΩ", "95 % interval"], rows);
    });
}

fn currents(Study { fit, bunch_currents, .. }: &Study) -> Figure {
    let count = fit.r_hf_ohm.len();
    let mut figure = Figure::new("Current of each bunch", CHARGE, "Current / A")
        .y_including(0.0)
        .color_bar("bunch", LOW_TO_HIGH, [1.0, count as f64])
        .note("The bunches that conduct best empty first, and the others take over their current.");
    for i in (0..count).step_by(count.div_ceil(40)) {
        let points = bunch_currents.iter().map(|(given_ah, currents_a)| (*given_ah, currents_a[i]));
        figure.line("", LOW_TO_HIGH.nth(i, count), points);
    }
    figure
}

/// A table and figures of discharges, each under the distribution and under one bunch.
fn comparisons(page: &mut Page, pairs: &[(&Comparison, &Comparison)]) {
    let headers = [
        "Discharge",
        "I / A",
        "T / °C",
        "Charge / Ah",
        "Series / mΩ",
        "RMS / mV",
        "Peak / mV",
        "Unexplained / mV",
        "One bunch / mV",
        "Table model / mV",
    ];
    let row = |(own, single): &(&Comparison, &Comparison)| {
        let numbers = [
            significant(own.current_a, 3),
            fixed(own.temperature_c, 1),
            significant(own.delivered_ah, 4),
            significant(1e3 * own.series_resistance_ohm.value, 3),
        ];
        let errors =
            [own.rms_mv, own.max_mv, own.unexplained_mv, single.rms_mv, own.table_model_rms_mv];
        [own.name.clone()].into_iter().chain(numbers).chain(errors.map(|mv| significant(mv, 2)))
    };
    page.table(&headers, pairs.iter().map(row)).text(
        "RMS and peak are the errors of this cell's table file. Unexplained is the RMS error of the \
         fitted numbers alone, before the file's factor over SOC takes it up. The last two columns \
         are the RMS errors of a one-bunch fit, and of the table model with the same file.",
    );
    page.figures(pairs.iter().flat_map(|(own, single)| {
        let [low_v, high_v] = cellfit_lab::extent(own.curve.iter().map(|point| point.measured_v));
        let mut voltage =
            Figure::new(&own.name, CHARGE, "Voltage / V").y_within(low_v - 0.1, high_v + 0.1);
        voltage.line("measured", INK, along(own, |point| point.measured_v));
        voltage.dashed("one bunch", GREY, along(single, |point| point.model_v));
        voltage.line("model", ORANGE, along(own, |point| point.model_v));
        let mut error = Figure::new("Model minus measured", CHARGE, "Error / mV");
        error.line("", ORANGE, along(own, |point| 1e3 * (point.model_v - point.measured_v)));
        error.level("", GREY, 0.0);
        [voltage, error]
    }));
    let [cold, warm] =
        cellfit_lab::extent(pairs.iter().flat_map(|p| &p.0.curve).map(|p| p.temperature_c));
    if warm > cold {
        page.group("Temperatures", |page| {
            let mut figure = Figure::new("Temperature of the cell", CHARGE, "Temperature / °C");
            for (k, (own, _)) in pairs.iter().enumerate() {
                figure.line(&own.name, category(k), along(own, |point| point.temperature_c));
            }
            page.figures([figure]);
        });
    }
}

/// A table of fits, with `first` in the first column.
fn variants(page: &mut Page, header: &str, fits: &[Fit], first: impl Fn(&Fit) -> String) {
    let row = |fit: &Fit| {
        [
            first(fit),
            significant(fit.rms_mv(), 3),
            significant(fit.metrics.capacity_ah.value, 4),
            significant(1e3 * fit.metrics.r_equivalent_ohm.value, 4),
            significant(fit.metrics.heterogeneity_ratio.value, 3),
            fit.solve.iterations.to_string(),
        ]
    };
    let [capacity, resistance, ratio] = [CAPACITY, FAST, RATIO].map(|shown| shown.label());
    page.table(
        &[header, "RMS / mV", &capacity, &resistance, &ratio, "Iterations"],
        fits.iter().map(row),
    );
}

fn methods(page: &mut Page, fits: &[Fit]) {
    if fits.is_empty() {
        return;
    }
    let mut figure = distribution_figure("The distribution by each method", fits).wide();
    for (k, fit) in fits.iter().enumerate() {
        figure.line("", category(k), by_bunch(fit));
        figure.dots(fit.method.name(), category(k), by_bunch(fit));
    }
    page.section("Methods").text(
        "WD takes the quantiles of a Weibull distribution. FD frees every bunch from a uniform \
         start, and FD-WI from the Weibull result.",
    );
    page.figures([figure]);
    variants(page, "Method", fits, |fit| fit.method.name().into());
}

fn bunch_counts(page: &mut Page, fits: &[Fit]) {
    if fits.is_empty() {
        return;
    }
    let against_count = |title: &str, label: &str, value: fn(&Fit) -> f64| {
        let points = || fits.iter().map(|fit| (fit.r_hf_ohm.len() as f64, value(fit)));
        let mut figure = Figure::new(title, "Bunches", label).log_y();
        figure.line("", BLUE, points()).dots("", BLUE, points());
        figure
    };
    page.section("Number of bunches").figures([
        against_count("Error", "RMS error / mV", Fit::rms_mv),
        against_count("Work", "Iterations × bunches", |fit| {
            fit.solve.iterations as f64 * fit.r_hf_ohm.len() as f64
        }),
    ]);
    variants(page, "Bunches", fits, |fit| fit.r_hf_ohm.len().to_string());
}
