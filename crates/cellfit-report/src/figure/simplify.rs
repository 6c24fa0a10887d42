//! Drops the points of a line that would not change its picture.

/// A point of the canvas.
pub(super) type Pixel = (i32, i32);

/// Of each run of points within a column so `wide`, keeps the first, lowest, highest and last
/// (Jugel and others, "M4", 2014), and then only the ends of level stretches.
pub(super) fn by_columns(path: &[Pixel], wide: i32) -> Vec<Pixel> {
    let mut kept: Vec<Pixel> = Vec::new();
    for run in path.chunk_by(|a, b| a.0 / wide == b.0 / wide) {
        let lowest = (0..run.len()).min_by_key(|&k| run[k].1).unwrap_or(0);
        let highest = (0..run.len()).max_by_key(|&k| run[k].1).unwrap_or(0);
        for k in [0, lowest.min(highest), lowest.max(highest), run.len() - 1] {
            match (kept.as_mut_slice(), run[k]) {
                ([.., last], next) if *last == next => {}
                ([.., a, b], c) if a.1 == b.1 && b.1 == c.1 && a.0 <= b.0 && b.0 <= c.0 => *b = c,
                (_, next) => kept.push(next),
            }
        }
    }
    kept
}

/// Keeps enough of the points that the line through them passes within `tolerance`, along y, of
/// every other. From the last point kept, the slopes that pass all points since form a fan; a
/// point is kept when the next one lies outside it.
pub(super) fn within(points: &[(f64, f64)], tolerance: f64) -> Vec<(f64, f64)> {
    const OPEN: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
    let Some(&(mut anchor)) = points.first() else { return Vec::new() };
    let (mut kept, mut fan) = (vec![anchor], OPEN);
    for pair in points[1..].windows(2) {
        let (point, next) = (pair[0], pair[1]);
        let slope = |(x, y): (f64, f64), shift: f64| (y + shift - anchor.1) / (x - anchor.0);
        let needless = if point.0 > anchor.0 {
            fan = (fan.0.max(slope(point, -tolerance)), fan.1.min(slope(point, tolerance)));
            next.0 >= point.0 && (fan.0..=fan.1).contains(&slope(next, 0.0))
        } else {
            point.0 == anchor.0 && (point.1 - anchor.1).abs() <= tolerance
        };
        if !needless {
            kept.push(point);
            (anchor, fan) = (point, OPEN);
        }
    }
    kept.extend(points[1..].last());
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_of_one_sample_survives() {
        let path: Vec<Pixel> = (0..10_000).map(|k| (k / 100, i32::from(k == 5050) * 9)).collect();
        assert_eq!(by_columns(&path, 2), [(0, 0), (50, 0), (50, 9), (51, 0), (99, 0)]);
    }

    #[test]
    fn a_simplified_line_keeps_its_tolerance() {
        let pulsed = |x: f64| (x / 300.0).sin() - f64::from(x % 1000.0 < 10.0);
        let points: Vec<_> = (0..10_000).map(f64::from).map(|x| (x, pulsed(x))).collect();
        let kept = within(&points, 1e-3);
        assert!(kept.len() < 400, "{}", kept.len());
        for (x, y) in points {
            let after = kept.partition_point(|point| point.0 < x).max(1);
            let (a, b) = (kept[after - 1], kept[after]);
            assert!((a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0) - y).abs() <= 1.0001e-3);
        }
    }
}
