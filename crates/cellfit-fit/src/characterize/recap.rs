//! Runs the finished tables over the episodes, to show how each record was fitted.

use cellfit_sim::{Cell, Model as _};
use cellfit_tables::Tables;

use super::episode::Episode;
use super::fitter::Fitted;
use super::replay::Replay;
use super::{EpisodeFit, Sample};

/// Each episode's fit, if it was used, and the RMS distance of the tables from the smooth model.
pub(super) fn recap(
    tables: &Tables,
    fitted: &Fitted,
    episodes: &[Episode],
) -> (Vec<Option<EpisodeFit>>, f64) {
    let mut tables = tables.clone();
    let (mut lost, mut weights) = (0.0, 0.0);
    let mut fits = Vec::new();
    for (index, episode) in episodes.iter().enumerate() {
        if !fitted.model.follows(episode) {
            fits.push(None);
            continue;
        }
        let mut replay = Replay::new(&fitted.model, index, &fitted.solution.x, false);
        tables.cell.capacity_ah = replay.capacity_ah;
        let mut cell = Cell::new(&tables, replay.initial_soc);
        let (mut samples, mut squares, mut weight) = (Vec::new(), 0.0, 0.0);
        for row in &episode.rows {
            let fitted_v = cell.step(row.dt_s, row.current_a, row.temperature_c);
            lost += row.weight * (fitted_v - replay.step(row)).powi(2);
            squares += row.weight * (fitted_v - row.voltage_v).powi(2);
            weight += row.weight;
            if row.weight > 0.0 {
                samples.push(Sample {
                    time_s: row.time_s,
                    current_a: row.current_a,
                    soc: cell.soc(),
                    measured_v: row.voltage_v,
                    fitted_v,
                    relaxed: row.relaxed,
                });
            }
        }
        weights += weight;
        fits.push(Some(EpisodeFit {
            window_s: cellfit_lab::extent(episode.rows.iter().map(|row| row.time_s)),
            temperature_c: episode.temperature_c(),
            initial_soc: replay.initial_soc,
            capacity_ah: replay.capacity_ah,
            rms_error_v: (squares / weight).sqrt(),
            samples,
        }));
    }
    (fits, (lost / weights).sqrt())
}
