//! End-to-end tests: ird.
