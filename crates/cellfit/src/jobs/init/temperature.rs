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
    let folders = path.iter().rev().filter_map(|name| name.to_str());
    let given = part
        .into_iter()
        .chain(folders)
        .map(in_name)
        .find(|found| !found.is_empty())
        .unwrap_or_default();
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

/// The temperatures in a name such as `n10degC`, `-20 °C`, `05Deg`, `25C` or `_P25`. A plain `5C`
/// is more often a rate, so it does not count.
fn in_name(name: &str) -> Vec<i32> {
    let name = name.to_lowercase();
    let (mut sure, mut likely) = (Vec::new(), Vec::new());
    let mut end = 0;
    while let Some(skipped) = name[end..].find(|c: char| c.is_ascii_digit()) {
        let start = end + skipped;
        end = name[start..].find(|c: char| !c.is_ascii_digit()).map_or(name.len(), |at| start + at);
        let (before, after) = (&name[..start], &name[end..]);
        let Ok(value @ 0..=80) = name[start..end].parse::<i32>() else { continue };
        let word = |word: &str| {
            before.strip_suffix(word).is_some_and(|rest| !rest.ends_with(char::is_alphanumeric))
        };
        let fraction =
            before.strip_suffix(['.', 'p']).is_some_and(|it| it.ends_with(char::is_numeric));
        let below = ["-", "n", "m", "neg", "minus"].into_iter().any(word);
        let value = if below { -value } else { value };
        let ends = |rest: &str| !rest.starts_with(char::is_alphanumeric);
        let unit = after.trim_start_matches([' ', '_']);
        if fraction {
            continue;
        } else if ["deg", "°", "℃", "oc"]
            .iter()
            .any(|it| unit.starts_with(it) && !unit.starts_with("ocv"))
        {
            sure.push(value);
        } else if after.strip_prefix('c').is_some_and(ends)
            && !(1..10).contains(&value)
            && !name[start..].starts_with("00")
            || end - start == 2 && ends(after) && (word("p") || word("n"))
        {
            likely.push(value);
        }
    }
    let mut found = if sure.is_empty() { likely } else { sure };
    found.dedup();
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_temperatures_but_not_rates() {
        let cases = [
            ("n10degC", Some(-10)),
            ("-20 °C", Some(-20)),
            ("cell_-5degC_2C.csv", Some(-5)),
            ("LFP_Cell1_05Deg.mat", Some(5)),
            ("HPPC-25C-2.csv", Some(25)),
            ("A002_DYN_10_P05.mat", Some(5)),
            ("0C", Some(0)),
            ("3C-discharge.csv", None),
            ("dis_0.25C.csv", None),
            ("dis_0p5C.csv", None),
            ("25_OCV.csv", None),
        ];
        for (name, celsius) in cases {
            assert_eq!(in_name(name), Vec::from_iter(celsius), "{name}");
        }
        assert_eq!(in_name("cycling-10C-24C-40C.csv"), [10, 24, 40]);
    }

    #[test]
    fn a_sensor_overrules_a_name() {
        let found = |measured_c| ambient(Some(measured_c), None, Path::new("23degC/a.csv")).celsius;
        assert_eq!([found(24.4), found(39.1), found(-17.5)], [23, 40, -18]);
    }
}
