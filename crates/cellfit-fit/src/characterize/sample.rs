//! Samples the smooth model onto tables.

use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables,
};

use super::axes::{self, Quantity, merged, rounded};
use super::curve::never_falling;
use super::field::{Axis, Field, Point};
use super::model::{self, Model, SPHERE};
use super::start::Start;
use super::{Error, Settings};

/// The voltage that a time constant or an extension's gain is taken to govern, when deciding how
/// finely to sample it.
const GOVERNED_V: f64 = 0.15;

pub(super) struct Sampler<'a> {
    pub model: &'a Model,
    pub x: &'a [f64],
    /// The axes before any refinement.
    pub coarse: Axes,
    cell: &'a CellInfo,
    settings: &'a Settings,
    /// The temperature of a table without that axis.
    usual_c: f64,
    /// The largest current measured.
    peak_a: f64,
}

impl<'a> Sampler<'a> {
    pub fn new(
        model: &'a Model,
        x: &'a [f64],
        start: &Start,
        cell: &'a CellInfo,
        settings: &'a Settings,
    ) -> Self {
        let coarse = axes::coarse(&model.grids, start, settings);
        Self {
            model,
            x,
            coarse,
            cell,
            settings,
            usual_c: start.temperatures_c[0],
            peak_a: start.peak_a(),
        }
    }

    pub fn tables(&self) -> Result<Tables, Error> {
        let model = self.model;
        let mut cell = self.cell.clone();
        cell.capacity_ah = self.settings.capacity_ah.unwrap_or(self.scalar(&model.capacity));
        let per_ampere = 1.0 / (3600.0 * cell.capacity_ah);
        let r_s_ohm =
            self.resistance([true, true, false], |point, _| self.exp(&model.series, point))?;
        let mut branches = model
            .branches
            .iter()
            .map(|branch| self.branch(branch))
            .collect::<Result<Vec<_>, _>>()?;
        let mut tables = Tables::new(cell, self.ocv()?, r_s_ohm, branches.remove(0), branches)?;

        if let Some(effect) = &model.surface_soc {
            // The model's offset is in stretched SOC.
            let size = self.smooth(&effect.size, |point| {
                self.exp(&effect.size, point) / self.exp(&model.stretch, point)
            })?;
            let pace = self.smooth(&effect.pace, |point| self.exp(&effect.pace, point))?;
            let scaled = |table: &Table, factor: f64| table.map(|value| rounded(factor * value, 4));
            let mode = |(share, faster)| {
                SocMode::new(scaled(&size, share * per_ampere), scaled(&pace, faster))
            };
            tables.surface_soc = Some(SurfaceSoc::new(SPHERE.map(mode).into()));
        }
        if let Some(effect) = &model.core {
            tables.core_heating =
                Some(CoreHeating::new(self.scalar(&effect.size), self.scalar(&effect.pace)));
        }
        if let Some(effect) = &model.hysteresis {
            let magnitude_v = self.smooth(&effect.size, |point| self.exp(&effect.size, point))?;
            tables.hysteresis = Some(Hysteresis::new(magnitude_v, self.scalar(&effect.pace)));
        }
        tables.validate()?;
        Ok(tables)
    }

    /// The model's point and current for a table's node, whose absent axes read NaN.
    pub fn point(&self, node: [f64; 3]) -> (Point, f64) {
        let usual = [0.5, self.usual_c, 0.0];
        let [soc, temperature_c, current_a] =
            std::array::from_fn(|k| if node[k].is_nan() { usual[k] } else { node[k] });
        (self.model.point(self.x, soc, temperature_c, current_a), current_a)
    }

    fn exp(&self, field: &Field, point: &Point) -> f64 {
        field.at(self.x, point).value.exp()
    }

    fn scalar(&self, field: &Field) -> f64 {
        rounded(self.exp(field, &Point::default()), 6)
    }

    fn branch(&self, branch: &model::Branch) -> Result<Branch, Error> {
        let r_ohm = self.resistance([true; 3], |point, current_a| {
            branch.ohms(self.x, point, current_a).0.value
        })?;
        Ok(Branch::new(r_ohm, self.smooth(&branch.tau, |point| self.exp(&branch.tau, point))?))
    }

