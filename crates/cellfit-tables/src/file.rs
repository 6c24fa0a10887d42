//! The table file as a whole: its content, its rules and its version.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    CoreHeating, Error, Hysteresis, Ird, Provenance, SurfaceSoc, Table, Thermal, UsableCapacity,
    json,
};

const FORMAT: &str = "cellfit-tables";
const VERSION: u64 = 1;

/// Some programs write every number with a point, as in `1.0`.
fn whole_number(value: &Value) -> Option<u64> {
    value.as_f64().filter(|number| number.fract() == 0.0).map(|number| number as u64)
}

fn version<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    whole_number(&Value::deserialize(deserializer)?)
        .ok_or_else(|| serde::de::Error::custom("expected a whole number"))
}

/// The cell's name and ratings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CellInfo {
    /// Free text.
    pub name: String,
    /// The rated capacity, which defines 1C.
    pub nominal_capacity_ah: f64,
    /// The charge between SOC 0 and 1.
    pub capacity_ah: f64,
    /// The rated voltage.
    pub nominal_voltage_v: f64,
    /// The lower voltage limit.
    pub voltage_min_v: f64,
    /// The upper voltage limit.
    pub voltage_max_v: f64,
}

impl CellInfo {
    /// A cell whose capacity is the rated one; `limits_v` is the lower limit, then the upper.
    pub fn new(
        name: impl Into<String>,
        nominal_capacity_ah: f64,
        nominal_voltage_v: f64,
        limits_v: [f64; 2],
    ) -> Self {
        Self {
            name: name.into(),
            nominal_capacity_ah,
            capacity_ah: nominal_capacity_ah,
            nominal_voltage_v,
            voltage_min_v: limits_v[0],
            voltage_max_v: limits_v[1],
        }
    }

    /// Checks that the ratings are positive and the limits in order.
    pub fn validate(&self) -> Result<(), Error> {
        POSITIVE.check("cell.nominal_capacity_ah", &[self.nominal_capacity_ah])?;
        POSITIVE.check("cell.capacity_ah", &[self.capacity_ah])?;
        POSITIVE.check("cell.nominal_voltage_v", &[self.nominal_voltage_v])?;
        FINITE.check("cell.voltage_min_v", &[self.voltage_min_v])?;
        FINITE.check("cell.voltage_max_v", &[self.voltage_max_v])?;
        if self.voltage_max_v <= self.voltage_min_v {
            let (place, value) = ("cell.voltage_max_v".into(), self.voltage_max_v);
            return Err(Error::Value { place, value, rule: "above voltage_min_v" });
        }
        Ok(())
    }
}

/// A resistor and capacitor in parallel: τ·du/dt = R·I − u.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Branch {
    /// R.
    pub r_ohm: Table,
    /// τ.
    pub tau_s: Table,
}

impl Branch {
    /// A branch from two tables or numbers.
    pub fn new(r_ohm: impl Into<Table>, tau_s: impl Into<Table>) -> Self {
        Self { r_ohm: r_ohm.into(), tau_s: tau_s.into() }
    }
}

/// The content of a table file. Call [`validate`](Self::validate) after changing a field.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Tables {
    format: String,
    #[serde(deserialize_with = "version")]
    version: u64,
    /// The cell's name and ratings.
    pub cell: CellInfo,
    /// Open-circuit voltage.
    pub ocv_v: Table,
    /// Series resistance.
    pub r_s_ohm: Table,
    /// The fast branch: charge transfer and surface films.
    pub surface: Branch,
    /// The slow branches.
    pub diffusion: Vec<Branch>,
    /// Extension: the SOC at the particles' surface.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub surface_soc: Option<SurfaceSoc>,
    /// Extension: a core warmer than the surface.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub core_heating: Option<CoreHeating>,
    /// Extension: one-state hysteresis.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hysteresis: Option<Hysteresis>,
    /// Extension: less charge at some temperatures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub usable_capacity: Option<UsableCapacity>,
    /// The lumped thermal model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub thermal: Option<Thermal>,
    /// The internal resistance distribution.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ird: Option<Ird>,
    /// For a table's name in [`named`](Self::named): 1 at nodes that measurements reached and 0
    /// at nodes that were filled in.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub measured: BTreeMap<String, Table>,
    /// For a table's name in [`named`](Self::named): the standard error of the natural logarithm
    /// of its values, which for small errors is the relative error.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub uncertainty: BTreeMap<String, Table>,
    /// Where the tables came from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provenance: Option<Provenance>,
}

