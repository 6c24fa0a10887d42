//! The choice between the cell models.

use cellfit_tables::Tables;

use crate::multibunch::Multibunch;
use crate::{Cell, Datasheet, Error, Model};

/// A cell model that a table file can drive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ModelKind {
    /// [`Cell`].
    #[default]
    Tables,
    /// [`Datasheet`].
    Datasheet,
    /// [`Multibunch`].
    Multibunch,
}

impl ModelKind {
    /// Every model.
    pub const ALL: &[Self] = &[Self::Tables, Self::Datasheet, Self::Multibunch];

    /// The model's name in options and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tables => "tables",
            Self::Datasheet => "datasheet",
            Self::Multibunch => "multibunch",
        }
    }

    /// A cell of this model, at rest at `soc`.
    pub fn start(self, tables: &Tables, soc: f64) -> Result<Box<dyn Model + '_>, Error> {
        Ok(match self {
            Self::Tables => Box::new(Cell::new(tables, soc)),
            Self::Datasheet => Box::new(Datasheet::new(tables, soc)),
            Self::Multibunch => Box::new(Multibunch::new(tables, soc)?),
        })
    }

    /// The same, and for the table model with a hysteresis state if one is given: see
    /// [`Cell::with_hysteresis`].
    pub fn start_with(
        self,
        tables: &Tables,
        soc: f64,
        hysteresis: Option<f64>,
    ) -> Result<Box<dyn Model + '_>, Error> {
        match (self, hysteresis) {
            (Self::Tables, Some(state)) => {
                Ok(Box::new(Cell::new(tables, soc).with_hysteresis(state)))
            }
            _ => self.start(tables, soc),
        }
    }
}
