//! Reasons to distrust what was made of a spectrum.

use std::fmt;

/// A reason to distrust what was made of a spectrum.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// Some points fail the Kramers-Kronig test.
    Inconsistent {
        /// How many.
        points: usize,
        /// The lowest and the highest frequency among them.
        range_hz: [f64; 2],
    },
    /// The circuit does not describe the spectrum.
    PoorFit {
        /// The fit's relative residual.
        residual: f64,
    },
    /// The solver stopped before it had converged.
    NotConverged,
    /// Im Z is positive at the lowest frequencies.
    Inductive,
    /// The sweep covers far fewer decades than the others that begin at the same frequency.
    Aborted {
        /// The last frequency measured.
        last_hz: f64,
    },
    /// Unlike arcs fit clearly better in another order than in the rest of the series.
    ArcOrder,
    /// Some points are far from what all the others imply, and are left out of the fit.
    Outliers {
        /// How many.
        points: usize,
        /// The lowest and the highest frequency among them.
        range_hz: [f64; 2],
    },
    /// The spectrum turns inductive again below its arcs, which no chosen circuit can follow.
    InductiveLoop {
        /// Where the loop begins.
        below_hz: f64,
    },
}

impl Warning {
    /// What several spectra with this warning do.
    pub(super) fn of_several(&self) -> &'static str {
        match self {
            Self::Inconsistent { .. } => "have points that fail the Kramers-Kronig test",
            Self::PoorFit { .. } => "have a residual above 2 %",
            Self::NotConverged => "have a fit that had not converged",
            Self::Inductive => "have a positive Im Z at low frequency, which may be −Im Z",
            Self::Aborted { .. } => "end early, and may be aborted",
            Self::ArcOrder => "have their arcs in another order than the rest",
            Self::Outliers { .. } => "have outliers, which are left out of the fit",
            Self::InductiveLoop { .. } => "have an inductive loop at low frequency",
        }
    }
}

fn hertz(frequency_hz: f64) -> String {
    let decimals = (2.0 - frequency_hz.log10().floor()).max(0.0) as usize;
    format!("{frequency_hz:.decimals$} Hz")
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Inconsistent { points: 1, range_hz: [at_hz, _] } => {
                write!(f, "the point at {} fails the Kramers-Kronig test", hertz(at_hz))
            }
            Self::Inconsistent { points, range_hz } => {
                let [low, high] = range_hz.map(hertz);
                write!(f, "{points} points from {low} to {high} fail the Kramers-Kronig test")
            }
            Self::PoorFit { residual } => {
                write!(f, "the circuit misses the spectrum by {:.1} %", 100.0 * residual)
            }
            Self::NotConverged => write!(f, "the fit had not converged when it stopped"),
            Self::Inductive => {
                write!(f, "Im Z is positive at low frequency; its column may hold −Im Z")
            }
            Self::Aborted { last_hz } => {
                write!(f, "the sweep ends early, at {}, and may be aborted", hertz(last_hz))
            }
            Self::Outliers { points: 1, range_hz: [at_hz, _] } => {
                write!(f, "the point at {} is an outlier and is left out of the fit", hertz(at_hz))
            }
            Self::Outliers { points, range_hz } => {
                let [low, high] = range_hz.map(hertz);
                write!(f, "{points} outliers from {low} to {high} are left out of the fit")
            }
            Self::InductiveLoop { below_hz } => write!(
                f,
                "the spectrum has an inductive loop below {}, which a cell at rest does not show; \
                 R_s and R_surf may include its resistance",
                hertz(below_hz)
            ),
            Self::ArcOrder => write!(f, "the arcs are in another order than in the other spectra"),
        }
    }
}
