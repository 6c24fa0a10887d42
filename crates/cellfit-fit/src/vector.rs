//! Runs a loop with the widest vector instructions that the processor has.

pub(crate) use cellfit_sim::vector::widened;
