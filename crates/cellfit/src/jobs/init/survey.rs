//! What each file holds, reduced to the few figures that tell one kind of test from another.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use cellfit_ingest::{Data, Error, ReadOptions, Reading, Source};
use cellfit_lab::{Series, Spectrum, Step, StepKind, bridge_gaps, extent, median, segment};

/// A rest shorter than this is a stop within a profile.
const STOP_S: f64 = 25.0;

/// A file, or one sheet or variable of it.
pub struct Entry {
    pub path: PathBuf,
    /// The files that continue it.
    pub later_parts: Vec<PathBuf>,
    /// Its first and last row, if it is a time series.
    pub ends: Option<[End; 2]>,
    /// What reads exactly this.
    pub options: ReadOptions,
    pub warnings: Vec<String>,
    /// What it holds, or why it is of no use.
    pub content: Result<Content, String>,
}

#[derive(Clone, Copy)]
pub struct End {
    pub time_s: f64,
    pub voltage_v: f64,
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
    /// The charge that flows at about that current.
    pub steady_ah: f64,
    /// Whether the record begins at a higher charge than it ends.
    pub ends_emptier: bool,
    /// The voltage where the charge is least and where it is most, at rest if a rest follows.
    pub turning_v: [f64; 2],
    /// Sorted hashes of some runs of rows, by which an excerpt of this record is known.
    pub excerpts: Vec<u64>,
    /// The share of the charge that lies in logging gaps which end under load.
    pub unlogged: f64,
    pub lowest_v: f64,
    pub highest_v: f64,
    /// The mean voltage while discharging, or else while charging.
    pub mean_v: f64,
    /// The air's temperature, or else the cell's before the load warms it.
    pub temperature_c: Option<f64>,
    pub warming_k: f64,
}

impl Entry {
    pub fn new(path: &Path, mut options: ReadOptions, read: Result<Reading, Error>) -> Self {
        // A test's kind says which half of a file it needs.
        options.content = None;
        let mut entry = Self::of(path, options, read.as_ref().map(|reading| &reading.data));
        entry.warnings = read.map(|reading| reading.warnings).unwrap_or_default();
        entry
    }

    pub fn of(path: &Path, options: ReadOptions, data: Result<&Data, &Error>) -> Self {
        let ends = match data {
            Ok(Data::Series(series)) => Some([0, series.rows() - 1].map(|row| End {
                time_s: series.time_s()[row],
                voltage_v: series.voltage_v()[row],
            })),
            _ => None,
        };
        let content = data.map_err(|error| error.cause.to_string()).and_then(content);
        Self {
            path: path.to_owned(),
            later_parts: Vec::new(),
            ends,
            options,
            warnings: Vec::new(),
            content,
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.path].into_iter().chain(&self.later_parts)
    }

    /// Its sheet or variable.
    pub fn part(&self) -> Option<&str> {
        self.options.variable.as_deref().or(self.options.sheet.as_deref())
    }

    /// Its path below a folder, with its sheet or variable.
    pub fn name(&self, folder: &Path) -> String {
        let part = self.part().map(|part| format!(" ({part})")).unwrap_or_default();
        format!("{}{part}", self.path.strip_prefix(folder).unwrap_or(&self.path).display())
    }

    pub fn record(&self) -> Option<&Record> {
        match &self.content {
            Ok(Content::Record(record)) => Some(record),
            _ => None,
        }
    }
}

impl Record {
    /// The largest charge that flows in one direction.
    pub fn span_ah(&self) -> f64 {
        self.depth_ah.max(self.rise_ah)
    }

    /// Whether it is cut out of another test, whose other steps fall in its gaps.
    pub fn is_pieces(&self) -> bool {
        self.unlogged > 0.3
    }

    /// Whether its rows are among another record's.
    pub fn lies_within(&self, other: &Self) -> bool {
        let shared =
            || self.excerpts.iter().filter(|it| other.excerpts.binary_search(it).is_ok()).count();
        self.excerpts.len() >= 8 && 10 * shared() > 9 * self.excerpts.len()
    }
}

