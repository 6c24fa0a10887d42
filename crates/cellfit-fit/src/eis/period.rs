//! The period of a current, and the stretch of a record over which it repeats.
//!
//! The mismatch at a lag is Σ(x_k − x_{k+lag})² / Σ(x_k² + x_{k+lag}²), which is 0 at a period and
//! about 1 for unrelated samples (McLeod and Wyvill, "A smarter way to find pitch", 2005).

use std::ops::Range;

use cellfit_lab::median;
use num_complex::Complex64;
use rustfft::FftPlannerScalar;

/// Two periods count as alike below this mismatch.
const ALIKE: f64 = 0.1;
const LEAST_SAMPLES: usize = 3;

/// Whole periods of an evenly sampled signal. Places and lengths are in samples.
#[derive(Debug, Clone, Copy)]
pub(super) struct Repeat {
    pub(super) start: f64,
    pub(super) period: f64,
    pub(super) count: usize,
}

/// The signal between its samples, by Catmull-Rom interpolation.
pub(super) fn between(x: &[f64], place: f64) -> f64 {
    let (k, s) = (place as usize, place.fract());
    let [a, b, c, d] = [k.saturating_sub(1), k, k + 1, k + 2].map(|k| x[k.min(x.len() - 1)]);
    b + 0.5 * s * (c - a + s * (2.0 * a - 5.0 * b + 4.0 * c - d + s * (3.0 * (b - c) + d - a)))
}

/// The sums of the first 0, 1, 2, … values.
fn running(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![0.0];
    values.for_each(|value| sums.push(sums[sums.len() - 1] + value));
    sums
}

/// The mismatch at each lag up to a little over half the signal's length.
fn mismatches(x: &[f64]) -> Vec<f64> {
    let mean = x.iter().sum::<f64>() / x.len() as f64;
    let size = (2 * x.len()).next_power_of_two();
    let mut buffer: Vec<Complex64> = x.iter().map(|x| (x - mean).into()).collect();
    buffer.resize(size, Complex64::ZERO);
    // The scalar transform gives the same bits on every processor.
    let fft = FftPlannerScalar::new().plan_fft_forward(size);
    fft.process(&mut buffer);
    buffer.iter_mut().for_each(|line| *line = line.norm_sqr().into());
    fft.process(&mut buffer);
    let (n, energy) = (x.len(), running(x.iter().map(|x| (x - mean).powi(2))));
    let at = |lag: usize| {
        1.0 - 2.0 * buffer[lag].re / size as f64 / (energy[n - lag] + energy[n] - energy[lag])
    };
    (0..(n / 2 + 3).min(n)).map(at).collect()
}

/// The shortest lag at which the signal repeats about as well as at any.
fn period(x: &[f64]) -> Option<f64> {
    let mismatch = mismatches(x);
    let unlike = mismatch.iter().position(|&mismatch| mismatch > 0.5)?;
    let dip = |lag: usize| {
        let [before, at, after] = [lag - 1, lag, lag + 1].map(|lag| mismatch[lag]);
        let shift = 0.5 * (before - after) / (before - 2.0 * at + after);
        // What a period that falls between two samples would leave is not held against it.
        let depth = (at - 0.25 * (before - after) * shift).max(0.0);
        let blur = 0.1 * (before - 2.0 * at + after).powi(2) * shift.abs();
        (at < before && at <= after && depth < ALIKE).then_some((lag as f64 + shift, depth, blur))
    };
    let dips: Vec<_> = (unlike.max(LEAST_SAMPLES)..mismatch.len() - 1).filter_map(dip).collect();
    let deepest = dips.iter().map(|dip| dip.1).min_by(f64::total_cmp)?;
    let first = dips.iter().find(|(_, depth, blur)| *depth <= 2.0 * deepest + blur + 1e-5)?.0;
    // Each further multiple pins the period more closely.
    let refined = dips.iter().fold(first, |period, (lag, ..)| {
        let multiple = (lag / period).round();
        if multiple >= 1.0 && (lag - multiple * period).abs() < 1.0 {
            lag / multiple
        } else {
            period
        }
    });
    let slip = (refined - refined.round()).abs() * x.len() as f64 / refined;
    Some(if slip < 0.2 { refined.round() } else { refined })
}

/// The longest range of `true`.
fn longest_run(flags: &[bool]) -> Option<Range<usize>> {
    let runs = flags.chunk_by(|a, b| a == b).scan(0, |end, run| {
        *end += run.len();
        Some((run[0], *end - run.len()..*end))
    });
    runs.filter(|(flag, _)| *flag).map(|(_, run)| run).max_by_key(Range::len)
}

/// The longest stretch in which each period is like the next.
fn stretch(x: &[f64], period: f64) -> Option<Repeat> {
    let width = period.round() as usize;
    let pairs = (x.len() + 1).checked_sub(2 * width).filter(|&pairs| pairs > 0)?;
    let change = (0..x.len() - width).map(|k| (between(x, k as f64 + period) - x[k]).powi(2));
    let (change, sums) = (running(change), running(x.iter().copied()));
    let squares = running(x.iter().map(|x| x * x));
    let spread = |k: usize| {
        let end = k + 2 * width;
        squares[end] - squares[k] - (sums[end] - sums[k]).powi(2) / (2 * width) as f64
    };
    let mismatch = |k: usize| (change[k + width] - change[k]) / spread(k);
    let strongest = (0..pairs).map(spread).fold(0.0, f64::max);
    let alike = |k: usize| spread(k) > 0.05 * strongest && mismatch(k) < 2.5 * ALIKE;
    let run = longest_run(&(0..pairs).map(alike).collect::<Vec<_>>())?;
    // The ends of the run still reach a little into whatever came before and after.
    let usual = 3.0 * median(run.clone().map(mismatch))? + 1e-9;
    let start = run.clone().find(|&k| mismatch(k) <= usual)?;
    let end = run.rev().find(|&k| mismatch(k) <= usual)? + 2 * width;
    let count = (((end - start) as f64 + 1.0) / period) as usize;
    Some(Repeat { start: start as f64, period, count: count.max(2) })
}

/// The whole periods of a signal that may begin and end with something else.
pub(super) fn find(x: &[f64]) -> Option<Repeat> {
    let activity = running(x.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)));
    let place = |share: f64| activity.partition_point(|&sum| sum < share * activity[x.len() - 1]);
    let parts = [0..x.len(), place(0.001)..place(0.999), place(0.1)..place(0.9)];
    let long = parts.into_iter().filter(|part| part.len() >= 2 * LEAST_SAMPLES);
    let found = long.filter_map(|part| {
        let rough = stretch(x, period(&x[part])?)?;
        // Other steps beside the periodic part bias the period, so it is found again without them.
        let end = ((rough.start + rough.period * rough.count as f64) as usize).min(x.len());
        period(&x[rough.start as usize..end]).and_then(|period| stretch(x, period)).or(Some(rough))
    });
    found.reduce(|best, other| {
        let length = |repeat: Repeat| repeat.period * repeat.count as f64;
        if length(other) > 1.5 * length(best) { other } else { best }
    })
}
