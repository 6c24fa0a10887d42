//! `ird`: a cell's internal resistance distribution from its discharges.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use cellfit_fit::ird::{self, Comparison, Discharge, Extras, Fit, Study, Validation};
use cellfit_ingest::{ReadOptions, Source};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::distributions::{self, BUNCH_COLUMNS, DistributionOptions};
use crate::error::{Context, bail, ensure_wanted, gathering};
use crate::manifest::Names;
use crate::outputs::Outputs;
use crate::{Error, Frame, Outcome, Progress, Result, TableFile, discharges, files, options};

/// What to fit, and what to compare it with.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IrdOptions {
    /// How the distribution is fitted.
    #[serde(flatten)]
    pub fit: DistributionOptions,
    /// Which discharge of a record with several to fit.
    pub discharge: DischargeChoice,
    /// Keeps the tables' dependence on current and temperature, whatever the discharges show.
    pub keep_beta: bool,
    /// Records to predict without fitting them. In lists of values for each file they come last.
    #[serde(skip)]
    pub validate: Vec<Source>,
    /// Also fits with WD, FD and FD-WI, and compares them.
    pub compare_methods: bool,
    /// Also fits with 1 to 40 bunches, and shows the error against their number.
    pub bunch_study: bool,
    /// How to read the files.
    #[serde(flatten)]
    pub read: ReadOptions,
}

/// Which discharges of a record are fitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(try_from = "Value")]
#[non_exhaustive]
pub enum DischargeChoice {
    /// The one that gives the most charge.
    #[default]
    Deepest,
    /// All of them.
    All,
    /// The one of this number.
    Number(NonZeroUsize),
}

impl FromStr for DischargeChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.parse()) {
            ("deepest", _) => Ok(Self::Deepest),
            ("all", _) => Ok(Self::All),
            (_, Ok(number)) => Ok(Self::Number(number)),
            _ => Err(Error::option("expected `deepest`, `all` or a number from 1")),
        }
    }
}

impl TryFrom<Value> for DischargeChoice {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self> {
        options::word(&value).parse()
    }
}

impl DischargeChoice {
    fn among(
        self,
        mut found: Vec<Discharge>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Discharge>> {
        let count = found.len();
        let index = match self {
            Self::All => return Ok(found),
            Self::Number(number) if number.get() <= count => number.get() - 1,
            Self::Number(number) => {
                bail!(
                    "there is no discharge {number}, only {count}; give --discharge a lower number"
                )
            }
            Self::Deepest => (0..count)
                .max_by(|&a, &b| found[a].delivered_ah().total_cmp(&found[b].delivered_ah()))
                .unwrap_or(0),
        };
        if count > 1 && matches!(self, Self::Deepest) {
            warnings.push(format!(
                "{} is fitted, the deepest of {count} discharges in its record; choose with \
                 --discharge, or fit each with `cellfit track`",
                found[index].name()
            ));
        }
        Ok(vec![found.swap_remove(index)])
    }
}

/// A cell's resistance distribution.
#[non_exhaustive]
pub struct IrdResult {
    /// The tables of this cell, as `tables.json` holds them.
    pub tables: TableFile,
    /// The fit, and what it was compared with.
    pub study: Study,
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Fits one distribution to all `sources`, which hold discharges of one cell of the type `base`.
pub fn ird(
    base: &TableFile,
    sources: &[Source],
    options: &IrdOptions,
    progress: &Progress,
) -> Result<IrdResult> {
    let all: Vec<&Source> = sources.iter().chain(&options.validate).collect();
    let (mut settings, setups) = (options.fit.settings()?, options.fit.setups(all.len())?);
    settings.fit_beta = !options.keep_beta;
    gathering(|warnings| {
        let (mut discharges, mut extras) = (Vec::new(), Extras::default());
        (extras.methods, extras.bunch_counts) = (options.compare_methods, options.bunch_study);
        let mut used = vec![base.input().clone()];
        let names = Names::among(all.iter().copied());
        for (k, source) in all.iter().enumerate() {
            let name = names.of(source);
            let found = discharges::read(source, &name, &options.read, base, &setups[k], warnings)?;
            let found = found.discharges;
            if k < sources.len() {
                discharges.extend(options.discharge.among(found, warnings).context(source)?);
                used.push(files::input(source, &name, "discharge")?);
            } else {
                extras.validation.extend(found);
            }
        }
        let study = ird::study(base, &discharges, &settings, &extras, progress);
        ensure_wanted(progress)?;
        let study = study?;
        warnings.extend(study.warnings().map(|warning| warning.to_string()));
        let tables = distributions::tables(base, &study.fit, &settings, used)?;
        let (tables, inputs) = (TableFile::new(TABLES, &tables)?, base.real_paths_with(all));
        Ok(IrdResult { tables, study, warnings: warnings.clone(), inputs })
    })
}

const TABLES: &str = "tables.json";

impl Outcome for IrdResult {
    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn frames(&self) -> Vec<Frame<'_>> {
        let mut frame = Frame::empty("distribution", &BUNCH_COLUMNS);
        distributions::add_bunches(&mut frame, &[], &self.study.fit);
        vec![frame]
    }

    fn summary(&self) -> Option<Value> {
        Some(json!(Summary::new(&self.study)))
    }

    fn report(&self) -> Option<String> {
        Some(cellfit_report::ird_report(&self.tables.cell.name, &self.study))
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("ird", &self.inputs);
        outputs.write(folder.join(TABLES), self.tables.to_json()?)?;
        outputs.write_folder(folder, self)?;
        outputs.commit()
    }
}

impl fmt::Display for IrdResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(digest(&self.study).trim_end())
    }
}

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    fit: &'a Fit,
    one_bunch: &'a [Comparison],
    validation: &'a [Validation],
    methods: &'a [Fit],
    bunch_study: &'a [Fit],
}

impl<'a> Summary<'a> {
    fn new(study: &'a Study) -> Self {
        Self {
            fit: &study.fit,
            one_bunch: &study.one_bunch.discharges,
            validation: &study.validation,
            methods: &study.methods,
            bunch_study: &study.bunch_counts,
        }
    }
}

/// The main results, a line each.
fn digest(Study { fit, one_bunch, validation, .. }: &Study) -> String {
    let mut text = format!("described by: {}\n", fit.description.words());
    for (label, estimate, scale, unit) in [
        ("capacity", fit.metrics.capacity_ah, 1.0, " Ah"),
        ("equivalent resistance", fit.metrics.r_equivalent_ohm, 1e3, " mΩ"),
        ("slow resistance", fit.metrics.r_diffusion_ohm, 1e3, " mΩ"),
        ("highest over lowest", fit.metrics.heterogeneity_ratio, 1.0, ""),
    ] {
        let [value, low, high] = [estimate.value, estimate.low, estimate.high].map(|v| scale * v);
        let interval =
            if low < high { format!(" (95 %: {low:.3} to {high:.3})") } else { String::new() };
        text += &format!("{label}: {value:.3}{unit}{interval}\n");
    }
    let fitted = fit.discharges.iter().zip(&one_bunch.discharges).map(|pair| ("fitted", pair));
    let predicted = validation.iter().map(|v| ("predicted", (&v.multibunch, &v.one_bunch)));
    for (role, (own, single)) in fitted.chain(predicted) {
        let (name, own_mv, single_mv) = (&own.name, own.rms_mv, single.rms_mv);
        text += &format!("{role} {name}: {own_mv:.1} mV RMS ({single_mv:.1} with one bunch)\n");
    }
    text
}
