//! What a user should know about a simulation that ran.

use std::fmt;

use cellfit_tables::CellInfo;
use serde::Serialize;

use crate::pack::Departure;

/// An end of a cell's operating range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Limit {
    /// The voltage is below `voltage_min_v` on discharge.
    VoltageMin,
    /// The voltage is above `voltage_max_v` on charge.
    VoltageMax,
    /// The SOC is below 0 on discharge.
    Empty,
    /// The SOC is above 1 on charge.
    Full,
}

impl Limit {
    /// The limits that a cell is being driven beyond, each with how far. A cell that rests
    /// beyond a limit, or is on its way back, passes none.
    #[inline]
    pub(crate) fn passed(
        cell: &CellInfo,
        current_a: f64,
        voltage_v: f64,
        soc: f64,
    ) -> impl Iterator<Item = (Self, f64)> + use<> {
        const ROUNDING: f64 = 1e-9;
        let beyond = match current_a < 0.0 {
            true => [(Self::VoltageMin, cell.voltage_min_v - voltage_v), (Self::Empty, -soc)],
            false => [(Self::VoltageMax, voltage_v - cell.voltage_max_v), (Self::Full, soc - 1.0)],
        };
        beyond.into_iter().filter(move |&(_, by)| by > ROUNDING && current_a.abs() > ROUNDING)
    }
}

/// A cell's place in a pack, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Place {
    /// Its position along the series connection.
    pub series: usize,
    /// Its position among the parallel branches.
    pub parallel: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "series {}, parallel {}", self.series, self.parallel)
    }
}

/// The first time that a limit was passed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Passage {
    /// Which limit.
    pub limit: Limit,
    /// When.
    pub time_s: f64,
    /// In a pack, the cell that was furthest beyond it.
    #[serde(flatten)]
    pub cell: Option<Place>,
    /// The cell's voltage then.
    pub voltage_v: f64,
    /// The cell's SOC then.
    pub soc: f64,
}

impl fmt::Display for Passage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { limit, time_s, cell, voltage_v, soc } = self;
        let place = cell.map_or(String::new(), |place| format!(" at {place}"));
        let limit = match limit {
            Limit::VoltageMin => "lower voltage limit",
            Limit::VoltageMax => "upper voltage limit",
            Limit::Empty => "SOC limit of 0",
            Limit::Full => "SOC limit of 1",
        };
        write!(f, "the cell{place} passes its {limit} at {time_s:.1} s ")?;
        write!(f, "({voltage_v:.3} V, SOC {soc:.3})")
    }
}

/// Rows on which the power asked for could not be delivered.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Shortfall {
    /// The time of the first.
    pub time_s: f64,
    /// The demand then.
    pub demand_w: f64,
    /// The power that flowed instead.
    pub delivered_w: f64,
    /// How many rows fell short.
    pub rows: usize,
}

impl Shortfall {
    /// Counts a row that fell short.
    pub(crate) fn add(tally: &mut Option<Self>, time_s: f64, demand_w: f64, delivered_w: f64) {
        tally.get_or_insert(Self { time_s, demand_w, delivered_w, rows: 0 }).rows += 1;
    }
}

/// A reason to read a simulation's results with care.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A limit was passed.
    Limit(Passage),
    /// Power could not be delivered.
    Power(Shortfall),
    /// The profile went beyond an axis of the tables.
    #[non_exhaustive]
    BeyondAxis {
        /// What the axis measures.
        quantity: &'static str,
        /// Its unit, with a space before it.
        unit: &'static str,
        /// The furthest value.
        reached: f64,
        /// The end of the axis.
        edge: f64,
    },
    /// The profile ran where table values were filled in.
    #[non_exhaustive]
    Unmeasured {
        /// The share of the rows under load.
        share: f64,
        /// The range of SOC of those rows.
        soc: [f64; 2],
        /// Their range of temperature.
        temperature_c: [f64; 2],
        /// Their range of current.
        current_a: [f64; 2],
    },
    /// The solve for a pack's currents did not converge on some rows.
    #[non_exhaustive]
    Unsettled {
        /// The time of the first.
        time_s: f64,
        /// How many.
        rows: usize,
    },
    /// A pack is outside what the reduced method assumes.
    Reduced(Departure),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Limit(passage) => passage.fmt(f),
            Self::Reduced(departure) => departure.fmt(f),
            Self::Unsettled { time_s, rows } => write!(
                f,
                "the cells' currents did not settle on {}, first at {time_s:.1} s, and are \
                 approximate there; use shorter steps",
                count_of_rows(*rows)
            ),
            Self::Power(Shortfall { time_s, demand_w, delivered_w, rows }) => write!(
                f,
                "the power cannot be delivered on {}, first at {time_s:.1} s, where \
                 {:.1} W is asked and {:.1} W is the most possible; those rows give the most \
                 possible",
                count_of_rows(*rows),
                demand_w.abs(),
                delivered_w.abs()
            ),
            Self::BeyondAxis { quantity, unit, reached, edge } => write!(
                f,
                "the profile leaves the measured region: {quantity} reaches {reached:.2}{unit}, \
                 but the tables end at {edge:.2}{unit} and hold their edge values beyond"
            ),
            Self::Unmeasured { share, soc, temperature_c, current_a } => write!(
                f,
                "{:.0} % of the rows under load are outside the measured region, where the \
                 tables were filled in (SOC {:.2} to {:.2}, {:.0} to {:.0} °C, {:.2} to {:.2} A)",
                100.0 * share,
                soc[0],
                soc[1],
                temperature_c[0],
                temperature_c[1],
                current_a[0],
                current_a[1]
            ),
        }
    }
}

fn count_of_rows(rows: usize) -> String {
    if rows == 1 { "1 row".into() } else { format!("{rows} rows") }
}
