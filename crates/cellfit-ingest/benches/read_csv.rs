//! Reads CSV files of one to ten million rows, and prints the speed and the peak memory.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Instant;

use cellfit_ingest::{ReadOptions, bdf, read_series};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const COLUMNS: [&str; 4] = [bdf::TIME, bdf::CURRENT, bdf::VOLTAGE, bdf::SURFACE_TEMPERATURE];

/// A simulated square wave at 10 Hz, with the digits that a cycler logs.
fn write(path: &Path, rows: u32) -> Outcome<()> {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "{}", COLUMNS.join(","))?;
    for row in 0..rows {
        let (time_s, ripple) = (0.1 * f64::from(row), f64::from(row % 97) * 1e-5);
        let current_a = if row / 300 % 2 == 0 { -2.9 } else { 2.9 } + ripple;
        let (voltage_v, temperature_c) = (3.7 + 0.03 * current_a, 25.0 + 100.0 * ripple);
        writeln!(file, "{time_s:.3},{current_a:.5},{voltage_v:.5},{temperature_c:.5}")?;
    }
    Ok(file.flush()?)
}

/// The most memory that this process has held, where Linux tells it.
fn peak_mb() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kib.parse::<f64>().ok()? * 1024.0 / 1e6)
}

fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("long.csv");
    println!("      rows  file MB  seconds  MB/s  ns/row  columns MB  peak MB");
    for rows in [1_000_000, 3_000_000, 10_000_000] {
        write(&path, rows)?;
        let mut seconds = f64::INFINITY;
        for _ in 0..3 {
            let start = Instant::now();
            let series = read_series(&path, &ReadOptions::default())?.data;
            seconds = seconds.min(start.elapsed().as_secs_f64());
            assert_eq!(series.rows(), rows as usize);
        }
        let file_mb = fs::metadata(&path)?.len() as f64 / 1e6;
        let columns_mb = f64::from(rows) * 8.0 * COLUMNS.len() as f64 / 1e6;
        let (speed, pace_ns) = (file_mb / seconds, seconds * 1e9 / f64::from(rows));
        let peak_mb = peak_mb().unwrap_or(f64::NAN);
        println!(
            "{rows:10} {file_mb:8.0} {seconds:8.3} {speed:5.0} {pace_ns:7.0} {columns_mb:11.0} {peak_mb:8.0}"
        );
    }
    Ok(())
}
