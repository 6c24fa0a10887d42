//! The table model of `cellfit_sim::Cell`, with smooth fields in place of its tables.
//!
//! ```text
//! R_k(z, T, I) = exp(r_k(z, T) + c_k(I, T)) · asinh(I/I₀)/(I/I₀)      I₀ = exp(i_k(z, T))
//! ```
//!
//! in ohms and amperes. The asinh is the Butler-Volmer law; c_k, zero at rest, takes up what
//! differs between charge and discharge. Logarithms are linear in 1/T between test temperatures.
//! The surface SOC follows diffusion in a sphere (Carslaw and Jaeger, "Conduction of heat in
//! solids", §9.7), cut to three modes.

use cellfit_tables::CellInfo;

use super::episode::Episode;
use super::field::{Axis, Field, Grids, Map, Point, Value, warmth};
use super::prior::{Prior, Spread};
use super::start::Start;
use super::{Feature, Settings, knob};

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

    pub offset: Field,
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
    pub own: Vec<Own>,
    /// Size: the settled SOC offset at one capacity a second. Pace: the slowest time constant.
    pub surface_soc: Option<Effect>,
    /// Size: K/W. Pace: the time constant.
    pub core: Option<Effect>,
    /// Size: volts. Pace: the rate for each unit of SOC.
    pub hysteresis: Option<Effect>,
    nominal_ah: f64,
    /// The parameters of each feature that it has.
    features: Vec<(Feature, std::ops::Range<usize>)>,
}

