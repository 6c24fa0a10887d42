//! Impedance from a time record of a periodic current: a sine, a multisine or a pulse train.
//!
//! With V_p and I_p the Fourier coefficients of period p of P, after drift is removed,
//!
//! ```text
//! Z = Σ V_p / Σ I_p        u(Z)² = Σ |V_p − Z·I_p|² / (P·(P − 1)·|mean I_p|²)
//! ```
//!
//! as in Pintelon and Schoukens, "System Identification: A Frequency Domain Approach". Distortion
//! repeats in every period and so escapes that sum; the voltage at nearby harmonics that are not
//! excited shows it, and is a floor under u(Z). Voltage and current on a row count as simultaneous.

use std::ops::Range;

use cellfit_lab::{Series, Spectrum, extent, median};
use num_complex::Complex64;
use rustfft::FftPlannerScalar;

use super::error::Error;
use super::period::{self, Repeat, between};

/// A time step so many times the usual one breaks the record.
const GAP: f64 = 10.0;
/// An excited line has at least this share of the strongest line's current …
const WEAKEST_LINE: f64 = 0.01;
/// … and so many times the current's noise.
const ABOVE_NOISE: f64 = 5.0;
/// Points that are less certain than this share of their modulus are left out.
const WORST_UNCERTAINTY: f64 = 0.05;
/// Distortion is judged from the harmonics within so many of a line.
const NEIGHBOURS: usize = 6;
/// A voltage that swings by more than this share of its mean is cycling, not a perturbation.
const WIDEST_SWING: f64 = 0.25;

/// How a spectrum came from a time record.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Periods {
    /// The period of the current.
    pub period_s: f64,
    /// The number of periods averaged.
    pub count: usize,
    /// The test time at which the first of them begins.
    pub start_s: f64,
    /// The standard uncertainty of each point's complex impedance.
    pub uncertainty_ohm: Vec<f64>,
}

/// Current and voltage at even steps.
struct Samples {
    start_s: f64,
    step_s: f64,
    current_a: Vec<f64>,
    voltage_v: Vec<f64>,
}

