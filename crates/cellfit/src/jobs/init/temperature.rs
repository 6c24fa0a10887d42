//! The chamber's set point for a test.

use std::path::Path;

/// A sensor this near to a round value, or to the one in the file's name, agrees with it.
const NEAR_ROUND_K: f64 = 2.0;
const NEAR_NAMED_K: f64 = 6.0;
const ROOM_C: i32 = cellfit_lab::ROOM_C as i32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Measured,
    Named,
    Assumed,
    /// The name gives several temperatures, and nothing tells which held when.
    Several,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ambient {
    pub celsius: i32,
    pub source: Source,
}

/// The set point from a measured temperature, helped by the part's name and the file's path.
pub fn ambient(measured_c: Option<f64>, part: Option<&str>, path: &Path) -> Ambient {
    let given = crate::names::temperatures(part, path);
    let named = given.first().copied().filter(|_| given.len() == 1);
    let Some(measured_c) = measured_c else {
        let source = match given.len() {
            0 => Source::Assumed,
            1 => Source::Named,
            _ => Source::Several,
        };
        return Ambient { celsius: named.unwrap_or(ROOM_C), source };
    };
    let within =
        |kelvin: f64| move |celsius: &i32| (f64::from(*celsius) - measured_c).abs() <= kelvin;
    let round = Some(5 * (measured_c / 5.0).round() as i32).filter(within(NEAR_ROUND_K));
    let celsius = named.filter(within(NEAR_NAMED_K)).or(round).unwrap_or(measured_c.round() as i32);
    Ambient { celsius, source: Source::Measured }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sensor_overrules_a_name() {
        let found = |measured_c| ambient(Some(measured_c), None, Path::new("23degC/a.csv")).celsius;
        assert_eq!([found(24.4), found(39.1), found(-17.5)], [23, 40, -18]);
    }
}
