//! From one sheet, with its rows in any order, to tables.

use std::collections::BTreeMap;

use cellfit_tables::{Axes, Table};

use super::header::{Header, Meaning};
use super::write::rounded;
use super::{Fault, Sheet, Z_95};

/// What one column gives.
#[derive(Debug, Clone)]
pub(super) enum Content {
    Table(Box<Annotated>),
    Number(f64),
    Bunches(Vec<f64>),
}

/// A table with what its sheet says about it.
#[derive(Debug, Clone)]
pub(super) struct Annotated {
    pub(super) table: Table,
    pub(super) measured: Option<Table>,
    pub(super) uncertainty: Option<Table>,
}

/// A sheet's columns by meaning, each with its header and its values in our units.
type Columns<'a> = BTreeMap<Meaning, (&'a str, Vec<f64>)>;

/// Everything that the sheet gives, each with the header that it stands under.
pub(super) fn read(sheet: &Sheet) -> Result<Vec<(Meaning, &str, Content)>, Fault> {
    let mut columns = columns(sheet)?;
    if let Some((header, mut r_hf_ohm)) = columns.remove(&Meaning::BunchResistance) {
        columns.remove(&Meaning::Bunch);
        if let Some((other, _)) = columns.values().next() {
            return Err(Fault::Unknown { column: (*other).into() });
        }
        r_hf_ohm.sort_by(f64::total_cmp);
        return Ok(vec![(Meaning::BunchResistance, header, Content::Bunches(r_hf_ohm))]);
    }
    let grid = Grid::new(&columns)?;
    let on_grid = |meaning| columns.get(&meaning).map(|(_, values)| grid.table(values));
    let (measured, uncertainty) = (on_grid(Meaning::Measured), uncertainty(&columns, &grid)?);
    let mut contents = Vec::new();
    for (&meaning, (header, values)) in &columns {
        let content = match meaning {
            Meaning::Table(_) | Meaning::Capacitance(_) => Content::Table(Box::new(Annotated {
                table: grid.table(values),
                measured: measured.clone(),
                uncertainty: uncertainty.clone(),
            })),
            Meaning::Setting(_) => Content::Number(single(header, values)?),
            _ => continue,
        };
        contents.push((meaning, *header, content));
    }
    if contents.is_empty() { Err(Fault::Empty) } else { Ok(contents) }
}

fn columns(sheet: &Sheet) -> Result<Columns<'_>, Fault> {
    let rows = sheet.columns.iter().map(|(_, values)| values.len()).max().unwrap_or(0);
    let mut columns = Columns::new();
    for (name, entries) in &sheet.columns {
        let header = Header::parse(name)?;
        let convert = |row: usize| {
            let entry = entries.get(row).copied().unwrap_or(f64::NAN);
            match header.meaning.broken_rule(header.convert(entry)) {
                Some(rule) => {
                    Err(Fault::Value { column: name.clone(), row: row + 1, value: entry, rule })
                }
                None => Ok(header.convert(entry)),
            }
        };
        let values = (0..rows).map(convert).collect::<Result<_, _>>()?;
        if let Some((other, _)) = columns.insert(header.meaning, (name, values)) {
            return Err(Fault::Twice { column: name.clone(), other: format!("`{other}`") });
        }
    }
    if rows == 0 { Err(Fault::Empty) } else { Ok(columns) }
}

/// The value of a column that must be the same on every row.
fn single(header: &str, values: &[f64]) -> Result<f64, Fault> {
    match values.iter().position(|&value| value != values[0]) {
        None => Ok(values[0]),
        Some(k) => {
            let rule = "the same on every row";
            Err(Fault::Value { column: header.into(), row: k + 1, value: values[k], rule })
        }
    }
}

/// The standard error of the logarithm that the interval's relative width stands for.
fn uncertainty(columns: &Columns, grid: &Grid) -> Result<Option<Table>, Fault> {
    let is_table =
        |meaning: &&Meaning| matches!(meaning, Meaning::Table(_) | Meaning::Capacitance(_));
    let (low, (header, high)) = match [0, 1].map(|end| columns.get(&Meaning::Bound(end))) {
        [None, None] => return Ok(None),
        [Some((_, low)), Some(high)] if columns.keys().filter(is_table).count() == 1 => (low, high),
        _ => return Err(Fault::Bounds),
    };
    let error = |(k, (&low, &high)): (usize, (&f64, &f64))| match high / low {
        _ if high == low => Ok(0.0),
        ratio if ratio > 1.0 && ratio.is_finite() => Ok(rounded(ratio.ln() / (2.0 * Z_95))),
        _ => {
            let rule = "no less than `low_95`, and that above zero";
            Err(Fault::Value { column: (*header).into(), row: k + 1, value: high, rule })
        }
    };
    let errors: Vec<f64> = low.iter().zip(high).enumerate().map(error).collect::<Result<_, _>>()?;
    Ok(Some(grid.table(&errors)))
}

/// The axes that a sheet's rows span.
struct Grid {
    /// A table whose values are the rows of its nodes.
    rows: Table,
}

impl Grid {
    fn new(columns: &Columns) -> Result<Self, Fault> {
        let count = columns.values().next().map_or(0, |(_, values)| values.len());
        let given =
            [0, 1, 2].map(|k| columns.get(&Meaning::Axis(k)).map(|(_, values)| &values[..]));
        let [soc, temperature_c, current_a] =
            given.map(|values| Axes::merged(values.unwrap_or_default()));
        let axes = Axes { soc, temperature_c, current_a };
        let node = |row: usize| given.map(|values| values.map_or(0.0, |values| values[row]));
        let mut rows: Vec<usize> = (0..count).collect();
        rows.sort_by(|&a, &b| node(a).partial_cmp(&node(b)).unwrap_or(std::cmp::Ordering::Equal));

        if let Some(pair) = rows.windows(2).find(|pair| node(pair[0]) == node(pair[1])) {
            let node = describe(&axes, node(pair[0]));
            return Err(Fault::Repeated { first: pair[0] + 1, second: pair[1] + 1, node });
        }
        for (k, wanted) in axes.nodes().enumerate() {
            let wanted = wanted.map(|value| if value.is_nan() { 0.0 } else { value });
            if rows.get(k).map(|&row| node(row)) != Some(wanted) {
                return Err(Fault::Hole { node: describe(&axes, wanted) });
            }
        }
        let rows = Table::new(axes, rows.into_iter().map(|row| row as f64).collect());
        rows.map(|rows| Self { rows }).map_err(|_| Fault::Empty)
    }

    fn table(&self, column: &[f64]) -> Table {
        self.rows.map(|row| column[row as usize])
    }
}

fn describe(axes: &Axes, node: [f64; 3]) -> String {
    let present = axes.named().into_iter().zip(node).filter(|((_, axis), _)| !axis.is_empty());
    let parts: Vec<_> = present.map(|((key, _), value)| format!("{key} = {value}")).collect();
    if parts.is_empty() { "a table without axes".into() } else { parts.join(", ") }
}
