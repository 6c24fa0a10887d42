//! The choice of a circuit among those usual for cells.
//!
//! A candidate is the leads' inductance (none, ideal, lossy or fractional), a series resistance,
//! one to three arcs and a diffusion tail (none, CPE, W, C or Wo). The choice is by the Bayesian
//! information criterion n·ln(S/n) + k·ln n, for n real residuals with the sum of squares S and k
//! parameters.

use cellfit_lab::Spectrum;

use super::circuit::Circuit;
use super::error::Error;
use super::fit::CircuitFit;
use super::outliers;
use super::resistances::Resistances;
use super::search::Search;
use super::space::Freedom;
use super::sweep::Sweep;
use crate::solver::Solution;

const LEADS: [&str; 4] = ["L0-", "", "p(R9,L0)-", FRACTIONAL_LEADS];
/// The real part of this element trades against R_s, so it is taken only if it halves the residual.
const FRACTIONAL_LEADS: &str = "La0-";
/// It is tried only on a sweep of three decades, given here in ln τ.
const FRACTIONAL_SPAN: f64 = 3.0 * std::f64::consts::LN_10;
const ARCS: [&str; 3] = ["-p(R1,CPE1)", "-p(R2,CPE2)", "-p(R3,CPE3)"];
const TAILS: [&str; 5] = ["-CPE4", "", "-W4", "-C4", "-Wo4"];

/// No instrument is more exact than this, so a smaller relative residual buys no further element.
const LEAST_RESIDUAL: f64 = 1e-5;
/// The fewest frequencies from which a circuit is chosen.
const LEAST_POINTS: usize = 6;
const MOST_CHANGES: usize = 8;

/// A candidate by its parts.
#[derive(Clone, Copy, PartialEq)]
struct Parts {
    leads: &'static str,
    arcs: usize,
    tail: &'static str,
}

struct Candidate {
    parts: Parts,
    circuit: Circuit,
    solution: Solution,
    criterion: f64,
}

/// The Bayesian information criterion of a fit to so many points whose cost is ½·Σr².
pub(super) fn criterion(cost: f64, points: usize, parameters: usize) -> f64 {
    let n = 2.0 * points as f64;
    n * (2.0 * cost / n + LEAST_RESIDUAL.powi(2)).ln() + parameters as f64 * n.ln()
}

struct Selection<'a> {
    sweep: &'a Sweep,
    candidates: Vec<Candidate>,
}

impl Selection<'_> {
    /// Fits a candidate from the solution of `parent`, unless the spectrum is too short for it.
    fn try_circuit(&mut self, parts: Parts, parent: Parts, thorough: bool) -> Result<(), Error> {
        let Parts { leads, arcs, tail } = parts;
        let circuit: Circuit = format!("{leads}R0{}{tail}", ARCS[..arcs].concat()).parse()?;
        // The criterion favours circuits that can pass through nearly every point.
        let [fastest, slowest] = self.sweep.ln_tau_range();
        let too_short = leads == FRACTIONAL_LEADS && slowest - fastest < FRACTIONAL_SPAN;
        if circuit.size() > self.sweep.distinct || too_short {
            return Ok(());
        }
        let search = Search::new(&circuit, self.sweep, Freedom::Physical);
        let mut solution = match self.find(parent) {
            Some(parent) => search.start_from(&parent.circuit, &parent.solution.x),
            None => search.start(),
        };
        if thorough {
            solution = search.improve(solution);
        }
        let penalty = if leads == FRACTIONAL_LEADS { 4.0 } else { 1.0 };
        let criterion = criterion(penalty * solution.cost, self.sweep.len(), circuit.size());
        self.candidates.push(Candidate { parts, circuit, solution, criterion });
        Ok(())
    }

    fn best_of(&self, keep: impl Fn(&Candidate) -> bool) -> Option<&Candidate> {
        let kept = self.candidates.iter().filter(|candidate| keep(candidate));
        kept.min_by(|a, b| a.criterion.total_cmp(&b.criterion))
    }

    fn find(&self, parts: Parts) -> Option<&Candidate> {
        self.best_of(|candidate| candidate.parts == parts)
    }

    fn best(&self) -> Result<&Candidate, Error> {
        let found = self.sweep.distinct;
        self.best_of(|_| true).ok_or(Error::TooFewPoints { found, needed: LEAST_POINTS })
    }

    /// Tries every change of one part of the best candidate, until none is better.
    fn improve_by_parts(&mut self) -> Result<(), Error> {
        for _ in 0..MOST_CHANGES {
            let best = self.best()?.parts;
            let leads = LEADS.map(|leads| Parts { leads, ..best });
            let tails = TAILS.map(|tail| Parts { tail, ..best });
            let arcs =
                [best.arcs - 1, best.arcs + 1].map(|n| Parts { arcs: n.clamp(1, 3), ..best });
            for parts in leads.into_iter().chain(tails).chain(arcs) {
                if parts.arcs != best.arcs || self.find(parts).is_none() {
                    self.try_circuit(parts, best, false)?;
                }
            }
            if self.best()?.parts == best {
                break;
            }
        }
        Ok(())
    }
}

/// Fits the circuit that the Bayesian information criterion prefers among those usual for cells:
/// inductance, a series resistance, one to three arcs and a diffusion tail.
pub fn choose_circuit(spectrum: &Spectrum) -> Result<CircuitFit, Error> {
    let sweep = Sweep::new(spectrum, LEAST_POINTS)?;
    let mut selection = Selection { sweep: &sweep, candidates: Vec::new() };
    let first = Parts { leads: LEADS[0], arcs: 1, tail: TAILS[0] };
    for arcs in 1..=ARCS.len() {
        selection.try_circuit(
            Parts { arcs, ..first },
            Parts { arcs: arcs - 1, ..first },
            arcs < 3,
        )?;
    }
    // Spare arcs imitate finite diffusion so well that it must be tried before they are added.
    let finite = Parts { tail: TAILS[4], ..first };
    selection.try_circuit(finite, first, false)?;
    selection.try_circuit(Parts { arcs: 2, ..finite }, finite, false)?;
    selection.try_circuit(Parts { leads: "", tail: "", ..first }, first, false)?;
    // Spare arcs imitate fractional leads too.
    if sweep.ends_inductive() {
        selection.try_circuit(Parts { leads: FRACTIONAL_LEADS, ..first }, first, false)?;
    }
    selection.improve_by_parts()?;
    let Candidate { circuit, solution, .. } = selection.best()?;
    let search = Search::new(circuit, &sweep, Freedom::Physical);
    let solution = search.finish(&search.improve(solution.clone()).x);
    Ok(CircuitFit::new(&search, solution))
}

/// The resistances of the circuit that [`choose_circuit`] fits to a spectrum without its outliers.
pub fn resistances(spectrum: &Spectrum) -> Result<Resistances, Error> {
    let sound = outliers::without(spectrum, &outliers::find(spectrum));
    choose_circuit(&sound)?.resistances.ok_or(Error::NoArc)
}
