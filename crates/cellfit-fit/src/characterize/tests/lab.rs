//! A simulated cell, whose laws are not the fit's own, and a tester for it.

use cellfit_lab::{Series, Spectrum};
use cellfit_sim::{Cell, Model};
use cellfit_tables::{Axes, Branch, CellInfo, Table, Tables};
use num_complex::Complex64;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Normal};

use crate::Progress;
use crate::characterize::{
    Campaign, Characterization, Feature, Kind, Record, Settings, Sweep, fit,
};

pub const CAPACITY_AH: f64 = 5.0;

pub fn ratings() -> CellInfo {
    CellInfo::new("Simulated", CAPACITY_AH, 3.7, [3.0, 4.2])
}

fn evenly(from: f64, to: f64, intervals: u32) -> Vec<f64> {
    (0..=intervals).map(|k| from + (to - from) * f64::from(k) / f64::from(intervals)).collect()
}

pub fn arrhenius(kelvins: f64, temperature_c: f64) -> f64 {
    (kelvins * (1.0 / (temperature_c + 273.15) - 1.0 / 298.15)).exp()
}

/// The true cell, with one diffusion branch.
pub fn truth() -> Tables {
    let (soc, temperature_c) = (evenly(0.0, 1.0, 20), evenly(-10.0, 60.0, 14));
    let flat = Axes { soc, temperature_c, current_a: Vec::new() };
    let full = Axes { current_a: evenly(-30.0, 10.0, 16), ..flat.clone() };
    let table =
        |axes: &Axes, law: fn(f64, f64, f64) -> f64| Table::from_fn(axes.clone(), law).unwrap();
    let ocv = table(&Axes { soc: evenly(-0.1, 1.1, 240), ..Axes::default() }, |z, _, _| {
        let inside =
            3.45 + 0.45 * z + 0.28 * z * z - 0.45 * (-18.0 * z).exp() + 0.02 * (9.0 * z).sin();
        inside + (z - 1.0).max(0.0)
    });
    let r_s = table(&flat, |z, t, _| 0.006 * (1.1 - 0.2 * z) * arrhenius(1200.0, t));
    let r_surf = table(&full, |z, t, i| {
        let at_rest = 0.006 * (1.0 + 1.6 * (z - 0.55).powi(2)) * arrhenius(3000.0, t);
        at_rest * (1.0 + (at_rest * i / 0.08).powi(2)).powf(-0.2) * (1.0 + 0.015 * i.max(0.0))
    });
    let r_diff = table(&full, |z, t, i| {
        0.007 * (1.3 - 0.5 * z) * arrhenius(2400.0, t) / (1.0 + 0.012 * i.abs())
    });
    let tau_diff = table(&flat, |z, t, _| 40.0 * (0.9 + 0.2 * z) * arrhenius(1000.0, t));
    Tables::new(ratings(), ocv, r_s, Branch::new(r_surf, 0.2), vec![Branch::new(r_diff, tau_diff)])
        .unwrap()
}

/// Logs a cell at one temperature, with 0.5 mV of noise.
pub struct Tester<'a> {
    cell: Cell<'a>,
    temperature_c: f64,
    random: ChaCha8Rng,
    pub rows: Vec<[f64; 3]>,
}

impl<'a> Tester<'a> {
    pub fn new(tables: &'a Tables, soc: f64, temperature_c: f64) -> Self {
        let random = ChaCha8Rng::seed_from_u64((soc + temperature_c).to_bits());
        let mut tester =
            Self { cell: Cell::new(tables, soc), temperature_c, random, rows: Vec::new() };
        tester.log(0.0, 0.0);
        tester.hold(0.0, 10.0);
        tester
    }

    fn log(&mut self, dt_s: f64, current_a: f64) {
        let noise_v = Normal::new(0.0, 0.0005).unwrap().sample(&mut self.random);
        let voltage_v = self.cell.step(dt_s, current_a, self.temperature_c) + noise_v;
        self.rows.push([self.rows.last().map_or(0.0, |row| row[0]) + dt_s, current_a, voltage_v]);
    }

    /// Holds a C-rate, logging quickly at first.
    pub fn hold(&mut self, rate: f64, seconds: f64) -> &mut Self {
        let (mut done_s, longest_s) = (0.0, (3.0 / rate.abs()).min(60.0));
        while done_s < seconds - 1e-9 {
            let dt_s = (0.2 * done_s).clamp(0.05, longest_s).min(seconds - done_s);
            self.log(dt_s, rate * CAPACITY_AH);
            done_s += dt_s;
        }
        self
    }

    /// Holds the upper voltage limit after a charge, until the current has fallen to C/50.
    pub fn top_up(&mut self) -> &mut Self {
        let mut current_a = self.rows[self.rows.len() - 1][1];
        while current_a > CAPACITY_AH / 50.0 {
            let tangent = self.cell.equivalent(10.0, current_a, self.temperature_c);
            current_a = (4.2 - tangent.source_v) / tangent.r_ohm;
            self.log(10.0, current_a);
        }
        self
    }

    /// Holds a C-rate until the voltage reaches a limit.
    pub fn until_limit(&mut self, rate: f64) -> &mut Self {
        self.hold(rate, 60.0);
        while (3.0..4.2).contains(&self.rows[self.rows.len() - 1][2]) {
            self.log(5.0 / rate.abs(), rate * CAPACITY_AH);
        }
        self
    }

