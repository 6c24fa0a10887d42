//! The stages of a fit, from starting values taken from the data to the final distribution.
//!
//! Two bunches that have met have the same derivatives, so no gradient parts them again. A free fit
//! therefore begins under a penalty on kinks, which falls with the error, and ends without it.

use cellfit_lab::median;
use cellfit_tables::Tables;

use super::beta::{Dependence, Domain};
use super::diffusion::table_ohm;
use super::objective::{BETA, CAPACITY, Context, Errors, Extension, Objective, Record, SERIES};
use super::penalty::{Likely, Penalty};
use super::points::{favour_opening, points};
use super::shape::{Shape, across_widest_gap, increments};
use super::{Discharge, Error, Method, SeriesResistance, Settings};
use crate::Progress;
use crate::solver::{self, Options, Stop};

/// A stage ends when a step gains less than this share of the cost.
const ROUGH: f64 = 1e-2;
const FINE: f64 = 1e-3;
/// The same for the last stage of a description that is less than free bunches.
const SIMPLIFIED: f64 = 1e-3;
const MOST_ITERATIONS: u64 = 150;
/// How often a fit may start again from a changed distribution, for each kind of change.
const RETRIES: usize = 3;
/// The smoothing that parts bunches which have met.
const PARTING: f64 = 10.0;
/// The share of a record's resistance that the cell starts with when a holder's is fitted. It is
/// large, since bunches with little resistance of their own all act alike and give no gradient.
const OWN_SHARE: f64 = 0.7;
/// A bunch is slow if the median one conducts so many times better.
const SLOW: f64 = 2.5;
/// The default ΔG_max and the least G_1, in mean conductances of the Weibull fit.
const STEP_LIMIT: f64 = 3.0;
const LEAST_CONDUCTANCE: f64 = 0.01;
/// A correction to a dependence that the tables do have must cut the cost to this share.
const WORTH_CORRECTING: f64 = 0.75;
/// The range of the factor on the diffusion.
const DIFFUSION_SCALES: [f64; 2] = [0.05, 50.0];
/// The range of 1/k, in the paper's Weibull fit and in one that only gives a width.
const INVERSE_SHAPES: [f64; 2] = [0.02, 4.0];
const WIDTH_INVERSE_SHAPES: [f64; 2] = [0.3, 1.5];

/// A point in the search.
#[derive(Clone)]
pub(super) struct Guess {
    pub(super) shape: Shape,
    /// The distribution's unknowns.
    pub(super) unknowns: Vec<f64>,
    /// The unknowns that follow them.
    pub(super) others: Vec<f64>,
    pub(super) errors: Errors,
    pub(super) stop: Stop,
}

/// A search and where it stands.
pub(super) struct Search<'a> {
    pub(super) context: Context<'a>,
    pub(super) discharges: &'a [Discharge],
    pub(super) settings: Settings,
    progress: &'a Progress,
    pub(super) records: Vec<Record<'a>>,
    /// The bounds of [`Guess::others`].
    pub(super) bounds: Vec<[f64; 2]>,
    likely: Likely,
    /// The resistance of a bunch, were all alike: the scale of the distribution's unknowns.
    bunch_ohm: f64,
    /// The least G_1, once the start has set it.
    least_s: f64,
    /// ΔG_max, likewise.
    pub(super) delta_g_max_s: f64,
    pub(super) iterations: u64,
}

/// A finished search.
pub(super) struct Found<'a> {
    pub(super) search: Search<'a>,
    pub(super) best: Guess,
}

/// Refuses discharges that these tables cannot have made, or that have too few rows.
pub(super) fn admit(
    tables: &Tables,
    discharges: &[Discharge],
    settings: &Settings,
) -> Result<(), Error> {
    discharges.iter().try_for_each(|discharge| discharge.check(tables, settings.capacity_ah))?;
    let rows = discharges.iter().flat_map(points).filter(|point| point.weight > 0.0).count();
    let bunches = if settings.method == Method::Auto { 1 } else { settings.bunches };
    enough_rows(rows, bunches, discharges.len())
}

fn enough_rows(rows: usize, bunches: usize, discharges: usize) -> Result<(), Error> {
    match rows > bunches.max(3) + SERIES + discharges {
        true => Ok(()),
        false => Err(Error::TooFewRows { rows, bunches }),
    }
}

