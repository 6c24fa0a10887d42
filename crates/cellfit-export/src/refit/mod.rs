//! Fits new tables, in a poorer structure or with fewer values, to the voltage of the full ones.
//!
//! A [first guess](guess) is laid on a fine grid of [round breakpoints](candidates). Then, in a
//! few rounds, the [cheapest breakpoints go](coarsen) and every remaining value is
//! [fitted](problem) to the [loads]: the OCV, the resistances, the time constants and the tables of
//! the extensions that stay. The capacity and the single numbers stay as they are.

mod candidates;
mod coarsen;
mod corners;
mod guess;
mod loads;
mod parameters;
mod problem;
mod sensitivity;
#[cfg(test)]
mod tests;

use cellfit_tables::{Table, Tables};

pub use loads::MeasuredRow;

use crate::quantity::{self, Quantity};
use crate::structure::Structure;
use crate::tested::{Span, Tested};
use crate::{Error, Options};
use candidates::Candidates;
use coarsen::Goal;
use problem::Refit;

/// The most values that are fitted at once. Time grows with the cube of this.
const MOST_VALUES: usize = 1500;
/// The values of a refit for which no size is asked.
const USUAL_VALUES: usize = 1400;
/// A value is not worth its place for less than this, in mV²: with or without a size asked for.
const LEAST_WORTH: f64 = 1e-6;
const USUAL_WORTH: f64 = 1e-4;
/// How far above the warmest test the loads may go.
const WARMER_K: f64 = 15.0;
/// Significant digits of the results; the OCV has one more.
const DIGITS: usize = 4;

/// How much work a refit is given.
pub(crate) struct Effort {
    /// The invented loads that each kelvin of the temperature range adds.
    loads_per_k: f64,
    rounds: &'static [Round],
}

/// One removal of breakpoints, and the fit after it.
struct Round {
    /// The values that it leaves, over those asked for.
    surplus: f64,
    iterations: u64,
}

impl Effort {
    pub(crate) const FULL: Self = Self {
        loads_per_k: 2.4,
        rounds: &[
            Round { surplus: 2.0, iterations: 4 },
            Round { surplus: 1.4, iterations: 2 },
            Round { surplus: 1.0, iterations: 8 },
        ],
    };
    /// For the refit that every fit pays for.
    pub(crate) const QUICK: Self = Self {
        loads_per_k: 0.4,
        rounds: &[Round { surplus: 1.5, iterations: 1 }, Round { surplus: 1.0, iterations: 2 }],
    };
}

/// Tables that `structure` holds, as near to `full` and the `measured` records as they can be.
pub(crate) fn refit(
    full: &Tables,
    structure: &Structure,
    options: &Options,
    measured: &[Vec<MeasuredRow>],
    effort: &Effort,
) -> Result<Tables, Error> {
    let tested = load_range(full, options);
    let mut guess =
        guess::guess(full, structure, &Candidates::new(full, &tested, structure, options))?;
    // The loads carry the core's temperature, which the refit hardly moves.
    let core_heating = guess.core_heating.take();
    let mut loads = loads::all(full, &tested, effort.loads_per_k, measured, core_heating.is_some());

    let most_values = structure.most_values.unwrap_or(USUAL_VALUES).min(MOST_VALUES);
    let least_worth = if structure.most_values.is_some() { LEAST_WORTH } else { USUAL_WORTH };
    let mut tables = guess.clone();
    for &Round { surplus, iterations } in effort.rounds {
        let values = ((surplus * most_values as f64) as usize).min(MOST_VALUES);
        let goal = Goal { most_values: values, least_worth: least_worth / surplus.powi(4) };
        loads::balance(&tables, &mut loads);
        let importance = coarsen::importance(&tables, &loads);
        tables = coarsen::coarsen(&tables, &importance, goal, options)?;
        tables = Refit::new(&tables, &guess, &loads).solve(iterations);
    }
    let least = quantity::count_values(&tables);
    if let Some(asked) = structure.most_values.filter(|&asked| least > asked) {
        return Err(Error::MaxValues { asked, least });
    }
    tables.core_heating = core_heating;
    finish(&mut tables, full)?;
    Ok(tables)
}

/// The tested range, within the grids that were asked for. A cell under load is warmer than its
/// chamber, so the range goes on for as long as the tables do, up to [`WARMER_K`].
fn load_range(full: &Tables, options: &Options) -> Tested {
    let mut tested = Tested::of(full);
    let axes = crate::grid::union(full.named().into_iter().map(|(_, table)| table));
    let (high_c, last_c) = (tested.temperature_c.high, axes.temperature_c.last());
    tested.temperature_c.high =
        last_c.map_or(high_c, |last_c| last_c.clamp(high_c, high_c + WARMER_K));
    let span = |grid: &Option<Vec<f64>>| Span::of(grid.iter().flatten().copied());
    tested.temperature_c = span(&options.temperature_grid_c).unwrap_or(tested.temperature_c);
    if let Some(span) = span(&options.current_grid_a).filter(|span| span.width() > 0.0) {
        let least_a = 0.1 * tested.discharge_a;
        tested.discharge_a = tested.discharge_a.min(least_a.max(-span.low));
        tested.charge_a = tested.charge_a.min(least_a.max(span.high));
    }
    tested
}

/// Rounds the values, and drops the flags and intervals that no longer describe them.
fn finish(tables: &mut Tables, full: &Tables) -> Result<(), Error> {
    tables.ocv_v = rising(&tables.ocv_v, full)?;
    for (quantity, table) in quantity::all_mut(tables).into_iter().filter(|(q, _)| q.is_fitted()) {
        let decimals = DIGITS - usize::from(quantity != Quantity::Ocv);
        *table = table.map(|value| format!("{value:.decimals$e}").parse().unwrap_or(value));
    }
    let kept = [Quantity::Ocv, Quantity::Series, Quantity::Resistance(0)].map(Quantity::name);
    tables.measured.retain(|name, _| kept.contains(name));
    tables.uncertainty.clear();
    Ok(tables.validate()?)
}

/// The OCV made never to fall with the SOC, and to pass each voltage limit beyond SOC 0 and 1 if
/// the full tables' does. No load reaches there to tell the fit.
fn rising(ocv_v: &Table, full: &Tables) -> Result<Table, Error> {
    let (socs, cell) = (&ocv_v.axes().soc, &full.cell);
    let (Some(&first), Some(&last)) = (socs.first(), socs.last()) else { return Ok(ocv_v.clone()) };
    let reach = Span::of(full.ocv_v.values().iter().copied());
    let stride = ocv_v.values().len() / socs.len();
    let mut values = ocv_v.values().to_vec();
    for (k, [z, ..]) in ocv_v.axes().nodes().enumerate() {
        if let Some(Span { low, high }) = reach {
            if z == first && z < 0.0 && low < cell.voltage_min_v {
                values[k] = values[k].min(low.max(cell.voltage_min_v - BEYOND_LIMIT_V));
            } else if z == last && z > 1.0 && high > cell.voltage_max_v {
                values[k] = values[k].max(high.min(cell.voltage_max_v + BEYOND_LIMIT_V));
            }
        }
        if k >= stride {
            values[k] = values[k].max(values[k - stride]);
        }
    }
    Ok(Table::new(ocv_v.axes().clone(), values)?)
}

/// How far the OCV's last nodes pass the voltage limits at least.
const BEYOND_LIMIT_V: f64 = 0.05;
