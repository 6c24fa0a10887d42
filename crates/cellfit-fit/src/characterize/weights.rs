//! How much each row counts, and which fold of the cross-validation holds it out.

use super::Kind;
use super::episode::Episode;
use super::thin::Row;

/// The number of cross-validation folds.
pub(super) const FOLDS: u8 = 3;
/// The independent observations that a pulse test over the whole SOC range is worth.
const OBSERVATIONS: f64 = 250.0;
/// So many rows make a whole test even at one SOC.
const WHOLE_ROWS: f64 = 1500.0;
/// The opening row stands for the whole rest before it.
const OPENING_ROWS: f64 = 5.0;

/// Weighs the rows so that an episode counts by the SOC that it covers, not by its logging rate.
pub(super) fn weigh(episodes: &mut [Episode], nominal_ah: f64) {
    for episode in episodes {
        // A test's worth, and the share of it that goes by charge moved, so that the few rows of a
        // sustained load are not drowned by the many of short ones.
        let (worth, by_charge) = match episode.kind {
            Kind::Pulse => (1.0, 0.3),
            Kind::Dynamic => (1.0, 0.7),
            Kind::Discharge => (0.7, 0.0),
            Kind::Ocv => (0.2, 0.0),
        };
        if episode.kind == Kind::Pulse {
            episode.rows.iter_mut().for_each(|row| row.weight *= relevance(row, nominal_ah));
        }
        episode.rows[0].weight *= OPENING_ROWS;
        let moved = |row: &Row| (row.current_a * row.dt_s).abs();
        let rows: f64 = episode.rows.iter().map(|row| row.weight).sum();
        let all_moved: f64 = episode.rows.iter().map(|row| row.weight * moved(row)).sum();
        let total =
            OBSERVATIONS * worth * (episode.span_ah() / nominal_ah).max(rows / WHOLE_ROWS).min(1.0);
        for row in &mut episode.rows {
            row.weight *= total
                * ((1.0 - by_charge) / rows
                    + by_charge * moved(row) / all_moved.max(f64::MIN_POSITIVE));
        }
    }
}

/// How much a pulse test's row says about real loads. The first rows after a jump show the
/// tester's filters as much as the cell; the far end of a rest shows drift; and above 4C the
/// circuit's own error outgrows the noise.
fn relevance(row: &Row, nominal_ah: f64) -> f64 {
    let settled = (row.since_s / (row.since_s + 0.3)).max(0.003);
    settled / (1.0 + row.since_s / 1000.0) / (1.0 + (row.current_a / (4.0 * nominal_ah)).powi(2))
}

/// Deals the rows into folds. Pulses go one by one with their rests. A discharge goes whole, which
/// is the harder test, if each fold then has one; anything else goes in blocks of time.
pub(super) fn deal(episodes: &mut [Episode]) {
    let folds = usize::from(FOLDS);
    let whole = episodes.iter().filter(|episode| episode.kind == Kind::Discharge).count() >= folds;
    let mut turn = 0_usize;
    for episode in episodes {
        let block = episode.rows.len().div_ceil(30);
        let mut resting = true;
        turn += 1;
        for (k, row) in episode.rows.iter_mut().enumerate() {
            turn += usize::from(match episode.kind {
                Kind::Pulse => resting && !row.resting,
                Kind::Discharge if whole => false,
                _ => k % block == 0,
            });
            resting = row.resting;
            // The skip keeps a protocol of three or six pulses from meeting the same fold each time.
            row.fold = ((turn + turn / 7) % folds) as u8;
        }
    }
}
