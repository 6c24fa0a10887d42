//! The pulses: their measured resistance beside the tables', and the one that is fitted worst.

use cellfit_fit::pulses::{Pulse, PulseRecord, TIMES_S};
use cellfit_lab::median;

use super::{Temperatures, Test};
use crate::color::{INK, ORANGE};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{c_rate, counted, fixed, short};

/// Currents within this share of each other count as one level.
const ALIKE: f64 = 0.1;

pub(super) fn section(page: &mut Page, tests: &[Test], temperatures: &Temperatures, one_c_a: f64) {
    let all: Vec<(&Test, &Pulse)> = tests
        .iter()
        .flat_map(|test| test.cut.pulses.iter().map(move |pulse| (test, pulse)))
        .collect();
    let fitted = || all.iter().filter(|(_, pulse)| pulse.fitted);
    let Some(&(test, worst)) = fitted().max_by(|a, b| a.1.rms_error_v.total_cmp(&b.1.rms_error_v))
    else {
        return;
    };
    let typical_v = median(fitted().map(|(_, pulse)| pulse.rms_error_v)).unwrap_or(f64::NAN);
    page.section("Pulses").text(format!(
        "`pulses.csv` lists {}, of which {} fitted. The tables miss those by a median of {} mV RMS. \
         The worst is pulse {} of {}; if the tester was at fault there, `exclude` it in the manifest.",
        counted(all.len(), ["pulse", "pulses"]),
        counted(fitted().count(), ["is", "are"]),
        fixed(1e3 * typical_v, 1),
        worst.number,
        test.record.name
    ));
    let mut figures = Vec::from_iter(resistances(&all, temperatures, one_c_a));
    figures.push(close_up(test.cut, worst));
    page.figures(figures);
}

/// The resistance of the pulses nearest to a discharge of 1C, after 10 s if they last so long.
fn resistances(
    all: &[(&Test, &Pulse)],
    temperatures: &Temperatures,
    one_c_a: f64,
) -> Option<Figure> {
    let k =
        [1, 2, 0].into_iter().find(|&k| all.iter().any(|(_, pulse)| pulse.r_ohm[k].is_some()))?;
    let usable = || all.iter().filter(|(_, pulse)| pulse.r_ohm[k].is_some());
    let level_a = super::nearest(usable().map(|(_, pulse)| pulse.current_a), -one_c_a)?;
    let way = if level_a < 0.0 { "discharge" } else { "charge" };
    let rate = c_rate((100.0 * level_a / one_c_a).round() / 100.0);
    let title = format!("Resistance after {} s of a {way} at {rate}", TIMES_S[k]);
    let mut figure = Figure::new(title, "SOC / %", "Resistance / mΩ")
        .y_including(0.0)
        .note("Dots are measured. Lines are the tables on the same pulses.");
    let mut level: Vec<_> =
        usable().filter(|(_, p)| (p.current_a / level_a - 1.0).abs() < ALIKE).collect();
    let shown_c = |(test, pulse): &(&Test, &Pulse)| test.label_c(pulse.temperature_c);
    level.sort_by(|a, b| shown_c(a).total_cmp(&shown_c(b)).then(a.1.soc.total_cmp(&b.1.soc)));
    for alike in level.chunk_by(|a, b| shown_c(a) == shown_c(b)) {
        let (celsius, pulses) = (shown_c(alike[0]), || alike.iter().map(|(_, pulse)| pulse));
        let point = |soc: f64, r_ohm: Option<f64>| (100.0 * soc, 1e3 * r_ohm.unwrap_or(f64::NAN));
        let (label, color) = (format!("{} °C", short(celsius)), temperatures.color(celsius));
        figure.dots(&label, color, pulses().map(|pulse| point(pulse.soc, pulse.r_ohm[k])));
        figure.line("", color, pulses().map(|pulse| point(pulse.soc, pulse.model_r_ohm[k])));
    }
    Some(figure)
}

/// A pulse and the start of its relaxation.
pub(super) fn close_up(cut: &PulseRecord, pulse: &Pulse) -> Figure {
    let title = format!(
        "Worst pulse: {} A at {} % SOC, {} mV RMS",
        short(pulse.current_a),
        fixed(100.0 * pulse.soc, 0),
        fixed(1e3 * pulse.rms_error_v, 1)
    );
    let mut figure = Figure::new(title, "Time from its start / s", "Voltage / V").note(format!(
        "Pulse {}, which starts at {} s.",
        pulse.number,
        fixed(pulse.start_s, 1)
    ));
    let time_s = cut.series.time_s();
    let row =
        |lengths: f64| time_s.partition_point(|&t| t <= pulse.start_s + lengths * pulse.duration_s);
    let rows = || (row(-0.5)..row(5.0).max(pulse.rows.end)).filter(|&row| cut.logged[row]);
    let point = |volts: &[f64], row: usize| (time_s[row] - pulse.start_s, volts[row]);
    figure.dots("measured", INK, rows().map(|row| point(cut.series.voltage_v(), row)));
    figure.line("tables", ORANGE, rows().map(|row| point(&cut.model_v, row)));
    figure
}
