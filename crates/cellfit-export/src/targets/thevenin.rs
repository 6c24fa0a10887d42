//! NREL's `thevenin` package: a YAML file whose functions are Python lambdas.
//!
//! Its temperatures are in kelvin, and it takes R and C, so C is written as τ(·)/R(·). Its one
//! thermal node stands for the core if the tables have core heating, and else for the whole cell.

use cellfit_tables::{Table, Tables};

use super::above_zero;
use crate::File;
use crate::grid::{self, ROOM_C};
use crate::reduce::live;
use crate::text::{Origin, number, numbers};

/// `cell.yaml`, for tables without a current axis whose OCV depends on SOC alone.
pub(crate) fn files(tables: &Tables, origin: &Origin) -> Vec<File> {
    let hysteresis = tables.hysteresis.as_ref();
    let mut text = origin.comment("#");
    text += &format!(
        "#\n# thevenin.Simulation(\"cell.yaml\") loads it. Positive current discharges the cell.\n\n\
         num_RC_pairs: {}\nsoc0: 1.0\ncapacity: {}\nce: 1.0\ngamma: {}\n\n{}\n",
        live(tables).count(),
        number(tables.cell.capacity_ah),
        number(hysteresis.map_or(0.0, |hysteresis| hysteresis.rate)),
        thermal(tables),
    );
    let magnitude_v = hysteresis.map_or(0.0.into(), |hysteresis| hysteresis.magnitude_v.clone());
    text += &function("ocv", "soc", &expression(&tables.ocv_v));
    text += &function("M_hyst", "soc", &expression(&magnitude_v));
    text += &function("R0", "soc, T_cell", &expression(&above_zero(&tables.r_s_ohm)));
    for (k, branch) in (1..).zip(live(tables)) {
        let (r_ohm, tau_s) = (expression(&above_zero(&branch.r_ohm)), expression(&branch.tau_s));
        text += &function(&format!("R{k}"), "soc, T_cell", &r_ohm);
        text += &function(&format!("C{k}"), "soc, T_cell", &format!("{tau_s} / {r_ohm}"));
    }
    vec![File::new("cell.yaml", text)]
}

/// Only the products mass·Cp and h_therm·A_therm matter, so mass and area are 1.
fn thermal(tables: &Tables) -> String {
    let whole = tables.thermal.as_ref().map(|t| [t.c_th_j_per_k, 1.0 / t.r_th_k_per_w]);
    let core = tables.core_heating.as_ref().filter(|core| core.r_k_per_w > 0.0);
    let core = core.map(|core| [core.tau_s / core.r_k_per_w, 1.0 / core.r_k_per_w]);
    let note = match (core, whole) {
        (Some(_), Some([capacity, conductance])) => format!(
            "T_inf is the surface's temperature, and T_cell the core's.\n# For the whole cell in \
             air at T_inf instead, set Cp to {} and h_therm to {}.",
            number(capacity),
            number(conductance),
        ),
        (Some(_), None) => "T_inf is the surface's temperature, and T_cell the core's.".into(),
        (None, Some(_)) => "With isothermal false, the cell heats itself in air at T_inf.".into(),
        (None, None) => "The tables have no thermal model: Cp and h_therm are placeholders.".into(),
    };
    let [capacity, conductance] = core.or(whole).unwrap_or([1.0, 1.0]).map(number);
    format!(
        "# {note}\nisothermal: {}\nT_inf: {}\nmass: 1.0\nCp: {capacity}\nh_therm: {conductance}\n\
         A_therm: 1.0\n",
        core.is_none(),
        numbers(grid::kelvin(&[ROOM_C]), ""),
    )
}

fn function(key: &str, arguments: &str, body: &str) -> String {
    format!("{key}: !eval |\n  lambda {arguments}: {body}\n")
}

/// The table as a Python expression in `soc` and `T_cell`, which may be arrays.
fn expression(table: &Table) -> String {
    let axes = table.axes();
    let soc = grid::or_else(&axes.soc, [0.0, 1.0]);
    let nodes = numbers(soc.iter().copied(), ", ");
    let row = |t: f64| numbers(soc.iter().map(|&z| table.at(z, t, 0.0)), ", ");
    if axes.temperature_c.is_empty() {
        return format!("np.interp(\n    soc, ({nodes}),\n    ({}))", row(ROOM_C));
    }
    // A sum over the temperatures, each weighted by its hat function; `np.interp` holds the edges.
    let rows: String =
        axes.temperature_c.iter().map(|&t| format!("      ({}),\n", row(t))).collect();
    let kelvin = numbers(grid::kelvin(&axes.temperature_c), ", ");
    format!(
        "sum(\n    np.interp(T_cell, ({kelvin}), hat)\n    * np.interp(soc, ({nodes}), row)\n    \
         for hat, row in zip(np.eye({}), (\n{rows}    )))",
        axes.temperature_c.len(),
    )
}
