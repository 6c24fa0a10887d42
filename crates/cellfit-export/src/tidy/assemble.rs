//! From sheets to a table file.

use std::collections::BTreeMap;

use cellfit_tables::{Branch, CellInfo, Ird, Table, Tables, Thermal};

use super::header::Meaning;
use super::read::{Annotated, Content, read};
use super::{C_TH_BOUNDS, COUNTS, Error, Fault, R_TH_BOUNDS, Sheet, write};
use crate::grid;
use crate::quantity::{self, Quantity};
use crate::sections::{self, Pieces};

/// The table file of the cell `name` that `sheets` describe. What they lack comes from `base`.
///
/// Rows may stand in any order, and a sheet may hold several tables on one grid. Headers may be
/// spelled as in `R0 (mΩ)`, `SOC [%]` or `C1 / F`. The result has no provenance.
pub fn from_sheets(name: &str, sheets: &[Sheet], base: Option<&Tables>) -> Result<Tables, Error> {
    let mut parts = base.map(Parts::of).unwrap_or_default();
    let mut givers = BTreeMap::new();
    for sheet in sheets {
        let at_fault = |fault| Error::Sheet { sheet: sheet.name.clone(), fault };
        for (meaning, header, content) in read(sheet).map_err(at_fault)? {
            if let Some(other) = givers.insert(meaning, &sheet.name) {
                return Err(at_fault(Fault::Twice { column: header.into(), other: other.clone() }));
            }
            parts.0.insert(meaning, content);
        }
    }
    // A branch's own τ outranks its C, which is then no more than a derived column.
    for &meaning in givers.keys() {
        if let Meaning::Capacitance(k) = meaning
            && !givers.contains_key(&Meaning::Table(Quantity::TimeConstant(k)))
        {
            parts.derive_time_constant(k)?;
        }
    }
    let mut tables = parts.circuit(name)?;
    parts.add_sections(&mut tables)?;
    parts.add_annotations(&mut tables);
    parts.check(&tables)?;
    Ok(tables)
}

/// The pieces of a table file.
#[derive(Default)]
struct Parts(BTreeMap<Meaning, Content>);

impl Parts {
    fn of(base: &Tables) -> Self {
        let mut parts = BTreeMap::new();
        for (key, value) in write::settings(base) {
            parts.insert(Meaning::Setting(key), Content::Number(value));
        }
        for (quantity, table) in quantity::all(base) {
            let [measured, uncertainty] =
                [&base.measured, &base.uncertainty].map(|map| map.get(&quantity.name()).cloned());
            let annotated = Annotated { table: table.clone(), measured, uncertainty };
            parts.insert(Meaning::Table(quantity), Content::Table(Box::new(annotated)));
        }
        if let Some(ird) = &base.ird {
            parts.insert(Meaning::BunchResistance, Content::Bunches(ird.r_hf_ohm.clone()));
        }
        Self(parts)
    }

    fn annotated(&self, meaning: Meaning) -> Option<&Annotated> {
        match self.0.get(&meaning)? {
            Content::Table(annotated) => Some(annotated),
            _ => None,
        }
    }

    fn derive_time_constant(&mut self, k: usize) -> Result<(), Error> {
        let r_ohm = self.table(Quantity::Resistance(k))?;
        let Some(c_f) = self.annotated(Meaning::Capacitance(k)) else { return Ok(()) };
        let axes = grid::union([&r_ohm, &c_f.table]);
        let table = Table::from_fn(axes, |z, t, i| r_ohm.at(z, t, i) * c_f.table.at(z, t, i))?;
        let tau_s = Annotated { table, measured: c_f.measured.clone(), uncertainty: None };
        self.0.insert(Meaning::Table(Quantity::TimeConstant(k)), Content::Table(Box::new(tau_s)));
        Ok(())
    }

    fn circuit(&self, name: &str) -> Result<Tables, Error> {
        let (ocv_v, r_s_ohm) = (self.table(Quantity::Ocv)?, self.table(Quantity::Series)?);
        let nominal_ah = self.number("nominal_capacity_ah")?;
        let limits_v = [self.number("voltage_min_v")?, self.number("voltage_max_v")?];
        let mut cell = CellInfo::new(name, nominal_ah, self.number("nominal_voltage_v")?, limits_v);
        cell.capacity_ah = self.number("capacity_ah").unwrap_or(nominal_ah);
        let pairs = self.pairs([Quantity::Resistance, Quantity::TimeConstant])?;
        let mut branches = pairs.into_iter().map(|(r_ohm, tau_s)| Branch::new(r_ohm, tau_s));
        let surface = branches.next().unwrap_or_else(quantity::no_branch);
        Ok(Tables::new(cell, ocv_v, r_s_ohm, surface, branches.collect())?)
    }

