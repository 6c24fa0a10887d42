//! Samples the smooth model onto tables, as densely as a limit on their size allows.

use cellfit_tables::{
    Axes, Branch, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables, UsableCapacity,
};
use rayon::prelude::*;

use super::axes::{self, Node, Over, Quantity, Split, rounded};
use super::design::Design;
use super::field::{Axis, Field, Point};
use super::model::{self, Mode, Model, SPHERE};
use super::{Error, physics};

/// The most values in a table file, unless the user sets the grids.
const MOST_VALUES: usize = 19_000;
/// Look-up need follow the smooth model no closer than this.
const LEAST_ERROR_V: f64 = 0.0002;
/// The voltage that a time constant or an extension's gain is taken to govern, when deciding how
/// finely to sample it.
const GOVERNED_V: f64 = 0.05;
/// So far beyond the tested temperatures, sampling errors count for half.
const UNTESTED_K: f64 = 5.0;

/// Something to be sampled.
#[derive(Clone, Copy)]
enum Source<'a> {
    Series,
    Branch(&'a model::Branch),
    /// The exponential of a field, which so many tables will be multiples of.
    Positive(&'a Field, usize),
}

/// The axes that a source will be sampled on.
struct Plan<'a> {
    source: Source<'a>,
    coarse: Axes,
    splits: Vec<Split>,
}

impl Plan<'_> {
    fn axes(&self, tolerance_v: f64) -> Axes {
        let mut axes = self.coarse.clone();
        for split in self.splits.iter().filter(|split| split.error_v > tolerance_v) {
            split.over.of(&mut axes).push(split.at);
        }
        Over::ALL.into_iter().for_each(|over| over.of(&mut axes).sort_by(f64::total_cmp));
        axes
    }

    fn values(&self, tolerance_v: f64) -> usize {
        let copies = if let Source::Positive(_, copies) = self.source { copies } else { 1 };
        copies * self.axes(tolerance_v).nodes().count()
    }
}

pub(super) struct Sampler<'a> {
    pub design: &'a Design<'a>,
    pub model: &'a Model,
    pub x: &'a [f64],
    /// The axes before any refinement.
    pub coarse: Axes,
}

impl<'a> Sampler<'a> {
    pub fn new(design: &'a Design<'a>, model: &'a Model, x: &'a [f64]) -> Self {
        Self { design, model, x, coarse: axes::coarse(&model.grids, design.start, design.settings) }
    }

    pub fn tables(&self) -> Result<Tables, Error> {
        let model = self.model;
        let mut sources = vec![Source::Series];
        for branch in &model.branches {
            sources.extend([Source::Branch(branch), Source::Positive(&branch.tau, 1)]);
        }
        if let Some(effect) = &model.surface_soc {
            sources.extend(
                [&effect.size, &effect.pace].map(|field| Source::Positive(field, SPHERE.len())),
            );
        }
        sources.extend(model.hysteresis.as_ref().map(|effect| Source::Positive(&effect.size, 1)));
        let ocv_v = self.ocv()?;
        let mut sampled =
            self.sample(sources, MOST_VALUES.saturating_sub(ocv_v.values().len()))?.into_iter();
        let mut next = || sampled.next().unwrap_or_else(|| 0.0.into());

        let mut cell = self.design.cell.clone();
        cell.capacity_ah = self.design.settings.capacity_ah.unwrap_or(self.scalar(&model.capacity));
        let per_ampere = 1.0 / (3600.0 * cell.capacity_ah);
        let (r_s_ohm, surface) = (next(), Branch::new(next(), next()));
        let diffusion = model.branches[1..].iter().map(|_| Branch::new(next(), next())).collect();
        let mut tables = Tables::new(cell, ocv_v, r_s_ohm, surface, diffusion)?;
        if model.surface_soc.is_some() {
            let (size, pace) = (next(), next());
            let scaled = |table: &Table, factor: f64| table.map(|value| rounded(factor * value, 4));
            let mode = |Mode { share, time }| {
                SocMode::new(scaled(&size, share * per_ampere), scaled(&pace, time))
            };
            tables.surface_soc = Some(SurfaceSoc::new(SPHERE.map(mode).into()));
        }
        tables.hysteresis =
            model.hysteresis.as_ref().map(|h| Hysteresis::new(next(), self.scalar(&h.pace)));
        tables.core_heating = model
            .core
            .as_ref()
            .map(|core| CoreHeating::new(self.scalar(&core.size), self.scalar(&core.pace)));
        if !model.usable.maps.is_empty() {
            let axes = Axes { temperature_c: model.grids.tested_c.clone(), ..Axes::default() };
            let share = self.table(axes, 5, |node| self.exp(&model.usable, node))?;
            tables.usable_capacity = Some(UsableCapacity::new(share));
        }
        tables.validate()?;
        Ok(tables)
    }

    /// The model's point for a table's node, whose absent axes read NaN.
    pub fn point(&self, node: Node) -> Point {
        let or = |value: f64, usual: f64| if value.is_nan() { usual } else { value };
        let usual_c = self.design.start.usual_c;
        self.model.grids.point(
            or(node.soc, 0.5),
            or(node.temperature_c, usual_c),
            or(node.current_a, 0.0),
        )
    }

