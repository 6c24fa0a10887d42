//! Reads a manifest's files, in parallel, and sorts them by what they are for.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use cellfit_fit::Progress;
use cellfit_fit::characterize::{self, Campaign, Record, Sweep};
use cellfit_ingest::Reading;
use cellfit_lab::{Series, Spectrum};
use cellfit_tables::Input;
use rayon::prelude::*;

use crate::files;
use crate::manifest::{Kind, Manifest, Names, Test};

/// Everything that a manifest names.
pub struct Loaded {
    /// What the main fit may see.
    pub campaign: Campaign,
    /// The thermal tests.
    pub thermal: Vec<Measured>,
    /// The validation records.
    pub unseen: Vec<Measured>,
    /// The files that are not for validation.
    pub inputs: Vec<Input>,
    /// What reading those files had to guess or leave out.
    pub warnings: Vec<String>,
}

/// A time record with what the manifest says of it.
pub struct Measured {
    pub name: String,
    pub series: Series,
    pub ambient_c: Option<f64>,
    pub initial_soc: Option<f64>,
    /// What reading it had to guess or leave out.
    pub warnings: Vec<String>,
}

pub fn load(manifest: &Manifest, progress: &Progress) -> Result<Loaded> {
    refuse_overlap(&manifest.tests)?;
    let files = |fitted_only: bool| {
        let wanted = move |test: &&Test| !fitted_only || test.kind != Kind::Validation;
        manifest.tests.iter().filter(wanted).flat_map(|test| &test.files)
    };
    // Where validation files lie must not show in the table file, not even through a name.
    let (fitted, all) = (Names::among(files(true)), Names::among(files(false)));
    progress.stage("Reading files", files(false).count() as u64);
    let read = |test: &Test| {
        let names = if test.kind == Kind::Validation { &all } else { &fitted };
        let mut part = Loaded::empty(manifest);
        part.read(test, names, progress).with_context(|| test.place.clone())?;
        Ok(part)
    };
    let parts: Vec<Result<Loaded>> = manifest.tests.par_iter().with_max_len(1).map(read).collect();
    let mut loaded = Loaded::empty(manifest);
    for part in parts {
        loaded.append(part?);
    }
    Ok(loaded)
}

/// A record that is both fitted and scored would flatter the tables.
fn refuse_overlap(tests: &[Test]) -> Result<()> {
    let real =
        |test: &Test| -> Vec<PathBuf> { test.files.iter().flat_map(fs::canonicalize).collect() };
    let (unseen, fitted): (Vec<_>, Vec<_>) =
        tests.iter().map(|test| (test, real(test))).partition(|p| p.0.kind == Kind::Validation);
    for (scored, files) in &unseen {
        for (other, others) in fitted.iter().filter(|(test, _)| test.reading == scored.reading) {
            if let Some(file) = files.iter().find(|file| others.contains(file)) {
                bail!(
                    "{}: {} is for validation, but is also fitted ({}); list it under one of them",
                    scored.place,
                    file.display(),
                    other.place
                );
            }
        }
    }
    Ok(())
}

/// The initial SOC of each of a test's `count` records or spectra.
fn initial_socs(test: &Test, count: usize) -> Result<Vec<Option<f64>>> {
    match test.initial_soc.len() {
        0 | 1 => Ok(vec![test.initial_soc.first().copied(); count]),
        given if given == count => Ok(test.initial_soc.iter().copied().map(Some).collect()),
        given => bail!("initial_soc has {given} values for {count} records; give one, or one each"),
    }
}

