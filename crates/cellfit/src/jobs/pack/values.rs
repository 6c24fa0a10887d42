//! One quantity for every cell, as a pack file gives it.

use std::fmt;

use cellfit_sim::pack::Spread;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::Result;
use crate::error::{bail, ensure};

pub enum Values {
    Same(f64),
    /// A row for each series position.
    Matrix(Vec<Vec<f64>>),
    Drawn(Spread),
}

impl Values {
    /// The value of each cell of a pack.
    pub fn expand(&self, key: &str, series: usize, parallel: usize, seed: u64) -> Result<Vec<f64>> {
        match self {
            Self::Same(value) => Ok(vec![*value; series * parallel]),
            Self::Drawn(spread) => {
                ensure!(
                    spread.sd >= 0.0,
                    "the sd of {key} is {}, but must be zero or more",
                    spread.sd
                );
                Ok(spread.draws(seed, key).take(series * parallel).collect())
            }
            Self::Matrix(rows) => {
                let wanted = format!("give {series} rows (series) of {parallel} values (parallel)");
                ensure!(rows.len() == series, "{key} has {} rows; {wanted}", rows.len());
                if let Some(row) = rows.iter().position(|row| row.len() != parallel) {
                    bail!("row {} of {key} has {} values; {wanted}", row + 1, rows[row].len());
                }
                Ok(rows.concat())
            }
        }
    }
}

/// One row of a matrix.
struct Row(Vec<f64>);

impl<'de> Deserialize<'de> for Row {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self).map_err(|_| {
            de::Error::custom(
                "a matrix is a list of numbers for each series position: [[1, 2], [3, 4]]",
            )
        })
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Forms)
    }
}

struct Forms;

impl<'de> Visitor<'de> for Forms {
    type Value = Values;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, a series × parallel matrix, or { mean = ..., sd = ... }")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Values, E> {
        Ok(Values::Same(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Values, E> {
        Ok(Values::Same(value as f64))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, rows: A) -> Result<Values, A::Error> {
        let rows = Vec::<Row>::deserialize(SeqAccessDeserializer::new(rows))?;
        Ok(Values::Matrix(rows.into_iter().map(|row| row.0).collect()))
    }

    fn visit_map<A: MapAccess<'de>>(self, spread: A) -> Result<Values, A::Error> {
        Spread::deserialize(MapAccessDeserializer::new(spread)).map(Values::Drawn)
    }
}
