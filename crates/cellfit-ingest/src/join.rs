//! One test from several files.

use std::path::Path;

use cellfit_lab::Series;

use crate::error::{Cause, Error};
use crate::options::ReadOptions;
use crate::reading::Reading;
use crate::{Source, assemble};

/// Reads files that continue each other, in the order given, as one series.
///
/// A file whose time does not go on from the one before is moved to follow it directly. A
/// temperature is kept if every file has it. The time window applies to the joined series, and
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
    let series = join(&parts, &mut account).and_then(|series| {
        let rows = assemble::window(series.time_s(), options)?;
        Ok(if rows.len() < series.rows() { series.slice(rows)? } else { series })
    });
    series.map(|series| account.map(|()| series)).map_err(|cause| cause.at(first.path()))
}

fn join(parts: &[Series], account: &mut Reading<()>) -> Result<Series, Cause> {
    let (mut time_s, mut counter_ah) = (Vec::<f64>::new(), Vec::<f64>::new());
    for (index, part) in parts.iter().enumerate() {
        let start_s = part.time_s()[0];
        let end_s = time_s.last().copied().unwrap_or(start_s);
        if start_s < end_s {
            account
                .notes
                .push(format!("file {} starts its time anew and is put at {end_s} s", index + 1));
            time_s.extend(part.time_s().iter().map(|time| end_s + (time - start_s)));
        } else {
            time_s.extend(part.time_s());
        }
        // What a counter missed between two files cannot be told from a reset.
        let own_ah = part.counter_ah().map_or_else(|| part.integrated_charge_ah(), <[f64]>::to_vec);
        let between_ah = part.current_a()[0] * (start_s - end_s).max(0.0) / 3600.0;
        let offset_ah = counter_ah.last().map_or(0.0, |last| last + between_ah - own_ah[0]);
        counter_ah.extend(own_ah.iter().map(|value| value + offset_ah));
    }
    let all = |column: fn(&Series) -> &[f64]| parts.iter().flat_map(column).copied().collect();
    let mut series = Series::new(time_s, all(Series::current_a), all(Series::voltage_v))?;
    let mut shared = |name: &str, column: fn(&Series) -> Option<&[f64]>| {
        let found: Vec<_> = parts.iter().filter_map(column).collect();
        if !found.is_empty() && found.len() < parts.len() {
            account.warnings.push(format!("not every file has the {name}, so it is left out"));
        }
        (found.len() == parts.len()).then(|| found.concat())
    };
    if let Some(column) = shared("cell temperature", Series::temperature_c) {
        series = series.with_temperature(column)?;
    }
    if let Some(column) = shared("ambient temperature", Series::ambient_c) {
        series = series.with_ambient(column)?;
    }
    if parts.iter().any(|part| part.counter_ah().is_some()) {
        series = series.with_counter(counter_ah)?;
    }
    Ok(series)
}