impl Model {
    /// The model without any [`Feature`].
    pub fn new(start: &Start, episodes: &[Episode], cell: &CellInfo, settings: &Settings) -> Self {
        let grids = grids(start, settings);
        let mut prior = Prior::default();
        let nominal_ah = cell.nominal_capacity_ah;
        let surface = [Axis::Soc, Axis::Warmth];

        let resistance = |prior: &mut Prior, share: f64, stiff: f64, last: bool| {
            let spread = Spread {
                down: stiff * knob("down", 1.0),
                along: if last { knob("lastalong", 1.0) } else { knob("along", 1.0) },
                bend_along: stiff * knob("benda", 0.15),
                bend_down: stiff * knob("bendd", 100.0),
                twist: stiff * knob("twist", 0.3),
                ..Spread::level(if last { knob("lastlevel", 2.0) } else { knob("level", 2.0) }, 9.0)
            };
            prior.map(&grids, surface, spread, |_, c| (share * start.resistance_ohm[c]).ln())
        };
        let series = Field::of([resistance(&mut prior, 0.6, knob("rs", 0.5), false)]);
        let count = time_constants(settings).len();
        let common = (knob("common", 0.0) > 0.0).then(|| {
            prior.map(
                &grids,
                surface,
                Spread {
                    down: knob("common", 0.0),
                    twist: knob("common", 0.0) * 0.3,
                    bend_along: 0.15,
                    along: 0.5,
                    ..Spread::level(1.0, 6.0)
                },
                |_, _| 0.0,
            )
        });
        let branches = time_constants(settings)
            .into_iter()
            .enumerate()
            .map(|(k, tau_s)| {
                let last = k + 1 == count;
                let mut maps = vec![resistance(
                    &mut prior,
                    if last { knob("lastshare", 0.3) } else { 0.3 },
                    if last {
                        knob("laststiff", 1.0)
                    } else if k > 0 {
                        knob("midstiff", 1.0)
                    } else {
                        1.0
                    },
                    last,
                )];
                if k > 0 {
                    maps.extend(common);
                }
                maps.extend(direction(&mut prior, &grids));
                let spread = Spread {
                    down: knob("i0down", 1.0),
                    along: 1.0,
                    bend_along: 0.2,
                    twist: 0.3,
                    ..Spread::level(2.0, 7.0)
                };
                let exchange = |prior: &mut Prior| {
                    // Butler-Volmer: R·I₀ = 2RT/F.
                    let start_a = |c: usize| (0.05 / (0.3 * start.resistance_ohm[c])).ln();
                    Field::of([prior.map(
                        &grids,
                        [Axis::CoarseSoc, Axis::Warmth],
                        spread,
                        |_, c| start_a(c),
                    )])
                };
                Branch {
                    resistance: Field::of(maps),
                    exchange_current: (k == 0).then(|| exchange(&mut prior)),
                    tau: Field::constant(tau_s.ln()),
                }
            })
            .collect();

        let shape = Spread { bend_down: knob("ocvbend", 10.0), ..Spread::level(1.0, Spread::NONE) };
        let mut ocv = Field::of([prior.map(&grids, [Axis::OcvSoc, Axis::Flat], shape, |r, _| {
            start.ocv.at(grids.of(Axis::OcvSoc)[r])
        })]);
        if start.temperatures_c.len() > 1 {
            let shift = Spread {
                along: knob("ocvalong", 0.02),
                twist: knob("ocvtwist", 0.1),
                down: knob("ocvdown", 0.1),
                ..Spread::level(knob("ocvlevel", 0.05), Spread::NONE)
            };
            ocv.maps.push(prior.map(&grids, surface, shift, |_, _| 0.0));
        }

        let mut capacity = Field::constant(start.capacity_ah.ln());
        let other_reference = start.reference.is_some() && episodes.len() > 1;
        if other_reference {
            capacity.maps.push(prior.scalar(&grids, 0.0, 0.05, 0.3));
        }
        let own = (0..episodes.len())
            .map(|k| {
                let guess = start.initial_soc[k];
                let initial_soc = Field::of([prior.scalar(&grids, guess.value, guess.spread, 0.5)]);
                let mut capacity = capacity.clone();
                if episodes[k].is_slow() {
                    // A slow test may be months from the others.
                    capacity.maps.push(prior.scalar(&grids, 0.0, knob("qslow", 0.03), 0.3));
                }
                if start.reference == Some(k) {
                    prior.observe(&capacity, &Point::default(), start.capacity_ah.ln(), 1e-4);
                }
                let size = match episodes[k].kind {
                    super::Kind::Ocv => knob("offo", 0.01),
                    super::Kind::Pulse => knob("offp", 0.0),
                    super::Kind::Discharge => knob("offd", 0.0),
                    _ => 0.0,
                };
                let mut offset = Field::default();
                if size > 0.0 {
                    let axis = if episodes[k].is_slow() { Axis::CoarseSoc } else { Axis::Soc };
                    offset.maps.push(prior.map(
                        &grids,
                        [axis, Axis::Flat],
                        Spread {
                            down: size * knob("offdown", 3.0),
                            ..Spread::level(size, Spread::NONE)
                        },
                        |_, _| 0.0,
                    ));
                }
                Own { initial_soc, capacity, offset }
            })
            .collect();
        Self {
            grids,
            prior,
            ocv,
            series,
            branches,
            capacity,
            own,
            surface_soc: None,
            core: None,
            hysteresis: None,
            nominal_ah,
            features: Vec::new(),
        }
    }

