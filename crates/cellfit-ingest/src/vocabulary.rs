//! What a column's heading means. All formats share this one vocabulary.
//!
//! A heading is a stem and perhaps a unit: `Test_Time(s)`, `Ewe/V`, `current_ampere`, `ImA`. Stems
//! are compared as lower-case letters and digits, with `'` as `p`.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use crate::options::Content;
use crate::options::Quantity::{self, *};
use crate::units::{self, Unit};

/// Stems by quantity, the more trusted first. `|` parts ranks, `#` stands for a channel number,
/// `=mA` gives the unit that a stem implies, and `=?` marks a stem that needs a unit to count.
const STEMS: &[(Quantity, &str)] = &[
    (
        Time,
        "testtime totaltime cumulativetime progtime programtime programduration runtime \
         elapsedtime timeelapsed test=? testduration totaltesttime programmdauer programmzeit \
         testzeit testdauer gesamtzeit versuchszeit messzeit laufzeit tempstotal tempsecoule \
         dureetotale tempsdetest tempsdessai tiempototal 总时间 测试时间 累计时间 总测试时间 \
         運行時間 經過時間 経過時間 | time timevec zeit temps tiempo tempo elapsed seconds=s secs=s \
         minutes=min hours=h 时间 時間 시간 | t duration dauer duree uhrzeit heure hora timeofday \
         sec=s",
    ),
    (
        StepTime,
        "steptime tstep relativetime stepduration schrittdauer schrittzeit tempsdetape \
         tempsetape dureedetape dureeetape tempsdupas 工步时间 步骤时间 相对时间 步次时间",
    ),
    (
        Clock,
        "datetime dateandtime timestamp dpttime absolutetime realtime unixtime systemtime \
         zeitstempel datumzeit datumuhrzeit horodatage dateheure dateetheure 绝对时间 系统时间 \
         日期时间 实际时间 | date datum fecha datenum 日期",
    ),
    (
        Current,
        "current cellcurrent batterycurrent currentmeasured measuredcurrent amps=A mamps=mA \
         strom stromstarke zellstrom batteriestrom courant intensite corriente intensidad \
         corrente 电流 電流 전류 实际电流 | i cur curr currvec icell ibat ibatt amperage \
         packcurrent loadcurrent appliedcurrent battcurrent | current# i# we#current im=? ma=mA \
         amp=A ampere=A",
    ),
    (
        Voltage,
        "voltage cellvoltage batteryvoltage terminalvoltage voltagemeasured measuredvoltage \
         volts=V mvolts=mV spannung zellspannung batteriespannung tension voltaje tensione \
         电压 電壓 電圧 전압 实际电压 eweece ecell | ewe potential potentiel u v volt vol volvec \
         vcell ucell vbat vbatt ubat ubatt packvoltage battvoltage | e vdc vf vt voltage# u# v# \
         we#potential mv=mV",
    ),
    (CounterElectrode, "ece"),
    (
        Power,
        "power cellpower batterypower packpower watts=W watt=W leistung puissance potencia 功率 \
         | p powvec",
    ),
    (
        Temperature,
        "surfacetemperature surfacetemp celltemperature celltemp batterytemp batterytemperature \
         celltempmid tcell tsurf tsurface temperaturemeasured skintemperature | temperature temp \
         temperatur temperatura temprature 温度 溫度 온도 | temperature# temp# t# temperaturet# \
         ts# ts auxtemperature# auxtemperature auxtemp# logtemp# celltemp# celltemperature# \
         surfacetemp# surfacetemperature# thermocouple thermocouple# tc# celltemppos \
         celltempneg temperatur# 温度# | aux#=? t",
    ),
    (
        Ambient,
        "ambienttemperature ambienttemp ambient airtemperature airtemp chambertemp \
         chambertemperature chambert tamb tambient tair tchamber tf environmenttemperature \
         evtemp",
    ),
    (
        Counter,
        "netcapacity ahaccu=Ah qqo ah=Ah | capacity cap amphr=Ah amphours=Ah mamphr=mAh capacite \
         kapazitat ladung 容量 mah=mAh | charge q",
    ),
    (
        Charged,
        "chargecapacity chargingcapacity chgcap chgah=Ah qcharge amphourscharge=Ah ahlad=Ah \
         ladekapazitat 充电容量",
    ),
    (
        Discharged,
        "dischargecapacity dischargingcapacity dchgcap disah=Ah qdischarge amphoursdischarge=Ah \
         ahela=Ah entladekapazitat 放电容量",
    ),
    (
        State,
        "state md oxred zustand etat 状态 工步状态 | mode status command steptype stepname modus \
         direction 工步类型 工步名称",
    ),
    (Step, "step stepindex stepid stepno stepnumber stepcount ns schritt etape 工步号 工步序号"),
    (Frequency, "actfreq | frequency freq frequenz frequence frecuencia 频率 | f"),
    (
        Real,
        "rez zreal zre zp zpa realimpedance realz impedancereal zprime zreal1=mΩ | real re zr \
         realpart realteil partiereelle 实部 阻抗实部",
    ),
    (
        Imag,
        "imz zimag zim zimg zpp zppb imaginaryimpedance imagz impedanceimag zimaginary \
         zdoubleprime zimg1=mΩ | imag im zi imaginary imaginarypart imaginarteil imaginaerteil \
         partieimaginaire reactance 虚部 阻抗虚部",
    ),
    (
        Modulus,
        "zmod absoluteimpedance modulus magnitude zmag zabs absz modz | z impedance impedanz \
         betrag module 阻抗",
    ),
    (Phase, "phasez zphz phase zphase phaseangle | phi theta angle phasenwinkel 相位 相位角"),
];

