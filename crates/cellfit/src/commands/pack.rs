//! `cellfit pack`.

mod file;
mod sensors;
mod summary;
mod values;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cellfit_ingest::{Field, bdf};
use cellfit_sim::pack::{Cells, Comparison, Design, Method, Moment, Pack, Record, Rule};

use crate::files::Outputs;
use crate::reading::ReadArgs;
use crate::running::{self, Row, StepArgs, Stream, TemperatureArgs};
use crate::terminal;
use file::PackFile;
use sensors::Sensors;
use summary::Summary;

const EXAMPLES: &str = "Examples:
  cellfit pack pack.toml drive.csv -o out
  cellfit pack pack.toml mission.csv -o out --method compare
  cellfit pack pack.toml drive.csv -o out --ambient 10 --format parquet --cells-every 60

`cellfit demo` writes an example to fits/demo-vtol.";

/// Run a pack of unequal cells through a current or power profile
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The pack's wiring and cells, as TOML
    pack: PathBuf,
    /// Time with the pack's current or power, positive on charge
    profile: PathBuf,
    /// The folder for pack.csv, cells.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Which cells are simulated in detail
    #[arg(long, value_enum, default_value_t = MethodArg::Full)]
    method: MethodArg,
    /// How the reduced method estimates the other cells
    #[arg(long, value_enum, default_value_t = RuleArg::Dynamic)]
    rule: RuleArg,
    /// The format of the two tables of results
    #[arg(long, default_value = "csv", value_parser = ["csv", "parquet"])]
    format: String,
    /// Write the cells on every N-th row and the last; 0 writes only the last
    #[arg(long, value_name = "N", default_value_t = 1)]
    cells_every: usize,
    #[command(flatten)]
    given: TemperatureArgs,
    #[command(flatten)]
    steps: StepArgs,
    #[command(flatten)]
    read: ReadArgs,
}

const TIMING: &str = "timing.json";

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodArg {
    /// Every cell
    Full,
    /// One cell of each parallel group
    Reduced,
    /// Both, with their differences and times; the tables of results are the full method's
    Compare,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum RuleArg {
    /// Each cell keeps its own branch voltages
    Dynamic,
    /// One settled resistance that is linear in temperature, as Vendrame published it
    Linear,
}

impl Args {
    fn methods(&self) -> Vec<Method> {
        let reduced = Method::Reduced(match self.rule {
            RuleArg::Dynamic => Rule::Dynamic,
            RuleArg::Linear => Rule::Linear,
        });
        match self.method {
            MethodArg::Full => vec![Method::Full],
            MethodArg::Reduced => vec![reduced],
            MethodArg::Compare => vec![Method::Full, reduced],
        }
    }
}

/// The pack under one method.
struct Run<'a> {
    pack: Pack<'a>,
    record: Record<'a>,
    /// The time spent in the model alone.
    spent: Duration,
}

impl<'a> Run<'a> {
    fn new(design: &'a Design<'a>, method: Method) -> Result<Self, cellfit_sim::Error> {
        let (pack, record) = (Pack::new(design, method)?, Record::new(design, method));
        Ok(Self { pack, record, spent: Duration::ZERO })
    }

    fn step(&mut self, row: &Row) -> Moment {
        let start = Instant::now();
        let terminals = self.pack.step(row.time_s, row.demand);
        self.spent += start.elapsed();
        self.record.add(terminals, self.pack.cells())
    }
}

/// What sets the cells' temperatures on each row.
enum Temperatures {
    /// Nothing: they are held, or the cells heat themselves.
    Own,
    /// The profile's column.
    Column,
    Sensors(Box<Sensors>),
}

