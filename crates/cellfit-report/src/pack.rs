//! The report of a pack's run: how far its cells drift apart, and which of them limit it.

use cellfit_sim::Place;
use cellfit_sim::pack::{Difference, Differences, Extreme, Method, Moment, Record, Topology};

use crate::color::{BLUE, GREY, HEAT, HEAT_REVERSED, INK, ORANGE};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, significant};

/// A map has at most so many rows and columns; a larger pack is drawn in blocks of cells.
const MOST_TILES: usize = 50;

/// What a pack's report shows.
#[non_exhaustive]
pub struct PackRun<'a> {
    /// The pack's name.
    pub name: String,
    /// The run.
    pub record: &'a Record<'a>,
    /// The reduced method's run and its differences, if `record` is compared with it.
    pub reduced: Option<(&'a Record<'a>, Differences)>,
    /// The cells that the reduced method simulated in detail.
    pub representatives: Vec<Place>,
    /// Each cell's `[x, y]`, if there are sensors.
    pub cell_positions: Vec<[f64; 2]>,
    /// Each sensor's `[x, y]`.
    pub sensor_positions: Vec<[f64; 2]>,
    /// Reasons to read the results with care.
    pub warnings: Vec<String>,
}

impl<'a> PackRun<'a> {
    /// A run without comparison, sensors or warnings.
    pub fn new(name: String, record: &'a Record<'a>) -> Self {
        Self {
            name,
            record,
            reduced: None,
            representatives: Vec::new(),
            cell_positions: Vec::new(),
            sensor_positions: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

/// The report of `cellfit pack`.
pub fn pack_report(run: &PackRun) -> String {
    let (record, design) = (run.record, run.record.design());
    let wiring = match design.topology() {
        _ if design.parallel() == 1 => "one string",
        Topology::Scm => "series cell modules",
        _ => "parallel cell modules",
    };
    let method = if record.method() == Method::Full { "full" } else { "reduced" };
    let (series, parallel) = (design.series(), design.parallel());
    let subtitle = format!(
        "Simulated by the {method} method: {series} in series × {parallel} in parallel, as {wiring}"
    );
    let mut page = Page::new(&run.name, subtitle);
    let (spreads, extremes) = (record.spreads(), record.extremes());
    page.headline("Current spread", format!("{} A", significant(spreads.current_a, 3)))
        .headline("SOC spread", format!("{} %", fixed(100.0 * spreads.soc, 2)))
        .headline("Temperature spread", format!("{} K", fixed(spreads.temperature_k, 1)))
        .headline("Lowest cell voltage", format!("{} V", fixed(extremes.lowest_voltage_v.value, 3)))
        .warnings(&run.warnings);
    limiting_cells(&mut page, record);
    over_time(&mut page, run);
    maps(&mut page, run);
    if let Some((_, differences)) = &run.reduced {
        comparison(&mut page, differences);
    }
    page.finish()
}

fn limiting_cells(page: &mut Page, record: &Record) {
    let extremes = record.extremes();
    let row = |what: &str, scale: f64, decimals, Extreme { cell, value, time_s, .. }| {
        let (series, parallel) = (cell.series.to_string(), cell.parallel.to_string());
        [what.to_owned(), fixed(scale * value, decimals), series, parallel, fixed(time_s, 1)]
    };
    let rows = [
        row("Lowest voltage / V", 1.0, 3, extremes.lowest_voltage_v),
        row("Highest voltage / V", 1.0, 3, extremes.highest_voltage_v),
        row("Lowest SOC / %", 100.0, 1, extremes.lowest_soc),
        row("Highest SOC / %", 100.0, 1, extremes.highest_soc),
        row("Largest current / A", 1.0, 2, extremes.largest_current_a),
        row("Highest temperature / °C", 1.0, 1, extremes.highest_temperature_c),
    ];
    page.section("Limiting cells");
    if record.passages().is_empty() {
        page.text("No cell passes a voltage or SOC limit.");
    }
    page.table(&["Extreme", "Value", "Series", "Parallel", "Time / s"], rows);
}

fn curve(record: &Record, value: impl Fn(&Moment) -> f64) -> Vec<(f64, f64)> {
    record.moments().iter().map(|moment| (moment.terminals.time_s / 60.0, value(moment))).collect()
}

fn over_time(page: &mut Page, run: &PackRun) {
    let lines = |title: &str, label: &str, value: &dyn Fn(&Moment) -> f64| {
        let mut figure = Figure::new(title, "Time / min", label);
        figure.line(run.reduced.map_or("", |_| "full"), INK, curve(run.record, value));
        if let Some((reduced, _)) = run.reduced {
            figure.dashed("reduced", ORANGE, curve(reduced, value));
        }
        figure
    };
    let envelope = |title: &str, label: &str, of: fn(&Moment) -> [f64; 2]| {
        let mut figure = Figure::new(title, "Time / min", label);
        let moments = run.record.moments().iter();
        figure.band("", BLUE, moments.map(|m| (m.terminals.time_s / 60.0, of(m)[0], of(m)[1])));
        for end in [0, 1] {
            figure.line(
                "lowest and highest cell",
                BLUE,
                curve(run.record, |moment| of(moment)[end]),
            );
        }
        figure
    };
    page.section("Pack and cells over time");
    page.figures([
        lines("Pack voltage", "Voltage / V", &|moment| moment.terminals.voltage_v),
        lines("Pack current", "Current / A", &|moment| moment.terminals.current_a),
        envelope("Cell current", "Current / A", |moment| moment.current_a),
        lines("Current spread", "Highest − lowest / A", &|m| m.current_a[1] - m.current_a[0]),
        envelope("Cell SOC", "SOC / %", |moment| moment.soc.map(|soc| 100.0 * soc)),
        lines("SOC spread", "Highest − lowest / %", &|m| 100.0 * (m.soc[1] - m.soc[0])),
        envelope("Cell voltage", "Voltage / V", |moment| moment.voltage_v),
        envelope("Cell temperature", "Temperature / °C", |moment| moment.temperature_c),
    ]);
}

fn maps(page: &mut Page, run: &PackRun) {
    let (record, cells) = (run.record, run.record.by_cell());
    let percent: Vec<f64> = cells.soc.iter().map(|soc| 100.0 * soc).collect();
    let initial: f64 = record.design().cells().iter().map(|member| member.soc).sum();
    let soc = match cells.soc.iter().sum::<f64>() > initial {
        true => map(record, "Final SOC", "%", &percent, f64::max).ramp(HEAT),
        false => map(record, "Final SOC", "%", &percent, f64::min).ramp(HEAT_REVERSED),
    };
    page.section("Map of the pack").text("In each map, the darkest cells are nearest to a limit.");
    page.figures([
        map(record, "Largest current", "A", &cells.current_a, f64::max),
        soc,
        map(record, "Lowest voltage", "V", &cells.voltage_v, f64::min).ramp(HEAT_REVERSED),
        map(record, "Highest temperature", "°C", &cells.temperature_c, f64::max),
    ]);
    page.figures((!run.sensor_positions.is_empty()).then(|| layout(run)));
    if !run.representatives.is_empty() {
        page.group("The cells that the reduced method simulates in detail", |page| {
            let row = |cell: &Place| [cell.series.to_string(), cell.parallel.to_string()];
            page.table(&["Series", "Parallel"], run.representatives.iter().map(row));
        });
    }
}

/// A heat map by series and parallel position. A tile of several cells shows the `worst` of them.
fn map(
    record: &Record,
    title: &str,
    unit: &str,
    values: &[f64],
    worst: fn(f64, f64) -> f64,
) -> Figure {
    let (series, parallel) = (record.design().series(), record.design().parallel());
    let (tall, wide) = (series.div_ceil(MOST_TILES), parallel.div_ceil(MOST_TILES));
    let mut tiles = vec![vec![f64::NAN; parallel.div_ceil(wide)]; series.div_ceil(tall)];
    for (k, &value) in values.iter().enumerate() {
        let tile = &mut tiles[k / parallel / tall][k % parallel / wide];
        *tile = worst(*tile, value);
    }
    let names = |count: usize, step| (1..=count).step_by(step).map(|k| k.to_string()).collect();
    let figure = Figure::new(title, "Parallel position", "Series position");
    let figure = figure.heat_map(names(parallel, wide), names(series, tall), tiles, unit);
    match tall * wide {
        1 => figure,
        _ => figure.note(format!("Each tile shows the most extreme of {tall} × {wide} cells.")),
    }
}

fn layout(run: &PackRun) -> Figure {
    let every = run.cell_positions.len().div_ceil(MOST_TILES * MOST_TILES).max(1);
    let mut figure = Figure::new("Cells and sensors", "x", "y").equal_axes();
    figure.rings("cell", GREY, run.cell_positions.iter().step_by(every).map(|&[x, y]| (x, y)));
    figure.dots("sensor", ORANGE, run.sensor_positions.iter().map(|&[x, y]| (x, y)));
    figure
}

fn comparison(page: &mut Page, differences: &Differences) {
    let row = |name: &str, scale: f64, Difference { rms, max, rms_percent_of_spread, .. }| {
        let share = fixed(rms_percent_of_spread.unwrap_or(f64::NAN), 2);
        [name.to_owned(), significant(scale * rms, 3), significant(scale * max, 3), share]
    };
    let rows = [
        row("Cell current / mA", 1e3, differences.cell_current_a),
        row("Cell SOC / %", 1e2, differences.cell_soc),
        row("Cell voltage / mV", 1e3, differences.cell_voltage_v),
        row("Pack voltage / mV", 1e3, differences.pack_voltage_v),
    ];
    page.section("Reduced minus full")
        .text("Over every row and cell. A spread is the most that two cells ever differ under the full method.")
        .table(&["Quantity", "RMS", "Maximum", "RMS / % of the spread"], rows);
}
