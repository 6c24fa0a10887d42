//! The search for a circuit's best coordinates, with starts taken from the data.
//!
//! The blocks of a circuit are in series, so once each has a shape, their sizes follow from a
//! linear fit. That makes it cheap to try every shape of one block against the others. The solver
//! descends from the most promising, and then blocks are moved, split and exchanged, for as long
//! as that leads to a lower minimum.

use std::ops::Range;
use std::slice;

use nalgebra::{DMatrix, DVector};

use super::circuit::{Circuit, Node, spans};
use super::model::{Misfit, impedance};
use super::resistances::time_constant;
use super::space::{self, Freedom, Role};
use super::sweep::Sweep;
use crate::solver::{Cholesky, Dense, Options, Solution, minimize};

/// The share of the spectrum that a block starts with when the linear fit has no use for it.
const LEAST_SHARE: f64 = 0.01;

/// A minimum is new if it is lower by this factor.
const LOWER: f64 = 0.999;
const MOST_ROUNDS: usize = 4;
/// The halves of a split arc start so far to either side in ln τ.
const SPLIT: f64 = 0.7;

/// How hard to look for a block's place.
struct Effort {
    descents: usize,
    /// Shapes whose columns have a greater cosine count as the same.
    alike: f64,
}

const SIMPLE: Effort = Effort { descents: 1, alike: 0.9 };
/// Blocks with several time constants can look alike from outside and differ within.
const NESTED: Effort = Effort { descents: 5, alike: 0.999 };

/// A way out of a minimum, by the indices of blocks.
#[derive(Clone, Copy)]
enum Move {
    /// The block goes where one more of its kind would help most.
    Gap(usize),
    /// The block goes to the best place other than its own.
    Relocate(usize),
    /// The first block shares its place with the second, which is of its kind.
    Split(usize, usize),
    /// Two blocks of different kinds exchange their time constants.
    Exchange(usize, usize),
    /// The first block takes the time constant of the second, a nested one, which starts afresh.
    Displace(usize, usize),
    /// The ln τ of a finite Warburg element, by its coordinate, starts again from this value.
    Diffusion(usize, f64),
}

/// A block's coordinates, sized so that its weighted impedance `column` has length 1.
#[derive(Clone)]
struct Shape {
    x: Vec<f64>,
    column: DVector<f64>,
}

struct Block<'a> {
    node: &'a Node,
    span: Range<usize>,
    shapes: Vec<Shape>,
}

pub(super) struct Search<'a> {
    pub(super) misfit: Misfit<'a>,
    roles: Vec<Role>,
    bounds: Vec<[f64; 2]>,
    blocks: Vec<Block<'a>>,
    target: DVector<f64>,
    /// The share of the cost below which a step's gain ends a descent.
    tolerance: f64,
}

fn resize(x: &mut [f64], roles: &[Role], factor: f64) {
    let sizes = x.iter_mut().zip(roles).filter(|(_, role)| matches!(role, Role::Size(_)));
    sizes.for_each(|(x, _)| *x += factor.ln());
}

fn shape(node: &Node, mut x: Vec<f64>, roles: &[Role], sweep: &Sweep) -> Shape {
    let mut column = sweep.weighted(&impedance(slice::from_ref(node), &x, &sweep.ln_omega));
    let length = column.normalize_mut();
    resize(&mut x, roles, 1.0 / length);
    Shape { x, column }
}

/// Sizes that solve the normal equations, once the columns that would be negative are left out.
fn positive_sizes(gram: &DMatrix<f64>, right: &DVector<f64>) -> DVector<f64> {
    let (mut gram, mut right) = (gram.clone(), right.clone());
    gram.fill_diagonal(1.0 + 1e-9);
    for _ in 0..right.len() {
        let mut sizes = right.clone();
        let Some(factor) = Cholesky::new(gram.clone()) else { break };
        factor.solve(sizes.as_mut_slice());
        let (worst, least) = sizes.argmin();
        if least >= 0.0 {
            return sizes;
        }
        gram.fill_row(worst, 0.0);
        gram.fill_column(worst, 0.0);
        (gram[(worst, worst)], right[worst]) = (1.0, 0.0);
    }
    DVector::zeros(right.len())
}

fn lowest(solutions: impl IntoIterator<Item = Solution>) -> Option<Solution> {
    solutions.into_iter().min_by(|a, b| a.cost.abs().total_cmp(&b.cost.abs()))
}

