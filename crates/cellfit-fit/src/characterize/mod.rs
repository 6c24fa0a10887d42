//! The main fit: a campaign's records and spectra in, look-up tables out.

mod campaign;
mod error;
mod outcome;

pub use campaign::{Campaign, Feature, Kind, Record, Settings, Sweep};
pub use error::Error;
pub use outcome::{Characterization, Choice, EpisodeFit, RecordFit, Sample, Solve, SweepFit};

use crate::Progress;

/// Fits all of a campaign's records at once.
pub fn fit(_: &Campaign, _: &Settings, _: &Progress) -> Result<Characterization, Error> {
    Err(Error::NoLoad)
}
