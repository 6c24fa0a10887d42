//! Runs a loop with the widest vector instructions that the processor has.

use pulp::{Arch, Simd, WithSimd};

use crate::cell::{Lanes, WIDTH};

/// `pulp` takes closures too, but calls them through a shim that keeps them from being widened.
struct Work<F>(F);

impl<T, F: FnMut() -> T> WithSimd for Work<F> {
    type Output = T;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) -> T {
        (self.0)()
    }
}

/// Calls `work`, which like all it calls must be `#[inline(always)]` to gain anything.
#[inline(always)]
pub fn widened<T>(work: impl FnMut() -> T) -> T {
    Arch::new().dispatch(Work(work))
}

/// The exponentials of `slope`·x + `offset`, to 14 digits. They are held beyond e⁻¹⁰⁰ and e¹⁰⁰.
#[inline(always)]
pub fn exponentials(x: &[f64], slope: f64, offset: f64) -> Vec<f64> {
    let mut values = Vec::with_capacity(x.len() + WIDTH);
    values.extend(x.iter().map(|x| (slope * x + offset).min(100.0)));
    values.resize(x.len().next_multiple_of(WIDTH), 0.0);
    for four in values.as_chunks_mut().0 {
        *four = Lanes(*four).exp().0;
    }
    values.truncate(x.len());
    values
}

#[cfg(test)]
mod tests {
    #[test]
    fn exponentials_are_those_of_the_library() {
        let x: Vec<f64> = (-198..=198).map(f64::from).collect();
        let found = super::exponentials(&x, 0.5, 0.3);
        assert_eq!(found.len(), x.len());
        for (found, x) in found.into_iter().zip(x) {
            assert!((found / (0.5 * x + 0.3).exp() - 1.0).abs() < 3e-14, "{x}");
        }
    }
}
