//! How much less a series of errors says than as many independent ones would.

/// How many neighbouring values count as one: 1 + 2·Σρ, up to the first ρ that is negligible.
pub(crate) fn correlation_length(values: &[f64]) -> f64 {
    let at = |lag: usize| values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let (whole, mut length, mut lag) = (at(0), 1.0, 1);
    while lag < values.len() / 2 {
        let (correlation, stride) = (at(lag) / whole, 1 + lag / 8);
        if correlation.is_nan() || correlation < 0.05 {
            break;
        }
        (length, lag) = (length + 2.0 * correlation * stride as f64, lag + stride);
    }
    length
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn an_autoregressive_series_has_the_length_of_its_closed_form() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for kept in [0.0, 0.5, 0.9] {
            let mut value = 0.0;
            let next = |_| {
                value = kept * value + random.random_range(-1.0..1.0);
                value
            };
            let values: Vec<f64> = (0..50_000).map(next).collect();
            let ratio = correlation_length(&values) * (1.0 - kept) / (1.0 + kept);
            assert!((ratio - 1.0).abs() < 0.12, "{kept}: {ratio}");
        }
    }
}
