//! Tables as the expression trees that `ParameterValues.from_json` reads.

use cellfit_tables::Table;
use serde_json::{Value, json};

/// The arguments of a resistance or capacitance, in PyBaMM's order.
pub(super) const CIRCUIT: [&str; 3] = ["T_cell", "current", "soc"];

fn node(class: &str, name: &str) -> Value {
    json!({"$type": format!("pybamm.expression_tree.{class}"), "name": name})
}

fn scalar(value: f64) -> Value {
    let mut scalar = node("scalar.Scalar", &crate::text::number(value));
    scalar["value"] = value.into();
    scalar
}

fn operator(class: &str, name: &str, children: [Value; 2]) -> Value {
    let mut operator = node(&format!("binary_operators.{class}"), name);
    operator["domains"] = json!({"primary": [], "secondary": [], "tertiary": [], "quaternary": []});
    operator["children"] = Vec::from(children).into();
    operator
}

pub(super) fn ratio(above: Value, below: Value) -> Value {
    operator("Division", "/", [above, below])
}

pub(super) fn sum(first: Value, second: Value) -> Value {
    operator("Addition", "+", [first, second])
}

/// The parameter `key` as a function of `arguments`, which PyBaMM passes by position.
pub(super) fn function(key: &str, name: &str, arguments: &[&str], body: Value) -> Value {
    let mut function = node("operations.serialise.ExpressionFunctionParameter", key);
    function["func_name"] = name.into();
    function["func_args"] = arguments.into();
    function["children"] = vec![body].into();
    function
}

/// An argument, kept within the ends of `axis`.
fn clamped(argument: &str, axis: &[f64]) -> Value {
    let argument = node("parameter.Parameter", argument);
    let below = operator("Minimum", "minimum", [argument, scalar(axis[axis.len() - 1])]);
    operator("Maximum", "maximum", [below, scalar(axis[0])])
}

/// The axes in PyBaMM's order and sign: temperature, current and SOC.
pub(super) fn their_axes(table: &Table) -> [Vec<f64>; 3] {
    let axes = table.axes();
    let discharge_a = axes.current_a.iter().rev().map(|i| 0.0 - i).collect();
    [axes.temperature_c.clone(), discharge_a, axes.soc.clone()]
}

/// The table as a function of the arguments in [`CIRCUIT`].
pub(super) fn table(name: &str, table: &Table) -> Value {
    if let [only] = table.values() {
        return scalar(*only);
    }
    let axes = their_axes(table);
    let used = || CIRCUIT.iter().zip(&axes).filter(|(_, axis)| !axis.is_empty());
    let mut interpolant = node("interpolant.Interpolant", name);
    interpolant["interpolator"] = "linear".into();
    interpolant["extrapolate"] = true.into();
    interpolant["children"] = used().map(|(argument, axis)| clamped(argument, axis)).collect();
    interpolant["x"] = used().map(|(_, axis)| axis.clone()).collect();
    interpolant["y"] = nested(table, &axes, &[]);
    interpolant
}

/// The values below the coordinates `fixed` so far, nested in the order of `axes`.
fn nested(table: &Table, axes: &[Vec<f64>; 3], fixed: &[f64]) -> Value {
    if let &[t, discharge_a, z] = fixed {
        return table.at(z, t, -discharge_a).into();
    }
    let below = |&node: &f64| nested(table, axes, &[fixed, &[node]].concat());
    match &axes[fixed.len()][..] {
        [] => below(&0.0),
        axis => axis.iter().map(below).collect(),
    }
}
