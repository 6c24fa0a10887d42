//! A self-contained HTML page. Every string that enters it is escaped here or in a figure.

use rayon::prelude::*;

use crate::figure::Figure;
use crate::text::escape;

const STYLE: &str = include_str!("page.css");

/// A report under construction. Headlines and warnings stand at the top whenever they are added;
/// all else follows in the order of the calls.
#[derive(Default)]
pub(crate) struct Page {
    title: String,
    subtitle: String,
    headlines: String,
    warnings: String,
    sections: Vec<String>,
    body: String,
}

impl Page {
    /// An empty page.
    pub(crate) fn new(title: impl AsRef<str>, subtitle: impl AsRef<str>) -> Self {
        let (title, subtitle) = (escape(title.as_ref()), escape(subtitle.as_ref()));
        Self { title, subtitle, ..Self::default() }
    }

    /// One of the few results that a reader should see first.
    pub(crate) fn headline(&mut self, label: impl AsRef<str>, value: impl AsRef<str>) -> &mut Self {
        let (label, value) = (escape(label.as_ref()), escape(value.as_ref()));
        self.headlines += &format!("<div><dt>{label}</dt><dd>{value}</dd></div>\n");
        self
    }

    /// Reasons to distrust the results.
    pub(crate) fn warnings(&mut self, warnings: impl IntoIterator<Item: ToString>) -> &mut Self {
        for warning in warnings {
            self.warnings += &format!("<li>{}</li>\n", escape(&warning.to_string()));
        }
        self
    }

    /// Starts a section.
    pub(crate) fn section(&mut self, heading: impl AsRef<str>) -> &mut Self {
        let heading = escape(heading.as_ref());
        self.body += &format!("<h2 id=\"s{}\">{heading}</h2>\n", self.sections.len());
        self.sections.push(heading);
        self
    }

    /// A paragraph.
    pub(crate) fn text(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.body += &format!("<p>{}</p>\n", escape(text.as_ref()));
        self
    }

    /// A table, unless it has no rows. Columns of numbers are aligned to the right.
    pub(crate) fn table(
        &mut self,
        headers: &[impl AsRef<str>],
        rows: impl IntoIterator<Item: IntoIterator<Item: Into<String>>>,
    ) -> &mut Self {
        let rows: Vec<Vec<String>> =
            rows.into_iter().map(|row| row.into_iter().map(Into::into).collect()).collect();
        if rows.is_empty() {
            return self;
        }
        let has_words = |k| rows.iter().any(|row| row.get(k).is_some_and(|c: &String| is_words(c)));
        let classes: Vec<&str> = (0..headers.len())
            .map(|k| if has_words(k) { " class=\"words\"" } else { "" })
            .collect();
        let line = |tag: &str, cells: Vec<&str>| {
            let cell = |(text, class)| format!("<{tag}{class}>{}</{tag}>", escape(text));
            format!("<tr>{}</tr>\n", cells.into_iter().zip(&classes).map(cell).collect::<String>())
        };
        self.body += "<div class=\"table\"><table>\n";
        self.body += &line("th", headers.iter().map(AsRef::as_ref).collect());
        self.body
            .extend(rows.iter().map(|row| line("td", row.iter().map(String::as_str).collect())));
        self.body += "</table></div>\n";
        self
    }

    /// Figures in two columns.
    pub(crate) fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) -> &mut Self {
        let figures: Vec<Figure> = figures.into_iter().collect();
        let drawn: String = figures.into_par_iter().map(|figure| figure.html()).collect();
        if !drawn.is_empty() {
            self.body += &format!("<div class=\"figures\">\n{drawn}</div>\n");
        }
        self
    }

    /// Whatever `content` adds, folded away until the reader clicks on `summary`.
    pub(crate) fn group(
        &mut self,
        summary: impl AsRef<str>,
        content: impl FnOnce(&mut Self),
    ) -> &mut Self {
        self.body += &format!("<details><summary>{}</summary>\n", escape(summary.as_ref()));
        content(self);
        self.body += "</details>\n";
        self
    }

    /// The whole page.
    pub(crate) fn finish(self) -> String {
        let Self { title, subtitle, headlines, warnings, sections, body } = self;
        let wrap = |open: &str, content: &str, close: &str| match content {
            "" => String::new(),
            _ => format!("{open}\n{content}{close}\n"),
        };
        let link = |(k, heading)| format!("<a href=\"#s{k}\">{heading}</a>\n");
        let links: String = sections.iter().enumerate().map(link).collect();
        let nav = wrap("<nav>", if sections.len() > 2 { &links } else { "" }, "</nav>");
        let headlines = wrap("<dl class=\"headlines\">", &headlines, "</dl>");
        let warnings =
            wrap("<div class=\"warnings\"><b>Warnings</b><ul>", &warnings, "</ul></div>");
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n\
             <h1>{title}</h1>\n<p class=\"subtitle\">{subtitle}</p>\n\
             {nav}{headlines}{warnings}{body}\
             <footer>Made by cellfit {version}. Positive current charges the cell.</footer>\n\
             </main>\n</body>\n</html>\n"
        )
    }
}

/// Whether a cell is text, and not a number with perhaps a unit or an interval.
fn is_words(cell: &str) -> bool {
    let mut runs = cell.split(|c: char| !c.is_alphabetic());
    cell.starts_with(char::is_alphabetic) || runs.any(|run| run.chars().count() > 2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::color::BLUE;

    #[test]
    fn names_stay_text_everywhere() {
        let name = "<script>\"&";
        let mut figure = Figure::new(name, name, name).note(name);
        figure.line(name, BLUE, [(0.0, 1.0), (1.0, 2.0)]);
        let names = || vec![name.to_owned()];
        let map = Figure::new(name, name, name).heat_map(names(), names(), vec![vec![1.0]], name);
        let mut page = Page::new(name, name);
        page.headline(name, name).warnings([name]).section(name).text(name);
        page.table(&[name], [[name]]).group(name, |page| {
            page.figures([figure, map]);
        });
        let html = page.finish();
        assert!(!html.contains("<script"));
        assert_eq!(html.matches("&lt;script&gt;&quot;&amp;").count(), 22);
    }
}
