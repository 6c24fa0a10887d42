//! `eis`: impedance spectra tested, deconvolved and fitted.

mod inputs;
mod results;

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_fit::eis::{self, Analysis, Circuit, CircuitChoice, Estimate, Study};
use cellfit_ingest::{ReadOptions, Source};
use serde::Deserialize;

use crate::error::{ensure, ensure_wanted, gathering};
use crate::outputs::Outputs;
use crate::{Frame, Outcome, Progress, Result, files, names, options};
use inputs::{Declined, Inputs, Origin};

/// How spectra are placed and fitted.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EisOptions {
    /// The circuit; by default one is chosen for each spectrum.
    #[serde(deserialize_with = "options::parsed")]
    pub circuit: Option<Circuit>,
    /// Chooses one circuit for all spectra, so that its parameters can be compared.
    pub same_circuit: bool,
    /// The SOC: one for all, one for each file or one for each spectrum.
    #[serde(deserialize_with = "options::several")]
    pub soc: Vec<f64>,
    /// Works the SOC out from this capacity and the files' A·h counter, which is 0 when full.
    #[serde(alias = "capacity")]
    pub capacity_ah: Option<f64>,
    /// The temperature, whatever the files say: one for all, for each file or for each spectrum.
    #[serde(alias = "temperature", deserialize_with = "options::several")]
    pub temperature_c: Vec<f64>,
    /// Points below this frequency are left out.
    #[serde(alias = "min_frequency")]
    pub min_frequency_hz: Option<f64>,
    /// Points above this frequency are left out.
    #[serde(alias = "max_frequency")]
    pub max_frequency_hz: Option<f64>,
    /// How to read the files.
    #[serde(flatten)]
    pub read: ReadOptions,
}

impl EisOptions {
    fn validate(&self) -> Result<()> {
        options::fraction("--soc", self.soc.iter().copied())?;
        options::celsius("--temperature", self.temperature_c.iter().copied())?;
        options::positive("--capacity", self.capacity_ah)?;
        options::positive("--min-frequency", self.min_frequency_hz)?;
        options::positive("--max-frequency", self.max_frequency_hz)?;
        options::exclusive(
            "--soc",
            "--capacity",
            !self.soc.is_empty() && self.capacity_ah.is_some(),
        )?;
        options::exclusive(
            "--circuit",
            "--same-circuit",
            self.circuit.is_some() && self.same_circuit,
        )
    }
}

/// What was made of each spectrum. The alternate form, `{:#}`, also shows the circuits' parameters.
#[non_exhaustive]
pub struct EisResult {
    /// Each spectrum's analysis, and the trends among them.
    pub study: Study,
    origins: Vec<Origin>,
    declined: Vec<Declined>,
    /// The warnings of reading.
    notices: Vec<String>,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Tests, deconvolves and fits spectra, time records of a periodic current, or folders of them.
pub fn eis(sources: &[Source], options: &EisOptions, progress: &Progress) -> Result<EisResult> {
    options.validate()?;
    gathering(|warnings| {
        let Inputs { files, measurements, origins, declined, notices } =
            Inputs::read(sources, options)?;
        *warnings = folded(&notices);
        let choice = match &options.circuit {
            Some(circuit) => CircuitChoice::Given(circuit.clone()),
            None if options.same_circuit => CircuitChoice::ForAll,
            None => CircuitChoice::ForEach,
        };
        let study = eis::analyze(measurements, &choice, progress);
        ensure_wanted(progress)?;
        warn(&study, warnings);
        // A single sine gives a point, which is a result although no circuit fits it.
        let has_result = |own: &Analysis| own.fit.is_ok() || own.measurement.periods.is_some();
        ensure!(
            study.analyses.iter().any(has_result),
            "no spectrum could be fitted, for the reasons above"
        );
        let (warnings, inputs) = (warnings.clone(), files::real_paths(&files));
        Ok(EisResult { study, origins, declined, notices, warnings, inputs })
    })
}

impl Outcome for EisResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        results::frames(&self.study, &self.origins, &self.declined)
    }

    fn report(&self) -> Option<String> {
        Some(cellfit_report::eis_report(&self.study, &self.notices))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("eis", &self.inputs);
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

impl fmt::Display for EisResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&text(&self.study.analyses, formatter.alternate()))
    }
}

/// One line for the files of which the same is said.
fn folded(notices: &[String]) -> Vec<String> {
    const LEFT_OUT: &str = " is left out";
    let split = |notice| str::split_once(notice, ": ").unwrap_or(("", notice));
    let named =
        notices.iter().map(|notice| split(notice)).map(|(name, text)| (name.to_owned(), text));
    let line = |(names, text): (Vec<String>, &str)| match &names[..] {
        [name] => format!("{name}: {text}"),
        _ => {
            let files: Vec<&str> =
                names.iter().map(|name| name.trim_end_matches(LEFT_OUT)).collect();
            let fate = if names[0].ends_with(LEFT_OUT) { " are left out" } else { "" };
            format!("{}{fate}: {text}", names::first_few(&files))
        }
    };
    names::grouped(named).into_iter().map(line).collect()
}

fn warn(study: &Study, warnings: &mut Vec<String>) {
    warnings.extend(study.warnings());
    let analyses = &study.analyses;
    let fits = || analyses.iter().flat_map(|own| &own.fit);
    let loose = fits().filter(|fit| fit.parameters.iter().any(|own| !own.estimate.determined));
    if let count @ 1.. = loose.count() {
        warnings.push(format!(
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
