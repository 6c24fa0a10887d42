//! Resistances against each other: of tests at their temperatures, and of spectra beside pulses.

use cellfit_lab::{Spectrum, StepKind, TemperatureSource, extent, median, segment};
use cellfit_tables::CellInfo;

use super::repaired;
use crate::campaign::Measured;
use crate::names;

/// A step's resistance is read this long after it begins.
const AFTER_S: f64 = 9.0;
/// So many steps of a record are compared.
const MOST_STEPS: usize = 60;
/// Temperatures this near are the same, and this far apart differ.
const SAME_K: f64 = 4.0;
const APART_K: f64 = 9.0;

/// A load from rest.
struct Step {
    rest_v: f64,
    current_a: f64,
    r_ohm: f64,
}

/// A record's loads from rest.
pub struct Steps {
    name: String,
    temperature_c: f64,
    /// Only the manifest says so.
    is_set_point: bool,
    steps: Vec<Step>,
}

impl Steps {
    pub fn of(record: &Measured) -> Self {
        let series = &record.data;
        let (time_s, voltage_v) = (series.time_s(), series.voltage_v());
        let step = |pair: &[cellfit_lab::Step]| {
            let (rest, load) = (&pair[0], &pair[1]);
            let steady = !matches!(
                load.kind,
                StepKind::Rest | StepKind::Dynamic | StepKind::ConstantVoltage
            );
            let rested = rest.kind == StepKind::Rest
                && (rest.rows.start == 0 || rest.duration_s > 3.0 * AFTER_S);
            let row = load.rows.clone().find(|&row| time_s[row] >= load.start_s + AFTER_S)?;
            let rest_v = voltage_v[rest.rows.end - 1];
            let r_ohm = (voltage_v[row] - rest_v) / load.current_a;
            let timely = time_s[row] <= load.start_s + 1.5 * AFTER_S;
            (steady && rested && timely && r_ohm > 0.0).then_some(Step {
                rest_v,
                current_a: load.current_a,
                r_ohm,
            })
        };
        let all: Vec<Step> = segment(series).windows(2).filter_map(step).collect();
        let stride = all.len().div_ceil(MOST_STEPS).max(1);
        let temperature = series.cell_temperature(record.test.ambient_c);
        Self {
            name: record.name.clone(),
            temperature_c: median(temperature.to_vec()).unwrap_or_default(),
            is_set_point: matches!(
                temperature.source(),
                TemperatureSource::SetPoint | TemperatureSource::Assumed
            ),
            steps: all.into_iter().step_by(stride).collect(),
        }
    }

    /// This record's resistance over another's, at like voltages and currents, and how many steps
    /// tell.
    fn over(&self, other: &Self) -> Option<(f64, usize)> {
        let ratio = |own: &Step| {
            let distance_v = |it: &&Step| (it.rest_v - own.rest_v).abs();
            let alike =
                other.steps.iter().filter(|it| (it.current_a / own.current_a - 1.0).abs() < 0.3);
            let nearest = alike.min_by(|a, b| distance_v(a).total_cmp(&distance_v(b)))?;
            (distance_v(&nearest) < 0.01 * own.rest_v).then(|| own.r_ohm / nearest.r_ohm)
        };
        let ratios: Vec<f64> = self.steps.iter().filter_map(ratio).collect();
        Some((median(ratios.iter().copied())?, ratios.len()))
    }
}

