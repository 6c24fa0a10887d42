//! The everyday figures of a cell under the table model: current and power limits, DC resistance,
//! and capacity and energy over rate.
//!
//! ```text
//! limit   the largest constant I from rest that keeps V_min ≤ V(t) ≤ V_max and 0 ≤ z(t) ≤ 1
//! power   I·V at the end of that pulse
//! DCIR    (V at the end of a pulse − V at rest before it) / I
//! ```
//!
//! The surface stays at the given temperature throughout; a core that heats itself does so.
//!
//! ```
//! use cellfit_sim::limits::{Limits, Settings};
//! use cellfit_tables::{Branch, CellInfo, Tables};
//!
//! let info = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let tables = Tables::new(info, 3.5.into(), 0.05.into(), Branch::new(0.0, 1.0), vec![])?;
//! let mut settings = Settings::default();
//! settings.soc = vec![0.5];
//! let limits = Limits::new(&tables, &settings)?;
//! assert!((limits.pulses[0].current_a + 20.0).abs() < 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod pulse;
mod rate;
mod region;
mod settings;

use cellfit_tables::Tables;
use rayon::prelude::*;
use serde::Serialize;

use crate::Cell;
use crate::cell::Template;
pub use pulse::{Pulse, PulseLimit, Resistance};
pub use rate::Rate;
use region::MeasuredRegion;
pub use settings::{Error, Settings};

/// Which way the current flows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// Negative current.
    Discharge,
    /// Positive current.
    Charge,
}

impl Direction {
    /// Both, in the order of results.
    pub const BOTH: [Self; 2] = [Self::Discharge, Self::Charge];

    /// The direction's name in results.
    pub fn name(self) -> &'static str {
        if self == Self::Charge { "charge" } else { "discharge" }
    }

    /// The sign of its current.
    pub fn sign(self) -> f64 {
        if self == Self::Charge { 1.0 } else { -1.0 }
    }
}

/// What allows no more current, or ends a discharge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Bound {
    /// The voltage limit.
    Voltage,
    /// The cell would be empty or full.
    Soc,
    /// The current limit of the settings.
    Current,
}

impl Bound {
    /// The bound's name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Voltage => "voltage",
            Self::Soc => "soc",
            Self::Current => "current",
        }
    }
}

/// A cell's figures over a grid.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// The settings, with every default filled in and every list ascending.
    pub settings: Settings,
    /// By direction, duration, temperature and SOC, which varies fastest.
    pub pulses: Vec<PulseLimit>,
    /// In the same order, without the pulses that would pass empty or full.
    pub resistances: Vec<Resistance>,
    /// By temperature, then by rate.
    pub rates: Vec<Rate>,
    /// Whether the table file says where it was measured. If not, no value counts as measured.
    pub region_known: bool,
}

impl Limits {
    /// Works out every figure that `settings` ask for.
    pub fn new(tables: &Tables, settings: &Settings) -> Result<Self, Error> {
        let bench = Bench::new(tables, settings)?;
        let settings = &bench.settings;
        let mut grid = Vec::new();
        for direction in Direction::BOTH {
            for &duration_s in &settings.durations_s {
                for &temperature_c in &settings.temperatures_c {
                    let pulse = |&soc: &f64| Pulse { soc, temperature_c, duration_s, direction };
                    grid.extend(settings.soc.iter().map(pulse));
                }
            }
        }
        let allowed = |rate: &&f64| {
            **rate * tables.cell.nominal_capacity_ah <= bench.most_a(Direction::Discharge)
        };
        let at =
            |&celsius: &f64| settings.c_rates.iter().filter(allowed).map(move |&r| (celsius, r));
        let discharges: Vec<(f64, f64)> = settings.temperatures_c.iter().flat_map(at).collect();
        Ok(Self {
            pulses: grid.par_iter().map(|&pulse| bench.limit(pulse)).collect(),
            resistances: grid.par_iter().filter_map(|&pulse| bench.resistance(pulse)).collect(),
            rates: discharges.par_iter().map(|&(celsius, r)| bench.discharge(celsius, r)).collect(),
            region_known: bench.region.is_known(),
            settings: settings.clone(),
        })
    }

    /// The limit of one pulse of the grid.
    pub fn limit(&self, pulse: Pulse) -> Option<&PulseLimit> {
        self.pulses.iter().find(|limit| limit.pulse == pulse)
    }

    /// The DC resistance at one pulse of the grid.
    pub fn resistance(&self, pulse: Pulse) -> Option<&Resistance> {
        self.resistances.iter().find(|resistance| resistance.pulse == pulse)
    }

    /// Reasons to read all the figures with care.
    pub fn warnings(&self) -> Vec<String> {
        let none_measured = |way: &Direction| {
            !self.pulses.iter().any(|limit| limit.measured && limit.pulse.direction == *way)
        };
        if !self.region_known {
            let text =
                "the table file does not say where it was measured, so no value counts as such";
            return vec![text.into()];
        }
        let warning = |way: Direction| {
            format!("no test reached any limit on {}: all are extrapolated", way.name())
        };
        Direction::BOTH.into_iter().filter(none_measured).map(warning).collect()
    }
}

/// One cell on a virtual tester.
struct Bench<'a> {
    tables: &'a Tables,
    template: Template<'a>,
    region: MeasuredRegion<'a>,
    settings: Settings,
}

impl<'a> Bench<'a> {
    fn new(tables: &'a Tables, settings: &Settings) -> Result<Self, Error> {
        let region = MeasuredRegion::new(tables);
        let settings = settings.completed(tables)?;
        Ok(Self { tables, template: Template::new(tables, true), region, settings })
    }

    fn rested(&self, soc: f64) -> Cell<'a> {
        Cell::of(&self.template, soc)
    }

    /// How far a voltage is within the limit that a current in `direction` drives it towards.
    fn headroom_v(&self, direction: Direction, voltage_v: f64) -> f64 {
        let (given, cell) = (&self.settings, &self.tables.cell);
        match direction {
            Direction::Charge => given.voltage_max_v.unwrap_or(cell.voltage_max_v) - voltage_v,
            Direction::Discharge => voltage_v - given.voltage_min_v.unwrap_or(cell.voltage_min_v),
        }
    }

    fn most_a(&self, direction: Direction) -> f64 {
        let most_a = match direction {
            Direction::Charge => self.settings.max_charge_a,
            Direction::Discharge => self.settings.max_discharge_a,
        };
        most_a.unwrap_or(f64::INFINITY)
    }
}
