//! Nyquist, Bode and relaxation-time plots of one or several spectra.

use std::f64::consts::TAU;

use cellfit_fit::eis::Analysis;
use cellfit_lab::extent;
use num_complex::Complex64;

use crate::color::{Color, INK, ORANGE};
use crate::figure::Figure;

/// The points on a fitted circuit's line.
const LINE_POINTS: u32 = 120;

/// A distribution is drawn down to this share of the smallest |Z|.
const FLOOR: f64 = 0.003;

/// A spectrum with its legend entry and colour. One that stands alone is drawn in [`INK`].
pub(super) type Member<'a> = (&'a Analysis, (&'a str, Color));

/// The factor and the unit in which resistances of about this size read best.
pub(super) fn ohm_unit(typical_ohm: f64) -> (f64, &'static str) {
    match typical_ohm {
        ..2.0 => (1e3, "mΩ"),
        ..2e4 => (1.0, "Ω"),
        _ => (1e-3, "kΩ"),
    }
}

fn unit_of(members: &[Member]) -> (f64, &'static str) {
    let all = members.iter().flat_map(|(own, _)| own.measurement.spectrum.impedance_ohm());
    ohm_unit(extent(all.map(|z| z.norm()))[1])
}

/// Draws each spectrum's points and fitted line, wherever `place` puts a frequency's impedance.
fn draw(
    mut figure: Figure,
    members: &[Member],
    place: impl Fn(f64, Complex64) -> (f64, f64),
) -> Figure {
    for &(analysis, (label, color)) in members {
        let spectrum = &analysis.measurement.spectrum;
        let points = spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm());
        let mut passes = analysis.kramers_kronig.iter().flat_map(|test| test.passes());
        let (good, failed): (Vec<_>, Vec<_>) =
            points.map(|(&f, &z)| place(f, z)).partition(|_| passes.next().unwrap_or(true));
        let alone = color == INK;
        figure.dots(label, color, good);
        figure.rings(if alone { "fails Kramers-Kronig" } else { "" }, color, failed);
        if let Ok(fit) = &analysis.fit {
            let [low, high] = extent(spectrum.frequency_hz().iter().copied());
            let step = |k: u32| low * (high / low).powf(f64::from(k) / f64::from(LINE_POINTS));
            let hertz: Vec<f64> = (0..=LINE_POINTS).map(step).collect();
            let line = hertz.iter().zip(fit.impedance_ohm(&hertz)).map(|(&f, z)| place(f, z));
            let (label, color) = if alone { ("circuit", ORANGE) } else { ("", color) };
            figure.line(label, color, line);
        }
    }
    figure
}

pub(super) fn nyquist(at: &str, members: &[Member]) -> Figure {
    let (scale, unit) = unit_of(members);
    let (x, y) = (format!("Re Z / {unit}"), format!("−Im Z / {unit}"));
    let figure = Figure::new(format!("Nyquist plot{at}"), &x, &y).equal_axes();
    draw(figure, members, |_, z| (scale * z.re, -scale * z.im))
}

pub(super) fn bode(at: &str, members: &[Member]) -> [Figure; 2] {
    let (scale, unit) = unit_of(members);
    let empty = |what: &str, y: &str| {
        Figure::new(format!("Bode plot of the {what}{at}"), "Frequency / Hz", y).log_x()
    };
    [
        draw(empty("modulus", &format!("|Z| / {unit}")).log_y(), members, |f, z| {
            (f, scale * z.norm())
        }),
        draw(empty("phase", "−Phase / °"), members, |f, z| (f, -z.arg().to_degrees())),
    ]
}

/// The distributions over the time constants that were measured, with their peaks.
pub(super) fn relaxation(at: &str, members: &[Member]) -> Figure {
    let (scale, unit) = unit_of(members);
    let title = format!("Relaxation times{at}");
    let mut figure = Figure::new(title, "τ / s", &format!("γ / {unit}")).log_x().log_y();
    for &(analysis, (label, color)) in members {
        let Some(found) = &analysis.relaxation else { continue };
        let times = analysis.measurement.spectrum.frequency_hz().iter().map(|f| 1.0 / (TAU * f));
        let [fastest, slowest] = extent(times);
        let smallest =
            extent(analysis.measurement.spectrum.impedance_ohm().iter().map(|z| z.norm()))[0];
        let floor = FLOOR * smallest;
        let all = found.tau_s.iter().zip(&found.gamma_ohm);
        let measured = all.filter(|(tau, _)| (fastest..=slowest).contains(tau));
        let alone = color == INK;
        figure.line(
            if alone { "" } else { label },
            color,
            measured.map(|(&tau, gamma)| (tau, scale * gamma.max(floor))),
        );
        let peaks = found.peaks.iter().map(|peak| (peak.tau_s, scale * peak.gamma_ohm));
        figure.dots(if alone { "peak" } else { "" }, if alone { ORANGE } else { color }, peaks);
    }
    figure
}
