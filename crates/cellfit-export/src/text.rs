//! Text for generated code, in which only numbers and fixed words ever have a meaning.

use cellfit_tables::{Input, Tables};
use sha2::{Digest, Sha256};

/// The program and its version.
pub(crate) const GENERATOR: &str = concat!("cellfit ", env!("CARGO_PKG_VERSION"));

/// The shortest literal that C, Python, YAML, MATLAB and Modelica read back as `value`.
pub(crate) fn number(value: f64) -> String {
    // Adding zero turns -0.0 into 0.0.
    format!("{:?}", value + 0.0)
}

/// Literals on one line.
pub(crate) fn numbers(values: impl IntoIterator<Item = f64>, separator: &str) -> String {
    values.into_iter().map(number).collect::<Vec<_>>().join(separator)
}

/// `name` with nothing left that could end a comment or a string in any language that we write.
pub(crate) fn inert(name: &str) -> String {
    let harmless = |c: char| c.is_ascii_alphanumeric() || " ._+-,".contains(c);
    name.chars().take(100).map(|c| if harmless(c) { c } else { '_' }).collect()
}

/// The template with each `@KEY@` replaced.
pub(crate) fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let put = |text: String, (key, value): &(&str, &str)| text.replace(&format!("@{key}@"), value);
    values.iter().fold(template.to_owned(), put)
}

/// The SHA-256 of the joined `parts`, in hexadecimal.
pub(crate) fn sha256<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let digest = parts.into_iter().fold(Sha256::new(), Sha256::chain_update).finalize();
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The lines that say where a generated file came from.
pub(crate) struct Origin([String; 3]);

impl Origin {
    pub(crate) fn new(tables: &Tables, source: &Input) -> Self {
        Self([
            format!("Cell {}", inert(&tables.cell.name)),
            format!("Written by {GENERATOR} from {}", inert(&source.file)),
            format!("with SHA-256 {}", inert(&source.sha256)),
        ])
    }

    pub(crate) fn line(&self) -> String {
        let [cell, written, checksum] = &self.0;
        format!("{cell}. {written} {checksum}")
    }

    /// The lines as a comment, each behind `mark`.
    pub(crate) fn comment(&self, mark: &str) -> String {
        self.0.iter().map(|line| format!("{mark} {}\n", line.trim_end())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_lose_every_character_that_has_a_meaning_in_code() {
        assert_eq!(inert("LG HG2, 3.0 Ah"), "LG HG2, 3.0 Ah");
        let marks = "\"'\n\r\\*/#%<>&?@:=;{}()[]`$!\u{2028}\0";
        assert_eq!(inert(marks), "_".repeat(marks.chars().count()));
    }

    #[test]
    fn numbers_are_always_floating_point_literals() {
        assert_eq!(numbers([1.0, -0.0, 1e-7, 0.1 + 0.2], " "), "1.0 0.0 1e-7 0.30000000000000004");
    }
}
