//! The exports that a manifest lists, and the measured records that their refits heed.

use std::fmt;

use cellfit_export::{Export, MeasuredRow, Target};
use cellfit_fit::characterize::{Characterization, EpisodeFit, RecordFit, Sample};
use cellfit_fit::validation::{Validation, by_temperature};
use cellfit_tables::Tables;

use crate::error::{Context, ensure_wanted};
use crate::{Progress, Result, TableFile, exporting, manifest};

/// An export, and its place below the fit's folder. It displays as its size and its errors.
#[derive(Debug, Clone)]
pub struct Exported {
    pub folder: String,
    pub target: Target,
    pub export: Export,
    /// The RMS error of its tables on the validation records of each temperature.
    unseen: Vec<UnseenError>,
}

#[derive(Debug, Clone, Copy)]
struct UnseenError {
    temperature_c: f64,
    rms_v: f64,
}

/// The rows that the tables were fitted to, stretch by stretch.
pub fn fitted_rows(fit: &Characterization) -> Vec<Vec<MeasuredRow>> {
    let stretch = |record: &RecordFit, episode: &EpisodeFit| {
        let (series, temperature) =
            (&record.series, record.series.cell_temperature(Some(episode.temperature_c)));
        let row = |&Sample { time_s, current_a, soc, measured_v, .. }: &Sample| {
            let logged = series.time_s().partition_point(|&t| t < time_s).min(series.rows() - 1);
            MeasuredRow {
                time_s,
                current_a,
                soc,
                temperature_c: temperature.at(logged),
                voltage_v: measured_v,
            }
        };
        episode.samples.iter().map(row).collect::<Vec<_>>()
    };
    let episodes =
        fit.records.iter().flat_map(|record| record.episodes.iter().map(move |e| (record, e)));
    episodes.map(|(record, episode)| stretch(record, episode)).collect()
}

/// Makes each export. `validate` scores tables on the validation records.
pub fn make(
    listed: &[manifest::Export],
    tables: &TableFile,
    records: &[Vec<MeasuredRow>],
    validate: impl Fn(&Tables) -> Result<Vec<Validation>>,
    progress: &Progress,
) -> Result<Vec<Exported>> {
    progress.stage("Exporting", listed.len() as u64);
    let make = |wanted: &manifest::Export| {
        ensure_wanted(progress)?;
        let folder = format!("export/{}", wanted.folder);
        let export = exporting::make(tables, wanted.target, &wanted.options, records)
            .with_context(|| format!("cannot export to {folder}"))?;
        let validations =
            if export.losses.is_empty() { Vec::new() } else { validate(&export.tables)? };
        let groups = by_temperature(&validations).into_iter();
        let unseen = groups.map(|group| UnseenError {
            temperature_c: group.temperature_c,
            rms_v: group.errors.rms_v,
        });
        progress.step();
        Ok(Exported { folder, target: wanted.target, export, unseen: unseen.collect() })
    };
    listed.iter().map(make).collect()
}

impl fmt::Display for Exported {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Exported to {}\n{}", self.folder, exporting::account(&self.export))?;
        if self.unseen.is_empty() {
            return Ok(());
        }
        let entry = |error: &UnseenError| {
            format!("{:.1} mV at {:.0} °C", 1e3 * error.rms_v, error.temperature_c)
        };
        let entries: Vec<_> = self.unseen.iter().map(entry).collect();
        write!(formatter, "\nRMS error on the validation records: {}", entries.join(", "))
    }
}
