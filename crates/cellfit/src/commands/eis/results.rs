//! The result tables.

use std::path::Path;

use anyhow::Result;
use cellfit_fit::eis::{Analysis, Charge, Estimate, Study};

use super::inputs::{Declined, Origin};
use crate::files::Outputs;
use crate::tidy::{Csv, Field};

type Spectra<'a> = [(&'a Origin, &'a Analysis)];

pub fn stage(
    outputs: &mut Outputs,
    folder: &Path,
    study: &Study,
    origins: &[Origin],
    declined: &[Declined],
) -> Result<()> {
    let all: Vec<_> = origins.iter().zip(&study.analyses).collect();
    spectra(outputs, &folder.join("spectra.csv"), &all, declined)?;
    points(outputs, &folder.join("points.csv"), &all)?;
    relaxation(outputs, folder, &all)?;
    arrhenius(outputs, &folder.join("arrhenius.csv"), study)
}

const SPECTRA: [&str; 16] = [
    "file",
    "spectrum",
    "status",
    "warnings",
    "soc",
    "temperature_c",
    "counter_ah",
    "voltage_v",
    "points",
    "period_s",
    "periods",
    "kk_failed_points",
    "kk_residual",
    "circuit",
    "residual",
    "undetermined",
];

fn value_and_error(estimate: Option<Estimate>) -> [Option<f64>; 2] {
    [estimate.map(|own| own.value), estimate.map(|own| own.standard_error)]
}

/// A spectrum's estimates by the names of their columns.
fn estimates(analysis: &Analysis) -> Vec<(&str, Estimate)> {
    let derived = analysis.resistances().into_iter().flat_map(|own| {
        [("r_s_ohm", own.r_s_ohm), ("r_surf_ohm", own.r_surf_ohm), ("tau_surf_s", own.tau_surf_s)]
    });
    let parameters = analysis.fit.iter().flat_map(|fit| &fit.parameters);
    derived.chain(parameters.map(|own| (own.name.as_str(), own.estimate))).collect()
}

fn spectra(outputs: &mut Outputs, path: &Path, all: &Spectra, declined: &[Declined]) -> Result<()> {
    let mut names = vec!["r_s_ohm", "r_surf_ohm", "tau_surf_s"];
    for (name, _) in all.iter().flat_map(|(_, analysis)| estimates(analysis)) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let estimated = names.iter().flat_map(|name| [name.to_string(), format!("{name}_se")]);
    let headers: Vec<String> = SPECTRA.map(String::from).into_iter().chain(estimated).collect();
    let mut csv = Csv::create(outputs, path, &headers)?;
    for (origin, analysis) in all {
        let Analysis { measurement, kramers_kronig: test, fit, .. } = analysis;
        let (spectrum, periods) = (&measurement.spectrum, measurement.periods.as_ref());
        let (fit, estimates) = (fit.as_ref().ok(), estimates(analysis));
        let loose: Vec<&str> =
            estimates.iter().filter(|own| !own.1.determined).map(|own| own.0).collect();
        let status = match fit {
            None => "declined",
            Some(_) if analysis.warnings.is_empty() => "ok",
            Some(_) => "warning",
        };
        let described: [&dyn Field; SPECTRA.len()] = [
            &origin.file,
            &origin.number,
            &status,
            &analysis.remarks(),
            &measurement.soc,
            &spectrum.temperature_c,
            &spectrum.counter_ah,
            &spectrum.voltage_v,
            &spectrum.frequency_hz().len(),
            &periods.map(|own| own.period_s),
            &periods.map(|own| own.count),
            &test.as_ref().map(|test| test.failures()),
            &test.as_ref().map(|test| test.residual()),
            &fit.map(|fit| fit.circuit.to_string()),
            &fit.map(|fit| fit.residual),
            &loose.join(" "),
        ];
        let find = |name: &&str| estimates.iter().find(|own| own.0 == *name).map(|own| own.1);
        let numbers: Vec<Option<f64>> = names.iter().map(find).flat_map(value_and_error).collect();
        let numbers = numbers.iter().map(|number| number as &dyn Field);
        csv.row(&described.into_iter().chain(numbers).collect::<Vec<_>>())?;
    }
    for Declined { file, reason } in declined {
        let mut fields: Vec<&dyn Field> = vec![file, &"", &"declined", reason];
        fields.resize(headers.len(), &"");
        csv.row(&fields)?;
    }
    csv.finish()
}

