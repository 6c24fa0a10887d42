//! The loads that a refit is made on: invented ones, with the voltage of the full tables, and
//! measured ones.
//!
//! The invented loads span the temperatures and currents that the cell was tested at. Most are
//! like drive cycles, from full to the lower voltage limit; the others are steady discharges and
//! CCCV charges, or start at part charge. The cell heats itself if it has a thermal model, and no
//! load takes it past its voltage limits.

use cellfit_sim::equations::{State, Stepped, decay, relax, soc_change};
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::tested::{Span, Tested};

/// The loads for a cell of one temperature.
const LEAST_LOADS: usize = 18;
/// About how many changes of current a drive has.
const SEGMENTS: f64 = 120.0;
/// No row moves more SOC than this.
const ROW_SOC: f64 = 0.008;
/// The share of a drive's rows that are scored. Neighbouring rows say much the same.
const SCORED: f64 = 0.25;
/// Loads end here if the voltage has not ended them.
const SOC_REACH: Span = Span { low: -0.02, high: 1.005 };
/// The C-rate at which a held voltage ends, and the lowest of a steady load.
const SLOWEST: f64 = 0.03;
/// The most measured rows that are scored.
const MOST_MEASURED: usize = 6000;
/// The weight of all measured rows, against 1 for all invented ones.
const MEASURED_WEIGHT: f64 = 0.5;

/// A row of a measured record. Its current has flowed since the row before.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MeasuredRow {
    /// Test time.
    pub time_s: f64,
    /// Current, positive on charge.
    pub current_a: f64,
    /// The mean SOC.
    pub soc: f64,
    /// The temperature of the cell's surface.
    pub temperature_c: f64,
    /// The measured voltage.
    pub voltage_v: f64,
}

/// One step of a load.
#[derive(Debug, Clone, Copy)]
pub(super) struct Row {
    pub(super) dt_s: f64,
    pub(super) current_a: f64,
    /// The mean SOC at its end.
    pub(super) soc: f64,
    surface_c: f64,
    /// Where the refitted tables are read: at the core, or at the surface if they lack core heating.
    pub(super) temperature_c: f64,
    /// The voltage to match.
    pub(super) voltage_v: f64,
    /// Its share of the mean square error; zero for a row that only moves the state.
    pub(super) weight: f64,
    /// That share before any [balancing](balance).
    pub(super) share: f64,
}

/// Steps from rest, of which the first takes no time.
pub(super) type Load = Vec<Row>;

/// The invented loads and the measured ones, with weights that add up to 1. `at_core` says
/// whether the refitted tables keep the core heating.
pub(super) fn all(
    tables: &Tables,
    tested: &Tested,
    loads_per_k: f64,
    measured: &[Vec<MeasuredRow>],
    at_core: bool,
) -> Vec<Load> {
    let count = LEAST_LOADS + (loads_per_k * tested.temperature_c.width().min(90.0)) as usize;
    let mut loads: Vec<Load> =
        (0..count).into_par_iter().map(|k| invent(tables, tested, k, count)).collect();
    loads.iter_mut().for_each(|load| scale_weights(std::slice::from_mut(load), 1.0 / count as f64));

    let every = measured.iter().map(Vec::len).sum::<usize>().div_ceil(MOST_MEASURED).max(1);
    let mut replayed: Vec<Load> =
        measured.par_iter().map(|rows| replay(tables, tested, rows, every)).collect();
    scale_weights(&mut replayed, MEASURED_WEIGHT);
    loads.extend(replayed);
    loads.retain(|load| load.iter().any(|row| row.weight > 0.0));
    scale_weights(&mut loads, 1.0);
    for row in loads.iter_mut().flatten() {
        row.share = row.weight;
        row.temperature_c = if at_core { row.temperature_c } else { row.surface_c };
    }
    loads
}

/// On each row, the voltage of tables without core heating less the load's.
pub(super) fn errors_v(tables: &Tables, load: &Load) -> impl Iterator<Item = f64> {
    let mut cell = Cell::new(tables, load.first().map_or(1.0, |row| row.soc));
    load.iter().map(move |row| {
        cell.set_soc(row.soc - soc_change(row.dt_s, row.current_a, tables.cell.capacity_ah));
        cell.step(row.dt_s, row.current_a, row.temperature_c) - row.voltage_v
    })
}

