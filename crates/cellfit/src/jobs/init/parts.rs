//! One test that was saved as several numbered files.

use std::path::Path;

use cellfit_ingest::{Data, read_joined};

use super::survey::{End, Entry};

/// The voltage goes on within this across a seam.
const SEAM_V: f64 = 0.02;

/// A file's name cut at its last number.
#[derive(PartialEq)]
struct Numbered {
    before: String,
    after: String,
}

impl Numbered {
    fn of(path: &Path) -> Option<(Self, u32)> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let end = name.rfind(|c: char| c.is_ascii_digit())? + 1;
        let before = name[..end].trim_end_matches(|c: char| c.is_ascii_digit());
        let whole = format!("{}/{before}", path.parent()?.display());
        Some((
            Self { before: whole, after: name[end..].into() },
            name[before.len()..end].parse().ok()?,
        ))
    }

    /// Whether the number is the file's ending, or follows a word for a part.
    fn counts_parts(&self) -> bool {
        let word = self.before.trim_end_matches(['_', '-', ' ']);
        self.after.is_empty() && self.before.ends_with('.')
            || ["part", "pt", "teil", "segment", "seg", "file", "cont"]
                .iter()
                .any(|it| word.ends_with(it))
    }
}

/// Whether one file goes on where another ends. Some testers number their channels or repeats in
/// the same way, but those begin alike.
fn continues(first: [End; 2], next: [End; 2], counts_parts: bool) -> bool {
    let meets = |a: End, b: End| (a.voltage_v - b.voltage_v).abs() < SEAM_V;
    let length_s = first[1].time_s - first[0].time_s;
    let time_goes_on = next[0].time_s > first[0].time_s
        && (next[0].time_s - first[1].time_s).abs() < 0.05 * length_s;
    counts_parts && time_goes_on
        || meets(first[1], next[0]) && (time_goes_on || counts_parts && !meets(first[0], next[0]))
}

/// Makes one entry of the files that continue each other.
pub fn join(entries: Vec<Entry>) -> Vec<Entry> {
    let numbered: Vec<_> = entries.iter().map(|it| Numbered::of(&it.path).zip(it.ends)).collect();
    let successor = |at: usize| {
        let ((name, number), ends) = numbered[at].as_ref()?;
        (0..entries.len()).find(|&next| {
            numbered[next].as_ref().is_some_and(|((other, own), next_ends)| {
                own.checked_sub(1) == Some(*number)
                    && other == name
                    && entries[next].options == entries[at].options
                    && continues(*ends, *next_ends, name.counts_parts())
            })
        })
    };
    let successors: Vec<Option<usize>> = (0..entries.len()).map(successor).collect();
    let mut slots: Vec<Option<Entry>> = entries.into_iter().map(Some).collect();
    for first in
        (0..slots.len()).filter(|&at| successors[at].is_some() && !successors.contains(&Some(at)))
    {
        let chain: Vec<usize> = std::iter::successors(Some(first), |&at| successors[at]).collect();
        let paths: Vec<_> =
            chain.iter().filter_map(|&at| Some(slots[at].as_ref()?.path.clone())).collect();
        let Some(options) = slots[first].as_ref().map(|entry| entry.options.clone()) else {
            continue;
        };
        if let Ok(reading) = read_joined(&paths, &options) {
            let mut entry = Entry::of(&paths[0], options, Ok(&Data::Series(reading.data)));
            (entry.later_parts, entry.warnings) = (paths[1..].to_vec(), reading.warnings);
            chain.iter().for_each(|&at| slots[at] = None);
            slots[first] = Some(entry);
        }
    }
    slots.into_iter().flatten().collect()
}
