//! What the jobs that run a model through a profile share: their options, and the profile's rows.

use std::path::PathBuf;

use cellfit_ingest::{ReadOptions, Source};
use cellfit_lab::{Load, Profile, Series, TemperatureSource, bridge_gaps};
use cellfit_sim::Demand;
use serde::Deserialize;

use crate::error::ensure;
use crate::{Duty, Result, files, options};

/// `--max-step` may not make more rows than this.
const MOST_ROWS: f64 = 5e7;

/// How to go through a profile.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Holds the temperature at this value, whatever the files say.
    #[serde(alias = "temperature")]
    pub temperature_c: Option<f64>,
    /// Works the temperature out with the thermal model, in air of this temperature.
    #[serde(alias = "ambient")]
    pub ambient_c: Option<f64>,
    /// Ends with the first row that passes a voltage or SOC limit, or lacks the power asked for.
    pub stop_at_limits: bool,
    /// Cuts longer rows into equal steps, each of which is a row of the result. In a protocol it is
    /// the time between rows.
    #[serde(alias = "max_step")]
    pub max_step_s: Option<f64>,
    /// Writes the results to this place while they are made, in bounded memory. The result then
    /// holds no frames, and is not to be written again.
    pub stream_to: Option<PathBuf>,
}

impl RunOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        validate_temperatures(self.temperature_c, self.ambient_c)?;
        options::positive("--max-step", self.max_step_s)
    }
}

pub(crate) fn validate_temperatures(held_c: Option<f64>, ambient_c: Option<f64>) -> Result<()> {
    options::celsius("--temperature", held_c)?;
    options::celsius("--ambient", ambient_c)?;
    options::exclusive("--temperature", "--ambient", held_c.is_some() && ambient_c.is_some())
}

/// One step of a profile.
pub(crate) struct Row {
    pub time_s: f64,
    pub demand: Demand,
    pub temperature_c: Option<f64>,
    /// False for load that was put back in a logging gap, which is run but not written.
    pub logged: bool,
    /// In a protocol, the numbers of its step and its cycle.
    pub counts: Option<[f64; 2]>,
}

/// A profile as it is run: with its logging gaps bridged, and the cell's temperature chosen.
pub(crate) struct Steps {
    pub profile: Profile,
    logged: Option<Vec<bool>>,
    max_step_s: Option<f64>,
}

impl Steps {
    pub fn read(
        source: &Source,
        read: &ReadOptions,
        run: &RunOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut profile = files::warned(source, source.read_profile(read)?, warnings);
        let temperature = profile.cell_temperature(None);
        if temperature.source() == TemperatureSource::Air {
            let air_c = temperature.to_vec();
            profile = profile.with_temperature(air_c)?;
        }
        let mut steps = Self { profile, logged: None, max_step_s: run.max_step_s };
        warnings.extend(steps.bridge()?.map(|warning| format!("{source}: {warning}")));
        Ok(steps)
    }

    /// Puts back the load that only the profile's A·h counter saw, and says so.
    fn bridge(&mut self) -> Result<Option<String>> {
        let profile = &self.profile;
        let (Some(counter_ah), Load::Current) = (profile.counter_ah(), profile.load()) else {
            return Ok(None);
        };
        let (time_s, current_a) = (profile.time_s().to_vec(), profile.values().to_vec());
        let mut series = Series::new(time_s, current_a, vec![0.0; counter_ah.len()])?
            .with_counter(counter_ah.to_vec())?;
        if let Some(temperature_c) = profile.temperature_c() {
            series = series.with_temperature(temperature_c.to_vec())?;
        }
        let bridged = bridge_gaps(&series)?;
        let (Some(warning), series) = (bridged.warning(), &bridged.series) else { return Ok(None) };
        let mut profile =
            Profile::new(series.time_s().to_vec(), Load::Current, series.current_a().to_vec())?;
        if let Some(temperature_c) = series.temperature_c() {
            profile = profile.with_temperature(temperature_c.to_vec())?;
        }
        (self.profile, self.logged) = (profile, Some(bridged.logged));
        Ok(Some(warning))
    }

    /// The steps. Between the profile's rows, the temperature is interpolated.
    pub fn rows(&self) -> Result<impl Iterator<Item = Row>> {
        let profile = &self.profile;
        let (time_s, longest_s) = (profile.time_s(), self.max_step_s.unwrap_or(f64::INFINITY));
        let count = (time_s[time_s.len() - 1] - time_s[0]) / longest_s;
        ensure!(count <= MOST_ROWS, "--max-step would make {count:.1e} rows; give a longer step");
        let demand = if profile.load() == Load::Power { Demand::Power } else { Demand::Current };
        Ok(profile.values().iter().enumerate().flat_map(move |(row, &value)| {
            let before = row.saturating_sub(1);
            let parts = ((time_s[row] - time_s[before]) / longest_s - 1e-9).ceil().max(1.0);
            let logged = self.logged.as_ref().is_none_or(|logged| logged[row]);
            (0..parts as usize).rev().map(move |left| {
                let at = |of: &[f64]| of[row] - (of[row] - of[before]) * left as f64 / parts;
                let temperature_c = profile.temperature_c().map(at);
                Row {
                    time_s: at(time_s),
                    demand: demand(value),
                    temperature_c,
                    logged,
                    counts: None,
                }
            })
        }))
    }

    /// A warning if the steps are too long for `what`, which changes within them.
    pub fn coarseness(&self, what: &str) -> Option<String> {
        const COARSE_S: f64 = 90.0;
        let rows = self.profile.time_s().windows(2).zip(&self.profile.values()[1..]);
        let loaded = rows.filter(|&(_, &value)| value != 0.0).map(|(pair, _)| pair[1] - pair[0]);
        let longest_s = loaded.fold(0.0, f64::max);
        (longest_s > COARSE_S && self.max_step_s.is_none()).then(|| {
            format!(
                "rows under load are up to {longest_s:.0} s apart, and {what} is held over each; \
                 add --max-step 1 to follow it"
            )
        })
    }
}

/// Refuses results that have left the range of numbers.
pub(crate) fn ensure_finite(values: &[f64], duty: &Duty, time_s: f64) -> Result<()> {
    ensure!(
        values.iter().all(|value| value.is_finite()),
        "{duty}: at {time_s} s the results overflow; check the units of time and load"
    );
    Ok(())
}