/// Weighs each load by the inverse root of its RMS error, and a row far beyond that by less. Cold loads
/// and the collapse at cut-off, which no simple circuit follows well, would otherwise take the
/// accuracy from all the rest.
pub(super) fn balance(tables: &Tables, loads: &mut [Load]) {
    /// Errors below this count alike.
    const LEAST_V: f64 = 1e-3;
    /// A row counts less beyond this many times the RMS error, as under Huber's loss.
    const FAR: f64 = 3.0;
    loads.par_iter_mut().for_each(|load| {
        let errors: Vec<f64> = errors_v(tables, load).map(f64::abs).collect();
        let scored = || load.iter().zip(&errors).filter(|(row, _)| row.share > 0.0);
        let squares: f64 = scored().map(|(row, error_v)| row.share * error_v * error_v).sum();
        let rms_v = (squares / scored().map(|(row, _)| row.share).sum::<f64>()).sqrt().max(LEAST_V);
        for (row, error_v) in load.iter_mut().zip(errors) {
            row.weight = row.share / rms_v.sqrt() / (error_v / (FAR * rms_v)).max(1.0);
        }
    });
    scale_weights(loads, 1.0);
}

fn scale_weights(loads: &mut [Load], total: f64) {
    let sum: f64 = loads.iter().flatten().map(|row| row.weight).sum();
    if sum > 0.0 {
        loads.iter_mut().flatten().for_each(|row| row.weight *= total / sum);
    }
}

/// A measured record, with the core's temperature from the full tables. About one row in `every`
/// is scored.
fn replay(tables: &Tables, tested: &Tested, rows: &[MeasuredRow], every: usize) -> Load {
    /// Rows further than this from the temperatures asked for are not scored.
    const MARGIN_K: f64 = 3.0;
    let Some(first) = rows.first() else { return Load::new() };
    let (mut state, mut before_s) = (State::at_rest(tables, first.soc), first.time_s);
    let (mut random, mut load) = (ChaCha8Rng::seed_from_u64(0), Load::new());
    let one_c = tables.cell.capacity_ah;
    for &MeasuredRow { time_s, current_a, soc, temperature_c: surface_c, voltage_v } in rows {
        let dt_s = (time_s - std::mem::replace(&mut before_s, time_s)).max(0.0);
        let mean_a = 3600.0 * one_c * (soc - state.soc) / dt_s;
        let mut step = |dt_s: f64, current_a: f64, scored: bool| {
            let core_c = state.step(tables, dt_s, current_a, surface_c).core_c;
            let (soc, weight) = (state.soc, f64::from(scored));
            load.push(Row {
                dt_s,
                current_a,
                soc,
                surface_c,
                temperature_c: core_c,
                voltage_v,
                weight,
                share: weight,
            });
        };
        // Charge that the row's current does not explain flowed in rows that are missing.
        if dt_s > 0.0 && (mean_a - current_a).abs() > 0.1 * current_a.abs() + 0.01 * one_c {
            step(0.5 * dt_s, 2.0 * mean_a - current_a, false);
            step(0.5 * dt_s, current_a, false);
        } else {
            let wanted = (tested.temperature_c.clamp(surface_c) - surface_c).abs() <= MARGIN_K;
            step(
                dt_s,
                current_a,
                random.random_range(0..every) == 0 && wanted && voltage_v.is_finite(),
            );
        }
        state.soc = soc;
    }
    load
}

/// Load `k` of `count`. Temperatures rise with `k`, and the rates are spread evenly among them.
fn invent(tables: &Tables, tested: &Tested, k: usize, count: usize) -> Load {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let mut random = ChaCha8Rng::seed_from_u64(k as u64);
    let soc = if k % 6 == 5 { random.random_range(0.3..0.9) } else { 1.0 };
    // Loads warm the cell, and end soon in the cold, so more of them start at that end.
    let place = (1.25 * k as f64 / count as f64 - 0.2).max(0.0);
    let air_c = tested.temperature_c.low + place.min(1.0) * tested.temperature_c.width();
    let mut bench = Bench::new(tables, tested, soc, air_c, random);

    let one_c = tables.cell.capacity_ah;
    let top_a = (0.33 * tested.discharge_a).max(one_c).min(tested.discharge_a);
    let between = |low: f64, high: f64| low * (high / low).powf((k as f64 * GOLDEN).fract());
    if k % 6 == 2 {
        bench.steady(-between(SLOWEST * one_c, top_a));
        bench.hold(1800.0, 0.0, 1.0);
        bench.charge(between(0.2 * one_c, one_c).min(tested.charge_a));
        bench.hold(1800.0, 0.0, 1.0);
    } else {
        bench.drive(between(0.3 * one_c.min(top_a), top_a));
        bench.hold(300.0, 0.0, SCORED);
    }
    bench.rows
}

/// The full tables under a load that is being invented.
struct Bench<'a> {
    tables: &'a Tables,
    tested: &'a Tested,
    state: State,
    air_c: f64,
    surface_c: f64,
    random: ChaCha8Rng,
    rows: Load,
}

