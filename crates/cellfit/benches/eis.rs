//! Times the analysis of the Panasonic 18650PF spectra (Kollmeyer, doi:10.17632/wykht8y7tg.1) on
//! one thread. `tests/peers/impedance_py.py` times impedance.py on the same spectra.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use cellfit_fit::eis::{self, Circuit};
use cellfit_ingest::{ReadOptions, read_spectra};
use cellfit_lab::{Spectrum, median};

const FILES: &str = "../../../shared/data/cells/panasonic-18650pf/*/EIS/*EIS0*.csv";
/// The one aborted sweep has fewer points.
const LEAST_POINTS: usize = 41;

/// Prints the shortest of five runs over all spectra, with the median residual if there is one.
fn time(name: &str, spectra: &[Spectrum], work: impl Fn(&Spectrum) -> Option<f64>) {
    let (mut best_s, mut residual) = (f64::INFINITY, None);
    for _ in 0..5 {
        let start = Instant::now();
        residual = median(spectra.iter().filter_map(|spectrum| black_box(work(spectrum))));
        best_s = best_s.min(start.elapsed().as_secs_f64());
    }
    let residual = residual.map(|share| format!(", median residual {:.2} %", 100.0 * share));
    println!("{name:<36} {:6.1} ms{}", 1e3 * best_s, residual.unwrap_or_default());
}

fn main() -> Result<()> {
    let mut spectra = Vec::new();
    for path in glob::glob(FILES)? {
        spectra.extend(read_spectra(&path?, &ReadOptions::default())?.data);
    }
    spectra.retain(|spectrum| spectrum.frequency_hz().len() >= LEAST_POINTS);
    if spectra.is_empty() {
        println!("skipped: no file matches {FILES}");
        return Ok(());
    }
    println!("{} spectra", spectra.len());
    for tail in ["W1", "CPE3", "Wo1"] {
        let circuit: Circuit = format!("L0-R0-p(R1,CPE1)-p(R2,CPE2)-{tail}").parse()?;
        time(&circuit.to_string(), &spectra, |own| {
            Some(eis::fit_circuit(own, &circuit).ok()?.residual)
        });
    }
    time("choice of the circuit", &spectra, |own| Some(eis::choose_circuit(own).ok()?.residual));
    time("Kramers-Kronig test", &spectra, |own| Some(eis::kramers_kronig(own).ok()?.residual()));
    time("relaxation times", &spectra, |own| black_box(eis::relaxation_times(own).ok()).and(None));
    Ok(())
}
