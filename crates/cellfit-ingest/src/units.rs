//! Units as people and instruments spell them.

use crate::options::Quantity;

/// A unit, and how to get from it to cellfit's: `(value + offset) × times ÷ over`. Dividing keeps
/// 3712 mV the same number as 3.712 V.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Unit {
    pub symbol: &'static str,
    /// Further spellings, as `spelling` gives them.
    spellings: &'static str,
    offset: f64,
    times: f64,
    over: f64,
}

const fn unit(symbol: &'static str, times: f64, over: f64, spellings: &'static str) -> Unit {
    Unit { symbol, spellings, offset: 0.0, times, over }
}

pub(crate) const KELVIN: Unit = Unit { offset: -273.15, ..unit("K", 1.0, 1.0, "kelvin degk") };
pub(crate) const MINUTE: Unit = unit("min", 60.0, 1.0, "mins minute minutes mn m 分 分钟");
pub(crate) const HOUR: Unit = unit("h", 3600.0, 1.0, "hr hrs hour hours std stunden heures 小时");
pub(crate) const DAY: Unit = unit("d", 86400.0, 1.0, "day days tage jours");
pub(crate) const MILLIVOLT: Unit = unit("mV", 1.0, 1e3, "mvolts millivolt millivolts 毫伏");

// The first unit of each list is cellfit's own.
const TIME: &[Unit] = &[
    unit("s", 1.0, 1.0, "sec secs second seconds sek hmmss hhmmss hminsms hmins hms hhmmssms 秒"),
    unit("ms", 1.0, 1e3, "msec millisecond milliseconds"),
    unit("µs", 1.0, 1e6, "microsecond microseconds"),
    unit("ns", 1.0, 1e9, "nanosecond nanoseconds"),
    MINUTE,
    HOUR,
    DAY,
];
const CURRENT: &[Unit] = &[
    unit("A", 1.0, 1.0, "amp amps ampere amperes 安"),
    unit("mA", 1.0, 1e3, "mamps milliamp milliamps milliampere milliamperes 毫安"),
    unit("µA", 1.0, 1e6, "microamp microamps microampere"),
    unit("nA", 1.0, 1e9, ""),
    unit("kA", 1e3, 1.0, ""),
];
const VOLTAGE: &[Unit] =
    &[unit("V", 1.0, 1.0, "volt volts 伏"), MILLIVOLT, unit("µV", 1.0, 1e6, "microvolt")];
const POWER: &[Unit] = &[
    unit("W", 1.0, 1.0, "watt watts"),
    unit("mW", 1.0, 1e3, "milliwatt"),
    unit("kW", 1e3, 1.0, "kilowatt"),
];
const TEMPERATURE: &[Unit] = &[
    unit("°C", 1.0, 1.0, "degc celsius degreec degreesc degreecelsius degreescelsius oc uc u"),
    KELVIN,
    Unit { offset: -32.0, ..unit("°F", 5.0, 9.0, "degf fahrenheit uf") },
];
const CHARGE: &[Unit] = &[
    unit("Ah", 1.0, 1.0, "ahr amphr amphour amphours amperehour"),
    unit("mAh", 1.0, 1e3, "mahr"),
    unit("µAh", 1.0, 1e6, ""),
    unit("As", 1.0, 3600.0, "c coulomb"),
];
const FREQUENCY: &[Unit] = &[
    unit("Hz", 1.0, 1.0, "hertz"),
    unit("kHz", 1e3, 1.0, ""),
    unit("mHz", 1.0, 1e3, ""),
    unit("MHz", 1e6, 1.0, ""),
    unit("rad/s", 1.0, std::f64::consts::TAU, ""),
];
// A code page without Ω leaves `O` or `?` in its place.
const IMPEDANCE: &[Unit] = &[
    unit("Ω", 1.0, 1.0, "ohms o u"),
    unit("mΩ", 1.0, 1e3, "mohms milliohm milliohms mo mu"),
    unit("µΩ", 1.0, 1e6, "uohms microohm"),
    unit("kΩ", 1e3, 1.0, "kohms ko ku"),
    unit("MΩ", 1e6, 1.0, "megaohm"),
];
const ANGLE: &[Unit] = &[
    unit("°", 1.0, 1.0, "deg degree degrees u"),
    unit("rad", 180.0, std::f64::consts::PI, "radian radians"),
];
const NONE: &[Unit] = &[unit("", 1.0, 1.0, "")];

/// The units of a quantity, cellfit's own first.
pub(crate) fn of(quantity: Quantity) -> &'static [Unit] {
    use Quantity::*;
    match quantity {
        Time | StepTime | Clock => TIME,
        Current => CURRENT,
        Voltage | CounterElectrode => VOLTAGE,
        Power => POWER,
        Temperature | Ambient => TEMPERATURE,
        Counter | Charged | Discharged => CHARGE,
        Frequency => FREQUENCY,
        Real | Imag | Modulus => IMPEDANCE,
        Phase => ANGLE,
        State | Step => NONE,
    }
}

/// Lower-case letters and digits. A damaged character becomes `u`, since before `A` it was `µ`.
fn spelling(text: &str) -> String {
    let mut plain = String::new();
    for letter in text.chars().flat_map(char::to_lowercase) {
        match letter {
            'ω' => plain.push_str("ohm"),
            '℃' => plain.push('c'),
            '℉' => plain.push('f'),
            'µ' | 'μ' | '?' | '\u{fffd}' if !plain.ends_with('u') => plain.push('u'),
            _ if letter.is_ascii_alphanumeric() || "秒分钟小时毫伏安".contains(letter) => {
                plain.push(letter)
            }
            _ => {}
        }
    }
    plain
}

/// The unit of `quantity` that `text` spells.
pub(crate) fn parse(quantity: Quantity, text: &str) -> Option<Unit> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || "[]()".contains(c));
    let units = of(quantity).iter().copied();
    // Only letter case tells mHz from MHz.
    if let Some(exact) = units.clone().find(|unit| unit.symbol == text) {
        return Some(exact);
    }
    let plain = spelling(if text == "MOhm" { "megaohm" } else { text });
    let spells = |unit: &Unit| {
        spelling(unit.symbol) == plain || unit.spellings.split(' ').any(|known| known == plain)
    };
    units.clone().find(spells).filter(|_| !plain.is_empty())
}

impl Unit {
    pub fn convert(self, value: f64) -> f64 {
        (value + self.offset) * self.times / self.over
    }

    /// Gives back the numbers that [`convert_all`](Self::convert_all) was given.
    pub fn revert_all(self, values: &mut [f64]) {
        if self.convert(1.0) != 1.0 {
            values
                .iter_mut()
                .for_each(|value| *value = *value * self.over / self.times - self.offset);
        }
    }

    pub fn convert_all(self, values: &mut [f64]) {
        if self.convert(1.0) != 1.0 {
            values.iter_mut().for_each(|value| *value = self.convert(*value));
        }
    }
}

/// Whether `text` is a unit of anything.
pub(crate) fn is_any(text: &str) -> bool {
    use Quantity::*;
    let quantities = [Time, Current, Voltage, Power, Temperature, Counter, Frequency, Real, Phase];
    quantities.into_iter().any(|quantity| parse(quantity, text).is_some())
}
