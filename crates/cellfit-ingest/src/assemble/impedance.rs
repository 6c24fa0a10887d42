//! Impedance spectra: their points, where one ends and the next begins, and the sign of Im Z.

use std::ops::Range;

use cellfit_lab::Spectrum;

use super::plan::Plan;
use crate::checks::{Findings, sensors};
use crate::columns::{Columns, median, negate};
use crate::error::Cause;
use crate::options::Quantity::*;
use crate::options::{Content, ImagSign, ReadOptions};
use crate::reading::Reading;
use crate::sheet::{Sheet, retain};

/// So many rows under load between the sweeps are a time series of their own.
const LEAST_CYCLING_ROWS: usize = 20;

pub(crate) fn spectra(
    mut sheet: Sheet,
    options: &ReadOptions,
) -> Result<Reading<Vec<Spectrum>>, Cause> {
    let plan = Plan::new(&mut sheet, options)?;
    if !plan.has(Frequency) && plan.has_time() && plan.has(Current) && !plan.has(Real) {
        return Err(Cause::NoSpectrum);
    }
    let polar = plan.has(Modulus) && plan.has(Phase) && !(plan.has(Real) && plan.has(Imag));
    let needed = if polar { [Frequency, Modulus, Phase] } else { [Frequency, Real, Imag] };
    // A cycler leaves the impedance columns empty between sweeps, which is no hole in the data.
    let required = if plan.has_time() && plan.has(Current) { 0 } else { 3 };
    let welcome = [Temperature, Ambient, Counter, Voltage, Current];
    let mut columns = plan.load(&mut sheet, &needed, required, &welcome)?;

    let loaded = columns.get(Current).filter(|_| required == 0 && plan.has(Voltage));
    let cycled = loaded.zip(columns.get(Frequency)).map_or(0, |(current, frequency)| {
        let rows = current.values.iter().zip(&frequency.values);
        rows.filter(|(load, hz)| load.abs() > 0.0 && (hz.is_nan() || **hz <= 0.0)).count()
    });
    if cycled >= LEAST_CYCLING_ROWS {
        sheet.account.also_holds(Content::Series);
    }
    let mut points = Points::take(polar, &mut columns, &mut sheet, options)?;
    let negative = points.real_ohm.iter().filter(|ohm| **ohm < 0.0).count();
    let fault = "Re Z is negative, as when two leads are exchanged";
    if 10 * negative > 9 * points.real_ohm.len()
        && Findings::new(&mut sheet.account, options).repair(fault, "the sign of Z is flipped")
    {
        negate(&mut points.real_ohm);
        negate(&mut points.imag_ohm);
    }
    let sweeps = sweeps(&points.frequency_hz);
    let upside_down = sweeps.iter().filter(|&rows| points.is_upside_down(rows.clone())).count();
    if options.imag_sign.is_none() && 2 * upside_down > sweeps.len() {
        negate(&mut points.imag_ohm);
        sheet.account.warnings.push(
            "the sign of Im Z is flipped, because it was positive where a cell is capacitive; \
             --imag-sign (`imag_sign` in a manifest) settles it"
                .into(),
        );
    }
    let spectra = sweeps.into_iter().map(|rows| points.spectrum(rows)).collect::<Result<_, _>>()?;
    Ok(sheet.account.map(|()| spectra))
}

/// The rows that have an impedance, of which there is at least one.
struct Points {
    frequency_hz: Vec<f64>,
    real_ohm: Vec<f64>,
    imag_ohm: Vec<f64>,
    /// Temperature, A·h counter and voltage.
    conditions: [Option<Vec<f64>>; 3],
}

impl Points {
    fn take(
        polar: bool,
        columns: &mut Columns,
        sheet: &mut Sheet,
        options: &ReadOptions,
    ) -> Result<Self, Cause> {
        let mut frequency_hz = columns.required(Frequency)?.accept(&mut sheet.account);
        let [mut real_ohm, mut imag_ohm] = parts(polar, columns, sheet, options)?;
        let by_hand = !sheet.habits.known_signs;
        let mut findings = Findings::new(&mut sheet.account, options);
        let mut sensor = |quantity| sensors::working(quantity, columns, by_hand, &mut findings);
        let mut conditions = [
            sensor(Temperature).or_else(|| sensor(Ambient)),
            columns.take(Counter).map(|column| column.accept(&mut sheet.account)),
            columns.take(Voltage).map(|column| column.accept(&mut sheet.account)),
        ];
        let is_point =
            |row: usize| frequency_hz[row] > 0.0 && (real_ohm[row] + imag_ohm[row]).is_finite();
        let keep: Vec<bool> = (0..frequency_hz.len()).map(is_point).collect();
        let all = [&mut frequency_hz, &mut real_ohm, &mut imag_ohm].into_iter();
        all.chain(conditions.iter_mut().flatten()).for_each(|column| retain(column, &keep));
        if frequency_hz.is_empty() {
            return Err(Cause::NoSpectrum);
        }
        Ok(Self { frequency_hz, real_ohm, imag_ohm, conditions })
    }

