//! Reduces tables to what a target can hold and the user asked for, and prices each step.

mod branches;
mod fold;
mod thin;

use cellfit_sim::multibunch::Multibunch;
use cellfit_tables::Tables;
use serde::Serialize;

use crate::grid::{self, ROOM_C};
use crate::quantity::{self, Quantity};
use crate::reference::{self, Cost, Dialect, Reference, Trace};
use crate::{Error, Options, Target};

pub(crate) use branches::{live, no_branch};

/// Something that the exported cell does differently from the table file.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// What was changed, as a phrase.
    pub change: String,
    /// The voltage's difference from before this change, at each temperature.
    pub cost: Vec<Cost>,
}

/// What a target can hold.
#[derive(Debug, Clone, Copy)]
struct Limits {
    surface_soc: bool,
    core_heating: bool,
    hysteresis: bool,
    entropic: bool,
    ird: bool,
    /// Whether the OCV and the hysteresis may depend on temperature, and on current.
    source_axes: [bool; 2],
    current_axis: bool,
    branches: Option<usize>,
    dialect: Option<Dialect>,
}

impl Limits {
    fn of(target: Target) -> Self {
        let code = Self {
            surface_soc: true,
            core_heating: true,
            hysteresis: true,
            entropic: true,
            ird: false,
            source_axes: [true, true],
            current_axis: true,
            branches: None,
            dialect: None,
        };
        let circuit = Self {
            surface_soc: false,
            entropic: false,
            source_axes: [false, false],
            dialect: Some(Dialect::UnitHysteresis),
            ..code
        };
        match target {
            Target::Csv | Target::Parquet => Self { ird: true, ..code },
            Target::C | Target::Fmu | Target::Modelica => code,
            Target::Pybamm => Self { hysteresis: false, entropic: true, ..circuit },
            Target::Thevenin => {
                Self { current_axis: false, dialect: Some(Dialect::VoltHysteresis), ..circuit }
            }
            Target::Simscape => Self {
                core_heating: false,
                source_axes: [true, false],
                branches: Some(3),
                ..circuit
            },
        }
    }
}

/// The reduced tables, and what the reduction cost.
pub(crate) struct Reduced {
    pub(crate) tables: Tables,
    pub(crate) losses: Vec<Loss>,
    pub(crate) total: Vec<Cost>,
}

/// A reduction under way.
struct Work {
    reference: Reference,
    /// The voltages of the tables as given.
    original: Trace,
    tables: Tables,
    /// The voltages after the last change.
    trace: Trace,
    losses: Vec<Loss>,
}

pub(crate) fn reduce(tables: &Tables, target: Target, options: &Options) -> Result<Reduced, Error> {
    let limits = Limits::of(target);
    let mut work = Work::new(tables)?;
    if !limits.ird || options.branches.is_some() {
        work.drop_distribution();
    }
    work.drop_extensions(&limits);
    if !limits.surface_soc {
        work.fold_surface_soc(&limits, options)?;
    }
    if let Some(most) = [limits.branches, options.branches].into_iter().flatten().min() {
        work.merge_branches(most)?;
    }
    let regridded = regrid(&work.tables, options)?;
    work.change("tables moved to the given breakpoints", regridded);
    work.drop_axes(&limits)?;
    if let Some(error_mv) = options.max_error_mv {
        work.thin(error_mv)?;
    }
    if let Some(dialect) = limits.dialect {
        work.translate(dialect);
    }
    let total = work.reference.cost(&work.original, &work.trace);
    Ok(Reduced { tables: work.tables, losses: work.losses, total })
}

impl Work {
    fn new(tables: &Tables) -> Result<Self, Error> {
        let reference = Reference::new(tables);
        let original = reference.run(tables);
        // Axes of one node go, which changes no value.
        let tables = regrid(tables, &Options::default())?;
        Ok(Self { reference, trace: original.clone(), original, tables, losses: Vec::new() })
    }

    fn record(&mut self, change: impl Into<String>, trace: Trace) {
        let cost = self.reference.cost(&self.trace, &trace);
        self.losses.push(Loss { change: change.into(), cost });
        self.trace = trace;
    }

    /// Goes on with `tables`, and records a loss if they differ from the present ones.
    fn change(&mut self, change: impl Into<String>, tables: Tables) {
        if tables != self.tables {
            self.record(change, self.reference.run(&tables));
            self.tables = tables;
        }
    }

    fn drop_distribution(&mut self) {
        let bunches = Multibunch::new(&self.tables, reference::START_SOC);
        if let Ok(bunches) = bunches.map(|cell| self.reference.run_model(&cell)) {
            let change = "resistance distribution left out (against the multibunch model)".into();
            self.losses.push(Loss { change, cost: self.reference.cost(&bunches, &self.trace) });
        }
        self.tables.ird = None;
    }

    fn drop_extensions(&mut self, limits: &Limits) {
        if !limits.core_heating {
            let mut tables = self.tables.clone();
            tables.core_heating = None;
            self.change("core heating left out", tables);
        }
        if !limits.hysteresis {
            let mut tables = self.tables.clone();
            tables.hysteresis = None;
            self.change("hysteresis left out", tables);
        }
        if !limits.entropic {
            let mut tables = self.tables.clone();
            tables.thermal.iter_mut().for_each(|thermal| thermal.entropic_v_per_k = None);
            self.change("entropic heat left out (nothing at a held temperature)", tables);
        }
    }