    /// The model with one more feature. Its parameters follow the present ones.
    pub fn with(&self, feature: Feature, episodes: &[Episode]) -> Self {
        let mut model = self.clone();
        let (grids, prior) = (&self.grids, &mut model.prior);
        let scalar = |prior: &mut Prior, value: f64, spread, limit| {
            Field::of([prior.scalar(grids, value.ln(), spread, limit)])
        };
        let over_temperature = [Axis::Flat, Axis::Warmth];
        match feature {
            Feature::TimeConstants => {
                // Several diffusion branches must keep their order; a single one is free.
                let single = self.branches.len() == 2;
                for (k, branch) in model.branches.iter_mut().enumerate() {
                    let (axes, spread) = if single || k == 0 {
                        (
                            [Axis::CoarseSoc, Axis::Warmth],
                            Spread {
                                down: 0.7,
                                along: 0.7,
                                bend_along: 0.2,
                                twist: 0.2,
                                ..Spread::level(2.0, if single { 4.0 } else { 2.5 })
                            },
                        )
                    } else {
                        (
                            over_temperature,
                            Spread {
                                along: knob("taualong", 0.2),
                                bend_along: 0.1,
                                ..Spread::level(knob("taulevel", 0.5), 1.1)
                            },
                        )
                    };
                    branch.tau.maps.push(prior.map(grids, axes, spread, |_, _| 0.0));
                    if k == 0 && knob("taui", 0.0) > 0.0 {
                        branch.tau.maps.push(prior.map(
                            grids,
                            [Axis::Current, Axis::Flat],
                            Spread { down: 0.7, ..Spread::level(1.0, 2.0) },
                            |_, _| 0.0,
                        ));
                    }
                }
            }
            Feature::Saturation => {
                for branch in &mut model.branches[1..] {
                    let spread = Spread {
                        along: 1.0,
                        bend_along: 0.2,
                        ..Spread::level(knob("satlevel", 2.0), 6.0)
                    };
                    let start = (knob("sat0", 5.0) * self.nominal_ah).ln();
                    let r = &self.branches[0].resistance.maps[0];
                    let r_at = |c: usize| {
                        self.prior.start[r.index(0, c)]
                            - self.prior.start[r.index(0, r.columns - 1)]
                    };
                    branch.exchange_current =
                        Some(Field::of([prior.map(grids, over_temperature, spread, |_, c| {
                            start - knob("satr", 0.0) * r_at(c)
                        })]));
                }
            }
            Feature::RecordCapacity => {
                for (own, _) in model.own.iter_mut().zip(episodes).filter(|(_, e)| !e.is_slow()) {
                    own.capacity.maps.push(prior.scalar(grids, 0.0, knob("q", 0.01), 0.3));
                }
                for peers in self.peers(episodes) {
                    let maps: Vec<Map> = peers
                        .iter()
                        .filter_map(|&k| model.own[k].capacity.maps.last().copied())
                        .collect();
                    if !maps.is_empty() {
                        let count = maps.len() as f64;
                        prior.observe(
                            &Field::of(maps),
                            &Point::default(),
                            0.0,
                            count * knob("qgroup", 0.0005),
                        );
                    }
                }
            }
            Feature::SurfaceSoc => {
                let spread = Spread {
                    down: knob("sdown", 0.5),
                    twist: knob("stwist", 0.1),
                    along: knob("salong", 0.7),
                    bend_along: knob("sbend", 0.05),
                    ..Spread::level(knob("slevel", 2.0), 4.0)
                };
                let axes = if knob("ssoc", 1.0) > 0.0 {
                    [Axis::CoarseSoc, Axis::Warmth]
                } else {
                    over_temperature
                };
                // Solid diffusion commonly slows by a third over 10 K.
                let start = |_, c: usize| {
                    knob("s0", 150.0).ln()
                        - knob("se", 0.06) * (grids.of(Axis::Warmth)[c] - warmth(25.0))
                };
                let time = prior.map(grids, axes, spread, start);
                // In a sphere the offset is τ_D/15 and the slowest mode takes τ_D/20.2.
                let ratio = prior.scalar(
                    grids,
                    (knob("sr0", 2.5) * 15.0_f64 / 20.2).ln(),
                    knob("sratio", 0.5),
                    2.0,
                );
                model.surface_soc =
                    Some(Effect { size: Field::of([time]), pace: Field::of([time, ratio]) });
            }
            Feature::CoreHeating => {
                // A few kelvin for each watt in a cell of 3 A·h, and less in a larger one.
                let size = scalar(
                    prior,
                    knob("core0", 1.5) * (3.0 / self.nominal_ah).powf(2.0 / 3.0),
                    knob("cores", 1.0),
                    3.0,
                );
                model.core = Some(Effect {
                    size,
                    pace: scalar(prior, knob("coret", 60.0), knob("corets", 0.7), 2.0),
                });
            }
            Feature::Hysteresis => {
                let spread =
                    Spread { down: 2.0, along: 0.3, twist: 0.2, ..Spread::level(2.0, 4.0) };
                let size =
                    prior.map(grids, [Axis::Soc, Axis::Arrhenius], spread, |_, _| 0.008_f64.ln());
                model.hysteresis =
                    Some(Effect { size: Field::of([size]), pace: scalar(prior, 30.0, 1.0, 2.5) });
            }
        }
        model.features.push((feature, self.prior.start.len()..model.prior.start.len()));
        model
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.iter().any(|(own, _)| *own == feature)
    }

