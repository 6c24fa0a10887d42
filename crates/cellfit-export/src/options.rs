//! What to export to, and what to change on the way.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::axis::PerAxis;
use crate::grid::{HIGHEST_C, SOC_RANGE, ZERO_C_K};
use crate::quantity::Quantity;

/// An OCV line, a series resistance and one branch.
const LEAST_VALUES: usize = 5;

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
    /// [Tidy sheets](crate::tidy) in [`Export::sheets`](crate::Export::sheets), to be saved as CSV.
    Csv,
    /// The same, to be saved as Parquet.
    Parquet,
    /// Simscape's Battery (Table-Based) block.
    SimscapeTable,
}

impl Target {
    pub(crate) const ALL: [Self; 9] = [
        Self::Pybamm,
        Self::Thevenin,
        Self::C,
        Self::Fmu,
        Self::Modelica,
        Self::Simscape,
        Self::SimscapeTable,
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
            Self::SimscapeTable => "simscape-table",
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
    /// The most values that the tables may have in all.
    pub max_values: Option<usize>,
    /// Leaves out the extensions; with at most two `branches`, also the current axis and the OCV's
    /// temperature axis.
    pub plain: bool,
    /// The name that the files, functions and macros of C source begin with, and an FMU's model
    /// identifier. By default it is `cell`, and for an FMU one made from its tables.
    pub identifier: Option<String>,
    /// The command that compiles an FMU's library, in place of `cc`, `gcc` or `clang`.
    #[serde(skip)]
    pub c_compiler: Option<String>,
}

impl Options {
    /// The breakpoints given for a table's SOC, temperature and current.
    pub(crate) fn grids(&self, quantity: Quantity) -> PerAxis<Option<&[f64]>> {
        let own = self.ocv_grid.as_deref().filter(|_| quantity == Quantity::Ocv);
        PerAxis {
            soc: own.or(self.soc_grid.as_deref()),
            temperature_c: self.temperature_grid_c.as_deref(),
            current_a: self.current_grid_a.as_deref(),
        }
    }

    /// Checks that the grids rise and are in their units, that the error is above zero, and that
    /// the size and the identifier can be had.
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
        if let Some(asked) = self.max_values.filter(|&asked| asked < LEAST_VALUES) {
            return Err(Error::MaxValues { asked, least: LEAST_VALUES });
        }
        let fits_c = |name: &str| {
            let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            plain && name.len() <= 40 && name.starts_with(|c: char| c.is_ascii_alphabetic())
        };
        if let Some(name) = self.identifier.clone().filter(|name| !fits_c(name)) {
            return Err(Error::Identifier { name });
        }
        match self.max_error_mv {
            Some(value) if !(value > 0.0 && value.is_finite()) => Err(Error::MaxError { value }),
            _ => Ok(()),
        }
    }
}
