//! PyBaMM's `equivalent_circuit.Thevenin`.
//!
//! Its current is positive on discharge, its tables take temperature (°C), current and SOC in that
//! order, and it extrapolates linearly. It takes R and C, so C is written as τ(·)/R(·). Its cell
//! stands for our core and its jig for our surface, which a huge heat capacity holds still.

mod csv;
mod expression;

use cellfit_tables::{Axes, Table, Tables};
use serde_json::{Map, Value, json};

use super::above_zero;
use crate::axis::PerAxis;
use crate::grid::{self, ROOM_C};
use crate::quantity::live;
use crate::sections::Extension;
use crate::text::Origin;
use crate::{Error, File, quantity};
use expression::{CIRCUIT, function, ratio, sum, table};

const STILL_J_PER_K: f64 = 1e12;
/// Marks the entries that the loader swaps in for a cell that heats itself.
const SELF_HEATING: &str = "Self-heating: ";
const CELL_MASS: &str = "Cell thermal mass [J/K]";
const CELL_TO_JIG: &str = "Cell-jig heat transfer coefficient [W/K]";
const JIG_MASS: &str = "Jig thermal mass [J/K]";
const JIG_TO_AIR: &str = "Jig-air heat transfer coefficient [W/K]";
const ENTROPIC: &str = "Entropic change [V/K]";

/// `parameters.json`, `tables/*.csv` and the loader for the `held` tables; and a second loader for
/// the `full` ones, if they have what the stock model lacks.
pub(super) fn files(held: &Tables, full: &Tables, origin: &Origin) -> Result<Vec<File>, Error> {
    let entropic = entropic_over_ocv(held)?;
    let mut entries = Map::new();
    add_settings(&mut entries, held);
    add_thermal(&mut entries, held, entropic.as_ref());
    let end_ohm = end_resistance(held)?;
    add_circuit(&mut entries, held, &end_ohm, origin);
    let lines: Vec<_> =
        entries.iter().map(|(key, value)| format!(" {}: {value}", json!(key))).collect();

    let script =
        |name, code| File::new(name, format!("# cellfit export\n#\n{}{code}", origin.comment("#")));
    let mut files = vec![
        File::new("parameters.json", format!("{{\n{}\n}}\n", lines.join(",\n"))),
        script("load_cell.py", include_str!("../../../templates/load_cell.py")),
    ];
    files.extend(csv::files(held, &end_ohm, entropic.as_ref())?);
    let Axes { temperature_c, current_a, .. } = full.ocv_v.axes();
    let extended = Extension::ALL.iter().any(|extension| extension.is_in(full));
    if extended || temperature_c.len() > 1 || current_a.len() > 1 {
        files.push(script(
            "load_full_cell.py",
            include_str!("../../../templates/load_full_cell.py"),
        ));
        files.push(File::new("full-tables.json", full.to_json()?));
    }
    Ok(files)
}

fn add_settings(entries: &mut Map<String, Value>, tables: &Tables) {
    let cell = &tables.cell;
    let room_k = grid::kelvin(&[ROOM_C])[0];
    let settings = [
        ("Cell capacity [A.h]", cell.capacity_ah),
        ("Nominal cell capacity [A.h]", cell.nominal_capacity_ah),
        ("Current function [A]", cell.nominal_capacity_ah),
        ("Upper voltage cut-off [V]", cell.voltage_max_v),
        ("Lower voltage cut-off [V]", cell.voltage_min_v),
        ("Initial SoC", initial_soc(tables)),
        ("Initial temperature [K]", room_k),
        ("Ambient temperature [K]", room_k),
    ];
    entries.extend(settings.map(|(key, value)| (key.into(), value.into())));
}

/// As full as possible: PyBaMM refuses to start at SOC 1, or at the upper voltage limit.
fn initial_soc(tables: &Tables) -> f64 {
    let mut socs = (1..=100).rev().map(|percent| (f64::from(percent) / 100.0).min(0.999_999));
    socs.find(|&soc| tables.ocv_v.at(soc, ROOM_C, 0.0) < tables.cell.voltage_max_v).unwrap_or(0.5)
}

