//! Times one distribution's fit, and `cellfit track` on 1,000 discharges.
//!
//!     cargo bench --bench ageing
//!
//! Discharges are simulated from the demo's tables: 2C, about 1,750 rows, 0.2 mV of noise.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use cellfit_fit::{Progress, ird};
use cellfit_lab::Series;
use cellfit_sim::Model;
use cellfit_sim::multibunch::Multibunch;
use cellfit_tables::{Ird, Tables};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const DISCHARGES: u32 = 1000;

/// The `cycle`-th discharge of a cell that ages, as time, current, voltage and temperature.
fn discharge(base: &Tables, cycle: u32) -> Result<Vec<[f64; 4]>> {
    let age = f64::from(cycle) / f64::from(DISCHARGES);
    let mut cell = base.clone();
    cell.cell.capacity_ah *= 1.0 - 0.1 * age;
    let quantile = |i: u32| (-(1.0 - (f64::from(i) + 0.5) / 20.0).ln()).powf(0.55);
    cell.ird = Some(Ird::new((0..20).map(|i| 0.045 + 0.02 * age + 0.055 * quantile(i)).collect()));
    let (mut model, mut noise) =
        (Multibunch::new(&cell, 1.0)?, ChaCha8Rng::seed_from_u64(cycle.into()));
    let (current_a, mut rows) = (-2.0 * base.cell.nominal_capacity_ah, Vec::new());
    for second in (0..).map(f64::from) {
        let temperature_c = 15.0 + 0.012 * second;
        let voltage_v = model.step(second.min(1.0), current_a, temperature_c);
        if voltage_v < base.cell.voltage_min_v {
            break;
        }
        let noise_v = 2e-4 * noise.sample::<f64, _>(StandardNormal);
        rows.push([second, current_a, voltage_v + noise_v, temperature_c]);
    }
    Ok(rows)
}

fn time_fit(base: &Tables) -> Result<()> {
    let (mut times, mut row_count) = (Vec::new(), 0);
    let mut settings = ird::Settings::default();
    settings.method = ird::Method::FreeFromWeibull;
    for cycle in 0..41 {
        let rows = discharge(base, cycle)?;
        let [time_s, current_a, voltage_v, temperature_c] =
            [0, 1, 2, 3].map(|k| rows.iter().map(|row| row[k]).collect());
        let series = Series::new(time_s, current_a, voltage_v)?.with_temperature(temperature_c)?;
        let start = Instant::now();
        let found = ird::discharges("", &series, base, &ird::Setup::default())?;
        let fit = ird::fit(base, &found, &settings, &Progress::default())?;
        times.push(start.elapsed());
        ensure!(fit.rms_mv() < 0.25, "the fit left {} mV", fit.rms_mv());
        row_count = rows.len();
    }
    times.sort();
    println!(
        "FD-WI with intervals, 20 bunches, {row_count} rows: median {:.1?}",
        times[times.len() / 2]
    );
    Ok(())
}

/// The most memory that a running process has held, where Linux tells.
fn peak_kb(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

fn time_track(tables: &Path, base: &Tables) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let mut files = Vec::new();
    for cycle in 0..DISCHARGES {
        let mut text =
            "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC\n".to_owned();
        for [time_s, current_a, voltage_v, temperature_c] in discharge(base, cycle)? {
            writeln!(text, "{time_s},{current_a},{voltage_v:.6},{temperature_c:.2}")?;
        }
        files.push(format!("{cycle:04}.csv"));
        std::fs::write(folder.path().join(&files[files.len() - 1]), text)?;
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_cellfit"));
    command.current_dir(&folder).arg("track").arg(tables).args(&files).args(["-o", "out"]);
    let (start, mut child, mut peak) =
        (Instant::now(), command.stdout(Stdio::null()).spawn()?, None);
    while child.try_wait()?.is_none() {
        peak = peak.max(peak_kb(child.id()));
        std::thread::sleep(Duration::from_millis(5));
    }
    ensure!(child.wait()?.success(), "track failed");
    let memory = peak.map_or("unknown".into(), |kb| format!("{} MB", kb / 1024));
    println!("track, {DISCHARGES} discharges: {:.1?}, peak memory {memory}", start.elapsed());
    Ok(())
}

fn main() -> Result<()> {
    let tables = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../data/ageing/tables.json");
    let base = Tables::from_json(&std::fs::read_to_string(&tables)?)?;
    time_fit(&base)?;
    time_track(&tables, &base)
}
