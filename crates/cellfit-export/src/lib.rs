//! Exports of cellfit tables to PyBaMM, thevenin, C, FMI, Modelica and Simscape.
