//! Durations and dates.
//!
//! Whether `01/02/2024` is in January is not known until the whole column has been seen. So a date
//! is first packed into one number that keeps both fields, and [`dates_to_seconds`] unpacks it.

use super::numbers::{Notation, parse_number};
use crate::calendar::{DAY_S, day_number, is_of_our_age};
use crate::options::Quantity;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// Packed years count from here, which keeps microseconds within an `f64`.
const BASE_YEAR: i64 = 2000;
/// In a text as short as a time, a set of one is found sooner than a `char`.
const COLON: [char; 1] = [':'];

/// A duration in seconds, or a packed date.
pub(super) fn parse(cell: &[u8]) -> Option<(f64, Notation)> {
    let text = str::from_utf8(cell).ok().filter(|text| text.len() < 60)?;
    match duration(text).or_else(|| with_unit(text)) {
        Some(seconds) => Some((seconds, Notation::Duration)),
        None => Some((date(text)?, Notation::Date)),
    }
}

/// A number with its unit, as in `10.5 sec`.
fn with_unit(text: &str) -> Option<f64> {
    // A date would otherwise be tried in every way that a number can be typed, which is slow.
    if text.contains(COLON) {
        return None;
    }
    let number = text.trim_end_matches(char::is_alphabetic);
    let value = parse_number(number.trim_end().as_bytes(), None)?;
    Some(crate::units::parse(Quantity::Time, &text[number.len()..])?.convert(value))
}

/// The Unix time of one date. Where the order of day and month is open, custom decides.
pub(crate) fn unix_time(text: &str) -> Option<f64> {
    let mut packed = [date(Some(text.trim()).filter(|text| text.len() < 60)?)?];
    dates_to_seconds(&mut packed)?.first_unix_s
}

fn whole(text: &str) -> Option<f64> {
    text.parse::<u32>().ok().map(f64::from)
}

/// `h:mm:ss.f`, `m:ss.f`, `h:mm` or `d:hh:mm:ss`, perhaps before `AM` or `PM`.
fn clock(text: &str) -> Option<f64> {
    let ends = |suffix: &str| {
        let at = text.len().checked_sub(2)?;
        text.get(at..)?.eq_ignore_ascii_case(suffix).then(|| text[..at].trim_end())
    };
    for (suffix, from_s) in [("am", 0.0), ("pm", DAY_S / 2.0)] {
        if let Some(time) = ends(suffix) {
            return Some(clock(time)? % (DAY_S / 2.0) + from_s);
        }
    }
    let seconds = |part: &str| {
        let digits = part.starts_with(|c: char| c.is_ascii_digit());
        parse_number(part.as_bytes(), None).filter(|&value| digits && value < 61.0)
    };
    let sixty = |part| whole(part).filter(|&value| value < 60.0);
    let mut parts = text.splitn(4, COLON);
    let (first, second) = (whole(parts.next()?)?, parts.next()?);
    Some(match (parts.next(), parts.next()) {
        (None, _) if second.contains(['.', ',']) => first * 60.0 + seconds(second)?,
        (None, _) => first * 3600.0 + sixty(second)? * 60.0,
        (Some(third), None) => first * 3600.0 + sixty(second)? * 60.0 + seconds(third)?,
        // Neware writes milliseconds after a third colon.
        (Some(third), Some(last)) if last.len() == 3 && whole(last).is_some() => {
            first * 3600.0 + sixty(second)? * 60.0 + sixty(third)? + whole(last)? / 1e3
        }
        (Some(third), Some(last)) => {
            first * DAY_S + sixty(second)? * 3600.0 + sixty(third)? * 60.0 + seconds(last)?
        }
    })
}

