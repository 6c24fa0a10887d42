//! The result tables.

use cellfit_fit::eis::{Analysis, Charge, Estimate, Study};

use super::inputs::{Declined, Origin};
use crate::frame::{Field, Frame};

type Spectra<'a> = [(&'a Origin, &'a Analysis)];

pub fn frames(study: &Study, origins: &[Origin], declined: &[Declined]) -> Vec<Frame<'static>> {
    let all: Vec<_> = origins.iter().zip(&study.analyses).collect();
    let (curves, peaks) = relaxation(&all);
    vec![spectra(&all, declined), points(&all), curves, peaks, arrhenius(study)]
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

fn spectra(all: &Spectra, declined: &[Declined]) -> Frame<'static> {
    let mut names = vec!["r_s_ohm", "r_surf_ohm", "tau_surf_s"];
    for (name, _) in all.iter().flat_map(|(_, analysis)| estimates(analysis)) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let estimated = names.iter().flat_map(|name| [name.to_string(), format!("{name}_se")]);
    let headers: Vec<String> = SPECTRA.map(String::from).into_iter().chain(estimated).collect();
    let mut frame = Frame::empty("spectra", &headers);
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
        frame.row(&described.into_iter().chain(numbers).collect::<Vec<_>>());
    }
    for Declined { file, reason } in declined {
        frame.row(&[file, &None::<usize>, &"declined", reason]);
    }
    frame
}

fn points(all: &Spectra) -> Frame<'static> {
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
    let mut frame = Frame::empty("points", &headers);
    for (origin, Analysis { measurement, kramers_kronig: test, fit, .. }) in all {
        let (hertz, measured) =
            (measurement.spectrum.frequency_hz(), measurement.spectrum.impedance_ohm());
        let fitted = fit.as_ref().ok().map(|fit| fit.impedance_ohm(hertz));
        let mut passes = test.iter().flat_map(|test| test.passes());
        for k in 0..hertz.len() {
            frame.row(&[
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
            ]);
        }
    }
    frame
}

/// The distributions of relaxation times, and their peaks.
fn relaxation(all: &Spectra) -> (Frame<'static>, Frame<'static>) {
    let headers = ["file", "spectrum", "tau_s", "gamma_ohm", "r_ohm"];
    let mut curves = Frame::empty("drt", &headers[..4]);
    let mut peaks = Frame::empty("peaks", &headers);
    for (Origin { file, number, .. }, analysis) in all {
        let Some(found) = &analysis.relaxation else { continue };
        for (tau_s, gamma_ohm) in found.tau_s.iter().zip(&found.gamma_ohm) {
            curves.row(&[file, number, tau_s, gamma_ohm]);
        }
        for peak in &found.peaks {
            peaks.row(&[file, number, &peak.tau_s, &peak.gamma_ohm, &peak.r_ohm]);
        }
    }
    (curves, peaks)
}

fn arrhenius(study: &Study) -> Frame<'static> {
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
    let mut frame = Frame::empty("arrhenius", &headers);
    for group in &study.arrhenius {
        let [soc, counter_ah, voltage_v] = [Charge::Soc, Charge::Counter, Charge::Voltage]
            .map(|measure| group.charge.filter(|_| study.charge == Some(measure)));
        let energies = [group.r_s_j_per_mol, group.r_surf_j_per_mol, group.tau_surf_j_per_mol];
        for (quantity, energy) in ["r_s", "r_surf", "tau_surf"].iter().zip(energies) {
            let Some(Estimate { value, standard_error, determined, .. }) = energy else { continue };
            let spectra = group.members.len();
            frame.row(&[
                &soc,
                &counter_ah,
                &voltage_v,
                &spectra,
                quantity,
                &value,
                &standard_error,
                &determined,
            ]);
        }
    }
    frame
}