    /// A resistance, sampled for the currents that the cell can carry even for a moment, and less
    /// closely for the largest, which are rare.
    fn resistance(
        &self,
        over: [bool; 3],
        ohms: impl Fn(&Point, f64) -> f64,
    ) -> Result<Table, Error> {
        let (model, window_v) = (self.model, self.cell.voltage_max_v - self.cell.voltage_min_v);
        let value = |node| {
            let (point, current_a) = self.point(node);
            ohms(&point, current_a)
        };
        let volts_per_unit = |node| {
            let (point, current_a) = self.point(node);
            let fast_ohm = self.exp(&model.series, &point)
                + model.branches[0].ohms(self.x, &point, current_a).0.value;
            let carried = fast_ohm * current_a.abs() < 0.7 * window_v
                && (ohms(&point, current_a) * current_a).abs() < window_v;
            (carried && current_a != 0.0)
                .then(|| current_a.abs() / (1.0 + (2.0 * current_a / self.peak_a).powi(2)))
        };
        let quantity = Quantity { value: &value, volts_per_unit: &volts_per_unit };
        self.table(self.dense(&self.coarse, over, &quantity), &quantity, 4)
    }

    /// A positive quantity over the axes that `field` depends on.
    fn smooth(&self, field: &Field, at: impl Fn(&Point) -> f64) -> Result<Table, Error> {
        let uses = |axes: &[Axis]| {
            field.maps.iter().flat_map(|map| map.axes).any(|axis| axes.contains(&axis))
        };
        let over = [
            uses(&[Axis::Soc, Axis::CoarseSoc]),
            uses(&[Axis::Warmth, Axis::Arrhenius]),
            uses(&[Axis::Current]),
        ];
        let value = |node| at(&self.point(node).0);
        let quantity =
            Quantity { value: &value, volts_per_unit: &|node| Some(GOVERNED_V / value(node)) };
        self.table(self.dense(&self.coarse, over, &quantity), &quantity, 4)
    }

    /// The OCV on its own fine SOC grid, which passes 0 and 1 only for a surface SOC.
    fn ocv(&self) -> Result<Table, Error> {
        let model = self.model;
        let mut soc = merged(model.grids.of(Axis::OcvSoc), model.grids.of(Axis::Soc));
        soc.retain(|soc| model.surface_soc.is_some() || (0.0..=1.0).contains(soc));
        let coarse =
            Axes { soc, temperature_c: self.coarse.temperature_c.clone(), current_a: Vec::new() };
        let value = |node| model.ocv.at(self.x, &self.point(node).0).value;
        let quantity = Quantity { value: &value, volts_per_unit: &|_| Some(1.0) };
        let axes = Axes {
            soc: quantity.refine(&coarse, 0),
            ..self.dense(&coarse, [false, true, false], &quantity)
        };
        let columns = axes.temperature_c.len().max(1);
        let mut values: Vec<f64> = axes.nodes().map(value).collect();
        for column in 0..columns {
            let curve: Vec<f64> = values[column..].iter().step_by(columns).copied().collect();
            let cells = values[column..].iter_mut().step_by(columns);
            cells.zip(never_falling(&curve)).for_each(|(cell, value)| *cell = rounded(value, 6));
        }
        Ok(Table::new(axes, values)?)
    }

    /// The axes that `over` picks, refined where the user did not set them.
    fn dense(&self, coarse: &Axes, over: [bool; 3], quantity: &Quantity) -> Axes {
        let settings = self.settings;
        let given = [&settings.soc_grid, &settings.temperature_grid_c, &settings.current_grid_a];
        let [soc, temperature_c, current_a] =
            std::array::from_fn(|axis| match (over[axis], given[axis]) {
                (false, _) => Vec::new(),
                (true, Some(nodes)) => nodes.clone(),
                (true, None) => quantity.refine(coarse, axis),
            });
        Axes { soc, temperature_c, current_a }
    }

    fn table(&self, axes: Axes, quantity: &Quantity, digits: i32) -> Result<Table, Error> {
        Ok(Table::from_fn(axes, |z, t, i| rounded((quantity.value)([z, t, i]), digits))?)
    }
}