    /// Parameters that take from `x`, of another model on the same base, all that the two share.
    pub fn adopt(&self, other: &Self, x: &[f64]) -> Vec<f64> {
        let mut start = self.prior.start.clone();
        let base = self.features.first().map_or(start.len(), |(_, range)| range.start);
        start[..base].copy_from_slice(&x[..base]);
        for (feature, range) in &self.features {
            if let Some((_, theirs)) = other.features.iter().find(|(other, _)| other == feature) {
                start[range.clone()].copy_from_slice(&x[theirs.clone()]);
            }
        }
        start
    }

    pub fn is_isothermal(&self) -> bool {
        self.grids.of(Axis::Warmth).len() == 1
    }

    /// The episodes under load, grouped by their nearest test temperature.
    pub fn peers(&self, episodes: &[Episode]) -> Vec<Vec<usize>> {
        let nodes = self.grids.of(Axis::Warmth);
        let mut groups = vec![Vec::new(); nodes.len()];
        for (k, episode) in episodes.iter().enumerate().filter(|(_, e)| !e.is_slow()) {
            groups[cellfit_tables::Bracket::find(nodes, warmth(episode.temperature_c())).nearest()]
                .push(k);
        }
        groups.retain(|group| !group.is_empty());
        groups
    }

    /// Whether the fit uses an episode.
    pub fn follows(&self, episode: &Episode) -> bool {
        !episode.slow_charge || self.hysteresis.is_some()
    }
}

/// The map c(I, T) of a branch, if the currents call for one.
fn direction(prior: &mut Prior, grids: &Grids) -> Option<Map> {
    let rest = grids.of(Axis::Current).iter().position(|&node| node == 0.0)?;
    let spread = Spread {
        down: knob("dir", 0.2),
        twist: knob("dirtwist", 0.05),
        ..Spread::level(knob("dirlevel", 0.3), 2.0)
    };
    let map = prior.map(grids, [Axis::Current, Axis::Arrhenius], spread, |_, _| 0.0);
    (0..map.columns).for_each(|column| prior.bounds[map.index(rest, column)] = [0.0; 2]);
    Some(map)
}

/// The surface time constant, then those of diffusion, evenly spread in log time.
fn time_constants(settings: &Settings) -> Vec<f64> {
    let count = settings.diffusion_branches.unwrap_or(knob("branches", 3.0) as usize);
    let (first_s, last_s) = (knob("tau1", 4.0), knob("taun", 300.0));
    let place = |k: usize| if count == 1 { 0.5 } else { k as f64 / (count - 1) as f64 };
    let diffusion = (0..count).map(|k| first_s * (last_s / first_s).powf(place(k)));
    std::iter::once(knob("tau0", 0.12)).chain(diffusion).collect()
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
            own_soc.unwrap_or(match knob("nodes", 0.0) as u8 {
                0 => SOC_NODES.into(),
                1 => vec![
                    -0.025, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9,
                    1.0,
                ],
                2 => vec![0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0],
                _ => vec![-0.1, 0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0],
            }),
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
                ((chord_v - start.ocv.at(middle)).abs() > 0.002).then_some(middle)
            });
        nodes.extend(bent.collect::<Vec<_>>());
        nodes.sort_by(f64::total_cmp);
    }
    nodes
}
