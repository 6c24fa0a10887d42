//! A spectrum prepared for fitting.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use cellfit_lab::Spectrum;
use nalgebra::DVector;
use num_complex::Complex64;

use super::error::Error;

/// Moduli and frequencies outside this range are placeholders or misread columns.
const PLAUSIBLE: RangeInclusive<f64> = 1e-15..=1e15;

/// A spectrum's points by rising frequency, so that no result depends on the order measured.
pub(super) struct Sweep {
    /// Each point's index in the spectrum.
    pub(super) order: Vec<usize>,
    pub(super) ln_omega: Vec<f64>,
    pub(super) z: Vec<Complex64>,
    /// 1/|Z|.
    pub(super) weight: Vec<f64>,
    /// The number of different frequencies.
    pub(super) distinct: usize,
}

impl Sweep {
    /// Prepares a spectrum that has at least `needed` different frequencies.
    pub(super) fn new(spectrum: &Spectrum, needed: usize) -> Result<Self, Error> {
        let (frequency_hz, z) = (spectrum.frequency_hz(), spectrum.impedance_ohm());
        for (&frequency_hz, z) in frequency_hz.iter().zip(z) {
            if !PLAUSIBLE.contains(&frequency_hz) {
                return Err(Error::Frequency { frequency_hz });
            }
            if !PLAUSIBLE.contains(&z.norm()) {
                return Err(Error::Modulus { frequency_hz, modulus_ohm: z.norm() });
            }
        }
        let mut order: Vec<usize> = (0..z.len()).collect();
        order.sort_by(|&a, &b| frequency_hz[a].total_cmp(&frequency_hz[b]));
        let ln_omega: Vec<f64> = order.iter().map(|&k| (TAU * frequency_hz[k]).ln()).collect();
        let distinct = 1 + ln_omega.windows(2).filter(|pair| pair[1] - pair[0] > 1e-4).count();
        if distinct < needed {
            return Err(Error::TooFewPoints { found: distinct, needed });
        }
        let z: Vec<Complex64> = order.iter().map(|&k| z[k]).collect();
        let weight = z.iter().map(|z| 1.0 / z.norm()).collect();
        Ok(Self { order, ln_omega, z, weight, distinct })
    }

    pub(super) fn len(&self) -> usize {
        self.z.len()
    }

    /// The least and the greatest ln τ with 1/τ among the angular frequencies measured.
    pub(super) fn ln_tau_range(&self) -> [f64; 2] {
        [-self.ln_omega[self.len() - 1], -self.ln_omega[0]]
    }

    /// Whether the leads' inductance shows at the highest frequency.
    pub(super) fn ends_inductive(&self) -> bool {
        self.z[self.len() - 1].im > 0.0
    }

    /// |Z| near the angular frequency 1/τ, averaged so that it is smooth in τ.
    pub(super) fn modulus_at(&self, ln_tau: f64) -> f64 {
        let nearness = |ln_omega: &f64| (1.0 + (ln_omega + ln_tau).powi(2)).powi(-4);
        let weighted = self.ln_omega.iter().map(nearness).zip(&self.weight).map(|(a, b)| a * b);
        self.ln_omega.iter().map(nearness).sum::<f64>() / weighted.sum::<f64>()
    }

    /// Writes impedances divided by the measured moduli, real and imaginary parts by turns.
    pub(super) fn weigh_into(&self, z: &[Complex64], rows: &mut [f64]) {
        for ((row, z), weight) in rows.as_chunks_mut().0.iter_mut().zip(z).zip(&self.weight) {
            *row = [z.re * weight, z.im * weight];
        }
    }

    /// Impedances as [`weigh_into`](Self::weigh_into) writes them.
    pub(super) fn weighted(&self, z: &[Complex64]) -> DVector<f64> {
        let mut rows = DVector::zeros(2 * self.len());
        self.weigh_into(z, rows.as_mut_slice());
        rows
    }

    /// The weighted impedance of an element, given as a function of ln ω.
    pub(super) fn column(&self, element: impl Fn(f64) -> Complex64) -> DVector<f64> {
        self.weighted(&self.ln_omega.iter().copied().map(element).collect::<Vec<_>>())
    }

    /// The column of an RC arc of 1 Ω.
    pub(super) fn relaxation(&self, ln_tau: f64) -> DVector<f64> {
        self.column(|ln_omega| Complex64::new(1.0, (ln_omega + ln_tau).exp()).inv())
    }

    /// The columns of 1 Ω, 1 H and 1 F.
    pub(super) fn lumped(&self) -> [DVector<f64>; 3] {
        [
            self.column(|_| Complex64::ONE),
            self.column(|ln_omega| Complex64::I * ln_omega.exp()),
            self.column(|ln_omega| -Complex64::I / ln_omega.exp()),
        ]
    }
}