/// A clock reading, perhaps after days: `1d 10:10:5.47`, `2 days, 0:00:01`, `1.02:03:04`.
fn duration(text: &str) -> Option<f64> {
    let (days, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    if rest.starts_with(':') {
        return clock(text);
    }
    let rest = rest.trim_start();
    let time = ["days", "day", "d", ".", "-"].iter().find_map(|word| rest.strip_prefix(word))?;
    Some(whole(days)? * DAY_S + clock(time.trim_start_matches([',', ' ']))?)
}

/// A time of day without its zone, and the zone's offset in seconds.
fn without_zone(time: &str) -> Option<(&str, f64)> {
    let time = time.strip_suffix("UTC").unwrap_or(time).trim_end_matches('Z').trim_end();
    let Some(at) = time.rfind(['+', '-']) else { return Some((time, 0.0)) };
    let digits = time[at + 1..].replace(':', "");
    let (hours, minutes) = digits.split_at_checked(2)?;
    let offset_s = whole(hours)? * 3600.0 + whole(minutes).unwrap_or(0.0) * 60.0;
    Some((time[..at].trim_end(), if time[at..].starts_with('-') { -offset_s } else { offset_s }))
}

/// The year, two fields that are month and day, and whether they are surely in that order.
fn calendar(text: &str) -> Option<(i64, i64, i64, bool)> {
    let mut words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
    let (a, b, c, None) = (words.next()?, words.next()?, words.next()?, words.next()) else {
        return None;
    };
    let number = |word: &str| word.parse::<u16>().ok().map(i64::from);
    let named = |word: &str| {
        let is = |name: &&str| word.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name));
        let lettered = word.starts_with(|c: char| c.is_ascii_alphabetic());
        lettered.then(|| MONTHS.iter().position(is))?.map(|index| index as i64 + 1)
    };
    let year = |word| number(word).map(|year| if year < 100 { year + BASE_YEAR } else { year });
    Some(match (named(a), named(b)) {
        _ if a.len() == 4 && number(a).is_some() => {
            (year(a)?, named(b).or(number(b))?, number(c)?, true)
        }
        (Some(month), _) => (year(c)?, month, number(b)?, true),
        (_, Some(month)) => (year(c)?, month, number(a)?, true),
        _ => (year(c)?, number(a)?, number(b)?, false),
    })
}

/// Flags of a packed date: the month is surely first, or points suggest that the day is.
const ORDERED: i64 = 1;
const DOTTED: i64 = 2;
/// Seconds reserved for one packed day: the day itself and any zone's offset on either side.
const SLOT_S: f64 = 3.0 * DAY_S;

fn date(text: &str) -> Option<f64> {
    let (day, seconds) = match text.find(COLON) {
        Some(colon) => {
            let (day, time) = text.split_at(text[..colon].rfind([' ', 'T', '_'])?);
            let (time, offset_s) = without_zone(&time[1..])?;
            (day, clock(time).filter(|&seconds| seconds <= DAY_S)? - offset_s)
        }
        None => (text, 0.0),
    };
    let (year, first, second, ordered) = calendar(day)?;
    let valid =
        (1..32).contains(&first) && (1..32).contains(&second) && seconds.abs() < 2.0 * DAY_S;
    let order = if ordered { ORDERED } else { i64::from(day.as_bytes().contains(&b'.')) * DOTTED };
    let slot = (((year - BASE_YEAR) * 32 + first) * 32 + second) * 4 + order;
    (valid && seconds >= -DAY_S).then_some(slot as f64 * SLOT_S + DAY_S + seconds)
}

/// The day number and the second of a packed date.
fn unpack(packed: f64, day_first: bool) -> Option<(i64, f64)> {
    let slot = (packed / SLOT_S).floor();
    let seconds = packed - slot * SLOT_S;
    let slot = Some(slot).filter(|slot| slot.abs() < 1e9)? as i64;
    let (year, first, second) = (BASE_YEAR + (slot >> 12), (slot >> 7) & 31, (slot >> 2) & 31);
    let (month, day) =
        if day_first && slot & ORDERED == 0 { (second, first) } else { (first, second) };
    ((1..=12).contains(&month) && day > 0).then(|| (day_number(year, month, day), seconds))
}

/// What a column of dates showed.
pub(crate) struct Dates {
    /// The order of day and month was open, and made a difference to the times.
    pub guessed: bool,
    pub first_unix_s: Option<f64>,
}

/// Turns packed dates into seconds since the first. Where both orders of day and month give dates,
/// it takes the one with the smaller jumps.
pub(crate) fn dates_to_seconds(values: &mut [f64]) -> Option<Dates> {
    let first = *values.iter().find(|v| !v.is_nan())?;
    let dotted = (first / SLOT_S).floor() as i64 & DOTTED != 0;
    let jumps = |day_first| {
        let mut days = values.iter().filter(|v| !v.is_nan()).map(|&v| unpack(v, day_first));
        let first = days.next()??.0;
        let total = days.try_fold((first, 0), |(before, total), date| {
            date.map(|(day, _)| (day, total + (day - before).abs()))
        });
        Some((total?.1, day_first))
    };
    let orders = [jumps(false), jumps(true)];
    let (_, day_first) =
        orders.into_iter().flatten().min_by_key(|&(jumps, it)| (jumps, it != dotted))?;
    let (first_day, first_s) = unpack(first, day_first)?;
    for value in values.iter_mut().filter(|value| !value.is_nan()) {
        let (day, seconds) = unpack(*value, day_first)?;
        *value = (((day - first_day) as f64 * DAY_S + seconds - first_s) * 1e5).round() / 1e5;
    }
    Some(Dates {
        guessed: matches!(orders, [Some((one, _)), Some((other, _))] if one != other),
        // A packed second counts from the day before.
        first_unix_s: Some((first_day - 1) as f64 * DAY_S + first_s)
            .filter(|it| is_of_our_age(*it)),
    })
}
