//! Tables in the CSV layout of PyBaMM's example set.
//!
//! Every axis gains a node far beyond each end that repeats the edge value, so that PyBaMM never
//! extrapolates.

use cellfit_tables::{Table, Tables};

use super::expression::their_axes;
use crate::grid::{self, ROOM_C};
use crate::quantity::live;
use crate::targets::above_zero;
use crate::text::numbers;
use crate::{Error, File};

pub(super) fn files(
    tables: &Tables,
    end_ohm: &Table,
    entropic: Option<&Table>,
) -> Result<Vec<File>, Error> {
    let ocv = guarded(&tables.ocv_v.axes().soc).into_iter();
    let ocv = ocv.map(|z| [z, tables.ocv_v.at(z, ROOM_C, 0.0)]);
    let mut files = vec![
        file("ocv", "# SoC,OCV [V]", ocv),
        circuit("r0", "R0 [Ohm]", &tables.r_s_ohm),
        circuit("r_end", "R0 [Ohm]", end_ohm),
    ];
    for (k, branch) in (1..).zip(live(tables)) {
        let (r_ohm, tau_s) = (&above_zero(&branch.r_ohm), &branch.tau_s);
        let axes = grid::union([r_ohm, tau_s]);
        let c_f = grid::build(axes, |z, t, i| tau_s.at(z, t, i) / r_ohm.at(z, t, i))?;
        files.push(circuit(&format!("r{k}"), &format!("R{k} [Ohm]"), r_ohm));
        files.push(circuit(&format!("tau{k}"), &format!("tau{k} [s]"), tau_s));
        files.push(circuit(&format!("c{k}"), &format!("C{k} [F]"), &c_f));
    }
    if let Some(table) = entropic {
        let temperatures = &guarded(&table.axes().temperature_c);
        let row = |ocv_v| temperatures.iter().map(move |&t| [ocv_v, t, table.at(ocv_v, t, 0.0)]);
        let rows = guarded(&table.axes().soc).into_iter().flat_map(row);
        files.push(file("dudt", "OCV [V],Temperature [degC],dUdT [V/K]", rows));
    }
    Ok(files)
}

fn guarded(axis: &[f64]) -> Vec<f64> {
    let far = axis.iter().fold(1e5, |far: f64, node| far.max(2.0 * node.abs()));
    [&[-far], axis, &[far]].concat()
}

fn circuit(name: &str, header: &str, table: &Table) -> File {
    let [temperatures, currents, socs] = &their_axes(table).map(|axis| guarded(&axis));
    let rows = temperatures.iter().flat_map(|&t| {
        currents.iter().flat_map(move |&i| socs.iter().map(move |&z| [t, i, z, table.at(z, t, -i)]))
    });
    file(name, &format!("Temperature [degC],Current [A],SoC,{header}"), rows)
}

fn file<const N: usize>(name: &str, header: &str, rows: impl Iterator<Item = [f64; N]>) -> File {
    let lines: String = rows.map(|row| numbers(row, ",") + "\n").collect();
    File::new(format!("tables/{name}.csv"), format!("{header}\n{lines}"))
}
