//! Finding the warnings about each spectrum, and summing them up over a batch.

use cellfit_lab::{Spectrum, extent, median};

use super::analysis::Analysis;
use super::warning::Warning;
use crate::solver::Stop;

/// A fit is poor if its residual is above this, and well above the Kramers-Kronig test's too.
const POOR_RESIDUAL: f64 = 0.02;
/// A solver may stall on rounding errors when the residual is below this.
const EXACT_RESIDUAL: f64 = 1e-6;

/// The lowest and the highest of some frequencies.
fn range(frequency_hz: &[f64]) -> [f64; 2] {
    extent(frequency_hz.iter().copied())
}

fn is_inductive(spectrum: &Spectrum) -> bool {
    let [low, high] = range(spectrum.frequency_hz());
    let points = spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm());
    let lower_half = points.filter(|(f, _)| **f * **f <= low * high);
    median(lower_half.map(|(_, z)| z.arg())).is_some_and(|phase| phase > 0.01)
}

/// The highest frequency of a run of inductive points below the capacitive arcs. Re Z falls along a
/// loop, which tells it from a spectrum that is upside down.
fn inductive_loop(spectrum: &Spectrum) -> Option<f64> {
    const LEAST_PHASE: f64 = 0.01;
    let mut points: Vec<_> = spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm()).collect();
    points.sort_by(|a, b| b.0.total_cmp(a.0));
    let arcs = points.iter().position(|(_, z)| z.arg() < -LEAST_PHASE)?;
    let found = points[arcs..].windows(3).find(|run| {
        run.iter().all(|(_, z)| z.arg() > LEAST_PHASE)
            && run[2].1.re < (1.0 - LEAST_PHASE) * run[0].1.re
    });
    found.map(|run| *run[0].0)
}

fn is_aborted(spectrum: &Spectrum, all: &[Analysis]) -> bool {
    let decades = |spectrum: &Spectrum| {
        let [low, high] = range(spectrum.frequency_hz());
        (high / low).log10()
    };
    let start_hz = spectrum.frequency_hz()[0];
    let swept = all.iter().filter(|other| other.measurement.periods.is_none());
    let peers = swept
        .map(|other| &other.measurement.spectrum)
        .filter(|other| (other.frequency_hz()[0] / start_hz - 1.0).abs() < 0.01);
    median(peers.map(decades)).is_some_and(|usual| decades(spectrum) < usual - 1.0)
}

/// The warnings about one of `all` analyses.
pub(super) fn warnings(analysis: &Analysis, all: &[Analysis]) -> Vec<Warning> {
    let spectrum = &analysis.measurement.spectrum;
    let frequency_hz = spectrum.frequency_hz();
    let mut warnings = Vec::new();
    if analysis.measurement.periods.is_none() && is_aborted(spectrum, all) {
        warnings.push(Warning::Aborted { last_hz: frequency_hz[frequency_hz.len() - 1] });
    }
    if !analysis.outliers.is_empty() {
        let left_out: Vec<f64> = analysis.outliers.iter().map(|&at| frequency_hz[at]).collect();
        warnings.push(Warning::Outliers { points: left_out.len(), range_hz: range(&left_out) });
    }
    let passes = analysis.kramers_kronig.iter().flat_map(|test| test.passes()).enumerate();
    let failed = passes.filter(|(at, passes)| !passes && !analysis.outliers.contains(at));
    let failed: Vec<f64> = failed.map(|(at, _)| frequency_hz[at]).collect();
    if !failed.is_empty() {
        warnings.push(Warning::Inconsistent { points: failed.len(), range_hz: range(&failed) });
    }
    if let Ok(fit) = &analysis.fit {
        let consistent = analysis.kramers_kronig.as_ref().filter(|test| test.failures() == 0);
        if fit.residual > POOR_RESIDUAL.max(2.0 * consistent.map_or(0.0, |test| test.residual())) {
            warnings.push(Warning::PoorFit { residual: fit.residual });
        }
        if fit.stop != Stop::Converged && fit.residual > EXACT_RESIDUAL {
            warnings.push(Warning::NotConverged);
        }
        if let Some(below_hz) = inductive_loop(&analysis.fitted_points()) {
            warnings.push(Warning::InductiveLoop { below_hz });
        } else if is_inductive(spectrum) {
            warnings.push(Warning::Inductive);
        }
    }
    warnings
}

/// One line for each kind of warning among the analyses.
pub(super) fn summary(analyses: &[Analysis]) -> Vec<String> {
    const NAMED: usize = 3;
    // For each kind, in order of first appearance: what several have, and each spectrum's own text.
    let mut kinds: Vec<(&str, Vec<(&str, String)>)> = Vec::new();
    for analysis in analyses {
        let failure = analysis.fit.as_ref().err();
        let failure =
            failure.map(|error| ("have no circuit", format!("no circuit is fitted: {error}")));
        let own =
            analysis.warnings.iter().map(|warning| (warning.of_several(), warning.to_string()));
        for (kind, text) in own.chain(failure) {
            let at = kinds.iter().position(|(known, _)| *known == kind).unwrap_or(kinds.len());
            kinds.extend((at == kinds.len()).then(|| (kind, Vec::new())));
            kinds[at].1.push((&analysis.measurement.name, text));
        }
    }
    let line = |(kind, found): &(&str, Vec<(&str, String)>)| match &found[..] {
        [(name, text)] => format!("{name}: {text}"),
        _ => {
            let names: Vec<&str> = found.iter().take(NAMED).map(|(name, _)| *name).collect();
            let more = found.len() - names.len();
            let more = if more > 0 { format!(" and {more} more") } else { String::new() };
            format!(
                "{} of {} spectra {kind}: {}{more}",
                found.len(),
                analyses.len(),
                names.join(", ")
            )
        }
    };
    kinds.iter().map(line).collect()
}
