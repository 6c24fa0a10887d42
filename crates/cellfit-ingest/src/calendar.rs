//! The Gregorian calendar, without time zones: a file's dates are those of its own clock.

pub(crate) const HOUR_S: f64 = 3600.0;
pub(crate) const DAY_S: f64 = 86_400.0;

/// Days since 1 January 1970.
pub(crate) fn day_number(year: i64, month: i64, day: i64) -> i64 {
    // Years that begin in March have their leap day last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469
}

/// The Unix time of a year, month, day, hour, minute and second, if they are a date of our age.
pub(crate) fn unix_s(fields: &[f64]) -> Option<f64> {
    let &[year, month, day, hour, minute, second] = fields else { return None };
    let within =
        |value: f64, low: f64, end: f64| (low..end).contains(&value) && value.fract() == 0.0;
    let valid = within(year, 1980.0, 2100.0)
        && within(month, 1.0, 13.0)
        && within(day, 1.0, 32.0)
        && within(hour, 0.0, 24.0)
        && within(minute, 0.0, 60.0)
        && (0.0..61.0).contains(&second);
    let days = || day_number(year as i64, month as i64, day as i64) as f64;
    valid.then(|| days() * DAY_S + hour * HOUR_S + minute * 60.0 + second)
}

/// Whether a Unix time is of the years 1982 to 2091.
pub(crate) fn is_of_our_age(unix_s: f64) -> bool {
    (3.8e8..3.85e9).contains(&unix_s)
}

/// The Unix time of a spreadsheet's or of MATLAB's day number, if it is of our age.
pub(crate) fn of_day_number(days: f64) -> Option<f64> {
    let since_1970 = [25_569.0, 719_529.0].map(|epoch| (days - epoch) * DAY_S);
    since_1970.into_iter().find(|unix_s| is_of_our_age(*unix_s))
}

pub(crate) struct Date {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub second_of_day: f64,
    pub is_sunday: bool,
}

impl Date {
    pub fn of(unix_s: f64) -> Self {
        let days = ((unix_s / DAY_S).floor() as i64).clamp(-700_000, 2_900_000);
        let begun = |year, month| day_number(year, month, 1) <= days;
        let guess = 1970 + (days as f64 / 365.2425) as i64;
        let year = (guess - 2..=guess + 1).rfind(|&year| begun(year, 1)).unwrap_or(guess);
        let month = (1..=12).rfind(|&month| begun(year, month)).unwrap_or(1);
        let day = days - day_number(year, month, 1) + 1;
        let second_of_day = unix_s.rem_euclid(DAY_S);
        Self { year, month, day, second_of_day, is_sunday: days.rem_euclid(7) == 3 }
    }
}

/// A time in seconds since 1970 as `2008-04-02 13:08:17`, with no zone.
///
/// ```
/// assert_eq!(cellfit_ingest::iso_date(951_827_696.5), "2000-02-29 12:34:56");
/// ```
pub fn iso_date(unix_s: f64) -> String {
    let Date { year, month, day, second_of_day, .. } = Date::of(unix_s);
    let second = second_of_day as u32;
    let (hour, minute, second) = (second / 3600, second / 60 % 60, second % 60);
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
}
