//! Identification of battery models from pulses, discharges and impedance spectra.
