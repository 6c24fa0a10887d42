//! Many discharges, each with its own distribution, compared with one of them.

use std::mem::discriminant;

use super::{Age, Change, Fit, Mark, Warning};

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
    /// Why it cannot be compared with the others; empty if it can.
    pub marks: Vec<Mark>,
    /// How far into the cell's life it lies.
    pub age: Age,
}

impl Entry {
    /// The `cycle`-th discharge of `file`.
    pub fn new(file: String, cycle: usize, fit: Fit) -> Self {
        Self { file, cycle, fit, marks: Vec::new(), age: Age::default() }
    }

    /// The discharge's name.
    pub fn name(&self) -> &str {
        self.fit.discharges.first().map_or(&self.file, |discharge| &discharge.name)
    }

    /// The charge that the discharge gave.
    pub fn delivered_ah(&self) -> f64 {
        self.fit.discharges.first().map_or(0.0, |discharge| discharge.delivered_ah)
    }
}

/// How well a discharge repeats the last one, as half the 95 % interval of each value's logarithm.
/// Rest times, the last charge and the chamber all differ a little, which no single curve shows.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Repeatability {
    /// Of the capacity.
    pub capacity: f64,
    /// Of the equivalent resistance.
    pub fast_resistance: f64,
    /// Of the diffusion resistance.
    pub slow_resistance: f64,
    /// Whether the track's own scatter gave these values. If not, they are assumed.
    pub measured: bool,
}

/// What a trend runs over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// The discharges' numbers in the track.
    Discharge,
    /// [`Age::cycles`].
    Cycles,
    /// Days since the earliest discharge.
    Date,
    /// [`Age::throughput_ah`].
    Throughput,
}

/// Discharges in the order of a cell's life, or of several cells.
#[derive(Debug, Clone, PartialEq)]
pub struct Track {
    pub(super) entries: Vec<Entry>,
    reference: usize,
    pub(super) cancelled_misfit_mv: Option<f64>,
    pub(super) repeatability: Option<Repeatability>,
}

impl Track {
    /// A track in which the others are compared with `entries[reference]`, if that exists.
    pub fn new(entries: Vec<Entry>, reference: usize) -> Option<Self> {
        (reference < entries.len()).then_some(Self {
            entries,
            reference,
            cancelled_misfit_mv: None,
            repeatability: None,
        })
    }

    /// Every discharge; there is at least one.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The discharge that the others are compared with.
    pub fn reference(&self) -> &Entry {
        &self.entries[self.reference]
    }

    /// The last discharge that has no mark and is not the reference.
    pub fn latest(&self) -> Option<&Entry> {
        let mut entries = self.entries.iter().enumerate();
        entries
            .rfind(|(k, entry)| *k != self.reference && entry.marks.is_empty())
            .map(|(_, entry)| entry)
    }

    /// Each entry's place along `axis`, if all have one.
    pub fn places(&self, axis: Axis) -> Option<Vec<f64>> {
        let dates = self.entries.iter().filter_map(|entry| entry.age.unix_s);
        let earliest_s = dates.fold(f64::INFINITY, f64::min);
        let place = |(k, Entry { age, .. }): (usize, &Entry)| match axis {
            Axis::Discharge => Some((k + 1) as f64),
            Axis::Cycles => age.cycles,
            Axis::Date => age.unix_s.map(|unix_s| (unix_s - earliest_s) / 86_400.0),
            Axis::Throughput => Some(age.throughput_ah),
        };
        self.entries.iter().enumerate().map(place).collect()
    }

    /// Cycles if they are known, else dates if they are known and rise, else the discharges' numbers.
    pub fn best_axis(&self) -> Axis {
        let rises = |places: Vec<f64>| places.is_sorted() && places.first() < places.last();
        let known = |&axis: &Axis| self.places(axis).is_some_and(rises);
        [Axis::Cycles, Axis::Date].into_iter().find(known).unwrap_or(Axis::Discharge)
    }

    /// The charge that `entry` delivered, as a share of the reference's.
    pub fn state_of_health(&self, entry: &Entry) -> f64 {
        entry.delivered_ah() / self.reference().delivered_ah()
    }

    /// The RMS error of the tables on the reference, if that was taken out of every fit.
    pub fn cancelled_misfit_mv(&self) -> Option<f64> {
        self.cancelled_misfit_mv
    }

    /// What was added to the intervals for the scatter between discharges, if anything.
    pub fn repeatability(&self) -> Option<Repeatability> {
        self.repeatability
    }

    /// How each of [`Metrics::all`](super::Metrics::all) differs from the reference's.
    pub fn changes(&self, entry: &Entry) -> impl Iterator<Item = (&'static str, Change)> + use<> {
        let pairs = entry.fit.metrics.all().zip(self.reference().fit.metrics.all());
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
        let reference = self.reference();
        let unsound = reference.marks.first().map(|mark| {
            format!(
                "the reference, {}, was {}, so every change is measured from an unusual discharge; \
                 choose another",
                reference.name(),
                mark.words()
            )
        });
        unsound.into_iter().chain(kinds.into_iter().map(sentence)).collect()
    }
}
