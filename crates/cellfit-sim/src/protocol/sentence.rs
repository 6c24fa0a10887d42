//! Reads a step from its sentence. Case and the space before a unit are free, except that `M`
//! before a unit is refused: it could be milli or mega.
//!
//! ```text
//! step       (Charge | Discharge | Hold) at AMOUNT ending | Rest ending
//! ending     [for TIME] [or] [until CONDITION] [or until CONDITION]… [(TIME period)]
//! condition  [< | >] (VOLTAGE [in any cell] | CURRENT | NUMBER % SOC)
//! group      Repeat N times: step; step…
//! ```

use super::{Condition, Control, Current, Error, Step, Threshold};

const EXAMPLE: &str = "\"Discharge at 1C for 1 hour or until 3 V\"";
const AMOUNT: &str = "a current, power or voltage such as 2 A, 500 mA, 1C, C/20, 5 W or 4.2 V";
const CONDITION: &str = "a condition such as 4.2 V, 50 mA, C/50 or 80 % SOC";
const TIME: &str = "a time such as 30 seconds, 10 minutes or 2 hours";

/// What is wrong with a sentence, as the rest of "the step … ".
type Parsed<T> = Result<T, String>;

/// How often to run the steps of a sentence, and those steps.
pub(super) fn parse_group(text: &str) -> Result<(usize, Vec<Step>), Error> {
    let fault = |sentence: &str, cause| Error::Sentence { sentence: sentence.trim().into(), cause };
    let (times, list) = match text.split_once(':') {
        Some((head, list)) => (repeats(head).map_err(|cause| fault(text, cause))?, list),
        None => (1, text),
    };
    let sentences = list.trim().trim_end_matches([';', '.']).split(';');
    let steps = sentences.map(|sentence| step(sentence).map_err(|cause| fault(sentence, cause)));
    Ok((times, steps.collect::<Result<_, _>>()?))
}

fn repeats(head: &str) -> Parsed<usize> {
    let times = match head.to_lowercase().split_whitespace().collect::<Vec<_>>()[..] {
        ["repeat", count, "times" | "time"] => count.parse().ok().filter(|&times| times > 0),
        _ => None,
    };
    times.ok_or_else(|| "has a colon, so must read \"Repeat 10 times: STEP; STEP\"".into())
}

fn step(sentence: &str) -> Parsed<Step> {
    let mut words = Words::new(sentence)?;
    let (control, sign) = control(&mut words)?;
    let (mut duration_s, mut period_s, mut until) = (None, None, Vec::new());
    while words.peek().is_some() {
        let or = words.skip("or");
        if duration_s.is_none() && words.skip("for") {
            duration_s = Some(words.time_s()?);
        } else if period_s.is_none() && words.skip("(") {
            period_s = Some(words.time_s()?);
            words.require("period")?;
            words.require(")")?;
        } else if words.skip("until") || (or && !until.is_empty()) {
            until.push(condition(&mut words, control, sign)?);
        } else {
            return Err(words.unexpected("\"for\" and a time, or \"until\" and a condition"));
        }
    }
    if duration_s.is_none() && until.is_empty() {
        return Err("can never end; add \"for\" and a time, or \"until\" and a condition".into());
    }
    Ok(Step { sentence: sentence.trim().into(), control, duration_s, period_s, until })
}

/// What the step holds, and +1 on charge, −1 on discharge or 0 if it could be either.
fn control(words: &mut Words) -> Parsed<(Control, f64)> {
    if words.skip("rest") {
        return Ok((Control::Current(Current::Amperes(0.0)), 0.0));
    }
    let verbs = [("charge", 1.0), ("discharge", -1.0), ("hold", 0.0)];
    let Some((_, sign)) = verbs.into_iter().find(|(verb, _)| words.skip(verb)) else {
        return Err(words.unexpected(&format!("Charge, Discharge, Hold or Rest, as in {EXAMPLE}")));
    };
    words.require("at")?;
    let control = match words.amount(AMOUNT)? {
        volts @ Control::Volts(_) => return Ok((volts, 0.0)),
        _ if sign == 0.0 => {
            return Err("holds no voltage; write Charge or Discharge for a current or power".into());
        }
        Control::Current(Current::Amperes(size)) => Control::Current(Current::Amperes(sign * size)),
        Control::Current(Current::CRate(size)) => Control::Current(Current::CRate(sign * size)),
        Control::Watts(size) => Control::Watts(sign * size),
    };
    Ok((control, sign))
}

fn condition(words: &mut Words, control: Control, sign: f64) -> Parsed<Condition> {
    let stated = [(">", true), ("<", false)].into_iter().find(|(mark, _)| words.skip(mark));
    let threshold = threshold(words)?;
    let usual = match (control, threshold) {
        (Control::Current(_), Threshold::Current(_)) | (Control::Volts(_), Threshold::Volts(_)) => {
            return Err(
                "can never end on the quantity that it holds; end a current on a voltage, \
                        and a voltage on a current"
                    .into(),
            );
        }
        (Control::Volts(_), Threshold::Current(_)) => Some(false),
        // At a constant power the current grows as the voltage falls.
        (_, Threshold::Current(_)) => Some(sign < 0.0),
        _ => (sign != 0.0).then_some(sign > 0.0),
    };
    Ok(Condition { threshold, rising: stated.map(|(_, rising)| rising).or(usual) })
}

