//! Tests of the main fit on simulated cells whose answers are known.

mod derivatives;
mod features;
mod lab;
mod physics;
mod recovery;
mod stability;
mod subsets;
mod verdict;
