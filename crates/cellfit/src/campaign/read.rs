//! Reads a manifest's files, in parallel.

use cellfit_fit::Progress;
use cellfit_ingest::{Reading, Source};
use cellfit_lab::Spectrum;
use cellfit_tables::CellInfo;
use rayon::prelude::*;

use super::{Campaign, Measured, checks, exclusions};
use crate::Result;
use crate::error::{Context, bail, ensure_wanted};
use crate::manifest::{Kind, Manifest, Names, Test};

/// What one test's files hold.
#[derive(Default)]
struct Contents<'a> {
    records: Vec<Measured<'a>>,
    spectra: Vec<Measured<'a, Spectrum>>,
    left_out: Vec<String>,
}

/// Every measurement, in the manifest's order.
pub fn all<'a>(
    manifest: &'a Manifest,
    progress: &Progress,
    warnings: &mut Vec<String>,
) -> Result<Campaign<'a>> {
    // Where validation files lie must not show in the table file, not even through a name.
    let (fitted, all) = (manifest.fitted_names(), Names::among(manifest.sources()));
    progress.stage("Reading files", manifest.sources().count() as u64);
    let read = |test: &'a Test| {
        let contents = match test.kind {
            Kind::Eis => spectra(test, &fitted, progress),
            Kind::Validation => records(test, &manifest.cell, &all, progress),
            _ => records(test, &manifest.cell, &fitted, progress),
        };
        contents.context(&test.place)
    };
    // Collected in order first, so that the same error comes out whatever the thread count.
    let parts: Vec<_> = manifest.tests.par_iter().with_max_len(1).map(read).collect();
    ensure_wanted(progress)?;
    let mut campaign = Campaign::default();
    for (test, part) in manifest.tests.iter().zip(parts) {
        let Contents { records, spectra, left_out } = part?;
        exclusions::check(test, &records).context(&test.place)?;
        warnings.extend(left_out);
        campaign.spectra.extend(spectra);
        match test.kind {
            Kind::Thermal => campaign.thermal.extend(records),
            Kind::Validation => campaign.unseen.extend(records),
            _ => campaign.records.extend(records),
        }
    }
    Ok(campaign)
}

/// The initial SOC of each of a test's `count` records or spectra.
fn initial_socs(test: &Test, count: usize) -> Result<Vec<Option<f64>>> {
    match test.initial_soc.len() {
        0 | 1 => Ok(vec![test.initial_soc.first().copied(); count]),
        given if given == count => Ok(test.initial_soc.iter().copied().map(Some).collect()),
        given => bail!("initial_soc has {given} values for {count} records; give one, or one each"),
    }
}

fn records<'a>(
    test: &'a Test,
    cell: &CellInfo,
    names: &Names,
    progress: &Progress,
) -> Result<Contents<'a>> {
    let size = if test.join { test.files.len().max(1) } else { 1 };
    let groups: Vec<_> = test.files.chunks(size).collect();
    let socs = initial_socs(test, groups.len())?;
    let read = |(sources, initial_soc): (&[Source], Option<f64>)| {
        ensure_wanted(progress)?;
        let Reading { data, warnings, .. } = checks::read_record(sources, test, cell)?;
        sources.iter().for_each(|_| progress.step());
        let mut name = names.of(&sources[0]);
        if let Some(part) = test.reading.variable.as_ref().or(test.reading.sheet.as_ref()) {
            name += &format!(" ({part})");
        }
        if sources.len() > 1 {
            name += &format!(" and {} more", sources.len() - 1);
        }
        Ok(Measured { name, data, test, initial_soc, warnings })
    };
    let records: Vec<Result<_>> = groups.into_par_iter().zip(socs).map(read).collect();
    Ok(Contents { records: records.into_iter().collect::<Result<_>>()?, ..Contents::default() })
}

/// Analysers leave logs among their spectra, so a file that holds none is only reported, unless no
/// file of the test holds any.
fn spectra<'a>(test: &'a Test, names: &Names, progress: &Progress) -> Result<Contents<'a>> {
    let read = |source: &Source| {
        progress.step();
        source.read_spectra(&test.reading)
    };
    let mut readings: Vec<_> = test.files.iter().map(read).collect();
    if !readings.is_empty() && readings.iter().all(Result::is_err) {
        readings.swap_remove(0)?;
    }
    let mut contents = Contents::default();
    for (source, reading) in test.files.iter().zip(readings) {
        let file = names.of(source);
        match reading {
            Err(error) => contents.left_out.push(format!("{file} is left out: {}", error.cause)),
            Ok(Reading { data: spectra, mut warnings, .. }) => {
                let several = spectra.len() > 1;
                contents.spectra.extend((1..).zip(spectra).map(|(number, data)| Measured {
                    name: if several { format!("{file} #{number}") } else { file.clone() },
                    data,
                    test,
                    initial_soc: None,
                    warnings: std::mem::take(&mut warnings),
                }));
            }
        }
    }
    let socs = initial_socs(test, contents.spectra.len())?;
    contents.spectra.iter_mut().zip(socs).for_each(|(spectrum, soc)| spectrum.initial_soc = soc);
    Ok(contents)
}
