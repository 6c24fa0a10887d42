//! Reads the files of a life, and puts their discharges in order.

use std::collections::BTreeMap;

use cellfit_fit::ird::Discharge;
use cellfit_ingest::Source;
use cellfit_tables::{Input, Tables};
use rayon::prelude::*;

use super::{TrackOptions, TrackOrder};
use crate::discharges::{self, Found};
use crate::error::{bail, ensure_wanted};
use crate::manifest::Names;
use crate::{Progress, Result, files};

/// The discharges of all files.
#[derive(Default)]
pub(super) struct Gathered {
    pub(super) discharges: Vec<Discharge>,
    /// Each file that gave any, by its name.
    pub(super) origins: BTreeMap<String, Input>,
    /// Why the others gave none.
    pub(super) refusals: Vec<String>,
}

/// What came of one file.
struct File {
    name: String,
    input: Input,
    found: Found,
}

impl Gathered {
    pub(super) fn read(
        base: &Tables,
        sources: &[Source],
        options: &TrackOptions,
        progress: &Progress,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (names, setups) = (Names::among(sources), options.fit.setups(sources.len())?);
        let cycles = options.cycles_for(sources.len())?;
        progress.stage("files", sources.len() as u64);
        let read = |k: usize, warnings: &mut Vec<String>| -> Result<File> {
            ensure_wanted(progress)?;
            let (source, name) = (&sources[k], names.of(&sources[k]));
            let mut found =
                discharges::read(source, &name, &options.read, base, &setups[k], warnings)?;
            for (later, discharge) in (0_u32..).zip(&mut found.discharges) {
                discharge.age.cycles = cycles.get(k).map(|first| first + f64::from(later));
            }
            Ok(File { input: files::input(source, &name, "discharge")?, name, found })
        };
        let with_warnings = |k: usize| {
            let mut own = Vec::new();
            let file = read(k, &mut own);
            progress.step();
            (file, own)
        };
        let results: Vec<_> = (0..sources.len()).into_par_iter().map(with_warnings).collect();
        ensure_wanted(progress)?;
        let (mut all, mut files) = (Self::default(), Vec::new());
        for (result, own) in results {
            warnings.extend(own);
            match result {
                Ok(file) => files.push(file),
                Err(error) => all.refusals.push(format!("left out: {error}")),
            }
        }
        options.order.arrange(&mut files, warnings)?;
        let mut before_ah = 0.0;
        for File { name, input, mut found } in files {
            found.discharges.iter_mut().for_each(|own| own.age.throughput_ah += before_ah);
            before_ah += found.given_ah;
            all.discharges.extend(found.discharges);
            all.origins.insert(name, input);
        }
        Ok(all)
    }
}

impl TrackOrder {
    fn arrange(self, files: &mut [File], warnings: &mut Vec<String>) -> Result<()> {
        let date = |file: &File| file.found.discharges[0].age.unix_s;
        match (self, files.iter().find(|file| date(file).is_none())) {
            (Self::Date, Some(File { name, .. })) => {
                bail!("{name} has no date; give the files in their order, without --order date")
            }
            (Self::Date, None) => {
                files.sort_by(|a, b| date(a).unwrap_or(0.0).total_cmp(&date(b).unwrap_or(0.0)));
            }
            (Self::Given, Some(_)) => {}
            (Self::Given, None) => {
                let backwards = files.windows(2).find(|pair| date(&pair[1]) < date(&pair[0]));
                warnings.extend(backwards.map(|pair| {
                    format!(
                        "{} is older than {}, but is given after it; if these files are one cell's \
                         life, add --order date",
                        pair[1].name, pair[0].name
                    )
                }));
            }
        }
        Ok(())
    }
}
