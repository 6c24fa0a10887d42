//! The speed of cell and pack simulation, without reading or writing files.
//! `-- --small` leaves out the packs of 10,000 cells.

#[allow(dead_code)]
#[path = "../tests/physics/fixtures.rs"]
mod fixtures;

use std::hint::black_box;
use std::time::Instant;

use cellfit_sim::pack::{Design, Method, Pack, Record, Rule, Topology};
use cellfit_sim::{Demand, ModelKind, Runner};
use cellfit_tables::Tables;

/// An hour at 1 Hz.
const ROWS: usize = 3600;

/// Rows that are timed together.
const LAP: usize = 60;

/// The time for all rows. Each lap counts with its best of several runs, which keeps other work on
/// the machine out of the figure.
#[derive(Clone, Copy)]
struct Laps([f64; ROWS / LAP]);

impl Laps {
    const NONE: Self = Self([f64::INFINITY; ROWS / LAP]);

    fn run(&mut self, mut step: impl FnMut(usize)) {
        for (lap, best_s) in self.0.iter_mut().enumerate() {
            let began = Instant::now();
            (lap * LAP..(lap + 1) * LAP).for_each(&mut step);
            *best_s = best_s.min(began.elapsed().as_secs_f64());
        }
    }

    fn seconds(self) -> f64 {
        self.0.iter().sum()
    }
}

/// One cell's current in a mission whose load changes every minute.
fn mission_a(row: usize) -> f64 {
    [-5.0, -1.5, -2.0, 0.0, -1.0, 1.0][row / 60 % 6]
}

/// One cell's current in a drive cycle whose load changes on every row.
fn drive_a(row: usize) -> f64 {
    -1.4 + 2.5 * (0.11 * row as f64).sin() + 1.5 * (0.83 * row as f64).sin()
}

fn cell(tables: &Tables) {
    let current_a: Vec<f64> = (0..ROWS).map(drive_a).collect();
    let watts: fn(f64) -> Demand = |current_a| Demand::Power(3.7 * current_a);
    let cases = [("current", Demand::Current as _), ("power", watts)];
    for (load, demand) in cases {
        let mut laps = Laps::NONE;
        for _ in 0..50 {
            let mut runner = Runner::new(ModelKind::Tables.start(tables, 0.9).unwrap(), tables);
            laps.run(|row| {
                let temperature_c = 20.0 + 2e-3 * row as f64;
                black_box(runner.step(row as f64, demand(current_a[row]), temperature_c));
            });
        }
        let seconds = laps.seconds();
        println!("  one cell, {load}: {:.0} ns a step", 1e9 * seconds / ROWS as f64);
    }
}

/// Runs an hour of power, with every temperature rising, and perhaps a record of it.
fn pack(laps: &mut Laps, design: &Design, method: Method, load: fn(usize) -> f64, recorded: bool) {
    let cells = design.cells().len() as f64;
    let power_w: Vec<f64> = (0..ROWS).map(|row| 3.7 * cells * load(row)).collect();
    let (mut pack, mut record) = (Pack::new(design, method).unwrap(), Record::new(design, method));
    laps.run(|row| {
        pack.temperatures_mut().iter_mut().for_each(|temperature_c| *temperature_c += 2e-3);
        let terminals = black_box(pack.step(row as f64, Demand::Power(power_w[row])));
        if recorded {
            record.add(terminals, pack.cells());
        }
    });
}

fn packs(tables: &Tables, large: bool) {
    let mission: (&str, fn(usize) -> f64) = ("mission", mission_a);
    for (series, parallel, (name, load)) in
        [(6, 11, mission), (6, 11, ("drive cycle", drive_a)), (100, 100, mission)]
    {
        if series * parallel > 1000 && !large {
            continue;
        }
        let design = fixtures::uneven(tables, Topology::Pcm, series, parallel);
        let methods = [Method::Full, Method::Reduced(Rule::Dynamic), Method::Reduced(Rule::Linear)];
        let mut laps = [Laps::NONE; 3];
        // The methods take turns, so that each meets the machine in the same state.
        for _ in 0..if series * parallel > 1000 { 1 } else { 25 } {
            for (laps, method) in laps.iter_mut().zip(methods) {
                pack(laps, &design, method, load, false);
            }
        }
        let [full, dynamic, linear] = laps.map(Laps::seconds);
        println!(
            "  {series}s{parallel}p, {name}: full {:.1} million cell-steps a second; reduced takes \
             {:.0} % less time, or {:.0} % with the linear rule",
            1e-6 * (series * parallel * ROWS) as f64 / full,
            100.0 * (1.0 - dynamic / full),
            100.0 * (1.0 - linear / full),
        );
    }
}

fn main() {
    let large = !std::env::args().any(|argument| argument == "--small");
    let (plain, extended) = (fixtures::plain(), fixtures::extended());
    for (name, tables) in
        [("the papers' circuit", &plain), ("five branches, all extensions", &extended)]
    {
        println!("{name}");
        cell(tables);
        packs(tables, large);
    }
    if !large {
        return;
    }
    let design = fixtures::uneven(&extended, Topology::Pcm, 100, 100);
    let mut laps = Laps::NONE;
    pack(&mut laps, &design, Method::Full, mission_a, true);
    let seconds = laps.seconds();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown");
    println!("10,000 cells for an hour, recorded: {seconds:.1} s; peak memory {}", peak.trim());
}