    /// Draws other noise from here on.
    pub fn seeded(&mut self, seed: u64) -> &mut Self {
        self.random = ChaCha8Rng::seed_from_u64(seed);
        self
    }

    /// Ten GITT steps of 10 % each.
    pub fn gitt(&mut self, rate: f64) -> &mut Self {
        (0..10).fold(self, |tester, _| tester.hold(rate, 360.0 / rate.abs()).hold(0.0, 1200.0))
    }

    /// Pulses of both signs at nine levels.
    pub fn hppc(&mut self) -> &mut Self {
        for _ in 0..9 {
            self.hold(-1.0, 342.0).hold(0.0, 1800.0);
            [-1.0, 1.0, -3.0, 1.5]
                .into_iter()
                .for_each(|rate| _ = self.hold(rate, 10.0).hold(0.0, 300.0));
        }
        self
    }

    /// A changing load with stops, logged each second, down to 10 %.
    pub fn drive(&mut self, pace: f64) -> &mut Self {
        for second in (0..).map(f64::from) {
            if self.cell.soc() < 0.1 {
                break;
            }
            let rate = (pace * second).sin() + 0.8 * (0.23 * pace * second).sin() - 1.0;
            self.log(1.0, if second % 500.0 < 380.0 { rate * CAPACITY_AH } else { 0.0 });
        }
        self
    }

    pub fn record(&self, kind: Kind) -> Record {
        let column = |k: usize| self.rows.iter().map(|row| row[k]).collect();
        let series = Series::new(column(0), column(1), column(2)).unwrap();
        let mut record = Record::new(format!("{kind:?} at {}", self.temperature_c), kind, series);
        record.ambient_c = Some(self.temperature_c);
        record
    }
}

/// Pulses of both signs from full.
pub fn pulses(tables: &Tables, temperature_c: f64) -> Record {
    Tester::new(tables, 1.0, temperature_c).hppc().record(Kind::Pulse)
}

/// A discharge to the lower limit, and a rest.
pub fn discharge(tables: &Tables, rate: f64, temperature_c: f64) -> Record {
    Tester::new(tables, 1.0, temperature_c)
        .until_limit(-rate)
        .hold(0.0, 1200.0)
        .record(Kind::Discharge)
}

/// The record with `change(time_s, current_a, voltage_v)` as its voltage.
pub fn distorted(record: &Record, change: impl Fn(f64, f64, f64) -> f64) -> Record {
    let (time_s, current_a) = (record.series.time_s(), record.series.current_a());
    let changed = |(k, &voltage_v): (usize, &f64)| change(time_s[k], current_a[k], voltage_v);
    let voltage_v = record.series.voltage_v().iter().enumerate().map(changed).collect();
    Record {
        series: Series::new(time_s.into(), current_a.into(), voltage_v).unwrap(),
        ..record.clone()
    }
}

pub fn kept(outcome: &Characterization, feature: Feature) -> bool {
    outcome.choices.iter().any(|choice| choice.feature == feature && choice.kept)
}

/// A discharge and a charge at C/20.
pub fn slow_test(tables: &Tables) -> Record {
    let seconds = 72_000.0 * tables.cell.capacity_ah / CAPACITY_AH;
    Tester::new(tables, 1.0, 25.0)
        .hold(-0.05, seconds)
        .hold(0.0, 3600.0)
        .hold(0.05, seconds)
        .record(Kind::Ocv)
}

/// The exact spectrum of the tables' circuit.
pub fn sweep(tables: &Tables, soc: f64, temperature_c: f64) -> Sweep {
    let at = |table: &Table| table.at(soc, temperature_c, 0.0);
    let frequency_hz: Vec<f64> =
        evenly(-1.3, 3.0, 30).into_iter().map(|decades| 10_f64.powf(decades)).collect();
    let impedance = |f: &f64| {
        let arcs = tables
            .branches()
            .map(|b| at(&b.r_ohm) / Complex64::new(1.0, std::f64::consts::TAU * f * at(&b.tau_s)));
        at(&tables.r_s_ohm) + arcs.sum::<Complex64>()
    };
    let (real, imag): (Vec<f64>, Vec<f64>) =
        frequency_hz.iter().map(impedance).map(|z| (z.re, z.im)).unzip();
    let mut sweep = Sweep::new("sweep", Spectrum::new(frequency_hz, &real, &imag).unwrap());
    (sweep.soc, sweep.ambient_c) = (Some(soc), Some(temperature_c));
    sweep
}

pub fn campaign(records: impl Into<Vec<Record>>) -> Campaign {
    Campaign { records: records.into(), ..Campaign::new(ratings()) }
}

pub fn fitted(records: impl Into<Vec<Record>>, settings: &Settings) -> Characterization {
    fit(&campaign(records), settings, &Progress::default()).unwrap()
}

/// The RMS error in millivolts of fitted tables on a drive cycle of the true cell that no fit saw.
pub fn drive_error_mv(fitted: &Tables, truth: &Tables, temperature_c: f64) -> f64 {
    let [measured, mut cell] = [truth, fitted].map(|tables| Cell::new(tables, 1.0));
    let (mut measured, mut squares) = (measured, 0.0);
    for second in (0..3000).map(f64::from) {
        let current_a =
            CAPACITY_AH * (1.2 * (0.11 * second).sin() + 0.5 * (0.71 * second).sin() - 1.0);
        squares += (cell.step(1.0, current_a, temperature_c)
            - measured.step(1.0, current_a, temperature_c))
        .powi(2);
    }
    1e3 * (squares / 3000.0).sqrt()
}
