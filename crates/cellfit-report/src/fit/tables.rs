//! The tables as figures, with their intervals and the nodes that measurements reached.

use cellfit_fit::characterize::{EpisodeFit, Sample};
use cellfit_lab::{extent, median};
use cellfit_sim::equations::table_soc;
use cellfit_tables::{Table, Tables};

use super::{Temperatures, Test, between, nearest};
use crate::color::{BLUE, Color, GREY};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{c_rate, fixed, short, significant};

const SOC: &str = "SOC / %";
/// The half-width of a 95 % interval in standard errors.
const Z_95: f64 = 1.96;
/// A rest on the steep end of the OCV must not flatten all the others.
const WIDEST_MV: f64 = 120.0;
/// The C-rates at which a table may be sliced, the most wanted first.
const ROUND_RATES: [f64; 9] = [-1.0, -0.5, -2.0, -0.2, -3.0, -0.1, -5.0, 1.0, 0.5];

/// Adds the OCV beside the voltages that long rests reached.
pub(super) fn open_circuit(
    page: &mut Page,
    tables: &Tables,
    tests: &[Test],
    temperatures: &Temperatures,
) {
    let ocv_v = &tables.ocv_v;
    let mild_c = temperatures.mildest();
    let mut curve = Figure::new(format!("OCV at {} °C", short(mild_c)), SOC, "Voltage / V");
    let mut offset = Figure::new("Rested voltage minus OCV", SOC, "Difference / mV")
        .y_within(-WIDEST_MV, WIDEST_MV)
        .note("After a discharge, hysteresis and a rest that is too short both end below the OCV.");
    curve.line("table", BLUE, over_soc(ocv_v, |soc| ocv_v.at(soc, mild_c, 0.0)));
    offset.level("", GREY, 0.0);
    let mut episodes: Vec<(f64, &EpisodeFit)> = Vec::new();
    for test in tests {
        episodes.extend(test.used.episodes.iter().map(|e| (test.label_c(e.temperature_c), e)));
    }
    episodes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut rested = false;
    for (label_c, episode) in episodes {
        let shown_c = nearest(temperatures.0.iter().copied(), label_c).unwrap_or(mild_c);
        let (label, color) =
            (format!("rests at {} °C", short(shown_c)), temperatures.color(shown_c));
        let rests = || episode.samples.iter().filter(|sample| sample.relaxed);
        let soc = |s: &Sample| table_soc(tables, s.soc, episode.temperature_c);
        let above_mv =
            |s: &Sample| 1e3 * (s.measured_v - ocv_v.at(soc(s), episode.temperature_c, 0.0));
        rested |= rests().next().is_some();
        curve.dots(&label, color, rests().map(|s| (100.0 * soc(s), s.measured_v)));
        offset.dots(&label, color, rests().map(|s| (100.0 * soc(s), above_mv(s))));
    }
    let mut figures = vec![curve];
    figures.extend(rested.then_some(offset));
    if ocv_v.axes().temperature_c.len() > 1 && temperatures.0.len() > 1 {
        let title = format!("OCV minus that at {} °C", short(mild_c));
        let mut shift = Figure::new(title, SOC, "Difference / mV");
        for &celsius in &temperatures.0 {
            let shift_mv = |soc| 1e3 * (ocv_v.at(soc, celsius, 0.0) - ocv_v.at(soc, mild_c, 0.0));
            let label = format!("{} °C", short(celsius));
            shift.line(&label, temperatures.color(celsius), over_soc(ocv_v, shift_mv));
        }
        figures.push(shift);
    }
    if let Some(hysteresis) = &tables.hysteresis {
        let magnitude = Quantity::unlisted("Hysteresis", "mV", 1e3, &hysteresis.magnitude_v);
        figures.push(magnitude.against_soc(temperatures, 0.0, 0.0).y_including(0.0));
    }
    page.section("Open-circuit voltage");
    if let Some(usable) = &tables.usable_capacity {
        figures.push(
            Quantity::unlisted("Usable capacity", "%", 100.0, &usable.share).against_temperature(),
        );
        page.text(
            "The cell gives only a share of its capacity in the cold. Wherever this report draws a \
             table, SOC runs from 100 to 0 % over that share.",
        );
    }
    page.figures(figures);
}

