//! Four numbers worked on at once. Every operation is exact to IEEE 754 and none is fused, so the
//! results are the same with any vector instructions or none.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

pub(crate) const WIDTH: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[repr(align(32))]
pub(crate) struct Lanes(pub(crate) [f64; WIDTH]);

macro_rules! lanewise {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let (a, b) = (self.0, other.0);
                Self([a[0] $operator b[0], a[1] $operator b[1], a[2] $operator b[2], a[3] $operator b[3]])
            }
        }

        impl $name<f64> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $operator Self::all(other)
            }
        }
    )*};
}

lanewise!(Add add +, Sub sub -, Mul mul *, Div div /);

impl Lanes {
    #[inline(always)]
    pub(super) fn all(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub(super) fn sum(self) -> f64 {
        (self.0[0] + self.0[2]) + (self.0[1] + self.0[3])
    }

    /// The lanes of each row become the rows.
    #[inline(always)]
    pub(super) fn transposed([Self(a), Self(b), Self(c), Self(d)]: [Self; WIDTH]) -> [Self; WIDTH] {
        [
            Self([a[0], b[0], c[0], d[0]]),
            Self([a[1], b[1], c[1], d[1]]),
            Self([a[2], b[2], c[2], d[2]]),
            Self([a[3], b[3], c[3], d[3]]),
        ]
    }

    /// Raises each lane to `least`, which also replaces NaN.
    #[inline(always)]
    pub(super) fn at_least(self, least: Self) -> Self {
        Self(from_fn(|k| if self.0[k] > least.0[k] { self.0[k] } else { least.0[k] }))
    }

    /// [`decay`](crate::equations::decay) for these time constants. One of zero leaves nothing,
    /// even of a step that takes no time.
    #[inline(always)]
    pub(super) fn decay(self, dt_s: f64) -> Self {
        (Self::all(-dt_s) / self).exp()
    }

    /// The exponential of values up to 700. NaN, and any below −100, give next to nothing.
    #[inline(always)]
    pub(crate) fn exp(self) -> Self {
        // exp(x) = 2ⁿ·exp(r) with |r| ≤ ½·ln 2. Adding `ROUND` leaves n in the lowest bits.
        const ROUND: f64 = 1.5 * (1_u64 << 52) as f64;
        let x = self.at_least(Self::all(-100.0));
        let shifted = x * std::f64::consts::LOG2_E + ROUND;
        let r = x - (shifted - ROUND) * std::f64::consts::LN_2;
        let power = Self(shifted.0.map(|n| f64::from_bits(n.to_bits().wrapping_add(1023) << 52)));
        // Taylor's series to r¹¹, in pairs so that the multiplications overlap.
        let pair = |factorial: f64, next: f64| r * (1.0 / (factorial * next)) + 1.0 / factorial;
        let (r2, r4) = (r * r, (r * r) * (r * r));
        let low = pair(1.0, 1.0) + r2 * pair(2.0, 3.0);
        let middle = pair(24.0, 5.0) + r2 * pair(720.0, 7.0);
        let high = pair(40_320.0, 9.0) + r2 * pair(3_628_800.0, 11.0);
        (low + r4 * (middle + r4 * high)) * power
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::equations::decay;

    #[test]
    fn the_decay_is_the_exponential() {
        let tau_s = [1.0, 3.7, 211.0, 1e6];
        for dt_s in (0..5000).map(|k| 0.0197 * f64::from(k)) {
            for (found, tau_s) in Lanes(tau_s).decay(dt_s).0.into_iter().zip(tau_s) {
                assert!((found / decay(dt_s, tau_s) - 1.0).abs() < 3e-14, "{dt_s} {tau_s}");
            }
        }
        assert_eq!(Lanes(tau_s).decay(0.0), Lanes::all(1.0));
        assert!([0.0, 1e9].iter().all(|&dt_s| Lanes::all(0.0).decay(dt_s).sum() < 1e-40));
    }
}
