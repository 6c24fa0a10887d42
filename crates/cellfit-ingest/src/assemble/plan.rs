//! Choosing the column for each quantity, and loading it in cellfit's units.

use crate::error::{Cause, excerpt};
use crate::options::Quantity::{self, *};
use crate::options::{Column, ReadOptions};
use crate::reading::{ColumnUse, Reading};
use crate::sheet::{Request, Sheet, Values, label, labels};
use crate::text::{Notation, Syntax};
use crate::units::{self, Unit};
use crate::vocabulary::{self, Meaning, Stated};

/// Sensors that are tried before giving up on a temperature.
const MOST_SENSORS: usize = 16;

struct Candidate {
    index: usize,
    meaning: Meaning,
    /// The user named this column.
    chosen: bool,
}

/// The columns that could hold each quantity, the best first.
pub(super) struct Plan(Vec<Candidate>);

/// A loaded column, in cellfit's units if its own is known.
pub(super) struct Loaded {
    pub values: Vec<f64>,
    pub notation: Notation,
    /// The unit was given by the file or the user.
    pub unit_stated: bool,
    pub negated: bool,
    pub chosen: bool,
    pub label: String,
    /// The line and text of the first cell that is neither a value nor blank.
    pub first_bad: Option<(usize, String)>,
    pub used: ColumnUse,
}

impl Loaded {
    /// Gives a column without a stated unit the one that its values suggest.
    pub fn assume(&mut self, unit: Unit) {
        unit.convert_all(&mut self.values);
        self.used.unit = unit.symbol;
    }

    /// The values, with an entry in the account of where they came from.
    pub fn accept(self, account: &mut Reading<()>) -> Vec<f64> {
        account.columns.push(self.used);
        self.values
    }
}

/// Loaded columns, the best of each quantity first.
pub(super) struct Columns(Vec<Loaded>);

impl Columns {
    /// Takes out the best remaining column of a quantity.
    pub fn take(&mut self, quantity: Quantity) -> Option<Loaded> {
        let at = self.0.iter().position(|column| column.used.quantity == quantity)?;
        Some(self.0.remove(at))
    }

    /// Takes out a column that was loaded as required.
    pub fn required(&mut self, quantity: Quantity) -> Result<Loaded, Cause> {
        self.take(quantity).ok_or(Cause::NoRows)
    }
}

/// Whether a column steps through frequencies: above zero, and by a steady factor.
fn is_sweep(values: &[f64]) -> bool {
    let steps: Vec<f64> = values.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect();
    let Some(usual) = super::median(steps.iter().copied()) else { return false };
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
                found.push(Candidate { index, meaning, chosen: false });
            }
        }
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
            columns.for_each(|it| it.meaning.unit = Stated::Unit(unit));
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

    pub fn has_unit(&self, quantity: Quantity) -> bool {
        self.candidates(quantity).next().is_some_and(|it| it.meaning.unit != Stated::Nothing)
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
            let most = if matches!(quantity, Temperature | Ambient) { MOST_SENSORS } else { 1 };
            picked.extend(self.candidates(quantity).filter(known).take(most));
        }
        let request = |(at, it): (usize, &&Candidate)| {
            let syntax = match it.meaning.quantity {
                Time | StepTime | Clock => Syntax::Time,
                State => Syntax::State,
                _ => Syntax::Number,
            };
            Request { index: it.index, syntax, required: at < required }
        };
        let columns = sheet.load(&picked.iter().enumerate().map(request).collect::<Vec<_>>())?;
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
        let Self { index, meaning: Meaning { quantity, ref unit, negated, .. }, chosen } = *self;
        let (name, own_unit) = (headings[index].clone(), units::of(quantity)[0].symbol);
        let mut loaded = Loaded {
            values: column.values,
            notation: column.notation,
            first_bad: column.first_bad,
            unit_stated: *unit != Stated::Nothing,
            negated,
            chosen,
            label: label(headings, index),
            used: ColumnUse { quantity, number: index + 1, name, unit: own_unit },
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
        found.push(Candidate { index, meaning, chosen: true });
    }
    Ok(found)
}

fn unknown_unit(quantity: Quantity, unit: &str) -> Cause {
    let known: Vec<_> = units::of(quantity).iter().map(|unit| unit.symbol).collect();
    Cause::UnknownUnit { quantity, unit: excerpt(unit), known: known.join(", ") }
}