impl<'a> Search<'a> {
    pub(super) fn new(circuit: &'a Circuit, sweep: &'a Sweep, freedom: Freedom) -> Self {
        let roles = space::roles(&circuit.blocks);
        let bounds = space::bounds(&roles, sweep, freedom);
        let mut blocks: Vec<Block> = Vec::new();
        for (node, span) in spans(&circuit.blocks) {
            let (roles, bounds) = (&roles[span.clone()], &bounds[span.clone()]);
            let allowed = |x: &Vec<f64>| {
                let mut all = x.iter().zip(roles).zip(bounds);
                all.all(|((x, role), [low, high])| {
                    matches!(role, Role::Size(_)) || (low..=high).contains(&x)
                })
            };
            let shapes = match blocks.iter().find(|block| block.node.is_like(node)) {
                Some(twin) => twin.shapes.clone(),
                None => {
                    let trials = space::shapes(roles, sweep).into_iter().filter(allowed);
                    trials.map(|x| shape(node, x, roles, sweep)).collect()
                }
            };
            blocks.push(Block { node, span, shapes });
        }
        let target = sweep.weighted(&sweep.z);
        // Circuits that compete differ by a few percent in cost, so each must be known more closely.
        let tolerance = if freedom == Freedom::Physical { 1e-3 } else { 1e-2 };
        Self { misfit: Misfit { circuit, sweep }, roles, bounds, blocks, target, tolerance }
    }

    /// The shape that block `index` has at its own coordinates `x`.
    fn shape_at(&self, index: usize, x: &[f64]) -> Shape {
        let Block { node, span, .. } = &self.blocks[index];
        shape(node, x.to_vec(), &self.roles[span.clone()], self.misfit.sweep)
    }

    fn normal_equations(&self, shapes: &[Shape]) -> (DMatrix<f64>, DVector<f64>) {
        let size = shapes.len();
        let gram = DMatrix::from_fn(size, size, |i, j| shapes[i].column.dot(&shapes[j].column));
        (gram, DVector::from_fn(size, |i, _| shapes[i].column.dot(&self.target)))
    }

    /// The trial shapes of `block` in place of `shapes[index]`, best first, with the others held.
    fn ranked(&self, shapes: &[Shape], index: usize, block: usize) -> Vec<&Shape> {
        let (mut gram, mut right) = self.normal_equations(shapes);
        let mut gains = Vec::new();
        for trial in &self.blocks[block].shapes {
            for (other, shape) in shapes.iter().enumerate() {
                gram[(index, other)] = trial.column.dot(&shape.column);
                gram[(other, index)] = gram[(index, other)];
            }
            right[index] = trial.column.dot(&self.target);
            gains.push((positive_sizes(&gram, &right).dot(&right), trial));
        }
        gains.sort_by(|a, b| b.0.total_cmp(&a.0));
        gains.into_iter().map(|(_, trial)| trial).collect()
    }

    /// Sizes the shapes and descends.
    fn descend(&self, shapes: &[Shape]) -> Solution {
        let (gram, right) = self.normal_equations(shapes);
        let sizes = positive_sizes(&gram, &right);
        let mut start: Vec<f64> = shapes.iter().flat_map(|shape| &shape.x).copied().collect();
        for (Block { span, .. }, size) in self.blocks.iter().zip(&sizes) {
            let size = size.max(LEAST_SHARE * self.target.norm());
            resize(&mut start[span.clone()], &self.roles[span.clone()], size);
        }
        self.descend_from(&start)
    }

    /// Descends far enough to tell one minimum from another.
    fn descend_from(&self, start: &[f64]) -> Solution {
        let options = Options { iterations: 40, tolerance: self.tolerance, ..Options::default() };
        minimize(&Dense(&self.misfit), start, &self.bounds, &options)
    }

    /// Descends with block `index` at each of its best shapes that are unlike one another and
    /// unlike its present one.
    fn relocate(&self, shapes: &[Shape], index: usize) -> Option<Solution> {
        let Effort { descents, alike } = match self.blocks[index].node {
            Node::Parallel(_) => NESTED,
            _ => SIMPLE,
        };
        let mut tried = vec![&shapes[index]];
        let mut solutions = Vec::new();
        for trial in self.ranked(shapes, index, index) {
            let is_new = tried.iter().all(|shape| shape.column.dot(&trial.column) < alike);
            if is_new && solutions.len() < descents {
                let mut shapes = shapes.to_vec();
                shapes[index] = trial.clone();
                solutions.push(self.descend(&shapes));
                tried.push(trial);
            }
        }
        lowest(solutions)
    }

    /// A first minimum, from shapes spread over the spectrum and then improved one at a time.
    pub(super) fn start(&self) -> Solution {
        let spread = |(index, block): (usize, &Block)| {
            block.shapes[block.shapes.len() * index / self.blocks.len()].clone()
        };
        let mut shapes: Vec<Shape> = self.blocks.iter().enumerate().map(spread).collect();
        for index in (0..shapes.len()).rev().cycle().take(2 * shapes.len()) {
            shapes[index] = self.ranked(&shapes, index, index)[0].clone();
        }
        self.descend(&shapes)
    }

