//! Adds a [`Feature`] to the model.

use cellfit_tables::Bracket;

use super::episode::Episode;
use super::field::{Axis, Field, Point, warmth};
use super::model::{Effect, Model};
use super::{Feature, Kind, spreads};

/// The C-rate at which diffusion is first taken to saturate.
const SATURATION_RATE: f64 = 5.0;
/// The first guess of the surface SOC's settled offset at 25 °C, as seconds' worth of the current.
const DIFFUSION_S: f64 = 150.0;
/// How its logarithm grows for each kelvin colder: an activation energy of 44 kJ/mol.
const DIFFUSION_PER_K: f64 = 0.06;
/// How far the logarithm may rise above that guess. At 25 °C and 1C the offset is then a tenth of
/// the capacity; a cell with more could not deliver its rating.
const DIFFUSION_ROOM: f64 = 0.9;
/// The first guess of the slowest mode's time constant against that offset. One sphere would
/// give 0.74; an electrode of many particle sizes is slower.
const DIFFUSION_PACE: f64 = 2.0;

impl Model {
    /// The model with one more feature. Its parameters follow the present ones.
    pub fn with(mut self, feature: Feature, episodes: &[Episode]) -> Self {
        let first = self.prior.start.len();
        match feature {
            Feature::TimeConstants => self.free_time_constants(),
            Feature::Saturation => self.saturate_diffusion(),
            Feature::RecordCapacity => self.free_capacities(episodes),
            Feature::SurfaceSoc => self.surface_soc = Some(self.surface_soc_effect()),
            Feature::CoreHeating => self.core = Some(self.core_effect()),
            Feature::Hysteresis => self.hysteresis = Some(self.hysteresis_effect()),
        }
        self.features.push((feature, first..self.prior.start.len()));
        self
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

    /// The episodes under load, grouped by their nearest test temperature.
    pub fn peers(&self, episodes: &[Episode]) -> Vec<Vec<usize>> {
        let nodes = self.grids.of(Axis::Warmth);
        let mut groups = vec![Vec::new(); nodes.len()];
        for (k, episode) in episodes.iter().enumerate().filter(|(_, e)| !e.is_slow()) {
            groups[Bracket::find(nodes, warmth(episode.temperature_c())).nearest()].push(k);
        }
        groups.retain(|group| !group.is_empty());
        groups
    }

    fn free_time_constants(&mut self) {
        let single = self.branches.len() == 2;
        for (k, branch) in self.branches.iter_mut().enumerate() {
            let (down, spread) = match (single, k) {
                (true, _) => (Axis::CoarseSoc, spreads::SINGLE_TAU),
                (false, 0) => (Axis::CoarseSoc, spreads::SURFACE_TAU),
                (false, _) => (Axis::Flat, spreads::DIFFUSION_TAU),
            };
            branch.tau.maps.push(self.prior.map(
                &self.grids,
                [down, Axis::Warmth],
                spread,
                |_, _| 0.0,
            ));
            // Among several branches the resistances already shift the response with current.
            if single {
                branch.tau.maps.push(self.prior.over_current(
                    &self.grids,
                    Axis::Flat,
                    spreads::TAU_OVER_CURRENT,
                ));
            }
        }
    }

    fn saturate_diffusion(&mut self) {
        let start = (SATURATION_RATE * self.nominal_ah).ln();
        for branch in &mut self.branches[1..] {
            let map = self.prior.map(
                &self.grids,
                [Axis::Flat, Axis::Warmth],
                spreads::SATURATION,
                |_, _| start,
            );
            branch.exchange_current = Some(Field::of([map]));
        }
    }

    /// At each temperature the tables keep the capacity of the pulse tests, which give the OCV, or
    /// without any, the mean of the records there.
    fn free_capacities(&mut self, episodes: &[Episode]) {
        for peers in self.peers(episodes) {
            let pulsed = |k: usize| episodes[k].kind == Kind::Pulse;
            let any_pulsed = peers.iter().any(|&k| pulsed(k));
            let mut sum = Field::default();
            for &k in &peers {
                let map = self.prior.scalar(&self.grids, 0.0, spreads::RECORD_CAPACITY);
                self.own[k].capacity.maps.push(map);
                sum.maps.extend((pulsed(k) || !any_pulsed).then_some(map));
            }
            self.prior.observe(&sum, &Point::default(), 0.0, 5e-4 * sum.maps.len() as f64);
        }
    }

    fn surface_soc_effect(&mut self) -> Effect {
        let (grids, prior) = (&self.grids, &mut self.prior);
        let colder_k = |column: usize| warmth(25.0) - grids.of(Axis::Warmth)[column];
        let start = |_, column| DIFFUSION_S.ln() + DIFFUSION_PER_K * colder_k(column);
        let size =
            prior.map(grids, [Axis::CoarseSoc, Axis::Warmth], spreads::DIFFUSION_TIME, start);
        (size.first..prior.start.len())
            .for_each(|k| prior.bounds[k][1] = prior.start[k] + DIFFUSION_ROOM);
        let pace = prior.scalar(grids, DIFFUSION_PACE.ln(), spreads::DIFFUSION_PACE);
        Effect { size: Field::of([size]), pace: Field::of([size, pace]) }
    }

    /// Starts at a minute, and at 1.5 K/W for 3 A·h, falling with the cell's area.
    fn core_effect(&mut self) -> Effect {
        let k_per_w = 1.5 * (3.0 / self.nominal_ah).powf(2.0 / 3.0);
        let size = self.prior.scalar(&self.grids, k_per_w.ln(), spreads::CORE);
        let pace = self.prior.scalar(&self.grids, 60_f64.ln(), spreads::CORE_TAU);
        Effect { size: Field::of([size]), pace: Field::of([pace]) }
    }

    /// Starts at 8 mV, reached within some 3 % of SOC.
    fn hysteresis_effect(&mut self) -> Effect {
        let axes = [Axis::Soc, Axis::Arrhenius];
        let size = self.prior.map(&self.grids, axes, spreads::HYSTERESIS, |_, _| 0.008_f64.ln());
        let pace = self.prior.scalar(&self.grids, 30_f64.ln(), spreads::HYSTERESIS_RATE);
        Effect { size: Field::of([size]), pace: Field::of([pace]) }
    }
}
