//! Battery measurements as plain types, cut into steps, pulses and rests.
