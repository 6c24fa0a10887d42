//! How far to trust the tables: which nodes were measured, and each value's standard error.
//!
//! The errors are those that the residuals, with their size and their correlation along each episode,
//! and the prior give the minimum of the cost. They say how well the data pin the model down, not how
//! well the model suits the cell.

use cellfit_tables::{Axes, Bracket, Table, Tables};

use super::axes::{Node, rounded};
use super::decimate::Row;
use super::evidence::Covariance;
use super::field::Field;
use super::misfit::{Misfit, Noise};
use super::model::Branch;
use super::sample::Sampler;
use super::{Error, Span};
use crate::correlation::correlation_length;

/// Where a fitted row was.
pub(super) struct Visit {
    pub node: Node,
    /// Whether it was under a load large enough to show a resistance.
    pub loaded: bool,
}

pub(super) fn visits(sampler: &Sampler) -> Vec<Visit> {
    let mut visits = Vec::new();
    for (episode, initial) in sampler.design.data.episodes.iter().zip(&sampler.model.initial) {
        let (soc, capacity_ah) =
            (initial.soc.scalar(sampler.x), initial.capacity.scalar(sampler.x).exp());
        visits.extend(episode.fitted_rows().map(|row| Visit {
            node: Node {
                soc: soc + row.charge_ah / capacity_ah,
                temperature_c: row.temperature_c,
                current_a: row.current_a,
            },
            loaded: !episode.is_slow() && !row.resting,
        }));
    }
    visits
}

/// The covariance of the fitted parameters.
pub(super) fn covariance(misfit: &Misfit, x: &[f64]) -> Option<Covariance> {
    let mut episodes = misfit.episodes.to_vec();
    for ((episode, noise), errors_v) in
        episodes.iter_mut().zip(misfit.noise).zip(misfit.errors_v(x))
    {
        let fitted = episode.rows.iter_mut().zip(errors_v).filter(|(row, _)| row.weight > 0.0);
        let (around, own) = fitted.partition(|(row, _)| row.conditioning);
        weigh_as_seen(around, noise);
        weigh_as_seen(own, noise);
    }
    Covariance::of_fit(misfit, &Misfit { episodes: &episodes, ..*misfit }, x)
}

/// Scales some rows' weights to the variance that their errors give the cost's gradient.
fn weigh_as_seen(rows: Vec<(&mut Row, f64)>, noise: &Noise) {
    let pulls: Vec<f64> = rows.iter().map(|(row, error_v)| noise.pull(row, *error_v)).collect();
    let seen = correlation_length(&pulls) * pulls.iter().map(|pull| pull * pull).sum::<f64>();
    let assumed: f64 = rows.iter().map(|(row, _)| row.weight).sum();
    rows.into_iter().for_each(|(row, _)| row.weight *= seen / assumed);
}

/// What stands behind one of the circuit's tables.
#[derive(Clone, Copy)]
enum Behind<'a> {
    Ocv(&'a Field),
    Series(&'a Field),
    Resistance(&'a Branch),
    Tau(&'a Field),
}

/// Adds the `measured` and `uncertainty` sections.
pub(super) fn annotate(
    tables: &mut Tables,
    sampler: &Sampler,
    visits: &[Visit],
    covariance: Option<&Covariance>,
) -> Result<(), Error> {
    let model = sampler.model;
    // In the order of `Tables::named`.
    let branches = model.branches.iter().flat_map(|b| [Behind::Resistance(b), Behind::Tau(&b.tau)]);
    let behind =
        [Behind::Ocv(&model.ocv), Behind::Series(&model.series)].into_iter().chain(branches);
    let named = tables.named().into_iter().map(|(name, table)| (name, table.axes().clone()));
    for ((name, own), behind) in named.collect::<Vec<_>>().into_iter().zip(behind) {
        if matches!(behind, Behind::Ocv(field) | Behind::Tau(field) if field.maps.is_empty()) {
            continue;
        }
        let keep =
            |own: &[f64], coarse: &[f64]| if own.is_empty() { Vec::new() } else { coarse.to_vec() };
        let axes = Axes {
            soc: keep(&own.soc, &sampler.coarse.soc),
            temperature_c: keep(&own.temperature_c, &sampler.coarse.temperature_c),
            current_a: keep(&own.current_a, &sampler.coarse.current_a),
        };
        let by_records =
            visits.iter().filter(|visit| visit.loaded || matches!(behind, Behind::Ocv(_)));
        let by_sweeps = sampler.design.sweeps.iter().filter_map(|sweep| {
            let found = match name.as_str() {
                "r_s_ohm" => sweep.r_s_ohm,
                "r_surf_ohm" => sweep.r_surf_ohm,
                _ => None,
            };
            let node = Node { soc: sweep.soc, temperature_c: sweep.temperature_c, current_a: 0.0 };
            found.filter(|_| model.grids.reach_c.contains(node.temperature_c)).map(|_| node)
        });
        let reached: Vec<Node> = by_records.map(|visit| visit.node).chain(by_sweeps).collect();
        tables.measured.insert(name.clone(), mask(axes.clone(), &reached)?);
        if let Some(covariance) = covariance {
            let errors = Table::from_fn(axes, |soc, temperature_c, current_a| {
                let terms = slopes(sampler, behind, Node { soc, temperature_c, current_a });
                rounded(covariance.variance(&terms).max(0.0).sqrt(), 2)
            })?;
            tables.uncertainty.insert(name, errors);
        }
    }
    Ok(())
}

/// The derivatives of a value's logarithm by the parameters.
fn slopes(sampler: &Sampler, behind: Behind, node: Node) -> Vec<(usize, f64)> {
    let point = &sampler.point(node);
    match behind {
        Behind::Ocv(field) => field.terms(point, 1.0 / field.at(sampler.x, point).value),
        Behind::Series(field) | Behind::Tau(field) => field.terms(point, 1.0),
        Behind::Resistance(branch) => {
            let by_exchange = branch.ohms(sampler.x, point, node.current_a).1;
            let exchange = branch.exchange_current.iter().flat_map(|f| f.terms(point, by_exchange));
            branch.resistance.terms(point, 1.0).into_iter().chain(exchange).collect()
        }
    }
}

/// 1 at the node nearest to each point, and 0 elsewhere. A node well beyond all the points is never
/// the nearest: it would claim a temperature or a current that no test came near.
fn mask(axes: Axes, points: &[Node]) -> Result<Table, Error> {
    let reached_c = Span::of(points.iter().map(|point| point.temperature_c));
    let reached_a = Span::of(points.iter().map(|point| point.current_a).chain([0.0]));
    let nearest = |axis: &[f64], value: f64, low: f64, high: f64| {
        let bracket = Bracket::find(axis, value);
        match axis.get(bracket.nearest()) {
            Some(&node) if node > high => bracket.lower,
            Some(&node) if node < low => bracket.upper,
            _ => bracket.nearest(),
        }
    };
    let mut values = vec![0.0; axes.nodes().count()];
    for point in points {
        let z = Bracket::find(&axes.soc, point.soc).nearest();
        let t = nearest(
            &axes.temperature_c,
            point.temperature_c,
            reached_c.low - 3.0,
            reached_c.high + 3.0,
        );
        let i =
            nearest(&axes.current_a, point.current_a, 1.1 * reached_a.low, 1.1 * reached_a.high);
        values[(z * axes.temperature_c.len().max(1) + t) * axes.current_a.len().max(1) + i] = 1.0;
    }
    Ok(Table::new(axes, values)?)
}
