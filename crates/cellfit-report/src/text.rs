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
