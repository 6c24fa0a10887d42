//! From files to measurements. A file that gives none is noted, and the rest go on.

use std::path::{Path, PathBuf};

use cellfit_fit::eis::Measurement;
use cellfit_ingest::{Content, Data, Source};
use rayon::prelude::*;

use super::EisOptions;
use crate::error::{bail, ensure};
use crate::{Error, Result, lab_files, names};

/// Where a measurement came from.
pub struct Origin {
    pub file: String,
    /// The file's index among all files.
    index: usize,
    /// The spectrum's number within the file, from 1.
    pub number: usize,
}

/// A file that gave no spectrum.
pub struct Declined {
    pub file: String,
    pub reason: String,
}

#[derive(Default)]
pub struct Inputs {
    pub files: Vec<Source>,
    pub measurements: Vec<Measurement>,
    /// One for each measurement.
    pub origins: Vec<Origin>,
    pub declined: Vec<Declined>,
    /// The declined files and the readers' warnings, in the order of the files.
    pub notices: Vec<String>,
}

/// The source itself, or the lab files in and below it if it is a folder.
fn files_at(source: &Source) -> Result<Vec<Source>> {
    let Some(path) = source.file().filter(|path| path.is_dir()) else {
        return Ok(vec![source.clone()]);
    };
    let files = lab_files::below(path)?;
    ensure!(
        !files.is_empty(),
        "{} holds no file; name the folder with the spectra",
        path.display()
    );
    Ok(files.iter().map(Source::from).collect())
}

/// The one temperature in the name of a file or of the nearest folders around it.
fn named_temperature(part: Option<&str>, path: &Path) -> Option<f64> {
    const NEAREST: usize = 4;
    let near: PathBuf = path.iter().skip(path.iter().count().saturating_sub(NEAREST)).collect();
    match names::temperatures(part, &near)[..] {
        [celsius] => Some(celsius.into()),
        _ => None,
    }
}

/// A file's measurements, and the reader's warnings.
fn measure(file: &Source, options: &EisOptions) -> Result<(Vec<Measurement>, Vec<String>)> {
    // A file that holds both spectra and a time series is here for its spectra.
    let spectra =
        (options.read.content != Some(Content::Series)).then(|| file.read_spectra(&options.read));
    let (data, part, mut warnings) = match spectra {
        Some(Ok(reading)) => (Data::Spectra(reading.data), reading.part, reading.warnings),
        _ => {
            let reading = file.read(&options.read).map_err(|error| Error::input(error.cause))?;
            (reading.data, reading.part, reading.warnings)
        }
    };
    let mut measurements: Vec<Measurement> = match data {
        Data::Spectra(spectra) => {
            let several = spectra.len() > 1;
            let name =
                |number| if several { format!("{file} #{number}") } else { file.to_string() };
            (1..).zip(spectra).map(|(number, own)| Measurement::new(name(number), own)).collect()
        }
        Data::Series(series) => vec![Measurement::from_record(file.to_string(), &series)?],
        _ => bail!("the file holds neither a spectrum nor a record of both current and voltage"),
    };
    let named_c = named_temperature(part.as_deref(), file.path());
    for own in &mut measurements {
        own.spectrum.temperature_c = own.spectrum.temperature_c.or(named_c);
        own.keeps_outliers = !options.read.repairs();
    }
    let range_hz =
        options.min_frequency_hz.unwrap_or(0.0)..=options.max_frequency_hz.unwrap_or(f64::INFINITY);
    let kept: Vec<Measurement> =
        measurements.iter().filter_map(|own| own.within(&range_hz)).collect();
    ensure!(!kept.is_empty(), "no point lies between --min-frequency and --max-frequency");
    if kept.len() < measurements.len() {
        warnings.push("some spectra have no point between the frequencies given".into());
    }
    Ok((kept, warnings))
}

impl Inputs {
    pub fn read(sources: &[Source], options: &EisOptions) -> Result<Self> {
        let files = sources.iter().map(files_at).collect::<Result<Vec<_>>>()?.concat();
        let read: Vec<_> = files.par_iter().map(|file| measure(file, options)).collect();
        let mut inputs = Self::default();
        for (index, (source, read)) in files.iter().zip(read).enumerate() {
            let file = source.to_string();
            match read {
                Ok((measurements, warnings)) => {
                    inputs
                        .notices
                        .extend(warnings.iter().map(|warning| format!("{file}: {warning}")));
                    let origin = |number| Origin { file: file.clone(), index, number };
                    inputs.origins.extend((1..=measurements.len()).map(origin));
                    inputs.measurements.extend(measurements);
                }
                Err(reason) => {
                    inputs.notices.push(format!("{file} is left out: {reason}"));
                    inputs.declined.push(Declined { file, reason: reason.to_string() });
                }
            }
        }
        inputs.files = files;
        inputs.place(options)?;
        Ok(inputs)
    }

    /// A flag's value for each measurement.
    fn for_each_spectrum(&self, flag: &str, values: &[f64]) -> Result<Vec<Option<f64>>> {
        let (files, spectra) = (self.files.len(), self.origins.len());
        Ok(match values.len() {
            0 | 1 => vec![values.first().copied(); spectra],
            count if count == files => {
                self.origins.iter().map(|own| Some(values[own.index])).collect()
            }
            count if count == spectra => values.iter().copied().map(Some).collect(),
            count => bail!(
                "{flag} has {count} values for {files} files with {spectra} spectra; \
                 give one for all, one for each file or one for each spectrum"
            ),
        })
    }

    /// Gives each measurement the SOC and temperature that the flags ask for.
    fn place(&mut self, options: &EisOptions) -> Result<()> {
        let socs = self.for_each_spectrum("--soc", &options.soc)?;
        let temperatures = self.for_each_spectrum("--temperature", &options.temperature_c)?;
        for ((own, soc), temperature_c) in self.measurements.iter_mut().zip(socs).zip(temperatures)
        {
            own.spectrum.temperature_c = temperature_c.or(own.spectrum.temperature_c);
            own.soc = soc;
            let Some(capacity_ah) = options.capacity_ah else { continue };
            let counted = own.spectrum.counter_ah.map(|counter_ah| 1.0 + counter_ah / capacity_ah);
            own.soc = counted.filter(|soc| (-0.05..=1.05).contains(soc));
            let cause = match counted {
                _ if own.soc.is_some() => continue,
                Some(soc) => format!("its A·h counter and --capacity give an SOC of {soc:.2}"),
                None => "it has no A·h counter".into(),
            };
            self.notices
                .push(format!("{}: the SOC is left open, since {cause}; give --soc", own.name));
        }
        Ok(())
    }
}
