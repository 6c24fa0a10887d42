//! The Levenberg-Marquardt iteration, as an argmin solver.
//!
//! The damping follows Nielsen, "Damping parameter in Marquardt's method" (1999), and is scaled by
//! the largest diagonal of JᵀJ seen so far, as in MINPACK.

use argmin::core::{Error, IterState, KV, Solver, TerminationReason, TerminationStatus};
use argmin_math::{ArgminAdd, ArgminDot};
use nalgebra::DVector;

use super::box_step::box_step;
use super::constrained_step::constrained_step;
use super::{Constraint, Normal, Options, Problem, Stop};

type State = IterState<DVector<f64>, (), (), (), (), f64>;

/// Tries with more damping before a point counts as a minimum.
const TRIES: usize = 14;
/// A step that promised so many times the tolerance, and then gained nothing, has stalled.
const STALL: f64 = 10.0;
/// A step that promises so many times the tolerance is unlikely to be the last.
const LOOK_AHEAD: f64 = 2.0;

pub(super) struct Levenberg<'a> {
    bounds: &'a [[f64; 2]],
    options: &'a Options,
    damping: f64,
    first_cost: f64,
    scale: DVector<f64>,
    /// The model at the point that the last step reached, if it was made there in place of the cost.
    ahead: Option<(Normal, Vec<Constraint>)>,
    pub(super) stop: Option<Stop>,
}

impl<'a> Levenberg<'a> {
    pub(super) fn new(bounds: &'a [[f64; 2]], options: &'a Options) -> Self {
        let scale = DVector::zeros(bounds.len());
        Self {
            bounds,
            options,
            damping: options.damping,
            first_cost: 0.0,
            scale,
            ahead: None,
            stop: None,
        }
    }

    /// Takes one step that lowers the cost, or finds that there is none.
    fn descend(
        &mut self,
        problem: &impl Problem,
        x: DVector<f64>,
        is_last: bool,
    ) -> (DVector<f64>, f64) {
        let (normal, walls) =
            self.ahead.take().unwrap_or_else(|| problem.linearize_with_walls(x.as_slice()));
        let constraints: Vec<&Constraint> = problem.constraints().iter().chain(&walls).collect();
        let diagonal = normal.hessian.diagonal();
        if !(normal.cost + normal.gradient.sum() + diagonal.sum()).is_finite() {
            self.stop = Some(Stop::NotFinite);
            return (x, normal.cost);
        }
        self.first_cost = self.first_cost.max(normal.cost);
        self.scale = problem.stiffness().unwrap_or_else(|| {
            self.scale.sup(&diagonal).map(|scale| scale.max(f64::MIN_POSITIVE.sqrt()))
        });
        let room: Vec<[f64; 2]> =
            self.bounds.iter().zip(&x).map(|([low, high], x)| [low - x, high - x]).collect();
        let enough = self.options.tolerance * normal.cost;
        let mut growth = 2.0;
        let mut first_promise = None;
        for attempt in 0..TRIES {
            let damping = &self.scale * self.damping;
            let step = match &constraints[..] {
                [] => box_step(&normal, &damping, &room, self.options.bound_passes),
                others => constrained_step(&normal, &damping, x.as_slice(), self.bounds, others),
            };
            if let Some(step) = step {
                let curved = normal.curved(&step);
                let slope: f64 = ArgminDot::dot(&normal.gradient, &step);
                let curvature: f64 = ArgminDot::dot(&curved, &step);
                let promised = -slope - 0.5 * curvature;
                first_promise.get_or_insert(promised);
                let mut trial: DVector<f64> = ArgminAdd::add(&x, &step);
                for (k, [low, high]) in self.bounds.iter().enumerate() {
                    // Rounding must neither pass a bound nor stop just short of it.
                    trial[k] = match step[k] {
                        step if step <= room[k][0] => *low,
                        step if step >= room[k][1] => *high,
                        _ => trial[k].max(*low).min(*high),
                    };
                }
                // Most first tries succeed, and the model that the next step needs holds the cost too.
                let goes_on = attempt == 0 && !is_last && promised > LOOK_AHEAD * enough;
                let ahead = goes_on.then(|| problem.linearize_with_walls(trial.as_slice()));
                let cost = ahead
                    .as_ref()
                    .map_or_else(|| problem.cost(trial.as_slice()), |(normal, _)| normal.cost);
                let gained = normal.cost - cost;
                if gained > 0.0 && promised > 0.0 {
                    let shrink = 1.0 - (2.0 * gained / promised - 1.0).powi(3);
                    self.damping = (self.damping * shrink.max(0.1)).max(self.options.least_damping);
                    if gained.max(0.1 * promised) <= enough {
                        self.stop = Some(Stop::Converged);
                    }
                    self.ahead = ahead;
                    return (trial, cost);
                }
                if (0.0..=enough).contains(&promised) {
                    break;
                }
            }
            self.damping *= 2.0 * growth;
            growth *= 2.0;
        }
        // A cost that has all but vanished is at its minimum, whatever rounding still promises.
        let slight = (STALL * enough).max(f64::EPSILON * self.first_cost);
        let settled = first_promise.is_some_and(|promised| promised <= slight);
        self.stop = Some(if settled { Stop::Converged } else { Stop::Stalled });
        (x, normal.cost)
    }
}

impl<P: Problem> Solver<&P, State> for Levenberg<'_> {
    fn name(&self) -> &str {
        "bounded Levenberg-Marquardt"
    }

    fn next_iter(
        &mut self,
        problem: &mut argmin::core::Problem<&P>,
        mut state: State,
    ) -> Result<(State, Option<KV>), Error> {
        let x = state.take_param().ok_or_else(|| Error::msg("no starting point"))?;
        let is_last = state.iter + 1 >= state.max_iters;
        let (x, cost) =
            problem.problem("steps", |problem| Ok(self.descend(*problem, x, is_last)))?;
        Ok((state.param(x).cost(cost), None))
    }

    fn terminate(&mut self, _: &State) -> TerminationStatus {
        match self.stop {
            Some(_) => TerminationStatus::Terminated(TerminationReason::SolverConverged),
            None => TerminationStatus::NotTerminated,
        }
    }
}
