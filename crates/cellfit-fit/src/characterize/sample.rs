//! Samples the smooth model onto tables, densely enough for multilinear look-up to follow it.

use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables,
};

use super::field::{Axis, Field, Point};
use super::model::{Model, SPHERE};
use super::start::Start;
use super::{Error, Settings, knob};

/// The most times that an interval of an axis is halved.
const HALVINGS: u32 = 3;

pub(super) struct Sampler<'a> {
    pub model: &'a Model,
    pub x: &'a [f64],
    pub start: &'a Start,
    pub cell: &'a CellInfo,
    pub settings: &'a Settings,
}

/// Rounds to significant digits, so that the file holds no noise.
pub(crate) fn rounded(value: f64, digits: i32) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value;
    }
    let scale = 10_f64.powi((digits - 1 - value.abs().log10().floor() as i32).clamp(0, 22));
    (value * scale).round() / scale
}

fn merged(a: &[f64], b: &[f64]) -> Vec<f64> {
    let mut nodes = [a, b].concat();
    nodes.sort_by(f64::total_cmp);
    nodes.dedup_by(|a, b| (*a - *b).abs() < 1e-9);
    nodes
}

impl Sampler<'_> {
    pub fn tables(&self) -> Result<Tables, Error> {
        let (model, x) = (self.model, self.x);
        let axes = self.dense_axes();
        let capacity_ah = rounded(self.scalar(&model.capacity), 6);
        let branch = |branch: &super::model::Branch| -> Result<Branch, Error> {
            let r_ohm = self.table(axes.clone(), |point, i| branch.ohms(x, point, i).0.value)?;
            Ok(Branch::new(r_ohm, self.exponential(&branch.tau, &axes, 1.0)?))
        };
        let mut cell = self.cell.clone();
        cell.capacity_ah = self.settings.capacity_ah.unwrap_or(capacity_ah);
        let diffusion = model.branches[1..].iter().map(branch).collect::<Result<_, _>>()?;
        let r_s_ohm = self.exponential(&model.series, &axes, 1.0)?;
        let mut tables =
            Tables::new(cell, self.ocv()?, r_s_ohm, branch(&model.branches[0])?, diffusion)?;

        if let Some(effect) = &model.surface_soc {
            let mode = |(share, faster): (f64, f64)| -> Result<SocMode, Error> {
                let soc_per_a =
                    self.exponential(&effect.size, &axes, share / (3600.0 * capacity_ah))?;
                Ok(SocMode::new(soc_per_a, self.exponential(&effect.pace, &axes, faster)?))
            };
            tables.surface_soc =
                Some(SurfaceSoc::new(SPHERE.into_iter().map(mode).collect::<Result<_, _>>()?));
        }
        if let Some(effect) = &model.core {
            let [size, pace] =
                [&effect.size, &effect.pace].map(|field| rounded(self.scalar(field), 5));
            tables.core_heating = Some(CoreHeating::new(size, pace));
        }
        if let Some(effect) = &model.hysteresis {
            let magnitude_v = self.exponential(&effect.size, &axes, 1.0)?;
            tables.hysteresis =
                Some(Hysteresis::new(magnitude_v, rounded(self.scalar(&effect.pace), 5)));
        }
        tables.validate()?;
        Ok(tables)
    }

    fn scalar(&self, field: &Field) -> f64 {
        field.at(self.x, &Point::default()).value.exp()
    }

    /// The model's point for a table's node, whose absent axes read NaN.
    pub fn point(&self, node: [f64; 3]) -> (Point, f64) {
        let usual = [0.5, self.start.temperatures_c[0], 0.0];
        let [soc, temperature_c, current_a] =
            std::array::from_fn(|k| if node[k].is_nan() { usual[k] } else { node[k] });
        (self.model.grids.point(soc, temperature_c, current_a), current_a)
    }

    fn table(&self, axes: Axes, value: impl Fn(&Point, f64) -> f64) -> Result<Table, Error> {
        Ok(Table::from_fn(axes, |soc, temperature_c, current_a| {
            let (point, current_a) = self.point([soc, temperature_c, current_a]);
            rounded(value(&point, current_a), 5)
        })?)
    }

    /// `factor` times the exponential of a field, over those of `axes` that it depends on.
    fn exponential(&self, field: &Field, axes: &Axes, factor: f64) -> Result<Table, Error> {
        let over = |side: usize, nodes: &[f64]| {
            if field.maps.iter().any(|map| map.axes[side] != Axis::Flat) {
                nodes.to_vec()
            } else {
                Vec::new()
            }
        };
        let axes = Axes {
            soc: over(0, &axes.soc),
            temperature_c: over(1, &axes.temperature_c),
            current_a: Vec::new(),
        };
        self.table(axes, |point, _| factor * field.at(self.x, point).value.exp())
    }

    /// The axes of the OCV: its own fine SOC grid, past 0 and 1 only for a surface SOC.
    pub fn ocv_axes(&self) -> Axes {
        let grids = &self.model.grids;
        let mut soc = merged(grids.of(Axis::OcvSoc), grids.of(Axis::Soc));
        soc.retain(|soc| self.model.surface_soc.is_some() || (0.0..=1.0).contains(soc));
        Axes { soc, current_a: Vec::new(), ..self.coarse_axes() }
    }

    fn ocv(&self) -> Result<Table, Error> {
        let axes = self.ocv_axes();
        let columns = axes.temperature_c.len().max(1);
        let mut values: Vec<f64> =
            axes.nodes().map(|node| self.model.ocv.at(self.x, &self.point(node).0).value).collect();
        for column in 0..columns {
            let rising = super::curve::never_falling(
                &values[column..].iter().step_by(columns).copied().collect::<Vec<_>>(),
            );
            values[column..]
                .iter_mut()
                .step_by(columns)
                .zip(rising)
                .for_each(|(value, v)| *value = rounded(v, 6));
        }
        Ok(Table::new(axes, values)?)
    }

    /// The user's axes, or else the model's own nodes with one more beyond the measurements.
    pub fn coarse_axes(&self) -> Axes {
        let (grids, settings) = (&self.model.grids, self.settings);
        let temperature_c = match &self.start.temperatures_c[..] {
            [_] => Vec::new(),
            nodes => merged(nodes, &grids.reach_c),
        };
        let peak_a = self.start.currents_a[1].max(-self.start.currents_a[0]);
        let shares = [0.05, 0.2, 0.5, 1.0, 2.0].into_iter().flat_map(|share| [-share, share]);
        let current_a =
            merged(&[0.0], &shares.map(|share| rounded(share * peak_a, 3)).collect::<Vec<_>>());
        Axes {
            soc: settings.soc_grid.clone().unwrap_or_else(|| grids.of(Axis::Soc).to_vec()),
            temperature_c: settings.temperature_grid_c.clone().unwrap_or(temperature_c),
            current_a: settings.current_grid_a.clone().unwrap_or(current_a),
        }
    }

    /// The settled drop over all resistances is this times the current.
    fn total_ohm(&self, node: [f64; 3]) -> f64 {
        let (point, current_a) = self.point(node);
        let branches =
            self.model.branches.iter().map(|branch| branch.ohms(self.x, &point, current_a).0.value);
        self.model.series.at(self.x, &point).value.exp() + branches.sum::<f64>()
    }

    /// Halves each interval that the user did not set until look-up is close enough.
    fn dense_axes(&self) -> Axes {
        let coarse = self.coarse_axes();
        let dense = |axis: usize, given: &Option<Vec<f64>>| {
            let nodes = coarse.named()[axis].1;
            if given.is_some() || nodes.is_empty() {
                return nodes.to_vec();
            }
            let others: Vec<[f64; 3]> =
                coarse.nodes().filter(|node| node[axis] == nodes[0]).collect();
            let mut dense = vec![nodes[0]];
            nodes.windows(2).for_each(|ends| {
                self.halve(axis, [ends[0], ends[1]], &others, HALVINGS, &mut dense)
            });
            dense
        };
        Axes {
            soc: dense(0, &self.settings.soc_grid),
            temperature_c: dense(1, &self.settings.temperature_grid_c),
            current_a: dense(2, &self.settings.current_grid_a),
        }
    }

    /// Adds the nodes after `ends[0]` up to `ends[1]`.
    fn halve(
        &self,
        axis: usize,
        ends: [f64; 2],
        others: &[[f64; 3]],
        halvings: u32,
        dense: &mut Vec<f64>,
    ) {
        let middle = rounded((ends[0] + ends[1]) / 2.0, 4);
        let reachable_v = 0.5 * (self.cell.voltage_max_v - self.cell.voltage_min_v);
        let errors_v = others.iter().filter_map(|&other| {
            let node =
                |value: f64| std::array::from_fn(|k| if k == axis { value } else { other[k] });
            let (r_ohm, current_a) = (self.total_ohm(node(middle)), node(middle)[2].abs());
            (current_a > 0.0 && r_ohm * current_a < reachable_v).then(|| {
                ((self.total_ohm(node(ends[0])) + self.total_ohm(node(ends[1]))) / 2.0 - r_ohm)
                    .abs()
                    * current_a
            })
        });
        let (sum_v, count) =
            errors_v.fold((0.0, 0.0), |(sum, count), error| (sum + error, count + 1.0));
        if halvings > 0 && sum_v > knob("sample", 0.0006) * count {
            self.halve(axis, [ends[0], middle], others, halvings - 1, dense);
            self.halve(axis, [middle, ends[1]], others, halvings - 1, dense);
        } else {
            dense.push(ends[1]);
        }
    }
}
