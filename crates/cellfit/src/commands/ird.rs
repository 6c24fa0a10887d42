//! `cellfit ird`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use cellfit_fit::ird::{self, Comparison, Discharge, Extras, Fit, Study, Validation};
use serde::Serialize;

use crate::distributions::{self, BUNCH_COLUMNS, FitArgs};
use crate::files::{self, Outputs};
use crate::manifest::Names;
use crate::reading::ReadArgs;
use crate::terminal;
use crate::tidy::Csv;

const EXAMPLES: &str = "\
Examples:
  cellfit ird tables.json discharge_2C.csv -o out
  cellfit ird tables.json 2C.csv half_C.csv --temperature 25 --validate 1C.csv -o out
  cellfit ird tables.json in_holder.csv --series-resistance fit --smoothing 1 -o out
  cellfit ird tables.json discharge_2C.csv --compare-methods --bunch-study -o out";

/// Find a cell's internal resistance distribution from a discharge
///
/// Writes tables.json with the distribution, distribution.csv, summary.json and report.html. A
/// cold, fast discharge from full to the lower voltage limit says most.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file of this type of cell, as `cellfit fit` writes it
    tables: PathBuf,
    /// Records that hold a discharge of one cell; all are fitted together
    #[arg(required = true, value_name = "DISCHARGE")]
    files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    fit: FitArgs,
    /// Which discharge of a record with several to fit: deepest, all, or a number from 1
    #[arg(long = "discharge", value_name = "WHICH", default_value = "deepest", value_parser = choice)]
    choice: Choice,
    /// Keep the tables' dependence on current and temperature, whatever the discharges show
    #[arg(long)]
    keep_beta: bool,
    /// Records to predict without fitting them; in lists of values for each file they come last
    #[arg(long, value_name = "FILE", num_args = 1..)]
    validate: Vec<PathBuf>,
    /// Also fit with WD, FD and FD-WI, and compare them
    #[arg(long)]
    compare_methods: bool,
    /// Also fit with 1 to 40 bunches, and show the error against their number
    #[arg(long)]
    bunch_study: bool,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone, Copy)]
enum Choice {
    Deepest,
    All,
    Number(NonZeroUsize),
}

fn choice(text: &str) -> Result<Choice> {
    match (text, text.parse()) {
        ("deepest", _) => Ok(Choice::Deepest),
        ("all", _) => Ok(Choice::All),
        (_, Ok(number)) => Ok(Choice::Number(number)),
        _ => bail!("expected `deepest`, `all` or a number from 1"),
    }
}

impl Choice {
    fn among(self, mut found: Vec<Discharge>) -> Result<Vec<Discharge>> {
        let count = found.len();
        let index = match self {
            Self::All => return Ok(found),
            Self::Number(number) if number.get() <= count => number.get() - 1,
            Self::Number(number) => {
                bail!(
                    "there is no discharge {number}, only {count}; give --discharge a lower number"
                )
            }
            Self::Deepest => (0..count)
                .max_by(|&a, &b| found[a].delivered_ah().total_cmp(&found[b].delivered_ah()))
                .unwrap_or(0),
        };
        if count > 1 && matches!(self, Self::Deepest) {
            terminal::warn(format_args!(
                "{} is fitted, the deepest of {count} discharges in its record; choose with \
                 --discharge, or fit each with `cellfit track`",
                found[index].name()
            ));
        }
        Ok(vec![found.swap_remove(index)])
    }
}

pub fn run(args: &Args) -> Result<()> {
    let paths: Vec<&PathBuf> = args.files.iter().chain(&args.validate).collect();
    let (mut settings, setups) = (args.fit.settings(), args.fit.setups(paths.len()));
    settings.fit_beta = !args.keep_beta;
    let base = files::read_tables(&args.tables)?;
    let (mut discharges, mut extras) = (Vec::new(), Extras::default());
    (extras.methods, extras.bunch_counts) = (args.compare_methods, args.bunch_study);
    let mut inputs = vec![distributions::base_input(&args.tables)?];
    let names = Names::among(paths.iter().copied());
    for (k, path) in paths.iter().enumerate() {
        let name = names.of(path);
        let place = || path.display().to_string();
        let found = ird::discharges(&name, &args.read.series(path)?, &base, &setups[k])
            .with_context(place)?;
        if k < args.files.len() {
            discharges.extend(args.choice.among(found).with_context(place)?);
            inputs.push(files::input(path, &name, "discharge")?);
        } else {
            extras.validation.extend(found);
        }
    }
    let study = ird::study(&base, &discharges, &settings, &extras, &terminal::progress())?;
    study.warnings().for_each(terminal::warn);

    let (folder, fit) = (&args.output, &study.fit);
    let mut outputs = Outputs::sparing(paths.iter().copied().chain([&args.tables]));
    outputs.write(
        folder.join("tables.json"),
        distributions::table_file(&base, fit, &settings, inputs)?,
    )?;
    let mut csv = Csv::create(&mut outputs, folder.join("distribution.csv"), &BUNCH_COLUMNS)?;
    distributions::write_bunches(&mut csv, &[], fit)?;
    csv.finish()?;
    outputs.write_json(folder.join("summary.json"), &Summary::new(&study))?;
    let report = folder.join("report.html");
    outputs.write(&report, cellfit_report::ird_report(&base.cell.name, &study))?;
    outputs.commit()?;
    terminal::print(format_args!("{}report: {}", digest(&study), report.display()))
}

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    fit: &'a Fit,
    one_bunch: &'a [Comparison],
    validation: &'a [Validation],
    methods: &'a [Fit],
    bunch_study: &'a [Fit],
}

impl<'a> Summary<'a> {
    fn new(study: &'a Study) -> Self {
        Self {
            fit: &study.fit,
            one_bunch: &study.one_bunch.discharges,
            validation: &study.validation,
            methods: &study.methods,
            bunch_study: &study.bunch_counts,
        }
    }
}

/// The main results, a line each.
fn digest(Study { fit, one_bunch, validation, .. }: &Study) -> String {
    let mut text = String::new();
    for (label, estimate, scale, unit) in [
        ("capacity", fit.metrics.capacity_ah, 1.0, " Ah"),
        ("equivalent resistance", fit.metrics.r_equivalent_ohm, 1e3, " mΩ"),
        ("highest over lowest", fit.metrics.heterogeneity_ratio, 1.0, ""),
    ] {
        let [value, low, high] = [estimate.value, estimate.low, estimate.high].map(|v| scale * v);
        let interval =
            if low < high { format!(" (95 %: {low:.3} to {high:.3})") } else { String::new() };
        text += &format!("{label}: {value:.3}{unit}{interval}\n");
    }
    let fitted = fit.discharges.iter().zip(&one_bunch.discharges).map(|pair| ("fitted", pair));
    let predicted = validation.iter().map(|v| ("predicted", (&v.multibunch, &v.one_bunch)));
    for (role, (own, single)) in fitted.chain(predicted) {
        let (name, own_mv, single_mv) = (&own.name, own.rms_mv, single.rms_mv);
        text += &format!("{role} {name}: {own_mv:.1} mV RMS ({single_mv:.1} with one bunch)\n");
    }
    text
}
