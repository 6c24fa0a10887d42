//! Cell-to-cell variation drawn from a seed.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use serde::Deserialize;

/// Cells further from the mean than so many standard deviations are drawn again, as a
/// manufacturer would reject them.
const CUT: f64 = 3.0;

/// A normal distribution, cut at three standard deviations.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Spread {
    /// Its centre.
    pub mean: f64,
    /// Its standard deviation before the cut.
    pub sd: f64,
}

impl Spread {
    /// A spread from its mean and standard deviation.
    pub fn new(mean: f64, sd: f64) -> Self {
        Self { mean, sd }
    }

    /// Endless draws. Each `quantity` has its own stream, so adding a spread to one leaves the
    /// others' values as they were.
    pub fn draws(self, seed: u64, quantity: &str) -> impl Iterator<Item = f64> + use<> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mix = |hash: u64, byte: u8| hash.wrapping_mul(257).wrapping_add(byte.into());
        random.set_stream(quantity.bytes().fold(0, mix));
        let deviations = StandardNormal.sample_iter(random).filter(|x: &f64| x.abs() <= CUT);
        deviations.map(move |deviation| self.mean + self.sd * deviation)
    }
}
