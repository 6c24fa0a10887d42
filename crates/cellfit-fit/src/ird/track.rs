//! Many discharges, each with its own distribution, compared with one of them.

use std::mem::discriminant;

use super::{Change, Fit, Warning};

/// One discharge of a [`Track`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// The record that holds it.
    pub file: String,
    /// Its number within that record, from 1.
    pub cycle: usize,
    /// Its distribution.
    pub fit: Fit,
}

impl Entry {
    /// The `cycle`-th discharge of `file`.
    pub fn new(file: String, cycle: usize, fit: Fit) -> Self {
        Self { file, cycle, fit }
    }

    /// The discharge's name.
    pub fn name(&self) -> &str {
        self.fit.discharges.first().map_or(&self.file, |discharge| &discharge.name)
    }
}

/// Discharges in the order of a cell's life, or of several cells.
#[derive(Debug, Clone, PartialEq)]
pub struct Track {
    entries: Vec<Entry>,
    reference: usize,
}

impl Track {
    /// A track in which the others are compared with `entries[reference]`, if that exists.
    pub fn new(entries: Vec<Entry>, reference: usize) -> Option<Self> {
        (reference < entries.len()).then_some(Self { entries, reference })
    }

    /// Every discharge; there is at least one.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The discharge that the others are compared with.
    pub fn reference(&self) -> &Entry {
        &self.entries[self.reference]
    }

    /// The last discharge that is not the reference.
    pub fn latest(&self) -> Option<&Entry> {
        let mut entries = self.entries.iter().enumerate();
        entries.rfind(|(k, _)| *k != self.reference).map(|(_, entry)| entry)
    }

    /// How each of [`Metrics::named`](super::Metrics::named) differs from the reference's.
    pub fn changes(&self, entry: &Entry) -> impl Iterator<Item = (&'static str, Change)> + use<> {
        let pairs = entry.fit.metrics.named().into_iter().zip(self.reference().fit.metrics.named());
        pairs.map(|((name, now), (_, before))| (name, now.change_from(&before)))
    }

    /// One sentence for each kind of warning: its first case, and how many more there are.
    pub fn warnings(&self) -> Vec<String> {
        let mut kinds: Vec<(&Entry, &Warning, usize)> = Vec::new();
        for entry in &self.entries {
            for warning in &entry.fit.warnings {
                match kinds.iter_mut().find(|kind| discriminant(kind.1) == discriminant(warning)) {
                    Some((_, _, more)) => *more += 1,
                    None => kinds.push((entry, warning, 0)),
                }
            }
        }
        let sentence = |(entry, warning, more): (&Entry, &Warning, usize)| {
            let (name, text) = (entry.name(), warning.to_string());
            let text = if text.contains(name) { text } else { format!("{name}: {text}") };
            if more == 0 { text } else { format!("{text} (and {more} more like it)") }
        };
        kinds.into_iter().map(sentence).collect()
    }
}
