//! What to export to, and what to change on the way.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::grid::{HIGHEST_C, SOC_RANGE, ZERO_C_K};

/// A simulator or a file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// PyBaMM's `Thevenin` model.
    Pybamm,
    /// NREL's `thevenin` package.
    Thevenin,
    /// C99 source.
    C,
    /// An FMI 2.0 co-simulation unit.
    Fmu,
    /// A Modelica package with its table file.
    Modelica,
    /// Simscape's Battery Equivalent Circuit block.
    Simscape,
    /// [Tidy sheets](crate::tidy), which the caller saves as CSV.
    Csv,
    /// [Tidy sheets](crate::tidy), which the caller saves as Parquet.
    Parquet,
}

impl Target {
    pub(crate) const ALL: [Self; 8] = [
        Self::Pybamm,
        Self::Thevenin,
        Self::C,
        Self::Fmu,
        Self::Modelica,
        Self::Simscape,
        Self::Csv,
        Self::Parquet,
    ];

    /// Every target's name.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL.into_iter().map(Self::name)
    }

    /// The name on the command line and in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pybamm => "pybamm",
            Self::Thevenin => "thevenin",
            Self::C => "c",
            Self::Fmu => "fmu",
            Self::Modelica => "modelica",
            Self::Simscape => "simscape",
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.into_iter().find(|target| target.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::Target { name: name.into() })
    }
}

/// Changes beyond those that the target forces. By default there are none.
///
/// A grid replaces the axis of every table that has that axis. A grid of one breakpoint removes
/// the axis, and the tables are read there.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The most RC branches to keep.
    pub branches: Option<usize>,
    /// SOC breakpoints, as fractions.
    pub soc_grid: Option<Vec<f64>>,
    /// SOC breakpoints of the OCV alone, which otherwise takes `soc_grid`.
    pub ocv_grid: Option<Vec<f64>>,
    /// Temperature breakpoints.
    pub temperature_grid_c: Option<Vec<f64>>,
    /// Current breakpoints, positive on charge.
    pub current_grid_a: Option<Vec<f64>>,
    /// Removes breakpoints for as long as the voltage changes by no more than this.
    pub max_error_mv: Option<f64>,
    /// The command that compiles an FMU's library, in place of `cc`, `gcc` or `clang`.
    #[serde(skip)]
    pub c_compiler: Option<String>,
}

impl Options {
    /// Checks that the grids rise and are in their units, and that the error is above zero.
    pub fn validate(&self) -> Result<(), Error> {
        let fractions = "fractions from 0 to 1, not per cent";
        let grids = [
            ("SOC", &self.soc_grid, SOC_RANGE, fractions),
            ("OCV", &self.ocv_grid, SOC_RANGE, fractions),
            ("temperature", &self.temperature_grid_c, -ZERO_C_K..=HIGHEST_C, "°C, not kelvin"),
            ("current", &self.current_grid_a, -1e9..=1e9, "amperes, positive on charge"),
        ];
        for (grid, nodes, range, unit) in grids {
            let Some(nodes) = nodes else { continue };
            if let Some(&value) = nodes.iter().find(|node| !range.contains(node)) {
                return Err(Error::GridUnit { grid, value, unit });
            }
            if nodes.is_empty() || !nodes.is_sorted_by(|a, b| a < b) {
                return Err(Error::GridOrder { grid });
            }
        }
        match self.max_error_mv {
            Some(value) if !(value > 0.0 && value.is_finite()) => Err(Error::MaxError { value }),
            _ => Ok(()),
        }
    }
}