    fn add_sections(&self, tables: &mut Tables) -> Result<(), Error> {
        sections::assemble(self, tables)?;
        if self.has(&["r_th_k_per_w", "c_th_j_per_k"], &[Quantity::Entropic]) {
            let mut thermal =
                Thermal::new(self.number("r_th_k_per_w")?, self.number("c_th_j_per_k")?);
            thermal.r_th_interval_k_per_w = self.interval(R_TH_BOUNDS, thermal.r_th_k_per_w);
            thermal.c_th_interval_j_per_k = self.interval(C_TH_BOUNDS, thermal.c_th_j_per_k);
            thermal.entropic_v_per_k = self.table(Quantity::Entropic).ok();
            tables.thermal = Some(thermal);
        }
        if let Some(Content::Bunches(r_hf_ohm)) = self.0.get(&Meaning::BunchResistance) {
            let mut ird = Ird::new(r_hf_ohm.clone());
            ird.soc_factor = self.table(Quantity::IrdFactor).ok();
            tables.ird = Some(ird);
        } else if self.has(&[], &[Quantity::IrdFactor]) {
            return Err(Error::Missing { column: super::BUNCH_RESISTANCE.into() });
        }
        Ok(())
    }

    /// An interval, unless its value has been edited out of it.
    fn interval(&self, keys: [&'static str; 2], value: f64) -> Option<[f64; 2]> {
        let (low, high) = (self.number(keys[0]).ok()?, self.number(keys[1]).ok()?);
        (low..=high).contains(&value).then_some([low, high])
    }

    fn add_annotations(&self, tables: &mut Tables) {
        for (meaning, content) in &self.0 {
            if let (Meaning::Table(quantity), Content::Table(annotated)) = (meaning, content) {
                let named = |table: &Table| (quantity.name(), table.clone());
                tables.measured.extend(annotated.measured.as_ref().map(named));
                tables.uncertainty.extend(annotated.uncertainty.as_ref().map(named));
            }
        }
    }

    fn check(&self, tables: &Tables) -> Result<(), Error> {
        tables.validate()?;
        for (column, found) in COUNTS.into_iter().zip(write::counts(tables)) {
            if let Some(stated) = self.number(column).ok().filter(|&stated| stated != found as f64)
            {
                return Err(Error::Count { column, stated, found });
            }
        }
        let ocv_v = tables.ocv_v.values().iter().copied();
        let (lowest, highest) =
            (ocv_v.clone().fold(f64::MAX, f64::min), ocv_v.fold(f64::MIN, f64::max));
        if lowest > tables.cell.voltage_max_v || highest < tables.cell.voltage_min_v {
            return Err(Error::Ocv { lowest, highest });
        }
        Ok(())
    }
}

impl Pieces for Parts {
    type Error = Error;

    fn table(&self, quantity: Quantity) -> Result<Table, Error> {
        let found = self.annotated(Meaning::Table(quantity));
        found.map(|it| it.table.clone()).ok_or_else(|| Error::Missing { column: quantity.name() })
    }

    fn number(&self, key: &'static str) -> Result<f64, Error> {
        match self.0.get(&Meaning::Setting(key)) {
            Some(&Content::Number(value)) => Ok(value),
            _ => Err(Error::Missing { column: key.into() }),
        }
    }

    fn has(&self, keys: &[&'static str], quantities: &[Quantity]) -> bool {
        let keys = keys.iter().map(|&key| Meaning::Setting(key));
        let mut meanings = keys.chain(quantities.iter().map(|&quantity| Meaning::Table(quantity)));
        meanings.any(|meaning| self.0.contains_key(&meaning))
    }

    fn pairs(&self, kinds: [fn(usize) -> Quantity; 2]) -> Result<Vec<(Table, Table)>, Error> {
        let count =
            (0..super::header::MOST_BRANCHES).rfind(|&k| self.has(&[], &kinds.map(|f| f(k))));
        let pair = |k| Ok((self.table(kinds[0](k))?, self.table(kinds[1](k))?));
        (0..count.map_or(0, |highest| highest + 1)).map(pair).collect()
    }
}
