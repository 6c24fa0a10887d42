//! Fewer breakpoints within a stated error.
//!
//! Each table gives up, one by one, the breakpoint whose absence would change the voltage least by
//! a linear estimate, until it alone would use up the error. Simulation then has the last word:
//! wherever a [pulse](pulse::all) exceeds the error, the table most to blame gets breakpoints back.

mod order;
mod pulse;

use cellfit_tables::{Table, Tables};

use crate::{Error, quantity};
use order::Removal;
use pulse::Pulse;

/// The tables with few breakpoints that keep within `error_v` and are `accepted`.
pub(crate) fn decimate(
    tables: &Tables,
    error_v: f64,
    accepted: impl Fn(&Tables) -> bool,
) -> Result<Tables, Error> {
    let pulses = pulse::all(tables)?;
    let originals: Vec<_> =
        quantity::all(tables).into_iter().map(|(_, table)| table.clone()).collect();
    let weighted = originals.iter().zip(pulse::weights(tables, &pulses));
    let plans = weighted.map(|(table, weights)| order::plan(table, weights, error_v)).collect();
    let mut decimation = Decimation { decimated: tables.clone(), originals, plans };
    (0..decimation.plans.len()).try_for_each(|k| decimation.rebuild(k))?;
    loop {
        decimation.satisfy(&pulses, error_v)?;
        if accepted(&decimation.decimated) || decimation.plans.iter().all(Vec::is_empty) {
            return Ok(decimation.decimated);
        }
        (0..decimation.plans.len()).try_for_each(|k| decimation.give_back(k))?;
    }
}

/// The decimated tables, with each table's original and the breakpoints that it lacks.
struct Decimation {
    decimated: Tables,
    originals: Vec<Table>,
    plans: Vec<Vec<Removal>>,
}

impl Decimation {
    fn rebuild(&mut self, k: usize) -> Result<(), Error> {
        let table = order::without(&self.originals[k], &self.plans[k])?;
        *quantity::all_mut(&mut self.decimated)[k].1 = table;
        Ok(())
    }

    /// Undoes a table's latest removal.
    fn give_back(&mut self, k: usize) -> Result<(), Error> {
        self.plans[k].pop();
        self.rebuild(k)
    }

    /// Gives a table the breakpoint back that helps the pulse most.
    fn mend(&mut self, k: usize, pulse: &Pulse) -> Result<(), Error> {
        let point = pulse.point(&self.decimated, quantity::all(&self.decimated)[k].0);
        let places = order::around(&self.originals[k], &self.plans[k], point);
        let tried = places.into_iter().map(|place| {
            let removal = self.plans[k].remove(place);
            self.rebuild(k)?;
            self.plans[k].insert(place, removal);
            Ok((place, pulse.error_v(&self.decimated)))
        });
        let tried = tried.collect::<Result<Vec<_>, Error>>()?;
        let best = tried.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((place, _)) = best else { return self.give_back(k) };
        self.plans[k].remove(place);
        self.rebuild(k)
    }

    /// Gives breakpoints back until all pulses in a row keep within the error.
    fn satisfy(&mut self, pulses: &[Pulse], error_v: f64) -> Result<(), Error> {
        let mut passed = 0;
        for pulse in pulses.iter().cycle() {
            while pulse.error_v(&self.decimated) > error_v {
                let Some(k) = self.most_to_blame(pulse) else { return Ok(()) };
                self.mend(k, pulse)?;
                passed = 0;
            }
            passed += 1;
            if passed == pulses.len() {
                break;
            }
        }
        Ok(())
    }

    /// The decimated table whose original would help the pulse most.
    fn most_to_blame(&mut self, pulse: &Pulse) -> Option<usize> {
        let Self { decimated, originals, plans } = self;
        let with_original = |k: usize| {
            std::mem::swap(quantity::all_mut(decimated)[k].1, &mut originals[k]);
            let error_v = pulse.error_v(decimated);
            std::mem::swap(quantity::all_mut(decimated)[k].1, &mut originals[k]);
            (k, error_v)
        };
        let errors = (0..plans.len()).filter(|&k| !plans[k].is_empty()).map(with_original);
        errors.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| k)
    }
}

#[cfg(test)]
mod tests {
    use cellfit_sim::{Cell, Model};
    use cellfit_tables::Axes;

    use super::*;
    use crate::testing::{self, evenly};

    #[test]
    fn only_the_corners_of_a_piecewise_linear_table_remain() {
        let mut tables = testing::plain();
        let axes = Axes {
            soc: evenly(0.0, 1.0, 9),
            temperature_c: evenly(0.0, 40.0, 5),
            current_a: vec![-2.0, 0.0, 2.0],
        };
        let value = |z: f64, t: f64, _| 0.02 + 0.02 * (z - 0.25).abs() + 1e-3 * (30.0 - t).max(0.0);
        tables.r_s_ohm = Table::from_fn(axes, value).unwrap();
        let decimated = decimate(&tables, 1e-6, |_| true).unwrap();
        let corners =
            Axes { soc: vec![0.0, 0.25, 1.0], temperature_c: vec![0.0, 30.0], current_a: vec![] };
        assert_eq!(decimated.r_s_ohm.axes(), &corners);
    }

    #[test]
    fn the_error_holds_between_nodes_on_a_profile_that_was_not_checked() {
        let tables = testing::with_surface_soc();
        let decimated = decimate(&tables, 0.005, |_| true).unwrap();
        assert!(quantity::count_values(&decimated) * 4 < quantity::count_values(&tables));
        let mut cells = [&tables, &decimated].map(|tables| Cell::new(tables, 0.97));
        for second in 0..3000 {
            let (time_s, temperature_c) = (f64::from(second), 3.0 + 0.012 * f64::from(second));
            let current_a = -2.0 + 2.7 * (time_s / 17.0).sin();
            let [full, few] = cells.each_mut().map(|cell| cell.step(1.0, current_a, temperature_c));
            assert!((full - few).abs() < 0.005, "at {second} s");
        }
    }
}