impl Tables {
    /// Plain tables without any optional section.
    pub fn new(
        cell: CellInfo,
        ocv_v: Table,
        r_s_ohm: Table,
        surface: Branch,
        diffusion: Vec<Branch>,
    ) -> Result<Self, Error> {
        let tables = Self {
            format: FORMAT.into(),
            version: VERSION,
            cell,
            ocv_v,
            r_s_ohm,
            surface,
            diffusion,
            surface_soc: None,
            core_heating: None,
            hysteresis: None,
            usable_capacity: None,
            thermal: None,
            ird: None,
            measured: BTreeMap::new(),
            uncertainty: BTreeMap::new(),
            provenance: None,
        };
        tables.validate()?;
        Ok(tables)
    }

    /// Reads and validates a table file's text.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Head {
            format: Option<Value>,
            version: Option<Value>,
        }
        let text = text.trim_start_matches('\u{feff}');
        let head: Head = serde_json::from_str(text).map_err(|error| Error::Syntax {
            place: "the top level".into(),
            cause: format!("{error}; a table file is one JSON object"),
        })?;
        let ours = head.format.is_some_and(|format| format == FORMAT);
        match head.version.as_ref().and_then(whole_number) {
            Some(VERSION) if ours => {}
            Some(found) if ours && found > VERSION => {
                return Err(Error::Version { found, supported: VERSION });
            }
            _ => return Err(Error::Format),
        }
        let reader = &mut serde_json::Deserializer::from_str(text);
        let tables: Self = serde_path_to_error::deserialize(reader).map_err(|error| {
            let place = match error.path().to_string() {
                top if top == "." => "the top level".into(),
                path => path,
            };
            Error::Syntax { place, cause: error.into_inner().to_string() }
        })?;
        tables.validate()?;
        Ok(tables)
    }

    /// Validates the tables and gives the file's text.
    pub fn to_json(&self) -> Result<String, Error> {
        self.validate()?;
        let value = serde_json::to_value(self).map_err(|error| Error::Syntax {
            place: "the top level".into(),
            cause: error.to_string(),
        })?;
        let mut text = String::new();
        json::lay_out(&value, 0, &mut text);
        text.push('\n');
        Ok(text)
    }

    /// The surface branch, then the diffusion branches.
    pub fn branches(&self) -> impl Iterator<Item = &Branch> {
        std::iter::once(&self.surface).chain(&self.diffusion)
    }

    /// The circuit's tables by name: `ocv_v`, `r_s_ohm`, `r_surf_ohm`, `tau_surf_s`, then
    /// `r_diff1_ohm`, `tau_diff1_s` and so on.
    pub fn named(&self) -> Vec<(String, &Table)> {
        let mut named = vec![("ocv_v".into(), &self.ocv_v), ("r_s_ohm".into(), &self.r_s_ohm)];
        for (k, branch) in self.branches().enumerate() {
            let label = if k == 0 { "surf".into() } else { format!("diff{k}") };
            named.push((format!("r_{label}_ohm"), &branch.r_ohm));
            named.push((format!("tau_{label}_s"), &branch.tau_s));
        }
        named
    }

    /// Checks that every value is within its physical range.
    pub fn validate(&self) -> Result<(), Error> {
        self.cell.validate()?;
        FINITE.check("ocv_v", self.ocv_v.values())?;
        NOT_NEGATIVE.check("r_s_ohm", self.r_s_ohm.values())?;
        for (k, branch) in self.branches().enumerate() {
            let place = if k == 0 { "surface".into() } else { format!("diffusion[{}]", k - 1) };
            NOT_NEGATIVE.check(&format!("{place}.r_ohm"), branch.r_ohm.values())?;
            POSITIVE.check(&format!("{place}.tau_s"), branch.tau_s.values())?;
        }
        for (k, mode) in self.surface_soc.iter().flat_map(|s| &s.modes).enumerate() {
            let place = format!("surface_soc.modes[{k}]");
            NOT_NEGATIVE.check(&format!("{place}.soc_per_a"), mode.soc_per_a.values())?;
            POSITIVE.check(&format!("{place}.tau_s"), mode.tau_s.values())?;
        }
        if let Some(core) = &self.core_heating {
            NOT_NEGATIVE.check("core_heating.r_k_per_w", &[core.r_k_per_w])?;
            POSITIVE.check("core_heating.tau_s", &[core.tau_s])?;
        }
        if let Some(hysteresis) = &self.hysteresis {
            NOT_NEGATIVE.check("hysteresis.magnitude_v", hysteresis.magnitude_v.values())?;
            POSITIVE.check("hysteresis.rate", &[hysteresis.rate])?;
        }
        if let Some(UsableCapacity { share }) = &self.usable_capacity {
            POSITIVE.check("usable_capacity.share", share.values())?;
            if !(share.axes().soc.is_empty() && share.axes().current_a.is_empty()) {
                let cause = "it may depend on temperature_c alone".into();
                return Err(Error::Syntax { place: "usable_capacity.share".into(), cause });
            }
        }
        if let Some(thermal) = &self.thermal {
            POSITIVE.check("thermal.r_th_k_per_w", &[thermal.r_th_k_per_w])?;
            POSITIVE.check("thermal.c_th_j_per_k", &[thermal.c_th_j_per_k])?;
            let intervals = [thermal.r_th_interval_k_per_w, thermal.c_th_interval_j_per_k];
            for interval in intervals.iter().flatten() {
                POSITIVE.check("an interval under thermal", interval)?;
            }
            if let Some(entropic) = &thermal.entropic_v_per_k {
                FINITE.check("thermal.entropic_v_per_k", entropic.values())?;
            }
        }
        if let Some(Ird { r_hf_ohm, soc_factor }) = &self.ird {
            POSITIVE.check("ird.soc_factor", soc_factor.as_ref().map_or(&[], Table::values))?;
            POSITIVE.check("ird.r_hf_ohm", r_hf_ohm)?;
            POSITIVE.check("the length of ird.r_hf_ohm", &[r_hf_ohm.len() as f64])?;
            if let Some(pair) = r_hf_ohm.windows(2).find(|pair| pair[1] < pair[0]) {
                let place = "ird.r_hf_ohm".into();
                return Err(Error::Value { place, value: pair[1], rule: "ascending" });
            }
        }
        for (section, tables) in [("measured", &self.measured), ("uncertainty", &self.uncertainty)]
        {
            for (name, table) in tables {
                NOT_NEGATIVE.check(&format!("{section}.{name}"), table.values())?;
            }
        }
        Ok(())
    }
}

/// A range that values must keep, with its wording.
struct Rule(&'static str, fn(f64) -> bool);

const FINITE: Rule = Rule("a finite number", |_| true);
const NOT_NEGATIVE: Rule = Rule("zero or more", |value| value >= 0.0);
const POSITIVE: Rule = Rule("above zero", |value| value > 0.0);

impl Rule {
    fn check(&self, place: &str, values: &[f64]) -> Result<(), Error> {
        match values.iter().find(|&&value| !(value.is_finite() && self.1(value))) {
            Some(&value) => Err(Error::Value { place: place.into(), value, rule: self.0 }),
            None => Ok(()),
        }
    }
}