    /// Whether Im Z is positive over the lower half of a sweep although Re Z grows there towards
    /// low frequency. Only a capacitance makes it grow that way; a sweep that stops while still
    /// inductive does not.
    fn is_upside_down(&self, rows: Range<usize>) -> bool {
        let mut order: Vec<usize> = rows.collect();
        order.sort_by(|&a, &b| self.frequency_hz[a].total_cmp(&self.frequency_hz[b]));
        let lower = &order[..order.len().div_ceil(2)];
        let [lowest, .., middle] = *lower else { return false };
        let positive = lower.iter().filter(|&&row| self.imag_ohm[row] > 0.0).count();
        positive * 5 >= lower.len() * 4
            && self.real_ohm[lowest] > 1.02 * self.real_ohm[middle].abs()
    }

    fn spectrum(&self, rows: Range<usize>) -> Result<Spectrum, Cause> {
        let [frequency_hz, real_ohm, imag_ohm] =
            [&self.frequency_hz, &self.real_ohm, &self.imag_ohm]
                .map(|column| &column[rows.clone()]);
        let [temperature_c, counter_ah, voltage_v] =
            self.conditions.each_ref().map(|it| Some(&it.as_ref()?[rows.clone()]));
        let mut spectrum = Spectrum::new(frequency_hz.to_vec(), real_ohm, imag_ohm)?;
        spectrum.temperature_c =
            temperature_c.map(|values| values.iter().sum::<f64>() / values.len() as f64);
        spectrum.counter_ah = counter_ah.and_then(|values| median(values.iter().copied()));
        spectrum.voltage_v = voltage_v.and_then(|values| median(values.iter().copied()));
        Ok(spectrum)
    }
}

/// Re Z and Im Z, with the sign that the user or else the heading gives.
fn parts(
    polar: bool,
    columns: &mut Columns,
    sheet: &mut Sheet,
    options: &ReadOptions,
) -> Result<[Vec<f64>; 2], Cause> {
    let mut first = columns.required(if polar { Modulus } else { Real })?;
    if first.negated && !polar {
        negate(&mut first.values);
    }
    let mut first = first.accept(&mut sheet.account);
    let second = columns.required(if polar { Phase } else { Imag })?;
    let negated =
        options.imag_sign.map_or(second.negated, |sign| sign == ImagSign::CapacitivePositive);
    let mut second = second.accept(&mut sheet.account);
    if negated {
        negate(&mut second);
    }
    if polar {
        for (modulus, phase) in first.iter_mut().zip(&mut second) {
            let (sin, cos) = phase.to_radians().sin_cos();
            (*modulus, *phase) = (*modulus * cos, *modulus * sin);
        }
    }
    Ok([first, second])
}

/// The rows of each sweep. A new one starts where the frequency jumps back towards the first one, or
/// turns and walks back; a few points that were measured again do not go so far.
fn sweeps(frequency_hz: &[f64]) -> Vec<Range<usize>> {
    const FAR_DECADES: f64 = 2.0;
    const LEAST_POINTS: usize = 4;
    let decades = |row: usize| frequency_hz[row].log10();
    let mut sweeps = Vec::new();
    let mut start = 0;
    for row in 1..frequency_hz.len() {
        let (covered, step) = (decades(row - 1) - decades(start), decades(row) - decades(row - 1));
        let back = covered * step < 0.0 && step.abs() > (covered.abs() / 2.0).min(FAR_DECADES);
        // The point at a turn is measured twice, or belongs to the first sweep.
        let onward = |&next: &usize| covered * (decades(next) - decades(next - 1)) < 0.0;
        let walked = (row + 1..frequency_hz.len()).take_while(onward).last();
        let turns = covered * step <= 0.0
            && walked.is_some_and(|last| {
                let far = (decades(last) - decades(row)).abs();
                last - row >= LEAST_POINTS && far > (covered.abs() / 2.0).min(FAR_DECADES)
            });
        if (back || turns && covered.abs() >= 1.0) && row - start > 1 {
            sweeps.push(start..row);
            start = row;
        }
    }
    sweeps.push(start..frequency_hz.len());
    sweeps
}
