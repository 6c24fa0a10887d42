//! The optional sections of the table file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Table;

/// An internal resistance distribution, for the multibunch model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ird {
    /// Each bunch's high-frequency resistance at -1C and 25 °C, ascending.
    pub r_hf_ohm: Vec<f64>,
    /// A factor on every bunch's resistance, over SOC. With it the multibunch model reads the
    /// circuit's tables at the cell's SOC, as the table model does, and without it at 50 %.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub soc_factor: Option<Table>,
}

impl Ird {
    /// A distribution from its ascending resistances.
    pub fn new(r_hf_ohm: Vec<f64>) -> Self {
        Self { r_hf_ohm, soc_factor: None }
    }
}

/// The lumped thermal model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Thermal {
    /// Thermal resistance from the cell's surface to the air.
    pub r_th_k_per_w: f64,
    /// Heat capacity.
    pub c_th_j_per_k: f64,
    /// The 95 % interval of the thermal resistance, if it was fitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub r_th_interval_k_per_w: Option<[f64; 2]>,
    /// The 95 % interval of the heat capacity, if it was fitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub c_th_interval_j_per_k: Option<[f64; 2]>,
    /// ∂OCV/∂T, which adds the reversible heat I·T·∂OCV/∂T.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entropic_v_per_k: Option<Table>,
}

impl Thermal {
    /// A thermal model from its two parameters.
    pub fn new(r_th_k_per_w: f64, c_th_j_per_k: f64) -> Self {
        Self {
            r_th_k_per_w,
            c_th_j_per_k,
            r_th_interval_k_per_w: None,
            c_th_interval_j_per_k: None,
            entropic_v_per_k: None,
        }
    }
}

/// One mode of diffusion in the electrode's particles: τ·dx/dt = g·I − x.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SocMode {
    /// g, the settled SOC offset for each ampere.
    pub soc_per_a: Table,
    /// τ.
    pub tau_s: Table,
}

impl SocMode {
    /// A mode from its gain and time constant.
    pub fn new(soc_per_a: Table, tau_s: Table) -> Self {
        Self { soc_per_a, tau_s }
    }
}

/// Makes the OCV and the circuit's tables follow the SOC at the particles' surface: the mean SOC
/// plus the modes. The modes' own tables are read at the mean SOC.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SurfaceSoc {
    /// The modes, which add up.
    pub modes: Vec<SocMode>,
}

impl SurfaceSoc {
    /// A surface SOC from its modes.
    pub fn new(modes: Vec<SocMode>) -> Self {
        Self { modes }
    }
}

/// Makes the cell reach its end sooner, or later, at some temperatures: every table is read at
/// 1 − (1 − SOC)/k(T). The SOC itself still counts charge against `capacity_ah`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UsableCapacity {
    /// k, the share of `capacity_ah` that the cell gives: a table over temperature alone.
    pub share: Table,
}

impl UsableCapacity {
    /// A usable capacity from its share.
    pub fn new(share: Table) -> Self {
        Self { share }
    }
}

/// Makes every table follow a core that is θ warmer than the surface: τ·dθ/dt = R·heat − θ.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CoreHeating {
    /// R, the thermal resistance from core to surface.
    pub r_k_per_w: f64,
    /// τ.
    pub tau_s: f64,
}

impl CoreHeating {
    /// Core heating from its two parameters.
    pub fn new(r_k_per_w: f64, tau_s: f64) -> Self {
        Self { r_k_per_w, tau_s }
    }
}

/// Adds M·h to the OCV, where h moves towards +1 on charge and −1 on discharge:
/// dh/d|SOC| = γ·(sign I − h).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Hysteresis {
    /// M, half the gap between the rest voltages after charge and after discharge.
    pub magnitude_v: Table,
    /// γ, per unit of SOC moved.
    pub rate: f64,
}

impl Hysteresis {
    /// Hysteresis from its magnitude and rate.
    pub fn new(magnitude_v: Table, rate: f64) -> Self {
        Self { magnitude_v, rate }
    }
}

/// A file that a result was made from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Input {
    /// Its name, without the folders above the campaign.
    pub file: String,
    /// What it was used as.
    pub kind: String,
    /// The SHA-256 of its bytes, in hexadecimal.
    pub sha256: String,
}

impl Input {
    /// An input from its name, role and checksum.
    pub fn new(file: String, kind: String, sha256: String) -> Self {
        Self { file, kind, sha256 }
    }
}

/// Where the tables came from.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Provenance {
    /// The program and its version.
    pub generator: String,
    /// The settings that it ran with.
    pub settings: BTreeMap<String, String>,
    /// The files that it read.
    pub inputs: Vec<Input>,
}
