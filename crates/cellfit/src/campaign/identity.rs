//! What a measurement is known by: its numbers, whatever the file's name, format, sign or clock.

use cellfit_lab::{CellTemperature, Series, Spectrum, median};
use sha2::{Digest, Sha256};

use super::Measured;
use crate::manifest::Kind;

pub type Fingerprint = [u8; 32];

/// Two records are one test where this share of their simultaneous rows under load agree.
const AGREEMENT: f64 = 0.9;

pub trait Content {
    /// Equal for copies.
    fn fingerprint(&self) -> Fingerprint;

    fn temperature(&self, set_point_c: Option<f64>) -> CellTemperature<'_>;

    /// The voltage at the start, which stands in for the SOC.
    fn opening_v(&self) -> Option<f64>;
}

/// Single precision hides the rounding that a change of unit or format leaves.
fn digest(values: impl Iterator<Item = f64>) -> Fingerprint {
    let bytes: Vec<u8> = values.flat_map(|value| (value as f32 + 0.0).to_le_bytes()).collect();
    Sha256::digest(bytes).into()
}

impl Content for Series {
    fn fingerprint(&self) -> Fingerprint {
        let magnitudes_a = self.current_a().iter().map(|current_a| current_a.abs());
        let whole_s = self.duration_s().round();
        digest(magnitudes_a.chain(self.voltage_v().iter().copied()).chain([whole_s]))
    }

    fn temperature(&self, set_point_c: Option<f64>) -> CellTemperature<'_> {
        self.cell_temperature(set_point_c)
    }

    fn opening_v(&self) -> Option<f64> {
        self.voltage_v().first().copied()
    }
}

impl Content for Spectrum {
    fn fingerprint(&self) -> Fingerprint {
        let points = self.frequency_hz().iter().zip(self.impedance_ohm());
        digest(points.flat_map(|(&hertz, ohm)| [hertz, ohm.re, ohm.im.abs()]))
    }

    fn temperature(&self, set_point_c: Option<f64>) -> CellTemperature<'_> {
        self.cell_temperature(set_point_c)
    }

    fn opening_v(&self) -> Option<f64> {
        self.voltage_v
    }
}

/// A measurement's place in the canonical order, by these fields in turn. Names only part copies.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    kind: Kind,
    celsius: i64,
    soc_permille: Option<i64>,
    opening_mv: Option<i64>,
    fingerprint: Fingerprint,
    name_length: usize,
    name: String,
}

pub fn rank<T: Content>(measured: &Measured<T>) -> Rank {
    let Measured { name, data, test, initial_soc, .. } = measured;
    let typical_c = test.ambient_c.or_else(|| median(data.temperature(None).to_vec()));
    let thousandths = |value: f64| (1e3 * value).round() as i64;
    Rank {
        kind: test.kind,
        celsius: typical_c.unwrap_or_default().round() as i64,
        soc_permille: initial_soc.map(thousandths),
        opening_mv: data.opening_v().map(thousandths),
        fingerprint: data.fingerprint(),
        name_length: name.len(),
        name: name.clone(),
    }
}

/// The number of rows under load that two windows of one test have in common, and zero for two
/// tests.
pub fn shared_rows(a: &Series, b: &Series) -> usize {
    let (a_s, b_s, a_a, b_a) = (a.time_s(), b.time_s(), a.current_a(), b.current_a());
    let (mut in_b, mut simultaneous, mut equal) = (0, 0, 0);
    let row = |of: &Series, k: usize| (of.current_a()[k].abs() as f32, of.voltage_v()[k] as f32);
    for (in_a, &time_s) in a_s.iter().enumerate() {
        in_b += b_s[in_b..].iter().take_while(|&&other_s| other_s < time_s).count();
        if b_s.get(in_b) == Some(&time_s) {
            if a_a[in_a] != 0.0 || b_a[in_b] != 0.0 {
                simultaneous += 1;
                equal += usize::from(row(a, in_a) == row(b, in_b));
            }
            in_b += 1;
        }
    }
    if equal as f64 >= AGREEMENT * f64::from(simultaneous) { equal } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn discharge(from_s: f64, current_a: f64, slope_v: f64) -> Series {
        let rows = || (0..100).map(f64::from);
        let voltage_v = rows().map(|row| 4.2 - slope_v * row).collect();
        Series::new(rows().map(|row| from_s + row).collect(), vec![current_a; 100], voltage_v)
            .unwrap()
    }

    #[test]
    fn a_copy_is_known_whatever_its_clock_and_sign() {
        let own = discharge(0.0, -1.0, 0.01).fingerprint();
        assert_eq!(own, discharge(1e6, 1.0 + 1e-15, 0.01).fingerprint());
        assert_ne!(own, discharge(0.0, -1.0, 0.0101).fingerprint());
    }

    #[test]
    fn shared_rows_are_found_after_a_long_hole_in_one_record() {
        let of = |time_s: Vec<f64>| {
            let (current_a, voltage_v) = (vec![-1.0; time_s.len()], vec![3.7; time_s.len()]);
            Series::new(time_s, current_a, voltage_v).unwrap()
        };
        let joined = of((0..100).chain(20_000..20_100).map(f64::from).collect());
        assert_eq!(shared_rows(&joined, &of((100..20_100).map(f64::from).collect())), 100);
    }

    #[test]
    fn windows_of_one_test_share_rows_and_repeats_of_a_test_do_not() {
        let whole = discharge(0.0, -1.0, 0.01);
        let (early, late) = (whole.slice(0..60).unwrap(), whole.slice(40..100).unwrap());
        assert_eq!(shared_rows(&early, &late), 20);
        assert_eq!(shared_rows(&early, &whole.slice(60..100).unwrap()), 0);
        assert_eq!(shared_rows(&whole, &discharge(0.0, -1.0, 0.0101)), 0);
    }
}
