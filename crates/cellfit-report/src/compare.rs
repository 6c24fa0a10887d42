//! The report of `cellfit compare`: table files overlaid, and their differences from the first.

use cellfit_sim::compare::{Compared, Comparison, Figures, Reference};
use cellfit_sim::limits::{Direction, Limits, Pulse, Rate};

use crate::color::{GREY, category};
use crate::figure::Figure;
use crate::limits::{Value, marked_line, milliohms, powers_w};
use crate::page::Page;
use crate::text::{fixed, short, significant};

const SOC: &str = "SOC / %";

/// `(x, y, measured)` along a line.
type Curve = Vec<(f64, f64, bool)>;

/// The report of `cellfit compare`.
pub fn compare_report(comparison: &Comparison) -> String {
    let Comparison { reference, cells, warnings, .. } = comparison;
    let Reference { soc, temperature_c, duration_s, .. } = *reference;
    let subtitle = format!(
        "At {} °C and {} % SOC, with pulses of {} s. SOC, C-rate and voltage limits are each cell's own.",
        short(temperature_c),
        short(100.0 * soc),
        short(duration_s)
    );
    let mut page = Page::new("Table files compared", subtitle);
    page.warnings(warnings);
    if let [first, only] = &cells[..] {
        headlines(&mut page, first, only);
    }
    figures(&mut page, cells);
    open_circuit(&mut page, cells);
    let mut pulses = |heading: &str,
                      y_label: &str,
                      values: fn(&Limits) -> Vec<Value>,
                      direction| {
        let slice = |cell: &Compared, x: &dyn Fn(Pulse) -> Option<f64>| -> Curve {
            let own = values(&cell.limits).into_iter().filter(|v| v.pulse.direction == direction);
            own.filter_map(|v| Some((x(v.pulse)?, v.value, v.measured))).collect()
        };
        let over_soc = |cell: &Compared| {
            slice(cell, &|p| (p.temperature_c == temperature_c).then_some(100.0 * p.soc))
        };
        let over_celsius =
            |cell: &Compared| slice(cell, &|p| (p.soc == soc).then_some(p.temperature_c));
        let at =
            [format!("At {} °C", short(temperature_c)), format!("At {} % SOC", short(100.0 * soc))];
        let mut figures = vec![overlay(Figure::new(&at[0], SOC, y_label), cells, over_soc)];
        figures.push(change(cells, over_soc));
        if cells.iter().any(|cell| cell.limits.settings.temperatures_c.len() > 1) {
            figures.push(overlay(
                Figure::new(&at[1], "Temperature / °C", y_label),
                cells,
                over_celsius,
            ));
        }
        page.section(heading).figures(figures);
    };
    pulses("DC resistance at 1C", "Resistance / mΩ", milliohms, Direction::Discharge);
    pulses("Discharge power limit", "Power / W", powers_w, Direction::Discharge);
    pulses("Charge power limit", "Power / W", powers_w, Direction::Charge);
    rates(&mut page, cells, temperature_c);
    page.finish()
}

fn signed(percent: f64) -> String {
    format!("{}{} %", if percent >= 0.05 { "+" } else { "" }, fixed(percent, 1))
}

fn headlines(page: &mut Page, first: &Compared, other: &Compared) {
    let change = &other.difference_percent;
    page.headline("Capacity", signed(change.capacity_ah))
        .headline(
            "OCV, RMS difference",
            format!("{} mV", fixed(1e3 * other.ocv_rms_difference_v, 1)),
        )
        .headline("DC resistance", signed(change.dcir_ohm))
        .headline("Discharge power", signed(change.discharge_power_w))
        .text(format!("The tiles give {} against {}.", other.label, first.label));
}

