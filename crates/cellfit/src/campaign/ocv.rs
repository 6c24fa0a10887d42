//! The manifest's `ocv_file`: an OCV table of the user's own, for the fit to keep.

use cellfit_ingest::{ReadOptions, Source};
use cellfit_lab::extent;
use cellfit_tables::{Axes, CellInfo, Table};

use crate::error::{Context, bail, ensure};
use crate::{Result, TableFile, files};

/// An SOC above this can only be a percentage.
const MOST_FRACTION: f64 = 1.5;
/// An OCV may lie this share of the voltage range beyond the limits.
const BEYOND_LIMITS: f64 = 0.5;
/// Smaller falls of an OCV are noise.
const FALL_V: f64 = 0.002;

/// The OCV of a table file, or of any table with columns of SOC, voltage and perhaps temperature.
pub fn read(source: &Source, cell: &CellInfo, warnings: &mut Vec<String>) -> Result<Table> {
    let ocv_v = match source.path().extension().is_some_and(|ending| ending == "json") {
        true => TableFile::load(source.clone())?.ocv_v.clone(),
        false => {
            let reading = source.read_table(&ReadOptions::default())?;
            from_columns(&files::warned(source, reading, warnings)).context(source)?
        }
    };
    let doubts = check(&ocv_v, cell).context(source)?;
    warnings.extend(doubts.into_iter().map(|doubt| format!("{source}: {doubt}")));
    Ok(ocv_v)
}

/// The header and values of the one column whose header has one of `words`.
fn column<'a>(
    table: &'a cellfit_ingest::Table,
    words: &[&str],
) -> Result<Option<(&'a str, &'a [f64])>> {
    let has_word = |name: &String| {
        let plain = name.to_lowercase().replace("state of charge", "soc");
        plain.split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
    };
    let mut found = table.names().iter().enumerate().filter(|(_, name)| has_word(name));
    let Some((index, name)) = found.next() else { return Ok(None) };
    if let Some((_, other)) = found.next() {
        bail!("both `{name}` and `{other}` could be the {}; keep one of them", words[0]);
    }
    let values = table.numbers_at(index)?;
    if let Some(row) = values.iter().position(|value| !value.is_finite()) {
        bail!("`{name}` has no number on data row {}; fill it in, or remove the row", row + 1);
    }
    Ok(Some((name, values)))
}

fn from_columns(table: &cellfit_ingest::Table) -> Result<Table> {
    let (Some((soc_header, soc)), Some((_, ocv_v))) =
        (column(table, &["soc"])?, column(table, &["ocv", "voltage", "u", "v"])?)
    else {
        bail!("an OCV table needs a column `soc` and a column `ocv_v`; name them so");
    };
    let temperature_c = column(table, &["temperature", "temp"])?.map_or(&[][..], |found| found.1);
    ensure!(
        temperature_c.iter().all(|celsius| (-100.0..=200.0).contains(celsius)),
        "the temperatures are not in °C; convert them"
    );
    let percent = soc_header.contains('%') || soc.iter().any(|&soc| soc > MOST_FRACTION);
    let soc: Vec<f64> = soc.iter().map(|soc| if percent { soc / 100.0 } else { *soc }).collect();
    let axes = Axes {
        soc: Axes::merged(&soc),
        temperature_c: Axes::merged(temperature_c),
        ..Axes::default()
    };
    let temperatures = axes.temperature_c.len().max(1);
    let grid = "give each SOC once, or once at every temperature";
    ensure!(axes.soc.len() * temperatures == soc.len(), "the rows are not a whole grid; {grid}");
    let mut values = vec![f64::NAN; soc.len()];
    for row in 0..soc.len() {
        let place = |axis: &[f64], value: f64| axis.partition_point(|&node| node < value);
        let across = temperature_c.get(row).map_or(0, |&own_c| place(&axes.temperature_c, own_c));
        let slot = &mut values[place(&axes.soc, soc[row]) * temperatures + across];
        ensure!(slot.is_nan(), "data row {} repeats an earlier one; {grid}", row + 1);
        *slot = ocv_v[row];
    }
    Ok(Table::new(axes, values)?)
}

/// Refuses what cannot be this cell's OCV, and gives what is doubtful.
fn check(ocv_v: &Table, cell: &CellInfo) -> Result<Vec<String>> {
    let (soc, [low_v, high_v]) = (&ocv_v.axes().soc, extent(ocv_v.values().iter().copied()));
    let (least_v, most_v) = (cell.voltage_min_v, cell.voltage_max_v);
    let slack_v = BEYOND_LIMITS * (most_v - least_v);
    ensure!(
        least_v - slack_v <= low_v && high_v <= most_v + slack_v,
        "the OCV runs from {low_v} to {high_v}, but the cell from {least_v} to {most_v} V; give it \
         in volts, for one cell"
    );
    let &[first, .., last] = &soc[..] else { bail!("an OCV table needs two SOCs or more") };
    let at = |soc: f64| ocv_v.at(soc, cellfit_lab::ROOM_C, 0.0);
    ensure!(
        at(last) > at(first),
        "the OCV falls as the SOC rises; give SOC, not depth of discharge"
    );
    let mut doubts = Vec::new();
    if first > 0.05 || last < 0.95 {
        doubts.push(format!(
            "the OCV is given from SOC {first} to {last} only, and is guessed beyond"
        ));
    }
    if let Some(pair) = soc.windows(2).find(|pair| at(pair[1]) < at(pair[0]) - FALL_V) {
        doubts
            .push(format!("the OCV falls between SOC {} and {}; it is kept so", pair[0], pair[1]));
    }
    Ok(doubts)
}
