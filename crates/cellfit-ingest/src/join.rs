//! One test from several files.

use std::path::Path;

use cellfit_lab::Series;

use crate::checks::{self, Findings, Log};
use crate::error::{Cause, Error};
use crate::options::ReadOptions;
use crate::reading::Reading;
use crate::{Source, assemble};

/// Reads files that continue each other, in the order given, as one series.
///
/// A file whose time does not go on from the one before is moved to follow it directly, and rows
/// that two files share are read once. A temperature is kept if every file has it. The time window applies to the joined series, and
/// notes and warnings name the file that they are about.
pub fn read_joined<P: AsRef<Path>>(
    paths: &[P],
    options: &ReadOptions,
) -> Result<Reading<Series>, Error> {
    joined(&paths.iter().map(Source::from).collect::<Vec<_>>(), options)
}

impl Source {
    /// As [`read_joined`].
    pub fn read_joined(sources: &[Self], options: &ReadOptions) -> Result<Reading<Series>, Error> {
        joined(sources, options)
    }
}

fn joined(sources: &[Source], options: &ReadOptions) -> Result<Reading<Series>, Error> {
    let [first, rest @ ..] = sources else { return Err(Cause::NoRows.at(Path::new(""))) };
    if rest.is_empty() {
        return first.read_series(options);
    }
    let whole = ReadOptions { start_s: None, end_s: None, ..options.clone() };
    let mut parts = Vec::new();
    let mut account = Reading::of("");
    for source in sources {
        let reading = source.read_series(&whole)?.map(|series| parts.push(series));
        let name = source.path().file_name().unwrap_or_default().display();
        account.notes.extend(reading.notes.iter().map(|text| format!("{name}: {text}")));
        account.warnings.extend(reading.warnings.iter().map(|text| format!("{name}: {text}")));
        if parts.len() == 1 {
            account = Reading { notes: account.notes, warnings: account.warnings, ..reading };
        }
    }
    let series = join(&mut parts, &mut Findings::new(&mut account, options)).and_then(|series| {
        let rows = assemble::window(series.time_s(), options)?;
        Ok(if rows.len() < series.rows() { series.slice(rows)? } else { series })
    });
    series.map(|series| account.map(|()| series)).map_err(|cause| cause.at(first.path()))
}

fn join(parts: &mut [Series], findings: &mut Findings) -> Result<Series, Cause> {
    put_in_order(parts, findings);
    let (mut log, mut joints) = (Log::default(), Vec::new());
    // What each row adds to the counter, where the file has one.
    let mut counted_ah = Vec::new();
    let mut kept = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let mut first = repeated_rows(&log, part);
        let fault = format!("file {} repeats {first} rows of the file before", index + 1);
        // A row at the seam is often in both files, and does no harm.
        if first < 2 || !findings.repair(fault, "they are read once") {
            first = 0;
        }
        kept.push(first);
        let Some(&start_s) = part.time_s().get(first) else { continue };
        let end_s = log.time_s.last().copied().unwrap_or(start_s);
        if start_s < end_s {
            findings
                .note(format!("file {} starts its time anew and is put at {end_s} s", index + 1));
        }
        joints.extend(Some(log.rows()).filter(|&row| row > 0));
        let moved =
            |time_s: &f64| if start_s < end_s { end_s + (time_s - start_s) } else { *time_s };
        log.time_s.extend(part.time_s()[first..].iter().map(moved));
        log.load.extend(&part.current_a()[first..]);
        log.voltage_v.extend(&part.voltage_v()[first..]);
        log.logged.extend((first..part.rows()).map(|row| part.logged().is_none_or(|it| it[row])));
        // What a counter missed between two files cannot be told from a reset.
        let counter_ah = part.counter_ah();
        let added = |row: usize| Some(counter_ah?[row] - counter_ah?[row.checked_sub(1)?]);
        counted_ah.extend((first..part.rows()).map(|row| added(row).unwrap_or(f64::NAN)));
    }
    let mut shared = |name: &str, column: fn(&Series) -> Option<&[f64]>| {
        let found = parts.iter().zip(&kept).filter_map(|(it, &first)| Some(&column(it)?[first..]));
        let found: Vec<_> = found.collect();
        if !found.is_empty() && found.len() < parts.len() {
            findings.doubt(format!("not every file has the {name}, so it is left out"));
        }
        (found.len() == parts.len()).then(|| found.concat())
    };
    log.temperature_c = shared("cell temperature", Series::temperature_c);
    log.ambient_c = shared("ambient temperature", Series::ambient_c);
    log.counter_ah = parts.iter().any(|part| part.counter_ah().is_some()).then_some(counted_ah);
    checks::gaps::mend(&mut log, joints.into_iter(), findings);
    add_up_counter(&mut log, parts[0].counter_ah().map_or(0.0, |counter_ah| counter_ah[0]));
    log.into_series()
}

/// Names such as `part10` and `part2` sort wrongly, but times that go on tell the order.
fn put_in_order(parts: &mut [Series], findings: &mut Findings) {
    let span = |part: &Series| [part.time_s()[0], part.time_s()[part.rows() - 1]];
    let mut spans: Vec<[f64; 2]> = parts.iter().map(span).collect();
    let in_order = spans.is_sorted_by(|a, b| a[0] <= b[0]);
    spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let follows = |pair: &[[f64; 2]]| (0.0..0.1 * pair[0][1]).contains(&(pair[1][0] - pair[0][1]));
    let fault = "the files are out of order";
    if !in_order
        && spans.windows(2).all(follows)
        && findings.repair(fault, "they are sorted by time")
    {
        parts.sort_by(|a, b| a.time_s()[0].total_cmp(&b.time_s()[0]));
    }
}

/// How many of a part's first rows the log already has.
fn repeated_rows(log: &Log, part: &Series) -> usize {
    let from = log.time_s.partition_point(|time_s| *time_s < part.time_s()[0]);
    let starts = (from..log.rows()).take_while(|&row| log.time_s[row] == part.time_s()[0]);
    let repeats = |start: usize| {
        let count = (log.rows() - start).min(part.rows());
        let same = log.time_s[start..start + count] == part.time_s()[..count]
            && log.voltage_v[start..start + count] == part.voltage_v()[..count];
        same.then_some(count)
    };
    starts.take(8).find_map(repeats).unwrap_or(0)
}

/// Turns what each row adds to the counter into the counter. Where that is unknown, the current
/// tells.
fn add_up_counter(log: &mut Log, mut total_ah: f64) {
    let Some(mut counter_ah) = log.counter_ah.take() else { return };
    for (row, value_ah) in counter_ah.iter_mut().enumerate() {
        if row > 0 {
            let counted = log.logged[row] && value_ah.is_finite();
            total_ah +=
                if counted { *value_ah } else { log.load[row] * log.interval_s(row) / 3600.0 };
        }
        *value_ah = total_ah;
    }
    log.counter_ah = Some(counter_ah);
}