impl Loaded {
    fn empty(manifest: &Manifest) -> Self {
        Self {
            campaign: Campaign::new(manifest.cell.clone()),
            thermal: Vec::new(),
            unseen: Vec::new(),
            inputs: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn append(&mut self, other: Self) {
        self.campaign.records.extend(other.campaign.records);
        self.campaign.sweeps.extend(other.campaign.sweeps);
        self.thermal.extend(other.thermal);
        self.unseen.extend(other.unseen);
        self.inputs.extend(other.inputs);
        self.warnings.extend(other.warnings);
    }

    fn read(&mut self, test: &Test, names: &Names, progress: &Progress) -> Result<()> {
        let records = || read_records(test, names, progress);
        match test.kind {
            Kind::Pulse => self.add_records(characterize::Kind::Pulse, records()?),
            Kind::Ocv => self.add_records(characterize::Kind::Ocv, records()?),
            Kind::Discharge => self.add_records(characterize::Kind::Discharge, records()?),
            Kind::Dynamic => self.add_records(characterize::Kind::Dynamic, records()?),
            Kind::Eis => self.read_sweeps(test, names, progress)?,
            Kind::Thermal => {
                self.thermal = records()?;
                self.warnings.extend(self.thermal.iter().flat_map(named_warnings));
            }
            Kind::Validation => {
                self.unseen = records()?;
                return Ok(());
            }
        }
        for path in &test.files {
            self.inputs.push(files::input(path, &names.of(path), &test.kind.name())?);
        }
        Ok(())
    }

    fn add_records(&mut self, kind: characterize::Kind, records: Vec<Measured>) {
        for measured in records {
            self.warnings.extend(named_warnings(&measured));
            let mut record = Record::new(measured.name, kind, measured.series);
            (record.ambient_c, record.initial_soc) = (measured.ambient_c, measured.initial_soc);
            self.campaign.records.push(record);
        }
    }

    /// Analysers leave logs among their spectra, so a file that holds none is only reported,
    /// unless no file of the test holds any.
    fn read_sweeps(&mut self, test: &Test, names: &Names, progress: &Progress) -> Result<()> {
        let read = |path: &PathBuf| {
            progress.step();
            cellfit_ingest::read_spectra(path, &test.reading)
        };
        let mut readings: Vec<Result<Reading<Vec<Spectrum>>, _>> =
            test.files.iter().map(read).collect();
        if readings.iter().all(Result::is_err) {
            readings.swap_remove(0)?;
        }
        for (path, reading) in test.files.iter().zip(readings) {
            let name = names.of(path);
            match reading {
                Err(error) => self.warnings.push(format!("{name} is left out: {}", error.cause)),
                Ok(Reading { data, warnings, .. }) => {
                    self.warnings.extend(warnings.iter().map(|text| format!("{name}: {text}")));
                    let several = data.len() > 1;
                    let label = |k| if several { format!("{name} #{k}") } else { name.clone() };
                    let sweeps =
                        (1..).zip(data).map(|(k, spectrum)| Sweep::new(label(k), spectrum));
                    self.campaign.sweeps.extend(sweeps);
                }
            }
        }
        let socs = initial_socs(test, self.campaign.sweeps.len())?;
        for (sweep, soc) in self.campaign.sweeps.iter_mut().zip(socs) {
            (sweep.ambient_c, sweep.soc) = (test.ambient_c, soc);
        }
        Ok(())
    }
}

fn named_warnings(record: &Measured) -> impl Iterator<Item = String> {
    record.warnings.iter().map(|warning| format!("{}: {warning}", record.name))
}

fn read_records(test: &Test, names: &Names, progress: &Progress) -> Result<Vec<Measured>> {
    let groups: Vec<_> = test.files.chunks(if test.join { test.files.len() } else { 1 }).collect();
    let socs = initial_socs(test, groups.len())?;
    let read = |(paths, initial_soc): (&[PathBuf], Option<f64>)| {
        let Reading { data: series, warnings, .. } =
            cellfit_ingest::read_joined(paths, &test.reading)?;
        paths.iter().for_each(|_| progress.step());
        let mut name = names.of(&paths[0]);
        if let Some(part) = test.reading.variable.as_ref().or(test.reading.sheet.as_ref()) {
            name += &format!(" ({part})");
        }
        if paths.len() > 1 {
            name += &format!(" and {} more", paths.len() - 1);
        }
        Ok(Measured { name, series, ambient_c: test.ambient_c, initial_soc, warnings })
    };
    // Collected in order first, so that the same error comes out whatever the thread count.
    groups.into_par_iter().zip(socs).map(read).collect::<Vec<_>>().into_iter().collect()
}
