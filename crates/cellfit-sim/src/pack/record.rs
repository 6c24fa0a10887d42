//! What is kept of a pack's run: its envelope over time, and each cell's extremes.

use serde::Serialize;

use super::reduced::departures;
use super::{Cells, Design, Method, Terminals, range};
use crate::coverage::Coverage;
use crate::{Limit, Passage, Place, Shortfall, Warning};

/// The pack on one row, with the lowest and highest value among its cells.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Moment {
    /// The pack's terminals.
    pub terminals: Terminals,
    /// The cells' currents.
    pub current_a: [f64; 2],
    /// Their SOCs.
    pub soc: [f64; 2],
    /// Their voltages.
    pub voltage_v: [f64; 2],
    /// Their temperatures.
    pub temperature_c: [f64; 2],
    /// Whether a cell passes a limit or the power asked for is not delivered.
    pub at_limit: bool,
}

/// The largest distance between the highest and the lowest cell on any row.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize)]
#[non_exhaustive]
pub struct Spreads {
    /// Of current.
    pub current_a: f64,
    /// Of SOC.
    pub soc: f64,
    /// Of voltage.
    pub voltage_v: f64,
    /// Of temperature.
    pub temperature_k: f64,
}

/// The cell that went furthest in some respect.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Extreme {
    /// The cell.
    #[serde(flatten)]
    pub cell: Place,
    /// How far it went.
    pub value: f64,
    /// When it first did.
    pub time_s: f64,
}

/// The limiting cells.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Extremes {
    /// The lowest voltage.
    pub lowest_voltage_v: Extreme,
    /// The highest voltage.
    pub highest_voltage_v: Extreme,
    /// The lowest SOC.
    pub lowest_soc: Extreme,
    /// The highest SOC.
    pub highest_soc: Extreme,
    /// The largest magnitude of current.
    pub largest_current_a: Extreme,
    /// The highest temperature.
    pub highest_temperature_c: Extreme,
}

/// Follows a pack through a profile. Its size does not grow with cells times rows.
#[derive(Debug, Clone)]
pub struct Record<'a> {
    design: &'a Design<'a>,
    method: Method,
    moments: Vec<Moment>,
    extremes: Extremes,
    /// Each cell's largest current magnitude, last SOC, lowest voltage and highest temperature.
    by_cell: Cells,
    /// Between these voltages no cell is at a limit.
    safe_v: [f64; 2],
    passages: Vec<Passage>,
    shortfall: Option<Shortfall>,
    coverage: Coverage<'a>,
}

impl<'a> Record<'a> {
    /// An empty record of a pack of this design under this method.
    pub fn new(design: &'a Design<'a>, method: Method) -> Self {
        let all = |value: f64| vec![value; design.cells().len()];
        let [low, high] = [f64::INFINITY, f64::NEG_INFINITY].map(|value| Extreme {
            cell: design.place(0),
            value,
            time_s: 0.0,
        });
        Self {
            design,
            method,
            moments: Vec::new(),
            extremes: Extremes {
                lowest_voltage_v: low,
                highest_voltage_v: high,
                lowest_soc: low,
                highest_soc: high,
                largest_current_a: high,
                highest_temperature_c: high,
            },
            by_cell: Cells {
                current_a: all(0.0),
                soc: all(f64::NAN),
                voltage_v: all(f64::INFINITY),
                temperature_c: all(f64::NEG_INFINITY),
            },
            safe_v: design.cells().iter().fold(
                [f64::NEG_INFINITY, f64::INFINITY],
                |[low, high], m| {
                    [low.max(m.tables.cell.voltage_min_v), high.min(m.tables.cell.voltage_max_v)]
                },
            ),
            passages: Vec::new(),
            shortfall: None,
            coverage: Coverage::new(design.cells()[0].tables),
        }
    }

    /// Adds a step of the pack.
    pub fn add(&mut self, terminals: Terminals, cells: &Cells) -> Moment {
        let Cells { current_a, soc, voltage_v, temperature_c } = cells;
        let Terminals { time_s, unmet_w, .. } = terminals;
        if let Some(demand_w) = unmet_w {
            let delivered_w = terminals.current_a * terminals.voltage_v;
            Shortfall::add(&mut self.shortfall, time_s, demand_w, delivered_w);
        }
        let mut moment = Moment {
            terminals,
            current_a: range(current_a),
            soc: range(soc),
            voltage_v: range(voltage_v),
            temperature_c: range(temperature_c),
            at_limit: unmet_w.is_some(),
        };
        let within = |[low, high]: [f64; 2], [least, most]: [f64; 2]| least <= low && high <= most;
        if !(within(moment.voltage_v, self.safe_v) && within(moment.soc, [0.0, 1.0])) {
            moment.at_limit |= self.note_limits(time_s, cells);
        }
        self.note_extremes(&moment, cells);
        keep(&mut self.by_cell.current_a, current_a, |most, current_a| most.max(current_a.abs()));
        keep(&mut self.by_cell.soc, soc, |_, soc| soc);
        keep(&mut self.by_cell.voltage_v, voltage_v, f64::min);
        keep(&mut self.by_cell.temperature_c, temperature_c, f64::max);
        // Each cell takes its turn, which samples the whole pack at the cost of one cell.
        let k = self.moments.len() % soc.len();
        self.coverage.add(soc[k], temperature_c[k], current_a[k]);
        self.moments.push(moment);
        moment
    }

