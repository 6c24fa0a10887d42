//! Drops the points of a line that would not change its picture.

/// A point of the canvas.
pub(super) type Pixel = (i32, i32);

/// Of each run of points within a column so `wide`, keeps the first, lowest, highest and last
/// (Jugel and others, "M4", 2014), and then only the ends of level stretches.
pub(super) fn thin(path: &[Pixel], wide: i32) -> Vec<Pixel> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_of_one_sample_survives() {
        let path: Vec<Pixel> = (0..10_000).map(|k| (k / 100, i32::from(k == 5050) * 9)).collect();
        assert_eq!(thin(&path, 2), [(0, 0), (50, 0), (50, 9), (51, 0), (99, 0)]);
    }
}