fn add_thermal(entries: &mut Map<String, Value>, tables: &Tables, entropic: Option<&Table>) {
    let core = tables.core_heating.as_ref().filter(|core| core.r_k_per_w > 0.0);
    let (mass, conductance) = core
        .map_or((STILL_J_PER_K, 1.0), |core| (core.tau_s / core.r_k_per_w, 1.0 / core.r_k_per_w));
    let held = [
        (CELL_MASS, mass),
        (CELL_TO_JIG, conductance),
        (JIG_MASS, STILL_J_PER_K),
        (JIG_TO_AIR, 1.0),
        (ENTROPIC, 0.0),
    ];
    entries.extend(held.map(|(key, value)| (key.into(), value.into())));

    let Some(thermal) = &tables.thermal else { return };
    let (whole, to_air) = (thermal.c_th_j_per_k, 1.0 / thermal.r_th_k_per_w);
    let free = match core {
        // The surface has what the core leaves of the heat capacity, and never next to nothing.
        Some(_) => [(JIG_MASS, (whole - mass).max(0.1 * whole)), (JIG_TO_AIR, to_air)],
        None => [(CELL_MASS, whole), (CELL_TO_JIG, to_air)],
    };
    entries.extend(free.map(|(key, value)| (format!("{SELF_HEATING}{key}"), value.into())));
    if let Some(entropic) = entropic {
        let value = function(ENTROPIC, "dudt", &["soc", "T_cell"], table("dudt", entropic));
        entries.insert(format!("{SELF_HEATING}{ENTROPIC}"), value);
    }
}

/// PyBaMM aborts at SOC 0 and 1, where a cell's voltage may not have reached its limit yet. This
/// resistance takes it there just before, on charge at the top and on discharge at the bottom.
/// It is zero anywhere else.
fn end_resistance(tables: &Tables) -> Result<Table, Error> {
    const WIDTH_SOC: f64 = 0.0002;
    /// The least C-rate that reaches the limit, and by how much it passes it.
    const RATE: f64 = 0.005;
    const PAST_V: f64 = 0.2;
    let (cell, least_a) = (&tables.cell, RATE * tables.cell.nominal_capacity_ah);
    let ocv_v = |soc| tables.ocv_v.at(soc, ROOM_C, 0.0);
    let closing = |gap_v: f64| ((gap_v.max(0.0) + PAST_V) * 1e3 / least_a).ceil() / 1e3;
    let soc = vec![0.0, WIDTH_SOC, 1.0 - WIDTH_SOC, 1.0];
    let axes = Axes { soc, temperature_c: vec![], current_a: vec![-least_a, 0.0, least_a] };
    grid::build(axes, |soc, _, current_a| match soc {
        0.0 if current_a < 0.0 => closing(ocv_v(0.0) - cell.voltage_min_v),
        1.0 if current_a > 0.0 => closing(cell.voltage_max_v - ocv_v(1.0)),
        _ => 0.0,
    })
}

fn add_circuit(
    entries: &mut Map<String, Value>,
    tables: &Tables,
    end_ohm: &Table,
    origin: &Origin,
) {
    let mut add = |key: String, name: &str, arguments: &[&str], body| {
        let mut value = function(&key, name, arguments, body);
        value["provenance"] = origin.line().into();
        entries.insert(key, value);
    };
    add("Open-circuit voltage [V]".into(), "ocv", &["soc"], table("ocv", &tables.ocv_v));
    add(
        "R0 [Ohm]".into(),
        "r0",
        &CIRCUIT,
        sum(table("r0", &tables.r_s_ohm), table("r_end", end_ohm)),
    );
    for (k, branch) in (1..).zip(live(tables)) {
        let r_ohm = table(&format!("r{k}"), &above_zero(&branch.r_ohm));
        let c_f = ratio(table(&format!("tau{k}"), &branch.tau_s), r_ohm.clone());
        add(format!("R{k} [Ohm]"), &format!("r{k}"), &CIRCUIT, r_ohm);
        add(format!("C{k} [F]"), &format!("c{k}"), &CIRCUIT, c_f);
    }
    for k in 1..=live(tables).count() {
        entries.insert(format!("Element-{k} initial overpotential [V]"), 0.0.into());
    }
}

/// The entropic table with the OCV in place of its SOC axis, as PyBaMM reads it. Nodes on which
/// the OCV does not rise are left out.
fn entropic_over_ocv(tables: &Tables) -> Result<Option<Table>, Error> {
    let Some(entropic) = quantity::entropic(tables) else { return Ok(None) };
    let Axes { soc, temperature_c, .. } = grid::padded(&grid::union([entropic, &tables.ocv_v]));
    let mut nodes: Vec<_> = soc.iter().map(|&z| (z, tables.ocv_v.at(z, ROOM_C, 0.0))).collect();
    nodes.dedup_by(|later, earlier| later.1 <= earlier.1);
    let values =
        nodes.iter().flat_map(|&(z, _)| temperature_c.iter().map(move |&t| entropic.at(z, t, 0.0)));
    let values = values.collect();
    let axes =
        Axes { soc: nodes.iter().map(|node| node.1).collect(), temperature_c, current_a: vec![] };
    Ok(Some(grid::regrid(&Table::new(axes, values)?, PerAxis::default())?))
}
