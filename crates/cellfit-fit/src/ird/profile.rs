//! A curve over SOC, straight between its nodes, fitted to a discharge by linear least squares.

use cellfit_lab::extent;
use cellfit_tables::{Axes, Bracket, Table};
use nalgebra::DMatrix;

use super::Error;
use super::noise::ridged;
use super::points::Point;
use crate::solver::Cholesky;

/// Nodes lie on multiples of one over this.
const NODES_PER_SOC: f64 = 2000.0;
/// How strongly neighbouring nodes are held together, against the lesser of their own weights.
const STIFFNESS: f64 = 0.003;

/// A discharge's points, with the SOC at which the tables are read for each.
#[derive(Debug, Clone)]
pub(super) struct Located {
    pub(super) points: Vec<Point>,
    pub(super) socs: Vec<f64>,
}

impl Located {
    /// The SOCs that cut the voltage curve into about `count` pieces of equal length, with both
    /// axes drawn equally long. Steep ends thus get the nodes that they need.
    fn even_cuts(&self, count: usize) -> Vec<f64> {
        let loaded = self.points.iter().zip(&self.socs).filter(|(point, _)| point.share > 0.0);
        let curve: Vec<(f64, f64)> = loaded.map(|(p, &soc)| (soc, p.sample.voltage_v)).collect();
        let [low_v, high_v] = extent(curve.iter().map(|&(_, voltage_v)| voltage_v));
        let [lowest, highest] = extent(curve.iter().map(|&(soc, _)| soc));
        // A curve that is nearly all plateau and cliff is about this long.
        let piece = 1.7 / count as f64;
        let (mut cuts, mut last) = (vec![lowest, highest], curve.first().copied());
        for &(soc, voltage_v) in &curve {
            let Some((last_soc, last_v)) = last else { break };
            let along = (last_soc - soc) / (highest - lowest);
            // The second test keeps a pulsed load from spending every node on its voltage's jumps.
            if along.hypot((last_v - voltage_v) / (high_v - low_v)) >= piece && along > piece / 30.0
            {
                cuts.push(soc);
                last = Some((soc, voltage_v));
            }
        }
        cuts
    }
}

/// The nodes of a curve over these discharges: about `count`, ascending.
pub(super) fn nodes(discharges: &[Located], count: usize) -> Vec<f64> {
    let each = count.div_ceil(discharges.len().max(1)).max(count / 2);
    let cuts = discharges.iter().flat_map(|discharge| discharge.even_cuts(each));
    let rounded: Vec<f64> = cuts.map(|soc| (soc * NODES_PER_SOC).round() / NODES_PER_SOC).collect();
    Axes::merged(&rounded)
}

/// The values at `nodes` of the curve c for which `slope`·c(SOC) best cancels `error`. Both have
/// a value for each point of the `discharges`, in order.
pub(super) fn cancelling(
    nodes: &[f64],
    discharges: &[Located],
    slopes: &[f64],
    errors: &[f64],
) -> Option<Vec<f64>> {
    let (mut normal, mut values) =
        (DMatrix::<f64>::zeros(nodes.len(), nodes.len()), vec![0.0; nodes.len()]);
    let points = discharges.iter().flat_map(|d| d.points.iter().zip(&d.socs));
    for ((point, &soc), (slope, error)) in points.zip(slopes.iter().zip(errors)) {
        let Bracket { lower, upper, weight } = Bracket::find(nodes, soc);
        let basis = [(lower, slope * (1.0 - weight)), (upper, slope * weight)];
        for (j, by_j) in basis {
            values[j] -= point.share * by_j * error;
            basis.iter().for_each(|&(i, by_i)| normal[(i, j)] += point.share * by_i * by_j);
        }
    }
    let own = normal.diagonal();
    for upper in 1..nodes.len() {
        let (lower, mean) = (upper - 1, own.mean());
        let tie = STIFFNESS * own[lower].min(own[upper]).max(0.01 * mean);
        for (i, j) in [(lower, upper), (upper, lower)] {
            normal[(i, i)] += tie;
            normal[(i, j)] -= tie;
        }
    }
    Cholesky::new(ridged(normal))?.solve(&mut values);
    values.iter().all(|value| value.is_finite()).then_some(values)
}

/// The curve as a table.
pub(super) fn table(nodes: &[f64], values: Vec<f64>) -> Result<Table, Error> {
    Ok(Table::new(Axes { soc: nodes.into(), ..Axes::default() }, values)?)
}
