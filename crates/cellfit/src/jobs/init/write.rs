//! The manifest's text.

use std::path::{Path, PathBuf};

use toml::Value;

use super::classify::{Item, Plan, Verdict};
use super::ratings::Ratings;
use super::survey::Content;
use super::temperature::Source;
use crate::manifest::{Kind, resolved};
use crate::{Error, Result};

/// The manifest for the files of `folder`, to be saved in the folder `home`.
pub fn manifest(plan: &Plan, folder: &Path, home: &Path) -> Result<String> {
    let full = resolved(folder);
    let Ratings { capacity_ah, moved_ah, nominal_v, low_v, high_v, ref doubt } = plan.ratings;
    let basis = if doubt.is_some() {
        "GUESSED, since no test runs from full to empty"
    } else {
        "Estimated from the data"
    };
    let mut text = format!(
        "# Written by `cellfit init`. Paths start at this file's folder.\n\n\
         # {basis}: put in the datasheet's values where you have them.\n\
         [cell]\n\
         name = {}\n\
         nominal_capacity_ah = {:?}  # defines 1C; the deepest test moves {} A·h\n\
         nominal_voltage_v = {nominal_v:?}\n\
         voltage_min_v = {low_v:?}\n\
         voltage_max_v = {high_v:?}\n",
        Value::from(full.file_name().map_or("cell".into(), |name| name.to_string_lossy()).as_ref()),
        digits(capacity_ah, 2),
        digits(moved_ah, 4),
    );
    let home = resolved(&Path::new(".").join(home));
    let name = |path: &Path| relative(&resolved(path), &home);
    for (kind, items) in tests(&plan.items) {
        write_test(&mut text, kind, &items, &name, capacity_ah)?;
    }
    let mut heading = "\n# Skipped:\n";
    for item in &plan.items {
        if let Verdict::Skip(reason) = &item.verdict {
            let part = item.entry.part().map(|part| format!(" ({part})")).unwrap_or_default();
            let line = comment(&format!("{}{part}: {reason}", name(&item.entry.path)));
            text += &format!("{}{line}\n", std::mem::take(&mut heading));
        }
    }
    Ok(text)
}

/// The files that can share a `[[test]]`, with validation last.
fn tests<'a>(items: &'a [Item<'a>]) -> Vec<(Kind, Vec<&'a Item<'a>>)> {
    let mut tests: Vec<(Kind, Vec<&Item>)> = Vec::new();
    for item in items {
        let Verdict::Use(kind) = item.verdict else { continue };
        let alike = |other: &Item| {
            let single = |it: &Item| it.entry.later_parts.is_empty();
            (other.ambient, other.soc.is_some()) == (item.ambient, item.soc.is_some())
                && other.entry.options == item.entry.options
                && single(item)
                && single(other)
        };
        match tests.iter_mut().find(|(own, items)| *own == kind && alike(items[0])) {
            Some((_, items)) => items.push(item),
            None => tests.push((kind, vec![item])),
        }
    }
    tests.sort_by_key(|(kind, items)| {
        (*kind == Kind::Validation, -items[0].ambient.celsius, *kind as u8)
    });
    tests
}

fn write_test(
    text: &mut String,
    kind: Kind,
    items: &[&Item],
    name: &dyn Fn(&Path) -> String,
    capacity_ah: f64,
) -> Result<()> {
    let hint = if kind == Kind::Validation { "  # never fitted" } else { "" };
    *text += &format!("\n[[test]]\nkind = \"{}\"{hint}\nfiles = [\n", kind.name());
    for item in items {
        for warning in &item.entry.warnings {
            *text += &format!("    {}\n", comment(&format!("Note: {warning}")));
        }
        *text += &format!(
            "    {},  # {}\n",
            Value::from(name(&item.entry.path)),
            describe(item, kind, capacity_ah)
        );
        for path in &item.entry.later_parts {
            *text += &format!("    {},\n", Value::from(name(path)));
        }
    }
    let source = match items[0].ambient.source {
        Source::Measured => "rounded from the measured temperature",
        Source::Named => "from the name; the files have no temperature",
        Source::Assumed | Source::Several => "ASSUMED; the files have no temperature",
    };
    *text += &format!("]\nambient_c = {}  # {source}\n", items[0].ambient.celsius);
    if !items[0].entry.later_parts.is_empty() {
        *text += "join = true  # the files continue each other\n";
    }
    let socs: Vec<f64> = items.iter().filter_map(|item| item.soc).collect();
    if !socs.is_empty() {
        *text += &format!("initial_soc = {}  # from the names\n", Value::from(socs));
    }
    for (key, value) in toml::Table::try_from(&items[0].entry.options).map_err(Error::input)? {
        *text += &format!("{key} = {value}\n");
    }
    Ok(())
}

fn describe(item: &Item, kind: Kind, capacity_ah: f64) -> String {
    match &item.entry.content {
        Ok(Content::Spectra { spectra: 1, points, .. }) => format!("{points} points"),
        Ok(Content::Spectra { spectra, .. }) => format!("{spectra} spectra"),
        Ok(Content::Record(record)) => {
            let what = match kind {
                Kind::Pulse if record.pulses == 1 => "1 pulse, ".into(),
                Kind::Pulse => format!("{} pulses, ", record.pulses),
                Kind::Ocv => format!("C/{}, ", digits(capacity_ah / record.steady_a, 2)),
                Kind::Discharge => format!("{}C, ", digits(record.steady_a / capacity_ah, 2)),
                Kind::Thermal => format!("warms by {:.0} K, ", record.warming_k),
                _ => String::new(),
            };
            let charge_ah =
                digits(if kind == Kind::Discharge { record.depth_ah } else { record.span_ah() }, 3);
            format!("{what}{charge_ah} A·h, {} h", digits(record.duration_s / 3600.0, 2))
        }
        Err(_) => String::new(),
    }
}

/// A value rounded to so many significant digits.
fn digits(value: f64, count: usize) -> f64 {
    format!("{value:.*e}", count - 1).parse().unwrap_or(value)
}

/// Text from files must not end the comment.
fn comment(text: &str) -> String {
    format!("# {}", text.replace(char::is_control, " "))
}

/// A path from `home`, or the whole path if the two share no folder. Links can make `..` lead
/// elsewhere, so the way up is checked.
fn relative(path: &Path, home: &Path) -> String {
    let shared = path.components().zip(home.components()).take_while(|(a, b)| a == b).count();
    let up: PathBuf = home.components().skip(shared).map(|_| "..").collect();
    let way: PathBuf = up.components().chain(path.components().skip(shared)).collect();
    let arrives = !home.exists() || home.join(&way).exists();
    let chosen = if shared > 1 && arrives { &way } else { path };
    chosen.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}
