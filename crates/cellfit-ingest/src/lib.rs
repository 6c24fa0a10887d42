//! Readers for battery cycler and impedance files, and writers of tidy tables.
