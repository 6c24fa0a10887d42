//! A manifest's measurements: each held once, known by its content, and in an order that does not
//! depend on the manifest's.

mod checks;
mod exclusions;
mod identity;
mod ocv;
mod read;

use cellfit_fit::Progress;
use cellfit_fit::characterize::{self, Sweep};
use cellfit_lab::{Series, Spectrum};
use cellfit_tables::CellInfo;
use rayon::prelude::*;

use crate::Result;
use crate::error::bail;
use crate::manifest::{Kind, Manifest, Test};
pub use exclusions::Exclusion;
use identity::{Content, shared_rows};
pub use ocv::read as read_ocv;

/// A record or a spectrum, with what the manifest says of it.
pub struct Measured<'a, T = Series> {
    pub name: String,
    pub data: T,
    pub test: &'a Test,
    pub initial_soc: Option<f64>,
    /// What reading it had to guess or leave out.
    pub warnings: Vec<String>,
}

/// Everything that a manifest names, sorted by what it is for.
#[derive(Default)]
pub struct Campaign<'a> {
    /// The time records of the main fit.
    pub records: Vec<Measured<'a>>,
    pub spectra: Vec<Measured<'a, Spectrum>>,
    pub thermal: Vec<Measured<'a>>,
    /// The validation records, in the manifest's order.
    pub unseen: Vec<Measured<'a>>,
}

impl<'a> Campaign<'a> {
    /// Reads the manifest's files. What is said of validation records stays with them.
    pub fn load(
        manifest: &'a Manifest,
        progress: &Progress,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut campaign = read::all(manifest, progress, warnings)?;
        settle(&mut campaign.records, warnings);
        settle(&mut campaign.spectra, warnings);
        settle(&mut campaign.thermal, warnings);
        drop_copies(&mut campaign.unseen, warnings);
        campaign.refuse_overlap()?;
        checks::compare(&mut campaign, &manifest.cell, warnings);
        Ok(campaign)
    }

    /// A record that is both fitted and scored would flatter the tables.
    fn refuse_overlap(&self) -> Result<()> {
        const FEWEST_ROWS: usize = 10;
        let fitted = self.records.iter().chain(&self.thermal);
        let fitted: Vec<_> = fitted.map(|record| (record, record.data.fingerprint())).collect();
        let overlap = self.unseen.par_iter().find_map_first(|scored| {
            let own = scored.data.fingerprint();
            let twin = fitted.iter().find(|(other, fingerprint)| {
                *fingerprint == own || shared_rows(&scored.data, &other.data) >= FEWEST_ROWS
            });
            Some((scored, twin?.0))
        });
        let Some((scored, other)) = overlap else { return Ok(()) };
        bail!(
            "{}: {} is for validation, but its rows are also fitted, as {} ({}); list it under one \
             of them, or give each its own `start_s` and `end_s`",
            scored.test.place,
            scored.name,
            other.name,
            other.test.place
        )
    }

    /// Moves out what the main fit may see.
    pub fn take_fitted(&mut self, cell: &CellInfo) -> Result<characterize::Campaign> {
        let mut fitted = characterize::Campaign::new(cell.clone());
        for measured in self.records.drain(..) {
            let excluded_s = exclusions::of(&measured)?;
            let Measured { name, data, test, initial_soc, .. } = measured;
            let kind = match test.kind {
                Kind::Pulse => characterize::Kind::Pulse,
                Kind::Ocv => characterize::Kind::Ocv,
                Kind::Discharge => characterize::Kind::Discharge,
                _ => characterize::Kind::Dynamic,
            };
            let mut record = characterize::Record::new(name, kind, data);
            (record.ambient_c, record.initial_soc) = (test.ambient_c, initial_soc);
            record.initial_hysteresis = test.initial_hysteresis;
            record.excluded_s = excluded_s;
            fitted.records.push(record);
        }
        for Measured { name, data, test, initial_soc, .. } in self.spectra.drain(..) {
            let mut sweep = Sweep::new(name, data);
            (sweep.ambient_c, sweep.soc) = (test.ambient_c, initial_soc);
            fitted.sweeps.push(sweep);
        }
        Ok(fitted)
    }
}

/// Puts measurements in their canonical order, drops copies, and gathers the others' warnings.
fn settle<T: Content>(all: &mut Vec<Measured<T>>, warnings: &mut Vec<String>) {
    all.sort_by_cached_key(identity::rank);
    drop_copies(all, warnings);
    for Measured { name, warnings: own, .. } in all {
        warnings.extend(own.iter().map(|warning| format!("{name}: {warning}")));
    }
}

/// Keeps the first of measurements with the same content.
fn drop_copies<T: Content>(all: &mut Vec<Measured<T>>, warnings: &mut Vec<String>) {
    let mut seen = std::collections::HashMap::new();
    all.retain(|Measured { name, data, test, .. }| {
        let fingerprint = data.fingerprint();
        let Some((first, first_test)): Option<&(String, &Test)> = seen.get(&fingerprint) else {
            seen.insert(fingerprint, (name.clone(), *test));
            return true;
        };
        let what = match first == name {
            true => format!("{name} is listed twice, and is used once"),
            false => format!("{name} is a copy of {first}, and is left out"),
        };
        let differently = (first_test.kind, first_test.ambient_c) != (test.kind, test.ambient_c);
        warnings.push(match differently {
            true => format!(
                "{what}; the two differ in `kind` or `ambient_c`, so check which is right: {} \
                 is used",
                first_test.place
            ),
            false => what,
        });
        false
    });
}
