//! The files of each target, from tables that it can hold.

pub(crate) mod c;
pub(crate) mod fmu;
mod mat;
pub(crate) mod modelica;
pub(crate) mod pybamm;
pub(crate) mod simscape;
pub(crate) mod thevenin;

use cellfit_tables::Table;

/// For targets that divide by a resistance: no value below a nano-ohm.
fn above_zero(r_ohm: &Table) -> Table {
    r_ohm.map(|r| r.max(1e-9))
}