impl Samples {
    /// The part of a record between gaps in which the current changes most.
    fn of(series: &Series) -> Option<Self> {
        let (time_s, current_a) = (series.time_s(), series.current_a());
        let activity = |k: usize| (current_a[k] - current_a[k - 1]).abs();
        let rows: Vec<usize> =
            (0..series.rows()).filter(|&k| k == 0 || time_s[k] > time_s[k - 1]).collect();
        let steps = |rows: &[usize]| -> Vec<f64> {
            rows.windows(2).map(|pair| time_s[pair[1]] - time_s[pair[0]]).collect()
        };
        let gap_s = GAP * median(steps(&rows))?;
        let parts = rows.chunk_by(|&a, &b| time_s[b] - time_s[a] <= gap_s);
        let scored = parts.map(|rows| (rows[1..].iter().map(|&k| activity(k)).sum::<f64>(), rows));
        let rows = scored.max_by(|a, b| a.0.total_cmp(&b.0))?.1;

        let (start_s, usual_s) = (time_s[rows[0]], median(steps(rows))?);
        let duration_s = time_s[rows[rows.len() - 1]] - start_s;
        let even = steps(rows).iter().all(|step_s| (step_s / usual_s - 1.0).abs() < 0.3);
        let count = if even { rows.len() - 1 } else { (duration_s / usual_s).round() as usize };
        let step_s = duration_s / count as f64;
        let sample = |column: &[f64], k: usize| {
            if even {
                return column[rows[k]];
            }
            let at_s = start_s + step_s * k as f64;
            let next = rows.partition_point(|&row| time_s[row] < at_s).clamp(1, rows.len() - 1);
            let (a, b) = (rows[next - 1], rows[next]);
            column[a] + (column[b] - column[a]) * (at_s - time_s[a]) / (time_s[b] - time_s[a])
        };
        let resampled = |column: &[f64]| (0..=count).map(|k| sample(column, k)).collect();
        let (current_a, voltage_v) = (resampled(current_a), resampled(series.voltage_v()));
        Some(Self { start_s, step_s, current_a, voltage_v })
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each period's samples, less the drift: a parabola through the means of the nearest periods.
fn detrended(x: &[f64], Repeat { start, period, count }: Repeat) -> Vec<Vec<f64>> {
    let width = period.round() as usize;
    let share = |k: usize| k as f64 / width as f64;
    let cut = |p: usize| -> Vec<f64> {
        (0..width).map(|k| between(x, start + period * (p as f64 + share(k)))).collect()
    };
    let mut periods: Vec<Vec<f64>> = (0..count).map(cut).collect();
    let means: Vec<f64> = periods.iter().map(|period| mean(period)).collect();
    for (p, samples) in periods.iter_mut().enumerate() {
        let (middle, slope, bend) = match *means.as_slice() {
            [first, second] => (0.5, second - first, 0.0),
            _ => {
                let m = p.clamp(1, count - 2);
                let (before, after) = (means[m] - means[m - 1], means[m + 1] - means[m]);
                (m as f64, 0.5 * (before + after), 0.5 * (after - before))
            }
        };
        for (k, sample) in samples.iter_mut().enumerate() {
            let place = p as f64 + share(k) - 0.5 * share(width - 1) - middle;
            *sample -= place * (slope + place * bend);
        }
        let level = mean(samples);
        samples.iter_mut().for_each(|sample| *sample -= level);
    }
    periods
}

/// Leaves out the first periods, up to half of them, while they differ more than the later ones.
fn settled(voltage_v: &[f64], repeat: Repeat) -> Repeat {
    let periods = detrended(voltage_v, repeat);
    let distance = |pair: &[Vec<f64>]| -> f64 {
        pair[0].iter().zip(&pair[1]).map(|(a, b)| (a - b).powi(2)).sum()
    };
    let distances: Vec<f64> = periods.windows(2).map(distance).collect();
    let (early, late) = distances.split_at(distances.len() / 2);
    let usual = median(late.iter().copied()).unwrap_or(0.0);
    let skipped = early.iter().take_while(|&&distance| distance > 2.0 * usual).count();
    let start = repeat.start + skipped as f64 * repeat.period;
    Repeat { start, count: repeat.count - skipped, ..repeat }
}

/// The Fourier coefficient of each period, for each harmonic from the first to below Nyquist's.
fn harmonics(x: &[f64], repeat: Repeat) -> Vec<Vec<Complex64>> {
    let width = repeat.period.round() as usize;
    let mut lines: Vec<Complex64> = detrended(x, repeat).concat().iter().map(Into::into).collect();
    FftPlannerScalar::new().plan_fft_forward(width).process(&mut lines);
    (1..width.div_ceil(2)).map(|k| lines[k..].iter().step_by(width).copied().collect()).collect()
}

/// The mean of some values, and its standard uncertainty.
fn average(values: &[Complex64]) -> (Complex64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<Complex64>() / count;
    let scatter: f64 = values.iter().map(|value| (value - mean).norm_sqr()).sum();
    (mean, (scatter / (count * (count - 1.0))).sqrt())
}

/// The indices of the harmonics that the current excites.
fn excited(current: &[Vec<Complex64>]) -> Vec<usize> {
    let averages: Vec<(Complex64, f64)> = current.iter().map(|line| average(line)).collect();
    let strongest = averages.iter().map(|(mean, _)| mean.norm()).fold(0.0, f64::max);
    let noise = median(averages.iter().map(|&(_, noise)| noise)).unwrap_or(0.0);
    let least = (WEAKEST_LINE * strongest).max(ABOVE_NOISE * noise);
    let mut lines: Vec<usize> =
        (0..current.len()).filter(|&k| averages[k].0.norm() > least).collect();
    // Steps have harmonics beyond Nyquist's frequency, and those fold back onto the upper ones.
    let is_top = |k: usize| 5 * (k + 1) > 4 * current.len();
    if lines.len() > 1 && lines.last().is_some_and(|&k| is_top(k)) {
        lines.retain(|&k| 2 * k <= current.len());
    }
    lines
}

/// The impedance at harmonic `k`, one of the excited `lines`, and its standard uncertainty.
fn point(
    current: &[Vec<Complex64>],
    voltage: &[Vec<Complex64>],
    k: usize,
    lines: &[usize],
) -> (Complex64, f64) {
    let drive = average(&current[k]).0;
    let ratio = average(&voltage[k]).0 / drive;
    let unexplained = |k: usize| {
        average(&voltage[k].iter().zip(&current[k]).map(|(v, i)| v - ratio * i).collect::<Vec<_>>())
    };
    let near = k.saturating_sub(NEIGHBOURS)..current.len().min(k + NEIGHBOURS + 1);
    let quiet = near.filter(|other| lines.binary_search(other).is_err());
    let squares: Vec<f64> = quiet.map(|other| unexplained(other).0.norm_sqr()).collect();
    let distortion = if squares.is_empty() { 0.0 } else { mean(&squares).sqrt() };
    (ratio, unexplained(k).1.max(distortion) / drive.norm())
}

/// The greatest number that divides the orders of all these harmonics.
fn common_order(lines: &[usize]) -> usize {
    let divides_all = |order: &usize| lines.iter().all(|k| (k + 1) % order == 0);
    (1..=lines.first().map_or(1, |k| k + 1)).rfind(divides_all).unwrap_or(1)
}

/// The mean voltage of some rows, unless they swing too widely for an impedance.
fn level_v(voltage_v: &[f64]) -> Result<f64, Error> {
    let [low_v, high_v] = extent(voltage_v.iter().copied());
    let mean_v = mean(voltage_v);
    if low_v > 0.0 && high_v - low_v > WIDEST_SWING * mean_v {
        return Err(Error::Cycling { low_v, high_v });
    }
    Ok(mean_v)
}

fn rows_of(series: &Series, from_s: f64, to_s: f64) -> Range<usize> {
    let first = series.time_s().partition_point(|&time_s| time_s < from_s).min(series.rows() - 1);
    first..series.time_s().partition_point(|&time_s| time_s < to_s).max(first + 1)
}

pub(super) fn periodic_impedance(series: &Series) -> Result<(Spectrum, Periods), Error> {
    let samples = Samples::of(series).ok_or(Error::NotPeriodic)?;
    let repeat = period::find(&samples.current_a).ok_or(Error::NotPeriodic)?;
    let repeat = settled(&samples.voltage_v, repeat);
    let (period_s, count) = (repeat.period * samples.step_s, repeat.count);
    let start_s = samples.start_s + repeat.start * samples.step_s;
    let rows = rows_of(series, start_s, start_s + period_s * count as f64);
    let voltage_v = level_v(&series.voltage_v()[rows.clone()])?;

    let [current, voltage] = [&samples.current_a, &samples.voltage_v].map(|x| harmonics(x, repeat));
    let (mut frequency_hz, mut z, mut uncertainty_ohm) = (Vec::new(), Vec::new(), Vec::new());
    let lines = excited(&current);
    for &k in &lines {
        let (ratio, uncertainty) = point(&current, &voltage, k, &lines);
        if uncertainty < WORST_UNCERTAINTY * ratio.norm() {
            frequency_hz.push((k + 1) as f64 / period_s);
            z.push(ratio);
            uncertainty_ohm.push(uncertainty);
        }
    }
    let (real, imag): (Vec<f64>, Vec<f64>) = z.iter().map(|z| (z.re, z.im)).unzip();
    let mut spectrum = Spectrum::new(frequency_hz, &real, &imag).or(Err(Error::NoResponse))?;
    if median(real).is_some_and(|real| real < 0.0) {
        return Err(Error::CurrentSign);
    }
    spectrum.voltage_v = Some(voltage_v);
    spectrum.temperature_c = series.temperature_c().map(|column| mean(&column[rows.clone()]));
    spectrum.counter_ah = series.counter_ah().map(|column| mean(&column[rows]));
    // With jitter in the log, several periods together can repeat more exactly than one.
    let order = common_order(&lines);
    let (period_s, count) = (period_s / order as f64, count * order);
    Ok((spectrum, Periods { period_s, count, start_s, uncertainty_ohm }))
}
