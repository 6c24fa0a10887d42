//! Says in plain words what the data did not determine, and what was assumed.

use cellfit_lab::{extent, median};

use super::episode::{Episode, ROOM_C};
use super::fitter::Fitted;
use super::start::Start;
use super::{Campaign, Characterization, Kind, Settings, sweeps};

/// Everything that the warnings are drawn from.
pub(super) struct Review<'a> {
    pub campaign: &'a Campaign,
    pub settings: &'a Settings,
    pub start: &'a Start,
    pub episodes: &'a [Episode],
    pub fitted: &'a Fitted,
    pub outcome: &'a Characterization,
    /// The RMS distance of the tables from the smooth model.
    pub sampling_loss_v: f64,
}

/// A few names, and how many more there are; `None` without any.
fn listed<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    let mut names: Vec<&str> = names.map(String::as_str).collect();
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
            Self::stretch,
            Self::sustained_load,
            Self::slow_test,
            Self::series_resistance,
            Self::unplaced_sweeps,
            Self::unused_sweeps,
            Self::poor_fits,
            Self::loose_tables,
            Self::coarse_grids,
        ];
        checks.into_iter().filter_map(|check| check(self)).collect()
    }

    fn loaded(&self) -> impl Iterator<Item = &Episode> {
        self.episodes.iter().filter(|episode| !episode.is_slow())
    }

    fn temperatures(&self) -> Option<String> {
        let [only_c] = self.start.temperatures_c[..] else { return None };
        Some(format!(
            "Every load was near {only_c} °C, so the tables do not depend on temperature and hold only there."
        ))
    }

    fn unknown_temperature(&self) -> Option<String> {
        let blind = self.campaign.records.iter().filter(|record| {
            record.ambient_c.is_none()
                && record.series.temperature_c().or(record.series.ambient_c()).is_none()
        });
        let names = listed(blind.map(|record| &record.name))?;
        Some(format!(
            "{names}: no temperature was measured or given, so {ROOM_C} °C is assumed. Set ambient_c."
        ))
    }

    fn direction(&self) -> Option<String> {
        let [low_a, high_a] = extent(self.loaded().flat_map(|e| &e.rows).map(|row| row.current_a));
        let (missing, other) = match () {
            () if high_a < -0.02 * low_a => ("charge", "discharge"),
            () if -low_a < 0.02 * high_a => ("discharge", "charge"),
            () => return None,
        };
        Some(format!(
            "No {missing} load was measured, so the resistances on {missing} follow those on {other}."
        ))
    }

    /// The temperatures at which loads stopped well short of an end of the SOC range.
    fn soc_range(&self) -> Option<String> {
        let loaded = self.outcome.records.iter().filter(|record| record.kind != Kind::Ocv);
        let fits: Vec<_> = loaded.flat_map(|record| &record.episodes).collect();
        let nodes_c = &self.start.temperatures_c;
        let short = nodes_c.iter().filter_map(|node_c| {
            let nearest =
                |t: f64| nodes_c.iter().all(|other_c| (other_c - t).abs() >= (node_c - t).abs());
            let near = fits.iter().filter(|fit| nearest(fit.temperature_c));
            let [low, high] =
                extent(near.flat_map(|fit| &fit.samples).map(|sample| 100.0 * sample.soc));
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
        (self.start.reference.is_none() && self.settings.capacity_ah.is_none()).then(|| {
            "No record runs from full to the lower voltage limit, so the nominal capacity defines SOC. \
             Add a full discharge, or set capacity_ah."
                .into()
        })
    }

    fn ageing(&self) -> Option<String> {
        let loaded = self.outcome.records.iter().filter(|record| record.kind != Kind::Ocv);
        let [low_ah, high_ah] =
            extent(loaded.flat_map(|record| &record.episodes).map(|fit| fit.capacity_ah));
        (high_ah > 1.03 * low_ah).then(|| {
            format!(
                "The records show capacities from {low_ah:.3} to {high_ah:.3} A·h: the cell aged, or is not \
                 the same in all. The tables hold {:.3} A·h.",
                self.outcome.tables.cell.capacity_ah
            )
        })
    }

    fn stretch(&self) -> Option<String> {
        let Fitted { model, solution, .. } = self.fitted;
        let loss = |&node_c: &f64| {
            (
                node_c,
                1.0 - (-model.stretch.at(&solution.x, &model.grids.point(node_c, 0.0)).value).exp(),
            )
        };
        let (node_c, loss) =
            self.start.temperatures_c.iter().map(loss).max_by(|a, b| a.1.total_cmp(&b.1))?;
        (loss > 0.03).then(|| format!("At {node_c} °C the OCV falls as if the cell held {:.0} % less charge. If the cell aged between \
                 its tests, the tables read that as an effect of temperature.", 100.0 * loss))
    }

    fn sustained_load(&self) -> Option<String> {
        let sustained = |node_c: f64| {
            self.loaded()
                .any(|e| e.kind != Kind::Pulse && (e.temperature_c() - node_c).abs() < 12.0)
        };
        let lacking = self.start.temperatures_c.iter().filter(|&&node_c| !sustained(node_c));
        let lacking: Vec<String> = lacking.map(f64::to_string).collect();
        (!lacking.is_empty()).then(|| {
            format!(
                "No discharge or drive cycle was fitted near {} °C. Pulses alone determine the slow response \
                 poorly, so long loads there are less certain. Add a 1C discharge.",
                lacking.join(", ")
            )
        })
    }

    fn slow_test(&self) -> Option<String> {
        self.episodes.iter().all(|episode| !episode.is_slow()).then(|| {
            "There is no slow test, so the OCV between rests is inferred from the voltage under load.".into()
        })
    }

    fn series_resistance(&self) -> Option<String> {
        let jumps = self.loaded().flat_map(|e| &e.rows).filter(|row| row.jump && row.weight > 0.0);
        let too_slow = median(jumps.map(|row| row.dt_s)).is_none_or(|dt_s| dt_s > 0.02);
        (too_slow && self.outcome.sweeps.iter().all(|sweep| sweep.r_s_ohm.is_none())).then(|| {
            "Without impedance spectra, the logging is too slow to tell R_s from the fastest part of R_surf. \
             Their sum is better determined than either."
                .into()
        })
    }

    fn unplaced_sweeps(&self) -> Option<String> {
        let unplaced =
            self.campaign.sweeps.iter().filter(|sweep| sweeps::soc_of(sweep, self.start).is_none());
        let names = listed(unplaced.map(|sweep| &sweep.name))?;
        Some(format!(
            "{names}: the spectrum tells neither charge nor voltage, so 50 % SOC is assumed. Set initial_soc."
        ))
    }

    fn unused_sweeps(&self) -> Option<String> {
        let unused = self.outcome.sweeps.iter().filter(|sweep| {
            sweep.r_s_ohm.or(sweep.r_surf_ohm).is_none()
                || !self.fitted.model.grids.covers(sweep.temperature_c)
        });
        let names = listed(unused.map(|sweep| &sweep.name))?;
        Some(format!(
            "{names}: the spectrum was not used, as it determines no resistance or no load was measured near its \
             temperature. `cellfit eis` shows each spectrum."
        ))
    }

    fn poor_fits(&self) -> Option<String> {
        let limit_v = 0.012 * self.campaign.cell.nominal_voltage_v;
        let records = self.outcome.records.iter();
        let poor =
            records.filter(|record| record.episodes.iter().any(|fit| fit.rms_error_v > limit_v));
        let names = listed(poor.map(|record| &record.name))?;
        Some(format!(
            "{names}: the tables miss the record by more than {:.0} mV RMS. Check its temperature and first SOC.",
            1e3 * limit_v
        ))
    }

    /// The tables whose typical measured value is uncertain by more than a factor of 1.5.
    fn loose_tables(&self) -> Option<String> {
        let tables = &self.outcome.tables;
        let loose = tables.uncertainty.iter().filter(|(name, errors)| {
            let reached = tables.measured.get(*name).map_or(&[][..], |mask| mask.values());
            let errors = errors.values().iter().zip(reached).filter(|(_, reached)| **reached > 0.0);
            median(errors.map(|(error, _)| *error)).is_some_and(|error| 1.96 * error > 2_f64.ln())
        });
        let names = listed(loose.map(|(name, _)| name))?;
        Some(format!(
            "{names}: the data leave these uncertain by more than a factor of two. Branches trade against \
             each other, so the voltage is better determined than they are."
        ))
    }

    fn coarse_grids(&self) -> Option<String> {
        (self.sampling_loss_v > 0.002).then(|| {
            format!("Look-up on the tables' grids costs {:.1} mV RMS against the fitted model. Finer grids would lower that.", 1e3 * self.sampling_loss_v)
        })
    }
}
