//! Every table of a table file, by what it holds.

use cellfit_tables::{Table, Tables};

/// What a table holds. Branch 0 is the surface branch; modes count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Quantity {
    Ocv,
    Series,
    Resistance(usize),
    TimeConstant(usize),
    ModeGain(usize),
    ModeTimeConstant(usize),
    Hysteresis,
}

impl Quantity {
    /// The name with its unit, which for the circuit's tables is that of [`Tables::named`].
    pub(crate) fn name(self) -> String {
        match self {
            Self::Ocv => "ocv_v".into(),
            Self::Series => "r_s_ohm".into(),
            Self::Resistance(0) => "r_surf_ohm".into(),
            Self::TimeConstant(0) => "tau_surf_s".into(),
            Self::Resistance(k) => format!("r_diff{k}_ohm"),
            Self::TimeConstant(k) => format!("tau_diff{k}_s"),
            Self::ModeGain(k) => format!("mode{}_soc_per_a", k + 1),
            Self::ModeTimeConstant(k) => format!("tau_mode{}_s", k + 1),
            Self::Hysteresis => "hysteresis_v".into(),
        }
    }
}

/// Lists the tables behind `&` or `&mut`.
macro_rules! list {
    ($tables:ident, $iter:ident, $($borrow:tt)+) => {{
        let mut all = vec![
            (Quantity::Ocv, $($borrow)+ $tables.ocv_v),
            (Quantity::Series, $($borrow)+ $tables.r_s_ohm),
        ];
        let branches = std::iter::once($($borrow)+ $tables.surface).chain($tables.diffusion.$iter());
        for (k, branch) in branches.enumerate() {
            all.push((Quantity::Resistance(k), $($borrow)+ branch.r_ohm));
            all.push((Quantity::TimeConstant(k), $($borrow)+ branch.tau_s));
        }
        for (k, mode) in $tables.surface_soc.$iter().flat_map(|s| s.modes.$iter()).enumerate() {
            all.push((Quantity::ModeGain(k), $($borrow)+ mode.soc_per_a));
            all.push((Quantity::ModeTimeConstant(k), $($borrow)+ mode.tau_s));
        }
        all.extend($tables.hysteresis.$iter().map(|h| (Quantity::Hysteresis, $($borrow)+ h.magnitude_v)));
        all
    }};
}

/// The circuit's tables, then those of the extensions.
pub(crate) fn all(tables: &Tables) -> Vec<(Quantity, &Table)> {
    list!(tables, iter, &)
}