    fn exp(&self, field: &Field, node: Node) -> f64 {
        field.at(self.x, &self.point(node)).value.exp()
    }

    fn scalar(&self, field: &Field) -> f64 {
        rounded(field.scalar(self.x).exp(), 6)
    }

    fn value(&self, source: Source, node: Node) -> f64 {
        match source {
            Source::Series => self.exp(&self.model.series, node),
            Source::Branch(branch) => {
                branch.ohms(self.x, &self.point(node), node.current_a).0.value
            }
            Source::Positive(field, _) => self.exp(field, node),
        }
    }

    /// A resistance matters at the currents that the cell can carry even for a moment, and less at the
    /// largest, which are rare. Everything matters less where it was not tested.
    fn volts_per_unit(&self, source: Source, node: Node) -> Option<f64> {
        let (cell, start) = (self.design.cell, self.design.start);
        let beyond_k =
            (start.loaded_c.low - node.temperature_c).max(node.temperature_c - start.loaded_c.high);
        let tested = 1.0 / (1.0 + beyond_k.max(0.0) / UNTESTED_K);
        let peak_a = start.current_a.peak();
        let current_a = match source {
            Source::Positive(..) => return Some(tested * GOVERNED_V / self.value(source, node)),
            Source::Series => 0.3 * peak_a,
            Source::Branch(_) => node.current_a.abs(),
        };
        let window_v = cell.voltage_max_v - cell.voltage_min_v;
        (self.value(source, node) * current_a < 0.5 * window_v)
            .then(|| tested * current_a / (1.0 + (2.0 * current_a / peak_a).powi(2)))
    }

    /// A table for each source, with the least error that keeps them within `most` values together.
    fn sample(&self, sources: Vec<Source<'a>>, most: usize) -> Result<Vec<Table>, Error> {
        let plans: Vec<Plan> = sources.into_par_iter().map(|source| self.plan(source)).collect();
        let fits = |tolerance_v: &f64| {
            plans.iter().map(|plan| plan.values(*tolerance_v)).sum::<usize>() <= most
        };
        let mut tolerances_v = (0..100).map(|k| LEAST_ERROR_V * 1.1_f64.powi(k));
        let tolerance_v = tolerances_v.find(fits).unwrap_or(f64::INFINITY);
        let table = |plan: &Plan| {
            self.table(plan.axes(tolerance_v), 4, |node| self.value(plan.source, node))
        };
        plans.iter().map(table).collect()
    }

    fn plan(&self, source: Source<'a>) -> Plan<'a> {
        let field = match source {
            Source::Series => &self.model.series,
            Source::Branch(branch) => &branch.resistance,
            Source::Positive(field, _) => field,
        };
        let settings = self.design.settings;
        let mut coarse = self.coarse.clone();
        if settings.soc_grid.is_none() && !field.uses(&[Axis::Soc]) {
            coarse.soc = self.model.grids.coarse_soc.clone();
        }
        let axes = [
            (Over::Soc, &[Axis::Soc, Axis::CoarseSoc][..], &settings.soc_grid),
            (
                Over::Temperature,
                &[Axis::Temperature, Axis::Arrhenius],
                &settings.temperature_grid_c,
            ),
            (Over::Current, &[Axis::Current], &settings.current_grid_a),
        ];
        axes.iter()
            .filter(|(_, own, _)| !field.uses(own))
            .for_each(|(over, ..)| over.of(&mut coarse).clear());
        let quantity = Quantity {
            value: &|node| self.value(source, node),
            volts_per_unit: &|node| self.volts_per_unit(source, node),
        };
        let free = axes.iter().filter(|(.., given)| given.is_none());
        let splits =
            free.flat_map(|&(over, ..)| quantity.splits(&coarse, over, LEAST_ERROR_V)).collect();
        Plan { source, coarse, splits }
    }

    /// The OCV on its own nodes, between which it is linear.
    fn ocv(&self) -> Result<Table, Error> {
        let model = self.model;
        if let Some(given) = &model.given_ocv {
            return Ok(given.clone());
        }
        let (reach_c, usual_c) = (model.grids.reach_c, self.design.start.usual_c);
        let given_c = self.design.settings.temperature_grid_c.clone();
        let temperature_c = match model.ocv.uses(&[Axis::Arrhenius]) {
            true => given_c.unwrap_or(vec![reach_c.low, usual_c, reach_c.high]),
            false => Vec::new(),
        };
        let axes = Axes { soc: physics::ocv_axis(model), temperature_c, current_a: Vec::new() };
        self.table(axes, 7, |node| model.ocv.at(self.x, &self.point(node)).value)
    }

    fn table(&self, axes: Axes, digits: i32, value: impl Fn(Node) -> f64) -> Result<Table, Error> {
        let at = |soc, temperature_c, current_a| {
            rounded(value(Node { soc, temperature_c, current_a }), digits)
        };
        Ok(Table::from_fn(axes, at)?)
    }
}
