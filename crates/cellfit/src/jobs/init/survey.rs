//! What each file holds, reduced to the few figures that tell one kind of test from another.

use std::path::{Path, PathBuf};

use cellfit_ingest::{Data, ReadOptions, Reading};
use cellfit_lab::{Series, Spectrum, Step, StepKind, bridge_gaps, extent, median, segment};

/// Sheets or variables that are read from one file.
const MOST_PARTS: usize = 256;
/// A rest shorter than this is a stop within a profile.
const STOP_S: f64 = 25.0;

/// A file, or one sheet or variable of it.
pub struct Entry {
    pub path: PathBuf,
    /// What reads exactly this.
    pub options: ReadOptions,
    pub warnings: Vec<String>,
    /// What it holds, or why it is of no use.
    pub content: Result<Content, String>,
}

/// Equal contents are one measurement, saved twice.
#[derive(PartialEq)]
pub enum Content {
    Record(Record),
    Spectra { spectra: usize, points: usize, total_ohm: f64, temperature_c: Option<f64> },
}

/// Charges and currents are magnitudes.
#[derive(PartialEq)]
pub struct Record {
    pub duration_s: f64,
    /// The most that the charge fell, and rose, from any earlier value.
    pub depth_ah: f64,
    pub rise_ah: f64,
    /// The charge taken out in all, and in steps that keep changing.
    pub discharged_ah: f64,
    pub dynamic_ah: f64,
    /// The charge put in during those changing steps.
    pub returned_ah: f64,
    /// Pulses and GITT steps that a rest follows.
    pub pulses: usize,
    /// Their usual current.
    pub pulse_a: f64,
    /// The current of the steady step that takes out the most, or else puts in the most.
    pub steady_a: f64,
    /// The share of the charge that lies in logging gaps which end under load.
    pub unlogged: f64,
    pub lowest_v: f64,
    pub highest_v: f64,
    /// The mean voltage while discharging.
    pub mean_v: f64,
    /// The air's temperature, or else the cell's before the load warms it.
    pub temperature_c: Option<f64>,
    pub warming_k: f64,
}

pub fn entries(path: &Path, options: &ReadOptions) -> Vec<Entry> {
    let entry = |options: ReadOptions, read: Result<Reading, cellfit_ingest::Error>| {
        let (content, warnings) = match read {
            Ok(reading) => (content(&reading.data), reading.warnings),
            Err(error) => (Err(error.cause.to_string()), Vec::new()),
        };
        Entry { path: path.to_owned(), options, warnings, content }
    };
    let reading = match cellfit_ingest::read(path, options) {
        Ok(reading) if !reading.other_parts.is_empty() => reading,
        other => return vec![entry(options.clone(), other)],
    };
    let part = |(index, name): (usize, &String)| {
        let mut options = options.clone();
        let key = if reading.format.starts_with("MAT") {
            &mut options.variable
        } else {
            &mut options.sheet
        };
        *key = Some(name.clone());
        if index >= MOST_PARTS {
            let content = Err(format!("only {MOST_PARTS} parts of a file are looked at"));
            return Entry { path: path.to_owned(), options, warnings: Vec::new(), content };
        }
        let read = cellfit_ingest::read(path, &options);
        entry(options, read)
    };
    reading.part.iter().chain(&reading.other_parts).enumerate().map(part).collect()
}

fn content(data: &Data) -> Result<Content, String> {
    match data {
        Data::Series(series) => record(series).map(Content::Record),
        Data::Spectra(spectra) => Ok(Content::Spectra {
            spectra: spectra.len(),
            points: spectra.iter().map(|it| it.frequency_hz().len()).max().unwrap_or(0),
            total_ohm: spectra.iter().flat_map(Spectrum::impedance_ohm).map(|ohm| ohm.re).sum(),
            temperature_c: median(spectra.iter().filter_map(|it: &Spectrum| it.temperature_c)),
        }),
        _ => Err("it has no voltage, so it is a profile for `cellfit simulate`".into()),
    }
}