pub fn run(args: &Args) -> Result<()> {
    let file = PackFile::read(&args.pack)?;
    let profile = args.read.profile(&args.profile)?;
    let (design, mut temperatures) = file.design(&args.given, &profile, &args.profile)?;
    let runs = args.methods().into_iter().map(|method| Run::new(&design, method));
    let mut runs =
        runs.collect::<Result<Vec<_>, _>>().with_context(|| args.pack.display().to_string())?;

    let mut outputs = Outputs::sparing(file.inputs().iter().chain([&args.profile]));
    let mut tables = Results::create(args, &mut outputs)?;
    let (mut comparison, mut stopped_s) = (Comparison::default(), None);
    let progress = terminal::progress();
    progress.stage("Simulating", args.steps.rows(&profile)?.count() as u64);
    let mut rows = args.steps.rows(&profile)?.enumerate().peekable();
    while let (Some((index, row)), None) = (rows.next(), stopped_s) {
        let mut moments = Vec::new();
        for run in &mut runs {
            temperatures.set(&row, run.pack.temperatures_mut())?;
            moments.push(run.step(&row));
        }
        if let ([full, reduced], [a, b]) = (&runs[..], &moments[..]) {
            comparison.add((a.terminals, full.pack.cells()), (b.terminals, reduced.pack.cells()));
        }
        tables.pack_row(args, &moments[0])?;
        stopped_s = (moments[0].at_limit && args.steps.stop_at_limits).then_some(row.time_s);
        let last = stopped_s.is_some() || rows.peek().is_none();
        if last || index.checked_rem(args.cells_every) == Some(0) {
            tables.cell_rows(&design, row.time_s, runs[0].pack.cells())?;
        }
        progress.step();
    }
    tables.pack.finish()?;
    tables.cells.finish()?;
    drop(progress);

    let mut summary = Summary::new(&runs, &comparison, stopped_s);
    summary.warnings.extend(args.steps.coarseness(&profile, "each cell's current"));
    summary.warnings.extend(temperatures.warning());
    summary.stage(&mut outputs, &args.output, &file, &temperatures)?;
    outputs.commit()?;
    summary.warnings.iter().for_each(terminal::warn);
    terminal::print(summary.text(&args.output))
}

impl Temperatures {
    fn set(&mut self, row: &Row, temperature_c: &mut [f64]) -> Result<()> {
        match (self, row.temperature_c) {
            (Self::Sensors(sensors), _) => sensors.set(row.time_s, temperature_c)?,
            (Self::Column, Some(column_c)) => temperature_c.fill(column_c),
            _ => {}
        }
        Ok(())
    }

    fn sensors(&self) -> Option<&Sensors> {
        if let Self::Sensors(sensors) = self { Some(sensors) } else { None }
    }

    fn warning(&self) -> Option<String> {
        self.sensors()?.warning()
    }
}

/// The two streamed tables.
struct Results {
    pack: Stream,
    cells: Stream,
}

impl Results {
    fn create(args: &Args, outputs: &mut Outputs) -> Result<Self> {
        let path = |name: &str| args.output.join(format!("{name}.{}", args.format));
        let pack = [
            bdf::TIME,
            bdf::CURRENT,
            bdf::VOLTAGE,
            bdf::POWER,
            "Lowest Cell SOC / 1",
            "Highest Cell SOC / 1",
            "Lowest Cell Voltage / V",
            "Highest Cell Voltage / V",
            "Lowest Cell Temperature / degC",
            "Highest Cell Temperature / degC",
        ];
        let mut cells =
            vec![Field::float("time_s"), Field::integer("series"), Field::integer("parallel")];
        cells.extend(["current_a", "soc", "voltage_v", "temperature_c"].map(Field::float));
        let results = Self {
            pack: Stream::create(outputs, &path("pack"), &pack.map(Field::float))?,
            cells: Stream::create(outputs, &path("cells"), &cells)?,
        };
        outputs.retire(args.output.join(TIMING));
        Ok(results)
    }

    fn pack_row(&mut self, args: &Args, moment: &Moment) -> Result<()> {
        let Moment { terminals: pack, soc, voltage_v, temperature_c, .. } = *moment;
        let whole = [pack.time_s, pack.current_a, pack.voltage_v, pack.current_a * pack.voltage_v];
        let values = [&whole[..], &soc, &voltage_v, &temperature_c].concat();
        running::ensure_finite(&values, &args.profile, pack.time_s)?;
        self.pack.row(&values)
    }

    fn cell_rows(&mut self, design: &Design, time_s: f64, cells: &Cells) -> Result<()> {
        let Cells { current_a, soc, voltage_v, temperature_c, .. } = cells;
        (0..soc.len()).try_for_each(|k| {
            let place = design.place(k);
            let (series, parallel) = (place.series as f64, place.parallel as f64);
            self.cells.row(&[
                time_s,
                series,
                parallel,
                current_a[k],
                soc[k],
                voltage_v[k],
                temperature_c[k],
            ])
        })
    }
}