fn threshold(words: &mut Words) -> Parsed<Threshold> {
    if words.list.get(words.next + 1).is_some_and(|unit| unit == "%") {
        let percent = words.number(CONDITION, |percent| (0.0..=100.0).contains(&percent))?;
        words.require("%")?;
        words.require("soc")?;
        return Ok(Threshold::Soc(percent / 100.0));
    }
    match words.amount(CONDITION)? {
        Control::Volts(volts) if words.skip("in") => {
            words.require("any")?;
            words.require("cell")?;
            Ok(Threshold::CellVolts(volts))
        }
        Control::Volts(volts) => Ok(Threshold::Volts(volts)),
        Control::Current(current) => Ok(Threshold::Current(current)),
        Control::Watts(_) => Err(format!("cannot end on a power; give {CONDITION}")),
    }
}

/// A sentence as numbers, words in lower case, and single marks.
struct Words {
    list: Vec<String>,
    next: usize,
}

impl Words {
    fn new(sentence: &str) -> Parsed<Self> {
        let (mut list, mut rest) = (Vec::new(), sentence.trim_start());
        while let Some(first) = rest.chars().next() {
            let length = match first {
                '0'..='9' | '.' | '-' => number_length(rest),
                _ if first.is_alphabetic() => {
                    rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len())
                }
                _ => first.len_utf8(),
            };
            let word = &rest[..length];
            if matches!(word, "MA" | "MW" | "MV") {
                return Err(format!("has the unit {word}; write m for milli, or k for kilo"));
            }
            list.push(word.to_lowercase());
            rest = rest[length..].trim_start();
        }
        Ok(Self { list, next: 0 })
    }

    fn peek(&self) -> Option<&str> {
        self.list.get(self.next).map(String::as_str)
    }

    fn skip(&mut self, word: &str) -> bool {
        let found = self.peek() == Some(word);
        self.next += usize::from(found);
        found
    }

    fn require(&mut self, word: &str) -> Parsed<()> {
        if self.skip(word) { Ok(()) } else { Err(self.unexpected(&format!("\"{word}\""))) }
    }

    fn unexpected(&self, wanted: &str) -> String {
        match self.peek() {
            Some(word) => format!("has \"{word}\" where it needs {wanted}"),
            None => format!("ends where it needs {wanted}"),
        }
    }

    fn number(&mut self, wanted: &str, sound: fn(f64) -> bool) -> Parsed<f64> {
        let number = self.peek().and_then(|word| word.parse().ok()).filter(|&value| sound(value));
        number.ok_or_else(|| self.unexpected(wanted)).inspect(|_| self.next += 1)
    }

    fn positive(&mut self, wanted: &str) -> Parsed<f64> {
        self.number(&format!("{wanted}, above zero"), |value| value > 0.0 && value.is_finite())
    }

    /// A positive current, power or voltage.
    fn amount(&mut self, wanted: &str) -> Parsed<Control> {
        let bare_rate = self.peek() == Some("c");
        let value = if bare_rate { 1.0 } else { self.positive(wanted)? };
        if self.skip("c") {
            let hours = if self.skip("/") { self.positive(wanted)? } else { 1.0 };
            return Ok(Control::Current(Current::CRate(value / hours)));
        }
        let amount = match self.peek().unwrap_or_default() {
            "a" => Control::Current(Current::Amperes(value)),
            "ma" => Control::Current(Current::Amperes(value / 1e3)),
            "ka" => Control::Current(Current::Amperes(value * 1e3)),
            "w" => Control::Watts(value),
            "mw" => Control::Watts(value / 1e3),
            "kw" => Control::Watts(value * 1e3),
            "v" => Control::Volts(value),
            "mv" => Control::Volts(value / 1e3),
            _ => return Err(self.unexpected(&format!("the unit of {wanted}"))),
        };
        self.next += 1;
        Ok(amount)
    }

    fn time_s(&mut self) -> Parsed<f64> {
        let value = self.positive(TIME)?;
        let unit_s = match self.peek().unwrap_or_default() {
            "ms" | "millisecond" | "milliseconds" => 1e-3,
            "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
            "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
            "d" | "day" | "days" => 86_400.0,
            _ => return Err(self.unexpected(&format!("the unit of {TIME}"))),
        };
        self.next += 1;
        Ok(value * unit_s)
    }
}

/// The length of the number that `text` starts with. A decimal comma stays in it, to be refused.
fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let continues = |k: usize| match bytes[k] {
        b'0'..=b'9' | b'.' | b',' | b'e' | b'E' => true,
        b'-' | b'+' => bytes[k - 1].eq_ignore_ascii_case(&b'e'),
        _ => false,
    };
    (1..bytes.len()).find(|&k| !continues(k)).unwrap_or(bytes.len())
}
