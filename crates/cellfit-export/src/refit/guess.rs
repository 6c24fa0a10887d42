//! A first guess at the refitted tables, node by node from the full ones. Where no load reaches,
//! the refit keeps its shape.
//!
//! What the structure lacks is taken as further RC branches:
//!
//! ```text
//! a mode of the surface SOC      R = g·(the OCV's secant to where the surface is)     τ as the mode's
//! a voltage at rest, ΔV          R = ΔV/I                                             τ = 3600·Q/(γ·|I|)
//! ```
//!
//! All are then shared out by ln τ among as many branches as there may be, the series resistance
//! being the fastest.

use cellfit_sim::equations::table_soc;
use cellfit_tables::{Bracket, Branch, Probe, Table, Tables};
use rayon::prelude::*;

use super::candidates::Candidates;
use crate::Error;
use crate::axis::Point;
use crate::grid::{self, ROOM_C};
use crate::quantity::{self, Quantity, live, set_branches};
use crate::sections::Extension;
use crate::structure::Structure;

/// The time constants over which new branches are spread.
const FASTEST_S: f64 = 0.2;
const SLOWEST_S: f64 = 3000.0;
/// The branches that stand for a model with extensions, unless it has more of its own.
const USUAL_BRANCHES: usize = 4;
/// A branch is not worth having for fewer values than this.
const VALUES_A_BRANCH: usize = 12;
/// The C-rate at which tables without a current axis are guessed.
pub(super) const TYPICAL_RATE: f64 = -0.7;
/// No resistance starts below this share of their sum, so that each can grow.
const LEAST_SHARE: f64 = 0.01;

/// A resistance with its time constant.
#[derive(Clone, Copy)]
struct Pair {
    r_ohm: f64,
    tau_s: f64,
}

/// The guess, on every candidate breakpoint.
pub(super) fn guess(
    full: &Tables,
    structure: &Structure,
    candidates: &Candidates,
) -> Result<Tables, Error> {
    let mut tables = full.clone();
    let dropped = Extension::ALL.into_iter().filter(|&extension| !structure.holds(extension));
    dropped.for_each(|extension| extension.remove_from(&mut tables));
    let guide = Guide::new(full, tables.clone(), structure);
    set_branches(&mut tables, vec![Branch::new(1.0, 1.0); guide.branches]);
    let guess = |(quantity, table): (Quantity, &mut Table)| {
        let unused = guide.branches == 0
            && matches!(quantity, Quantity::Resistance(_) | Quantity::TimeConstant(_));
        if quantity.is_fitted() && !unused {
            let value = |z, t, i| guide.value(quantity, table, z, t, i);
            *table = grid::build(candidates.of(quantity), value)?;
        }
        Ok::<(), Error>(())
    };
    quantity::all_mut(&mut tables).into_par_iter().try_for_each(guess)?;
    Ok(tables)
}

/// Reads the full tables in the terms of a poorer structure.
struct Guide<'a> {
    full: &'a Tables,
    /// The full tables without the extensions that the structure lacks.
    kept: Tables,
    source_over_temperature: bool,
    branches: usize,
    /// ln τ of the series resistance and of each branch; none if the branches stay the full tables'.
    centres: Option<Vec<f64>>,
}

impl<'a> Guide<'a> {
    fn new(full: &'a Tables, kept: Tables, structure: &Structure) -> Self {
        let own = live(full).count();
        let needs_branches =
            [Extension::SurfaceSoc, Extension::UsableCapacity, Extension::Hysteresis];
        let more = needs_branches.iter().any(|e| e.is_in(full) && !e.is_in(&kept));
        let wanted = if more { own.max(USUAL_BRANCHES.min(own + 1)) } else { own };
        let affordable = structure.most_values.map(|values| (values / VALUES_A_BRANCH).max(1));
        let branches =
            structure.most_branches.into_iter().chain(affordable).fold(wanted, usize::min);
        let step = (SLOWEST_S / FASTEST_S).ln() / branches.max(1) as f64;
        let centres = (0..=branches).map(|k| FASTEST_S.ln() + (k as f64 - 0.5) * step);
        let centres = (more || branches != own).then(|| centres.collect());
        Self {
            full,
            kept,
            source_over_temperature: structure.source_over_temperature,
            branches,
            centres,
        }
    }

    /// The guess for `quantity`, whose table in the full model is `own` if it is an extension's.
    fn value(&self, quantity: Quantity, own: &Table, z: f64, t: f64, i: f64) -> f64 {
        let typical_a = TYPICAL_RATE * self.full.cell.capacity_ah;
        let Point { soc: z, temperature_c: t, current_a: i } = Point::of_node([z, t, i], typical_a);
        match quantity {
            Quantity::Ocv => own.at(self.full_soc(z, t), t, 0.0),
            Quantity::Series => self.circuit(z, t, i)[0].r_ohm,
            Quantity::Resistance(k) => self.circuit(z, t, i)[k + 1].r_ohm,
            Quantity::TimeConstant(k) => self.circuit(z, t, i)[k + 1].tau_s,
            _ => own.at(self.full_soc(z, t), t, i).max(f64::EPSILON),
        }
    }

