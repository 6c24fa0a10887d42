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

/// The seconds for all rows of a simulation that `start` begins. Each lap counts with its best of
/// several runs, which keeps other work on the machine out of the figure.
fn best<S: FnMut(usize)>(runs: usize, mut start: impl FnMut() -> S) -> f64 {
    let mut laps_s = [f64::INFINITY; ROWS / LAP];
    for _ in 0..runs {
        let (mut began, mut step) = (Instant::now(), start());
        for (lap, best_s) in laps_s.iter_mut().enumerate() {
            (lap * LAP..(lap + 1) * LAP).for_each(&mut step);
            *best_s = best_s.min(began.elapsed().as_secs_f64());
            began = Instant::now();
        }
    }
    laps_s.iter().sum()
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
        let seconds = best(50, || {
            let mut runner = Runner::new(ModelKind::Tables.start(tables, 0.9).unwrap(), tables);
            let current_a = &current_a;
            move |row| {
                black_box(runner.step(
                    row as f64,
                    demand(current_a[row]),
                    20.0 + 2e-3 * row as f64,
                ));
            }
        });
        println!("  one cell, {load}: {:.0} ns a step", 1e9 * seconds / ROWS as f64);
    }
}

/// The time for an hour of power, with every temperature rising, and perhaps a record of it.
fn pack_s(design: &Design, method: Method, load: fn(usize) -> f64, recorded: bool) -> f64 {
    let cells = design.cells().len();
    let power_w: Vec<f64> = (0..ROWS).map(|row| 3.7 * cells as f64 * load(row)).collect();
    best(if cells > 1000 { 1 } else { 12 }, || {
        let mut pack = Pack::new(design, method).unwrap();
        let mut record = Record::new(design, method);
        let power_w = &power_w;
        move |row| {
            pack.temperatures_mut().iter_mut().for_each(|temperature_c| *temperature_c += 2e-3);
            let terminals = black_box(pack.step(row as f64, Demand::Power(power_w[row])));
            if recorded {
                record.add(terminals, pack.cells());
            }
        }
    })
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
        let [full, dynamic, linear] = methods.map(|method| pack_s(&design, method, load, false));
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
    let seconds = pack_s(&design, Method::Full, mission_a, true);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown");
    println!("10,000 cells for an hour, recorded: {seconds:.1} s; peak memory {}", peak.trim());
}