/// Searches by the method of the `settings`, where [`Method::Auto`] stands for a single bunch.
pub(super) fn search<'a>(
    tables: &'a Tables,
    discharges: &'a [Discharge],
    settings: &Settings,
    extension: Option<Extension<'a>>,
    progress: &'a Progress,
) -> Result<Found<'a>, Error> {
    let domain = Domain::new(tables, discharges);
    let context = Context { tables, domain, extension };
    let run = |fitted| Search::new(context, discharges, settings, progress, fitted)?.run();
    if !settings.fit_beta {
        return run(Dependence::default());
    }
    let found = run(domain.lacking)?;
    if domain.lacking == domain.differ {
        return Ok(found);
    }
    let corrected = run(domain.differ)?;
    Ok(if corrected.best.errors.mean_square < WORTH_CORRECTING * found.best.errors.mean_square {
        corrected
    } else {
        found
    })
}

/// The least capacity that gives every discharge's charge.
pub(super) fn least_capacity_ah(discharges: &[Discharge]) -> f64 {
    discharges.iter().map(|discharge| discharge.delivered_ah() / discharge.soc).fold(0.0, f64::max)
}

impl<'a> Search<'a> {
    fn new(
        context: Context<'a>,
        discharges: &'a [Discharge],
        settings: &Settings,
        progress: &'a Progress,
        fitted_beta: Dependence,
    ) -> Result<Self, Error> {
        let least_ah = least_capacity_ah(discharges);
        let likely_ah = least_ah.max(context.tables.cell.capacity_ah);
        let range_ah = settings.capacity_ah.map_or([least_ah, 1.5 * likely_ah], |ah| [ah; 2]);
        let mut bounds = vec![range_ah.map(f64::ln)];
        bounds.extend(fitted_beta.bounds());
        bounds.push(context.extension.map_or([0.0; 2], |_| DIFFUSION_SCALES.map(f64::ln)));
        bounds.extend(discharges.iter().map(|discharge| match discharge.series_resistance {
            SeriesResistance::Known(ohm) => [ohm; 2],
            SeriesResistance::Fitted => [0.0, f64::INFINITY],
        }));
        let capacity_ah = settings.capacity_ah.unwrap_or(likely_ah);
        let record = |(discharge, &[series_ohm, _]): (&Discharge, &[f64; 2])| {
            let mut points = points(discharge);
            if context.extension.is_some_and(|beyond| beyond.simplified) {
                favour_opening(&mut points);
            }
            Record::new(context, points, discharge.soc, capacity_ah, series_ohm)
        };
        let records: Vec<_> = discharges.iter().zip(&bounds[SERIES..]).map(record).collect();
        let loaded = records.iter().flat_map(|r| &r.points).filter(|point| point.weight > 0.0);
        let distribution = match (settings.method, context.extension) {
            (Method::Weibull, Some(_)) => Shape::Weibull.size(settings.bunches),
            _ => settings.bunches,
        };
        enough_rows(loaded.count(), distribution, discharges.len())?;
        Ok(Self {
            context,
            discharges,
            settings: settings.clone(),
            progress,
            records,
            bounds,
            likely: Likely { capacity_ah: likely_ah, lacking: context.domain.lacking },
            bunch_ohm: 0.0,
            least_s: 0.0,
            delta_g_max_s: f64::INFINITY,
            iterations: 0,
        })
    }

