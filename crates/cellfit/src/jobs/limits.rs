//! `limits`: current and power limits, DC resistance, and capacity and energy over rate.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_sim::limits::{Direction, Limits, Settings};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::ensure_wanted;
use crate::outputs::Outputs;
use crate::{Error, Frame, Outcome, Progress, Result, TableFile, options};

/// The grid and the bounds. An empty list or an absent value takes its default.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LimitsOptions {
    /// Where pulses start: every 5 %.
    #[serde(deserialize_with = "options::several")]
    pub soc: Vec<f64>,
    /// Round temperatures over the measured range.
    #[serde(alias = "temperature", deserialize_with = "options::several")]
    pub temperature_c: Vec<f64>,
    /// The pulses' lengths: 2, 10 and 30 s.
    #[serde(alias = "duration", deserialize_with = "options::several")]
    pub duration_s: Vec<f64>,
    /// The C-rates of whole discharges: C/10 to 5C.
    #[serde(deserialize_with = "options::several")]
    pub rate: Vec<f64>,
    /// The C-rate at which the DC resistance is taken: 1.
    pub dcir_rate: Option<f64>,
    /// The lower voltage limit: the cell's.
    #[serde(alias = "min_voltage")]
    pub min_voltage_v: Option<f64>,
    /// The upper voltage limit: the cell's.
    #[serde(alias = "max_voltage")]
    pub max_voltage_v: Option<f64>,
    /// The largest magnitude of current, in both directions: none.
    #[serde(alias = "max_current")]
    pub max_current_a: Option<f64>,
    /// The largest charge current, if that is another.
    #[serde(alias = "max_charge_current")]
    pub max_charge_current_a: Option<f64>,
}

impl LimitsOptions {
    fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.soc.clone_from(&self.soc);
        settings.temperatures_c.clone_from(&self.temperature_c);
        settings.durations_s.clone_from(&self.duration_s);
        settings.c_rates.clone_from(&self.rate);
        settings.dcir_c_rate = self.dcir_rate;
        (settings.voltage_min_v, settings.voltage_max_v) = (self.min_voltage_v, self.max_voltage_v);
        settings.max_discharge_a = self.max_current_a;
        settings.max_charge_a = self.max_charge_current_a.or(self.max_current_a);
        settings
    }
}

/// A cell's everyday figures. Its frames are `limits`, `dcir` and `rates`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LimitsResult {
    /// The figures.
    pub limits: Limits,
    tables: TableFile,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Works out the largest pulses that a cell takes, its DC resistance, and what it gives at each
/// rate, over SOC and temperature.
pub fn limits(
    tables: &TableFile,
    options: &LimitsOptions,
    progress: &Progress,
) -> Result<LimitsResult> {
    progress.stage("Finding the limits", 1);
    let limits = Limits::new(tables, &options.settings()).map_err(Error::option)?;
    ensure_wanted(progress)?;
    let warnings = limits.warnings();
    Ok(LimitsResult {
        limits,
        tables: tables.clone(),
        warnings,
        inputs: tables.real_paths_with([]),
    })
}

const PULSE: [&str; 5] = ["soc", "temperature_c", "duration_s", "direction", "current_a"];

fn pulses(limits: &Limits) -> Frame<'static> {
    let headers = [&PULSE[..], &["power_w", "limited_by", "measured", "end_voltage_v"]].concat();
    let mut frame = Frame::empty("limits", &headers);
    for limit in &limits.pulses {
        let pulse = limit.pulse;
        frame.row(&[
            &pulse.soc,
            &pulse.temperature_c,
            &pulse.duration_s,
            &pulse.direction.name(),
            &limit.current_a,
            &limit.power_w,
            &limit.limited_by.name(),
            &limit.measured,
            &limit.voltage_v,
        ]);
    }
    frame
}

fn resistances(limits: &Limits) -> Frame<'static> {
    let mut frame =
        Frame::empty("dcir", &[&PULSE[..], &["r_ohm", "within_limits", "measured"]].concat());
    for resistance in &limits.resistances {
        let pulse = resistance.pulse;
        frame.row(&[
            &pulse.soc,
            &pulse.temperature_c,
            &pulse.duration_s,
            &pulse.direction.name(),
            &resistance.current_a,
            &resistance.r_ohm,
            &resistance.within_limits,
            &resistance.measured,
        ]);
    }
    frame
}

fn rates(limits: &Limits) -> Frame<'static> {
    let given = ["temperature_c", "c_rate", "current_a"];
    let found = ["duration_s", "capacity_ah", "energy_wh", "limited_by", "measured"];
    let mut frame = Frame::empty("rates", &[&given[..], &found].concat());
    for rate in &limits.rates {
        frame.row(&[
            &rate.temperature_c,
            &rate.c_rate,
            &rate.current_a,
            &rate.duration_s,
            &rate.capacity_ah,
            &rate.energy_wh,
            &rate.limited_by.name(),
            &rate.measured,
        ]);
    }
    frame
}

impl Outcome for LimitsResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        vec![pulses(&self.limits), resistances(&self.limits), rates(&self.limits)]
    }

    fn summary(&self) -> Option<Value> {
        let (cell, settings) = (&self.tables.cell, &self.limits.settings);
        Some(json!({ "cell": cell, "settings": settings, "warnings": self.warnings }))
    }

    fn report(&self) -> Option<String> {
        Some(cellfit_report::limits_report(&self.tables, &self.limits))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("limits", &self.inputs);
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

/// The limits at the usual SOC and duration, a line for each temperature.
impl fmt::Display for LimitsResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (limits, usual) = (&self.limits, self.limits.settings.usual());
        let (percent, duration_s) = (100.0 * usual.soc, usual.duration_s);
        writeln!(
            formatter,
            "{}: {duration_s} s from rest at {percent:.0} % SOC",
            self.tables.cell.name
        )?;
        write!(formatter, "      °C       discharge          charge  DCIR / mΩ")?;
        let mark = |measured| if measured { ' ' } else { '*' };
        for &temperature_c in limits.settings.temperatures_c.iter().rev() {
            write!(formatter, "\n{temperature_c:8}")?;
            let mut pulse = usual;
            pulse.temperature_c = temperature_c;
            let resistance = limits.resistance(pulse);
            for direction in Direction::BOTH {
                pulse.direction = direction;
                let Some(limit) = limits.limit(pulse) else { continue };
                let both = format!("{:.1} A, {:.0} W", limit.current_a.abs(), limit.power_w.abs());
                write!(formatter, " {both:>14}{}", mark(limit.measured))?;
            }
            if let Some(resistance) = resistance {
                write!(formatter, "{:10.2}{}", 1e3 * resistance.r_ohm, mark(resistance.measured))?;
            }
        }
        write!(formatter, "\n* no measurement reached there")
    }
}