/// A cell's resistance is the same at one temperature, and lower at a higher one. Where no sensor
/// vouches for the set points, that finds a test that is listed under the wrong one.
pub fn over_temperature(records: &[Steps]) -> Vec<String> {
    const MOST_WARNINGS: usize = 2;
    let mut found: Vec<(usize, String)> = Vec::new();
    for (high, low) in records.iter().flat_map(|high| records.iter().map(move |low| (high, low))) {
        let warmer_k = high.temperature_c - low.temperature_c;
        if !(high.is_set_point || low.is_set_point) || warmer_k < -SAME_K {
            continue;
        }
        let Some((ratio, steps)) = high.over(low) else { continue };
        // One step alone may be at the steep end of the SOC range.
        let allowed =
            if warmer_k > APART_K { 1.1 } else { 1.3 } * if steps < 3 { 1.2 } else { 1.0 };
        if ratio > allowed {
            found.push((steps, format!(
                "{} at {:.0} °C shows {ratio:.1} times the resistance of {} at {:.0} °C, though a cell \
                 has a higher resistance only when it is colder or older; check their ambient_c",
                high.name, high.temperature_c, low.name, low.temperature_c
            )));
        }
    }
    found.sort_by_key(|(steps, _)| std::cmp::Reverse(*steps));
    found.into_iter().take(MOST_WARNINGS).map(|(_, text)| text).collect()
}

/// A spectrum's real part lies around the resistance of a pulse. One that is off by a power of a
/// thousand is in another unit, and is converted.
pub fn spectra(
    spectra: &mut [Measured<Spectrum>],
    records: &[Steps],
    cell: &CellInfo,
) -> Vec<String> {
    /// Without pulses: cells lose about this much at 1C.
    const USUAL_DROP_V: f64 = 0.1;
    const UNITS: [(&str, f64); 3] = [("mΩ", 1e-3), ("µΩ", 1e-6), ("kΩ", 1e3)];
    let pulsed_ohm = |near: &dyn Fn(&&Steps) -> bool| {
        median(records.iter().filter(near).flat_map(|it| &it.steps).map(|step| step.r_ohm))
    };
    let usual_ohm = pulsed_ohm(&|_| true).unwrap_or(USUAL_DROP_V / cell.nominal_capacity_ah);
    let mut said = Vec::new();
    for Measured { name, data, test, .. } in spectra {
        let real_ohm = || data.impedance_ohm().iter().map(|z| z.re);
        let (ratio, [least_ohm, _]) =
            (median(real_ohm()).unwrap_or_default() / usual_ohm, extent(real_ohm()));
        let temperature_c = data.cell_temperature(test.ambient_c).at(0);
        let beside_ohm = pulsed_ohm(&|it| (it.temperature_c - temperature_c).abs() <= SAME_K);
        let unit = UNITS.iter().find(|(_, size)| (1.0 / 20.0..20.0).contains(&(ratio * size)));
        if let Some(&(unit, size)) = unit.filter(|_| test.reading.units.is_empty()) {
            let fault = format!("the impedance agrees with the cell's resistance only in {unit}");
            said.push((name.clone(), repaired(&fault, "it is read so", &test.reading)));
            if test.reading.repairs() {
                *data = scaled(data, size);
            }
        } else if let Some(pulse_ohm) = beside_ohm.filter(|it| least_ohm > 1.5 * it || ratio < 0.03)
        {
            said.push((name.clone(), format!(
                "the spectrum's resistance starts at {least_ohm:.4} Ω, but pulses show {pulse_ohm:.4} Ω \
                 in all; check its unit, its leads and its ambient_c"
            )));
        }
    }
    let groups = names::grouped(said.iter().map(|(name, text)| (name.clone(), &text[..])));
    groups.into_iter().map(|(own, text)| format!("{}: {text}", names::first_few(&own))).collect()
}

fn scaled(spectrum: &Spectrum, factor: f64) -> Spectrum {
    let (real, imag): (Vec<f64>, Vec<f64>) =
        spectrum.impedance_ohm().iter().map(|z| (z.re * factor, z.im * factor)).unzip();
    let Ok(mut scaled) = Spectrum::new(spectrum.frequency_hz().to_vec(), &real, &imag) else {
        return spectrum.clone();
    };
    (scaled.temperature_c, scaled.counter_ah, scaled.voltage_v) =
        (spectrum.temperature_c, spectrum.counter_ah, spectrum.voltage_v);
    scaled
}
