//! A surface SOC as RC branches, for targets that read every table at the mean SOC z.
//!
//! A mode τ·dx/dt = g·I − x moves the OCV by x times its slope, as a branch with the same τ and
//! R = g·slope would. The slope is the secant from z to where the surface typically is,
//!
//! ```text
//! z_s = z + α·Σg·clamp(I, −1C, 1C)
//! ```
//!
//! and the circuit's own tables are read there too. Each α of [`SETTLED`] is tried. The fold is
//! exact for a straight OCV and tables that do not depend on SOC.

use cellfit_tables::{Branch, SocMode, Table, Tables};

use super::{best, forget_circuit};
use crate::{Error, grid, quantity};

/// How far the surface may be taken to have settled.
const SETTLED: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// Widens every secant on both sides, so that it never has zero length.
const MARGIN_SOC: f64 = 0.005;

/// The tables without their surface SOC, folded for the lowest `score`.
pub(super) fn fold(
    tables: &Tables,
    score: impl Fn(&Tables) -> Result<f64, Error>,
) -> Result<Tables, Error> {
    let mut plain = tables.clone();
    forget_circuit(&mut plain);
    let modes = plain.surface_soc.take().map(|surface| surface.modes).unwrap_or_default();
    let candidates = SETTLED.into_iter().map(|settled| {
        let surface = Surface { modes: &modes, settled, one_c_a: plain.cell.nominal_capacity_ah };
        let folded = surface.fold(&plain)?;
        let score = score(&folded)?;
        Ok((folded, score))
    });
    Ok(best(candidates)?.unwrap_or(plain))
}

/// The OCV's secant between two SOCs, never below zero.
pub(super) fn slope_v(ocv_v: &Table, ends: [f64; 2], temperature_c: f64) -> f64 {
    let (low, high) = (ends[0].min(ends[1]) - MARGIN_SOC, ends[0].max(ends[1]) + MARGIN_SOC);
    let rise_v = ocv_v.at(high, temperature_c, 0.0) - ocv_v.at(low, temperature_c, 0.0);
    (rise_v / (high - low)).max(0.0)
}

/// Where the surface is taken to be.
struct Surface<'a> {
    modes: &'a [SocMode],
    settled: f64,
    one_c_a: f64,
}

impl Surface<'_> {
    fn soc(&self, z: f64, t: f64, i: f64) -> f64 {
        if self.settled == 0.0 {
            return z;
        }
        let gain: f64 = self.modes.iter().map(|mode| mode.soc_per_a.at(z, t, i)).sum();
        z + self.settled * gain * i.clamp(-self.one_c_a, self.one_c_a)
    }

    /// Samples `value` on the axes of `table`, joined by those on which the surface depends.
    fn sample(&self, table: &Table, value: impl Fn(f64, f64, f64) -> f64) -> Result<Table, Error> {
        let mut axes = grid::union(self.modes.iter().map(|mode| &mode.soc_per_a).chain([table]));
        if self.settled > 0.0 {
            let rates = [-1.0, -0.5, 0.0, 0.5, 1.0].map(|rate| rate * self.one_c_a);
            axes.current_a = grid::merged([&axes.current_a[..], &rates]);
        }
        grid::build(axes, value)
    }

    fn fold(&self, plain: &Tables) -> Result<Tables, Error> {
        let mut folded = plain.clone();
        for (quantity, table) in quantity::all_mut(&mut folded) {
            if self.settled > 0.0 && !quantity.at_rest() && !table.axes().soc.is_empty() {
                *table = self.sample(table, |z, t, i| table.at(self.soc(z, t, i), t, i))?;
            }
        }
        for mode in self.modes {
            let r_ohm = self.sample(&plain.ocv_v, |z, t, i| {
                mode.soc_per_a.at(z, t, i) * slope_v(&plain.ocv_v, [z, self.soc(z, t, i)], t)
            })?;
            folded.diffusion.push(Branch::new(r_ohm, mode.tau_s.clone()));
        }
        Ok(folded)
    }
}

#[cfg(test)]
mod tests {
    use cellfit_tables::Axes;

    use super::*;
    use crate::reference::Reference;
    use crate::testing;

    /// The scores of folding the surface SOC and of leaving it out.
    fn scores(tables: &Tables) -> (f64, f64) {
        let reference = Reference::new(tables);
        let goal = reference.run(tables);
        let folded = fold(tables, |tables| Ok(reference.score(&goal, tables))).unwrap();
        let mut dropped = tables.clone();
        dropped.surface_soc = None;
        (reference.score(&goal, &folded), reference.score(&goal, &dropped))
    }

    #[test]
    fn a_straight_ocv_folds_exactly() {
        let mut tables = testing::with_surface_soc();
        let axes = Axes { soc: vec![-1.0, 0.0, 1.0, 2.0], ..Axes::default() };
        tables.ocv_v = Table::from_fn(axes, |z, _, _| 3.3 + 0.8 * z).unwrap();
        (tables.r_s_ohm, tables.surface) = (0.02.into(), Branch::new(0.01, 1.0));
        tables.diffusion.clear();
        let (folded, dropped) = scores(&tables);
        assert!(folded < 1e-9 && dropped > 10.0, "{folded} {dropped}");
    }

    #[test]
    fn folding_beats_leaving_out_tenfold_on_a_curved_ocv() {
        let (folded, dropped) = scores(&testing::with_surface_soc());
        assert!(folded < 0.1 * dropped, "{folded} {dropped}");
    }
}
