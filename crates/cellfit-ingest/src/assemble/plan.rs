//! Choosing the column for each quantity, and loading it in cellfit's units.

use crate::columns::{Columns, Loaded, median};
use crate::error::{Cause, excerpt};
use crate::options::Quantity::{self, *};
use crate::options::{Column, ReadOptions};
use crate::reading::ColumnUse;
use crate::sheet::{Request, Sheet, Values, label, labels};
use crate::text::{Notation, Syntax};
use crate::units;
use crate::vocabulary::{self, Meaning, Stated};

/// Sensors that are tried before giving up on a temperature.
const MOST_SENSORS: usize = 16;
/// Columns that are tried for the direction of an unsigned current.
const MOST_STATES: usize = 3;

struct Candidate {
    index: usize,
    meaning: Meaning,
    /// The user named this column.
    chosen: bool,
    /// The user gave its unit.
    unit_given: bool,
}

/// The columns that could hold each quantity, the best first.
pub(super) struct Plan(Vec<Candidate>);

/// Whether a column steps through frequencies: above zero, and by a steady factor.
fn is_sweep(values: &[f64]) -> bool {
    let steps: Vec<f64> = values.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect();
    let Some(usual) = median(steps.iter().copied()) else { return false };
    let steady = steps.iter().filter(|step| (*step / usual - 1.0).abs() < 0.3).count();
    values.len() >= 5
        && values.iter().all(|&value| value > 0.0)
        && usual.abs() > 0.02
        && steady * 10 >= steps.len() * 7
}

/// Whether a column rises by equal amounts, as a short run of times does.
fn is_even(values: &[f64]) -> bool {
    let step = |pair: &[f64]| pair[1] - pair[0];
    let mut steps = values.windows(2).map(step);
    steps.next().is_some_and(|first| steps.all(|step| (step / first - 1.0).abs() < 0.05))
}

impl Plan {
    pub fn new(sheet: &mut Sheet, options: &ReadOptions) -> Result<Self, Cause> {
        let nameless = sheet.headings.iter().all(String::is_empty);
        if nameless && options.columns.is_empty() && sheet.headings.len() == 3 {
            let first = sheet.preview(0);
            if is_sweep(&first) && !is_even(&first) {
                sheet.headings = ["Frequency", "Re Z", "Im Z"].map(String::from).into();
                let note = "the file has no header; its columns are taken as frequency, Re Z, Im Z";
                sheet.account.notes.push(note.into());
            }
        }
        let headings = &sheet.headings;
        let mut found = chosen(headings, options)?;
        for (index, heading) in headings.iter().enumerate() {
            let free = |it: &Meaning| !options.columns.contains_key(&it.quantity);
            if let Some(meaning) = vocabulary::meaning(heading).filter(free)
                && !found.iter().any(|other| other.chosen && other.index == index)
            {
                found.push(Candidate { index, meaning, chosen: false, unit_given: false });
            }
        }
        found.extend(impedance_pair(headings, &found).into_iter().flatten());
        // Of two columns with one name, the better is in a unit, and best in cellfit's own.
        found.sort_by_key(|Candidate { index, meaning, .. }| {
            let unit = match meaning.unit {
                Stated::Unit(unit) => usize::from(unit != units::of(meaning.quantity)[0]),
                Stated::Nothing => 2,
                Stated::Unknown(_) => 3,
            };
            (unit == 3, meaning.rank, unit, *index)
        });
        for (&quantity, text) in &options.units {
            let unit = units::parse(quantity, text).ok_or_else(|| unknown_unit(quantity, text))?;
            let columns = found.iter_mut().filter(|it| it.meaning.quantity == quantity);
            columns.for_each(|it| (it.meaning.unit, it.unit_given) = (Stated::Unit(unit), true));
        }
        Ok(Self(found))
    }

    fn candidates(&self, quantity: Quantity) -> impl Iterator<Item = &Candidate> {
        self.0.iter().filter(move |it| it.meaning.quantity == quantity)
    }

    pub fn has(&self, quantity: Quantity) -> bool {
        self.candidates(quantity).next().is_some()
    }

    pub fn has_time(&self) -> bool {
        [Time, StepTime, Clock].into_iter().any(|quantity| self.has(quantity))
    }

    pub fn is_chosen(&self, quantity: Quantity) -> bool {
        self.candidates(quantity).any(|it| it.chosen)
    }

    /// Whether the voltage is that of a working electrode, against a reference.
    pub fn has_one_electrode(&self, headings: &[String]) -> bool {
        let best = self.candidates(Voltage).next();
        best.is_some_and(|it| !it.chosen && vocabulary::stem(&headings[it.index]) == "ewe")
            || self.is_chosen(CounterElectrode)
    }

    /// The column of a quantity that the measurement needs.
    fn needed(&self, quantity: Quantity, sheet: &mut Sheet) -> Result<&Candidate, Cause> {
        let headings = &sheet.headings;
        let mut candidates = self.candidates(quantity);
        let Some(best) = candidates.next() else {
            return Err(if headings.iter().all(String::is_empty) {
                Cause::NoHeader { columns: headings.len() }
            } else {
                Cause::MissingColumn { quantity, found: labels(headings) }
            });
        };
        if let Stated::Unknown(unit) = &best.meaning.unit {
            return Err(unknown_unit(quantity, unit));
        }
        if let Some(rival) = candidates.next().filter(|next| next.meaning == best.meaning)
            && !sheet.habits.known_signs
        {
            sheet.account.warnings.push(format!(
                "the {quantity} is read from column {} ({}), but column {} ({}) could be it too; \
                 choose with --column {quantity}=NAME (`columns` in a manifest)",
                best.index + 1,
                label(headings, best.index),
                rival.index + 1,
                label(headings, rival.index),
            ));
        }
        Ok(best)
    }

