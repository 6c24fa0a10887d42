//! Cutting a line into fields.

/// The delimiter that stands for any run of spaces and tabs.
pub(super) const SPACES: u8 = b' ';

/// A field without the white space, NUL bytes and no-break spaces around it.
pub(super) fn trim(mut field: &[u8]) -> &[u8] {
    loop {
        field = match field {
            [0..=b' ', rest @ ..] | [rest @ .., 0..=b' '] => rest,
            [0xc2, 0xa0, rest @ ..] | [rest @ .., 0xc2, 0xa0] => rest,
            [0xa0, rest @ ..] => rest,
            _ => return field,
        };
    }
}

/// The fields of a line, trimmed and without their quotes. A quote counts only at the start of a
/// field, because `Z"` is a column's name.
pub(super) struct Fields<'a> {
    rest: Option<&'a [u8]>,
    delimiter: u8,
}

impl<'a> Fields<'a> {
    pub fn new(line: &'a [u8], delimiter: u8) -> Self {
        let mut line = if delimiter == SPACES { trim(line) } else { line };
        // A spreadsheet that saw one column saves each line in one pair of quotes.
        if line.first() == Some(&b'"')
            && let [b'"', inner @ .., b'"'] = trim(line)
            && !inner.contains(&b'"')
        {
            line = if delimiter == SPACES { trim(inner) } else { inner };
        }
        Self { rest: Some(line), delimiter }
    }

    /// What has not been cut yet.
    pub fn rest(&self) -> &'a [u8] {
        self.rest.unwrap_or_default()
    }

    /// The text up to the next delimiter at or after `from`.
    #[inline]
    fn cut(&mut self, text: &'a [u8], from: usize) -> &'a [u8] {
        let end = match self.delimiter {
            SPACES => text[from..].iter().position(|&byte| byte == b' ' || byte == b'\t'),
            delimiter => text[from..].iter().position(|&byte| byte == delimiter),
        };
        self.rest = end.map(|end| &text[from + end + 1..]);
        &text[..end.map_or(text.len(), |end| from + end)]
    }
}

/// The position of the quote that closes the one at the start of `text`.
pub(super) fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let mut text = self.rest?;
        while let [first @ (b' ' | b'\t'), rest @ ..] = text
            && (*first == b' ' || self.delimiter != b'\t')
        {
            text = rest;
        }
        if text.first() == Some(&b'"')
            && let Some(close) = closing_quote(text)
        {
            let field = trim(self.cut(text, close));
            return Some(if field.len() == close + 1 { trim(&text[1..close]) } else { field });
        }
        Some(trim(self.cut(text, 0)))
    }
}

/// The fields of a line up to the last one that is not empty.
pub(super) fn filled(line: &[u8], delimiter: u8) -> Vec<&[u8]> {
    let most = crate::limits::COLUMNS.most as usize + 1;
    let mut fields: Vec<_> = Fields::new(line, delimiter).take(most).collect();
    fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
    fields
}
