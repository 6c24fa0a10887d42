//! Puts back the load that only the A·h counter saw.

use crate::{Error, Series};

/// The share of a gap, from its start, over which its charge is taken to have flowed. Testers
/// rest a cell after moving its SOC, and the moment is not in the file.
const LOAD_SHARE: f64 = 0.3;
/// Rows closer than this hide no step.
const GAP_S: f64 = 20.0;

/// A series whose current accounts for all the charge that its counter saw.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Bridged {
    /// The series with rows added in its gaps, and without the counter.
    pub series: Series,
    /// For each row, whether its voltage was measured. That of added rows was not.
    pub logged: Vec<bool>,
    /// The number of gaps bridged.
    pub gaps: usize,
    /// The net charge put back.
    pub restored_ah: f64,
}

/// Adds load wherever the counter moved across a logging gap by more than the current explains.
/// A counter that returns to zero, or jumps faster than any current could move it, was reset.
pub fn bridge_gaps(series: &Series) -> Result<Bridged, Error> {
    let (time_s, current_a) = (series.time_s(), series.current_a());
    let peak_a = crate::peak(current_a);
    let slack_ah = series.counter_ah().map_or(0.0, |counter| 0.002 * crate::span(counter));
    // Each new row: the logged row whose other columns it takes, its time and its current.
    let mut rows = Vec::with_capacity(series.rows());
    let mut logged = Vec::with_capacity(series.rows());
    let (mut gaps, mut restored_ah) = (0, 0.0);
    for row in 0..series.rows() {
        let dt_s = time_s[row] - time_s[row.saturating_sub(1)];
        if let Some(counter_ah) = series.counter_ah().filter(|_| dt_s >= GAP_S && slack_ah > 0.0) {
            let seen_ah = counter_ah[row] - counter_ah[row - 1];
            let explained_ah = current_a[row] * dt_s / 3600.0;
            let usual_s = time_s[row..].iter().map(|t| t - time_s[row]).find(|&dt| dt > 0.0);
            let own_s = usual_s.unwrap_or(0.0).min(0.1 * dt_s);
            let own_ah = current_a[row] * own_s / 3600.0;
            let landed = |at_ah: f64| (counter_ah[row] - at_ah).abs() <= slack_ah;
            let reset = (seen_ah.abs() > slack_ah && (landed(0.0) || landed(explained_ah)))
                || seen_ah.abs() > peak_a * dt_s / 3600.0;
            if !reset && (seen_ah - explained_ah).abs() > slack_ah + 0.5 * explained_ah.abs() {
                let load_s = LOAD_SHARE * dt_s;
                let load_a = 3600.0 * (seen_ah - own_ah) / load_s;
                rows.push((row, time_s[row - 1] + load_s, load_a));
                rows.push((row, time_s[row] - own_s, 0.0));
                logged.extend([false; 2]);
                gaps += 1;
                restored_ah += seen_ah - explained_ah;
            }
        }
        rows.push((row, time_s[row], current_a[row]));
        logged.push(series.logged().is_none_or(|logged| logged[row]));
    }
    let take = |column: &[f64]| rows.iter().map(|&(row, ..)| column[row]).collect();
    let (times, currents) = rows.iter().map(|&(_, time_s, current_a)| (time_s, current_a)).unzip();
    let mut bridged = Series::new(times, currents, take(series.voltage_v()))?;
    if let Some(temperature_c) = series.temperature_c() {
        bridged = bridged.with_temperature(take(temperature_c))?;
    }
    if let Some(ambient_c) = series.ambient_c() {
        bridged = bridged.with_ambient(take(ambient_c))?;
    }
    Ok(Bridged { series: bridged, logged, gaps, restored_ah })
}

impl Bridged {
    /// What the user should be told, if a gap was bridged.
    pub fn warning(&self) -> Option<String> {
        let Self { gaps, restored_ah, .. } = self;
        let place =
            if *gaps == 1 { "a logging gap".into() } else { format!("{gaps} logging gaps") };
        (*gaps > 0).then(|| {
            format!("{restored_ah:.3} Ah that only the counter saw was put back in {place}")
        })
    }
}
