//! What the names of files, folders and variables say about a test, and lists of names in messages.

use std::path::Path;

/// The names around a measurement, the nearest first.
fn around<'a>(part: Option<&'a str>, path: &'a Path) -> impl Iterator<Item = &'a str> {
    part.into_iter().chain(path.iter().rev().filter_map(|name| name.to_str()))
}

/// The temperatures in the nearest name that has any.
pub fn temperatures(part: Option<&str>, path: &Path) -> Vec<i32> {
    around(part, path).map(in_name).find(|found| !found.is_empty()).unwrap_or_default()
}

/// The number in the nearest label such as `SOC80`, `soc_0.8` or `80%SOC`, in whatever unit it is.
pub fn soc_label(part: Option<&str>, path: &Path) -> Option<f64> {
    let label = |name: &str| {
        let name = name.to_lowercase();
        let (before, after) = name.split_once("soc")?;
        let in_number = |c: char| c.is_ascii_digit() || c == '.';
        let parse = |number: Option<&str>| number?.trim_matches('.').parse::<f64>().ok();
        let led =
            || parse(before.trim_end_matches(['%', ' ', '_']).rsplit(|c| !in_number(c)).next());
        let followed = || {
            parse(after.trim_start_matches(['_', '-', ' ', '=']).split(|c| !in_number(c)).next())
        };
        // In `80SOC_25degC` the number that touches the word is the label.
        match before.ends_with(|c: char| c.is_ascii_digit() || c == '%') {
            true => led(),
            false => followed(),
        }
    };
    around(part, path).find_map(label).filter(|label| *label <= 100.0)
}

/// The first few names, and how many more there are.
pub fn first_few<S: AsRef<str>>(names: &[S]) -> String {
    const NAMED: usize = 3;
    let shown = names.iter().take(NAMED).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    match names.len().saturating_sub(NAMED) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// Gathers the names whose texts begin alike but for their numbers, each group with its first text.
pub fn grouped<'a>(
    texts: impl IntoIterator<Item = (String, &'a str)>,
) -> Vec<(Vec<String>, &'a str)> {
    const COMPARED: usize = 10;
    let words = |text: &'a str| {
        text.split(' ')
            .filter(|it| !it.contains(|c: char| c.is_ascii_digit() || ".`".contains(c)))
            .take(COMPARED)
    };
    let mut groups: Vec<(Vec<String>, &str)> = Vec::new();
    for (name, text) in texts {
        match groups.iter_mut().find(|(_, first)| words(first).eq(words(text))) {
            Some((names, _)) => names.push(name),
            None => groups.push((vec![name], text)),
        }
    }
    groups
}

/// The temperatures in a name such as `n10degC`, `-20 °C`, `05Deg`, `25C` or `_P25`. A plain `5C`
/// is more often a rate, so it does not count.
fn in_name(name: &str) -> Vec<i32> {
    let name = name.to_lowercase();
    let (mut sure, mut likely, mut coded) = (Vec::new(), Vec::new(), None);
    let mut end = 0;
    while let Some(skipped) = name[end..].find(|c: char| c.is_ascii_digit()) {
        let start = end + skipped;
        end = name[start..].find(|c: char| !c.is_ascii_digit()).map_or(name.len(), |at| start + at);
        let (before, after) = (&name[..start], &name[end..]);
        let number = name[start..end].parse::<i32>();
        let kelvin = after.trim_start_matches([' ', '_']).starts_with("kelvin")
            || after.strip_prefix('k').is_some_and(|rest| !rest.starts_with(char::is_alphanumeric));
        if let (Ok(value @ 223..=353), true) = (&number, kelvin) {
            sure.push(value - 273);
        }
        let Ok(value @ 0..=80) = number else { continue };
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
        {
            likely.push(value);
        } else if end - start == 2 && ends(after) && (word("p") || word("n")) && start > 1 {
            // Such a code at the very start is the cell's name, and of several the last counts.
            coded = Some(value);
        }
    }
    let all = [sure, likely, Vec::from_iter(coded)];
    let mut found = all.into_iter().find(|found| !found.is_empty()).unwrap_or_default();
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
            ("P14_DYN_30_N05.csv", Some(-5)),
            ("P14_DYN.csv", None),
            ("cp_263_Kelvin.mat", Some(-10)),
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
    fn names_give_soc_labels() {
        let names = ["eis_soc50.csv", "80SOC_25degC.csv", "SOC_0.3.txt", "10%SOC", "soccer.csv"];
        let found = names.map(|name| soc_label(None, Path::new(name)));
        assert_eq!(found, [Some(50.0), Some(80.0), Some(0.3), Some(10.0), None]);
        assert_eq!(soc_label(Some("T25.SoC9.Cell1"), Path::new("a.mat")), Some(9.0));
    }
}
