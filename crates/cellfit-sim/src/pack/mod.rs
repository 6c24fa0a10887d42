//! Packs of unequal cells (Plett, "Simulating battery packs"; Vendrame 2022, §3 and §4).
//!
//! Cells are numbered along the parallel direction first: the cell at series position `s` and
//! parallel position `p`, both from 0, has the index `s·parallel + p`.
//!
//! ```
//! use cellfit_sim::Demand;
//! use cellfit_sim::pack::{Design, Method, Pack, Topology};
//! use cellfit_tables::{Branch, CellInfo, Tables};
//!
//! let info = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let tables = Tables::new(info, 3.6.into(), 0.02.into(), Branch::new(0.0, 1.0), vec![])?;
//! let mut design = Design::new(&tables, Topology::Pcm, 1, 2)?;
//! design.cells_mut()[1].connection_ohm = 0.02;
//! let mut pack = Pack::new(&design, Method::Full)?;
//! pack.step(0.0, Demand::Current(-3.0));
//! assert!((pack.cells().current_a[0] + 2.0).abs() < 1e-9);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod comparison;
mod design;
mod full;
mod network;
mod record;
mod reduced;
mod sensors;
mod spread;

pub use comparison::{Comparison, Difference, Differences};
pub use design::{Design, Member, Topology};
pub use record::{Extreme, Extremes, Moment, Record, Spreads};
pub use reduced::Departure;
pub use sensors::{Field, Ratios};
pub use spread::Spread;

use crate::protocol::Preview;
use crate::thermal::{Body, entropic_w};
use crate::{Demand, Equivalent, Error};
use full::Full;
use network::Network;
use reduced::Reduced;

/// How a pack's cells are simulated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Every cell in detail.
    Full,
    /// One cell of each parallel group in detail, and the others by a rule.
    Reduced(Rule),
}

/// How the reduced method estimates the cells that it does not simulate in detail.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Rule {
    /// Each cell has its own branch voltages, with coefficients interpolated over temperature.
    #[default]
    Dynamic,
    /// Vendrame's: one settled resistance, linear in temperature.
    Linear,
}

/// Every cell at the end of a step.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Cells {
    /// The currents since the previous row.
    pub current_a: Vec<f64>,
    /// The mean states of charge.
    pub soc: Vec<f64>,
    /// The voltages at the cells' own terminals, inside their connections.
    pub voltage_v: Vec<f64>,
    /// The surface temperatures.
    pub temperature_c: Vec<f64>,
}

/// A pack's terminals at the end of a step.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Terminals {
    /// Test time.
    pub time_s: f64,
    /// The current since the previous row.
    pub current_a: f64,
    /// The voltage.
    pub voltage_v: f64,
    /// The power that was asked for, if it could not be delivered.
    pub unmet_w: Option<f64>,
    /// Whether the solve for the cells' currents converged.
    pub settled: bool,
}

/// A step's solution: the pack as it was finally seen, and its current.
#[derive(Debug, Clone, Copy)]
struct Solved {
    pack: Equivalent,
    current_a: f64,
    settled: bool,
}

