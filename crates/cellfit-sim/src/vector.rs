//! Runs a loop with the widest vector instructions that the processor has.

use pulp::{Arch, Simd, WithSimd};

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
