//! How much each row counts, and which fold of the cross-validation holds it out.

use super::episode::Episode;
use super::{Kind, knob};

/// The number of cross-validation folds.
pub(super) const FOLDS: u8 = 3;

/// Weighs the rows so that an episode counts by the SOC that it covers, not by its logging rate.
/// The weights of a whole pulse test add up to the independent observations that it is worth.
pub(super) fn weigh(episodes: &mut [Episode], nominal_ah: f64) {
    for episode in episodes {
        let worth = knob("n", 300.0)
            * match episode.kind {
                Kind::Pulse | Kind::Dynamic => 1.0,
                Kind::Discharge => knob("wd", 0.3),
                Kind::Ocv => knob("wo", 0.1),
            };
        if episode.kind == Kind::Pulse {
            let (wr, wf) = (knob("wr", 1.0), knob("wf", 0.7));
            for row in &mut episode.rows {
                if row.resting {
                    row.weight *= wr;
                }
                row.weight *= (row.since_s / (row.since_s + wf)).max(0.003)
                    / (1.0 + row.since_s / knob("wl", 1000.0))
                    / (1.0 + (row.current_a.abs() / nominal_ah / knob("wi", 1e3)).powi(2));
            }
        }
        let rows: f64 = episode.rows.iter().map(|row| row.weight).sum();
        let covered = (episode.span_ah() / nominal_ah).max(rows / 1500.0).min(1.0);
        episode.rows.iter_mut().for_each(|row| row.weight *= worth * covered / rows);
    }
}

/// Deals the rows into folds. A discharge is held out whole, since predicting a sustained load
/// from the other tests is the hardest thing asked of the tables; pulses go one by one with their
/// rests; anything else goes in blocks of time.
pub(super) fn deal(episodes: &mut [Episode]) {
    let others = episodes.iter().filter(|episode| !episode.is_slow()).count() > 1;
    let mut turn = 0_usize;
    // The skip keeps a protocol of three or six pulses from meeting the same fold each time.
    let fold = |turn: usize| ((turn + turn / 7) % usize::from(FOLDS)) as u8;
    for episode in episodes {
        let block = episode.rows.len().div_ceil(30);
        let mut resting = true;
        turn += 1;
        for (k, row) in episode.rows.iter_mut().enumerate() {
            let loads = resting && !row.resting;
            resting = row.resting;
            turn += usize::from(match episode.kind {
                Kind::Pulse => loads,
                Kind::Discharge if others => false,
                _ => k % block == 0,
            });
            row.fold = if episode.kind == Kind::Ocv { FOLDS } else { fold(turn) };
        }
    }
}
