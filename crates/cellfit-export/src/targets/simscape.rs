//! Simscape's blocks Battery Equivalent Circuit and Battery (Table-Based).
//!
//! Both take R and τ, as we do. Their temperatures are in kelvin, their arrays are
//! SOC × temperature × current, and their SOC axes lie within 0 to 1. In the first, which shares
//! our sign, the OCV and hysteresis share one grid, and the resistances and time constants another.
//! In the second, all tables share one grid, without a current axis.

use cellfit_tables::{Axes, Table, Tables};

use super::above_zero;
use super::mat::{self, Array};
use crate::grid::{self, ROOM_C};
use crate::quantity::live;
use crate::text::{Origin, fill, sha256};
use crate::{Error, File};

/// `cell.mat` and `set_cell_block.m` for the Battery Equivalent Circuit block.
pub(super) fn equivalent_circuit_files(
    tables: &Tables,
    origin: &Origin,
) -> Result<Vec<File>, Error> {
    let mut block = Block::default();
    block.row("BatteryCapacity", "A*hr", vec![tables.cell.capacity_ah]);
    block.row("SimulationTemperature", "K", grid::kelvin(&[ROOM_C]));
    if let Some(thermal) = &tables.thermal {
        block.row("BatteryThermalMass", "J/K", vec![thermal.c_th_j_per_k]);
    }
    block.add_sources(tables)?;
    let over_current = block.add_circuit(tables)?;

    let hysteretic = tables.hysteresis.is_some();
    for (name, kind, value) in [
        ("ThermalModel", "BatteryThermalModel", "ConstantTemperature"),
        ("RCPairs", "RCPairs", &pairs(tables, "noDynamics")),
        ("HysteresisModel", "HysteresisModel", if hysteretic { "oneStateModel" } else { "none" }),
        (
            "CurrentDependence",
            "CurrentDependence",
            if over_current { "CurrentDependent" } else { "Disabled" },
        ),
    ] {
        block.option(name, &format!("'simscape.battery.enum.cells.{kind}.{value}'"));
    }
    block.option("ExtrapolationMethod", NEAREST);
    block.start("stateOfCharge", "soc");
    if hysteretic {
        block.start("hysteresisState", "2 * soc - 1");
    }
    let remedy = "Check that it is a Battery Equivalent Circuit block of R2025a or later, or export to simscape-table.";
    Ok(block.files(origin, "Battery Equivalent Circuit", remedy))
}

/// `cell.mat` and `set_cell_block.m` for the Battery (Table-Based) block.
pub(super) fn table_based_files(tables: &Tables, origin: &Origin) -> Result<Vec<File>, Error> {
    let mut named = vec![
        ("V0_mat".to_owned(), "V", tables.ocv_v.clone()),
        ("R0_mat".to_owned(), "Ohm", above_zero(&tables.r_s_ohm)),
    ];
    for (k, branch) in (1..).zip(live(tables)) {
        named.push((format!("R{k}_mat"), "Ohm", above_zero(&branch.r_ohm)));
        named.push((format!("tau{k}_mat"), "s", branch.tau_s.clone()));
    }
    let axes = shared_axes(named.iter().map(|(_, _, table)| table))?;
    let mut block = Block::default();
    block.row("SOC_vec", "", axes.soc.clone());
    block.row("T_vec", "K", grid::kelvin(&axes.temperature_c));
    block.row("AH", "A*hr", vec![tables.cell.capacity_ah]);
    block.row("temperature", "K", grid::kelvin(&[ROOM_C]));
    if let Some(thermal) = &tables.thermal {
        block.row("thermal_mass", "J/K", vec![thermal.c_th_j_per_k]);
    }
    named.iter().for_each(|(name, unit, table)| block.add(array(name, table, &axes), unit, ""));
    for (name, kind, value) in [
        ("T_dependence", "temperature_dependence", "yes"),
        ("prm_dir", "prm_dir", "noCurrentDirectionality"),
        ("prm_dyn", "prm_dyn", &pairs(tables, "off")),
    ] {
        block.option(name, &format!("'simscape.enum.tablebattery.{kind}.{value}'"));
    }
    block.option("extrapolation_option", NEAREST);
    block.start("stateOfCharge", "soc");
    Ok(block.files(
        origin,
        "Battery (Table-Based)",
        "Check that it is a Battery (Table-Based) block.",
    ))
}

const NEAREST: &str = "'simscape.enum.extrapolation.nearest'";

/// The option for the number of RC pairs.
fn pairs(tables: &Tables, none: &str) -> String {
    match live(tables).count() {
        0 => none.into(),
        count => format!("rc{count}"),
    }
}

/// A block's parameters: their values, and their rows in the script.
#[derive(Default)]
struct Block {
    arrays: Vec<Array>,
    listing: String,
    options: String,
}

impl Block {
    fn files(&self, origin: &Origin, name: &str, remedy: &str) -> Vec<File> {
        let data = mat::write(&origin.line(), &self.arrays);
        let values = [
            ("BLOCK", name),
            ("REMEDY", remedy),
            // Blocks with different cells can then live in one model.
            ("VARIABLE", &format!("cellfit_{}", &sha256([&data[..]])[..8])),
            ("OPTIONS", &self.options),
            ("VALUES", &self.listing),
            ("ORIGIN", &origin.comment("%")),
        ];
        let script = fill(include_str!("../../templates/set_cell_block.m"), &values);
        vec![File::new("cell.mat", data), File::new("set_cell_block.m", script)]
    }

    /// Sets a parameter to the text that the MATLAB `expression` gives.
    fn option(&mut self, name: &str, expression: &str) {
        self.options += &format!("    '{name}', {expression}\n");
    }

    /// Sets a variable's initial value.
    fn start(&mut self, name: &str, expression: &str) {
        self.option(&format!("{name}_specify"), "'on'");
        self.option(&format!("{name}_priority"), "'High'");
        self.option(name, &format!("sprintf('%.15g', {expression})"));
    }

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