/// Names of Re Z and Im Z that mean those only as a pair, beside a frequency.
pub(crate) const IMPEDANCE_PAIRS: [[&str; 2]; 5] =
    [["r", "x"], ["rs", "xs"], ["rs", "x"], ["z1", "z2"], ["resistance", "reactance"]];

/// Parts of a longer heading that say where a temperature is measured, or that it is not measured.
const OF_CELL: &str = "cell surf batt skin zell oberflach 电池 电芯 表面";
const OF_AIR: &str = "ambi chamber room umgebung kammer raum enceinte environ oven 环境 箱";
const NOT_MEASURED: &str = "set soll max min limit target control delta diff rate dt 设定";

/// How a heading gives its unit.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Stated {
    Unit(Unit),
    Nothing,
    Unknown(String),
}

/// What a heading says about its column.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Meaning {
    pub quantity: Quantity,
    /// Among columns of one quantity, the lowest rank is used.
    pub rank: usize,
    pub unit: Stated,
    /// The heading starts with a minus, as `-Im(Z)` does.
    pub negated: bool,
}

/// A heading reduced to what tells it from others.
pub(crate) fn squash(text: &str) -> String {
    let mut plain = String::new();
    for letter in text.chars().flat_map(char::to_lowercase) {
        match letter {
            '\'' | '′' | '’' | '´' => plain.push('p'),
            '"' | '″' | '”' => plain.push_str("pp"),
            'é' | 'è' | 'ê' => plain.push('e'),
            'ä' | 'à' | 'á' => plain.push('a'),
            'ó' | 'ö' => plain.push('o'),
            // Chinese, Japanese and Korean.
            '\u{3040}'..='\u{d7af}' => plain.push(letter),
            _ if letter.is_ascii_alphanumeric() => plain.push(letter),
            _ => {}
        }
    }
    plain
}

