//! The main fit: a campaign's records and spectra in, look-up tables out.
//!
//! Every record is replayed through one smooth model (see `model`), whose parameters are fitted
//! to all of them at once and then sampled onto tables.

mod axes;
mod campaign;
mod curve;
mod episode;
mod error;
mod features;
mod field;
mod fitter;
mod misfit;
mod model;
mod outcome;
mod prior;
mod recap;
mod replay;
mod sample;
mod select;
mod spreads;
mod start;
mod sweeps;
mod tape;
#[cfg(test)]
mod tests;
mod thin;
mod trust;
mod warnings;
mod weights;

use rayon::prelude::*;

pub(crate) use axes::rounded;
pub use campaign::{Campaign, Feature, Kind, Record, Settings, Sweep};
pub use error::Error;
pub use outcome::{
    Characterization, Choice, EpisodeFit, Grade, RecordFit, Sample, Solve, Span, SweepFit, Verdict,
};

use crate::Progress;
use episode::{Episode, Prepared};
use fitter::{Fitted, Fitter};
use model::Model;
use select::Selected;
use start::Start;

/// Fits all of a campaign's records at once.
pub fn fit(
    campaign: &Campaign,
    settings: &Settings,
    progress: &Progress,
) -> Result<Characterization, Error> {
    let cell = &campaign.cell;
    cell.validate()?;
    settings.validate()?;
    let (mut records, episodes) = prepare(campaign)?;
    let start = Start::new(&episodes, cell, settings.capacity_ah);
    let sweeps = sweeps::analyse(&campaign.sweeps, &start);
    let mut model = Model::new(&start, &episodes, cell, settings);
    sweeps::observe(&mut model, &sweeps);
    let Selected { best, plain, choices } =
        select::select(&Fitter { base: &model, cell, episodes: &episodes, progress }, settings)?;

    let tabulate = |fitted: &Fitted| {
        let (model, x) = (&fitted.model, &fitted.solution.x[..]);
        let sampler = sample::Sampler::new(model, x, &start, cell, settings);
        let mut tables = sampler.tables()?;
        trust::annotate(&mut tables, &sampler, fitted, &episodes, &sweeps)?;
        Ok::<_, Error>(tables)
    };
    let (tables, plain) = rayon::join(|| tabulate(&best), || plain.as_ref().map(tabulate));
    let (tables, plain) = (tables?, plain.transpose()?);
    let (fits, sampling_loss_v) = recap::recap(&tables, &best, &episodes);
    for (episode, fit) in episodes.iter().zip(fits) {
        records[episode.record].episodes.extend(fit);
    }
    let solve = Solve {
        stop: best.solution.stop,
        iterations: best.solution.iterations,
        parameters: best.model.prior.bounds.iter().filter(|[low, high]| low < high).count(),
        at_bounds: best.solution.at_bounds.len(),
        rows: records.iter().flat_map(|record| &record.episodes).map(|fit| fit.samples.len()).sum(),
    };
    let mut outcome = Characterization {
        tables,
        plain,
        verdict: Verdict::default(),
        records,
        sweeps,
        choices,
        warnings: Vec::new(),
        solve,
        thermal: None,
    };
    let review = warnings::Review {
        campaign,
        settings,
        start: &start,
        episodes: &episodes,
        fitted: &best,
        outcome: &outcome,
        sampling_loss_v,
    };
    outcome.warnings = review.warnings();
    Ok(outcome)
}

/// Each record's steps, and the weighed episodes of them all.
fn prepare(campaign: &Campaign) -> Result<(Vec<RecordFit>, Vec<Episode>), Error> {
    let records = campaign.records.par_iter().enumerate();
    let prepared: Vec<_> =
        records.map(|(k, record)| episode::prepare(k, record, &campaign.cell)).collect();
    let (mut fits, mut all) = (Vec::new(), Vec::new());
    for (record, prepared) in campaign.records.iter().zip(prepared) {
        let Prepared { bridged, steps, episodes } = prepared?;
        all.extend(episodes);
        fits.push(RecordFit {
            name: record.name.clone(),
            kind: record.kind,
            series: bridged.series,
            steps,
            gaps: bridged.gaps,
            restored_ah: bridged.restored_ah,
            episodes: Vec::new(),
        });
    }
    if all.iter().all(Episode::is_slow) {
        return Err(Error::NoLoad);
    }
    let widest = all.iter().max_by(|a, b| a.span_ah().total_cmp(&b.span_ah()));
    let peak_a =
        all.iter().flat_map(|e| &e.rows).fold(0.0, |peak, row| row.current_a.abs().max(peak));
    if let Some(widest) = widest.filter(|_| peak_a < 0.01 * campaign.cell.nominal_capacity_ah) {
        let record = campaign.records[widest.record].name.clone();
        return Err(Error::Implausible {
            record,
            quantity: "current in A",
            value: peak_a,
            rating: "nominal capacity",
        });
    }
    weights::weigh(&mut all, campaign.cell.nominal_capacity_ah);
    weights::deal(&mut all);
    Ok((fits, all))
}
