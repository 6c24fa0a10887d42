//! Why a simulation cannot start.

/// Why a simulation cannot start.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The thermal model is asked for, but the tables have none.
    #[error(
        "the tables have no \"thermal\" section, which an ambient temperature needs; fit a test \
         in which the cell heats itself, add \"thermal\": {{\"r_th_k_per_w\": ..., \
         \"c_th_j_per_k\": ...}}, or give the cell's temperature"
    )]
    NoThermal,
    /// The multibunch model is asked for, but the tables have no distribution.
    #[error(
        "the tables have no \"ird\" section, which the multibunch model needs; use the table file \
         that `cellfit ird` or `cellfit track` writes"
    )]
    NoDistribution,
}
