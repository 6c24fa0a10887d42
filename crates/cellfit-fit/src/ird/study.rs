//! One fit with what puts it in perspective: a one-bunch model, other discharges, the other methods
//! and other numbers of bunches (Juston 2020, figures 3, 9 and 10).

use cellfit_sim::Model;
use cellfit_sim::multibunch::Multibunch;
use cellfit_tables::Tables;
use rayon::prelude::*;
use serde::Serialize;

use super::{Comparison, Discharge, Error, Fit, Method, Settings, Warning, fit};
use crate::Progress;

const METHODS: [Method; 3] = [Method::Weibull, Method::Free, Method::FreeFromWeibull];
const BUNCH_COUNTS: [usize; 10] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 40];
/// About so many rows of the bunches' currents are kept.
const HISTORY_ROWS: usize = 300;

/// What to do beside the fit itself.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Extras {
    /// Discharges to predict. They do not reach the fit.
    pub validation: Vec<Discharge>,
    /// Whether to fit with every method.
    pub methods: bool,
    /// Whether to fit with 1 to 40 bunches.
    pub bunch_counts: bool,
}

/// A discharge that was predicted and not fitted.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// The distribution's prediction.
    pub multibunch: Comparison,
    /// The one-bunch model's.
    pub one_bunch: Comparison,
    /// Reasons to doubt the comparison.
    pub warnings: Vec<Warning>,
}

/// A fit and its companions.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Study {
    /// The distribution.
    pub fit: Fit,
    /// The same fit with a single bunch: a homogeneous cell.
    pub one_bunch: Fit,
    /// Over the first discharge, the charge given and each bunch's current.
    pub bunch_currents: Vec<(f64, Vec<f64>)>,
    /// The predictions that were asked for.
    pub validation: Vec<Validation>,
    /// WD, FD and FD-WI, if they were asked for.
    pub methods: Vec<Fit>,
    /// Fits by rising number of bunches, as far as the rows allow, if they were asked for.
    pub bunch_counts: Vec<Fit>,
}

impl Study {
    /// The fit's warnings, then those about the discharges that were predicted.
    pub fn warnings(&self) -> impl Iterator<Item = &Warning> {
        self.fit.warnings.iter().chain(self.validation.iter().flat_map(|v| &v.warnings))
    }
}

/// Fits one distribution to `discharges`, and does the `extras`.
pub fn study(
    base: &Tables,
    discharges: &[Discharge],
    settings: &Settings,
    extras: &Extras,
    progress: &Progress,
) -> Result<Study, Error> {
    extras.validation.iter().try_for_each(|discharge| discharge.check(base, None))?;
    let main = fit(base, discharges, settings, progress)?;
    let variant = |method, bunches| {
        if (method, bunches) == (settings.method, settings.bunches) {
            return Ok(main.clone());
        }
        // Fewer bunches each conduct more, and lie further apart.
        let widening = (settings.bunches as f64 / bunches as f64).powi(2);
        let delta_g_max_s = settings.delta_g_max_s.map(|limit_s| widening * limit_s);
        let settings = Settings { method, bunches, delta_g_max_s, ..*settings };
        fit(base, discharges, &settings, &Progress::default())
    };
    let one_bunch = variant(settings.method, 1)?;
    let methods = METHODS.par_iter().filter(|_| extras.methods);
    let methods: Vec<_> = methods.map(|&method| variant(method, settings.bunches)).collect();
    // The number of bunches matters only where every bunch is fitted.
    let by_count =
        if settings.method == Method::Auto { Method::FreeFromWeibull } else { settings.method };
    let counts = BUNCH_COUNTS.par_iter().filter(|_| extras.bunch_counts);
    let mut counts: Vec<_> = counts.map(|&count| variant(by_count, count)).collect();
    counts.retain(|fit| !matches!(fit, Err(Error::TooFewRows { .. })));

    let (tables, homogeneous) = (main.tables(base)?, one_bunch.tables(base)?);
    let validate = |discharge: &Discharge| {
        let mut warnings = discharge.warnings.clone();
        let (delivered_ah, capacity_ah) =
            (discharge.delivered_ah(), discharge.soc * tables.cell.capacity_ah);
        if delivered_ah > capacity_ah {
            let name = discharge.name.clone();
            warnings.push(Warning::BeyondCapacity { name, delivered_ah, capacity_ah });
        }
        Ok(Validation {
            multibunch: Comparison::new(&tables, discharge, None)?,
            one_bunch: Comparison::new(&homogeneous, discharge, None)?,
            warnings,
        })
    };
    Ok(Study {
        bunch_currents: bunch_currents(&tables, &discharges[0])?,
        validation: extras.validation.iter().map(validate).collect::<Result<_, Error>>()?,
        methods: methods.into_iter().collect::<Result<_, _>>()?,
        bunch_counts: counts.into_iter().collect::<Result<_, _>>()?,
        fit: main,
        one_bunch,
    })
}

fn bunch_currents(tables: &Tables, discharge: &Discharge) -> Result<Vec<(f64, Vec<f64>)>, Error> {
    let mut cell = Multibunch::new(tables, discharge.soc)?;
    let stride = discharge.samples.len().div_ceil(HISTORY_ROWS);
    let history = discharge.samples.chunks(stride).map(|rows| {
        for row in rows {
            cell.step(row.dt_s, row.current_a, row.temperature_c);
        }
        let currents_a = cell.bunches().iter().map(|bunch| bunch.current_a).collect();
        ((discharge.soc - cell.soc()) * tables.cell.capacity_ah, currents_a)
    });
    Ok(history.collect())
}
