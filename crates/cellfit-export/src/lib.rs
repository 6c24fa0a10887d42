//! Exports of cellfit tables to PyBaMM, thevenin, C, FMI, Modelica and Simscape.

mod quantity;
pub mod tidy;