/// The meanings of a stem, each with the unit that the stem implies.
fn lookup(stem: &str) -> Vec<Meaning> {
    /// Each stem's meanings, with their places in [`STEMS`].
    static INDEX: LazyLock<HashMap<&str, Vec<(usize, Meaning)>>> = LazyLock::new(|| {
        let (mut index, mut place) = (HashMap::<_, Vec<_>>::new(), 0);
        for &(quantity, ranks) in STEMS {
            for (rank, entries) in ranks.split('|').enumerate() {
                for entry in entries.split_whitespace() {
                    let (stem, implied) = entry.split_once('=').unwrap_or((entry, ""));
                    let unit = match implied {
                        "" => Stated::Nothing,
                        "?" => Stated::Unknown(String::new()),
                        _ => units::parse(quantity, implied).map_or(Stated::Nothing, Stated::Unit),
                    };
                    let meaning = Meaning { quantity, rank, unit, negated: false };
                    index.entry(stem).or_default().push((place, meaning));
                    place += 1;
                }
            }
        }
        index
    });
    let mut numbered = stem.replace(|c: char| c.is_ascii_digit(), "#");
    while numbered.contains("##") {
        numbered = numbered.replace("##", "#");
    }
    let found = [stem, &numbered].into_iter().filter_map(|stem| INDEX.get(stem));
    found.flatten().cloned().collect::<BTreeMap<_, _>>().into_values().collect()
}

/// The meaning of a stem in a unit that suits it.
fn with_unit(stem: &str, unit: &str) -> Option<Meaning> {
    lookup(stem).into_iter().find_map(|meaning| {
        Some(Meaning { unit: Stated::Unit(units::parse(meaning.quantity, unit)?), ..meaning })
    })
}

/// The ways to cut a heading into a stem and a unit at one of `marks`, the shortest unit first.
fn cuts<'a>(heading: &'a str, marks: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let places = heading.rmatch_indices(|c| marks.contains(c));
    places.map(|(at, mark)| (&heading[..at], &heading[at + mark.len()..]))
}

const UNIT_MARKS: &str = "([{/（";
const WORD_MARKS: &str = "([{/（#,_ ";

/// The unit of `quantity` in a heading whose stem may be anything.
pub(crate) fn stated_unit(heading: &str, quantity: Quantity) -> Stated {
    if let Some(meaning) = meaning(heading).filter(|meaning| meaning.quantity == quantity) {
        return meaning.unit;
    }
    let unit = cuts(heading, WORD_MARKS).find_map(|(_, unit)| units::parse(quantity, unit));
    unit.map_or(Stated::Nothing, Stated::Unit)
}

/// Whether a heading starts with a minus sign.
pub(crate) fn is_negated(heading: &str) -> bool {
    heading.trim_start().starts_with(['-', '−', '–'])
}

/// What a heading means, if anything.
pub(crate) fn meaning(heading: &str) -> Option<Meaning> {
    const LONGEST: usize = 80;
    let heading = heading.trim();
    if heading.len() > LONGEST {
        return None;
    }
    // `|I|` and `|Ewe|` are the amplitudes of an impedance measurement.
    if heading.starts_with('|') {
        return unsigned_meaning(heading).filter(|meaning| meaning.quantity == Modulus);
    }
    let lower = heading.to_ascii_lowercase();
    let spelled = ["minus", "neg"].iter().filter(|word| lower.starts_with(**word));
    let negative = spelled.filter_map(|word| unsigned_meaning(&heading[word.len()..])).next();
    match negative.filter(|meaning| matches!(meaning.quantity, Real | Imag | Phase)) {
        Some(meaning) => Some(Meaning { negated: true, ..meaning }),
        None => Some(Meaning { negated: is_negated(heading), ..unsigned_meaning(heading)? }),
    }
}

fn unsigned_meaning(heading: &str) -> Option<Meaning> {
    let known_unit = |(stem, unit): (&str, &str)| {
        let stem = stem.trim_end();
        with_unit(&squash(stem), unit)
            .or_else(|| with_unit(&squash(stem.strip_suffix(" in")?), unit))
    };
    if let Some(meaning) = cuts(heading, WORD_MARKS).find_map(known_unit) {
        return Some(meaning);
    }
    let whole = squash(heading);
    // `T` alone is a temperature and `t` a time.
    let mut bare = without_unit(&whole);
    if let Some(meaning) = if heading == "T" { bare.next_back() } else { bare.next() } {
        return Some(meaning);
    }
    // A one-letter stem and unit, as in `ID` or `TH`, would too often be something else.
    let glues =
        whole.len() > 2 && whole.is_ascii() && !heading.contains(|c| UNIT_MARKS.contains(c));
    let glued = (1..whole.len()).rev().filter(|_| glues);
    // `ImA` is `I` in mA before it is Gamry's `Im` in A.
    let meanings = glued.filter_map(|at| with_unit(&whole[..at], &whole[at..]));
    if let Some(meaning) = meanings.min_by_key(|meaning| meaning.rank) {
        return Some(meaning);
    }
    let odd = cuts(heading, UNIT_MARKS).find_map(|(stem, unit)| with_odd_unit(&squash(stem), unit));
    odd.or_else(|| described_temperature(heading, &whole))
}

