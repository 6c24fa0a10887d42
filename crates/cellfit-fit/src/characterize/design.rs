//! Lays out a [`Model`] for a campaign: its grids, its fields, and what is expected of each.

use cellfit_tables::{CellInfo, Table};

use super::episode::Episode;
use super::field::{Axis, Field, Grids, Map, arrhenius_k};
use super::model::{Branch, Effect, Initial, Model};
use super::prepare::Data;
use super::prior::{Name, Prior, Spread};
use super::start::Start;
use super::tuning::TUNING;
use super::typical::{self, Element};
use super::{Feature, Settings, SweepFit, grids, physics, sweeps};

/// 2RT/F, which the Butler-Volmer law makes the product of resistance and exchange current.
const THERMAL_V: f64 = 0.05;
/// The standard deviation of what is true by definition.
const PINNED: f64 = 1e-4;
/// How much fuller than full an episode may begin.
const OVERFULL: f64 = 0.002;
/// How the logarithm of the surface SOC's offset typically falls for each kelvin: an activation energy of 37 kJ/mol.
const SURFACE_SOC_PER_K: f64 = 0.05;

/// All that a model is laid out from.
pub(super) struct Design<'a> {
    pub cell: &'a CellInfo,
    pub settings: &'a Settings,
    pub data: &'a Data,
    pub start: &'a Start,
    pub sweeps: &'a [SweepFit],
    /// The user's OCV, continued beyond its ends.
    pub given_ocv: Option<&'a Table>,
}

impl Design<'_> {
    pub fn model(&self, features: &[Feature]) -> Model {
        let grids = grids::choose(self.start, self.settings);
        let mut layout = Layout { design: self, features, grids: &grids, prior: Prior::new() };
        let series = layout.series();
        let count = self.settings.diffusion_branches.unwrap_or(typical::DIFFUSION_BRANCHES);
        let shared = layout.shared();
        let branches = (0..).zip(typical::branches(count));
        let branches =
            branches.map(|(k, typical)| layout.branch(k, typical, &shared, count == 1)).collect();
        let surface_soc = layout.has(Feature::SurfaceSoc).then(|| layout.surface_soc());
        let core = layout.has(Feature::CoreHeating).then(|| layout.core());
        let hysteresis = layout.has(Feature::Hysteresis).then(|| layout.hysteresis());
        let (usable, capacity) = (layout.usable(), layout.capacity());
        let initial = layout.initial(&capacity, &usable);
        // Last, where the many constraints on it cost the solver least.
        let ocv = if self.given_ocv.is_some() { Field::default() } else { layout.ocv() };
        let prior = layout.prior;
        let mut model = Model {
            features: features.into(),
            grids,
            prior,
            ocv,
            given_ocv: self.given_ocv.cloned(),
            series,
            branches,
            capacity,
            usable,
            initial,
            surface_soc,
            core,
            hysteresis,
        };
        sweeps::observe(&mut model, self.sweeps);
        model.prior.constraints = physics::constraints(&model, self.cell);
        model
    }
}

/// What the branches' resistances have in common, so that those which the data determine lend their
/// shape to the others.
struct Shared {
    /// Over SOC.
    shape: Map,
    /// How diffusion differs between charge and discharge, over SOC, if both were measured.
    direction: Option<Map>,
}

/// Makes the fields of one model.
struct Layout<'a> {
    design: &'a Design<'a>,
    features: &'a [Feature],
    grids: &'a Grids,
    prior: Prior,
}

