//! The cell's ratings, as far as its tests show them.

use super::survey::Record;

/// A record that takes out this many capacities is a cycling test.
pub const CYCLES: f64 = 8.0;
/// A record that moves this many times the usual full charge has a false current or time.
pub const EXCESS: f64 = 1.5;
/// The open-circuit voltage of a usual cell with a layered oxide, at each tenth of its charge. It
/// serves only to guess the capacity of a cell that no test empties.
const OXIDE_OCV_V: [f64; 11] = [3.0, 3.45, 3.55, 3.62, 3.67, 3.74, 3.83, 3.92, 4.0, 4.08, 4.19];

pub struct Ratings {
    pub capacity_ah: f64,
    /// The most charge that a test moves in one direction.
    pub moved_ah: f64,
    pub nominal_v: f64,
    pub low_v: f64,
    pub high_v: f64,
    /// Why they are guesses, if they are.
    pub doubt: Option<String>,
}

/// The charge of the records that run from one end of the voltages to the other.
fn usual_full_ah(records: &[&Record]) -> f64 {
    let range_v = |it: &Record| it.highest_v - it.lowest_v;
    let widest_v = records.iter().map(|it| range_v(it)).fold(0.0, f64::max);
    // A fast discharge gives less, and is no measure.
    let gentle = |it: &Record| it.pulses >= 3 || it.steady_a < 0.2 * it.span_ah();
    let full = records.iter().filter(|it| range_v(it) > 0.8 * widest_v && gentle(it));
    let mut spans_ah: Vec<f64> = full.map(|it| it.span_ah()).collect();
    spans_ah.sort_by(|a, b| b.total_cmp(a));
    // So does a cold test, so it takes two that agree to overrule a larger one.
    let agree = |pair: &&[f64]| pair[1] > 0.9 * pair[0] && pair[0] > 0.25 * spans_ah[0];
    spans_ah.windows(2).find(agree).map_or(f64::INFINITY, |pair| pair[0])
}

/// The record that shows the capacity best, and the charge that it moves.
pub fn deepest<'a>(records: impl Iterator<Item = &'a Record> + Clone) -> Option<(&'a Record, f64)> {
    let usual_ah = usual_full_ah(&records.clone().collect::<Vec<_>>());
    let records = records.filter(|it| it.span_ah() <= EXCESS * usual_ah);
    let most = |charge_ah: fn(&Record) -> f64| {
        // Over many cycles, a small offset in the current adds up to more than the capacity.
        let once = |it: &Record| it.discharged_ah < CYCLES * it.span_ah();
        let whole = records.clone().filter(|it| !it.is_pieces() && charge_ah(it) > 0.0);
        let found =
            whole.max_by(|a, b| once(a).cmp(&once(b)).then(charge_ah(a).total_cmp(&charge_ah(b))));
        found.map(|record| (record, charge_ah(record)))
    };
    match (most(|it| it.depth_ah), most(|it| it.rise_ah)) {
        (Some(down), Some(up)) if down.1 < 0.7 * up.1 => Some(up),
        (down, up) => down.or(up),
    }
}

/// The ratings from the deepest record and those that keep the cell's limits.
pub fn of(deepest: &Record, moved_ah: f64, steady: &[&Record]) -> Option<Ratings> {
    let [low_v, high_v] = limits_v(steady)?;
    let nominal_v = (deepest.mean_v * 20.0).round() / 20.0;
    let mut ratings =
        Ratings { capacity_ah: moved_ah, moved_ah, nominal_v, low_v, high_v, doubt: None };
    ratings.complete(deepest);
    if !(ratings.low_v < ratings.nominal_v && ratings.nominal_v < ratings.high_v) {
        ratings.nominal_v = (ratings.low_v + ratings.high_v) / 2.0;
    }
    Some(ratings)
}

impl Ratings {
    /// Where the tests of a lithium-ion cell stop short of its ends, puts in the usual ones.
    fn complete(&mut self, deepest: &Record) {
        let (low_v, high_v) = (self.low_v, self.high_v);
        let oxide = (3.75..4.5).contains(&high_v) && deepest.turning_v[1] > 3.65;
        let phosphate =
            !oxide && (3.3..3.85).contains(&high_v) && (3.0..3.45).contains(&deepest.mean_v);
        if oxide && (low_v > 3.2 || high_v < 4.05) {
            let [least, most] = deepest.turning_v.map(oxide_soc);
            self.capacity_ah = self.moved_ah / (most - least).clamp(0.02, 1.0);
            (self.low_v, self.high_v, self.nominal_v) = (low_v.min(2.5), high_v.max(4.2), 3.65);
        } else if phosphate && low_v > 2.9 {
            (self.low_v, self.high_v) = (2.0, high_v.max(3.6));
        } else {
            return;
        }
        self.doubt = Some(format!(
            "no test runs from full to empty (they keep within {low_v} to {high_v} V), so the capacity \
             and the voltage limits in [cell] are guesses; put in the datasheet's"
        ));
    }
}

fn oxide_soc(voltage_v: f64) -> f64 {
    let above = OXIDE_OCV_V.partition_point(|ocv_v| *ocv_v < voltage_v).clamp(1, 10);
    let share =
        (voltage_v - OXIDE_OCV_V[above - 1]) / (OXIDE_OCV_V[above] - OXIDE_OCV_V[above - 1]);
    ((above as f64 - 1.0 + share) / 10.0).clamp(0.0, 1.0)
}

/// The voltages that the tests keep within, in steps of 50 mV. One file in ten may overshoot, and
/// short ones do not count beside long ones.
fn limits_v(records: &[&Record]) -> Option<[f64; 2]> {
    const OVERSHOOT_V: f64 = 0.02;
    let deepest_ah = records.iter().map(|it| it.span_ah()).fold(0.0, f64::max);
    let outward = |voltage_v: fn(&Record) -> f64, sign: f64| {
        let long = records.iter().filter(|it| it.span_ah() >= 0.2 * deepest_ah);
        let mut values: Vec<f64> = long.map(|it| sign * voltage_v(it)).collect();
        values.sort_by(|a, b| b.total_cmp(a));
        Some(sign * ((values.get(values.len() / 10)? - OVERSHOOT_V) * 20.0).ceil() / 20.0)
    };
    let (low_v, high_v) = (outward(|it| it.lowest_v, -1.0)?, outward(|it| it.highest_v, 1.0)?);
    Some(if low_v < high_v { [low_v, high_v] } else { [low_v - 0.05, high_v + 0.05] })
}
