//! The files of each target, from tables that it can hold.

pub(crate) mod c;
mod fmu;
mod mat;
mod modelica;
mod pybamm;
mod simscape;
mod thevenin;

use cellfit_tables::{Table, Tables};

use crate::text::Origin;
use crate::{Error, File, Options, Target};

/// The files of `target` for the `held` tables, which were made from the `full` ones.
pub(crate) fn files(
    target: Target,
    held: &Tables,
    full: &Tables,
    origin: &Origin,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<File>, Error> {
    Ok(match target {
        Target::Pybamm => pybamm::files(held, full, origin)?,
        Target::Thevenin => thevenin::files(held, origin)?,
        Target::C => {
            c::files(held, origin, options.identifier.as_deref().unwrap_or(c::IDENTIFIER)).into()
        }
        Target::Fmu => vec![fmu::file(held, origin, options, warnings)?],
        Target::Modelica => modelica::files(held, origin),
        Target::Simscape => simscape::equivalent_circuit_files(held, origin)?,
        Target::SimscapeTable => simscape::table_based_files(held, origin)?,
        Target::Csv | Target::Parquet => Vec::new(),
    })
}

/// For targets that divide by a resistance: no value below a nano-ohm.
fn above_zero(r_ohm: &Table) -> Table {
    r_ohm.map(|r| r.max(1e-9))
}
