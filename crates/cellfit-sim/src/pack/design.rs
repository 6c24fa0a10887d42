//! What a pack is made of.

use cellfit_tables::Tables;
use serde::{Deserialize, Serialize};

use crate::cell::{Number, Scale, Stepper, Template};
use crate::{Error, Place};

/// More cells than this are taken for a mistake.
const MOST_CELLS: usize = 1_000_000;

/// How the cells are wired. With one cell in parallel, both are a series string.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Topology {
    /// Parallel cell modules: groups of cells in parallel, and the groups in series.
    #[default]
    Pcm,
    /// Series cell modules: strings of cells in series, and the strings in parallel.
    Scm,
}

/// One cell of a pack.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Member<'a> {
    /// Its tables.
    pub tables: &'a Tables,
    /// Its initial SOC.
    pub soc: f64,
    /// Its initial temperature.
    pub temperature_c: f64,
    /// Its capacity over that of its tables.
    pub capacity_scale: f64,
    /// Its resistances over those of its tables.
    pub resistance_scale: f64,
    /// The resistance in series with this cell alone.
    pub connection_ohm: f64,
    /// The air around it. With one, its temperature follows the thermal model.
    pub ambient_c: Option<f64>,
    /// Its thermal resistance over that of its tables.
    pub r_th_scale: f64,
}

impl Member<'_> {
    /// Its capacity.
    pub fn capacity_ah(&self) -> f64 {
        self.capacity_scale * self.tables.cell.capacity_ah
    }
}

/// Makes cells, which share their packed tables.
#[derive(Default)]
pub(super) struct Templates<'a>(Vec<(&'a Tables, Template<'a>)>);

impl<'a> Templates<'a> {
    pub(super) fn of(&mut self, tables: &'a Tables) -> &Template<'a> {
        let known = self.0.iter().position(|(known, _)| std::ptr::eq(*known, tables));
        let index = known.unwrap_or_else(|| {
            self.0.push((tables, Template::new(tables, true)));
            self.0.len() - 1
        });
        &self.0[index].1
    }

    /// Some members of the same tables, at rest. The last fills any spare lanes.
    pub(super) fn at_rest<T: Number>(&mut self, members: &[Member<'a>]) -> Stepper<'a, T> {
        let each = |of: fn(&Member) -> f64| T::from_fn(|k| of(&members[k.min(members.len() - 1)]));
        let scale = Scale {
            capacity: each(|member| member.capacity_scale),
            resistance: each(|member| member.resistance_scale),
        };
        self.of(members[0].tables).at_rest(each(|member| member.soc), scale)
    }
}

/// A pack's wiring and cells.
#[derive(Debug, Clone)]
pub struct Design<'a> {
    topology: Topology,
    parallel: usize,
    cells: Vec<Member<'a>>,
    /// The resistance that joins one series position to the next, counted once for each: it
    /// carries a module's current in [`Topology::Pcm`] and a string's in [`Topology::Scm`].
    pub interconnect_ohm: f64,
}

impl<'a> Design<'a> {
    /// A pack of equal, full cells at 25 °C, wired without resistance.
    pub fn new(
        tables: &'a Tables,
        topology: Topology,
        series: usize,
        parallel: usize,
    ) -> Result<Self, Error> {
        let count = series.saturating_mul(parallel);
        if !(1..=MOST_CELLS).contains(&count) {
            return Err(Error::PackSize { series, parallel, most: MOST_CELLS });
        }
        let member = Member {
            tables,
            soc: 1.0,
            temperature_c: 25.0,
            capacity_scale: 1.0,
            resistance_scale: 1.0,
            connection_ohm: 0.0,
            ambient_c: None,
            r_th_scale: 1.0,
        };
        Ok(Self { topology, parallel, cells: vec![member; count], interconnect_ohm: 0.0 })
    }

    /// The wiring.
    pub fn topology(&self) -> Topology {
        self.topology
    }

    /// The number of cells in series.
    pub fn series(&self) -> usize {
        self.cells.len() / self.parallel
    }

    /// The number of cells in parallel.
    pub fn parallel(&self) -> usize {
        self.parallel
    }

    /// The cells.
    pub fn cells(&self) -> &[Member<'a>] {
        &self.cells
    }

    /// The cells, to be made unequal.
    pub fn cells_mut(&mut self) -> &mut [Member<'a>] {
        &mut self.cells
    }

    /// Where the cell with this index is.
    pub fn place(&self, index: usize) -> Place {
        Place { series: index / self.parallel + 1, parallel: index % self.parallel + 1 }
    }

    /// Checks that every value is within its physical range.
    pub fn validate(&self) -> Result<(), Error> {
        type Rule = (&'static str, fn(f64) -> bool);
        const FRACTION: Rule = ("a fraction from 0 to 1", |value| (0.0..=1.0).contains(&value));
        const POSITIVE: Rule = ("above zero", |value| value > 0.0);
        const NOT_NEGATIVE: Rule = ("zero or more", |value| value >= 0.0);
        const CELSIUS: Rule = ("from -100 to 200 °C", |value| (-100.0..=200.0).contains(&value));
        let check = |key, cell, value: f64, (rule, holds): Rule| match holds(value) {
            true if value.is_finite() => Ok(()),
            _ => Err(Error::PackValue { key, cell, value, rule }),
        };
        check("interconnect_ohm", None, self.interconnect_ohm, NOT_NEGATIVE)?;
        for (index, member) in self.cells.iter().enumerate() {
            let cell = Some(self.place(index));
            check("soc", cell, member.soc, FRACTION)?;
            check("ambient_c", cell, member.ambient_c.unwrap_or(0.0), CELSIUS)?;
            check("temperature_c", cell, member.temperature_c, CELSIUS)?;
            check("capacity_scale", cell, member.capacity_scale, POSITIVE)?;
            check("resistance_scale", cell, member.resistance_scale, POSITIVE)?;
            check("connection_ohm", cell, member.connection_ohm, NOT_NEGATIVE)?;
            check("r_th_scale", cell, member.r_th_scale, POSITIVE)?;
        }
        Ok(())
    }
}
