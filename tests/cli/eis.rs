//! End-to-end tests: eis.
