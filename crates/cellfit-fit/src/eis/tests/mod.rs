//! Tests on simulated spectra. Their impedances are written out here, apart from the code tested.

mod batch;
mod circuits;
mod diagnostics;
mod records;

use std::f64::consts::TAU;

use cellfit_lab::Spectrum;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

struct Dice(ChaCha8Rng);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn within(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    /// Evenly spread in the logarithm.
    fn decades(&mut self, low: f64, high: f64) -> f64 {
        self.within(low.ln(), high.ln()).exp()
    }

    fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A sweep from 10 kHz down to 10 mHz of an impedance given as a function of jω, with so much
    /// relative noise on each of its two parts.
    fn measure(&mut self, noise: f64, impedance: impl Fn(Complex64) -> Complex64) -> Spectrum {
        let hertz: Vec<f64> = (0..=60).map(|k| 10.0_f64.powf(4.0 - 0.1 * f64::from(k))).collect();
        let noisy = |&f: &f64| {
            let z = impedance(j_omega(f));
            let z = z + noise * z.norm() * Complex64::new(self.normal(), self.normal());
            (z.re, z.im)
        };
        let (real, imag): (Vec<f64>, Vec<f64>) = hertz.iter().map(noisy).unzip();
        Spectrum::new(hertz, &real, &imag).unwrap()
    }
}

fn j_omega(frequency_hz: f64) -> Complex64 {
    Complex64::new(0.0, TAU * frequency_hz)
}

fn arc(s: Complex64, r_ohm: f64, tau_s: f64, alpha: f64) -> Complex64 {
    r_ohm / (1.0 + (s * tau_s).powf(alpha))
}

fn warburg(s: Complex64, a: f64) -> Complex64 {
    a * Complex64::new(1.0, -1.0) / s.im.sqrt()
}

fn open_warburg(s: Complex64, r_ohm: f64, tau_s: f64) -> Complex64 {
    let root = (s * tau_s).sqrt();
    let decay = (-2.0 * root).exp();
    r_ohm * (1.0 + decay) / ((1.0 - decay) * root)
}

/// R_s = 20 mΩ, R_surf = 25 mΩ.
fn cell(s: Complex64) -> Complex64 {
    2e-7 * s + 0.02 + arc(s, 0.01, 1e-3, 0.8) + arc(s, 0.015, 0.1, 0.9) + warburg(s, 0.002)
}

/// The first points of a spectrum.
fn truncated(spectrum: &Spectrum, points: usize) -> Spectrum {
    let (real, imag): (Vec<f64>, Vec<f64>) =
        spectrum.impedance_ohm()[..points].iter().map(|z| (z.re, z.im)).unzip();
    Spectrum::new(spectrum.frequency_hz()[..points].to_vec(), &real, &imag).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() <= share, "{found} is not {expected}");
}
