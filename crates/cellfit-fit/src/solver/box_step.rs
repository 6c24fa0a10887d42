//! The minimum of a damped quadratic model inside a box, by an active-set method.

use nalgebra::{DMatrix, DVector};

use super::{Cholesky, Normal};

/// The step that minimises gᵀs + ½·sᵀ(H + diag(damping))·s with each s within its `room`, as far
/// as `passes` linear solves find it. `None` means that the damped matrix is singular.
pub(super) fn box_step(
    normal: &Normal,
    damping: &DVector<f64>,
    room: &[[f64; 2]],
    passes: usize,
) -> Option<DVector<f64>> {
    let Normal { gradient, hessian, .. } = normal;
    let size = room.len();
    let slope_at =
        |step: &DVector<f64>| gradient + normal.curved(step) + damping.component_mul(step);
    let value_at = |step: &DVector<f64>| 0.5 * (gradient + slope_at(step)).dot(step);
    let mut step = DVector::<f64>::zeros(size);
    let mut slope = gradient.clone();
    let mut settled = true;
    let mut free = Vec::new();
    for _ in 0..passes {
        // Bounds are released only at the minimum of a face, so that passes cannot cycle.
        let movable = |&k: &usize| {
            let (low, high) = (step[k] <= room[k][0], step[k] >= room[k][1]);
            let inwards = (low && !high && slope[k] < 0.0) || (high && !low && slope[k] > 0.0);
            !(low || high) || (settled && inwards)
        };
        let next: Vec<usize> = (0..size).filter(movable).collect();
        if settled && next.iter().all(|k| free.binary_search(k).is_ok()) {
            break;
        }
        let before = std::mem::replace(&mut free, next);
        // A bound that is released may hold after all. It is dropped alone, or the others that were
        // released with it would never get to move.
        let direction = loop {
            let direction = on_face(hessian, damping, &slope, &free)?;
            let blocked = |(&k, &change): (&usize, &f64)| match change > 0.0 {
                true => step[k] >= room[k][1],
                false => step[k] <= room[k][0],
            };
            let open = free.iter().zip(&direction).filter(|&it| !blocked(it));
            let open: Vec<usize> = open.map(|(&k, _)| k).collect();
            if open.len() == free.len() {
                break direction;
            }
            free = open;
        };
        if settled && free == before {
            break;
        }

        let along = |share: f64| {
            let mut moved = step.clone();
            for (&k, change) in free.iter().zip(&direction) {
                moved[k] = (step[k] + share * change).clamp(room[k][0], room[k][1]);
            }
            moved
        };
        let reach = |(&k, &change): (&usize, &f64)| match change {
            0.0 => f64::INFINITY,
            _ => (room[k][usize::from(change > 0.0)] - step[k]) / change,
        };
        let first_bound = free.iter().zip(&direction).map(reach).fold(f64::INFINITY, f64::min);
        settled = first_bound >= 1.0;
        step = if settled {
            along(1.0)
        } else {
            // Going just past the first bound always descends; a projection often does better.
            let shares = [1.0, 0.5, 0.1].into_iter().filter(|&share| share > first_bound);
            let candidates = shares.chain([first_bound * (1.0 + 1e-12)]).map(along);
            let valued = candidates.map(|step| (value_at(&step), step));
            valued.min_by(|a, b| a.0.total_cmp(&b.0))?.1
        };
        if settled && free.len() == size {
            break;
        }
        slope = slope_at(&step);
    }
    Some(step)
}

/// The Newton step of the `free` parameters.
fn on_face(
    hessian: &DMatrix<f64>,
    damping: &DVector<f64>,
    slope: &DVector<f64>,
    free: &[usize],
) -> Option<Vec<f64>> {
    let mut matrix = DMatrix::zeros(free.len(), free.len());
    for (b, &j) in free.iter().enumerate() {
        let (source, mut target) = (hessian.column(j), matrix.column_mut(b));
        (b..free.len()).for_each(|a| target[a] = source[free[a]]);
        target[b] += damping[j];
    }
    let mut direction: Vec<f64> = free.iter().map(|&k| -slope[k]).collect();
    Cholesky::new(matrix)?.solve(&mut direction);
    Some(direction)
}