impl Layout<'_> {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn scalar(&mut self, name: Name, typical: f64, spread: Spread) -> Map {
        self.prior.scalar(name, self.grids, typical, spread)
    }

    /// A map over test temperatures that stays near Arrhenius' law.
    fn arrhenius(
        &mut self,
        name: Name,
        down: Axis,
        spread: Spread,
        typical: impl Fn(f64, f64) -> f64,
    ) -> Map {
        let spread = Spread {
            slope: spread.slope.min(TUNING.slope),
            bend_along: spread.bend_along.min(TUNING.bend),
            twist: spread.twist.min(TUNING.twist),
            ..spread
        };
        self.prior.map(name, self.grids, (down, Axis::Temperature), spread, typical)
    }

    fn resistance(&mut self, name: Name, typical: Element, spread: Spread) -> Map {
        let log_ohm = self.design.start.resistance_ohm.ln();
        self.arrhenius(name, Axis::Soc, spread, |soc, k| log_ohm + typical.log_share(soc, k))
    }

    fn series(&mut self) -> Field {
        let spread = Spread {
            down: 0.5 * TUNING.over_soc,
            slope: 0.5 * TUNING.slope,
            bend_along: 0.5 * TUNING.bend,
            twist: 0.3 * TUNING.twist,
            ..Spread::level(0.5 * TUNING.level, 9.0)
        };
        Field::of([self.resistance(("series", 0), typical::series(), spread)])
    }

    fn shared(&mut self) -> Shared {
        let (grids, zero) = (self.grids, |_, _| 0.0);
        let spread = |down: f64| Spread { down, ..Spread::level(0.5 * down, 4.0) };
        let (axes, over_soc) = ((Axis::Soc, Axis::Flat), spread(TUNING.shared_over_soc));
        let shape = self.prior.map(("shared", 0), grids, axes, over_soc, zero);
        let both_ways =
            grids.current_a[0] < 0.0 && grids.current_a[grids.current_a.len() - 1] > 0.0;
        let (axes, over_soc) = ((Axis::Soc, Axis::Direction), spread(TUNING.direction));
        Shared {
            shape,
            direction: both_ways
                .then(|| self.prior.map(("shared", 1), grids, axes, over_soc, zero)),
        }
    }

    /// Branch number `k`, of which the first is the surface branch.
    fn branch(
        &mut self,
        k: usize,
        typical: Element,
        shared: &Shared,
        one_diffusion_branch: bool,
    ) -> Branch {
        let spread = Spread { down: TUNING.over_soc, ..Spread::level(TUNING.level, 9.0) };
        let at_rest = self.resistance(("resistance", k), typical, spread);
        let down = TUNING.over_current;
        let spread = Spread { down, twist: 0.5 * down, ..Spread::level(3.0 * down, 2.0) };
        let over_current =
            self.prior.over_current(("current", k), self.grids, Axis::Arrhenius, spread);
        let mut resistance = Field::of([at_rest, over_current, shared.shape]);
        resistance.maps.extend(shared.direction.filter(|_| k > 0));

        let exchange_current = if k == 0 {
            let log_a = (THERMAL_V / self.design.start.resistance_ohm).ln();
            let spread = Spread { down: 1.0, ..Spread::level(1.5, 7.0) };
            let typical = |soc, k| log_a - typical.log_share(soc, k);
            Some(self.arrhenius(("exchange", k), Axis::CoarseSoc, spread, typical))
        } else {
            // Its limit keeps the resistance at rest from soaring where no small current was measured.
            let log_a = (TUNING.saturation_rate * self.design.data.size_ah).ln();
            let spread = Spread::level(TUNING.saturation, 3.0);
            let wanted = self.has(Feature::Saturation);
            wanted.then(|| self.arrhenius(("exchange", k), Axis::Flat, spread, |_, _| log_a))
        };
        Branch {
            resistance,
            exchange_current: exchange_current.map(|map| Field::of([map])),
            tau: self.tau(k, typical.tau_s, one_diffusion_branch),
        }
    }

    fn tau(&mut self, k: usize, typical_s: f64, one_diffusion_branch: bool) -> Field {
        let mut tau = Field::constant(typical_s.ln());
        if !self.has(Feature::TimeConstants) {
            return tau;
        }
        let loose = |limit| Spread { down: 0.7, twist: 0.2, ..Spread::level(2.0, limit) };
        let (down, spread) = match k {
            _ if one_diffusion_branch => (Axis::CoarseSoc, loose(4.0)),
            0 => (Axis::CoarseSoc, loose(2.5)),
            // Several diffusion branches must keep their order.
            _ => (Axis::Flat, Spread { bend_along: 0.1, ..Spread::level(TUNING.tau, 1.1) }),
        };
        tau.maps.push(self.arrhenius(("tau", k), down, spread, |_, _| 0.0));
        // Among several branches the resistances already shift the response with current.
        if one_diffusion_branch {
            let spread = Spread { down: 0.3, ..Spread::level(0.5, 2.0) };
            tau.maps.push(self.prior.over_current(
                ("tau current", k),
                self.grids,
                Axis::Flat,
                spread,
            ));
        }
        tau
    }

    /// The OCV departs smoothly from the curve that the data suggest, so that a slow test lends its
    /// shape between the rests.
    fn ocv(&mut self) -> Field {
        let volts = |level| Spread { step: 0.03, ..Spread::level(level, f64::INFINITY) };
        let (grids, start) = (self.grids, self.design.start);
        let spread = Spread { bend_down: TUNING.ocv_bend_v, ..volts(TUNING.ocv_level_v) };
        let axes = (Axis::OcvSoc, Axis::Flat);
        let per_10_k = 10.0 * TUNING.entropic_v_per_k;
        let span = (grids.arrhenius[1] - grids.arrhenius[0]) / 10.0;
        let shift = Spread {
            slope: per_10_k,
            twist: 2.0 * per_10_k * span.sqrt(),
            down: 4.0 * per_10_k * span,
            ..volts(per_10_k * span)
        };
        let mut ocv = Field::default();
        if start.temperatures_c.len() > 1 {
            let axes = (Axis::Soc, Axis::Arrhenius);
            ocv.maps.push(self.prior.map(("entropic", 0), grids, axes, shift, |_, _| 0.0));
        }
        ocv.maps.push(self.prior.map(("ocv", 0), grids, axes, spread, |soc, _| start.ocv.at(soc)));
        ocv
    }

    fn surface_soc(&mut self) -> Effect {
        let spread = Spread {
            down: TUNING.surface_soc_over_soc,
            bend_along: 0.05,
            twist: 0.1,
            ..Spread::level(TUNING.surface_soc, 4.0)
        };
        let typical = |_, k: f64| TUNING.surface_soc_s.ln() - SURFACE_SOC_PER_K * k;
        let size = self.arrhenius(("surface soc", 0), Axis::CoarseSoc, spread, typical);
        // Unless a sustained load shows the knee, a large offset could bring it far too early.
        let Design { data, cell, .. } = self.design;
        let room = if data.episodes.iter().any(|e| e.finds_knee(cell)) {
            TUNING.surface_soc_room
        } else {
            0.0
        };
        size.indices().for_each(|k| self.prior.bounds[k][1] = self.prior.typical[k] + room);
        let spread = Spread::level(0.5, 2.0);
        let pace = self.scalar(("surface soc", 1), TUNING.surface_soc_pace.ln(), spread);
        Effect { size: Field::of([size]), pace: Field::of([size, pace]) }
    }

    /// The thermal resistance falls with the cell's area. Without a sensor on the cell, the whole
    /// cell is a core that is warmer than the temperature given.
    fn core(&mut self) -> Effect {
        let (k_per_w, tau_s) = match self.design.data.has_sensor() {
            true => (TUNING.core_k_per_w, 60_f64),
            false => (TUNING.unmeasured_k_per_w, 300.0),
        };
        let k_per_w = k_per_w * (3.0 / self.design.data.size_ah).powf(2.0 / 3.0);
        let size = self.scalar(("core", 0), k_per_w.ln(), Spread::level(0.5, 0.9));
        let pace = self.scalar(("core", 1), tau_s.ln(), Spread::level(0.3, 2.0));
        Effect { size: Field::of([size]), pace: Field::of([pace]) }
    }

    fn hysteresis(&mut self) -> Effect {
        let down = TUNING.hysteresis_over_soc;
        let spread = Spread {
            down,
            slope: TUNING.hysteresis_slope,
            twist: TUNING.hysteresis_slope,
            ..Spread::level(2.0, 4.0)
        };
        let (axes, log_v) = ((Axis::Soc, Axis::Arrhenius), TUNING.hysteresis_v.ln());
        let size = self.prior.map(("hysteresis", 0), self.grids, axes, spread, |_, _| log_v);
        let spread = Spread::level(0.7, 2.0);
        let pace = self.scalar(("hysteresis", 1), TUNING.hysteresis_rate.ln(), spread);
        Effect { size: Field::of([size]), pace: Field::of([pace]) }
    }

    /// A usable share that is 1 at the test temperature nearest to that of a room.
    fn usable(&mut self) -> Field {
        if !self.has(Feature::UsableCapacity) {
            return Field::default();
        }
        let spread = Spread { along: 0.03, ..Spread::of_charge(0.06, 0.25) };
        let axes = (Axis::Flat, Axis::HeldTemperature);
        let map = self.prior.map(("usable", 0), self.grids, axes, spread, |_, _| 0.0);
        let usual = arrhenius_k(self.design.start.usual_c);
        let column = self.grids.temperature.partition_point(|&node| node < usual);
        self.prior.bounds[map.index(0, column)] = [0.0; 2];
        Field::of([map])
    }

    fn capacity(&mut self) -> Field {
        let Design { start, settings, given_ocv, .. } = self.design;
        let mut capacity = Field::constant(start.capacity_ah.ln());
        let spread = match (start.reference, given_ocv, settings.capacity_ah) {
            (Some(_), ..) => TUNING.capacity,
            (_, Some(_), None) => 0.1,
            _ => return capacity,
        };
        capacity.maps.push(self.scalar(("capacity", 0), 0.0, Spread::of_charge(spread, 0.3)));
        capacity
    }

    /// How each episode begins. Only repeats of one test may differ in capacity, and their mean is the
    /// tables': so a record's own capacity cannot stand in for an effect of rate or temperature.
    fn initial(&mut self, capacity: &Field, usable: &Field) -> Vec<Initial> {
        let Design { data, start, .. } = self.design;
        let episodes = data.episodes.iter().enumerate();
        let mut initial: Vec<Initial> = episodes.map(|(k, e)| self.begin(k, e, capacity)).collect();
        let aged = self.has(Feature::RecordCapacity);
        for repeats in data.repeats.iter().filter(|_| aged) {
            let mut sum = Vec::new();
            for &k in repeats {
                let map = self.scalar(("own capacity", k), 0.0, Spread::of_charge(0.02, 0.3));
                initial[k].capacity.maps.push(map);
                sum.push((map.first, 1.0));
            }
            self.prior.hold(&sum, PINNED, None);
        }
        if let Some(k) = start.reference {
            let mut depth = initial[k].capacity.clone();
            depth.maps.extend(&usable.maps);
            let emptiest =
                data.episodes[k].rows.iter().min_by(|a, b| a.charge_ah.total_cmp(&b.charge_ah));
            let point =
                self.grids.point(0.0, emptiest.map_or(start.usual_c, |row| row.temperature_c), 0.0);
            self.prior.observe(&depth, &point, start.capacity_ah.ln(), PINNED);
        }
        initial
    }

    fn begin(&mut self, k: usize, episode: &Episode, capacity: &Field) -> Initial {
        // Repeats share the weight of their data, and so must share that of what is expected of them.
        let (guess, looser) = (self.design.start.initial_soc[k], episode.repeats.sqrt());
        let soc = self.scalar(
            ("initial soc", k),
            guess.value,
            Spread::of_charge(looser * guess.spread, 0.5),
        );
        // More room than a cell has would stand in for a capacity of the episode's own.
        self.prior.bounds[soc.first][1] = guess.value.max(1.0) + OVERFULL;
        let mut capacity = capacity.clone();
        if episode.is_slow() {
            let miscount = if episode.is_charge() { self.design.start.miscount } else { 0.0 };
            let spread = Spread::of_charge(looser * TUNING.slow_capacity.hypot(miscount), 0.3);
            capacity.maps.push(self.scalar(("own capacity", k), 0.0, spread));
        }
        let hysteresis = match episode
            .hysteresis
            .or(crate::validation::hysteresis_at_end(guess.value))
        {
            Some(state) => Field::constant(state),
            None if !self.has(Feature::Hysteresis) => Field::default(),
            None => {
                Field::of([self.scalar(("initial hysteresis", k), 0.0, Spread::level(0.7, 1.0))])
            }
        };
        Initial { soc: Field::of([soc]), hysteresis, capacity }
    }
}
