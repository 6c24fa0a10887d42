//! The ranges of options, and the spelling of those that are words. Messages name the flag.

use std::fmt::Display;
use std::str::FromStr;

use cellfit_sim::ModelKind;
use serde::{Deserialize, Deserializer, de};

use crate::{Error, Result};

fn require(
    flag: &str,
    values: impl IntoIterator<Item = f64>,
    rule: &str,
    holds: fn(f64) -> bool,
) -> Result<()> {
    match values.into_iter().find(|&value| !holds(value)) {
        Some(value) => Err(Error::option(format_args!("{flag} is {value}, but {rule}"))),
        None => Ok(()),
    }
}

pub fn fraction(flag: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    require(flag, values, "an SOC is a fraction from 0 to 1", |z| (0.0..=1.0).contains(&z))
}

pub fn hysteresis(state: Option<f64>) -> Result<()> {
    let rule = "the state is from -1, after a discharge, to 1, after a charge";
    require("--hysteresis", state, rule, |state| (-1.0..=1.0).contains(&state))
}

pub fn celsius(flag: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    let rule = "a temperature is in °C, from -100 to 200";
    require(flag, values, rule, |celsius| (-100.0..=200.0).contains(&celsius))
}

pub fn positive(flag: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    require(flag, values, "it must be a number above zero", |it| it > 0.0 && it.is_finite())
}

/// Refuses two flags that are both given.
pub fn exclusive(first: &str, second: &str, both: bool) -> Result<()> {
    match both {
        true => Err(Error::option(format_args!("{first} cannot be used with {second}; give one"))),
        false => Ok(()),
    }
}

/// The choice that is called `name`.
pub fn choose<T: Copy, E: de::Error>(name: &str, choices: &[(&str, T)]) -> Result<T, E> {
    let found = choices.iter().find(|(own, _)| own.eq_ignore_ascii_case(name));
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        let known: Vec<_> = choices.iter().map(|&(own, _)| own).collect();
        E::custom(format_args!("`{name}` is not one of {}", known.join(", ")))
    })
}

fn model_named<E: de::Error>(name: &str) -> Result<ModelKind, E> {
    choose(name, &ModelKind::ALL.iter().map(|&kind| (kind.name(), kind)).collect::<Vec<_>>())
}

pub fn model<'de, D: Deserializer<'de>>(from: D) -> Result<ModelKind, D::Error> {
    model_named(&String::deserialize(from)?)
}

pub fn models<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<ModelKind>, D::Error> {
    several::<_, String>(from)?.iter().map(|name| model_named(name)).collect()
}

/// One value or a list of them.
pub fn several<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    from: D,
) -> Result<Vec<T>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected one value or a list of them")]
    enum Several<T> {
        Many(Vec<T>),
        One(T),
    }
    Ok(match Several::deserialize(from)? {
        Several::Many(many) => many,
        Several::One(one) => vec![one],
    })
}

/// A value from its text, as a flag would give it.
pub fn parsed<'de, D, T>(from: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err: Display>,
{
    let text = Option::<String>::deserialize(from)?;
    text.map(|text| text.parse().map_err(de::Error::custom)).transpose()
}

/// The text of a value that is a word or a number.
pub fn word(value: &serde_json::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
