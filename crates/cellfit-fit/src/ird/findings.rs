//! What a track shows, in a few plain sentences.

use std::collections::BTreeMap;

use super::{Change, Description, Entry, Estimate, Track};

/// A change whose interval is wider than this many times the value says nothing.
const USELESS: f64 = 2.0;

impl Track {
    /// What changed from the reference to the latest comparable discharge, what describes the
    /// discharges, and which were set aside.
    pub fn findings(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        match self.latest() {
            Some(latest) => {
                sentences.push(self.charge_finding(latest));
                let (before, now) = (&self.reference().fit.metrics, &latest.fit.metrics);
                let fast = ("The fast resistance", before.r_equivalent_ohm, now.r_equivalent_ohm);
                let slow = ("The slow resistance", before.r_diffusion_ohm, now.r_diffusion_ohm);
                let fitted = [fast, slow].into_iter().filter(|(_, e, _)| e.low < e.high);
                sentences.extend(fitted.map(|(name, before, now)| resistance(name, before, now)));
                sentences.push(self.spread_finding(latest));
            }
            None => sentences.push(format!(
                "No other discharge can be compared with {}, so no change is stated.",
                self.reference().name()
            )),
        }
        sentences.extend(self.marks_finding());
        sentences
    }

    fn charge_finding(&self, latest: &Entry) -> String {
        let reference = self.reference();
        let (before, now) = (reference.fit.metrics.capacity_ah, latest.fit.metrics.capacity_ah);
        let change = now.change_from(&before);
        let capacity = match change.exceeds_uncertainty {
            true => format!("The capacity {}", moved(&change, before.value)),
            false => format!(
                "The capacity has not changed measurably ({})",
                range(&change, before.value)
            ),
        };
        format!(
            "{} delivered {:.3} Ah, {:.1} % of the {:.3} Ah of {}, the reference. {capacity}.",
            latest.name(),
            latest.delivered_ah(),
            100.0 * self.state_of_health(latest),
            reference.delivered_ah(),
            reference.name(),
        )
    }

    fn spread_finding(&self, latest: &Entry) -> String {
        let [before, now] = [self.reference(), latest].map(|e| e.fit.metrics.heterogeneity_ratio);
        let fit = &latest.fit;
        if fit.description == Description::Uniform {
            return "The latest discharge shows no spread of resistance within the cell.".into();
        }
        if !now.change_from(&before).exceeds_uncertainty {
            return "The spread of resistance within the cell has not changed measurably.".into();
        }
        let way = if now.value > before.value { "less" } else { "more" };
        let detail = match fit.determined {
            true => format!("its highest resistance went from {:.2} to {:.2} times its lowest", before.value, now.value),
            false => "this shows in the knee of the discharge, which does not determine the single bunches".into(),
        };
        format!("The cell has become {way} uniform: {detail}.")
    }

    fn marks_finding(&self) -> Option<String> {
        let mut counts = BTreeMap::new();
        for mark in self.entries.iter().flat_map(|entry| &entry.marks) {
            *counts.entry(*mark).or_insert(0_usize) += 1;
        }
        let marked = self.entries.iter().filter(|entry| !entry.marks.is_empty()).count();
        let causes: Vec<String> =
            counts.iter().map(|(mark, count)| format!("{count} {}", mark.words())).collect();
        let verb = if marked == 1 { "is" } else { "are" };
        (marked > 0).then(|| {
            format!(
                "{marked} of the {} discharges {verb} marked as not comparable: {}.",
                self.entries.len(),
                causes.join(", ")
            )
        })
    }
}

fn range(change: &Change, before: f64) -> String {
    let Estimate { low, high, .. } = change.difference;
    format!("95 % interval {:+.1} to {:+.1} %", 100.0 * low / before, 100.0 * high / before)
}

fn moved(change: &Change, before: f64) -> String {
    let percent = 100.0 * change.difference.value / before;
    let way = if percent > 0.0 { "rose" } else { "fell" };
    format!("{way} by {:.1} % ({})", percent.abs(), range(change, before))
}

fn resistance(name: &str, before: Estimate, now: Estimate) -> String {
    let change = now.change_from(&before);
    let Estimate { low, high, .. } = change.difference;
    if change.exceeds_uncertainty {
        let [from, to] = [before.value, now.value].map(|ohm| 1e3 * ohm);
        format!("{name} {}, from {from:.2} to {to:.2} mΩ.", moved(&change, before.value))
    } else if high - low > USELESS * before.value {
        format!("{name} is not determined well enough to tell a change.")
    } else {
        format!("{name} has not changed measurably ({}).", range(&change, before.value))
    }
}
