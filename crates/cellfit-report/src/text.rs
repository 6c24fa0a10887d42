//! Words and numbers as they appear on a page.

/// Makes any text safe as the content of an element or of a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '&' => safe.push_str("&amp;"),
            '"' => safe.push_str("&quot;"),
            '\'' => safe.push_str("&#39;"),
            c if c.is_control() && !c.is_whitespace() => safe.push('\u{fffd}'),
            c => safe.push(c),
        }
    }
    safe
}

/// As [`escape`], with what stands between backticks set as code.
pub(crate) fn prose(text: &str) -> String {
    let (mut html, safe) = (String::new(), escape(text));
    let mut rest = safe.as_str();
    while let [before, code, after] = rest.splitn(3, '`').collect::<Vec<_>>()[..] {
        html += &format!("{before}<code>{code}</code>");
        rest = after;
    }
    html + rest
}

/// `1 record` or `2 records`; `nouns` are the singular and the plural.
pub(crate) fn counted(count: usize, nouns: [&str; 2]) -> String {
    format!("{count} {}", nouns[usize::from(count != 1)])
}

/// A rate as engineers say it: `C/5`, `1C`, `2.5C`.
pub(crate) fn c_rate(rate: f64) -> String {
    match rate.abs() {
        size if size > 0.0 && size <= 0.5 => format!("C/{}", short(1.0 / size)),
        size => format!("{}C", short(size)),
    }
}

/// A number with three significant digits, or with as many more, up to five, as tell the values of
/// a narrow range apart. The small values of a wide range have two decimals.
pub(crate) fn distinct(value: f64, [low, high]: [f64; 2]) -> String {
    if value.abs() < 1.0 && high - low > 2.0 {
        return fixed(value, 2);
    }
    let narrowness = low.abs().max(high.abs()) / (high - low);
    let more =
        if narrowness.is_finite() { (narrowness / 2.0).log10().clamp(0.0, 2.0) } else { 0.0 };
    significant(value, 3 + more as usize)
}

/// A number with so many decimals and a true minus sign, or a dash if it is not finite.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    if !value.is_finite() {
        return "–".into();
    }
    let digits = format!("{:.decimals$}", value.abs());
    let negative = value < 0.0 && digits.bytes().any(|digit| matches!(digit, b'1'..=b'9'));
    if negative { format!("−{digits}") } else { digits }
}

/// A number with at least so many significant digits, or a dash if it is not finite.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return fixed(value, 0);
    }
    let exponent = value.abs().log10().floor() as i32;
    if !(-5..7).contains(&exponent) {
        return format!("{value:.*e}", digits.saturating_sub(1)).replace('-', "−");
    }
    fixed(value, (digits as i32 - 1 - exponent).max(0) as usize)
}

/// A number with at most three significant digits after the point and no trailing zeros: for
/// nodes and set points.
pub(crate) fn short(value: f64) -> String {
    let text = significant(value, 3);
    let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    let trimmed = digits.trim_end_matches('0').trim_end_matches('.');
    format!("{}{exponent}", if digits.contains('.') { trimmed } else { digits })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_an_engineer_writes_them() {
        assert_eq!(fixed(-0.001, 1), "0.0");
        assert_eq!([c_rate(-0.2), c_rate(2.5)], ["C/5", "2.5C"]);
        assert_eq!(distinct(3.5123, [3.51, 3.55]), "3.512");
        assert_eq!(prose("`<a>` and `"), "<code>&lt;a&gt;</code> and `");
        assert_eq!(fixed(f64::NAN, 1), "–");
        assert_eq!(significant(-0.012345, 3), "−0.0123");
        assert_eq!(significant(12345.6, 3), "12346");
        assert_eq!(significant(1.5e-9, 2), "1.5e−9");
        assert_eq!(
            [short(20.0), short(0.5), short(100.0), short(1e10)],
            ["20", "0.5", "100", "1e10"]
        );
    }
}
