//! The search for a circuit's best coordinates, with starts taken from the data.
//!
//! The blocks of a circuit are in series, so once each has a shape, their sizes follow from a
//! linear fit. That makes it cheap to try every shape of one block against the others. The solver
//! descends from the most promising, and then each block in turn is moved elsewhere, for as long
//! as that leads to a lower minimum.

use std::ops::Range;
use std::slice;

use nalgebra::{DMatrix, DVector};

use super::circuit::{Circuit, Node, spans};
use super::model::{Misfit, impedance};
use super::space::{self, Freedom, Role};
use super::sweep::Sweep;
use crate::solver::{Cholesky, Dense, Options, Solution, minimize};

/// The share of the spectrum that a block starts with when the linear fit has no use for it.
const LEAST_SHARE: f64 = 0.01;
/// Shapes whose columns have a greater cosine count as the same.
const ALIKE: f64 = 0.9;
/// A minimum is new if it is lower by this factor.
const LOWER: f64 = 0.999;
const MOST_ROUNDS: usize = 4;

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
    misfit: Misfit<'a>,
    roles: Vec<Role>,
    bounds: Vec<[f64; 2]>,
    blocks: Vec<Block<'a>>,
    target: DVector<f64>,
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
        Self { misfit: Misfit { circuit, sweep }, roles, bounds, blocks, target }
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

    /// The trial shapes of block `index`, best first, with the other blocks' shapes held.
    fn ranked(&self, shapes: &[Shape], index: usize) -> Vec<&Shape> {
        let (mut gram, mut right) = self.normal_equations(shapes);
        let mut gains = Vec::new();
        for trial in &self.blocks[index].shapes {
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

    /// Sizes the shapes and descends far enough to tell one minimum from another.
    fn descend(&self, shapes: &[Shape]) -> Solution {
        let (gram, right) = self.normal_equations(shapes);
        let sizes = positive_sizes(&gram, &right);
        let mut start: Vec<f64> = shapes.iter().flat_map(|shape| &shape.x).copied().collect();
        for (Block { span, .. }, size) in self.blocks.iter().zip(&sizes) {
            let size = size.max(LEAST_SHARE * self.target.norm());
            resize(&mut start[span.clone()], &self.roles[span.clone()], size);
        }
        let options = Options { iterations: 40, tolerance: 1e-3, ..Options::default() };
        minimize(&Dense(&self.misfit), &start, &self.bounds, &options)
    }

    /// Descends with block `index` at each of its `count` best shapes that are unlike one another
    /// and unlike `avoid`.
    fn reseat(
        &self,
        shapes: &[Shape],
        index: usize,
        avoid: Option<&Shape>,
        count: usize,
    ) -> Option<Solution> {
        let mut tried: Vec<&Shape> = avoid.into_iter().collect();
        let mut solutions = Vec::new();
        for trial in self.ranked(shapes, index) {
            let is_new = tried.iter().all(|shape| shape.column.dot(&trial.column) < ALIKE);
            if is_new && solutions.len() < count {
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
            shapes[index] = self.ranked(&shapes, index)[0].clone();
        }
        self.descend(&shapes)
    }

    /// A minimum near the coordinates `x` of a `parent` circuit that has most of the same blocks.
    pub(super) fn start_from(&self, parent: &Circuit, x: &[f64]) -> Solution {
        let mut unused: Vec<_> = spans(&parent.blocks).collect();
        let (mut shapes, mut new) = (Vec::new(), None);
        for (index, block) in self.blocks.iter().enumerate() {
            shapes.push(match unused.iter().position(|(node, _)| node.is_like(block.node)) {
                Some(twin) => self.shape_at(index, &x[unused.remove(twin).1]),
                None => self.blocks[*new.insert(index)].shapes[0].clone(),
            });
        }
        let seated = new.and_then(|index| self.reseat(&shapes, index, None, 1));
        seated.unwrap_or_else(|| self.descend(&shapes))
    }

    /// Moves each block elsewhere in turn, until no move leads to a lower minimum.
    pub(super) fn improve(&self, mut best: Solution) -> Solution {
        let movable: Vec<usize> =
            (0..self.blocks.len()).filter(|&index| self.blocks[index].shapes.len() > 2).collect();
        let mut failures = 0;
        for &index in movable.iter().cycle().take(MOST_ROUNDS * movable.len()) {
            let own = |k: usize| self.shape_at(k, &best.x[self.blocks[k].span.clone()]);
            let shapes: Vec<Shape> = (0..self.blocks.len()).map(own).collect();
            let count = if self.blocks[index].shapes.len() > 100 { 6 } else { 2 };
            failures += 1;
            if let Some(moved) = self.reseat(&shapes, index, Some(&shapes[index]), count) {
                if moved.cost < LOWER * best.cost {
                    failures = 0;
                }
                if moved.cost < best.cost {
                    best = moved;
                }
            }
            if failures == movable.len() {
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
    pub(super) fn pinned(&self, x: &[f64]) -> Vec<bool> {
        let all = x.iter().zip(&self.roles).zip(&self.bounds);
        all.map(|((x, role), [low, high])| x <= low || (x >= high && *role != Role::Exponent))
            .collect()
    }
}
