//! Rising curves through scattered points.

use cellfit_tables::{Bracket, Table};

/// The nearest values, in the least-squares sense, that never fall (pool adjacent violators).
fn never_falling(values: &[f64]) -> Vec<f64> {
    let mut pools: Vec<(f64, usize)> = Vec::new();
    for &value in values {
        let (mut mean, mut count) = (value, 1);
        while let Some((other, more)) = pools.pop_if(|(before, _)| *before > mean) {
            mean = (mean * count as f64 + other * more as f64) / (count + more) as f64;
            count += more;
        }
        pools.push((mean, count));
    }
    pools.into_iter().flat_map(|(mean, count)| std::iter::repeat_n(mean, count)).collect()
}

/// A voltage that never falls with SOC.
#[derive(Debug, Clone)]
pub(super) struct Curve {
    soc: Vec<f64>,
    voltage_v: Vec<f64>,
}

impl Curve {
    /// The curve through points of SOC and voltage, averaged over stretches of `width`.
    pub fn through(mut points: Vec<(f64, f64)>, width: f64) -> Self {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut soc, mut voltage_v) = (Vec::new(), Vec::new());
        let mut left = &points[..];
        while let [first, ..] = left {
            let (near, rest) =
                left.split_at(left.partition_point(|p| p.0 <= first.0 + width).max(1));
            soc.push(near.iter().map(|point| point.0).sum::<f64>() / near.len() as f64);
            voltage_v.push(near.iter().map(|point| point.1).sum::<f64>() / near.len() as f64);
            left = rest;
        }
        Self { soc, voltage_v: never_falling(&voltage_v) }
    }

    /// The curve of an OCV table at one temperature.
    pub fn of(table: &Table, temperature_c: f64) -> Self {
        let nodes = table.axes().soc.iter().chain(&[0.0, 1.0]);
        Self::through(nodes.map(|&soc| (soc, table.at(soc, temperature_c, 0.0))).collect(), 0.0)
    }

    /// The voltage at `soc`. Past an end the last slope goes on, flattening out towards 0.3 V.
    pub fn at(&self, soc: f64) -> f64 {
        let inside = |soc| Bracket::find(&self.soc, soc).blend(|k| self.voltage_v[k]);
        let end = soc.clamp(self.soc[0], self.soc[self.soc.len() - 1]);
        if end == soc {
            return inside(soc);
        }
        let inwards = 0.02_f64.copysign(end - soc);
        let slope = (inside(end + inwards) - inside(end)) / inwards;
        inside(end) + 0.3 * (slope * (soc - end) / 0.3).tanh()
    }

    /// The SOC at which the curve has `voltage_v`.
    pub fn soc_at(&self, voltage_v: f64) -> f64 {
        Bracket::find(&self.voltage_v, voltage_v).blend(|k| self.soc[k])
    }
}
