//! How far to trust the tables: which nodes were measured, and each value's standard error.
//!
//! The errors come from the curvature of the cost at its minimum, prior included. An episode's
//! weights add up to far fewer observations than it has rows, which allows for residuals that are
//! correlated. They say how well the data pin the model down, not how well the model suits the cell.

use std::cell::OnceCell;

use cellfit_tables::{Axes, Bracket, Table, Tables};

use super::axes::rounded;
use super::episode::Episode;
use super::field::{Field, Point};
use super::fitter::Fitted;
use super::replay::Replay;
use super::sample::Sampler;
use super::{Error, SweepFit};
use crate::solver::{Cholesky, Problem};

/// Adds the `measured` and `uncertainty` sections.
pub(super) fn annotate(
    tables: &mut Tables,
    sampler: &Sampler,
    fitted: &Fitted,
    episodes: &[Episode],
    sweeps: &[SweepFit],
) -> Result<(), Error> {
    let (model, x) = (sampler.model, sampler.x);
    let coarse = &sampler.coarse;
    let visits = visits(fitted, episodes);
    let covariance = Covariance::new(fitted, episodes);
    // In the order of `Tables::named`: each table's field, and the branch if it is a resistance.
    let branches = model.branches.iter().flat_map(|b| [(&b.resistance, Some(b)), (&b.tau, None)]);
    let fields = [(&model.ocv, None), (&model.series, None)].into_iter().chain(branches);
    let named: Vec<(String, Axes)> =
        tables.named().into_iter().map(|(name, table)| (name, table.axes().clone())).collect();
    for (k, ((name, own), (field, branch))) in named.into_iter().zip(fields).enumerate() {
        if field.maps.is_empty() {
            continue;
        }
        let is_ocv = k == 0;
        let keep =
            |own: &[f64], coarse: &[f64]| if own.is_empty() { Vec::new() } else { coarse.to_vec() };
        let axes = Axes {
            soc: keep(&own.soc, &coarse.soc),
            temperature_c: keep(&own.temperature_c, &coarse.temperature_c),
            current_a: keep(&own.current_a, &coarse.current_a),
        };
        let by_records =
            visits.iter().filter(|visit| is_ocv || visit.loaded).map(|visit| visit.node);
        let by_sweeps = sweeps
            .iter()
            .filter(|s| (k == 1 && s.r_s_ohm.is_some()) || (k == 2 && s.r_surf_ohm.is_some()));
        let reached =
            by_records.chain(by_sweeps.map(|sweep| [sweep.soc, sweep.temperature_c, 0.0]));
        tables.measured.insert(name.clone(), mask(axes.clone(), reached)?);
        if let Some(covariance) = &covariance {
            let errors = Table::from_fn(axes, |soc, temperature_c, current_a| {
                let (point, current_a) = sampler.point([soc, temperature_c, current_a]);
                let mut parts =
                    vec![(field, if is_ocv { 1.0 / field.at(x, &point).value } else { 1.0 })];
                if let Some((branch, exchange)) =
                    branch.and_then(|b| Some((b, b.exchange_current.as_ref()?)))
                {
                    parts.push((exchange, branch.ohms(x, &point, current_a).1));
                }
                rounded(covariance.standard_error(&parts, &point), 2)
            })?;
            tables.uncertainty.insert(name, errors);
        }
    }
    Ok(())
}

/// Where a fitted row was.
struct Visit {
    node: [f64; 3],
    /// Whether it was under a load large enough to show a resistance.
    loaded: bool,
}

fn visits(fitted: &Fitted, episodes: &[Episode]) -> Vec<Visit> {
    let mut visits = Vec::new();
    for (index, episode) in episodes.iter().enumerate().filter(|(_, e)| fitted.model.follows(e)) {
        let replay = Replay::new(&fitted.model, index, &fitted.solution.x, false);
        visits.extend(episode.rows.iter().filter(|row| row.weight > 0.0).map(|row| Visit {
            node: [
                replay.initial_soc + row.charge_ah / replay.capacity_ah,
                row.temperature_c,
                row.current_a,
            ],
            loaded: !episode.is_slow() && !row.resting,
        }));
    }
    visits
}

/// 1 at the node nearest to each point, and 0 elsewhere.
fn mask(axes: Axes, points: impl Iterator<Item = [f64; 3]>) -> Result<Table, Error> {
    let mut values = vec![0.0; axes.nodes().count()];
    for point in points {
        let index = axes.named().iter().zip(point).fold(0, |index, ((_, axis), value)| {
            index * axis.len().max(1) + Bracket::find(axis, value).nearest()
        });
        values[index] = 1.0;
    }
    Ok(Table::new(axes, values)?)
}

/// The inverse of the cost's curvature, as the whitened unit vectors of the parameters.
struct Covariance {
    factor: Cholesky,
    whitened: Vec<OnceCell<Vec<f64>>>,
}

impl Covariance {
    fn new(fitted: &Fitted, episodes: &[Episode]) -> Option<Self> {
        let mut hessian = fitted.misfit(episodes).linearize(&fitted.solution.x).hessian;
        for (k, [low, high]) in fitted.model.prior.bounds.iter().enumerate() {
            hessian[(k, k)] += if low == high { 1e12 } else { 0.0 };
        }
        let whitened = vec![OnceCell::new(); hessian.nrows()];
        Some(Self { factor: Cholesky::new(hessian)?, whitened })
    }

    /// The standard error of a weighted sum of fields at one point.
    fn standard_error(&self, parts: &[(&Field, f64)], point: &Point) -> f64 {
        let mut sum = vec![0.0; self.whitened.len()];
        for &(field, factor) in parts {
            field.shares(point, |k, share| {
                let unit = self.whitened[k].get_or_init(|| {
                    let mut unit = vec![0.0; self.whitened.len()];
                    unit[k] = 1.0;
                    self.factor.whiten(&mut unit);
                    unit
                });
                sum[k..]
                    .iter_mut()
                    .zip(&unit[k..])
                    .for_each(|(sum, unit)| *sum += factor * share * unit);
            });
        }
        sum.iter().map(|value| value * value).sum::<f64>().sqrt()
    }
}
