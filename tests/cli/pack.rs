//! End-to-end tests: pack.
