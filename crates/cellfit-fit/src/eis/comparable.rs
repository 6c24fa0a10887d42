//! Fits that stay comparable across a series of spectra.

use cellfit_lab::Spectrum;
use rayon::prelude::*;

use super::analysis::Analysis;
use super::circuit::{Circuit, spans};
use super::error::Error;
use super::fit::{CircuitFit, points_needed};
use super::resistances::time_constant;
use super::search::Search;
use super::select::criterion;
use super::space::Freedom;
use super::sweep::Sweep;
use super::warning::Warning;

/// A fit in the series' order is taken if its χ² is higher by no more than this.
const MOST_CHI_SQUARE_RISE: f64 = 4.0;

/// Fits another of the usual circuits to a spectrum whose own choice was `own`.
fn refit(spectrum: &Spectrum, own: &CircuitFit, circuit: &Circuit) -> Result<CircuitFit, Error> {
    if own.circuit == *circuit {
        return Ok(own.clone());
    }
    let sweep = Sweep::new(spectrum, points_needed(circuit.size()))?;
    let search = Search::new(circuit, &sweep, Freedom::Physical);
    let (near, fresh) = (search.start_from(&own.circuit, &own.x), search.start());
    let best = search.improve(if near.cost < fresh.cost { near } else { fresh });
    Ok(CircuitFit::new(&search, search.finish(&best.x)))
}

/// Replaces the circuits chosen one by one with the one among them that suits all spectra best.
pub(super) fn share_circuit(analyses: &mut [Analysis]) {
    let mut circuits: Vec<&Circuit> = Vec::new();
    for fit in analyses.iter().flat_map(|analysis| &analysis.fit) {
        if !circuits.contains(&&fit.circuit) {
            circuits.push(&fit.circuit);
        }
    }
    let fit_all = |circuit: &Circuit| -> Vec<Result<CircuitFit, Error>> {
        let one = |own: &Analysis| {
            refit(&own.fitted_points(), own.fit.as_ref().map_err(Error::clone)?, circuit)
        };
        analyses.par_iter().map(one).collect()
    };
    let trials: Vec<_> = circuits.into_iter().map(fit_all).collect();
    // A sweep too short for some circuit has no vote, or it would force a poor one on the others.
    let voters = || (0..analyses.len()).filter(|&k| trials.iter().all(|fits| fits[k].is_ok()));
    let score = |fits: &[Result<CircuitFit, Error>]| -> f64 {
        let own = |k: usize| {
            let (fit, points) =
                (fits[k].as_ref().ok()?, analyses[k].fitted_points().frequency_hz().len());
            Some(criterion(0.5 * points as f64 * fit.residual.powi(2), points, fit.x.len()))
        };
        voters().filter_map(own).sum()
    };
    if let Some(best) = trials.iter().min_by(|a, b| score(a).total_cmp(&score(b))) {
        analyses.iter_mut().zip(best).for_each(|(analysis, fit)| analysis.fit = fit.clone());
    }
}

/// The indices of the blocks that hold an arc, fastest first.
fn order(fit: &CircuitFit) -> Vec<usize> {
    let blocks = spans(&fit.circuit.blocks).enumerate();
    let mut times: Vec<(f64, usize)> = blocks
        .filter_map(|(k, (node, span))| Some((time_constant(node, &fit.x[span])?, k)))
        .collect();
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    times.into_iter().map(|(_, k)| k).collect()
}

/// A fit as good as `own` with its arcs in the order of its `neighbour`, if there is one.
fn reorder(spectrum: &Spectrum, own: &CircuitFit, neighbour: &CircuitFit) -> Option<CircuitFit> {
    let sweep = Sweep::new(spectrum, 0).ok()?;
    let search = Search::new(&own.circuit, &sweep, Freedom::Wide);
    let start = search.start_from(&neighbour.circuit, &neighbour.x);
    let other = CircuitFit::new(&search, search.finish(&start.x));
    let rise = sweep.len() as f64 * (other.residual.powi(2) - own.residual.powi(2)) / own.variance;
    (order(&other) == order(neighbour) && rise <= MOST_CHI_SQUARE_RISE).then_some(other)
}

/// Brings unlike arcs of one circuit into the order that most spectra have, or warns.
pub(super) fn keep_order(analyses: &mut [Analysis]) {
    let orders: Vec<_> = analyses.iter().map(|own| own.fit.as_ref().ok().map(order)).collect();
    let votes = |order: &&Option<Vec<usize>>| orders.iter().filter(|other| other == order).count();
    let Some(usual) = orders.iter().rev().filter(|order| order.is_some()).max_by_key(votes) else {
        return;
    };
    let (ordered, odd): (Vec<usize>, Vec<usize>) =
        (0..orders.len()).partition(|&k| orders[k] == *usual);
    for k in odd {
        let nearest = ordered.iter().min_by_key(|other| other.abs_diff(k));
        let (Ok(own), Some(Ok(neighbour))) = (&analyses[k].fit, nearest.map(|&n| &analyses[n].fit))
        else {
            continue;
        };
        match reorder(&analyses[k].fitted_points(), own, neighbour) {
            Some(fit) => analyses[k].fit = Ok(fit),
            None => analyses[k].warnings.push(Warning::ArcOrder),
        }
    }
}
