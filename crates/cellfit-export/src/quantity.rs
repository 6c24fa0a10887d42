//! Every table and number of a table file, by what it holds.

use cellfit_tables::{Branch, Table, Tables};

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
    UsableShare,
    Entropic,
    IrdFactor,
}

impl Quantity {
    /// The tables of which a file has at most one.
    pub(crate) const SINGLE: [Self; 6] = [
        Self::Ocv,
        Self::Series,
        Self::Hysteresis,
        Self::UsableShare,
        Self::Entropic,
        Self::IrdFactor,
    ];

    /// Whether it is part of the voltage at rest.
    pub(crate) fn is_source(self) -> bool {
        matches!(self, Self::Ocv | Self::Hysteresis)
    }

    /// Whether a refit gives it new values, and whether it may lose breakpoints.
    pub(crate) fn is_fitted(self) -> bool {
        !matches!(self, Self::UsableShare | Self::Entropic | Self::IrdFactor)
    }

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
            Self::UsableShare => "usable_capacity_share".into(),
            Self::IrdFactor => "ird_soc_factor".into(),
            Self::Entropic => "entropic_v_per_k".into(),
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
        all.extend($tables.usable_capacity.$iter().map(|u| (Quantity::UsableShare, $($borrow)+ u.share)));
        let entropic = $tables.thermal.$iter().flat_map(|t| t.entropic_v_per_k.$iter());
        all.extend(entropic.map(|table| (Quantity::Entropic, table)));
        let factor = $tables.ird.$iter().flat_map(|ird| ird.soc_factor.$iter());
        all.extend(factor.map(|table| (Quantity::IrdFactor, table)));
        all
    }};
}

/// The circuit's tables, then those of the extensions.
pub(crate) fn all(tables: &Tables) -> Vec<(Quantity, &Table)> {
    list!(tables, iter, &)
}

/// As [`all`], to change them.
pub(crate) fn all_mut(tables: &mut Tables) -> Vec<(Quantity, &mut Table)> {
    list!(tables, iter_mut, &mut)
}

/// The number of values in all tables.
pub(crate) fn count_values(tables: &Tables) -> usize {
    all(tables).iter().map(|(_, table)| table.values().len()).sum()
}

/// The branches that have a resistance somewhere.
pub(crate) fn live(tables: &Tables) -> impl Iterator<Item = &Branch> {
    tables.branches().filter(|branch| branch.r_ohm.values().iter().any(|&r| r > 0.0))
}

/// A table file always has a surface branch, so one of no resistance stands for none.
pub(crate) fn no_branch() -> Branch {
    Branch::new(0.0, 1.0)
}

/// Makes the first of `branches` the surface branch, and the others the diffusion branches.
pub(crate) fn set_branches(tables: &mut Tables, branches: Vec<Branch>) {
    let mut branches = branches.into_iter();
    tables.surface = branches.next().unwrap_or_else(no_branch);
    tables.diffusion = branches.collect();
}

/// The number of modes of the surface SOC.
pub(crate) fn mode_count(tables: &Tables) -> usize {
    tables.surface_soc.as_ref().map_or(0, |surface| surface.modes.len())
}

/// The table of ∂OCV/∂T, if there is one.
pub(crate) fn entropic(tables: &Tables) -> Option<&Table> {
    tables.thermal.as_ref()?.entropic_v_per_k.as_ref()
}

/// The ratings and every parameter that cannot be a table.
pub(crate) fn scalars(tables: &Tables) -> Vec<(&'static str, f64)> {
    let cell = &tables.cell;
    let mut scalars = vec![
        ("nominal_capacity_ah", cell.nominal_capacity_ah),
        ("capacity_ah", cell.capacity_ah),
        ("nominal_voltage_v", cell.nominal_voltage_v),
        ("voltage_min_v", cell.voltage_min_v),
        ("voltage_max_v", cell.voltage_max_v),
    ];
    scalars.extend(crate::sections::scalars(tables));
    if let Some(thermal) = &tables.thermal {
        scalars.push(("r_th_k_per_w", thermal.r_th_k_per_w));
        scalars.push(("c_th_j_per_k", thermal.c_th_j_per_k));
    }
    scalars
}
