//! Takes one cell through a profile, row by row.

use cellfit_tables::Tables;

use crate::coverage::Coverage;
use crate::demand::{current_for_power, current_for_voltage};
use crate::equations::soc_change;
use crate::protocol::Preview;
use crate::thermal::{Body, entropic_w};
use crate::{Demand, Error, Limit, Model, Passage, Shortfall, Warning};

/// A cell at the end of a step.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The current since the previous row.
    pub current_a: f64,
    /// The terminal voltage.
    pub voltage_v: f64,
    /// The mean state of charge.
    pub soc: f64,
    /// The surface temperature.
    pub temperature_c: f64,
    /// Whether a limit is passed or the power asked for is not delivered.
    pub at_limit: bool,
}

/// A cell model on its way through a profile. It notes what the user should be warned of.
pub struct Runner<'a> {
    model: Box<dyn Model + 'a>,
    tables: &'a Tables,
    /// With the thermal model: the cell's body and its temperature.
    body: Option<(Body<'a>, f64)>,
    time_s: Option<f64>,
    current_a: f64,
    passages: Vec<Passage>,
    shortfall: Option<Shortfall>,
    coverage: Coverage<'a>,
}

impl<'a> Runner<'a> {
    /// A runner that is told the cell's temperature on each row.
    pub fn new(model: Box<dyn Model + 'a>, tables: &'a Tables) -> Self {
        Self {
            model,
            tables,
            body: None,
            time_s: None,
            current_a: 0.0,
            passages: Vec::new(),
            shortfall: None,
            coverage: Coverage::new(tables),
        }
    }

    /// The model, as the last row left it.
    pub fn model(&self) -> &dyn Model {
        &*self.model
    }

    /// Makes the cell heat itself, starting at `initial_c`. The temperature given on each row is
    /// then that of the air.
    pub fn self_heating(mut self, initial_c: f64) -> Result<Self, Error> {
        let thermal = self.tables.thermal.as_ref().ok_or(Error::NoThermal)?;
        self.body = Some((Body::new(thermal, 1.0), initial_c));
        Ok(self)
    }

    /// Advances to `time_s` under a demand that holds since the previous row. The first row takes
    /// no time, and neither does one that is earlier than the row before.
    pub fn step(&mut self, time_s: f64, demand: Demand, temperature_c: f64) -> Sample {
        let (dt_s, mut cell_c) = (self.until_s(time_s), self.cell_c(temperature_c));
        let current_a = self.current_for(demand, dt_s, cell_c);
        self.time_s = Some(time_s);
        let voltage_v = self.model.step(dt_s, current_a, cell_c);
        let soc = self.model.soc();
        self.current_a = current_a;
        self.coverage.add(soc, cell_c, current_a);
        if let Some((body, body_c)) = &mut self.body {
            let heat_w = self.model.heat_w() + entropic_w(body.thermal, soc, cell_c, current_a);
            cell_c = body.step(dt_s, cell_c, temperature_c, heat_w);
            *body_c = cell_c;
        }
        let mut at_limit = false;
        for (limit, _) in Limit::passed(&self.tables.cell, current_a, voltage_v, soc) {
            at_limit = true;
            if self.passages.iter().all(|passage| passage.limit != limit) {
                self.passages.push(Passage { limit, time_s, cell: None, voltage_v, soc });
            }
        }
        if let Some(demand_w) = demand.unmet_w(current_a * voltage_v) {
            at_limit = true;
            Shortfall::add(&mut self.shortfall, time_s, demand_w, current_a * voltage_v);
        }
        Sample { current_a, voltage_v, soc, temperature_c: cell_c, at_limit }
    }

    /// What [`step`](Self::step) would lead to. The cell does not advance.
    pub fn preview(&mut self, time_s: f64, demand: Demand, temperature_c: f64) -> Preview {
        let (dt_s, cell_c) = (self.until_s(time_s), self.cell_c(temperature_c));
        let current_a = self.current_for(demand, dt_s, cell_c);
        let voltage_v = self.model.equivalent(dt_s, current_a, cell_c).voltage_v(current_a);
        let soc = self.model.soc() + soc_change(dt_s, current_a, self.tables.cell.capacity_ah);
        Preview {
            current_a,
            voltage_v,
            lowest_soc: soc,
            highest_soc: soc,
            lowest_cell_v: voltage_v,
            highest_cell_v: voltage_v,
        }
    }

    fn until_s(&self, time_s: f64) -> f64 {
        self.time_s.map_or(0.0, |before_s| (time_s - before_s).max(0.0))
    }

    fn cell_c(&self, given_c: f64) -> f64 {
        self.body.map_or(given_c, |(_, cell_c)| cell_c)
    }

    #[inline]
    fn current_for(&mut self, demand: Demand, dt_s: f64, cell_c: f64) -> f64 {
        let equivalent = |trial_a| self.model.equivalent(dt_s, trial_a, cell_c);
        match demand {
            Demand::Current(current_a) => current_a,
            Demand::Power(power_w) => current_for_power(power_w, self.current_a, equivalent),
            Demand::Voltage(voltage_v) => {
                current_for_voltage(voltage_v, self.current_a, equivalent)
            }
        }
    }

    /// What the user should know about the rows so far.
    pub fn warnings(&self) -> Vec<Warning> {
        let limits = self.passages.iter().copied().map(Warning::Limit);
        limits.chain(self.shortfall.map(Warning::Power)).chain(self.coverage.warnings()).collect()
    }
}
