//! Reduces tables to what a target can hold and the user asked for, and prices each step.

use cellfit_sim::multibunch::Multibunch;
use cellfit_tables::Tables;
use serde::Serialize;

use crate::axis::PerAxis;
use crate::quantity::{self, live};
use crate::reference::{self, Cost, Reference, Trace};
use crate::sections::Extension;
use crate::structure::Structure;
use crate::{Error, MeasuredRow, Options, Target, decimate, grid, refit};

/// Something that the exported cell does differently from the table file.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// What was changed, as a phrase.
    pub change: String,
    /// The voltage's difference from before this change, at each temperature.
    pub cost: Vec<Cost>,
}

/// The reduced tables, and what the reduction cost.
pub(crate) struct Reduced {
    pub(crate) tables: Tables,
    pub(crate) losses: Vec<Loss>,
    pub(crate) total: Vec<Cost>,
}

/// A reduction under way.
struct Reduction {
    reference: Reference,
    /// The voltages of the tables as given.
    original: Trace,
    tables: Tables,
    /// The voltages after the last change.
    trace: Trace,
    losses: Vec<Loss>,
}

pub(crate) fn reduce(
    tables: &Tables,
    target: Target,
    options: &Options,
    records: &[Vec<MeasuredRow>],
) -> Result<Reduced, Error> {
    let structure = Structure::new(target, options);
    let mut work = Reduction::new(tables)?;
    if !structure.ird || options.branches.is_some() {
        work.drop_distribution();
    }
    if !structure.entropic {
        work.drop_entropic_heat();
    }
    let regridded = regrid(&work.tables, options, |_| true)?;
    if structure.holds_whole(&regridded) {
        work.change("tables moved to the given breakpoints", regridded);
    } else {
        work.drop_distribution();
        let single = regrid(&work.tables, options, |grid| grid.len() == 1)?;
        // The records were not all measured there.
        let records = if single == work.tables { records } else { &[] };
        work.change("tables read at the given breakpoint", single);
        work.refit(&structure, options, records)?;
    }
    if let Some(error_mv) = options.max_error_mv {
        work.decimate(error_mv)?;
    }
    if structure.own_equations {
        work.translate();
    }
    let total = work.reference.cost(&work.original, &work.trace);
    Ok(Reduced { tables: work.tables, losses: work.losses, total })
}

impl Reduction {
    fn new(tables: &Tables) -> Result<Self, Error> {
        let reference = Reference::new(tables);
        let original = reference.run(tables);
        // Axes of one node and empty sections go, which changes no value.
        let mut tables = regrid(tables, &Options::default(), |_| true)?;
        tables.surface_soc.take_if(|surface| surface.modes.is_empty());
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

    fn drop_entropic_heat(&mut self) {
        let mut tables = self.tables.clone();
        tables.thermal.iter_mut().for_each(|thermal| thermal.entropic_v_per_k = None);
        self.change("entropic heat left out (nothing at a held temperature)", tables);
    }

    fn refit(
        &mut self,
        structure: &Structure,
        options: &Options,
        records: &[Vec<MeasuredRow>],
    ) -> Result<(), Error> {
        let refitted =
            refit::refit(&self.tables, structure, options, records, &refit::Effort::FULL)?;
        let mut change = String::from("refitted");
        let [before, after] = [&self.tables, &refitted].map(|tables| live(tables).count());
        if before != after {
            change += &format!(" with {after} RC branch{}", if after == 1 { "" } else { "es" });
        }
        match &structure.lacks(&self.tables)[..] {
            [] => change += &format!(" to {} values", quantity::count_values(&refitted)),
            lacks => change += &format!(" without {}", lacks.join(", ")),
        }
        self.change(change, refitted);
        Ok(())
    }

    fn decimate(&mut self, error_mv: f64) -> Result<(), Error> {
        let keeps_to_reference = |tables: &Tables| {
            let cost = self.reference.cost(&self.trace, &self.reference.run(tables));
            cost.iter().all(|cost| cost.max_mv <= error_mv)
        };
        let fewer = decimate::decimate(&self.tables, error_mv / 1e3, keeps_to_reference)?;
        let [before, after] = [&self.tables, &fewer].map(quantity::count_values);
        self.change(format!("breakpoints removed, from {before} values to {after}"), fewer);
        Ok(())
    }

    /// Prices what remains when the tables are the same but the target's equations are not.
    fn translate(&mut self) {
        let held = Extension::ALL.into_iter().filter(|extension| extension.is_in(&self.tables));
        let names: Vec<_> = held.map(Extension::name).collect();
        if !names.is_empty() {
            let change = format!("{} in the target's form", names.join(" and "));
            self.record(change, self.reference.run_in_target(&self.tables));
        }
    }
}

/// The tables sampled on those of the given grids that are `wanted`.
fn regrid(tables: &Tables, options: &Options, wanted: fn(&[f64]) -> bool) -> Result<Tables, Error> {
    let mut tables = tables.clone();
    for (quantity, table) in quantity::all_mut(&mut tables) {
        let grids = options.grids(quantity);
        *table = grid::regrid(table, PerAxis::from_fn(|axis| grids[axis].filter(|it| wanted(it))))?;
    }
    Ok(tables)
}