#[derive(Clone)]
enum Bank<'a> {
    Full(Full<'a>),
    Reduced(Box<Reduced<'a>>),
}

/// A pack with its state.
#[derive(Clone)]
pub struct Pack<'a> {
    bank: Bank<'a>,
    network: Network,
    cells: Cells,
    /// The cells that heat themselves: index, body and ambient.
    bodies: Vec<(usize, Body<'a>, f64)>,
    heat_w: Vec<f64>,
    time_s: Option<f64>,
    last: Option<Equivalent>,
}

impl<'a> Pack<'a> {
    /// A pack whose cells have rested apart and are connected now.
    pub fn new(design: &Design<'a>, method: Method) -> Result<Self, Error> {
        design.validate()?;
        let members = design.cells();
        let mut bodies = Vec::new();
        for (index, member) in members.iter().enumerate() {
            if let Some(ambient_c) = member.ambient_c {
                let thermal = member.tables.thermal.as_ref().ok_or(Error::NoThermal)?;
                bodies.push((index, Body::new(thermal, member.r_th_scale), ambient_c));
            }
        }
        let zeros = vec![0.0; members.len()];
        Ok(Self {
            bank: match method {
                Method::Full => Bank::Full(Full::new(design)),
                Method::Reduced(rule) => Bank::Reduced(Box::new(Reduced::new(design, rule))),
            },
            network: Network::new(design),
            cells: Cells {
                current_a: zeros.clone(),
                soc: members.iter().map(|member| member.soc).collect(),
                voltage_v: zeros.clone(),
                temperature_c: members.iter().map(|member| member.temperature_c).collect(),
            },
            bodies,
            heat_w: zeros,
            time_s: None,
            last: None,
        })
    }

    /// Every cell after the last step.
    pub fn cells(&self) -> &Cells {
        &self.cells
    }

    /// The cells' temperatures, to be set for the coming step.
    pub fn temperatures_mut(&mut self) -> &mut [f64] {
        &mut self.cells.temperature_c
    }

    /// The indices of the cells that the reduced method simulates in detail.
    pub fn representatives(&self) -> Vec<usize> {
        match &self.bank {
            Bank::Full(_) => Vec::new(),
            Bank::Reduced(reduced) => reduced.representatives(),
        }
    }

    /// Advances to `time_s` under a demand that holds since the previous row. The first row takes
    /// no time, and neither does one that is earlier than the row before.
    pub fn step(&mut self, time_s: f64, demand: Demand) -> Terminals {
        let dt_s = self.time_s.replace(time_s).map_or(0.0, |before_s| (time_s - before_s).max(0.0));
        let guess_a = match (self.last, demand) {
            (Some(pack), _) => demand.current_a(pack),
            (None, Demand::Current(current_a)) => current_a,
            (None, _) => 0.0,
        };
        let (network, cells) = (&mut self.network, &mut self.cells);
        let Solved { pack, current_a, settled } = match &mut self.bank {
            Bank::Full(full) => full.step(dt_s, demand, guess_a, network, cells),
            Bank::Reduced(reduced) => reduced.step(dt_s, demand, guess_a, network, cells),
        };
        self.last = Some(pack);
        if !self.bodies.is_empty() {
            self.warm(dt_s);
        }
        let voltage_v = pack.voltage_v(current_a);
        let unmet_w = demand.unmet_w(current_a * voltage_v);
        Terminals { time_s, current_a, voltage_v, unmet_w, settled }
    }

    /// What [`step`](Self::step) would lead to. The pack does not advance.
    pub fn preview(&self, time_s: f64, demand: Demand) -> Preview {
        let mut ahead = self.clone();
        let Terminals { current_a, voltage_v, .. } = ahead.step(time_s, demand);
        let [lowest_soc, highest_soc] = range(&ahead.cells.soc);
        let [lowest_cell_v, highest_cell_v] = range(&ahead.cells.voltage_v);
        Preview { current_a, voltage_v, lowest_soc, highest_soc, lowest_cell_v, highest_cell_v }
    }

    fn warm(&mut self, dt_s: f64) {
        match &mut self.bank {
            Bank::Full(full) => full.heat(&mut self.heat_w),
            Bank::Reduced(reduced) => reduced.heat(&self.cells, &mut self.heat_w),
        }
        let Cells { current_a, soc, temperature_c, .. } = &mut self.cells;
        for &mut (k, ref mut body, ambient_c) in &mut self.bodies {
            let reversible_w = entropic_w(body.thermal, soc[k], temperature_c[k], current_a[k]);
            temperature_c[k] =
                body.step(dt_s, temperature_c[k], ambient_c, self.heat_w[k] + reversible_w);
        }
    }
}

/// The lowest and highest of some values, none of which is NaN.
#[inline(always)]
fn range(values: &[f64]) -> [f64; 2] {
    // Plain comparisons, because `f64::min` pays for its care of NaN on every cell and step.
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| {
        [if value < low { value } else { low }, if value > high { value } else { high }]
    })
}
