//! The table file's extensions, as exports see them. A new one is added here and in
//! [`quantity`](crate::quantity), and then to each target that can hold it.

use cellfit_tables::{CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables, UsableCapacity};

use crate::quantity::{Quantity, mode_count};

/// An optional section that changes the voltage.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extension {
    SurfaceSoc,
    UsableCapacity,
    CoreHeating,
    Hysteresis,
}

/// The pieces of a table file, by name.
pub(crate) trait Pieces {
    type Error;

    /// Whether any of these is there.
    fn has(&self, keys: &[&'static str], quantities: &[Quantity]) -> bool;
    fn number(&self, key: &'static str) -> Result<f64, Self::Error>;
    fn table(&self, quantity: Quantity) -> Result<Table, Self::Error>;
    /// The pairs of tables numbered from 0 up to the highest number given.
    fn pairs(&self, kinds: [fn(usize) -> Quantity; 2]) -> Result<Vec<(Table, Table)>, Self::Error>;
}

const CORE_R: &str = "core_r_k_per_w";
const CORE_TAU: &str = "core_tau_s";
const RATE: &str = "hysteresis_rate";
/// The names of the extensions' single numbers.
pub(crate) const KEYS: [&str; 3] = [CORE_R, CORE_TAU, RATE];

impl Extension {
    pub(crate) const ALL: [Self; 4] =
        [Self::SurfaceSoc, Self::UsableCapacity, Self::CoreHeating, Self::Hysteresis];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::SurfaceSoc => "surface SOC",
            Self::UsableCapacity => "usable capacity",
            Self::CoreHeating => "core heating",
            Self::Hysteresis => "hysteresis",
        }
    }

    pub(crate) fn is_in(self, tables: &Tables) -> bool {
        match self {
            Self::SurfaceSoc => mode_count(tables) > 0,
            Self::UsableCapacity => tables.usable_capacity.is_some(),
            Self::CoreHeating => tables.core_heating.is_some(),
            Self::Hysteresis => tables.hysteresis.is_some(),
        }
    }

    pub(crate) fn remove_from(self, tables: &mut Tables) {
        match self {
            Self::SurfaceSoc => tables.surface_soc = None,
            Self::UsableCapacity => tables.usable_capacity = None,
            Self::CoreHeating => tables.core_heating = None,
            Self::Hysteresis => tables.hysteresis = None,
        }
    }
}

/// The single numbers of the extensions that `tables` have.
pub(crate) fn scalars(tables: &Tables) -> Vec<(&'static str, f64)> {
    let core =
        tables.core_heating.iter().flat_map(|c| [(CORE_R, c.r_k_per_w), (CORE_TAU, c.tau_s)]);
    core.chain(tables.hysteresis.iter().map(|section| (RATE, section.rate))).collect()
}

/// Gives `tables` each extension of which there is a piece.
pub(crate) fn assemble<P: Pieces>(pieces: &P, tables: &mut Tables) -> Result<(), P::Error> {
    let modes = pieces.pairs([Quantity::ModeGain, Quantity::ModeTimeConstant])?;
    let modes: Vec<_> = modes.into_iter().map(|(gain, tau_s)| SocMode::new(gain, tau_s)).collect();
    tables.surface_soc = (!modes.is_empty()).then(|| SurfaceSoc::new(modes));
    tables.usable_capacity = pieces.table(Quantity::UsableShare).ok().map(UsableCapacity::new);
    if pieces.has(&[CORE_R, CORE_TAU], &[]) {
        tables.core_heating =
            Some(CoreHeating::new(pieces.number(CORE_R)?, pieces.number(CORE_TAU)?));
    }
    if pieces.has(&[RATE], &[Quantity::Hysteresis]) {
        let magnitude_v = pieces.table(Quantity::Hysteresis)?;
        tables.hysteresis = Some(Hysteresis::new(magnitude_v, pieces.number(RATE)?));
    }
    Ok(())
}
