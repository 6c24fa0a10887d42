//! Times cellfit's libraries on data in memory, as the peers are timed, and prints the seconds.
//!
//! Arguments: `simulate TABLES PROFILE` or `ird TABLES DISCHARGE`.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, bail};
use cellfit_fit::{Progress, ird};
use cellfit_ingest::{ReadOptions, read_profile, read_series};
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|a| a != "--bench").collect();
    let [job, tables, record] = &arguments[..] else { bail!("run this through tests/peers/run") };
    let tables = Tables::from_json(&std::fs::read_to_string(tables)?)?;
    let seconds = match job.as_str() {
        "simulate" => simulate(&tables, Path::new(record))?,
        "ird" => distribution(&tables, Path::new(record))?,
        _ => bail!("unknown job {job}"),
    };
    println!("{seconds}");
    Ok(())
}

/// The shortest of five runs.
fn timed<T>(work: impl Fn() -> Result<T>) -> Result<f64> {
    (0..5).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        black_box(work()?);
        Ok(best.min(start.elapsed().as_secs_f64()))
    })
}

fn simulate(tables: &Tables, path: &Path) -> Result<f64> {
    let profile = read_profile(path, &ReadOptions::default())?.data;
    timed(|| {
        let mut cell = Cell::new(tables, 0.99);
        let rows = profile.time_s().windows(2).zip(&profile.values()[1..]);
        Ok(rows
            .map(|(time_s, &amps)| cell.step(time_s[1] - time_s[0], amps, 25.0))
            .collect::<Vec<_>>())
    })
}

fn distribution(tables: &Tables, path: &Path) -> Result<f64> {
    let series = read_series(path, &ReadOptions::default())?.data;
    let mut settings = ird::Settings::default();
    settings.capacity_ah = Some(tables.cell.capacity_ah);
    settings.method = ird::Method::FreeFromWeibull;
    timed(|| {
        let discharges = ird::discharges("discharge", &series, tables, &ird::Setup::default())?;
        Ok(ird::fit(tables, &discharges, &settings, &Progress::default())?)
    })
}
