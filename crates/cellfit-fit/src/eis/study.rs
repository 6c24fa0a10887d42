//! A batch of spectra, analysed together.

use rayon::prelude::*;

use super::analysis::{Analysis, Charge, Measurement};
use super::arrhenius::{self, Arrhenius};
use super::circuit::Circuit;
use super::fit::fit_circuit;
use super::kramers_kronig::kramers_kronig;
use super::relaxation::relaxation_times;
use super::select::choose_circuit;
use super::{comparable, diagnosis, outliers};
use crate::Progress;

/// Which circuit to fit.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum CircuitChoice {
    /// For each spectrum, the one that [`choose_circuit`] prefers.
    #[default]
    ForEach,
    /// Of the circuits so chosen, the one with the lowest criterion summed over all spectra.
    ForAll,
    /// This one.
    Given(Circuit),
}

/// The analyses of a batch of spectra.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Study {
    /// One for each measurement, in their order.
    pub analyses: Vec<Analysis>,
    /// The measure by which the spectra are placed, if any is known.
    pub charge: Option<Charge>,
    /// Activation energies, by rising charge.
    pub arrhenius: Vec<Arrhenius>,
}

impl Study {
    /// The warnings about all spectra in a few lines: one for each kind, which names the first few
    /// spectra that have it. [`Analysis::remarks`] has the detail.
    pub fn warnings(&self) -> Vec<String> {
        diagnosis::summary(&self.analyses)
    }
}

/// Tests, deconvolves and fits every spectrum. One that cannot be fitted does not stop the others.
pub fn analyze(
    measurements: Vec<Measurement>,
    choice: &CircuitChoice,
    progress: &Progress,
) -> Study {
    progress.stage("fitting spectra", measurements.len() as u64);
    let analyze = |measurement: Measurement| {
        let whole = &measurement.spectrum;
        let outliers = if measurement.keeps_outliers { Vec::new() } else { outliers::find(whole) };
        let spectrum = &outliers::without(whole, &outliers);
        let fit = match choice {
            CircuitChoice::Given(circuit) => fit_circuit(spectrum, circuit),
            CircuitChoice::ForEach | CircuitChoice::ForAll => choose_circuit(spectrum),
        };
        let (kramers_kronig, relaxation) =
            (kramers_kronig(whole).ok(), relaxation_times(spectrum).ok());
        progress.step();
        Analysis { measurement, kramers_kronig, outliers, relaxation, fit, warnings: Vec::new() }
    };
    let mut analyses: Vec<Analysis> = measurements.into_par_iter().map(analyze).collect();
    match choice {
        CircuitChoice::ForEach => {}
        CircuitChoice::ForAll => comparable::share_circuit(&mut analyses),
        CircuitChoice::Given(_) => comparable::keep_order(&mut analyses),
    }
    for index in 0..analyses.len() {
        let warnings = diagnosis::warnings(&analyses[index], &analyses);
        analyses[index].warnings.extend(warnings);
    }
    let charge = Charge::best(&analyses);
    Study { arrhenius: arrhenius::energies(&analyses, charge), charge, analyses }
}
