//! Simscape Battery's Battery Equivalent Circuit block.
//!
//! It shares our sign and our R and τ. Its temperatures are in kelvin, its arrays are
//! SOC × temperature × current, and its SOC axes lie within 0 to 1. The OCV and hysteresis share
//! one grid, and the resistances and time constants another.

use cellfit_tables::{Axes, Table, Tables};

use super::above_zero;
use super::mat::{self, Array};
use crate::grid::{self, ROOM_C};
use crate::reduce::live;
use crate::text::{Origin, fill, sha256};
use crate::{Error, File};

/// `cell.mat` and `set_cell_block.m`.
pub(crate) fn files(tables: &Tables, origin: &Origin) -> Result<Vec<File>, Error> {
    let mut block = Block::default();
    block.row("BatteryCapacity", "A*hr", vec![tables.cell.capacity_ah]);
    block.row("SimulationTemperature", "K", grid::kelvin(&[ROOM_C]));
    if let Some(thermal) = &tables.thermal {
        block.row("BatteryThermalMass", "J/K", vec![thermal.c_th_j_per_k]);
    }
    block.add_sources(tables)?;
    let over_current = block.add_circuit(tables)?;

    let data = mat::write(&origin.line(), &block.arrays);
    let pairs = match live(tables).count() {
        0 => "noDynamics".into(),
        count => format!("rc{count}"),
    };
    let values = [
        ("ORIGIN", &*origin.comment("%")),
        // Blocks with different cells can then live in one model.
        ("VARIABLE", &format!("cellfit_{}", &sha256([&data[..]])[..8])),
        ("PAIRS", &pairs),
        ("HYSTERESIS", if tables.hysteresis.is_some() { "oneStateModel" } else { "none" }),
        ("CURRENT", if over_current { "CurrentDependent" } else { "Disabled" }),
        ("VALUES", &block.listing),
    ];
    let script = fill(include_str!("../../templates/set_cell_block.m"), &values);
    Ok(vec![File::new("cell.mat", data), File::new("set_cell_block.m", script)])
}

/// The block's parameters: their values, and their rows in the script.
#[derive(Default)]
struct Block {
    arrays: Vec<Array>,
    listing: String,
}

impl Block {
    fn add(&mut self, array: Array, unit: &str, label: &str) {
        self.listing += &format!("    '{}', '{unit}', '{label}'\n", array.name);
        self.arrays.push(array);
    }

    fn row(&mut self, name: &str, unit: &str, values: Vec<f64>) {
        self.add(Array { name: name.into(), shape: vec![1, values.len()], values }, unit, "");
    }

    fn add_sources(&mut self, tables: &Tables) -> Result<(), Error> {
        let magnitude = tables.hysteresis.iter().map(|hysteresis| &hysteresis.magnitude_v);
        let axes = shared_axes(magnitude.chain([&tables.ocv_v]))?;
        self.row("SOCBreakpoints", "", axes.soc.clone());
        self.row("TemperatureBreakpoints", "K", grid::kelvin(&axes.temperature_c));
        self.add(array("OpenCircuitVoltageThermal", &tables.ocv_v, &axes), "V", "");
        if let Some(hysteresis) = &tables.hysteresis {
            self.add(
                array("MaximumHysteresisVoltageThermal", &hysteresis.magnitude_v, &axes),
                "V",
                "",
            );
            self.add(array("InstantaneousHysteresisVoltageThermal", &0.0.into(), &axes), "V", "");
            self.row("HysteresisRateThermal", "", vec![hysteresis.rate]);
        }
        Ok(())
    }

    /// Adds the resistances and time constants, and tells whether they depend on the current.
    fn add_circuit(&mut self, tables: &Tables) -> Result<bool, Error> {
        let mut circuit = vec![("R0".to_owned(), "Ohm", tables.r_s_ohm.clone())];
        for (k, branch) in (1..).zip(live(tables)) {
            circuit.push((format!("R{k}"), "Ohm", above_zero(&branch.r_ohm)));
            circuit.push((format!("Tau{k}"), "s", branch.tau_s.clone()));
        }
        let axes = shared_axes(circuit.iter().map(|(_, _, table)| table))?;
        self.row("ResistanceSOCBreakpoints", "", axes.soc.clone());
        self.row("ResistanceTemperatureBreakpoints", "K", grid::kelvin(&axes.temperature_c));
        let over_current = !axes.current_a.is_empty();
        if over_current {
            self.row("ResistanceCurrentBreakpoints", "A", axes.current_a.clone());
        }
        let (ending, over) =
            if over_current { ("ThermalI", "SOC,T,I") } else { ("Thermal", "SOC,T") };
        for (symbol, unit, table) in &circuit {
            let array = array(&format!("{symbol}{ending}"), table, &axes);
            self.add(array, unit, &format!("{symbol}({over})"));
        }
        Ok(over_current)
    }
}

/// A grid that holds all `tables` between SOC 0 and 1, with both a SOC and a temperature axis.
fn shared_axes<'a>(tables: impl IntoIterator<Item = &'a Table>) -> Result<Axes, Error> {
    let union = grid::union(tables);
    let Axes { soc, temperature_c, .. } = grid::padded(&union);
    let within: Vec<f64> = soc.iter().map(|z| z.clamp(0.0, 1.0)).collect();
    let soc = grid::merged([&within[..], &[0.0, 1.0]]);
    let axes = Axes { soc, temperature_c, current_a: union.current_a };
    grid::check_size(&axes)?;
    Ok(axes)
}

fn array(name: &str, table: &Table, axes: &Axes) -> Array {
    let shape = axes.named().iter().map(|(_, axis)| axis.len()).filter(|&n| n > 0).collect();
    let mut values = Vec::new();
    for &i in if axes.current_a.is_empty() { &[0.0] } else { &axes.current_a[..] } {
        for &t in &axes.temperature_c {
            values.extend(axes.soc.iter().map(|&z| table.at(z, t, i)));
        }
    }
    Array { name: name.into(), shape, values }
}
