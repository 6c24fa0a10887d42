//! Says in plain words what the data did not determine, and what was assumed.

use cellfit_lab::{ROOM_C, TemperatureSource, median};
use cellfit_tables::Tables;

use super::design::Design;
use super::episode::Episode;
use super::score::Score;
use super::uncertainty::Visit;
use super::{Campaign, Span, sweeps};

/// Everything that the warnings and the verdict are drawn from.
pub(super) struct Review<'a> {
    pub campaign: &'a Campaign,
    pub design: &'a Design<'a>,
    pub tables: &'a Tables,
    /// For each episode.
    pub scores: &'a [Score],
    pub visits: &'a [Visit],
    /// The temperatures that the tables hold.
    pub reach_c: Span,
}

/// A few names, and how many more there are; `None` without any.
pub(super) fn listed<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    let mut names: Vec<&str> = names.map(String::as_str).collect();
    names.sort_unstable();
    names.dedup();
    match names.len() {
        0 => None,
        1..=3 => Some(names.join(", ")),
        count => Some(format!("{} and {} more", names[..2].join(", "), count - 2)),
    }
}

impl Review<'_> {
    pub fn warnings(&self) -> Vec<String> {
        let checks = [
            Self::temperatures,
            Self::unknown_temperature,
            Self::direction,
            Self::soc_range,
            Self::capacity,
            Self::ageing,
            Self::slow_capacity,
            Self::usable_capacity,
            Self::unused_recharges,
            Self::series_resistance,
            Self::unplaced_sweeps,
            Self::unused_sweeps,
            Self::loose_tables,
        ];
        checks.into_iter().filter_map(|check| check(self)).collect()
    }

    /// The episodes of tests under load.
    pub fn loaded(&self) -> impl Iterator<Item = &Episode> {
        self.design.data.episodes.iter().filter(|e| e.is_under_load())
    }

    pub fn scored(&self) -> impl Iterator<Item = (&Episode, &Score)> {
        self.design.data.episodes.iter().zip(self.scores)
    }

    pub fn name(&self, episode: &Episode) -> &String {
        &self.campaign.records[episode.record].name
    }

    /// The direction in which no load was measured, and the other.
    pub fn missing_direction(&self) -> Option<(&'static str, &'static str)> {
        let loaded = self.visits.iter().filter(|visit| visit.loaded);
        match Span::of(loaded.map(|visit| visit.node.current_a)) {
            Span { low, high } if high < -0.02 * low => Some(("charge", "discharge")),
            Span { low, high } if -low < 0.02 * high => Some(("discharge", "charge")),
            _ => None,
        }
    }

    fn temperatures(&self) -> Option<String> {
        let [only_c] = self.design.start.temperatures_c[..] else { return None };
        Some(format!(
            "Every test was near {only_c} °C, so at other temperatures the tables follow a typical cell."
        ))
    }

    fn unknown_temperature(&self) -> Option<String> {
        let blind = self.campaign.records.iter().filter(|record| {
            record.series.cell_temperature(record.ambient_c).source() == TemperatureSource::Assumed
        });
        let names = listed(blind.map(|record| &record.name))?;
        Some(format!(
            "{names}: no temperature was measured or given, so {ROOM_C} °C is assumed. Set ambient_c."
        ))
    }

    fn direction(&self) -> Option<String> {
        let (missing, other) = self.missing_direction()?;
        Some(format!(
            "No {missing} load was measured, so the resistances on {missing} follow those on {other}."
        ))
    }

    /// The temperatures at which loads stopped well short of an end of the SOC range.
    fn soc_range(&self) -> Option<String> {
        let nodes_c = &self.design.start.temperatures_c;
        let short = nodes_c.iter().filter_map(|node_c| {
            let nearest =
                |t: f64| nodes_c.iter().all(|other_c| (other_c - t).abs() >= (node_c - t).abs());
            let near =
                self.scored().filter(|(e, score)| !e.is_slow() && nearest(score.fit.temperature_c));
            let samples = near.flat_map(|(_, score)| &score.fit.samples);
            let Span { low, high } = Span::of(samples.map(|sample| 100.0 * sample.soc));
            (low <= high && (low > 12.0 || high < 88.0))
                .then(|| format!("{:.0} to {:.0} % at {node_c} °C", low.max(0.0), high.min(100.0)))
        });
        let short: Vec<String> = short.collect();
        (!short.is_empty()).then(|| {
            format!(
                "Loads cover only a SOC of {}. Beyond that the resistances are filled in.",
                short.join(", ")
            )
        })
    }

    fn capacity(&self) -> Option<String> {
        let Design { start, settings, given_ocv, .. } = self.design;
        (start.reference.is_none() && settings.capacity_ah.is_none() && given_ocv.is_none()).then(|| {
            "No record runs from full to the lower voltage limit, so the nominal capacity defines SOC. \
             Add a full discharge, or set capacity_ah."
                .into()
        })
    }

    fn ageing(&self) -> Option<String> {
        let capacity_ah = self.tables.cell.capacity_ah;
        let loaded = || self.scored().filter(|(episode, _)| !episode.is_slow());
        let Span { low, high } = Span::of(loaded().map(|(_, score)| score.fit.capacity_ah));
        let other =
            loaded().filter(|(_, score)| (score.fit.capacity_ah / capacity_ah - 1.0).abs() > 0.015);
        let names =
            listed(other.map(|(episode, _)| self.name(episode))).filter(|_| high > 1.03 * low)?;
        Some(format!(
            "{names}: repeats of a test show capacities from {low:.3} to {high:.3} A·h, so \
             the cell aged or is not the same in all. The tables hold {capacity_ah:.3} A·h."
        ))
    }

    fn slow_capacity(&self) -> Option<String> {
        let capacity_ah = self.tables.cell.capacity_ah;
        let apart = |score: &Score| (score.fit.capacity_ah / capacity_ah - 1.0).abs();
        let other = || self.scored().filter(|(e, score)| e.is_slow() && apart(score) > 0.03);
        let names = listed(other().map(|(episode, _)| self.name(episode)))?;
        let most = Span::of(other().map(|(_, score)| 100.0 * apart(score))).high;
        Some(format!(
            "{names}: the slow test's capacity is up to {most:.0} % from the {capacity_ah:.3} A·h that the other \
             tests show. It lends the OCV its shape, but the tables miss its end."
        ))
    }

    fn usable_capacity(&self) -> Option<String> {
        let share = &self.tables.usable_capacity.as_ref()?.share;
        let nodes = share.axes().temperature_c.iter().zip(share.values());
        let (node_c, least) =
            nodes.min_by(|a, b| a.1.total_cmp(b.1)).filter(|(_, least)| **least < 0.97)?;
        Some(format!(
            "At {node_c} °C the tests gave {:.0} % less charge than at {} °C, which the tables hold as \
             usable_capacity. If the cell aged between those tests, fit without it.",
            100.0 * (1.0 - least),
            self.design.start.usual_c
        ))
    }

    fn unused_recharges(&self) -> Option<String> {
        let unused = self.campaign.records.iter().zip(&self.design.data.records);
        let names = listed(
            unused.filter(|(_, found)| found.unused_recharge).map(|(record, _)| &record.name),
        )?;
        Some(format!(
            "{names}: the recharges were not fitted, as no temperature was logged and the chamber may have \
             been warmed or cooled for them."
        ))
    }

    fn series_resistance(&self) -> Option<String> {
        let jumps = self.loaded().flat_map(Episode::fitted_rows).filter(|row| row.jump);
        let too_slow = median(jumps.map(|row| row.dt_s)).is_none_or(|dt_s| dt_s > 0.02);
        (too_slow && self.design.sweeps.iter().all(|sweep| sweep.r_s_ohm.is_none())).then(|| {
            "Without impedance spectra, the logging is too slow to tell R_s from the fastest part of R_surf. \
             Their sum is better determined than either."
                .into()
        })
    }

    fn unplaced_sweeps(&self) -> Option<String> {
        let unplaced = |sweep: &&super::Sweep| sweeps::soc_of(sweep, self.design.start).is_none();
        let names = listed(self.campaign.sweeps.iter().filter(unplaced).map(|sweep| &sweep.name))?;
        Some(format!(
            "{names}: the spectrum tells neither charge nor voltage, so 50 % SOC is assumed. Set initial_soc."
        ))
    }

    fn unused_sweeps(&self) -> Option<String> {
        let unused = self.design.sweeps.iter().filter(|sweep| {
            sweep.r_s_ohm.or(sweep.r_surf_ohm).is_none()
                || !self.reach_c.contains(sweep.temperature_c)
        });
        let names = listed(unused.map(|sweep| &sweep.name))?;
        Some(format!(
            "{names}: the spectrum was not used, as it determines no resistance or no load was measured near its \
             temperature. `cellfit eis` shows each spectrum."
        ))
    }

    /// The tables whose typical measured value is uncertain by more than a factor of two.
    fn loose_tables(&self) -> Option<String> {
        let loose = self.tables.uncertainty.iter().filter(|(name, errors)| {
            let reached = self.tables.measured.get(*name).map_or(&[][..], |mask| mask.values());
            let errors = errors.values().iter().zip(reached).filter(|(_, reached)| **reached > 0.0);
            median(errors.map(|(error, _)| *error)).is_some_and(|error| 1.96 * error > 2_f64.ln())
        });
        let names = listed(loose.map(|(name, _)| name))?;
        Some(format!(
            "{names}: the data leave these uncertain by more than a factor of two. Branches trade against \
             each other, so the voltage is better determined than they are."
        ))
    }
}
