//! NREL's `thevenin` package: a YAML file whose functions are Python lambdas.
//!
//! Its temperatures are in kelvin, and it takes R and C, so C is written as τ(·)/R(·). Its one
//! thermal node stands for the core if the tables have core heating, and else for the whole cell.

use cellfit_tables::{Axes, Table, Tables};

use super::above_zero;
use crate::grid::{self, ROOM_C};
use crate::quantity::live;
use crate::text::{Origin, number, numbers};
use crate::{Error, File};

const BOTH: &str = "soc, T_cell";

/// `cell.yaml`, for tables without a current axis whose OCV depends on SOC alone.
pub(super) fn files(tables: &Tables, origin: &Origin) -> Result<Vec<File>, Error> {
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
    text += &entry("ocv", &function(&reaching_limits(tables)?, "soc"));
    text += &entry("M_hyst", &function(&magnitude_v, "soc"));
    text += &entry("R0", &function(&above_zero(&tables.r_s_ohm), BOTH));
    for (k, branch) in (1..).zip(live(tables)) {
        let (r_ohm, tau_s) =
            (function(&above_zero(&branch.r_ohm), BOTH), function(&branch.tau_s, BOTH));
        let ratio = format!("(lambda tau, r: lambda {BOTH}: tau({BOTH}) / r({BOTH}))");
        text += &entry(&format!("R{k}"), &r_ohm);
        text += &entry(&format!("C{k}"), &format!("{ratio}(\n{tau_s},\n{r_ohm})"));
    }
    Ok(vec![File::new("cell.yaml", text)])
}

/// The OCV, which beyond SOC 0 and 1 goes on past each voltage limit that it does not reach.
/// thevenin has no end to its SOC, so a held voltage would otherwise charge the cell for ever.
fn reaching_limits(tables: &Tables) -> Result<Table, Error> {
    const FURTHER_SOC: f64 = 0.02;
    const PAST_V: f64 = 0.1;
    let soc = grid::merged([&tables.ocv_v.axes().soc[..], &[0.0, 1.0]]);
    let mut nodes: Vec<_> = soc.iter().map(|&z| (z, tables.ocv_v.at(z, ROOM_C, 0.0))).collect();
    let (lowest_v, highest_v) = (nodes[0].1, nodes[nodes.len() - 1].1);
    if lowest_v >= tables.cell.voltage_min_v {
        nodes.retain(|&(z, _)| z >= 0.0);
        nodes.insert(0, (-FURTHER_SOC, tables.cell.voltage_min_v - PAST_V));
    }
    if highest_v <= tables.cell.voltage_max_v {
        nodes.retain(|&(z, _)| z <= 1.0);
        nodes.push((1.0 + FURTHER_SOC, tables.cell.voltage_max_v + PAST_V));
    }
    let (soc, values) = nodes.into_iter().unzip();
    Ok(Table::new(Axes { soc, ..Axes::default() }, values)?)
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

fn entry(key: &str, python: &str) -> String {
    let lines: String = python.lines().map(|line| format!("  {line}\n")).collect();
    format!("{key}: !eval |\n{lines}")
}

/// The table as a Python function of `arguments`, which may be arrays. An outer lambda makes the
/// arrays once, and `np.interp` holds the edges.
fn function(table: &Table, arguments: &str) -> String {
    let axes = table.axes();
    let soc = grid::or_else(&axes.soc, [0.0, 1.0]);
    let array = |values: &[f64]| format!("np.array([{}])", numbers(values.iter().copied(), ", "));
    let row = |&t: &f64| soc.iter().map(|&z| table.at(z, t, 0.0)).collect::<Vec<_>>();
    if axes.temperature_c.is_empty() {
        let (socs, values) = (array(&soc), array(&row(&ROOM_C)));
        return format!(
            "(lambda socs, values: lambda {arguments}: np.interp(soc, socs, values))(\n  \
             {socs},\n  {values})"
        );
    }
    // The rows of all temperatures stand end to end, so that a fractional index finds a value.
    let rows = axes.temperature_c.iter().map(|t| format!("    {},\n", numbers(row(t), ", ")));
    let (m, n) = (soc.len(), axes.temperature_c.len());
    format!(
        "(lambda socs, kelvins, values, index: lambda {arguments}: (\n    \
         z := np.interp(soc, socs, index[:{m}]), t := np.interp(T_cell, kelvins, index[:{n}]), k := t // 1,\n    \
         (k + 1 - t) * np.interp({m} * k + z, index, values)\n    \
         + (t - k) * np.interp({m} * (k + 1) + z, index, values))[-1])(\n  \
         {},\n  {},\n  np.array([\n{}  ]),\n  np.arange({m}.0 * {n}))",
        array(&soc),
        array(&grid::kelvin(&axes.temperature_c)),
        rows.collect::<String>(),
    )
}
