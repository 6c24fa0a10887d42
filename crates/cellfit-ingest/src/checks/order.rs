//! Time that does not rise: rows out of order, wall clocks, step times and runs pasted together.

use std::ops::Range;

use super::{Findings, occurrences, peak, shown};
use crate::calendar::{DAY_S, Date, HOUR_S};
use crate::columns::{Columns, Loaded};
use crate::options::Quantity::{self, *};
use crate::text::Notation;

/// A step back of up to this is the jitter of a logger, not a new start.
const JITTER_S: f64 = 0.05;
/// The longest interval that is believed across a change of the clock's hour.
const LONGEST_INTERVAL_S: f64 = 1200.0;
/// So many rows in a run can have a stray time.
const MOST_STRAYS: usize = 3;

/// What a column of times counts from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// The start of the test, as far as the file says.
    Test,
    /// The same, in a format whose tests can start anew.
    Run,
    /// The start of each step.
    Step,
    /// A wall clock, whose first row has this Unix time if it is known.
    Clock(Option<f64>),
}

/// Makes the times rise where the other columns tell how.
pub(crate) fn mend(
    time: &mut Loaded,
    origin: Origin,
    columns: &mut Columns,
    findings: &mut Findings,
) {
    let mut line = Timeline { time, columns, findings };
    if let Origin::Clock(Some(first_unix_s)) = origin {
        line.summer_time_begins(first_unix_s);
    }
    if origin == Origin::Step || !line.falls().is_empty() {
        line.mend_falls(origin);
    }
    line.level_jitter();
}

struct Timeline<'a, 'b> {
    time: &'a mut Loaded,
    columns: &'a mut Columns,
    findings: &'a mut Findings<'b>,
}

impl Timeline<'_, '_> {
    fn mend_falls(&mut self, origin: Origin) {
        if origin != Origin::Step {
            self.reverse(origin);
        }
        if self.time.notation == Notation::Duration && origin != Origin::Step {
            self.pass_midnight();
        }
        match origin {
            Origin::Step | Origin::Run => {
                let rows = if origin == Origin::Step { self.step_starts() } else { self.falls() };
                if !rows.is_empty() {
                    let label = &self.time.label;
                    self.findings.note(format!("column {label} restarts; its runs are added up"));
                    self.add_up(&rows);
                }
                return;
            }
            // A time that falls all the time is shuffled, or is none.
            _ if self.falls().len() > 2 + self.time.values.len() / 4 => return self.sort(),
            Origin::Clock(_) => self.summer_time_ends(),
            Origin::Test => {}
        }
        self.sort();
        if origin == Origin::Test {
            self.add_up_steps();
        }
        self.count_lost_hours();
        self.drop_repeats();
        self.replace_strays();
        self.carry_on();
    }

    /// The rows whose time is before that of the row above.
    fn falls(&self) -> Vec<usize> {
        let times = &self.time.values;
        (1..times.len()).filter(|&row| times[row - 1] - times[row] > JITTER_S).collect()
    }

    fn column(&self, quantity: Quantity) -> Option<&[f64]> {
        self.columns.get(quantity).map(|column| &column.values[..])
    }

    fn load(&self) -> &[f64] {
        self.column(Current).or(self.column(Power)).unwrap_or_default()
    }

    /// The first interval after a row in which time rises.
    fn next_interval_s(&self, row: usize) -> f64 {
        let intervals = self.time.values[row..].windows(2).map(|pair| pair[1] - pair[0]);
        intervals.take(MOST_STRAYS).find(|interval_s| *interval_s > 0.0).unwrap_or(0.0)
    }

    /// Adds to the times from each of the ordered rows on.
    fn shift(&mut self, shifts_s: impl IntoIterator<Item = (usize, f64)>) {
        let (mut shifts_s, mut total_s) = (shifts_s.into_iter().peekable(), 0.0);
        for (row, time_s) in self.time.values.iter_mut().enumerate() {
            total_s += shifts_s.next_if(|(own, _)| *own == row).map_or(0.0, |(_, by_s)| by_s);
            *time_s += total_s;
        }
    }

    fn add_up(&mut self, restarts: &[usize]) {
        let carried = restarts.iter().map(|&row| (row, self.time.values[row - 1]));
        self.shift(carried.collect::<Vec<_>>());
    }

    fn pick(&mut self, rows: &[usize]) {
        self.time.pick(rows);
        self.columns.pick(rows);
    }

    /// Reports a fault of these rows, if there are any, and says whether to repair it.
    fn repair(&mut self, rows: &[usize], fault: &str, remedy: &str) -> bool {
        let Some(&first) = rows.first() else { return false };
        let (label, place) =
            (&self.time.label, occurrences(rows.len(), self.time.values[first - 1]));
        self.findings.repair(format!("column {label} {fault} {place}"), remedy)
    }

