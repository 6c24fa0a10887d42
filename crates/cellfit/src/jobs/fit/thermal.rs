//! Adds the thermal model to a fit's tables.

use cellfit_fit::characterize::{Campaign, Characterization};
use cellfit_fit::thermal::{self, Test, ThermalFit};

use crate::Result;
use crate::campaign::Measured;
use crate::error::Context;

/// Fits the thermal `tests`, which must succeed. Without any, the campaign's own records are tried.
pub fn add(
    fit: &mut Characterization,
    campaign: &Campaign,
    tests: Vec<Measured>,
) -> Result<Option<ThermalFit>> {
    let test = |measured: Measured| {
        let mut test = Test::new(measured.name, measured.data);
        (test.ambient_c, test.initial_soc) = (measured.test.ambient_c, measured.initial_soc);
        test
    };
    let found = if tests.is_empty() {
        match thermal::fit(&fit.tables, &Test::among(campaign, fit)) {
            Ok(found) => found,
            Err(thermal::Error::NoTest) => return Ok(None),
            Err(cause) => {
                fit.warnings.push(format!("the tables have no thermal model: {cause}"));
                return Ok(None);
            }
        }
    } else {
        let tests: Vec<Test> = tests.into_iter().map(test).collect();
        thermal::fit(&fit.tables, &tests).context("cannot fit the thermal test")?
    };
    fit.tables.thermal = Some(found.thermal.clone());
    Ok(Some(found))
}
