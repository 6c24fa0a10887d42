//! The grid and the bounds of a cell's figures.

use std::ops::RangeInclusive;

use cellfit_tables::{Axes, Bracket, Tables};
use serde::Serialize;

use super::{Direction, MeasuredRegion, Pulse};

const ROOM_C: f64 = 25.0;
const MOST_VALUES: usize = 201;
const POSITIVE: RangeInclusive<f64> = 1e-6..=1e9;

/// A setting is outside its range.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{setting} must be {rule}")]
#[non_exhaustive]
pub struct Error {
    /// The setting, in words.
    pub setting: &'static str,
    /// What it must be.
    pub rule: &'static str,
}

/// What to work out. An empty list or an absent value takes its default.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// Where pulses start: every 5 %.
    pub soc: Vec<f64>,
    /// Round temperatures over the measured range.
    pub temperatures_c: Vec<f64>,
    /// The pulses' lengths: 2, 10 and 30 s.
    pub durations_s: Vec<f64>,
    /// The rates of whole discharges: C/10 to 5C.
    pub c_rates: Vec<f64>,
    /// The rate at which the DC resistance is taken: 1C.
    pub dcir_c_rate: Option<f64>,
    /// The lower voltage limit: the cell's.
    pub voltage_min_v: Option<f64>,
    /// The upper voltage limit: the cell's.
    pub voltage_max_v: Option<f64>,
    /// The largest magnitude of a discharge current: none.
    pub max_discharge_a: Option<f64>,
    /// The largest charge current: none.
    pub max_charge_a: Option<f64>,
}

impl Settings {
    /// The discharge on this grid that is nearest to 10 s from half charge at 25 °C.
    pub fn usual(&self) -> Pulse {
        let nearest = |values: &[f64], wanted: f64| {
            values.get(Bracket::find(values, wanted).nearest()).copied().unwrap_or(wanted)
        };
        Pulse {
            soc: nearest(&self.soc, 0.5),
            temperature_c: nearest(&self.temperatures_c, ROOM_C),
            duration_s: nearest(&self.durations_s, 10.0),
            direction: Direction::Discharge,
        }
    }

    /// These settings with their defaults for `tables` filled in, and their lists ascending.
    pub(crate) fn completed(&self, tables: &Tables) -> Result<Self, Error> {
        self.validate()?;
        let or = |given: &[f64], default: &[f64]| {
            Axes::merged(if given.is_empty() { default } else { given })
        };
        let voltage_min_v = self.voltage_min_v.unwrap_or(tables.cell.voltage_min_v);
        let voltage_max_v = self.voltage_max_v.unwrap_or(tables.cell.voltage_max_v);
        if voltage_max_v <= voltage_min_v {
            return Err(Error { setting: "the upper voltage limit", rule: "above the lower" });
        }
        let every_5_percent: Vec<f64> = (0..=20).map(|k| f64::from(k) / 20.0).collect();
        Ok(Self {
            soc: or(&self.soc, &every_5_percent),
            temperatures_c: or(&self.temperatures_c, &round_temperatures(tables)),
            durations_s: or(&self.durations_s, &[2.0, 10.0, 30.0]),
            c_rates: or(&self.c_rates, &[0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0]),
            dcir_c_rate: self.dcir_c_rate.or(Some(1.0)),
            voltage_min_v: Some(voltage_min_v),
            voltage_max_v: Some(voltage_max_v),
            ..*self
        })
    }

    fn validate(&self) -> Result<(), Error> {
        let check = |setting, values: &[f64], range: RangeInclusive<f64>, rule| match values {
            _ if values.len() > MOST_VALUES => Err(Error { setting, rule: "one of 201 at most" }),
            _ if values.iter().all(|value| range.contains(value)) => Ok(()),
            _ => Err(Error { setting, rule }),
        };
        check("an SOC", &self.soc, 0.0..=1.0, "a fraction from 0 to 1")?;
        check("a temperature", &self.temperatures_c, -100.0..=200.0, "in °C, from -100 to 200")?;
        check("a duration", &self.durations_s, POSITIVE, "in seconds, above zero")?;
        check("a C-rate", &self.c_rates, POSITIVE, "above zero")?;
        check("the C-rate of the DCIR", self.dcir_c_rate.as_slice(), POSITIVE, "above zero")?;
        for limit_v in [self.voltage_min_v, self.voltage_max_v] {
            check("a voltage limit", limit_v.as_slice(), 0.0..=1e9, "in volts, zero or more")?;
        }
        for most_a in [self.max_discharge_a, self.max_charge_a] {
            check("a current limit", most_a.as_slice(), POSITIVE, "in amperes, above zero")?;
        }
        Ok(())
    }
}

/// The multiples of 10 °C that the tests reached, with 25 °C in place of 20 and 30.
fn round_temperatures(tables: &Tables) -> Vec<f64> {
    let Some(range) = MeasuredRegion::new(tables).temperatures_c() else { return vec![ROOM_C] };
    let tens = (-10..=20).filter(|k| !matches!(k, 2 | 3)).map(|k| f64::from(10 * k));
    let round: Vec<f64> = tens.chain([ROOM_C]).filter(|celsius| range.contains(celsius)).collect();
    if round.is_empty() { vec![range.start().midpoint(*range.end()).round()] } else { round }
}
