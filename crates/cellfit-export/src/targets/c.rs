//! C99 source: the tables as constant arrays, in the templates' fixed code.

use cellfit_tables::{Table, Tables};

use crate::File;
use crate::quantity::{self, Quantity, mode_count};
use crate::text::{Origin, fill, number, numbers};

const VALUES_A_LINE: usize = 6;

/// The name that the templates are written with.
pub(super) const IDENTIFIER: &str = "cell";

/// The header and the source, named after `identifier`.
pub(super) fn files(tables: &Tables, origin: &Origin, identifier: &str) -> [File; 2] {
    let header = fill(include_str!("../../templates/cell.h"), &[("CONSTANTS", &constants(tables))]);
    let source = fill(include_str!("../../templates/cell.c"), &[("TABLES", &definitions(tables))]);
    [("h", header), ("c", source)].map(|(ending, code)| {
        File::new(format!("{identifier}.{ending}"), signed(&code, origin, identifier))
    })
}

/// A template's code under its origin, with every name that begins with `cell` given `identifier`.
pub(super) fn signed(code: &str, origin: &Origin, identifier: &str) -> String {
    let (lower, upper) = (format!("{identifier}_"), format!("{}_", identifier.to_uppercase()));
    let renamed = code
        .replace("cell_", "@LOWER@")
        .replace("CELL_", "@UPPER@")
        .replace("@UPPER@FLOAT", "CELL_FLOAT")
        .replace("\"cell.h\"", "\"@IDENTIFIER@.h\"");
    let comment = format!("/*\n{} */\n", origin.comment(" *"));
    fill(
        &renamed,
        &[("LOWER", &lower), ("UPPER", &upper), ("IDENTIFIER", identifier), ("ORIGIN", &comment)],
    )
}

/// The bytes of the tables' values and of their distinct axes, in `float`.
pub(crate) fn float_bytes(tables: &Tables) -> usize {
    let mut shared = Vec::new();
    for (quantity, table) in quantity::all(tables) {
        definition(&quantity.name(), table, &mut shared);
    }
    let nodes: usize = shared.iter().map(|axis| axis.len()).sum();
    size_of::<f32>() * (quantity::count_values(tables) + nodes)
}

fn constants(tables: &Tables) -> String {
    let counts = [
        ("BRANCHES", tables.branches().count()),
        ("SURFACE_MODES", mode_count(tables)),
        ("HYSTERESIS", tables.hysteresis.is_some().into()),
        ("USABLE_CAPACITY", tables.usable_capacity.is_some().into()),
        ("CORE_HEATING", tables.core_heating.is_some().into()),
        ("THERMAL", tables.thermal.is_some().into()),
        ("ENTROPIC", quantity::entropic(tables).is_some().into()),
    ];
    let counts = counts.map(|(name, count)| format!("#define CELL_{name} {count}\n"));
    let define = |(name, value): (&str, f64)| {
        format!("#define CELL_{} ({})\n", name.to_uppercase(), number(value))
    };
    let scalars: String = quantity::scalars(tables).into_iter().map(define).collect();
    format!("{scalars}\n{}", counts.concat())
}

fn array(name: &str, values: &[f64]) -> String {
    let line = |chunk: &[f64]| format!("    {},\n", numbers(chunk.iter().copied(), ", "));
    let lines: String = values.chunks(VALUES_A_LINE).map(line).collect();
    format!("static const cell_real {name}[{}] = {{\n{lines}}};\n", values.len())
}

/// Defines a table, and those of its axes that are not yet among `shared`.
fn definition<'a>(name: &str, table: &'a Table, shared: &mut Vec<&'a [f64]>) -> String {
    let mut text = String::new();
    let axes = table.axes().named().map(|(_, axis)| {
        if axis.is_empty() {
            return "{0, 1}".into();
        }
        let index = shared.iter().position(|&known| known == axis).unwrap_or_else(|| {
            text += &array(&format!("axis{}", shared.len()), axis);
            shared.push(axis);
            shared.len() - 1
        });
        format!("{{axis{index}, {}}}", axis.len())
    });
    text += &array(&format!("{name}_values"), table.values());
    text + &format!("static const cell_table {name} = {{{}, {name}_values}};\n\n", axes.join(", "))
}

fn lags(name: &str, count: usize, parts: [fn(usize) -> Quantity; 2]) -> String {
    if count == 0 {
        return String::new();
    }
    let lag = |k| format!("    {{&{}, &{}}},\n", parts[0](k).name(), parts[1](k).name());
    format!(
        "static const cell_lag {name}[{count}] = {{\n{}}};\n",
        (0..count).map(lag).collect::<String>()
    )
}

fn definitions(tables: &Tables) -> String {
    let mut shared = Vec::new();
    let all = quantity::all(tables).into_iter();
    let text: String = all.map(|(q, table)| definition(&q.name(), table, &mut shared)).collect();
    let branches = tables.branches().count();
    text + &lags("branches", branches, [Quantity::Resistance, Quantity::TimeConstant])
        + &lags("modes", mode_count(tables), [Quantity::ModeGain, Quantity::ModeTimeConstant])
}