/// Adds a summary of the resistances and time constants, and figures of those that vary.
pub(super) fn resistances(page: &mut Page, tables: &Tables, temperatures: &Temperatures) {
    let named = tables.named();
    let quantities: Vec<Quantity> =
        named.iter().filter_map(|(name, table)| Quantity::named(tables, name, table)).collect();
    page.section("Resistances and time constants");
    page.text(
        "Filled markers are nodes that measurements reached. Hollow ones were filled in from their \
         neighbours and deserve less trust. A band is the 95 % interval at the mildest temperature.",
    );
    let headers = ["Table", "Values", "Nodes", "Measured / %", "Typical interval / %"];
    page.table(&headers, quantities.iter().map(Quantity::summary));
    let one_c_a = tables.cell.nominal_capacity_ah;
    let varying = quantities.iter().filter(|quantity| quantity.varies());
    let (pairs, singles): (Vec<_>, Vec<_>) =
        varying.partition(|quantity| quantity.table.axes().current_a.len() > 1);
    let pairs = pairs.into_iter().flat_map(|quantity| {
        let rate = quantity.measured_round_rate(temperatures, one_c_a);
        [
            quantity.against_soc(temperatures, rate, one_c_a),
            quantity.against_current(temperatures, one_c_a),
        ]
    });
    let slowest = tables.surface_soc.as_ref().and_then(|surface| surface.modes.first());
    let slowest =
        slowest.map(|mode| Quantity::unlisted("τ of the surface SOC", "s", 1.0, &mode.tau_s));
    let singles = singles.into_iter().chain(slowest.iter().filter(|quantity| quantity.varies()));
    page.figures(pairs.chain(singles.map(|quantity| match quantity.table.axes().soc.len() {
        0 | 1 => quantity.against_temperature(),
        _ => quantity.against_soc(temperatures, -1.0, one_c_a),
    })));
}

/// Empty, full, and the table's nodes between them.
fn soc_nodes(table: &Table) -> impl Iterator<Item = f64> {
    let between = table.axes().soc.iter().copied().filter(|&soc| 0.0 < soc && soc < 1.0);
    [0.0].into_iter().chain(between).chain([1.0])
}

fn over_soc(table: &Table, value: impl Fn(f64) -> f64) -> impl Iterator<Item = (f64, f64)> {
    soc_nodes(table).map(move |soc| (100.0 * soc, value(soc)))
}

/// A label, a colour, and for each x the table's node.
type Line = (String, Color, Vec<(f64, [f64; 3])>);

/// A table as it is shown.
struct Quantity<'a> {
    symbol: String,
    unit: &'static str,
    scale: f64,
    table: &'a Table,
    measured: Option<&'a Table>,
    log_error: Option<&'a Table>,
}

impl<'a> Quantity<'a> {
    fn unlisted(symbol: &str, unit: &'static str, scale: f64, table: &'a Table) -> Self {
        Self { symbol: symbol.into(), unit, scale, table, measured: None, log_error: None }
    }

    /// The resistance or time constant that the table file calls `name`.
    fn named(tables: &'a Tables, name: &str, table: &'a Table) -> Option<Self> {
        let (symbol, unit, scale) = match name.strip_prefix("tau_") {
            Some(rest) => (format!("τ_{}", rest.strip_suffix("_s")?), "s", 1.0),
            None => (format!("R_{}", name.strip_prefix("r_")?.strip_suffix("_ohm")?), "mΩ", 1e3),
        };
        let (measured, log_error) = (tables.measured.get(name), tables.uncertainty.get(name));
        Some(Self { symbol, unit, scale, table, measured, log_error })
    }

    fn range(&self) -> [f64; 2] {
        extent(self.table.values().iter().map(|value| self.scale * value))
    }

    fn varies(&self) -> bool {
        self.range()[0] < self.range()[1]
    }

    fn is_measured(&self, [z, t, i]: [f64; 3]) -> bool {
        self.measured.is_some_and(|flags| flags.at(z, t, i) >= 0.5)
    }

    /// The factor between a value and either end of its interval.
    fn spread(&self, [z, t, i]: [f64; 3]) -> f64 {
        self.log_error.map_or(f64::NAN, |errors| (Z_95 * errors.at(z, t, i)).exp())
    }

    fn summary(&self) -> [String; 5] {
        let nodes = self.table.values().len();
        let reached: Vec<_> = self.table.axes().nodes().filter(|&n| self.is_measured(n)).collect();
        let share = self.measured.map_or(f64::NAN, |_| reached.len() as f64 / nodes as f64);
        let spread = median(reached.iter().map(|&node| self.spread(node))).unwrap_or(f64::NAN);
        [
            self.symbol.clone(),
            format!("{} {}", between(self.range().map(|value| significant(value, 3))), self.unit),
            nodes.to_string(),
            fixed(100.0 * share, 0),
            significant(100.0 * (spread - 1.0), 2),
        ]
    }

