//! The models against closed forms and conservation laws.

mod cell;
mod definition;
mod fixtures;
mod limits;
mod pack;
mod protocol;
mod runner;
mod sensors;

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
