//! What the fit is given.

use std::collections::BTreeMap;
use std::ops::Range;

use cellfit_lab::{Series, Spectrum};
use cellfit_tables::{CellInfo, Table};
use serde::{Deserialize, Serialize};

use super::Error;

/// What a time record is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// HPPC or GITT.
    Pulse,
    /// A slow discharge, charge or both.
    Ocv,
    /// A constant-current discharge.
    Discharge,
    /// A drive cycle or another changing load.
    Dynamic,
}

/// One time record to fit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record {
    /// What messages call it.
    pub name: String,
    /// What it is for.
    pub kind: Kind,
    /// The measurements.
    pub series: Series,
    /// The chamber's set point, used where the cell's temperature was not measured.
    pub ambient_c: Option<f64>,
    /// The SOC on its first row; found from the data if absent.
    pub initial_soc: Option<f64>,
    /// The hysteresis state on its first row, from −1 after a discharge to +1 after a charge; found
    /// from the data if absent.
    pub initial_hysteresis: Option<f64>,
    /// Stretches of test time whose voltage is not fitted. Their load still counts.
    pub excluded_s: Vec<Range<f64>>,
}

impl Record {
    /// A record whose temperature and SOC are found from the data.
    pub fn new(name: impl Into<String>, kind: Kind, series: Series) -> Self {
        Self {
            name: name.into(),
            kind,
            series,
            ambient_c: None,
            initial_soc: None,
            initial_hysteresis: None,
            excluded_s: Vec::new(),
        }
    }
}

/// One impedance spectrum to fit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sweep {
    /// What messages call it.
    pub name: String,
    /// The measurements.
    pub spectrum: Spectrum,
    /// The chamber's set point, used where the cell's temperature was not measured.
    pub ambient_c: Option<f64>,
    /// Its SOC; found from its A·h counter or its voltage if absent.
    pub soc: Option<f64>,
}

impl Sweep {
    /// A sweep whose temperature and SOC are found from the data.
    pub fn new(name: impl Into<String>, spectrum: Spectrum) -> Self {
        Self { name: name.into(), spectrum, ambient_c: None, soc: None }
    }
}

/// Everything measured on one cell that the fit may see.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Campaign {
    /// The cell's ratings. Its `capacity_ah` is found by the fit.
    pub cell: CellInfo,
    /// The time records.
    pub records: Vec<Record>,
    /// The impedance spectra.
    pub sweeps: Vec<Sweep>,
    /// An OCV table for the fit to keep, in place of the one that it would find.
    pub ocv_v: Option<Table>,
}

impl Campaign {
    /// A campaign without measurements yet.
    pub fn new(cell: CellInfo) -> Self {
        Self { cell, records: Vec::new(), sweeps: Vec::new(), ocv_v: None }
    }
}

/// A refinement of the model, which the evidence of the data keeps or drops.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Feature {
    /// Time constants that are fitted, not fixed.
    TimeConstants,
    /// Diffusion resistances that depend on the current.
    Saturation,
    /// A capacity for each repeat of a test, for a cell that ages through its campaign.
    RecordCapacity,
    /// The table file's `surface_soc` extension.
    SurfaceSoc,
    /// The table file's `core_heating` extension.
    CoreHeating,
    /// The table file's `hysteresis` extension.
    Hysteresis,
    /// The table file's `usable_capacity` extension.
    UsableCapacity,
}

impl Feature {
    /// Every feature, in the order in which the fit tries to do without it.
    pub(super) const ALL: [Self; 7] = [
        Self::RecordCapacity,
        Self::UsableCapacity,
        Self::CoreHeating,
        Self::Hysteresis,
        Self::SurfaceSoc,
        Self::Saturation,
        Self::TimeConstants,
    ];

    /// The feature's name in a manifest or a flag, with spaces between its words.
    pub fn name(self) -> &'static str {
        match self {
            Self::TimeConstants => "time constants",
            Self::Saturation => "saturation",
            Self::RecordCapacity => "record capacity",
            Self::SurfaceSoc => "surface SOC",
            Self::CoreHeating => "core heating",
            Self::Hysteresis => "hysteresis",
            Self::UsableCapacity => "usable capacity",
        }
    }

    /// Whether it needs an optional section of the table file.
    pub fn is_extension(self) -> bool {
        !matches!(self, Self::TimeConstants | Self::Saturation | Self::RecordCapacity)
    }
}

/// Choices that override the fit's own. The default overrides nothing.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The number of diffusion branches, from 1 (as in the papers) to 5.
    pub diffusion_branches: Option<usize>,
    /// The SOC axis of the resistance and time-constant tables.
    pub soc_grid: Option<Vec<f64>>,
    /// The temperature axis of the tables.
    pub temperature_grid_c: Option<Vec<f64>>,
    /// The current axis of the tables.
    pub current_grid_a: Option<Vec<f64>>,
    /// The capacity that defines SOC, instead of the one found.
    pub capacity_ah: Option<f64>,
    /// Leaves out every extension that `features` does not ask for.
    pub plain: bool,
    /// Features forced on or off. The evidence decides on the others.
    pub features: BTreeMap<Feature, bool>,
}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        if self.diffusion_branches.is_some_and(|count| !(1..=5).contains(&count)) {
            return Err(Error::Setting { key: "diffusion_branches", rule: "from 1 to 5" });
        }
        if self
            .capacity_ah
            .is_some_and(|capacity_ah| !(capacity_ah.is_finite() && capacity_ah > 0.0))
        {
            return Err(Error::Setting { key: "capacity_ah", rule: "above zero" });
        }
        let grids = [
            (
                "soc_grid",
                &self.soc_grid,
                0.0..=1.0,
                "1 to 101 fractions from 0 to 1, in rising order",
            ),
            (
                "temperature_grid_c",
                &self.temperature_grid_c,
                -80.0..=150.0,
                "1 to 101 values from -80 to 150, in rising order",
            ),
            (
                "current_grid_a",
                &self.current_grid_a,
                -1e6..=1e6,
                "1 to 101 currents, in rising order",
            ),
        ];
        for (key, grid, range, rule) in grids {
            let sound = |nodes: &Vec<f64>| {
                (1..=101).contains(&nodes.len())
                    && nodes.is_sorted_by(|a, b| a < b)
                    && nodes.iter().all(|node| range.contains(node))
            };
            if !grid.as_ref().is_none_or(sound) {
                return Err(Error::Setting { key, rule });
            }
        }
        Ok(())
    }
}
