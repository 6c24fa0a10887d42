//! The table model of `cellfit_sim::Cell`, with smooth fields in place of its tables.
//!
//! ```text
//! R_k(z, T, I) = exp(r_k(z′, T) + c_k(I, T)) · asinh(I/I₀)/(I/I₀)      I₀ = exp(i_k(z′, T))
//! z′ = 1 − (1 − z)·exp(s(T))
//! ```
//!
//! in ohms and amperes. The asinh is the Butler-Volmer law; c_k, zero at rest, takes up what
//! differs between charge and discharge. Logarithms are linear in 1/T between test temperatures.
//! The stretch s lets the knee of the OCV and of the resistances move with temperature as a whole.
//! The surface SOC follows diffusion in a sphere (Crank, "The Mathematics of Diffusion", §6.3), cut
//! to three modes.

use std::ops::Range;

use cellfit_tables::CellInfo;

use super::episode::{Episode, ROOM_C};
use super::field::{Axis, Field, Grids, Map, Point, Value, warmth};
use super::prior::{Prior, Spread};
use super::start::Start;
use super::{Feature, Settings, spreads};

/// The starting time constants: the surface branch's, and the fastest and slowest of diffusion.
const TAUS_S: [f64; 3] = [0.12, 4.0, 300.0];
const DIFFUSION_BRANCHES: usize = 3;
/// The shares of the resistance to a jump of current at which R_s and each branch start.
const SHARES: [f64; 2] = [0.6, 0.3];
/// 2RT/F, which the Butler-Volmer law makes the product of resistance and exchange current.
const THERMAL_V: f64 = 0.05;
/// How far the OCV's nodes may miss the starting curve between them.
const OCV_TOLERANCE_V: f64 = 0.002;
/// The standard deviation of what is true by definition.
const PINNED: f64 = 1e-4;

/// The modes of diffusion in a sphere: each one's share of the settled offset, and its time
/// constant relative to the slowest. The last stands for all faster ones.
pub(super) const SPHERE: [(f64, f64); 3] = [(0.495, 1.0), (0.270, 0.27), (0.235, 0.035)];

const SOC_NODES: [f64; 14] =
    [0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0];
const COARSE_SOC_NODES: [f64; 5] = [0.0, 0.15, 0.35, 0.7, 1.0];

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

/// What belongs to one episode alone.
#[derive(Debug, Clone)]
pub(super) struct Own {
    pub initial_soc: Field,
    /// The logarithm of its capacity in A·h.
    pub capacity: Field,
}

/// The fields, and the prior of their parameters.
#[derive(Debug, Clone)]
pub(super) struct Model {
    pub grids: Grids,
    pub prior: Prior,
    pub ocv: Field,
    /// The logarithm of R_s.
    pub series: Field,
    /// The surface branch, then the diffusion branches.
    pub branches: Vec<Branch>,
    /// The logarithm of the tables' capacity in A·h.
    pub capacity: Field,
    /// The logarithm of a factor on the depth of discharge at which the other fields are read.
    pub stretch: Field,
    pub own: Vec<Own>,
    /// Size: the settled SOC offset at one capacity a second. Pace: the slowest time constant.
    pub surface_soc: Option<Effect>,
    /// Size: K/W. Pace: the time constant.
    pub core: Option<Effect>,
    /// Size: volts. Pace: the rate for each unit of SOC.
    pub hysteresis: Option<Effect>,
    pub nominal_ah: f64,
    /// The parameters of each feature that it has.
    pub features: Vec<(Feature, Range<usize>)>,
}

impl Model {
    /// The model without any [`Feature`].
    pub fn new(start: &Start, episodes: &[Episode], cell: &CellInfo, settings: &Settings) -> Self {
        let mut parts = Parts { grids: grids(start, settings), prior: Prior::default(), start };
        let series = Field::of([parts.resistance(SHARES[0], spreads::SERIES)]);
        let branches = (0..)
            .zip(time_constants(settings))
            .map(|(k, tau_s)| parts.branch(k == 0, tau_s))
            .collect();
        let ocv = parts.ocv();
        let stretch =
            parts.stretch(start.reference.map_or(ROOM_C, |k| episodes[k].temperature_c()));
        let mut capacity = Field::constant(start.capacity_ah.ln());
        // Only a load that reaches the knee can tell its own capacity from the slow test's.
        if start.reference.is_some() && episodes.iter().any(|episode| episode.finds_knee(cell)) {
            capacity.maps.push(parts.prior.scalar(&parts.grids, 0.0, spreads::CAPACITY));
        }
        let own = episodes
            .iter()
            .enumerate()
            .map(|(k, episode)| parts.own(k, episode, &capacity))
            .collect();
        let Parts { grids, prior, .. } = parts;
        Self {
            grids,
            prior,
            ocv,
            series,
            branches,
            capacity,
            stretch,
            own,
            surface_soc: None,
            core: None,
            hysteresis: None,
            nominal_ah: cell.nominal_capacity_ah,
            features: Vec::new(),
        }
    }

    /// Where the fields are read for an operating point of the tables.
    pub fn point(&self, x: &[f64], soc: f64, temperature_c: f64, current_a: f64) -> Point {
        let mut point = self.grids.point(temperature_c, current_a);
        let factor = self.stretch.at(x, &point).value.exp();
        self.grids.move_soc(&mut point, 1.0 - (1.0 - soc) * factor);
        point
    }

    /// Whether the fit uses an episode.
    pub fn follows(&self, episode: &Episode) -> bool {
        !episode.slow_charge || self.hysteresis.is_some()
    }
}

/// Makes the fields of a new model.
struct Parts<'a> {
    grids: Grids,
    prior: Prior,
    start: &'a Start,
}