    /// Loads the `needed` quantities and those of the `welcome` ones that the file has. A row
    /// counts if it has the first `required` of the needed ones.
    pub fn load(
        &self,
        sheet: &mut Sheet,
        needed: &[Quantity],
        required: usize,
        welcome: &[Quantity],
    ) -> Result<Columns, Cause> {
        let mut picked = Vec::new();
        for &quantity in needed {
            picked.push(self.needed(quantity, sheet)?);
        }
        for &quantity in welcome.iter().filter(|quantity| !needed.contains(quantity)) {
            let known = |it: &&Candidate| !matches!(it.meaning.unit, Stated::Unknown(_));
            let most = match quantity {
                Temperature | Ambient => MOST_SENSORS,
                State => MOST_STATES,
                _ => 1,
            };
            picked.extend(self.candidates(quantity).filter(known).take(most));
        }
        let request = |(at, it): (usize, &&Candidate)| {
            let syntax = match it.meaning.quantity {
                Time | StepTime | Clock => Syntax::Time,
                State if vocabulary::squash(&sheet.headings[it.index]) != "oxred" => Syntax::State,
                _ => Syntax::Number,
            };
            Request { index: it.index, syntax, required: at < required }
        };
        let requests: Vec<_> = picked.iter().enumerate().map(request).collect();
        let columns = sheet.load(&requests)?;
        let loaded =
            picked.iter().zip(columns).map(|(it, column)| it.loaded(column, &sheet.headings));
        let loaded: Vec<Loaded> = loaded.collect();
        for column in &loaded[..needed.len()] {
            if let Some((line, text)) = column.first_bad.clone() {
                return Err(Cause::BadValue { line, column: column.label.clone(), text });
            }
        }
        Ok(Columns(loaded))
    }
}

impl Candidate {
    fn loaded(&self, column: Values, headings: &[String]) -> Loaded {
        let Self { index, meaning: Meaning { quantity, ref unit, negated, .. }, .. } = *self;
        let (name, own_unit) = (headings[index].clone(), units::of(quantity)[0]);
        let mut loaded = Loaded {
            values: column.values,
            notation: column.notation,
            first_bad: column.first_bad,
            unit: own_unit,
            unit_given: self.unit_given,
            negated,
            chosen: self.chosen,
            label: label(headings, index),
            used: ColumnUse {
                quantity,
                number: index + 1,
                name,
                unit: own_unit.symbol,
                unit_stated: *unit != Stated::Nothing,
            },
        };
        match (loaded.notation, unit) {
            (Notation::Duration, _) => loaded.used.unit = "h:mm:ss",
            (Notation::Date, _) => loaded.used.unit = "date and time",
            (_, &Stated::Unit(unit)) => loaded.assume(unit),
            _ => {}
        }
        loaded
    }
}

/// The columns that the user named.
fn chosen(headings: &[String], options: &ReadOptions) -> Result<Vec<Candidate>, Cause> {
    let mut found: Vec<Candidate> = Vec::new();
    for (&quantity, column) in &options.columns {
        let Some(index) = column.find(headings) else {
            let asked = match column {
                Column::Name(name) if name.eq_ignore_ascii_case("none") => continue,
                Column::Name(name) => format!("`{name}`"),
                Column::Number(number) => format!("{number} (they count from 1)"),
            };
            return Err(Cause::NoSuchColumn { asked, found: labels(headings) });
        };
        if let Some(other) = found.iter().find(|other| other.index == index) {
            let (column, first) = (label(headings, index), other.meaning.quantity);
            return Err(Cause::SharedColumn { column, first, second: quantity });
        }
        let unit = vocabulary::stated_unit(&headings[index], quantity);
        let negated = vocabulary::is_negated(&headings[index]);
        let meaning = Meaning { quantity, rank: 0, unit, negated };
        found.push(Candidate { index, meaning, chosen: true, unit_given: false });
    }
    Ok(found)
}

/// Re Z and Im Z under names such as `R` and `X`, in a table with a frequency but no impedance.
fn impedance_pair(headings: &[String], found: &[Candidate]) -> Option<[Candidate; 2]> {
    let has = |quantity| found.iter().any(|it| it.meaning.quantity == quantity);
    if !has(Frequency) || has(Real) || has(Modulus) && has(Phase) {
        return None;
    }
    let candidate = |stem: &str, quantity| {
        let index = headings.iter().position(|heading| vocabulary::stem(heading) == stem)?;
        let unit = vocabulary::stated_unit(&headings[index], quantity);
        let meaning =
            Meaning { quantity, rank: 0, unit, negated: vocabulary::is_negated(&headings[index]) };
        Some(Candidate { index, meaning, chosen: false, unit_given: false })
    };
    let pair = |[real, imag]: &[&str; 2]| Some([candidate(real, Real)?, candidate(imag, Imag)?]);
    vocabulary::IMPEDANCE_PAIRS.iter().find_map(pair)
}

fn unknown_unit(quantity: Quantity, unit: &str) -> Cause {
    let known: Vec<_> = units::of(quantity).iter().map(|unit| unit.symbol).collect();
    Cause::UnknownUnit { quantity, unit: excerpt(unit), known: known.join(", ") }
}
