//! `cellfit eis`.

mod inputs;
mod results;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use cellfit_fit::eis::{self, Analysis, Circuit, CircuitChoice, Estimate};

use crate::files::Outputs;
use crate::reading::ReadArgs;
use crate::running;
use crate::terminal;
use inputs::Inputs;

const EXAMPLES: &str = "Examples:
  cellfit eis spectra/ -o out
  cellfit eis */EIS/*.csv --capacity 2.9 --same-circuit -o out
  cellfit eis cold.mpr warm.mpr --temperature 0,25 --soc 0.5 -o out
  cellfit eis sweep.DTA --circuit 'L0-R0-p(R1,CPE1)-p(R2-Wo1,CPE2)' -o out
  cellfit eis multisine.csv -o out";

/// Test, deconvolve and fit impedance spectra, with no starting values
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Spectra, time records of a periodic current, or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for spectra.csv, points.csv, the other tables and report.html
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The circuit, of R, C, L, CPE, W, Wo and Ws in series (-) and p(,) [default: chosen for each spectrum]
    #[arg(long)]
    circuit: Option<Circuit>,
    /// Choose one circuit for all spectra, so that its parameters can be compared
    #[arg(long, conflicts_with = "circuit")]
    same_circuit: bool,
    /// The SOC, as a fraction: one for all, one for each file or one for each spectrum
    #[arg(long, value_name = "Z,...", value_delimiter = ',', value_parser = running::fraction)]
    soc: Vec<f64>,
    /// Work the SOC out from this capacity and the files' A·h counter, which is 0 when full
    #[arg(long, value_name = "AH", value_parser = positive, conflicts_with = "soc")]
    capacity: Option<f64>,
    /// The temperature in °C, whatever the files say: one for all, for each file or each spectrum
    #[arg(long, value_name = "C,...", value_delimiter = ',', value_parser = running::celsius)]
    #[arg(allow_hyphen_values = true)]
    temperature: Vec<f64>,
    /// Leave out points below this frequency
    #[arg(long, value_name = "HZ", value_parser = positive)]
    min_frequency: Option<f64>,
    /// Leave out points above this frequency
    #[arg(long, value_name = "HZ", value_parser = positive)]
    max_frequency: Option<f64>,
    #[command(flatten)]
    read: ReadArgs,
}

fn positive(text: &str) -> Result<f64> {
    let value: f64 = text.parse()?;
    ensure!(value > 0.0 && value.is_finite(), "it must be a number above zero");
    Ok(value)
}

pub fn run(args: &Args) -> Result<()> {
    let Inputs { files, measurements, origins, declined, notices } = Inputs::read(args)?;
    notices.iter().for_each(terminal::warn);
    let choice = match &args.circuit {
        Some(circuit) => CircuitChoice::Given(circuit.clone()),
        None if args.same_circuit => CircuitChoice::ForAll,
        None => CircuitChoice::ForEach,
    };
    let study = eis::analyze(measurements, &choice, &terminal::progress());
    warn(&study.analyses);
    // A single sine gives a point, which is a result although no circuit fits it.
    let has_result = |own: &Analysis| own.fit.is_ok() || own.measurement.periods.is_some();
    ensure!(
        study.analyses.iter().any(has_result),
        "no spectrum could be fitted, for the reasons above"
    );

    if let Some(folder) = &args.output {
        let mut outputs = Outputs::sparing(&files);
        results::stage(&mut outputs, folder, &study, &origins, &declined)?;
        outputs.write(folder.join("report.html"), cellfit_report::eis_report(&study, &notices))?;
        outputs.commit()?;
    }
    terminal::print(text(&study.analyses, args.output.is_none()))
}

fn warn(analyses: &[Analysis]) {
    for analysis in analyses {
        if let Some(remarks) = analysis.remarks() {
            terminal::warn(format_args!("{}: {remarks}", analysis.measurement.name));
        }
    }
    let fits = || analyses.iter().flat_map(|own| &own.fit);
    let loose = fits().filter(|fit| fit.parameters.iter().any(|own| !own.estimate.determined));
    if let count @ 1.. = loose.count() {
        terminal::warn(format_args!(
            "{count} of {} fits have parameters that the data do not determine",
            fits().count()
        ));
    }
}

/// A value with four significant digits, and a question mark if it is not determined.
fn marked(estimate: Option<Estimate>) -> String {
    let Some(Estimate { value, determined, .. }) = estimate else { return "- ".into() };
    format!("{value:.3e}{}", if determined { ' ' } else { '?' })
}

/// A line for each spectrum, and `with_parameters` one for each of its circuit's parameters.
fn text(analyses: &[Analysis], with_parameters: bool) -> String {
    let mut text =
        String::from("   R_s Ω    R_surf Ω    τ_surf s   residual %  spectrum and circuit");
    for analysis in analyses {
        let own = analysis.resistances();
        let all = [own.map(|r| r.r_s_ohm), own.map(|r| r.r_surf_ohm), own.map(|r| r.tau_surf_s)];
        let [r_s, r_surf, tau] = all.map(marked);
        let (residual, circuit) = match &analysis.fit {
            Ok(fit) => (format!("{:.2}", 100.0 * fit.residual), fit.circuit.to_string()),
            Err(_) => ("-".into(), "no circuit".into()),
        };
        let name = &analysis.measurement.name;
        text += &format!("\n{r_s:>9} {r_surf:>11} {tau:>11} {residual:>11}  {name}  {circuit}");
        let parameters = analysis.fit.iter().flat_map(|fit| &fit.parameters);
        for eis::Parameter { name, unit, estimate, .. } in parameters.filter(|_| with_parameters) {
            let (value, error) = (marked(Some(*estimate)), estimate.standard_error);
            text += &format!("\n    {name:<8} {value:>11} ± {error:<8.1e} {unit}");
        }
    }
    text
}