impl Parts<'_> {
    fn resistance(&mut self, share: f64, spread: Spread) -> Map {
        let start = |_, column: usize| (share * self.start.resistance_ohm[column]).ln();
        self.prior.map(&self.grids, [Axis::Soc, Axis::Warmth], spread, start)
    }

    fn branch(&mut self, is_surface: bool, tau_s: f64) -> Branch {
        let resistance = self.resistance(SHARES[1], spreads::RESISTANCE);
        let (grids, prior) = (&self.grids, &mut self.prior);
        let direction = prior.over_current(grids, Axis::Arrhenius, spreads::DIRECTION);
        let exchange_current = is_surface.then(|| {
            let start = |_, column: usize| {
                (THERMAL_V / (SHARES[1] * self.start.resistance_ohm[column])).ln()
            };
            Field::of([prior.map(grids, [Axis::CoarseSoc, Axis::Warmth], spreads::EXCHANGE, start)])
        });
        Branch {
            resistance: Field::of([resistance, direction]),
            exchange_current,
            tau: Field::constant(tau_s.ln()),
        }
    }

    fn ocv(&mut self) -> Field {
        let (grids, prior) = (&self.grids, &mut self.prior);
        let start = |row: usize, _| self.start.ocv.at(grids.of(Axis::OcvSoc)[row]);
        let mut ocv =
            Field::of([prior.map(grids, [Axis::OcvSoc, Axis::Flat], spreads::OCV, start)]);
        if !grids.is_isothermal() {
            ocv.maps.push(prior.map(
                grids,
                [Axis::Soc, Axis::Warmth],
                spreads::OCV_SHIFT,
                |_, _| 0.0,
            ));
        }
        ocv
    }

    /// A stretch that is zero at the temperature where SOC is defined.
    fn stretch(&mut self, defining_c: f64) -> Field {
        let (grids, prior) = (&self.grids, &mut self.prior);
        if grids.is_isothermal() {
            return Field::default();
        }
        let stretch =
            Field::of([prior.map(grids, [Axis::Flat, Axis::Warmth], spreads::STRETCH, |_, _| 0.0)]);
        prior.observe(&stretch, &grids.point(defining_c, 0.0), 0.0, PINNED);
        stretch
    }

    fn own(&mut self, index: usize, episode: &Episode, capacity: &Field) -> Own {
        let (grids, prior, guess) = (&self.grids, &mut self.prior, self.start.initial_soc[index]);
        let initial_soc =
            Field::of([prior.scalar(grids, guess.value, Spread::level(guess.spread, 0.5))]);
        let mut capacity = capacity.clone();
        if episode.is_slow() {
            capacity.maps.push(prior.scalar(grids, 0.0, spreads::SLOW_CAPACITY));
        }
        if self.start.reference == Some(index) {
            prior.observe(&capacity, &Point::default(), self.start.capacity_ah.ln(), PINNED);
        }
        Own { initial_soc, capacity }
    }
}

/// The surface time constant, then those of diffusion, evenly spread in log time.
fn time_constants(settings: &Settings) -> Vec<f64> {
    let count = settings.diffusion_branches.unwrap_or(DIFFUSION_BRANCHES);
    let [surface_s, first_s, last_s] = TAUS_S;
    let place = |k: usize| if count == 1 { 0.5 } else { k as f64 / (count - 1) as f64 };
    let diffusion = (0..count).map(|k| first_s * (last_s / first_s).powf(place(k)));
    std::iter::once(surface_s).chain(diffusion).collect()
}

fn grids(start: &Start, settings: &Settings) -> Grids {
    let temperatures_c = &start.temperatures_c;
    let (coldest_c, warmest_c) = (temperatures_c[0], temperatures_c[temperatures_c.len() - 1]);
    let mut ends = vec![warmth(coldest_c), warmth(warmest_c)];
    ends.dedup();
    let [low_a, high_a] = start.currents_a;
    let mut currents_a = vec![low_a, 0.5 * low_a, 0.2 * low_a, 0.0];
    if high_a > -0.02 * low_a {
        currents_a.extend([0.5 * high_a, high_a]);
    }
    currents_a.dedup();
    let own_soc =
        settings.soc_grid.clone().filter(|grid| (2..=2 * SOC_NODES.len()).contains(&grid.len()));
    Grids {
        nodes: [
            vec![0.0],
            ocv_nodes(start),
            own_soc.unwrap_or(SOC_NODES.into()),
            COARSE_SOC_NODES.into(),
            temperatures_c.iter().copied().map(warmth).collect(),
            ends,
            currents_a,
        ],
        reach_c: [coldest_c - 5.0, warmest_c + 15.0],
    }
}

/// A node every 2.5 %, and more where the starting curve bends. They reach past 0 and 1, where
/// the surface SOC goes.
fn ocv_nodes(start: &Start) -> Vec<f64> {
    let mut nodes: Vec<f64> =
        [-8, -4, -2, -1].into_iter().chain(0..=42).map(|k| f64::from(k) / 40.0).collect();
    for _ in 0..4 {
        let bent =
            nodes.windows(2).filter(|pair| pair[0] >= 0.0 && pair[1] <= 1.0).filter_map(|pair| {
                let middle = (pair[0] + pair[1]) / 2.0;
                let chord_v = (start.ocv.at(pair[0]) + start.ocv.at(pair[1])) / 2.0;
                ((chord_v - start.ocv.at(middle)).abs() > OCV_TOLERANCE_V).then_some(middle)
            });
        nodes.extend(bent.collect::<Vec<_>>());
        nodes.sort_by(f64::total_cmp);
    }
    nodes
}
