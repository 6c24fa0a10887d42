//! C99 source: the tables as constant arrays, in the templates' fixed code.

use cellfit_tables::{Table, Tables};

use crate::File;
use crate::quantity::{self, Quantity, mode_count};
use crate::text::{Origin, fill, number, numbers};

const VALUES_A_LINE: usize = 6;

/// `cell.h` and `cell.c`.
pub(crate) fn files(tables: &Tables, origin: &Origin) -> [File; 2] {
    let origin = comment(origin);
    let header = [("ORIGIN", &*origin), ("CONSTANTS", &constants(tables))];
    let source = [("ORIGIN", &*origin), ("TABLES", &definitions(tables))];
    [
        File::new("cell.h", fill(include_str!("../../templates/cell.h"), &header)),
        File::new("cell.c", fill(include_str!("../../templates/cell.c"), &source)),
    ]
}

pub(super) fn comment(origin: &Origin) -> String {
    format!("/*\n{} */\n", origin.comment(" *"))
}

fn constants(tables: &Tables) -> String {
    let counts = [
        ("BRANCHES", tables.branches().count()),
        ("SURFACE_MODES", mode_count(tables)),
        ("HYSTERESIS", tables.hysteresis.is_some().into()),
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
