//! What the user may choose.

use super::Error;

/// The most bunches that a fit takes; its time grows with the square of their number.
const MOST_BUNCHES: usize = 500;

/// How the distribution is searched for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize)]
#[non_exhaustive]
pub enum Method {
    /// The quantiles of a three-parameter Weibull distribution.
    #[serde(rename = "wd")]
    Weibull,
    /// Free values, from a uniform start.
    #[serde(rename = "fd")]
    Free,
    /// Free values, from the Weibull result.
    #[default]
    #[serde(rename = "fd-wi")]
    FreeFromWeibull,
    /// The richest [`Description`] that the discharges determine. Unlike the paper's methods it
    /// ages the diffusion too, and keeps the resistances' dependence on SOC.
    #[serde(rename = "auto")]
    Auto,
}

/// How much of a distribution a fit holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Description {
    /// None: all bunches are alike.
    Uniform,
    /// Its width, as that of a Weibull distribution.
    Weibull,
    /// Every bunch.
    Free,
}

impl Description {
    /// Its name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Weibull => "weibull",
            Self::Free => "free",
        }
    }

    /// What it holds, in words.
    pub fn words(self) -> &'static str {
        match self {
            Self::Uniform => "equal bunches",
            Self::Weibull => "a Weibull width",
            Self::Free => "free bunches",
        }
    }
}

impl Method {
    /// The abbreviation that the paper uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Weibull => "WD",
            Self::Free => "FD",
            Self::FreeFromWeibull => "FD-WI",
            Self::Auto => "auto",
        }
    }
}

/// The choices of a fit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The paper's FD-WI by default; see [`Settings::auto`].
    pub method: Method,
    /// From 1 to 500; 20 by default.
    pub bunches: usize,
    /// The cell's capacity, or by default `None` to fit it.
    pub capacity_ah: Option<f64>,
    /// The largest step between neighbouring conductances in a free fit. By default three times
    /// the mean conductance of a bunch in the Weibull fit.
    pub delta_g_max_s: Option<f64>,
    /// The weight of a penalty on kinks in a free distribution: 0, the default, for none, and 1
    /// for mild smoothing.
    pub smoothing: f64,
    /// The weight of a penalty that keeps bunches which the discharges hardly see from running off
    /// to zero or infinity: 1 by default, and 0 for plain least squares.
    pub restraint: f64,
    /// Whether β is corrected when the discharges differ in a way that the tables do not explain;
    /// by default it is.
    pub fit_beta: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            bunches: 20,
            capacity_ah: None,
            delta_g_max_s: None,
            smoothing: 0.0,
            restraint: 1.0,
            fit_beta: true,
        }
    }
}

impl Settings {
    /// The defaults with [`Method::Auto`], which is what the commands use.
    pub fn auto() -> Self {
        Self { method: Method::Auto, ..Self::default() }
    }

    /// Checks that each value is within its range.
    pub fn validate(&self) -> Result<(), Error> {
        let bunches = Some(self.bunches as f64);
        require("the number of bunches", bunches, "from 1 to 500", |count| {
            (1.0..=MOST_BUNCHES as f64).contains(&count)
        })?;
        require("the capacity", self.capacity_ah, "above zero", |ah| ah > 0.0)?;
        require("ΔG_max", self.delta_g_max_s, "above zero", |siemens| siemens > 0.0)?;
        require("the restraint", Some(self.restraint), "zero or more", |weight| weight >= 0.0)?;
        require("the smoothing", Some(self.smoothing), "zero or more", |weight| weight >= 0.0)
    }
}

/// Refuses a value that is given and is not finite or breaks its rule.
pub(super) fn require(
    name: &'static str,
    value: Option<f64>,
    rule: &'static str,
    holds: impl Fn(f64) -> bool,
) -> Result<(), Error> {
    match value.filter(|&value| !(value.is_finite() && holds(value))) {
        Some(value) => Err(Error::Setting { name, value, rule }),
        None => Ok(()),
    }
}