fn record(logged: &Series) -> Result<Record, String> {
    let series = bridge_gaps(logged).map_err(|error| error.to_string())?.series;
    let steps = segment(&series);
    if steps.iter().all(|step| step.kind == StepKind::Rest) || series.duration_s() == 0.0 {
        return Err("the cell only rests".into());
    }
    let charge_ah = series.integrated_charge_ah();
    let changing = changing_steps(&steps);
    let moved_ah = |rows: &mut dyn Iterator<Item = usize>, sign: f64| -> f64 {
        rows.filter(|&row| row > 0)
            .map(|row| (sign * (charge_ah[row] - charge_ah[row - 1])).max(0.0))
            .sum()
    };
    let changing_rows = || changing.iter().flat_map(|step| step.rows.clone());
    let discharged_ah = moved_ah(&mut (0..series.rows()), -1.0);
    let energy_wh = (1..series.rows())
        .map(|row| (charge_ah[row - 1] - charge_ah[row]).max(0.0) * series.voltage_v()[row]);
    let rested = steps.windows(2).filter(|pair| is_pulse(&pair[0]) && is_long_rest(&pair[1]));
    let pulses_a: Vec<f64> = rested.map(|pair| pair[0].current_a.abs()).collect();
    let Temperatures { test_c: temperature_c, warming_k } = temperatures(logged);
    let [lowest_v, highest_v] = extent(logged.voltage_v().iter().copied());
    Ok(Record {
        duration_s: series.duration_s(),
        depth_ah: largest_fall(charge_ah.iter().copied()),
        rise_ah: largest_fall(charge_ah.iter().map(|charge| -charge)),
        discharged_ah,
        dynamic_ah: moved_ah(&mut changing_rows(), -1.0),
        returned_ah: moved_ah(&mut changing_rows(), 1.0),
        pulses: pulses_a.len(),
        pulse_a: median(pulses_a).unwrap_or(0.0),
        steady_a: steady_a(&steps, discharged_ah),
        unlogged: unlogged(logged),
        lowest_v,
        highest_v,
        mean_v: if discharged_ah > 0.0 { energy_wh.sum::<f64>() / discharged_ah } else { 0.0 },
        temperature_c,
        warming_k,
    })
}

fn is_pulse(step: &Step) -> bool {
    matches!(step.kind, StepKind::Pulse | StepKind::Titration)
}

fn is_long_rest(step: &Step) -> bool {
    step.kind == StepKind::Rest && step.duration_s >= STOP_S
}

/// Dynamic steps, and pulses in a long train without rests.
fn changing_steps(steps: &[Step]) -> Vec<&Step> {
    const TRAIN: usize = 8;
    let loads = |run: &[Step]| run.iter().filter(|step| step.kind == StepKind::Pulse).count();
    let runs = steps.split(is_long_rest).flat_map(|run| {
        let train = loads(run) >= TRAIN;
        run.iter().filter(move |step| {
            step.kind == StepKind::Dynamic || train && step.kind == StepKind::Pulse
        })
    });
    runs.collect()
}

fn largest_fall(values: impl Iterator<Item = f64>) -> f64 {
    let fall = |(peak, most): (f64, f64), value: f64| (peak.max(value), most.max(peak - value));
    values.fold((f64::NEG_INFINITY, 0.0), fall).1
}

fn steady_a(steps: &[Step], discharged_ah: f64) -> f64 {
    let charged_ah: f64 = steps.iter().map(|step| step.charge_ah.max(0.0)).sum();
    let sign = if discharged_ah > 0.1 * charged_ah { -1.0 } else { 1.0 };
    let most = steps.iter().max_by(|a, b| (sign * a.charge_ah).total_cmp(&(sign * b.charge_ah)));
    most.map_or(0.0, |step| step.current_a.abs())
}

fn unlogged(series: &Series) -> f64 {
    let (time_s, current_a) = (series.time_s(), series.current_a());
    let intervals = || (1..series.rows()).map(|row| (row, time_s[row] - time_s[row - 1]));
    let gap_s =
        (10.0 * median(intervals().map(|(_, interval_s)| interval_s)).unwrap_or(0.0)).max(900.0);
    let moved = |(row, interval_s): (usize, f64)| current_a[row].abs() * interval_s;
    let gaps = intervals().filter(|&(_, interval_s)| interval_s > gap_s);
    gaps.map(moved).sum::<f64>() / intervals().map(moved).sum::<f64>().max(f64::MIN_POSITIVE)
}

struct Temperatures {
    test_c: Option<f64>,
    warming_k: f64,
}

/// The temperature of the test and the cell's warming. A cell is at its coolest when a discharge
/// begins; before that it may still be cooling, and afterwards it may be recharged in the warm.
fn temperatures(series: &Series) -> Temperatures {
    let [lowest_a, _] = extent(series.current_a().iter().copied());
    let under_load = |column: &[f64]| {
        let rows = column
            .iter()
            .zip(series.current_a())
            .filter(|(_, now_a)| lowest_a >= 0.0 || **now_a < 0.05 * lowest_a);
        let mut values: Vec<f64> = rows.map(|(value, _)| *value).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let (cell, air) = (series.temperature_c().map(under_load), series.air_c().map(under_load));
    let share = |values: &Option<Vec<f64>>, share: f64| {
        values
            .as_ref()
            .and_then(|values| values.get((share * values.len() as f64) as usize).copied())
    };
    let coolest_c = share(&cell, 0.002);
    let warming_k = share(&cell, 0.99).zip(coolest_c).map_or(0.0, |(hot, cool)| hot - cool);
    Temperatures { test_c: share(&air, 0.5).or(coolest_c), warming_k }
}
