//! The equivalent circuit: its diagram, with our names beside the usual ones, and its total.

use cellfit_tables::{Axes, Table, Tables};

use super::Temperatures;
use crate::color::AMOUNT;
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{short, significant};

/// The width of each part of the diagram, and the height of its main wire.
const PITCH: usize = 300;
const WIRE: usize = 160;

pub(super) fn section(page: &mut Page, tables: &Tables, temperatures: &Temperatures) {
    let (mild_c, current_a) = (temperatures.mildest(), -tables.cell.nominal_capacity_ah);
    page.section("The circuit").text(format!(
        "The usual names, the table file's, and the values at 50 % SOC, {} °C and a discharge of 1C. \
         The file holds each time constant τ = R·C in place of C.",
        short(mild_c)
    ));
    page.diagram(&diagram(tables, |table| table.at(0.5, mild_c, current_a)));
    page.figures(total_resistance(tables, temperatures, current_a));
}

/// The source, R0 and the RC pairs in a row. It holds no text from the user.
fn diagram(tables: &Tables, at: impl Fn(&Table) -> f64) -> String {
    let (mut wires, mut labels) = (String::new(), String::new());
    let mut label = |part: usize, y: usize, lines: [String; 2]| {
        for (line, y) in lines.into_iter().zip([y, y + 32]) {
            let x = PITCH * part + PITCH / 2;
            labels += &format!("<text x=\"{x}\" y=\"{y}\" text-anchor=\"middle\">{line}</text>");
        }
    };
    let milliohms = |table| format!("{} mΩ", significant(1e3 * at(table), 3));
    let resistor = |lead: usize| format!("h{lead}v-16h100v32h-100v-16m100 0h{lead}");
    wires += &format!("M24 {WIRE}a8 8 0 1 0 0 .1h116m0-20v40m20-58v76m0-38h140{}", resistor(100));
    label(0, WIRE - 86, ["OCV".into(), format!("{} V", significant(at(&tables.ocv_v), 4))]);
    label(1, WIRE - 66, ["R0 = R_s".into(), milliohms(&tables.r_s_ohm)]);
    for (k, branch) in tables.branches().enumerate() {
        let name = if k == 0 { "surf".into() } else { format!("diff{k}") };
        let (part, number, left) = (k + 2, k + 1, PITCH * (k + 2));
        wires += &format!("M{left} {WIRE}h50v-50{}v50h50", resistor(50));
        wires += &format!("M{} {WIRE}v50h91m0-26v52m18-52v52m0-26h91v-50", left + 50);
        let (tau_s, farads) = (at(&branch.tau_s), at(&branch.tau_s) / at(&branch.r_ohm));
        let values = format!("{} F, τ = {} s", significant(farads, 3), significant(tau_s, 3));
        label(part, WIRE - 116, [format!("R{number} = R_{name}"), milliohms(&branch.r_ohm)]);
        label(part, WIRE + 110, [format!("C{number} = τ_{name} / R{number}"), values]);
    }
    let end = PITCH * (tables.branches().count() + 2);
    format!(
        "<svg viewBox=\"0 0 {} 320\" role=\"img\" aria-label=\"The equivalent circuit\">\
         <path d=\"{wires}M{end} {WIRE}a8 8 0 1 0 0-.1\"/>{labels}</svg>",
        end + 30
    )
}

/// The sum of the resistances over SOC and temperature, as lines and as a map.
fn total_resistance(tables: &Tables, temperatures: &Temperatures, current_a: f64) -> [Figure; 2] {
    let parts = || tables.branches().map(|branch| &branch.r_ohm).chain([&tables.r_s_ohm]);
    let total =
        |soc: f64, celsius: f64| 1e3 * parts().map(|r| r.at(soc, celsius, current_a)).sum::<f64>();
    let title = "Total resistance at a discharge of 1C";
    let mut lines = Figure::new(title, "SOC / %", "R0 + R1 + … / mΩ")
        .note("What a long load settles to. A pulse of some seconds meets less.");
    let nodes = parts().flat_map(|table| &table.axes().soc).filter(|soc| (0.0..1.0).contains(*soc));
    let nodes = Axes::merged(nodes.chain(&[0.0, 1.0]));
    for &celsius in &temperatures.0 {
        let points = nodes.iter().map(|&soc| (100.0 * soc, total(soc, celsius)));
        lines.line(&format!("{} °C", short(celsius)), temperatures.color(celsius), points);
    }
    let tenths = || (1..=10).map(|k| f64::from(k) / 10.0);
    let map = Figure::new(title, "SOC / %", "Temperature / °C").heat_map(
        tenths().map(|soc| short(100.0 * soc)).collect(),
        temperatures.0.iter().copied().map(short).collect(),
        temperatures.0.iter().map(|&c| tenths().map(|soc| total(soc, c)).collect()).collect(),
        "mΩ",
    );
    [lines.log_y(), map.ramp(AMOUNT)]
}
