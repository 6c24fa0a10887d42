//! Temperature sensors: their keys in the pack file, and their readings over time.

use std::collections::BTreeMap;
use std::path::PathBuf;

use cellfit_ingest::{ReadOptions, Source, Table};
use cellfit_lab::{Profile, extent};
use cellfit_sim::pack::{Field, Ratios};
use cellfit_tables::Bracket;
use serde::Deserialize;

use crate::error::{Context, bail, ensure};
use crate::{Result, files};

/// `[sensors]`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SensorKeys {
    /// The readings; by default they are columns of the profile.
    pub file: Option<PathBuf>,
    refresh_s: Option<f64>,
    /// Each sensor's column, and its `[x, y]`.
    positions: BTreeMap<String, [f64; 2]>,
}

pub struct Sensors {
    pub positions: Vec<[f64; 2]>,
    cells: usize,
    time_s: Vec<f64>,
    columns_c: Vec<Vec<f64>>,
    field: Field,
    ratios: Ratios,
    /// When, during the profile, the readings are furthest apart.
    widest_s: f64,
    refresh_s: Option<f64>,
    due_s: f64,
    start_s: f64,
    end_s: f64,
    /// Those of reading.
    warnings: Vec<String>,
}

impl Sensors {
    pub fn read(
        keys: &SensorKeys,
        source: &Source,
        cells: &[[f64; 2]],
        profile: Option<&Profile>,
    ) -> Result<Self> {
        ensure!(keys.refresh_s.is_none_or(|s| s >= 0.0), "refresh_s must be zero or more");
        let positions: Vec<[f64; 2]> = keys.positions.values().copied().collect();
        let field = Field::new(&positions, cells)?;
        let mut warnings = Vec::new();
        let table =
            files::warned(source, source.read_table(&ReadOptions::default())?, &mut warnings);
        let time_s = times(&table).context(source)?;
        let columns_c = keys.positions.keys().map(|name| temperatures(&table, source, name));
        let columns_c = columns_c.collect::<Result<Vec<_>>>()?;

        // A protocol starts at 0, and its end is not known.
        let times_s = profile.map_or(&[0.0, f64::INFINITY][..], Profile::time_s);
        let [start_s, end_s] = extent(times_s.iter().copied());
        let spread_k = |at_s: &f64| {
            let [low, high] = extent(readings_c(&columns_c, Bracket::find(&time_s, *at_s)));
            high - low
        };
        let during = time_s.iter().map(|time_s| time_s.clamp(start_s, end_s));
        let widest_s = during.max_by(|a, b| spread_k(a).total_cmp(&spread_k(b))).unwrap_or(0.0);
        let ratios = field.ratios(&readings_c(&columns_c, Bracket::find(&time_s, widest_s)))?;
        Ok(Self {
            positions,
            cells: cells.len(),
            time_s,
            columns_c,
            field,
            ratios,
            widest_s,
            refresh_s: keys.refresh_s,
            due_s: f64::NEG_INFINITY,
            start_s,
            end_s: start_s,
            warnings,
        })
    }

    fn at(&self, time_s: f64) -> Vec<f64> {
        readings_c(&self.columns_c, Bracket::find(&self.time_s, time_s))
    }

    /// The cells' temperatures when they differ most, by which representatives are chosen.
    pub fn typical_c(&self) -> Vec<f64> {
        let mut temperature_c = vec![0.0; self.cells];
        self.ratios.apply(&self.at(self.widest_s), &mut temperature_c);
        temperature_c
    }

    /// Sets the cells' temperatures at `time_s`, which must not fall from call to call.
    pub fn set(&mut self, time_s: f64, temperature_c: &mut [f64]) -> Result<()> {
        let readings_c = self.at(time_s);
        self.end_s = time_s;
        if let Some(refresh_s) = self.refresh_s.filter(|_| time_s >= self.due_s) {
            (self.ratios, self.due_s) = (self.field.ratios(&readings_c)?, time_s + refresh_s);
        }
        self.ratios.apply(&readings_c, temperature_c);
        Ok(())
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.iter().cloned().chain(self.shortness()).collect()
    }

    /// A warning if the readings do not last as long as the profile.
    fn shortness(&self) -> Option<String> {
        let ([from_s, to_s], &Self { start_s, end_s, .. }) = (extent(self.time_s.clone()), self);
        let slack_s = 0.02 * (end_s - start_s);
        (self.time_s.len() > 1 && (from_s > start_s + slack_s || to_s < end_s - slack_s)).then(
            || {
                format!(
                    "the sensors were read from {from_s} s to {to_s} s, but the profile runs from \
                 {start_s} s to {end_s} s; their nearest readings are held"
                )
            },
        )
    }
}

fn readings_c(columns_c: &[Vec<f64>], when: Bracket) -> Vec<f64> {
    columns_c.iter().map(|column| when.blend(|row| column[row])).collect()
}

/// The column of test time, which must be in seconds.
fn times(table: &Table) -> Result<Vec<f64>> {
    let plain = |name: &String| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let known = |name: &String| matches!(&*plain(name), "testtimes" | "times" | "time" | "ts");
    let Some(column) = table.names().iter().position(known) else {
        bail!("no column is the time in seconds; name it `Test Time / s` or `time_s`");
    };
    let time_s = table.numbers_at(column)?;
    let faulty = |&k: &usize| !time_s[k].is_finite() || (k > 0 && time_s[k] < time_s[k - 1]);
    if let Some(row) = (0..time_s.len()).find(faulty) {
        bail!("the time on data row {} is missing or falls; sort or mend the rows", row + 1);
    }
    Ok(time_s.to_vec())
}

fn temperatures(table: &Table, source: &Source, name: &str) -> Result<Vec<f64>> {
    let column = table.numbers(name)?;
    if let Some(row) = column.iter().position(|value| !(-100.0..=200.0).contains(value)) {
        bail!(
            "{source}: {name} on data row {} is {}; give a reading in °C on every row",
            row + 1,
            if column[row].is_nan() { "blank".into() } else { column[row].to_string() }
        );
    }
    Ok(column.to_vec())
}