    /// A round C-rate at which the table was measured, or else a discharge of 1C.
    fn measured_round_rate(&self, temperatures: &Temperatures, one_c_a: f64) -> f64 {
        let node = |soc, rate: f64| [soc, temperatures.mildest(), rate * one_c_a];
        let measured =
            |rate: &f64| soc_nodes(self.table).any(|soc| self.is_measured(node(soc, *rate)));
        ROUND_RATES.into_iter().find(measured).unwrap_or(ROUND_RATES[0])
    }

    fn against_soc(&self, temperatures: &Temperatures, rate: f64, one_c_a: f64) -> Figure {
        let way = if rate > 0.0 { "charge" } else { "discharge" };
        let title = match self.table.axes().current_a.len() {
            0 | 1 => self.symbol.clone(),
            _ => format!("{} at a {way} of {}", self.symbol, c_rate(rate)),
        };
        let nodes = soc_nodes(self.table).map(|soc| (100.0 * soc, soc, rate * one_c_a));
        self.figure(title, SOC, &self.isotherms(temperatures, &nodes.collect::<Vec<_>>()))
    }

    fn against_current(&self, temperatures: &Temperatures, one_c_a: f64) -> Figure {
        let nodes = self.table.axes().current_a.iter().map(|&amps| (amps / one_c_a, 0.5, amps));
        let lines = self.isotherms(temperatures, &nodes.collect::<Vec<_>>());
        self.figure(format!("{} at 50 % SOC", self.symbol), "C-rate, positive on charge", &lines)
    }

    fn against_temperature(&self) -> Figure {
        let nodes = self.table.axes().temperature_c.iter().map(|&t| (t, [0.5, t, 0.0]));
        self.figure(
            self.symbol.clone(),
            "Temperature / °C",
            &[(String::new(), BLUE, nodes.collect())],
        )
    }

    /// A line for each temperature through `nodes`, which are (x, SOC, current).
    fn isotherms(&self, temperatures: &Temperatures, nodes: &[(f64, f64, f64)]) -> Vec<Line> {
        let at = |celsius| nodes.iter().map(|&(x, soc, amps)| (x, [soc, celsius, amps])).collect();
        if self.table.axes().temperature_c.len() < 2 {
            return vec![(String::new(), BLUE, at(temperatures.mildest()))];
        }
        let line = |&t: &f64| (format!("{} °C", short(t)), temperatures.color(t), at(t));
        temperatures.0.iter().map(line).collect()
    }

    fn figure(&self, title: String, x_label: &str, lines: &[Line]) -> Figure {
        let value = |[z, t, i]: [f64; 3]| self.scale * self.table.at(z, t, i);
        let point = |&(x, node): &(f64, [f64; 3])| (x, value(node));
        let band = |&(x, at): &(f64, [f64; 3])| {
            (x, value(at) / self.spread(at), value(at) * self.spread(at))
        };
        let [low, high] = extent(lines.iter().flat_map(|line| &line.2).map(|at| point(at).1));
        let y_label = format!("{} / {}", self.symbol, self.unit);
        // A wide interval at one node must not flatten every line.
        let mut figure = Figure::new(title, x_label, &y_label).y_within(low / 2.0, high * 2.0);
        // Bands that overlap could not be told apart.
        let from_room_k =
            |line: &&Line| line.2.first().map_or(0.0, |(_, [_, t, _])| (t - 25.0).abs());
        if let Some((_, color, nodes)) =
            lines.iter().min_by(|a, b| from_room_k(a).total_cmp(&from_room_k(b)))
        {
            figure.band("", *color, nodes.iter().map(band));
        }
        for (label, color, nodes) in lines {
            figure.line(label, *color, nodes.iter().map(point));
            if self.measured.is_some() {
                figure.dots(
                    "",
                    *color,
                    nodes.iter().filter(|at| self.is_measured(at.1)).map(point),
                );
                figure.rings(
                    "",
                    *color,
                    nodes.iter().filter(|at| !self.is_measured(at.1)).map(point),
                );
            }
        }
        if self.measured.is_some() && low > 0.0 && high > 8.0 * low {
            figure.log_y()
        } else {
            figure
        }
    }
}