/// A temperature whose heading says in its own words where it is measured.
fn described_temperature(heading: &str, whole: &str) -> Option<Meaning> {
    /// After every listed stem but a lone `T`.
    const RANK: usize = 3;
    let has = |words: &str| words.split(' ').any(|word| whole.contains(word));
    let in_air = has(OF_AIR) || heading.to_lowercase().split([' ', '_']).any(|word| word == "air");
    if !has("temp 温度") || has(NOT_MEASURED) || !(in_air || has(OF_CELL)) {
        return None;
    }
    let quantity = if in_air { Ambient } else { Temperature };
    let unit = cuts(heading, WORD_MARKS).find_map(|(_, unit)| units::parse(quantity, unit));
    let unit = unit.map_or(Stated::Nothing, Stated::Unit);
    Some(Meaning { quantity, rank: RANK, unit, negated: false })
}

/// A heading without its unit, reduced as by [`squash`].
pub(crate) fn stem(heading: &str) -> String {
    squash(heading.split(|c| UNIT_MARKS.contains(c)).next().unwrap_or_default())
}

/// The meanings of a stem that do not depend on a unit.
fn without_unit(stem: &str) -> impl DoubleEndedIterator<Item = Meaning> {
    lookup(stem).into_iter().filter(|meaning| !matches!(meaning.unit, Stated::Unknown(_)))
}

/// The meaning of a known stem followed by something that is none of its units.
fn with_odd_unit(stem: &str, unit: &str) -> Option<Meaning> {
    let meaning = without_unit(stem).next_back()?;
    let unit = unit.trim_matches(|c: char| c.is_whitespace() || "()[]{}）".contains(c));
    // Digatron puts a channel's kind or name in the place of a unit, and a wrong code page turns
    // `℃` into anything.
    let temperature = matches!(meaning.quantity, Temperature | Ambient);
    let label = ["", "EIS", "-"].contains(&unit)
        || unit.starts_with("V vs")
        || unit.contains(":mm")
        || meaning.quantity == Clock
        || temperature && (!unit.is_ascii() || squash(unit) == stem || unit.starts_with('C'));
    if label {
        return Some(meaning);
    }
    let unit = Stated::Unknown(unit.into());
    Some(Meaning { unit, ..meaning }).filter(|_| stem.len() > 1 || stem == "i")
}

/// Whether columns of these quantities can hold this content; a profile counts as a series.
pub(crate) fn holds(found: &[Quantity], content: Content) -> bool {
    let any = |wanted: &[Quantity]| wanted.iter().any(|quantity| found.contains(quantity));
    match content {
        Content::Series => any(&[Time, StepTime, Clock]) && any(&[Current, Power]),
        Content::Spectra => {
            any(&[Frequency]) && (any(&[Real]) && any(&[Imag]) || any(&[Modulus]) && any(&[Phase]))
        }
    }
}

/// Whether columns of these quantities make a series, a profile or a spectrum.
pub(crate) fn suffices(found: &[Quantity]) -> bool {
    holds(found, Content::Series) || holds(found, Content::Spectra)
}

/// The quantities that some headings name.
pub(crate) fn quantities<S: AsRef<str>>(headings: &[S]) -> Vec<Quantity> {
    let meanings = headings.iter().filter_map(|heading| meaning(heading.as_ref()));
    let mut found: Vec<_> = meanings.map(|meaning| meaning.quantity).collect();
    found.sort();
    found.dedup();
    found
}