fn points(outputs: &mut Outputs, path: &Path, all: &Spectra) -> Result<()> {
    let headers = [
        "file",
        "spectrum",
        "frequency_hz",
        "real_ohm",
        "imag_ohm",
        "uncertainty_ohm",
        "fit_real_ohm",
        "fit_imag_ohm",
        "kk_real_residual",
        "kk_imag_residual",
        "kk_passes",
    ];
    let mut csv = Csv::create(outputs, path, &headers)?;
    for (origin, Analysis { measurement, kramers_kronig: test, fit, .. }) in all {
        let (hertz, measured) =
            (measurement.spectrum.frequency_hz(), measurement.spectrum.impedance_ohm());
        let fitted = fit.as_ref().ok().map(|fit| fit.impedance_ohm(hertz));
        let mut passes = test.iter().flat_map(|test| test.passes());
        for k in 0..hertz.len() {
            csv.row(&[
                &origin.file,
                &origin.number,
                &hertz[k],
                &measured[k].re,
                &measured[k].im,
                &measurement.periods.as_ref().map(|own| own.uncertainty_ohm[k]),
                &fitted.as_ref().map(|z| z[k].re),
                &fitted.as_ref().map(|z| z[k].im),
                &test.as_ref().map(|test| test.residuals[k].re),
                &test.as_ref().map(|test| test.residuals[k].im),
                &passes.next(),
            ])?;
        }
    }
    csv.finish()
}

fn relaxation(outputs: &mut Outputs, folder: &Path, all: &Spectra) -> Result<()> {
    let headers = ["file", "spectrum", "tau_s", "gamma_ohm", "r_ohm"];
    let mut curves = Csv::create(outputs, folder.join("drt.csv"), &headers[..4])?;
    let mut peaks = Csv::create(outputs, folder.join("peaks.csv"), &headers)?;
    for (Origin { file, number, .. }, analysis) in all {
        let Some(found) = &analysis.relaxation else { continue };
        for (tau_s, gamma_ohm) in found.tau_s.iter().zip(&found.gamma_ohm) {
            curves.row(&[file, number, tau_s, gamma_ohm])?;
        }
        for peak in &found.peaks {
            peaks.row(&[file, number, &peak.tau_s, &peak.gamma_ohm, &peak.r_ohm])?;
        }
    }
    curves.finish().and(peaks.finish())
}

fn arrhenius(outputs: &mut Outputs, path: &Path, study: &Study) -> Result<()> {
    let headers = [
        "soc",
        "counter_ah",
        "voltage_v",
        "spectra",
        "quantity",
        "energy_j_per_mol",
        "energy_j_per_mol_se",
        "determined",
    ];
    let mut csv = Csv::create(outputs, path, &headers)?;
    for group in &study.arrhenius {
        let [soc, counter_ah, voltage_v] = [Charge::Soc, Charge::Counter, Charge::Voltage]
            .map(|measure| group.charge.filter(|_| study.charge == Some(measure)));
        let energies = [group.r_s_j_per_mol, group.r_surf_j_per_mol, group.tau_surf_j_per_mol];
        for (quantity, energy) in ["r_s", "r_surf", "tau_surf"].iter().zip(energies) {
            let Some(Estimate { value, standard_error, determined, .. }) = energy else { continue };
            let spectra = group.members.len();
            csv.row(&[
                &soc,
                &counter_ah,
                &voltage_v,
                &spectra,
                quantity,
                &value,
                &standard_error,
                &determined,
            ])?;
        }
    }
    csv.finish()
}