    fn reverse(&mut self, origin: Origin) {
        let times = &self.time.values;
        let count = |test: fn(&[f64]) -> bool| times.windows(2).filter(|pair| test(pair)).count();
        let (down, up) = (count(|pair| pair[1] < pair[0]), count(|pair| pair[1] > pair[0]));
        if down > 1 + 9 * up
            && self.findings.repair("the newest row comes first", "the rows are reversed")
        {
            self.pick(&(0..self.time.values.len()).rev().collect::<Vec<_>>());
            if matches!(origin, Origin::Clock(_)) {
                let first_s = self.time.values[0];
                self.shift([(0, -first_s)]);
                self.findings.account.start_unix_s.iter_mut().for_each(|start| *start += first_s);
            }
        }
    }

    /// The falls that one turn of a dial of `period_s` makes an interval of at most `longest_s`.
    fn wraps(&self, period_s: f64, longest_s: f64) -> Vec<usize> {
        let times = &self.time.values;
        let wraps =
            |&row: &usize| (0.0..=longest_s).contains(&(times[row] + period_s - times[row - 1]));
        self.falls().into_iter().filter(wraps).collect()
    }

    fn turn(&mut self, rows: &[usize], period_s: f64) {
        self.shift(rows.iter().map(|&row| (row, period_s)));
    }

    fn pass_midnight(&mut self) {
        for period_s in [DAY_S, DAY_S / 2.0] {
            // A dial of twelve hours runs from 1:00 to 12:59.
            let on_dial = peak(&self.time.values) < (period_s + HOUR_S).min(DAY_S);
            let rows = self.wraps(period_s, HOUR_S);
            let past_one =
                period_s == DAY_S || rows.iter().all(|&row| self.time.values[row] >= HOUR_S);
            if on_dial && past_one && !rows.is_empty() {
                let label = &self.time.label;
                self.findings.note(format!("column {label} is a time of day and passes midnight"));
                self.turn(&rows, period_s);
            }
        }
    }

    /// An hour that is missing early on a Sunday in spring, on either half of the globe.
    fn summer_time_begins(&mut self, first_unix_s: f64) {
        let times = &self.time.values;
        let skips = |&row: &usize| {
            let extra_s = times[row] - times[row - 1] - HOUR_S;
            extra_s >= 0.0 && {
                let usual_s = self.next_interval_s(row).max(times[row - 1] - times[row - 2]);
                let before = Date::of(first_unix_s + times[row - 1]);
                let to_hour_s = HOUR_S - before.second_of_day % HOUR_S;
                extra_s <= (3.0 * usual_s + 1.0).min(LONGEST_INTERVAL_S)
                    && to_hour_s <= extra_s + 1e-3
                    && before.second_of_day < 3.0 * HOUR_S
                    && before.is_sunday
                    && [3, 4, 9, 10].contains(&before.month)
            }
        };
        let rows: Vec<usize> = (2..times.len()).filter(skips).collect();
        if self.repair(&rows, "jumps an hour as summer time begins", "that hour is taken out") {
            self.turn(&rows, -HOUR_S);
        }
    }

    fn summer_time_ends(&mut self) {
        let rows = self.wraps(HOUR_S, LONGEST_INTERVAL_S);
        if self.repair(&rows, "goes back an hour, as when summer time ends,", "it is counted on") {
            self.turn(&rows, HOUR_S);
        }
    }

    /// A spreadsheet shows, and then saves, a time as minutes and seconds only.
    fn count_lost_hours(&mut self) {
        if self.time.notation == Notation::Duration && peak(&self.time.values) < HOUR_S {
            let rows = self.wraps(HOUR_S, HOUR_S / 2.0);
            if self.repair(&rows, "has lost its hours and wraps", "the hours are counted") {
                self.turn(&rows, HOUR_S);
            }
        }
    }

    /// Whether the tester began a new step on each row.
    fn new_steps(&self) -> Vec<bool> {
        let (values, least) = match self.column(Step) {
            Some(numbers) => (numbers, 0.0),
            None => (self.load(), 0.02 * peak(self.load())),
        };
        let changes = |row: usize| row > 0 && (values[row] - values[row - 1]).abs() > least;
        (0..self.time.values.len()).map(|row| row < values.len() && changes(row)).collect()
    }

    /// The rows on which a step time restarts. It need not fall: a pulse of 10 s can be followed by
    /// a rest whose first row is at 30 s.
    fn step_starts(&self) -> Vec<usize> {
        let (times, new_steps) = (&self.time.values, self.new_steps());
        let numbered = self.column(Step).is_some();
        let restarts = |&row: &usize| {
            let (carried_s, next_s) = (times[row] - times[row - 1], self.next_interval_s(row));
            let fresh = match numbered {
                true => next_s == 0.0 || times[row] <= 2.0 * next_s,
                false => (times[row] - next_s).abs() <= 0.05 * next_s,
            };
            let runs_on = next_s > 0.0 && (carried_s - next_s).abs() <= 0.05 * next_s;
            carried_s < -JITTER_S || new_steps[row] && fresh && !runs_on
        };
        (1..times.len()).filter(restarts).collect()
    }

