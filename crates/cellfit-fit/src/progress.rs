//! How a fit tells its caller where it is.

use std::sync::Arc;

use argmin::core::observers::Observe;
use argmin::core::{KV, State};

/// Hears of a fit's progress, from any thread.
pub trait Observer: Send + Sync {
    /// A new stage begins, with at most `steps` steps.
    fn stage(&self, name: &str, steps: u64);

    /// One step of the stage is done.
    fn step(&self);

    /// Whether the work is no longer wanted. A fit then ends early, with a result that is of no use.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// A shared [`Observer`], or by default none.
#[derive(Clone, Default)]
pub struct Progress(Option<Arc<dyn Observer>>);

impl Progress {
    /// Progress that goes to `observer`.
    pub fn to(observer: impl Observer + 'static) -> Self {
        Self(Some(Arc::new(observer)))
    }

    /// Announces a stage of at most `steps` steps.
    pub fn stage(&self, name: &str, steps: u64) {
        if let Some(observer) = &self.0 {
            observer.stage(name, steps);
        }
    }

    /// Announces that a step is done.
    pub fn step(&self) {
        if let Some(observer) = &self.0 {
            observer.step();
        }
    }

    /// Whether the observer wants the work to stop.
    pub fn is_cancelled(&self) -> bool {
        self.0.as_ref().is_some_and(|observer| observer.is_cancelled())
    }
}

/// Passes a solver's iterations on as steps, and ends it when it is cancelled.
pub(crate) struct Iterations(pub(crate) Progress);

impl<I: State> Observe<I> for Iterations {
    fn observe_iter(&mut self, _: &I, _: &KV) -> Result<(), argmin::core::Error> {
        self.0.step();
        if self.0.is_cancelled() { Err(argmin::core::Error::msg("cancelled")) } else { Ok(()) }
    }
}
