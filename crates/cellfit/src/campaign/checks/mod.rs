//! The cross-checks that need more than one file: measurements against the ratings, against the set
//! points and against each other. Those within a file are `cellfit-ingest`'s.

mod ratings;
mod resistance;
mod set_point;

use cellfit_ingest::{Quantity, ReadOptions, Reading, Source};
use cellfit_lab::Series;
use cellfit_tables::CellInfo;

use super::Campaign;
use crate::Result;
use crate::manifest::Test;

/// What the manifest shows about a file.
enum Finding {
    /// The file is read rightly with other options.
    Misread { fault: String, remedy: &'static str, change: Change },
    /// The two contradict each other, and either may be wrong.
    Doubt(String),
}

enum Change {
    Unit(Quantity, &'static str),
    Without(Quantity),
}

/// The warning about a fault, which says whether it is repaired.
fn repaired(fault: &str, remedy: &str, options: &ReadOptions) -> String {
    match options.repairs() {
        true => format!("{fault}; {remedy} (`repair = false` prevents this)"),
        false => format!("{fault}; this is not repaired, as asked"),
    }
}

/// Reads a record, and again if its test's set point or the ratings show it to be misread.
pub fn read_record(sources: &[Source], test: &Test, cell: &CellInfo) -> Result<Reading<Series>> {
    let mut options = test.reading.clone();
    let (mut reading, mut said) = (Source::read_joined(sources, &options)?, Vec::new());
    type Check = fn(&Reading<Series>, &Test, &CellInfo) -> Option<Finding>;
    let checks: [Check; 3] = [ratings::units, set_point::cell_sensor, set_point::air_sensor];
    for check in checks {
        match check(&reading, test, cell) {
            Some(Finding::Misread { fault, remedy, change }) => {
                said.push(repaired(&fault, remedy, &options));
                if options.repairs() {
                    match change {
                        Change::Unit(quantity, unit) => {
                            drop(options.units.insert(quantity, unit.into()))
                        }
                        Change::Without(quantity) => drop(
                            options
                                .columns
                                .insert(quantity, cellfit_ingest::Column::Name("none".into())),
                        ),
                    }
                    reading = Source::read_joined(sources, &options)?;
                }
            }
            Some(Finding::Doubt(text)) => said.push(text),
            None => {}
        }
    }
    reading.warnings.extend(said);
    Ok(reading)
}

/// Sets the measurements against each other. Validation records have no say in what is fitted.
pub fn compare(campaign: &mut Campaign, cell: &CellInfo, warnings: &mut Vec<String>) {
    warnings.extend(ratings::capacity(&campaign.records, cell));
    warnings.extend(ratings::voltage_limits(&campaign.records, cell));
    warnings.extend(campaign.spectra.iter_mut().filter_map(set_point::spectrum));
    let steps: Vec<_> = campaign.records.iter().map(resistance::Steps::of).collect();
    warnings.extend(resistance::over_temperature(&steps));
    warnings.extend(resistance::spectra(&mut campaign.spectra, &steps, cell));
}
