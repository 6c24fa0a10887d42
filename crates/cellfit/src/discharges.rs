//! Reads every discharge of a file, for `ird` and `track`.

use cellfit_fit::ird::{self, Discharge, Setup};
use cellfit_ingest::{ReadOptions, Source};
use cellfit_lab::Series;
use cellfit_tables::Tables;

use crate::error::{Context, bail};
use crate::{Result, files};

/// The discharges of one file.
pub(crate) struct Found {
    /// At least one, in the file's order. Their throughput counts from the file's start.
    pub(crate) discharges: Vec<Discharge>,
    /// All the charge that the cell gave in the file.
    pub(crate) given_ah: f64,
}

fn given_ah(series: &Series) -> f64 {
    series.integrated_charge_ah().windows(2).map(|pair| (pair[0] - pair[1]).max(0.0)).sum()
}

/// Reads each record of `source`: a MAT file may hold one for every cycle, and a workbook one a sheet.
pub(crate) fn read(
    source: &Source,
    name: &str,
    options: &ReadOptions,
    tables: &Tables,
    setup: &Setup,
    warnings: &mut Vec<String>,
) -> Result<Found> {
    let (mut found, mut refusal) = (Found { discharges: Vec::new(), given_ah: 0.0 }, None);
    let mut seen = Vec::new();
    for reading in source.read_all_series(options)? {
        let start_unix_s = reading.start_unix_s;
        let series = files::warned(source, reading, &mut seen);
        let given_ah = given_ah(&series);
        match ird::discharges(name, &series, tables, setup) {
            Ok(discharges) => found.discharges.extend(discharges.into_iter().map(|mut own| {
                own.age.unix_s = start_unix_s.map(|s| s + own.start_s() - series.time_s()[0]);
                own.age.throughput_ah += found.given_ah;
                own
            })),
            // A record of a charge is no fault. If all are refused, the deepest says why.
            Err(error @ ird::Error::NoDischarge { .. }) => {
                if refusal.as_ref().is_none_or(|&(most_ah, _)| given_ah > most_ah) {
                    refusal = Some((given_ah, error));
                }
            }
            Err(error) => return Err(error).context(source),
        }
        found.given_ah += given_ah;
    }
    for warning in seen {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    let count = found.discharges.len();
    (1..).zip(&mut found.discharges).for_each(|(number, own)| own.renumber(number, count));
    match (count, refusal) {
        (0, Some((_, error))) => Err(error).context(source),
        (0, None) => bail!("{source} holds no time series; give a record of a discharge"),
        _ => Ok(found),
    }
}