pub fn entries(path: &Path, options: &ReadOptions) -> Vec<Entry> {
    match Source::from(path).read_parts(options) {
        Ok(parts) => parts.into_iter().map(|it| Entry::new(path, it.options, it.reading)).collect(),
        Err(error) => vec![Entry::new(path, options.clone(), Err(error))],
    }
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
    let charged_ah = moved_ah(&mut (0..series.rows()), 1.0);
    let (sign, main_ah) =
        if discharged_ah > 0.1 * charged_ah { (-1.0, discharged_ah) } else { (1.0, charged_ah) };
    let energy_wh = (1..series.rows()).map(|row| {
        (sign * (charge_ah[row] - charge_ah[row - 1])).max(0.0) * series.voltage_v()[row]
    });
    let [steady_a, steady_ah] = steady(&steps, sign);
    // A snippet may end before its rest does.
    let ends_at_rest = |step: &Step| step.kind == StepKind::Rest && step.rows.end == series.rows();
    let is_rest = |step: &Step| is_long_rest(step) || ends_at_rest(step);
    let rested = steps.windows(2).filter(|pair| is_pulse(&pair[0]) && is_rest(&pair[1]));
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
        steady_a,
        steady_ah,
        ends_emptier: charge_ah[series.rows() - 1] < 0.0,
        turning_v: [-1.0, 1.0].map(|sign| turning_v(&series, &steps, &charge_ah, sign)),
        excerpts: excerpts(logged),
        unlogged: unlogged(logged),
        lowest_v,
        highest_v,
        mean_v: if main_ah > 0.0 { energy_wh.sum::<f64>() / main_ah } else { 0.0 },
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

/// The current of the step that moves the most in a direction, and the charge at about that current.
/// The tail of a held voltage is slow, but is no slow test.
fn steady(steps: &[Step], sign: f64) -> [f64; 2] {
    let driven = || steps.iter().filter(|step| step.kind != StepKind::ConstantVoltage);
    let most = driven().max_by(|a, b| (sign * a.charge_ah).total_cmp(&(sign * b.charge_ah)));
    let current_a = most.map_or(0.0, |step| step.current_a);
    let alike = driven().filter(|step| (step.current_a - current_a).abs() < 0.2 * current_a.abs());
    [current_a.abs(), alike.map(|step| step.charge_ah.abs()).sum()]
}

fn turning_v(series: &Series, steps: &[Step], charge_ah: &[f64], sign: f64) -> f64 {
    let turn =
        (0..series.rows()).max_by(|&a, &b| (sign * charge_ah[a]).total_cmp(&(sign * charge_ah[b])));
    let turn = turn.unwrap_or(0);
    let rest = steps.iter().find(|it| {
        it.kind == StepKind::Rest && (it.rows.start.saturating_sub(1)..it.rows.end).contains(&turn)
    });
    series.voltage_v()[rest.map_or(turn, |rest| rest.rows.end - 1)]
}

/// Runs are chosen by their own hash, so that two records choose the same wherever they begin.
fn excerpts(series: &Series) -> Vec<u64> {
    const ROWS: usize = 12;
    const ONE_IN: u64 = 8;
    let hash = |(rows, time_s): (&[f64], &[f64])| {
        let mut hasher = DefaultHasher::new();
        rows.iter().for_each(|voltage_v| ((voltage_v * 1e4).round() as i64).hash(&mut hasher));
        (((time_s[ROWS - 1] - time_s[0]) * 70.0).round() as i64).hash(&mut hasher);
        hasher.finish()
    };
    let runs = series.voltage_v().windows(ROWS).zip(series.time_s().windows(ROWS));
    let moving = runs.filter(|(rows, _)| (rows[0] - rows[ROWS - 1]).abs() > 0.001);
    let mut hashes: Vec<u64> = moving.map(hash).filter(|hash| hash % ONE_IN == 0).collect();
    hashes.sort_unstable();
    hashes.dedup();
    hashes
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
