//! The tables as figures, with their intervals and the nodes that measurements reached.

use cellfit_fit::characterize::{Characterization, EpisodeFit, Sample};
use cellfit_lab::{extent, median};
use cellfit_tables::{Table, Tables};

use super::{Temperatures, between, nearest};
use crate::color::{BLUE, Color, GREY};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short, significant};

const SOC: &str = "SOC / %";
/// The half-width of a 95 % interval in standard errors.
const Z_95: f64 = 1.96;

/// Adds the OCV beside the voltages that long rests reached.
pub(super) fn open_circuit(page: &mut Page, fit: &Characterization, temperatures: &Temperatures) {
    let ocv_v = &fit.tables.ocv_v;
    let mild_c = temperatures.mildest();
    let mut curve = Figure::new(format!("OCV at {} °C", short(mild_c)), SOC, "Voltage / V");
    let mut offset = Figure::new("Rested voltage minus OCV", SOC, "Difference / mV")
        .note("A rest that is too short ends below the OCV after a discharge.");
    curve.line("table", BLUE, over_soc(ocv_v, |soc| ocv_v.at(soc, mild_c, 0.0)));
    offset.level("", GREY, 0.0);
    let mut episodes: Vec<&EpisodeFit> = fit.records.iter().flat_map(|r| &r.episodes).collect();
    episodes.sort_by(|a, b| a.temperature_c.total_cmp(&b.temperature_c));
    let mut rested = false;
    for episode in episodes {
        let tested = temperatures.0.iter().copied();
        let shown_c = nearest(tested, episode.temperature_c).unwrap_or(mild_c);
        let (label, color) =
            (format!("rests at {} °C", short(shown_c)), temperatures.color(shown_c));
        let rests = || episode.samples.iter().filter(|sample| sample.relaxed);
        let above_mv =
            |s: &Sample| 1e3 * (s.measured_v - ocv_v.at(s.soc, episode.temperature_c, 0.0));
        rested |= rests().next().is_some();
        curve.dots(&label, color, rests().map(|s| (100.0 * s.soc, s.measured_v)));
        offset.dots(&label, color, rests().map(|s| (100.0 * s.soc, above_mv(s))));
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
    if let Some(hysteresis) = &fit.tables.hysteresis {
        let magnitude = Quantity::unlisted("Hysteresis", "mV", 1e3, &hysteresis.magnitude_v);
        figures.push(magnitude.against_soc(temperatures, 0.0).y_including(0.0));
    }
    page.section("Open-circuit voltage").figures(figures);
}

/// Adds a summary of the resistances and time constants, and figures of those that vary.
pub(super) fn circuit(page: &mut Page, tables: &Tables, temperatures: &Temperatures) {
    let named = tables.named();
    let quantities: Vec<Quantity> =
        named.iter().filter_map(|(name, table)| Quantity::named(tables, name, table)).collect();
    page.section("Resistances and time constants");
    page.text(
        "Filled markers are nodes that measurements reached. Hollow ones were filled in from their \
         neighbours and deserve less trust. Bands are 95 % intervals.",
    );
    let headers = ["Table", "Values", "Nodes", "Measured / %", "Typical interval / %"];
    page.table(&headers, quantities.iter().map(Quantity::summary));
    let one_c_a = tables.cell.nominal_capacity_ah;
    let varying = quantities.iter().filter(|quantity| quantity.varies());
    let (pairs, singles): (Vec<_>, Vec<_>) =
        varying.partition(|quantity| quantity.table.axes().current_a.len() > 1);
    let pairs = pairs.into_iter().flat_map(|quantity| {
        let current_a = quantity.measured_current_near(-one_c_a);
        [quantity.against_soc(temperatures, current_a), quantity.against_current(temperatures)]
    });
    let slowest = tables.surface_soc.as_ref().and_then(|surface| surface.modes.first());
    let slowest =
        slowest.map(|mode| Quantity::unlisted("τ of the surface SOC", "s", 1.0, &mode.tau_s));
    let singles = singles.into_iter().chain(slowest.iter().filter(|quantity| quantity.varies()));
    page.figures(pairs.chain(singles.map(|quantity| match quantity.table.axes().soc.len() {
        0 | 1 => quantity.against_temperature(),
        _ => quantity.against_soc(temperatures, -one_c_a),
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

    /// The node of the current axis nearest to `current_a`, among those measured if any are.
    fn measured_current_near(&self, current_a: f64) -> f64 {
        let axes = self.table.axes();
        if axes.current_a.len() < 2 {
            return current_a;
        }
        let reached = axes.nodes().filter(|&node| self.is_measured(node)).map(|node| node[2]);
        nearest(reached, current_a).unwrap_or(current_a)
    }

    fn against_soc(&self, temperatures: &Temperatures, current_a: f64) -> Figure {
        let title = match self.table.axes().current_a.len() {
            0 | 1 => self.symbol.clone(),
            _ => format!("{} at {} A", self.symbol, short(current_a)),
        };
        let nodes = soc_nodes(self.table).map(|soc| (100.0 * soc, soc, current_a));
        self.figure(title, SOC, &self.isotherms(temperatures, &nodes.collect::<Vec<_>>()))
    }

    fn against_current(&self, temperatures: &Temperatures) -> Figure {
        let soc = nearest(self.table.axes().soc.iter().copied(), 0.5).unwrap_or(0.5);
        let title = format!("{} at {} % SOC", self.symbol, short(100.0 * soc));
        let nodes = self.table.axes().current_a.iter().map(|&amps| (amps, soc, amps));
        self.figure(title, "Current / A", &self.isotherms(temperatures, &nodes.collect::<Vec<_>>()))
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
        for (_, color, nodes) in lines {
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
