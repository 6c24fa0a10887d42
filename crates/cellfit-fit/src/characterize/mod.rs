//! The main fit: a campaign's records and spectra in, look-up tables out.
//!
//! Every record is replayed through one smooth model (see `model`), whose parameters are fitted to all
//! of them at once, within what physics allows (`physics`) and leaning towards a typical cell
//! (`typical`). The model is then sampled onto tables, and those are what is scored.

mod account;
mod axes;
mod campaign;
mod curve;
mod decimate;
mod design;
mod episode;
mod error;
mod evidence;
mod field;
mod fitter;
mod grids;
mod misfit;
mod model;
mod outcome;
mod physics;
mod prepare;
mod prior;
mod replay;
mod review;
mod sample;
mod score;
mod select;
mod sensitivity;
mod start;
mod sweeps;
#[cfg(test)]
mod tests;
mod tuning;
mod typical;
mod uncertainty;
mod verdict;
mod weights;

use rayon::prelude::*;

pub(crate) use axes::rounded;
pub use campaign::{Campaign, Feature, Kind, Record, Settings, Sweep};
pub use error::Error;
pub use outcome::{
    Characterization, Choice, EpisodeFit, Evidence, Grade, RecordFit, Sample, Solve, Span,
    SweepFit, Verdict,
};

use crate::Progress;
use design::Design;
use fitter::{Fitted, Fitter};
use prepare::Data;
use review::Review;
use sample::Sampler;
use score::Score;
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
    let data = prepare::prepare(campaign)?;
    let given_ocv =
        campaign.ocv_v.as_ref().map(|ocv_v| physics::continued(ocv_v, cell)).transpose()?;
    let given_ocv = given_ocv.as_ref();
    let start = Start::new(&data.episodes, cell, settings.capacity_ah, given_ocv);
    let sweeps = sweeps::analyse(&campaign.sweeps, &start);
    let design = Design { cell, settings, data: &data, start: &start, sweeps: &sweeps, given_ocv };
    let fitter = Fitter::new(&design, progress);
    let (Fitted { model, solution, noise }, choices) = select::select(&fitter)?;

    let sampler = Sampler::new(&design, &model, &solution.x);
    let covariance = || uncertainty::covariance(&fitter.misfit(&model, &noise), &solution.x);
    let (tables, covariance) = rayon::join(|| sampler.tables(), covariance);
    let (mut tables, visits) = (tables?, uncertainty::visits(&sampler));
    uncertainty::annotate(&mut tables, &sampler, &visits, covariance.as_ref())?;
    let score = |(episode, initial): (&episode::Episode, &model::Initial)| {
        let (record, prepared) = (&campaign.records[episode.record], &data.records[episode.record]);
        score::score(&tables, record, prepared, episode, initial.capacity.scalar(&solution.x).exp())
    };
    let scores: Vec<Score> = data.episodes.par_iter().zip(&model.initial).map(score).collect();

    let (scored, reach_c) = (&scores[..], model.grids.reach_c);
    let review = Review {
        campaign,
        design: &design,
        tables: &tables,
        scores: scored,
        visits: &visits,
        reach_c,
    };
    let (verdict, warnings) = (review.verdict(), review.warnings());
    let solve = Solve {
        stop: solution.stop,
        iterations: solution.iterations,
        parameters: (0..solution.x.len()).filter(|&k| model.prior.is_free(k)).count(),
        at_bounds: solution.at_bounds.len(),
        rows: visits.len(),
    };
    let records = record_fits(campaign, data, scores);
    Ok(Characterization {
        tables,
        plain: None,
        verdict,
        records,
        sweeps,
        choices,
        warnings,
        solve,
        thermal: None,
    })
}

/// How each record was used, in the campaign's order.
fn record_fits(campaign: &Campaign, data: Data, scores: Vec<Score>) -> Vec<RecordFit> {
    let fit = |(record, prepared): (&Record, episode::Prepared)| RecordFit {
        name: record.name.clone(),
        kind: record.kind,
        series: prepared.bridged.series,
        steps: prepared.steps,
        gaps: prepared.bridged.gaps,
        restored_ah: prepared.bridged.restored_ah,
        episodes: Vec::new(),
    };
    let mut fits: Vec<RecordFit> = campaign.records.iter().zip(data.records).map(fit).collect();
    let mut scored: Vec<_> = data.episodes.iter().zip(scores).collect();
    scored.sort_by_key(|(episode, _)| episode.logged.start);
    scored.into_iter().for_each(|(episode, score)| fits[episode.record].episodes.push(score.fit));
    fits
}