    /// A minimum near the coordinates `x` of a `parent` circuit that has most of the same blocks.
    /// If the parent has more blocks of a kind, the smallest are left out.
    pub(super) fn start_from(&self, parent: &Circuit, x: &[f64]) -> Solution {
        let sweep = self.misfit.sweep;
        let sized = |(node, span): (&Node, Range<usize>)| {
            let z = impedance(slice::from_ref(node), &x[span.clone()], &sweep.ln_omega);
            sweep.weighted(&z).norm()
        };
        let mut unused: Vec<_> =
            spans(&parent.blocks).map(|own| (sized(own.clone()), own)).collect();
        unused.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut shapes, mut new) = (Vec::new(), None);
        for (index, block) in self.blocks.iter().enumerate() {
            shapes.push(match unused.iter().position(|(_, (node, _))| node.is_like(block.node)) {
                Some(twin) => self.shape_at(index, &x[unused.remove(twin).1.1]),
                None => self.blocks[*new.insert(index)].shapes[0].clone(),
            });
        }
        if let Some(index) = new {
            shapes[index] = self.ranked(&shapes, index, index)[0].clone();
        }
        self.descend(&shapes)
    }

    /// The shape of block `index` with its arc moved to `ln_tau`.
    fn retimed(&self, index: usize, shape: &Shape, ln_tau: f64) -> Option<Shape> {
        let Block { node, span, .. } = &self.blocks[index];
        let mut x = shape.x.clone();
        space::delay(&mut x, &self.roles[span.clone()], ln_tau - time_constant(node, &shape.x)?);
        Some(self.shape_at(index, &x))
    }

    /// The minimum to which a move leads from the coordinates `x`, if the move applies.
    fn attempt(&self, step: Move, x: &[f64]) -> Option<Solution> {
        let own = |k: usize| self.shape_at(k, &x[self.blocks[k].span.clone()]);
        let mut shapes: Vec<Shape> = (0..self.blocks.len()).map(own).collect();
        let time = |k: usize| time_constant(self.blocks[k].node, &x[self.blocks[k].span.clone()]);
        match step {
            Move::Relocate(index) => return self.relocate(&shapes, index),
            Move::Gap(index) => {
                let extended = [shapes.as_slice(), &shapes[index..=index]].concat();
                shapes[index] = self.ranked(&extended, shapes.len(), index)[0].clone();
            }
            Move::Split(index, twin) => {
                let ln_tau = time(index)?;
                shapes[twin] = self.retimed(index, &shapes[index], ln_tau + SPLIT)?;
                shapes[index] = self.retimed(index, &shapes[index], ln_tau - SPLIT)?;
            }
            Move::Exchange(first, second) => {
                shapes[first] = self.retimed(first, &shapes[first], time(second)?)?;
                shapes[second] = self.retimed(second, &shapes[second], time(first)?)?;
            }
            Move::Displace(index, nested) => {
                shapes[index] = self.retimed(index, &shapes[index], time(nested)?)?;
                return self.relocate(&shapes, nested);
            }
            Move::Diffusion(coordinate, ln_tau) => {
                // R/√τ is what the spectrum shows best, so it is kept.
                let mut x = x.to_vec();
                x[coordinate - 1] += 0.5 * (ln_tau - x[coordinate]);
                x[coordinate] = ln_tau;
                return Some(self.descend_from(&x));
            }
        }
        Some(self.descend(&shapes))
    }

    fn moves(&self) -> Vec<Move> {
        let movable = || (0..self.blocks.len()).filter(|&k| self.blocks[k].shapes.len() > 2);
        let mut moves: Vec<Move> = movable().map(Move::Gap).collect();
        moves.extend(movable().map(Move::Relocate));
        for (a, b) in movable().flat_map(|a| movable().map(move |b| (a, b))) {
            match self.blocks[a].node.is_like(self.blocks[b].node) {
                true if a != b => moves.push(Move::Split(a, b)),
                false if a < b => moves.push(Move::Exchange(a, b)),
                _ => {}
            }
            if a != b && matches!(self.blocks[b].node, Node::Parallel(_)) {
                moves.push(Move::Displace(a, b));
            }
        }
        let slowest = self.misfit.sweep.ln_tau_range()[1];
        for coordinate in (0..self.roles.len()).filter(|&k| self.roles[k] == Role::DiffusionTime) {
            moves.extend([2.0, -1.0].map(|shift| Move::Diffusion(coordinate, slowest + shift)));
        }
        moves
    }

    /// Tries each move in turn, until none leads to a lower minimum.
    pub(super) fn improve(&self, mut best: Solution) -> Solution {
        let moves = self.moves();
        let mut failures = 0;
        for &step in moves.iter().cycle().take(MOST_ROUNDS * moves.len()) {
            failures += 1;
            if let Some(moved) = self.attempt(step, &best.x).filter(|moved| moved.cost < best.cost)
            {
                if moved.cost < LOWER * best.cost {
                    failures = 0;
                }
                best = moved;
            }
            if failures == moves.len() {
                break;
            }
        }
        best
    }

    /// Descends to the bottom of a minimum.
    pub(super) fn finish(&self, x: &[f64]) -> Solution {
        let options = Options { iterations: 300, tolerance: 1e-7, ..Options::default() };
        minimize(&Dense(&self.misfit), x, &self.bounds, &options)
    }

    /// Which coordinates are held by a bound that is not a physical limit such as α = 1.
    pub(super) fn at_bound(&self, x: &[f64]) -> Vec<bool> {
        let all = x.iter().zip(&self.roles).zip(&self.bounds);
        all.map(|((x, role), [low, high])| x <= low || (x >= high && *role != Role::Exponent))
            .collect()
    }
}