    fn fold_surface_soc(&mut self, limits: &Limits, options: &Options) -> Result<(), Error> {
        let modes = quantity::mode_count(&self.tables);
        if modes == 0 {
            self.tables.surface_soc = None;
            return Ok(());
        }
        // A fold is judged as it will be once the current axis has had its changes.
        let score = |folded: &Tables| {
            let options =
                Options { current_grid_a: options.current_grid_a.clone(), ..Options::default() };
            let held = without_current_axis(&regrid(folded, &options)?, limits)?;
            Ok(self.reference.score(&self.original, &held))
        };
        let folded = fold::fold(&self.tables, score)?;
        self.change(format!("surface SOC folded into {}", count_branches(modes)), folded);
        Ok(())
    }

    fn merge_branches(&mut self, most: usize) -> Result<(), Error> {
        let before = live(&self.tables).count();
        if before > most {
            let score = |tables: &Tables| self.reference.score(&self.original, tables);
            let merged = branches::reduce(&self.tables, most, score)?;
            self.change(format!("{} reduced to {most}", count_branches(before)), merged);
        }
        Ok(())
    }

    fn drop_axes(&mut self, limits: &Limits) -> Result<(), Error> {
        let [temperature, current] = limits.source_axes;
        if !temperature {
            let tables = fix_axis(&self.tables, true, [None, Some(&[ROOM_C]), None])?;
            self.change(format!("OCV read at {ROOM_C} °C"), tables);
        }
        if !current {
            let tables = fix_axis(&self.tables, true, [None, None, Some(&[0.0])])?;
            self.change("OCV read at zero current", tables);
        }
        let tables = without_current_axis(&self.tables, limits)?;
        self.change("resistances and time constants read at -1C", tables);
        Ok(())
    }

    fn thin(&mut self, error_mv: f64) -> Result<(), Error> {
        let keeps_to_reference = |tables: &Tables| {
            let cost = self.reference.cost(&self.trace, &self.reference.run(tables));
            cost.iter().all(|cost| cost.max_mv <= error_mv)
        };
        let thinned = thin::thin(&self.tables, error_mv / 1e3, keeps_to_reference)?;
        let [before, after] = [&self.tables, &thinned].map(quantity::count_values);
        self.change(format!("{before} values thinned to {after}"), thinned);
        Ok(())
    }

    /// Prices what remains when the tables are the same but the target's equations are not.
    fn translate(&mut self, dialect: Dialect) {
        let change = match (&self.tables.hysteresis, &self.tables.core_heating) {
            (None, None) => return,
            (Some(_), None) => "hysteresis in the target's form",
            (None, Some(_)) => "core heating in the target's form",
            (Some(_), Some(_)) => "hysteresis and core heating in the target's form",
        };
        self.record(change, self.reference.run_dialect(&self.tables, dialect));
    }
}

fn count_branches(count: usize) -> String {
    format!("{count} RC branch{}", if count == 1 { "" } else { "es" })
}

fn regrid(tables: &Tables, options: &Options) -> Result<Tables, Error> {
    let mut tables = tables.clone();
    for (quantity, table) in quantity::all_mut(&mut tables) {
        let own = options.ocv_grid.as_deref().filter(|_| quantity == Quantity::Ocv);
        let soc = own.or(options.soc_grid.as_deref());
        let grids = [soc, options.temperature_grid_c.as_deref(), options.current_grid_a.as_deref()];
        *table = grid::regrid(table, grids)?;
    }
    Ok(tables)
}

/// Regrids either the voltages `at_rest` (OCV and hysteresis) or the tables of the circuit.
fn fix_axis(tables: &Tables, at_rest: bool, grids: [Option<&[f64]>; 3]) -> Result<Tables, Error> {
    let mut tables = tables.clone();
    for (quantity, table) in quantity::all_mut(&mut tables) {
        if quantity.at_rest() == at_rest && quantity != Quantity::Entropic {
            *table = grid::regrid(table, grids)?;
        }
    }
    Ok(tables)
}

/// The tables at a discharge of 1C, if the target has no current axis.
fn without_current_axis(tables: &Tables, limits: &Limits) -> Result<Tables, Error> {
    let at = [-tables.cell.nominal_capacity_ah];
    fix_axis(tables, false, [None, None, (!limits.current_axis).then_some(&at)])
}

/// Removes the flags and intervals that no longer describe the circuit's tables.
fn forget_circuit(tables: &mut Tables) {
    let sources = [Quantity::Ocv, Quantity::Hysteresis].map(Quantity::name);
    tables.measured.retain(|name, _| sources.contains(name));
    tables.uncertainty.retain(|name, _| sources.contains(name));
}

/// The candidate with the lowest score; the first of equals.
fn best<T>(
    candidates: impl IntoIterator<Item = Result<(T, f64), Error>>,
) -> Result<Option<T>, Error> {
    let mut best: Option<(T, f64)> = None;
    for candidate in candidates {
        let (item, score) = candidate?;
        if best.as_ref().is_none_or(|(_, lowest)| score < *lowest) {
            best = Some((item, score));
        }
    }
    Ok(best.map(|(item, _)| item))
}
