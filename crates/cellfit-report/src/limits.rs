//! The report of `cellfit limits`: what a BMS or pack engineer takes away.

use cellfit_lab::extent;
use cellfit_sim::limits::{Direction, Limits, Pulse, Rate, Settings};
use cellfit_tables::Tables;

use crate::color::{AMOUNT, COLD_TO_HOT, Color};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{c_rate, fixed, short, significant};

/// A map has room for the values of so many columns.
const MOST_COLUMNS: usize = 11;

/// A figure of one pulse, and whether measurements reached it.
#[derive(Clone, Copy)]
pub(crate) struct Value {
    pub(crate) pulse: Pulse,
    pub(crate) value: f64,
    pub(crate) measured: bool,
}

/// The magnitudes of the power limits.
pub(crate) fn powers_w(limits: &Limits) -> Vec<Value> {
    let values = limits.pulses.iter();
    values.map(|l| Value { pulse: l.pulse, value: l.power_w.abs(), measured: l.measured }).collect()
}

fn currents_a(limits: &Limits) -> Vec<Value> {
    let values = limits.pulses.iter();
    values
        .map(|l| Value { pulse: l.pulse, value: l.current_a.abs(), measured: l.measured })
        .collect()
}

/// The DC resistances in mΩ, of the pulses that the cell can take.
pub(crate) fn milliohms(limits: &Limits) -> Vec<Value> {
    let values = limits.resistances.iter().filter(|r| r.within_limits);
    values.map(|r| Value { pulse: r.pulse, value: 1e3 * r.r_ohm, measured: r.measured }).collect()
}

/// Adds a line through `(x, y, measured)`, with a filled marker where it is measured.
pub(crate) fn marked_line(figure: &mut Figure, label: &str, color: Color, at: &[(f64, f64, bool)]) {
    let only = |wanted: bool| at.iter().filter(move |p| p.2 == wanted).map(|p| (p.0, p.1));
    figure.line(label, color, at.iter().map(|&(x, y, _)| (x, y)));
    figure.dots("", color, only(true)).rings("", color, only(false));
}

/// The report of `cellfit limits`.
pub fn limits_report(tables: &Tables, limits: &Limits) -> String {
    let grid = Grid(&limits.settings);
    let mut page = Page::new(&tables.cell.name, grid.bounds());
    page.warnings(limits.warnings());
    let (powers_w, currents_a, milliohms) =
        (powers_w(limits), currents_a(limits), milliohms(limits));
    grid.headlines(&mut page, &powers_w, &milliohms, &limits.rates);
    page.text(
        "Each pulse starts from rest, with the cell's surface held at its temperature. Filled markers \
         and plain numbers lie where measurements reached. Hollow markers and pale numbers in brackets \
         are the model's extrapolation: test them before a product relies on them.",
    );
    for direction in Direction::BOTH {
        page.section(format!("Limits on {}", direction.name()));
        grid.each_duration(&mut page, |duration_s| {
            let at =
                |what: &str, unit, values| grid.pair(what, unit, values, direction, duration_s);
            [at("Power", "W", &powers_w), at("Current", "A", &currents_a)]
                .into_iter()
                .flatten()
                .collect()
        });
    }
    page.section("DC resistance").text(format!(
        "The change of voltage over a pulse of {}, divided by its current. It includes the change of \
         the OCV, as a tester's does. Pulses that would pass a limit are left out.",
        c_rate(limits.settings.dcir_c_rate.unwrap_or(f64::NAN))
    ));
    grid.each_duration(&mut page, |duration_s| {
        let at = |direction| grid.pair("Resistance", "mΩ", &milliohms, direction, duration_s);
        Direction::BOTH.into_iter().flat_map(at).collect()
    });
    grid.rates(&mut page, &limits.rates);
    page.finish()
}

fn doubted(text: String, measured: bool) -> String {
    if measured { text } else { format!("({text})") }
}

struct Grid<'a>(&'a Settings);