    fn run(mut self) -> Result<Found<'a>, Error> {
        let best = match self.settings.method {
            Method::Auto => self.single_bunch(),
            Method::Weibull => {
                match self.context.extension.and_then(|beyond| beyond.held_total_s) {
                    Some(total_s) => self.width(total_s),
                    None => self.weibull(),
                }
            }
            Method::Free | Method::FreeFromWeibull => {
                let weibull = self.weibull();
                self.free_after(weibull)
            }
        };
        if best.errors.mean_square.is_finite() {
            Ok(Found { search: self, best })
        } else {
            Err(Error::NotFinite)
        }
    }

    /// The free fit. Whichever its start, the Weibull result sets its bounds.
    fn free_after(&mut self, weibull: Guess) -> Guess {
        let Settings { method, bunches, delta_g_max_s, .. } = self.settings;
        let conductance_s = weibull.shape.conductances(bunches, &weibull.unknowns);
        let mean_s = conductance_s.iter().sum::<f64>() / bunches as f64;
        self.least_s = LEAST_CONDUCTANCE * mean_s;
        self.delta_g_max_s = delta_g_max_s.unwrap_or(STEP_LIMIT * mean_s);
        if method == Method::FreeFromWeibull {
            return self.free(&conductance_s, weibull.others);
        }
        let others = self.starting_others();
        let share = |i: usize| 0.5 + (i as f64 + 0.5) / bunches as f64;
        let uniform: Vec<f64> = (0..bunches).map(|i| share(i) / self.bunch_ohm).collect();
        self.free(&uniform, others)
    }

    /// Starting values of the other unknowns. With one bunch the voltage is linear in R, so the
    /// first half of each discharge gives `bunch_ohm` and the series resistances directly.
    fn starting_others(&mut self) -> Vec<f64> {
        let mut others: Vec<f64> = self.bounds.iter().map(|bounds| bounds[0]).collect();
        others[BETA..SERIES].fill(0.0);
        let capacity_ah = 1.03 * least_capacity_ah(self.discharges);
        others[CAPACITY] = self.settings.capacity_ah.unwrap_or(capacity_ah).ln();
        let table_ohm = table_ohm(self.context.tables);
        let (mut cell_ohm, conductance_s) = (Vec::new(), [table_ohm.recip()]);
        for (k, record) in self.records.iter().enumerate() {
            let (residuals, jacobian) =
                record.jacobian(&conductance_s, &others, others[SERIES + k]);
            let loaded = || (0..residuals.len() / 2).filter(|&row| record.points[row].weight > 0.0);
            let per_ohm = |row: usize| -jacobian[(0, row)] / (table_ohm * table_ohm);
            let excess_ohm = median(loaded().map(|row| -residuals[row] / per_ohm(row)));
            let total_ohm = (table_ohm + excess_ohm.unwrap_or(0.0)).max(0.1 * table_ohm);
            if self.discharges[k].series_resistance == SeriesResistance::Fitted {
                let own_ohm = OWN_SHARE * total_ohm;
                let beta =
                    median(loaded().map(|row| per_ohm(row) / record.points[row].sample.current_a));
                others[SERIES + k] = (total_ohm - own_ohm) * beta.unwrap_or(1.0);
                cell_ohm.push(own_ohm);
            } else {
                cell_ohm.push(total_ohm);
            }
        }
        self.bunch_ohm = self.settings.bunches as f64 * median(cell_ohm).unwrap_or(table_ohm);
        others
    }

    /// A rough fit from the charge delivered and, if that is well short, from the tables' capacity
    /// too. Beyond the paper, a discharge that reaches the lower limit has shown where the cell ends.
    fn rough_fit(&mut self, shape: Shape, unknowns: &[f64], mut others: Vec<f64>) -> Guess {
        let from = |search: &mut Self, others: Vec<f64>| {
            let mut start = search.guess(shape, unknowns.into(), others);
            if search.bounds[SERIES..].iter().any(|[low, high]| low < high) {
                // Weighed by a mere guess's errors, the restraint would give the holder everything.
                start.errors.unit = 0.0;
            }
            search.settle(start, 0.0)
        };
        let first = from(self, others.clone());
        let tables_ah = self.context.tables.cell.capacity_ah;
        let ended = self.context.extension.is_some() && self.discharges.iter().any(|d| d.complete);
        if ended || self.settings.capacity_ah.is_some() || tables_ah <= 1.1 * others[CAPACITY].exp()
        {
            return first;
        }
        others[CAPACITY] = tables_ah.ln();
        let second = from(self, others);
        self.better(first, second)
    }

    fn single_bunch(&mut self) -> Guess {
        let others = self.starting_others();
        self.least_s = LEAST_CONDUCTANCE / self.bunch_ohm;
        let rough = self.rough_fit(Shape::Free, &[self.bunch_ohm.recip()], others);
        self.descend(&rough, 0.0, SIMPLIFIED)
    }

    /// The Weibull distribution whose conductances sum to `total_s`.
    fn width(&mut self, total_s: f64) -> Guess {
        let others = self.starting_others();
        let rough = self.rough_fit(
            Shape::Width { total_s },
            &[self.bunch_ohm, self.bunch_ohm, 0.7],
            others,
        );
        let best = self.descend(&rough, 0.0, SIMPLIFIED);
        let plain_s = Shape::Weibull.conductances(self.settings.bunches, &best.unknowns);
        let scale = plain_s.iter().sum::<f64>() / total_s;
        let unknowns = vec![scale * best.unknowns[0], scale * best.unknowns[1], best.unknowns[2]];
        Guess { shape: Shape::Weibull, unknowns, ..best }
    }

    fn weibull(&mut self) -> Guess {
        let others = self.starting_others();
        let unknowns = [0.5 * self.bunch_ohm, 0.7 * self.bunch_ohm, 0.5];
        let rough = self.rough_fit(Shape::Weibull, &unknowns, others);
        self.refresh(&rough);
        match (self.settings.method, self.context.extension) {
            (Method::Weibull, None) => self.descend(&rough, 0.0, 0.01 * FINE),
            (Method::Weibull, Some(_)) => self.descend(&rough, 0.0, SIMPLIFIED),
            _ => rough,
        }
    }

    fn free(&mut self, conductance_s: &[f64], others: Vec<f64>) -> Guess {
        let mut best = self.settle(self.guess(Shape::Free, increments(conductance_s), others), 1.0);
        self.refresh(&best);
        best = self.descend(&best, 0.0, FINE);
        for _ in 0..RETRIES {
            let Some(smaller) = self.without_slow_bunches(&best) else { break };
            let settled = self.settle(smaller, 1.0);
            if !self.improve(&mut best, &settled) {
                break;
            }
        }
        for _ in 0..self.settings.bunches / 2 {
            if !self.cross_gap(&mut best) {
                break;
            }
        }
        for _ in 0..RETRIES {
            if self.settings.bunches < 3 || !best.unknowns[1..].contains(&0.0) {
                break;
            }
            let parted = self.descend(&best, PARTING, ROUGH);
            if !self.improve(&mut best, &parted) {
                break;
            }
        }
        match self.settings.smoothing {
            0.0 => best,
            weight => self.descend(&best, weight, FINE),
        }
    }

    /// Rough stages, until the error and with it the penalty have stopped falling fast.
    fn settle(&mut self, mut guess: Guess, smoothing: f64) -> Guess {
        for _ in 0..4 {
            let before = guess.errors.mean_square;
            guess = self.descend(&guess, smoothing, ROUGH);
            if guess.errors.mean_square > 0.5 * before {
                break;
            }
        }
        guess
    }

    /// Finishes `rival` and keeps the better. Says whether that gained more than chance would.
    fn improve(&mut self, best: &mut Guess, rival: &Guess) -> bool {
        let (before, rival) = (best.errors, self.descend(rival, 0.0, FINE));
        *best = self.better(best.clone(), rival);
        best.errors.mean_square < before.mean_square - before.unit.max(ROUGH * before.mean_square)
    }

    /// A cell with slow bunches behaves much like a smaller cell without them, and no gradient
    /// leads from one to the other. This is that smaller cell, if it could give the charge and
    /// there is any error left to explain.
    fn without_slow_bunches(&self, guess: &Guess) -> Option<Guess> {
        if self.settings.capacity_ah.is_some() || guess.errors.only_noise {
            return None;
        }
        let count = self.settings.bunches;
        let conductance_s = guess.shape.conductances(count, &guess.unknowns);
        let slow = conductance_s.iter().filter(|&&g| SLOW * g < conductance_s[count / 2]).count();
        let (least_ah, capacity_ah) =
            (least_capacity_ah(self.discharges), guess.others[CAPACITY].exp());
        let spare = ((1.0 - least_ah / capacity_ah) * count as f64).round() as usize;
        let kept = &conductance_s[slow.min(spare)..];
        if kept.len() == count {
            return None;
        }
        let share = kept.len() as f64 / count as f64;
        let spread = |i: usize| {
            let place = i as f64 * (kept.len() - 1) as f64 / (count - 1) as f64;
            let (low, high) =
                (kept[place as usize], kept[(place.ceil() as usize).min(kept.len() - 1)]);
            share * (low + place.fract() * (high - low))
        };
        let mut others = guess.others.clone();
        others[CAPACITY] = (share * capacity_ah).max(1.01 * least_ah).ln();
        Some(self.guess(
            Shape::Free,
            increments(&(0..count).map(spread).collect::<Vec<_>>()),
            others,
        ))
    }

    /// No gradient carries a bunch across a gap between two populations, so while there is error
    /// left to explain, one is put across by hand, either way. Says whether that helped.
    fn cross_gap(&mut self, best: &mut Guess) -> bool {
        if best.errors.only_noise {
            return false;
        }
        for moved in
            across_widest_gap(&best.shape.conductances(self.settings.bunches, &best.unknowns))
        {
            let start = self.guess(Shape::Free, increments(&moved), best.others.clone());
            let rival = self.descend(&Guess { errors: best.errors, ..start }, 0.0, ROUGH);
            if rival.errors.mean_square < best.errors.mean_square && self.improve(best, &rival) {
                return true;
            }
        }
        false
    }

    /// The guess with the lower cost under the weaker of their restraints.
    fn better(&self, first: Guess, second: Guess) -> Guess {
        let unit = first.errors.unit.min(second.errors.unit);
        let penalty = self.penalty(0.0, unit);
        let [a, b] = [&first, &second].map(|guess| {
            let conductance_s = guess.shape.conductances(self.settings.bunches, &guess.unknowns);
            0.5 * guess.errors.mean_square + penalty.cost(&conductance_s, &guess.others)
        });
        if b < a || a.is_nan() { second } else { first }
    }

    /// Reads the tables again where they depend on what has been found since.
    fn refresh(&mut self, guess: &Guess) {
        if self.context.tables.core_heating.is_none() && self.context.tables.hysteresis.is_none() {
            return;
        }
        for (k, record) in self.records.iter_mut().enumerate() {
            let others = &guess.others;
            let (points, soc) = (record.points.clone(), self.discharges[k].soc);
            *record =
                Record::new(self.context, points, soc, others[CAPACITY].exp(), others[SERIES + k]);
        }
    }

    /// The penalty, where one degree of freedom is worth `unit`.
    fn penalty(&self, smoothing: f64, unit: f64) -> Penalty {
        let tie = self.context.extension.map(|beyond| (unit, beyond.tie));
        let likely = self.context.extension.map(|_| (unit, self.likely));
        Penalty { smoothing, restraint: self.settings.restraint * unit, tie, likely }
    }

    fn objective(&self, shape: Shape, penalty: Penalty) -> Objective<'_> {
        Objective { records: &self.records, shape, bunches: self.settings.bunches, penalty }
    }

    fn guess(&self, shape: Shape, unknowns: Vec<f64>, others: Vec<f64>) -> Guess {
        let errors =
            self.objective(shape, Penalty::default()).errors(&[&unknowns[..], &others].concat());
        Guess { shape, unknowns, others, errors, stop: Stop::Converged }
    }

    /// One stage. Its penalty is weighed against the errors at `from`.
    fn descend(&mut self, from: &Guess, smoothing: f64, tolerance: f64) -> Guess {
        let (least_s, step_s, shape) = (self.least_s, self.delta_g_max_s, from.shape);
        let mut bounds = match shape {
            Shape::Weibull => {
                let ohm = [1e-3 * self.bunch_ohm, 1e3 * self.bunch_ohm];
                vec![
                    ohm,
                    ohm,
                    self.context.extension.map_or(INVERSE_SHAPES, |_| WIDTH_INVERSE_SHAPES),
                ]
            }
            Shape::Width { .. } => {
                let scale_ohm = [1e-3 * self.bunch_ohm, 1e3 * self.bunch_ohm];
                vec![[self.bunch_ohm; 2], scale_ohm, WIDTH_INVERSE_SHAPES]
            }
            Shape::Free => {
                [vec![[least_s, f64::INFINITY]], vec![[0.0, step_s]; self.settings.bunches - 1]]
                    .concat()
            }
        };
        bounds.extend(&self.bounds);
        self.progress.stage(self.settings.method.name(), MOST_ITERATIONS);
        let options = Options {
            iterations: MOST_ITERATIONS,
            tolerance,
            damping: 1e-5,
            progress: self.progress.clone(),
            ..Options::default()
        };
        let penalty = self.penalty(smoothing * from.errors.mean_square, from.errors.unit);
        let start = [&from.unknowns[..], &from.others].concat();
        let solution = solver::minimize(&self.objective(shape, penalty), &start, &bounds, &options);
        self.iterations += solution.iterations;
        let (unknowns, others) = solution.x.split_at(from.unknowns.len());
        Guess { stop: solution.stop, ..self.guess(shape, unknowns.into(), others.into()) }
    }
}