    /// Where the full tables are read when the refitted ones are read at `soc`.
    fn full_soc(&self, soc: f64, temperature_c: f64) -> f64 {
        if self.kept.usable_capacity.is_some() {
            soc
        } else {
            table_soc(self.full, soc, temperature_c)
        }
    }

    /// The series resistance, then the branches.
    fn circuit(&self, z: f64, t: f64, i: f64) -> Vec<Pair> {
        let all = self.pairs(z, t, i);
        let least_ohm = (LEAST_SHARE * all.iter().map(|pair| pair.r_ohm).sum::<f64>()).max(1e-9);
        let mut circuit = match &self.centres {
            Some(centres) => share_out(&all, centres, least_ohm),
            None => all[..=self.branches].to_vec(),
        };
        circuit.iter_mut().for_each(|pair| pair.r_ohm = pair.r_ohm.max(0.1 * least_ohm));
        circuit
    }

    /// The full tables' series resistance and branches, then those for what the structure lacks.
    fn pairs(&self, z: f64, t: f64, i: f64) -> Vec<Pair> {
        let (full, one_c) = (self.full, self.full.cell.capacity_ah);
        let mean = self.full_soc(z, t);
        let modes = full.surface_soc.iter().filter(|_| self.kept.surface_soc.is_none());
        let modes: Vec<_> = modes.flat_map(|surface| &surface.modes).collect();
        // A mode settles no further than it can while the cell is half emptied.
        let settled = |tau_s: f64| 1.0 / (1.0 + tau_s * i.abs() / (1800.0 * one_c));
        let offsets =
            modes.iter().map(|m| m.soc_per_a.at(mean, t, i) * settled(m.tau_s.at(mean, t, i)));
        let surface = mean + 0.5 * offsets.sum::<f64>() * i.clamp(-one_c, one_c);

        let at = &mut Probe::new(surface, t, i);
        let mut pairs = vec![Pair { r_ohm: full.r_s_ohm.read(at), tau_s: f64::MIN_POSITIVE }];
        pairs.extend(live(full).map(|b| Pair { r_ohm: b.r_ohm.read(at), tau_s: b.tau_s.read(at) }));
        let v_per_soc = grid::secant(&full.ocv_v, mean, surface, t);
        pairs.extend(modes.iter().map(|mode| Pair {
            r_ohm: mode.soc_per_a.at(mean, t, i) * v_per_soc,
            tau_s: mode.tau_s.at(mean, t, i),
        }));

        let load_a = i.abs().max(0.3 * one_c);
        let emptied_s = 3600.0 * one_c / load_a;
        if let (Some(section), None) = (&full.hysteresis, &self.kept.hysteresis) {
            let r_ohm = section.magnitude_v.at(mean, t, i) / load_a;
            pairs.push(Pair { r_ohm, tau_s: emptied_s / section.rate });
        }
        if !self.source_over_temperature {
            let held_v = full.ocv_v.at(self.full_soc(z, ROOM_C), ROOM_C, 0.0);
            let r_ohm = (held_v - full.ocv_v.at(mean, t, 0.0)).max(0.0) / load_a;
            pairs.push(Pair { r_ohm, tau_s: 0.1 * emptied_s });
        }
        pairs
    }
}

/// Gives each pair to the two centres around its ln τ. Resistances add, and ln τ is their weighted
/// mean. Each centre starts with `seed_ohm` of its own.
fn share_out(pairs: &[Pair], centres: &[f64], seed_ohm: f64) -> Vec<Pair> {
    let mut r_ohm = vec![seed_ohm; centres.len()];
    let mut moments: Vec<f64> = centres.iter().map(|centre| centre * seed_ohm).collect();
    for pair in pairs {
        // A very slow pair is a capacitor, and keeps its capacitance.
        let tau_s = pair.tau_s.min(SLOWEST_S);
        let Bracket { lower, upper, weight } = Bracket::find(centres, tau_s.ln());
        for (k, share) in [(lower, 1.0 - weight), (upper, weight)] {
            let added_ohm = share * pair.r_ohm * (tau_s / pair.tau_s);
            r_ohm[k] += added_ohm;
            moments[k] += added_ohm * tau_s.ln();
        }
    }
    let pair = |(r_ohm, moment): (f64, f64)| Pair { r_ohm, tau_s: (moment / r_ohm).exp() };
    r_ohm.into_iter().zip(moments).map(pair).collect()
}
