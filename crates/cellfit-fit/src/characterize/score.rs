//! Runs the finished tables over each episode, as a validation would: what is scored is what is shipped.

use cellfit_sim::Model as _;
use cellfit_tables::Tables;

use super::episode::{Anchor, Episode, Prepared};
use super::{EpisodeFit, Record, Sample, Span};
use crate::validation::Start;

/// How the tables follow one episode.
pub(super) struct Score {
    pub fit: EpisodeFit,
    /// Whether its first voltage tells its SOC only roughly.
    pub doubtful_start: bool,
    /// The RMS error of the test itself, without the recharges around it.
    pub test_error_v: f64,
}

/// `own_ah` is the capacity that the fit found for the episode.
pub(super) fn score(
    tables: &Tables,
    record: &Record,
    prepared: &Prepared,
    episode: &Episode,
    own_ah: f64,
) -> Score {
    let (series, first) = (&prepared.bridged.series, episode.logged.start);
    let temperature = series.cell_temperature(record.ambient_c);
    let given = match episode.anchor {
        Anchor::Given(soc) => Some(soc),
        Anchor::Full => Some(1.0),
        Anchor::Resting(_) | Anchor::Loaded => None,
    };
    let start =
        Start::find_with(tables, series, first, temperature.at(first), given, episode.hysteresis);
    let mut cell = start.cell(tables);
    let mut fitted = episode.rows.iter().peekable();
    let (mut samples, mut all, mut own) = (Vec::new(), Squares::default(), Squares::default());
    for row in episode.logged.clone() {
        let (time_s, current_a) = (series.time_s()[row], series.current_a()[row]);
        let dt_s = time_s - series.time_s()[row.max(first + 1) - 1];
        let (fitted_v, measured_v) =
            (cell.step(dt_s, current_a, temperature.at(row)), series.voltage_v()[row]);
        while fitted.next_if(|next| next.time_s < time_s).is_some() {}
        let Some(next) = fitted.peek().copied().or(episode.rows.last()) else { break };
        if prepared.bridged.logged[row] {
            all.add(fitted_v - measured_v);
            if !next.conditioning {
                own.add(fitted_v - measured_v);
            }
        }
        if fitted.next_if(|next| next.time_s == time_s).is_some() && next.weight > 0.0 {
            let (soc, relaxed) = (cell.soc(), next.relaxed);
            samples.push(Sample { time_s, current_a, soc, measured_v, fitted_v, relaxed });
        }
    }
    let window_s = Span::of(episode.rows.iter().map(|row| row.time_s));
    let fit = EpisodeFit {
        window_s: [window_s.low, window_s.high],
        temperature_c: episode.temperature_c(),
        initial_soc: start.initial_soc,
        capacity_ah: own_ah,
        rms_error_v: all.rms(),
        samples,
    };
    Score { fit, doubtful_start: start.doubt().is_some(), test_error_v: own.rms() }
}

#[derive(Default)]
struct Squares {
    sum: f64,
    count: f64,
}

impl Squares {
    fn add(&mut self, value: f64) {
        self.sum += value * value;
        self.count += 1.0;
    }

    fn rms(&self) -> f64 {
        (self.sum / self.count.max(1.0)).sqrt()
    }
}
