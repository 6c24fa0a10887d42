//! The instruments whose text exports the one table reader serves.
//!
//! An instrument needs an entry here only to be named, or for a habit. Its column names go into
//! `vocabulary`.

use super::numbers::parse_number;
use crate::sheet::Habits;

pub(super) struct Dialect {
    pub format: &'static str,
    /// Any of these, in lower case, in the lines down to the column names marks the format.
    marks: &'static [&'static str],
    pub habits: Habits,
}

const fn instrument(format: &'static str, marks: &'static [&'static str]) -> Dialect {
    Dialect { format, marks, habits: Habits::INSTRUMENT }
}

const RESTARTING: Habits = Habits { time_restarts: true, ..Habits::INSTRUMENT };
pub(super) const BITRODE: Dialect =
    instrument("Bitrode", &["exclude,time", "exclude;time", "exclude\ttime"]);
const PLAIN: Dialect = Dialect {
    format: "delimited text",
    marks: &[],
    habits: Habits { known_signs: false, ..Habits::INSTRUMENT },
};

const DIALECTS: &[Dialect] = &[
    // Published files break this format's rule on signs, so it is checked like any table.
    Dialect {
        format: "Battery Data Format",
        marks: &["test time / ", "test_time_second", "test_time_millisecond", "real impedance / "],
        ..PLAIN
    },
    instrument("BioLogic text", &["-lab ascii file", "ewe/v", "ewe>/v", "ecell/v", "-im(z)/ohm"]),
    instrument("Digatron", &["measurement id", "prog time", "program duration#"]),
    instrument("Basytec", &["resultfile from basytec"]),
    Dialect { habits: RESTARTING, ..instrument("Novonix", &["novonix"]) },
    Dialect {
        habits: Habits { minutes: true, ..Habits::INSTRUMENT },
        ..instrument("Maccor", &["today's date", "rec#", "dpt time"])
    },
    Dialect {
        habits: RESTARTING,
        ..instrument("Neware", &["datapoint", "dchg. cap", "relative time(h"])
    },
    instrument("CH Instruments", &["a.c. impedance"]),
    instrument("Parstat", &["zre (ohms)"]),
    instrument("Autolab", &["z60w data file", "-z'' (ω)"]),
    instrument("ZPlot", &["zplot"]),
    instrument("VersaStudio", &["name=versastudio"]),
    instrument("Arbin", &["data_point", "data point", "step_index"]),
    BITRODE,
];

/// The dialect of a file with this text above its data.
pub(super) fn recognise(top: &str) -> &'static Dialect {
    let top = top.to_lowercase();
    let marked = |dialect: &&Dialect| dialect.marks.iter().any(|mark| top.contains(mark));
    DIALECTS.iter().find(marked).unwrap_or(&PLAIN)
}

/// The column names of a Bitrode export that was saved without them. Exports differ in their
/// columns, so the layout counts only if the mode is in its place and power is current × voltage.
pub(super) fn bitrode_headings(rows: &[Vec<&[u8]>]) -> Option<Vec<String>> {
    const NAMES: &str = "Exclude,Time(s),Cycle,Loop,Loop,Loop,Step,StepTime(s),Current(A),\
                         Voltage(V),Power(W),Capacity(Ah),Energy(Wh),Mode,Data";
    let fits = |row: &Vec<&[u8]>| -> Option<bool> {
        let number = |index: usize| parse_number(row.get(index)?, None);
        let (current_a, voltage_v, power_w) = (number(8)?, number(9)?, number(10)?);
        Some(
            matches!(row[0], b"No" | b"Yes")
                && matches!(*row.get(13)?, b"REST" | b"CHRG" | b"DCHG")
                && (current_a * voltage_v - power_w).abs() <= 0.2 + 0.05 * power_w.abs(),
        )
    };
    let fitting = rows.iter().filter(|row| fits(row) == Some(true)).count();
    (fitting * 10 > rows.len() * 9).then(|| NAMES.split(',').map(String::from).collect())
}
