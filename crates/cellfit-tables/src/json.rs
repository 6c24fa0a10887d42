//! How a table stands in JSON, and the layout of the written file.

use std::fmt;

use serde::de::{self, MapAccess, Visitor, value::MapAccessDeserializer};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::{Axes, Error, Table};

/// Flat values seen as nested lists of the given lengths.
struct Nested<'a>(&'a [f64], &'a [usize]);

impl Serialize for Nested<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.1 {
            [] => serializer.serialize_f64(self.0[0]),
            [length, inner @ ..] => {
                let parts = self.0.chunks(self.0.len() / length);
                serializer.collect_seq(parts.map(|part| Nested(part, inner)))
            }
        }
    }
}

fn lengths(axes: &Axes) -> Vec<usize> {
    axes.named().iter().map(|(_, axis)| axis.len()).filter(|&length| length > 0).collect()
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let lengths = lengths(self.axes());
        let values = Nested(self.values(), &lengths);
        if lengths.is_empty() {
            return values.serialize(serializer);
        }
        let mut map = serializer.serialize_map(None)?;
        for (key, axis) in self.axes().named() {
            if !axis.is_empty() {
                map.serialize_entry(key, axis)?;
            }
        }
        map.serialize_entry("values", &values)?;
        map.end()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Grid {
    #[serde(default)]
    soc: Vec<f64>,
    #[serde(default)]
    temperature_c: Vec<f64>,
    #[serde(default)]
    current_a: Vec<f64>,
    values: Value,
}

fn flatten(value: &Value, lengths: &[usize], flat: &mut Vec<f64>) -> Result<(), String> {
    let shape = |expected, found| Err(Error::Shape { expected, found }.to_string());
    match (value, lengths) {
        (Value::Array(parts), [length, inner @ ..]) if parts.len() == *length => {
            parts.iter().try_for_each(|part| flatten(part, inner, flat))
        }
        (Value::Array(parts), [length, ..]) => shape(*length, parts.len()),
        (Value::Array(_), []) => {
            Err("the values are nested deeper than the axes; add the missing axis".into())
        }
        (Value::Number(_), [length, ..]) => shape(*length, 1),
        (other, _) => {
            flat.push(other.as_f64().ok_or(format!("{other} is not a number; correct it"))?);
            Ok(())
        }
    }
}

struct TableVisitor;

impl<'de> Visitor<'de> for TableVisitor {
    type Value = Table;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a number, or an object with axes and \"values\"")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Table, E> {
        Ok(value.into())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Table, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Table, E> {
        self.visit_f64(value as f64)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Table, A::Error> {
        let Grid { soc, temperature_c, current_a, values } =
            Grid::deserialize(MapAccessDeserializer::new(map))?;
        let axes = Axes { soc, temperature_c, current_a };
        let mut flat = Vec::new();
        flatten(&values, &lengths(&axes), &mut flat).map_err(de::Error::custom)?;
        Table::new(axes, flat).map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Table {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TableVisitor)
    }
}

/// Writes one key a line, and each list of plain values on one line.
pub(crate) fn lay_out(value: &Value, depth: usize, text: &mut String) {
    let (brackets, entries): (_, Vec<_>) = match value {
        Value::Object(map) if !map.is_empty() => {
            (['{', '}'], map.iter().map(|(key, value)| (Some(key), value)).collect())
        }
        Value::Array(list) if list.iter().any(|v| v.is_array() || v.is_object()) => {
            (['[', ']'], list.iter().map(|value| (None, value)).collect())
        }
        plain => return text.push_str(&plain.to_string()),
    };
    text.push(brackets[0]);
    for (index, (key, value)) in entries.into_iter().enumerate() {
        text.push_str(if index == 0 { "\n" } else { ",\n" });
        text.push_str(&" ".repeat(depth + 1));
        if let Some(key) = key {
            text.push_str(&format!("{}: ", Value::from(key.as_str())));
        }
        lay_out(value, depth + 1, text);
    }
    text.push('\n');
    text.push_str(&" ".repeat(depth));
    text.push(brackets[1]);
}