impl<'a> Bench<'a> {
    fn new(
        tables: &'a Tables,
        tested: &'a Tested,
        soc: f64,
        air_c: f64,
        random: ChaCha8Rng,
    ) -> Self {
        /// The opening rest counts as much as this many rows of a second.
        const OPENING_WEIGHT: f64 = 10.0;
        let state = State::at_rest(tables, soc);
        let mut bench =
            Self { tables, tested, state, air_c, surface_c: air_c, random, rows: vec![] };
        bench.step(0.0, 0.0, OPENING_WEIGHT);
        bench
    }

    /// Takes a step, unless it would pass a limit.
    fn step(&mut self, dt_s: f64, current_a: f64, weight: f64) -> bool {
        let (mut state, cell, surface_c) = (self.state.clone(), &self.tables.cell, self.surface_c);
        let Stepped { voltage_v, heat_w, core_c, .. } =
            state.step(self.tables, dt_s, current_a, surface_c);
        let soc = state.soc;
        let empty = current_a < 0.0 && (voltage_v < cell.voltage_min_v || soc < SOC_REACH.low);
        let full = current_a > 0.0 && (voltage_v > cell.voltage_max_v || soc > SOC_REACH.high);
        if empty || full {
            return false;
        }
        if let Some(thermal) = &self.tables.thermal {
            let left = decay(dt_s, thermal.r_th_k_per_w * thermal.c_th_j_per_k);
            let warmed_c = relax(surface_c, self.air_c + thermal.r_th_k_per_w * heat_w, left);
            self.surface_c = self.tested.temperature_c.clamp(warmed_c);
        }
        self.state = state;
        self.rows.push(Row {
            dt_s,
            current_a,
            soc,
            surface_c,
            temperature_c: core_c,
            voltage_v,
            weight,
            share: 0.0,
        });
        true
    }

    /// Holds a current in rows that grow longer, of which the share `scored` is scored. Tells
    /// whether it lasted.
    fn hold(&mut self, length_s: f64, current_a: f64, scored: f64) -> bool {
        let longest_s = 3600.0 * ROW_SOC * self.tables.cell.capacity_ah / current_a.abs();
        let (mut left_s, mut dt_s) = (length_s, self.random.random_range(0.1..0.5_f64));
        while left_s > 0.0 {
            dt_s = dt_s.min(left_s).min(longest_s);
            // By time alone, the first second after a change of current would count for nothing.
            let weight = if self.random.random_bool(scored) { dt_s.sqrt() } else { 0.0 };
            if !self.step(dt_s, current_a, weight) {
                return false;
            }
            (left_s, dt_s) = (left_s - dt_s, 3.5 * dt_s);
        }
        true
    }

    /// Holds a current up to a limit, which it nears in ever shorter steps.
    fn steady(&mut self, current_a: f64) {
        self.hold(f64::INFINITY, current_a, 1.0);
        self.hold(f64::INFINITY, current_a, 1.0);
    }

    /// A CCCV charge.
    fn charge(&mut self, mut current_a: f64) {
        self.steady(current_a);
        while current_a > SLOWEST * self.tables.cell.capacity_ah {
            current_a *= 0.7;
            self.hold(f64::INFINITY, current_a, 1.0);
        }
    }

    /// Pulses, rests and regeneration around a mean discharge current, until the cell can no longer
    /// give that.
    fn drive(&mut self, mean_a: f64) {
        let typical_s = 3600.0 * self.tables.cell.capacity_ah / mean_a / SEGMENTS;
        for _ in 0..4 * SEGMENTS as usize {
            let length_s = (5.0 * typical_s).max(2.0).powf(self.random.random());
            let mut current_a = self.pulse_a(mean_a, length_s);
            while !self.hold(length_s, current_a, SCORED) && current_a < 0.0 {
                if -current_a < mean_a {
                    if -current_a > 0.5 * mean_a || self.state.soc < 0.0 {
                        return;
                    }
                    break;
                }
                current_a *= 0.6;
            }
        }
    }

    /// The current of a drive's segment. Only short ones reach the largest tested current.
    fn pulse_a(&mut self, mean_a: f64, length_s: f64) -> f64 {
        const SHORT_S: f64 = 4.0;
        let (kind, size): (f64, f64) = (self.random.random(), self.random.random());
        let peak_a = self.tested.discharge_a.min(10.0 * mean_a);
        let burst_a = peak_a * (SHORT_S / length_s).min(1.0) * size.powi(3);
        let size_a = (2.8 * mean_a * size).max(burst_a).min(peak_a);
        match kind {
            ..0.15 => 0.0,
            ..0.35 => (0.5 * size_a).min(self.tested.charge_a),
            _ => -size_a,
        }
    }
}