    /// Names the cell furthest beyond each limit that is passed for the first time.
    fn note_limits(&mut self, time_s: f64, cells: &Cells) -> bool {
        let (known, mut any) = (self.passages.len(), false);
        let mut furthest: Vec<f64> = Vec::new();
        let states = cells.current_a.iter().zip(&cells.voltage_v).zip(&cells.soc);
        for (k, (member, ((&current_a, &voltage_v), &soc))) in
            self.design.cells().iter().zip(states).enumerate()
        {
            for (limit, by) in Limit::passed(&member.tables.cell, current_a, voltage_v, soc) {
                any = true;
                let passage =
                    || Passage { limit, time_s, cell: Some(self.design.place(k)), voltage_v, soc };
                match self.passages.iter().position(|passage| passage.limit == limit) {
                    None => {
                        self.passages.push(passage());
                        furthest.push(by);
                    }
                    Some(n) if n >= known && by > furthest[n - known] => {
                        (self.passages[n], furthest[n - known]) = (passage(), by);
                    }
                    Some(_) => {}
                }
            }
        }
        any
    }

    fn note_extremes(&mut self, moment: &Moment, cells: &Cells) {
        let note = |extreme: &mut Extreme, sign: f64, value: f64, column: &[f64], sought: f64| {
            if sign * value > sign * extreme.value {
                let index = column.iter().position(|&other| other == sought).unwrap_or(0);
                let (cell, time_s) = (self.design.place(index), moment.terminals.time_s);
                *extreme = Extreme { cell, value, time_s };
            }
        };
        let extremes = &mut self.extremes;
        let plain = [
            (&mut extremes.lowest_voltage_v, -1.0, moment.voltage_v[0], &cells.voltage_v),
            (&mut extremes.highest_voltage_v, 1.0, moment.voltage_v[1], &cells.voltage_v),
            (&mut extremes.lowest_soc, -1.0, moment.soc[0], &cells.soc),
            (&mut extremes.highest_soc, 1.0, moment.soc[1], &cells.soc),
            (
                &mut extremes.highest_temperature_c,
                1.0,
                moment.temperature_c[1],
                &cells.temperature_c,
            ),
        ];
        for (extreme, sign, value, column) in plain {
            note(extreme, sign, value, column, value);
        }
        for current_a in moment.current_a {
            note(
                &mut extremes.largest_current_a,
                1.0,
                current_a.abs(),
                &cells.current_a,
                current_a,
            );
        }
    }

    /// The pack's design.
    pub fn design(&self) -> &Design<'a> {
        self.design
    }

    /// The method that simulated it.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Every row so far.
    pub fn moments(&self) -> &[Moment] {
        &self.moments
    }

    /// Each cell's largest current magnitude, last SOC, lowest voltage and highest temperature.
    pub fn by_cell(&self) -> &Cells {
        &self.by_cell
    }

    /// The limiting cells.
    pub fn extremes(&self) -> &Extremes {
        &self.extremes
    }

    /// The first passage of each limit, in order of time.
    pub fn passages(&self) -> &[Passage] {
        &self.passages
    }

    /// The rows on which power could not be delivered, if any.
    pub fn shortfall(&self) -> Option<Shortfall> {
        self.shortfall
    }

    /// How far apart the cells have been.
    pub fn spreads(&self) -> Spreads {
        let widest = |of: fn(&Moment) -> [f64; 2]| {
            self.moments.iter().map(of).map(|[low, high]| high - low).fold(0.0, f64::max)
        };
        Spreads {
            current_a: widest(|moment| moment.current_a),
            soc: widest(|moment| moment.soc),
            voltage_v: widest(|moment| moment.voltage_v),
            temperature_k: widest(|moment| moment.temperature_c),
        }
    }

    /// What the user should know about the rows so far.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings: Vec<Warning> =
            self.passages.iter().copied().map(Warning::Limit).collect();
        warnings.extend(self.shortfall.map(Warning::Power));
        let rows = self.moments.iter().map(|moment| moment.terminals);
        let mut unsettled = rows.filter(|row| !row.settled && row.unmet_w.is_none());
        if let Some(Terminals { time_s, .. }) = unsettled.next() {
            warnings.push(Warning::Unsettled { time_s, rows: 1 + unsettled.count() });
        }
        warnings.extend(self.coverage.warnings());
        if let Method::Reduced(rule) = self.method {
            let departures = departures(self.design, rule, &self.spreads());
            warnings.extend(departures.into_iter().map(Warning::Reduced));
        }
        warnings
    }
}

fn keep(kept: &mut [f64], values: &[f64], choose: impl Fn(f64, f64) -> f64) {
    kept.iter_mut().zip(values).for_each(|(kept, &value)| *kept = choose(*kept, value));
}