impl Grid<'_> {
    fn bounds(&self) -> String {
        let Settings { voltage_min_v, voltage_max_v, max_discharge_a, max_charge_a, .. } = *self.0;
        let [low, high] = [voltage_min_v, voltage_max_v].map(|v| short(v.unwrap_or(f64::NAN)));
        let mut text = format!("Current and power limits between {low} and {high} V");
        for (most_a, way) in [(max_discharge_a, "discharge"), (max_charge_a, "charge")] {
            text.extend(
                most_a.map(|most_a| format!(", with at most {} A on {way}", short(most_a))),
            );
        }
        text
    }

    fn color(&self, temperature_c: f64) -> Color {
        COLD_TO_HOT.at(temperature_c, extent(self.0.temperatures_c.iter().copied()))
    }

    fn headlines(&self, page: &mut Page, powers_w: &[Value], milliohms: &[Value], rates: &[Rate]) {
        let Pulse { soc, temperature_c: celsius, duration_s, .. } = self.0.usual();
        let at =
            format!("{} s, {} % SOC, {} °C", short(duration_s), short(100.0 * soc), short(celsius));
        for (what, unit, values, direction) in [
            ("Discharge power", "W", powers_w, Direction::Discharge),
            ("Charge power", "W", powers_w, Direction::Charge),
            ("DC resistance", "mΩ", milliohms, Direction::Discharge),
        ] {
            let mut line = isotherm(values, direction, duration_s, celsius);
            if let Some(Value { value, measured, .. }) = line.find(|own| own.pulse.soc == soc) {
                let text = format!("{} {unit}", significant(value, 3));
                page.headline(format!("{what}, {at}"), doubted(text, measured));
            }
        }
        let usual = crate::fit::nearest(self.0.c_rates.iter().copied(), 1.0).unwrap_or(1.0);
        for rate in rates.iter().filter(|r| r.temperature_c == celsius && r.c_rate == usual) {
            let [ah, wh] = [rate.capacity_ah, rate.energy_wh].map(|value| significant(value, 3));
            let label = format!("Discharge at {}, {} °C", c_rate(usual), short(celsius));
            page.headline(label, doubted(format!("{ah} A·h, {wh} W·h"), rate.measured));
        }
    }

    /// Shows the figures of the usual duration, and folds the others' away.
    fn each_duration(&self, page: &mut Page, figures: impl Fn(f64) -> Vec<Figure>) {
        let usual_s = self.0.usual().duration_s;
        page.figures(figures(usual_s));
        for &duration_s in self.0.durations_s.iter().filter(|&&other_s| other_s != usual_s) {
            page.group(format!("For {} s", short(duration_s)), |page| {
                page.figures(figures(duration_s));
            });
        }
    }

    /// One quantity over SOC and temperature, as lines and as a map.
    fn pair(
        &self,
        what: &str,
        unit: &str,
        values: &[Value],
        direction: Direction,
        duration_s: f64,
    ) -> [Figure; 2] {
        let title = format!("{what}, {} s {}", short(duration_s), direction.name());
        let mut lines =
            Figure::new(&title, "SOC / %", &format!("{what} / {unit}")).y_including(0.0);
        let every = self.0.soc.len().div_ceil(MOST_COLUMNS);
        let columns: Vec<f64> = self.0.soc.iter().copied().step_by(every).collect();
        let (mut cells, mut doubtful) = (Vec::new(), Vec::new());
        for &celsius in &self.0.temperatures_c {
            let line = || isotherm(values, direction, duration_s, celsius);
            let points: Vec<_> =
                line().map(|v| (100.0 * v.pulse.soc, v.value, v.measured)).collect();
            marked_line(
                &mut lines,
                &format!("{} °C", short(celsius)),
                self.color(celsius),
                &points,
            );
            let row = || columns.iter().map(|&soc| line().find(|own| own.pulse.soc == soc));
            cells.push(row().map(|own| own.map_or(f64::NAN, |own| own.value)).collect());
            doubtful.push(row().map(|own| own.is_some_and(|own| !own.measured)).collect());
        }
        let columns = columns.iter().map(|soc| short(100.0 * soc)).collect();
        let rows = self.0.temperatures_c.iter().copied().map(short).collect();
        let map =
            Figure::new(title, "SOC / %", "Temperature / °C").heat_map(columns, rows, cells, unit);
        [lines, map.ramp(AMOUNT).doubtful(doubtful)]
    }

    fn rates(&self, page: &mut Page, rates: &[Rate]) {
        let isotherms = || rates.chunk_by(|a, b| a.temperature_c == b.temperature_c);
        let figure = |what: &str, unit: &str, value: fn(&Rate) -> f64| {
            let mut figure = Figure::new(what, "C-rate", &format!("{what} / {unit}")).log_x();
            for line in isotherms() {
                let points: Vec<_> =
                    line.iter().map(|r| (r.c_rate, value(r), r.measured)).collect();
                let celsius = line[0].temperature_c;
                marked_line(
                    &mut figure,
                    &format!("{} °C", short(celsius)),
                    self.color(celsius),
                    &points,
                );
            }
            figure
        };
        page.section("Capacity and energy over rate").text(
            "A constant current from full, until the lower voltage limit or SOC 0. A cell that is left \
             to heat itself gives more in the cold: `cellfit simulate --ambient` shows how much. A \
             rate counts as measured where pulses reached it.",
        );
        page.figures([
            figure("Capacity", "A·h", |r| r.capacity_ah),
            figure("Energy", "W·h", |r| r.energy_wh),
        ]);
        let first = isotherms().next().unwrap_or_default();
        let headers: Vec<String> =
            ["A·h, W·h".into()].into_iter().chain(first.iter().map(|r| c_rate(r.c_rate))).collect();
        let cell = |r: &Rate| {
            doubted(format!("{}, {}", fixed(r.capacity_ah, 2), fixed(r.energy_wh, 1)), r.measured)
        };
        let row = |line: &[Rate]| -> Vec<String> {
            [format!("{} °C", short(line[0].temperature_c))]
                .into_iter()
                .chain(line.iter().map(cell))
                .collect()
        };
        page.table(&headers, isotherms().rev().map(row));
    }
}

/// The values over SOC for one kind of pulse at one temperature.
fn isotherm(
    values: &[Value],
    direction: Direction,
    duration_s: f64,
    celsius: f64,
) -> impl Iterator<Item = Value> {
    values.iter().copied().filter(move |Value { pulse, .. }| {
        (pulse.direction, pulse.duration_s, pulse.temperature_c) == (direction, duration_s, celsius)
    })
}
