//! The table model of `cellfit_sim::equations`, with smooth fields in place of its tables.
//!
//! ```text
//! OCV(z, T)    = U(z) + S(z)·T
//! R_k(z, T, I) = exp(r_k(z, T) + c_k(I, T)) · asinh(I/I₀)/(I/I₀)      I₀ = exp(i_k(z, T))
//! ```
//!
//! in volts, ohms and amperes. The asinh is the Butler-Volmer law; c_k, zero at rest, takes up what
//! differs between charge and discharge. T stands for −1/T, in which logarithms are linear between
//! test temperatures. The surface SOC follows diffusion in a sphere (Crank, "The Mathematics of
//! Diffusion", §6.3), cut to three modes.

use cellfit_tables::{Probe, Table};

use super::Feature;
use super::field::{Field, Grids, Point, Value};
use super::prior::Prior;

/// A mode of diffusion in a sphere.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mode {
    /// Its share of the settled offset.
    pub share: f64,
    /// Its time constant against the slowest.
    pub time: f64,
}

/// The last mode stands for all faster ones.
pub(super) const SPHERE: [Mode; 3] = [
    Mode { share: 0.495, time: 1.0 },
    Mode { share: 0.270, time: 0.27 },
    Mode { share: 0.235, time: 0.035 },
];

/// One RC branch. The fields are logarithms.
#[derive(Debug, Clone)]
pub(super) struct Branch {
    pub resistance: Field,
    pub exchange_current: Option<Field>,
    pub tau: Field,
}

impl Branch {
    /// The resistance with the derivatives of its logarithm, and the last of those by ln I₀.
    #[inline(always)]
    pub fn ohms(&self, x: &[f64], point: &Point, current_a: f64) -> (Value, f64) {
        let log = self.resistance.at(x, point);
        let r_ohm = log.value.exp();
        let Some(exchange) = self.exchange_current.as_ref().map(|field| field.at(x, point)) else {
            return (Value { value: r_ohm, ..log }, 0.0);
        };
        let ratio = (current_a.abs() * (-exchange.value).exp()).max(1e-4);
        let root = (1.0 + ratio * ratio).sqrt();
        let shape = (ratio + root).ln() / ratio;
        let by_exchange = 1.0 - 1.0 / (root * shape);
        (Value { value: r_ohm * shape, ..log.plus(by_exchange, exchange) }, by_exchange)
    }
}

/// Two logarithmic fields: how large an effect gets, and how soon.
#[derive(Debug, Clone)]
pub(super) struct Effect {
    pub size: Field,
    pub pace: Field,
}

/// How one run of the model begins.
#[derive(Debug, Clone)]
pub(super) struct Initial {
    pub soc: Field,
    pub hysteresis: Field,
    /// The logarithm of its capacity in A·h.
    pub capacity: Field,
}

/// The fields, and the prior of their parameters.
#[derive(Debug, Clone)]
pub(super) struct Model {
    pub features: Vec<Feature>,
    pub grids: Grids,
    pub prior: Prior,
    /// The OCV, unless the user gives it.
    pub ocv: Field,
    pub given_ocv: Option<Table>,
    /// The logarithm of R_s.
    pub series: Field,
    /// The surface branch, then the diffusion branches.
    pub branches: Vec<Branch>,
    /// The logarithm of the tables' capacity in A·h.
    pub capacity: Field,
    /// The logarithm of the usable share of it; no map without that feature.
    pub usable: Field,
    /// For each episode.
    pub initial: Vec<Initial>,
    /// Size: the settled SOC offset at one capacity a second. Pace: the slowest time constant.
    pub surface_soc: Option<Effect>,
    /// Size: K/W. Pace: the time constant.
    pub core: Option<Effect>,
    /// Size: volts. Pace: the rate for each unit of SOC.
    pub hysteresis: Option<Effect>,
}

impl Model {
    #[inline(always)]
    pub fn ocv_at(&self, x: &[f64], point: &Point) -> Value {
        let Some(table) = &self.given_ocv else { return self.ocv.at(x, point) };
        let (value, by_soc) =
            table.read_with_soc_slope(&mut Probe::new(point.soc, point.temperature_c, 0.0));
        let by_kelvin = (table.at(point.soc, point.temperature_c + 1e-3, 0.0) - value) / 1e-3;
        Value { value, by_soc, by_kelvin }
    }
}