/// A row for each cell, with its figures and their change.
fn figures(page: &mut Page, cells: &[Compared]) {
    type Column = (&'static str, fn(&Figures) -> f64, f64);
    let columns: [Column; 6] = [
        ("Capacity / A·h", |own| own.capacity_ah, 1.0),
        ("At 1C / A·h", |own| own.capacity_1c_ah, 1.0),
        ("At 1C / W·h", |own| own.energy_1c_wh, 1.0),
        ("DCIR / mΩ", |own| own.dcir_ohm, 1e3),
        ("Discharge / W", |own| own.discharge_power_w, 1.0),
        ("Charge / W", |own| own.charge_power_w, 1.0),
    ];
    let row = |(k, cell): (usize, &Compared)| -> Vec<String> {
        let entry = |&(_, of, scale): &Column| match significant(scale * of(&cell.figures), 4) {
            value if k == 0 => value,
            value => format!("{value} ({})", signed(of(&cell.difference_percent))),
        };
        [cell.label.clone()].into_iter().chain(columns.iter().map(entry)).collect()
    };
    let headers = [&["Table file"][..], &columns.map(|column| column.0)].concat();
    page.section("Figures").table(&headers, cells.iter().enumerate().map(row));
    page.text(
        "In the plots, filled markers lie where measurements reached, and hollow ones beyond.",
    );
}

fn open_circuit(page: &mut Page, cells: &[Compared]) {
    let mut curves = Figure::new("OCV", SOC, "Voltage / V");
    let most_mv = cells.iter().map(|cell| 2e3 * cell.ocv_max_difference_v).fold(1.0, f64::max);
    let mut gaps = Figure::new("Difference from the first", SOC, "Difference / mV")
        .y_within(-most_mv, most_mv);
    gaps.level("", GREY, 0.0);
    for (k, cell) in cells.iter().enumerate() {
        let last = (cell.ocv_curve_v.len() - 1) as f64;
        let percent = || (0..).map(|node| 100.0 * f64::from(node) / last);
        curves.line(&cell.label, category(k), percent().zip(cell.ocv_curve_v.iter().copied()));
        let pairs = cell.ocv_curve_v.iter().zip(&cells[0].ocv_curve_v).filter(|_| k > 0);
        gaps.line(
            &cell.label,
            category(k),
            percent().zip(pairs.map(|(own, base)| 1e3 * (own - base))),
        );
    }
    let row = |cell: &Compared| {
        let volts = [cell.difference.ocv_v, cell.ocv_rms_difference_v, cell.ocv_max_difference_v];
        [cell.label.clone()].into_iter().chain(volts.map(|volts| fixed(1e3 * volts, 1)))
    };
    let headers =
        ["Table file", "Difference / mV", "RMS from 5 to 95 % SOC / mV", "Largest there / mV"];
    page.section("Open-circuit voltage").table(&headers, cells.iter().skip(1).map(row));
    page.figures([curves, gaps]);
}

fn overlay(mut figure: Figure, cells: &[Compared], curve: impl Fn(&Compared) -> Curve) -> Figure {
    for (k, cell) in cells.iter().enumerate() {
        marked_line(&mut figure, &cell.label, category(k), &curve(cell));
    }
    figure.y_including(0.0)
}

/// Each cell's curve over SOC as a percentage above the first cell's.
fn change(cells: &[Compared], curve: impl Fn(&Compared) -> Curve) -> Figure {
    let mut figure =
        Figure::new("Difference from the first", SOC, "Difference / %").y_within(-100.0, 400.0);
    figure.level("", GREY, 0.0);
    let base = cells.first().map(&curve).unwrap_or_default();
    for (k, cell) in cells.iter().enumerate().skip(1) {
        let against = |(x, y, measured): (f64, f64, bool)| {
            let &(_, first, also) = base.iter().find(|point| point.0 == x)?;
            Some((x, 100.0 * (y / first - 1.0), measured && also))
        };
        let points: Curve = curve(cell).into_iter().filter_map(against).collect();
        marked_line(&mut figure, &cell.label, category(k), &points);
    }
    figure
}

fn rates(page: &mut Page, cells: &[Compared], temperature_c: f64) {
    let figure = |what: &str, unit: &str, value: fn(&Rate) -> f64| {
        let title = format!("{what} at {} °C", short(temperature_c));
        overlay(Figure::new(title, "C-rate", &format!("{what} / {unit}")).log_x(), cells, |cell| {
            let own = cell.limits.rates.iter().filter(|rate| rate.temperature_c == temperature_c);
            own.map(|rate| (rate.c_rate, value(rate), rate.measured)).collect()
        })
    };
    page.section("Capacity and energy over rate");
    page.figures([
        figure("Capacity", "A·h", |r| r.capacity_ah),
        figure("Energy", "W·h", |r| r.energy_wh),
    ]);
}
