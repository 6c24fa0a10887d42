//! What a column's header means.

use super::{BOUNDS, BUNCH, BUNCH_RESISTANCE, C_TH_BOUNDS, COUNTS, Fault, MEASURED, R_TH_BOUNDS};
use crate::grid::ZERO_C_K;
use crate::quantity::Quantity;

/// The highest number that a branch or a mode may have.
pub(super) const MOST_BRANCHES: usize = 99;

const SETTINGS: [&str; 7] = [
    "nominal_capacity_ah",
    "capacity_ah",
    "nominal_voltage_v",
    "voltage_min_v",
    "voltage_max_v",
    "r_th_k_per_w",
    "c_th_j_per_k",
];

/// Endings of headers, the endings that stand for them, and what to divide the values by.
const UNITS: [(&str, &str, f64); 8] = [
    ("_mohm", "_ohm", 1e3),
    ("_ohms", "_ohm", 1.0),
    ("_mv", "_v", 1e3),
    ("_ms", "_s", 1e3),
    ("_mah", "_ah", 1e3),
    ("_degc", "_c", 1.0),
    ("soc_percent", "soc", 100.0),
    ("discharge_current_a", "current_a", -1.0),
];

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Meaning {
    /// The breakpoints of SOC (0), temperature (1) or current (2).
    Axis(usize),
    Table(Quantity),
    /// A branch's C, in place of its τ.
    Capacitance(usize),
    Setting(&'static str),
    Measured,
    /// The lower (0) or upper (1) end of the interval.
    Bound(usize),
    Bunch,
    BunchResistance,
}

/// A header's meaning and unit.
#[derive(Debug, Clone, Copy)]
pub(super) struct Header {
    pub(super) meaning: Meaning,
    divisor: f64,
    kelvin: bool,
}

/// Whether [`from_sheets`](super::from_sheets) gives a column with this header any meaning.
pub fn is_known(header: &str) -> bool {
    !matches!(Header::parse(header), Err(Fault::Unknown { .. }))
}

impl Header {
    pub(super) fn parse(header: &str) -> Result<Self, Fault> {
        let mut name = snake_case(header);
        // Other tools write "Current [A]" for a current that is positive on discharge.
        if name == "current_a" && !header.trim().eq_ignore_ascii_case(&name) {
            return Err(Fault::Sign { column: header.into() });
        }
        let kelvin = name == "temperature_k";
        let mut divisor = 1.0;
        for (ending, ours, by) in UNITS.into_iter().chain([("temperature_k", "temperature_c", 1.0)])
        {
            if let Some(stem) = name.strip_suffix(ending) {
                (name, divisor) = (format!("{stem}{ours}"), by);
            }
        }
        // A row of units repeats the unit that our names end in, as in "r_s_ohm [Ω]".
        let repeated = name
            .rsplit_once('_')
            .filter(|(stem, unit)| divisor == 1.0 && stem.ends_with(&format!("_{unit}")));
        let found = meaning(repeated.map_or(&name, |(stem, _)| stem));
        let meaning = found.ok_or_else(|| Fault::Unknown { column: header.into() })?;
        Ok(Self { meaning, divisor, kelvin })
    }

    /// An entry in our units and sign.
    pub(super) fn convert(&self, value: f64) -> f64 {
        let value = if self.kelvin { ((value - ZERO_C_K) * 1e10).round() / 1e10 } else { value };
        value / self.divisor + 0.0
    }
}

/// "R0 (mΩ)" as "r0_mohm".
fn snake_case(header: &str) -> String {
    let spelled = header.to_lowercase().replace('ω', "ohm").replace('%', " percent");
    let words = spelled.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

fn meaning(name: &str) -> Option<Meaning> {
    let fixed = [
        ("soc", Meaning::Axis(0)),
        ("temperature_c", Meaning::Axis(1)),
        ("current_a", Meaning::Axis(2)),
        ("r0_ohm", Meaning::Table(Quantity::Series)),
        (MEASURED, Meaning::Measured),
        (BOUNDS[0], Meaning::Bound(0)),
        (BOUNDS[1], Meaning::Bound(1)),
        (BUNCH, Meaning::Bunch),
        (BUNCH_RESISTANCE, Meaning::BunchResistance),
    ];
    let settings = SETTINGS
        .into_iter()
        .chain(crate::sections::KEYS)
        .chain(COUNTS)
        .chain(R_TH_BOUNDS)
        .chain(C_TH_BOUNDS);
    let mut fixed = fixed.into_iter().chain(settings.map(|key| (key, Meaning::Setting(key))));
    if let Some((_, meaning)) = fixed.find(|&(key, _)| key == name) {
        return Some(meaning);
    }
    let numbered = (0..MOST_BRANCHES).flat_map(|k| {
        use Quantity::{ModeGain, ModeTimeConstant, Resistance, TimeConstant};
        [Resistance(k), TimeConstant(k), ModeGain(k), ModeTimeConstant(k)]
    });
    let ours = Quantity::SINGLE.into_iter().chain(numbered).map(|q| (q.name(), Meaning::Table(q)));
    // Other tools number the branches from 1, the fastest first.
    let theirs = (0..MOST_BRANCHES).flat_map(|k| {
        [
            (format!("r{}_ohm", k + 1), Meaning::Table(Quantity::Resistance(k))),
            (format!("tau{}_s", k + 1), Meaning::Table(Quantity::TimeConstant(k))),
            (format!("c{}_f", k + 1), Meaning::Capacitance(k)),
        ]
    });
    ours.chain(theirs).find(|(key, _)| key == name).map(|(_, meaning)| meaning)
}

impl Meaning {
    /// The rule that `value`, in our units, breaks.
    pub(super) fn broken_rule(self, value: f64) -> Option<&'static str> {
        use Quantity::{Entropic, IrdFactor, ModeTimeConstant, Ocv, TimeConstant, UsableShare};
        let (kept, rule) = match self {
            _ if !value.is_finite() => (false, "a number"),
            Self::Axis(0) => (
                crate::grid::SOC_RANGE.contains(&value),
                "a fraction; name the column `soc_percent` if it is in per cent",
            ),
            Self::Axis(1) => (
                (-150.0..=crate::grid::HIGHEST_C).contains(&value),
                "a cell's temperature; name the column `temperature_c` or `temperature_k` by its unit",
            ),
            Self::Axis(_) | Self::Table(Ocv | Entropic) | Self::Setting(_) => return None,
            Self::Measured => (value == 0.0 || value == 1.0, "0 or 1"),
            Self::Table(TimeConstant(_) | ModeTimeConstant(_) | UsableShare | IrdFactor)
            | Self::Capacitance(_)
            | Self::BunchResistance => (value > 0.0, "above zero"),
            Self::Table(_) | Self::Bound(_) | Self::Bunch => (value >= 0.0, "zero or more"),
        };
        (!kept).then_some(rule)
    }
}