    /// A time that falls where the steps begin is a step time, whatever its name.
    fn add_up_steps(&mut self) {
        let (times, falls, new_steps) = (&self.time.values, self.falls(), self.new_steps());
        let begins_step = |&&row: &&usize| {
            let stays_down = times.get(row + 1).is_some_and(|next_s| *next_s < times[row - 1]);
            let early = times[row] <= 3.0 * self.next_interval_s(row);
            stays_down && early && new_steps[row - 1..=row + 1].contains(&true)
        };
        if 2 * falls.iter().filter(begins_step).count() > falls.len() {
            let rows = self.step_starts();
            if self.repair(&rows, "restarts with the steps", "the step times are added up") {
                self.add_up(&rows);
            }
        }
    }

    /// Exports that overlap repeat the rows just above them.
    fn drop_repeats(&mut self) {
        let (times, load) = (&self.time.values, self.load());
        // Without a voltage, a profile that is run twice looks the same.
        let Some(voltage_v) = self.column(Voltage) else { return };
        let same = |a: usize, b: usize| {
            [times, load, voltage_v].iter().all(|it| it[a].to_bits() == it[b].to_bits())
        };
        let (mut kept, mut places, mut row) = (vec![0], Vec::new(), 1);
        while row < times.len() {
            if times[row] < times[kept[kept.len() - 1]] {
                let from = kept.partition_point(|&own| times[own] < times[row]);
                let repeated = &kept[from..kept.len().min(from + times.len() - row)];
                if !repeated.is_empty() && repeated.iter().zip(row..).all(|(&a, b)| same(a, b)) {
                    places.push(row);
                    row += repeated.len();
                    continue;
                }
            }
            kept.push(row);
            row += 1;
        }
        let remedy = format!("the {} repeated rows are left out", times.len() - kept.len());
        if self.repair(&places, "goes back to rows that the file already has", &remedy) {
            self.pick(&kept);
        }
    }

    /// The rows at a fall without which time would rise: a few too early, or one too late.
    fn strays(&self, row: usize) -> Option<Range<usize>> {
        let times = &self.time.values;
        let back = (row + 1..times.len()).take(MOST_STRAYS).find(|&it| times[it] >= times[row - 1]);
        match back {
            Some(end) => Some(row..end),
            None if row + 1 == times.len() => Some(row..row + 1),
            None => (row >= 2 && times[row] >= times[row - 2]).then(|| row - 1..row),
        }
    }

    fn replace_strays(&mut self) {
        let falls = self.falls();
        let strays: Vec<_> = falls.iter().filter_map(|&row| self.strays(row)).collect();
        let places: Vec<usize> = strays.iter().map(|rows| rows.start).collect();
        if falls.len() <= 1 + self.time.values.len() / 10
            && self.repair(&places, "is out of order", "such rows take the time before them")
        {
            for row in strays.into_iter().flatten() {
                self.time.values[row] = self.time.values[row - 1];
            }
        }
    }

    /// Rows or whole runs that were saved in the wrong order have times of their own, and a voltage
    /// that is smoother in the order of those.
    fn sort(&mut self) {
        let (times, falls) = (&self.time.values, self.falls());
        let Some(voltage_v) = self.column(Voltage).filter(|_| !falls.is_empty()) else { return };
        let mut order: Vec<usize> = (0..times.len()).collect();
        let path_v = |order: &[usize]| -> f64 {
            let steps =
                order.windows(2).map(|pair| (voltage_v[pair[1]] - voltage_v[pair[0]]).abs());
            steps.filter(|step| step.is_finite()).sum()
        };
        let unsorted_v = path_v(&order);
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let seams = order.windows(2).filter(|pair| pair[1] != pair[0] + 1).count();
        if seams <= 3 * falls.len()
            && path_v(&order) < unsorted_v
            && self.repair(&falls, "shows rows out of order", "they are sorted by time")
        {
            self.pick(&order);
        }
    }

    /// What falls are left are new runs, or a clock that was set back.
    fn carry_on(&mut self) {
        let (times, falls) = (&self.time.values, self.falls());
        let shift_s = |&row: &usize| {
            let next_s = self.next_interval_s(row);
            let by_clock_s = self.column(Clock).map(|clock_s| clock_s[row] - clock_s[row - 1]);
            let own_s =
                if (0.0..=3.0 * next_s).contains(&times[row]) { times[row] } else { next_s };
            (row, times[row - 1] - times[row] + by_clock_s.map_or(own_s, |it| it.max(own_s)))
        };
        let shifts_s: Vec<_> = falls.iter().map(shift_s).collect();
        if falls.len() <= 1 + times.len() / 10
            && self.repair(&falls, "starts anew or is set back", "each run follows the one before")
        {
            self.shift(shifts_s);
        }
    }

    fn level_jitter(&mut self) {
        let (times, mut count) = (&mut self.time.values, 0);
        for row in 1..times.len() {
            let fall_s = times[row - 1] - times[row];
            if fall_s > 0.0 && fall_s <= JITTER_S {
                times[row] = times[row - 1];
                // Adding offsets leaves falls of a rounding error, which are not the file's.
                count += usize::from(fall_s > 1e-6);
            }
        }
        if count > 0 {
            self.findings.doubt(format!(
                "time steps back by up to {} s on {count} rows, which get the time before them",
                shown(JITTER_S)
            ));
        }
    }
}
