//! Why a job failed.

use std::error::Error as _;
use std::fmt::{self, Display};

/// The result of a job.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failed job. Its text names the file, the place, the cause and the remedy.
#[derive(Debug)]
pub struct Error(Box<Failure>);

#[derive(Debug)]
struct Failure {
    /// From the innermost place outwards.
    places: Vec<String>,
    kind: ErrorKind,
    warnings: Vec<String>,
}

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is out of its range, or contradicts another.
    #[error("{0}")]
    Option(String),
    /// The files do not allow what was asked for, or a manifest or pack file is at fault.
    #[error("{0}")]
    Input(String),
    /// The job's [`Observer`](crate::Observer) cancelled it.
    #[error("cancelled")]
    Cancelled,
    /// A file or folder could not be read or written.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A lab file could not be read.
    #[error(transparent)]
    Read(#[from] cellfit_ingest::Error),
    /// A table of results could not be written.
    #[error(transparent)]
    Write(#[from] cellfit_ingest::WriteError),
    /// Columns do not make a measurement.
    #[error(transparent)]
    Measurement(#[from] cellfit_lab::Error),
    /// A table file is not valid.
    #[error(transparent)]
    Tables(#[from] cellfit_tables::Error),
    /// Tidy tables do not make a table file.
    #[error(transparent)]
    Import(#[from] cellfit_export::tidy::Error),
    /// The main fit failed.
    #[error(transparent)]
    Fit(#[from] cellfit_fit::characterize::Error),
    /// The thermal fit failed.
    #[error(transparent)]
    Thermal(#[from] cellfit_fit::thermal::Error),
    /// A record gives no spectrum, or a circuit is miswritten.
    #[error(transparent)]
    Impedance(#[from] cellfit_fit::eis::Error),
    /// The fit of a resistance distribution failed.
    #[error(transparent)]
    Distribution(#[from] cellfit_fit::ird::Error),
    /// A cell or pack could not be simulated.
    #[error(transparent)]
    Simulation(#[from] cellfit_sim::Error),
    /// A protocol could not be run to its end.
    #[error(transparent)]
    Protocol(#[from] cellfit_sim::protocol::Error),
    /// An export failed.
    #[error(transparent)]
    Export(#[from] cellfit_export::Error),
    /// A result has no JSON form.
    #[error(transparent)]
    Json(#[from] serde_json::Error),
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// The warnings that the job had gathered when it failed, which often explain the failure.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    pub(crate) fn input(cause: impl Display) -> Self {
        ErrorKind::Input(cause.to_string()).into()
    }

    pub(crate) fn option(cause: impl Display) -> Self {
        ErrorKind::Option(cause.to_string()).into()
    }

    /// This error, said to be at a place such as a file.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        self.0.places.push(place.to_string());
        self
    }
}

impl<K: Into<ErrorKind>> From<K> for Error {
    fn from(kind: K) -> Self {
        Self(Box::new(Failure { places: Vec::new(), kind: kind.into(), warnings: Vec::new() }))
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.places.iter().rev().try_for_each(|place| write!(formatter, "{place}: "))?;
        write!(formatter, "{}", self.0.kind)?;
        std::iter::successors(self.0.kind.source(), |&cause| cause.source())
            .try_for_each(|cause| write!(formatter, ": {cause}"))
    }
}

impl std::error::Error for Error {}

/// Says where an error arose.
pub(crate) trait Context<T> {
    fn with_context<P: Display>(self, place: impl FnOnce() -> P) -> Result<T>;

    fn context(self, place: impl Display) -> Result<T>
    where
        Self: Sized,
    {
        self.with_context(|| place)
    }
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn with_context<P: Display>(self, place: impl FnOnce() -> P) -> Result<T> {
        self.map_err(|error| error.into().at(place()))
    }
}

/// Runs a job that gathers warnings, and moves them to its result. If it fails, the error has them.
pub(crate) fn gathering<T>(job: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
    let mut warnings = Vec::new();
    job(&mut warnings).map_err(|mut error| {
        error.0.warnings.splice(0..0, warnings);
        error
    })
}

/// Fails if the job was cancelled. Whatever a fit returned since then is of no use.
pub(crate) fn ensure_wanted(progress: &crate::Progress) -> Result<()> {
    if progress.is_cancelled() { Err(ErrorKind::Cancelled.into()) } else { Ok(()) }
}

/// Returns an [`ErrorKind::Input`].
macro_rules! bail {
    ($($text:tt)+) => { return Err($crate::Error::input(format!($($text)+))) };
}

/// Returns an [`ErrorKind::Input`] unless a condition holds.
macro_rules! ensure {
    ($holds:expr, $($text:tt)+) => {
        match $holds {
            true => {}
            false => $crate::error::bail!($($text)+),
        }
    };
}

pub(crate) use {bail, ensure};
