//! Runs a job on other threads, while the caller's thread shows progress and watches for Ctrl-C.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use cellfit::{ErrorKind, Observer, Progress};
use cellfit_ingest::Cause;
use pyo3::marker::Ungil;
use pyo3::prelude::*;

pyo3::import_exception!(cellfit._errors, FileError);
pyo3::import_exception!(cellfit._errors, InputError);
pyo3::import_exception!(cellfit._errors, InternalError);
pyo3::import_exception!(cellfit._errors, OptionError);

/// How often Python hears of progress and gets to handle signals.
const TICK: Duration = Duration::from_millis(100);
/// So long a cancelled job is waited for. After that it winds down unattended.
const GRACE: Duration = Duration::from_secs(1);
/// As much as a program's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// A Python function of the stage's name, the steps done and the steps in all.
pub type Callback<'py> = Option<Bound<'py, PyAny>>;

#[derive(Default)]
struct State {
    stage: Mutex<(String, u64)>,
    done: AtomicU64,
    cancelled: AtomicBool,
}

struct Watcher(Arc<State>);

impl Observer for Watcher {
    fn stage(&self, name: &str, steps: u64) {
        *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner) = (name.into(), steps);
        self.0.done.store(0, Relaxed);
    }

    fn step(&self) {
        self.0.done.fetch_add(1, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }
}

impl State {
    /// Lets Python handle signals and show progress. An exception from either ends the job.
    fn attend(&self, py: Python, callback: &Callback) -> PyResult<()> {
        py.check_signals()?;
        let (name, steps) = self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone();
        match callback.as_ref().filter(|_| !name.is_empty()) {
            Some(callback) => callback.call1((name, self.done.load(Relaxed), steps)).map(drop),
            None => Ok(()),
        }
    }
}

/// Works without the interpreter lock.
pub fn unlocked<T: Ungil>(py: Python, work: impl Ungil + FnOnce() -> T) -> T {
    py.allow_threads(work)
}

/// Runs a job to its end or to an exception in Python. A panic becomes an `InternalError`.
pub fn run<T: Send + 'static>(
    py: Python,
    callback: &Callback,
    job: impl FnOnce(&Progress) -> cellfit::Result<T> + Send + 'static,
) -> PyResult<T> {
    // The threads of rayon's global pool would be missing in a process that `multiprocessing` forks.
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|cause| InternalError::new_err(cause.to_string()))?;
    let (state, (sender, mut receiver)) = (Arc::new(State::default()), mpsc::channel());
    let progress = Progress::to(Watcher(state.clone()));
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| job(&progress))))));
    let mut wait = |time| {
        let receiver = &mut receiver;
        unlocked(py, move || receiver.recv_timeout(time))
    };
    loop {
        match wait(TICK) {
            Ok(Ok(result)) => return result.map_err(|error| exception(&error)),
            Ok(Err(panic)) => return Err(bug(&*panic)),
            Err(RecvTimeoutError::Disconnected) => return Err(bug(&"the job vanished")),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(interruption) = state.attend(py, callback) {
            state.cancelled.store(true, Relaxed);
            drop(wait(GRACE));
            return Err(interruption);
        }
    }
}

fn bug(panic: &dyn Any) -> PyErr {
    let text = panic.downcast_ref::<&str>().copied();
    let text = text.or(panic.downcast_ref::<String>().map(String::as_str)).unwrap_or("a panic");
    InternalError::new_err(format!("a fault in cellfit itself ({text}); please report it"))
}

/// The exception for an error, with the error's message and the warnings before it.
pub fn exception(error: &cellfit::Error) -> PyErr {
    let arguments = (error.to_string(), error.warnings().to_vec());
    match error.kind() {
        ErrorKind::Option(_) => OptionError::new_err(arguments),
        ErrorKind::Io(_) | ErrorKind::Write(_) => FileError::new_err(arguments),
        ErrorKind::Read(read) if matches!(read.cause, Cause::Io(_)) => {
            FileError::new_err(arguments)
        }
        _ => InputError::new_err(arguments),
    }
}
