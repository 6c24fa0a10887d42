//! A self-contained HTML page. Every string that enters it is escaped here or in a figure.

use crate::budget::{self, Block};
use crate::figure::Figure;
use crate::text::{counted, escape, prose};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// The page may load nothing, whatever a name in it holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const HINT: &str = "Point at a plot for its values, and drag across it to zoom. \
                    Shift-drag pans, Ctrl-scroll zooms, and a double click shows all.";
/// Warnings beyond these are folded away.
const WARNINGS_SHOWN: usize = 5;

/// How a verdict is coloured.
#[derive(Clone, Copy)]
pub(crate) enum Tone {
    Good,
    Careful,
    Bad,
}

/// A report under construction. The verdict, headlines and warnings stand at the top, in that
/// order, whenever they are added; all else follows in the order of the calls. Text between
/// backticks is set as code.
#[derive(Default)]
pub(crate) struct Page {
    title: String,
    subtitle: String,
    verdict: String,
    headlines: String,
    warnings: Vec<String>,
    sections: Vec<String>,
    body: String,
    /// The figures, each block with its place in `body`. They are drawn when all are known.
    blocks: Vec<(usize, Block)>,
    folded: bool,
}

impl Page {
    /// An empty page.
    pub(crate) fn new(title: impl AsRef<str>, subtitle: impl AsRef<str>) -> Self {
        let (title, subtitle) = (escape(title.as_ref()), escape(subtitle.as_ref()));
        Self { title, subtitle, ..Self::default() }
    }

    /// How far the results can be trusted, why, and what to do next, most useful first.
    pub(crate) fn verdict(
        &mut self,
        tone: Tone,
        title: &str,
        reasons: &[String],
        next_steps: &[String],
    ) -> &mut Self {
        let class = match tone {
            Tone::Good => "good",
            Tone::Careful => "careful",
            Tone::Bad => "bad",
        };
        let reasons = wrap("<ul>", &items(reasons), "</ul>");
        let steps = wrap("<div><b>Next steps</b><ol>", &items(next_steps), "</ol></div>");
        self.verdict = format!(
            "<section class=\"verdict {class}\"><div><b>{}</b>{reasons}</div>{steps}</section>\n",
            escape(title)
        );
        self
    }

    /// One of the few results that a reader should see first.
    pub(crate) fn headline(&mut self, label: impl AsRef<str>, value: impl AsRef<str>) -> &mut Self {
        let (label, value) = (escape(label.as_ref()), escape(value.as_ref()));
        self.headlines += &format!("<div><dt>{label}</dt><dd>{value}</dd></div>\n");
        self
    }

    /// Reasons to distrust the results.
    pub(crate) fn warnings(&mut self, warnings: impl IntoIterator<Item: ToString>) -> &mut Self {
        self.warnings.extend(warnings.into_iter().map(|warning| warning.to_string()));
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
        self.body += &format!("<p>{}</p>\n", prose(text.as_ref()));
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
            let cell = |(text, class)| format!("<{tag}{class}>{}</{tag}>", prose(text));
            format!("<tr>{}</tr>\n", cells.into_iter().zip(&classes).map(cell).collect::<String>())
        };
        self.body += "<div class=\"table\"><table>\n";
        let head = line("th", headers.iter().map(AsRef::as_ref).collect());
        self.body += &format!("<thead>{head}</thead>");
        self.body
            .extend(rows.iter().map(|row| line("td", row.iter().map(String::as_str).collect())));
        self.body += "</table></div>\n";
        self
    }

    /// Figures in two columns.
    pub(crate) fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) -> &mut Self {
        let figures: Vec<Figure> = figures.into_iter().collect();
        if !figures.is_empty() {
            self.blocks.push((self.body.len(), Block { figures, folded: self.folded }));
        }
        self
    }

    /// A drawing whose text has been escaped.
    pub(crate) fn diagram(&mut self, svg: &str) -> &mut Self {
        self.body += &format!("<figure class=\"diagram\">{svg}</figure>\n");
        self
    }

    /// Whatever `content` adds, folded away until the reader clicks on `summary`.
    pub(crate) fn group(
        &mut self,
        summary: impl AsRef<str>,
        content: impl FnOnce(&mut Self),
    ) -> &mut Self {
        self.body += &format!("<details><summary>{}</summary>\n", escape(summary.as_ref()));
        let outer = std::mem::replace(&mut self.folded, true);
        content(self);
        self.folded = outer;
        self.body += "</details>\n";
        self
    }

    /// The whole page.
    pub(crate) fn finish(self) -> String {
        let Self { title, subtitle, verdict, headlines, warnings, sections, body, blocks, .. } =
            self;
        let link = |(k, heading)| format!("<a href=\"#s{k}\">{heading}</a>\n");
        let links: String = sections.iter().enumerate().map(link).collect();
        let nav = wrap("<nav>", if sections.len() > 2 { &links } else { "" }, "</nav>");
        let headlines = wrap("<dl class=\"headlines\">", &headlines, "</dl>");
        let warnings = warning_box(&warnings);
        let body = with_figures(&body, blocks, warnings.len());
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n\
             <h1>{title}</h1>\n<p class=\"subtitle\">{subtitle}</p>\n\
             {verdict}{headlines}{warnings}{nav}<p class=\"hint\" hidden>{HINT}</p>\n{body}\
             <footer>Made by cellfit {version}. Positive current charges the cell.</footer>\n\
             </main>\n<script>\n{SCRIPT}</script>\n</body>\n</html>\n"
        )
    }
}

/// `content` between two tags, unless there is none.
fn wrap(open: &str, content: &str, close: &str) -> String {
    if content.is_empty() { String::new() } else { format!("{open}\n{content}{close}\n") }
}

fn items(texts: &[String]) -> String {
    texts.iter().map(|text| format!("<li>{}</li>\n", prose(text))).collect()
}

fn warning_box(warnings: &[String]) -> String {
    let (shown, folded) = warnings.split_at(warnings.len().min(WARNINGS_SHOWN));
    let more = counted(folded.len(), ["more warning", "more warnings"]);
    let folded =
        wrap(&format!("<details><summary>{more}</summary><ul>"), &items(folded), "</ul></details>");
    let content = wrap("<ul>", &items(shown), "</ul>") + &folded;
    wrap("<div class=\"warnings\"><b>Warnings</b>", &content, "</div>")
}

/// The body with each block of figures drawn in its place.
fn with_figures(body: &str, blocks: Vec<(usize, Block)>, other_bytes: usize) -> String {
    let (places, blocks): (Vec<usize>, Vec<Block>) = blocks.into_iter().unzip();
    let (mut whole, mut done) = (String::new(), 0);
    for (place, html) in places.into_iter().zip(budget::draw(&blocks, body.len() + other_bytes)) {
        whole.extend([&body[done..place], &html]);
        done = place;
    }
    whole + &body[done..]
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
        page.verdict(Tone::Bad, name, &names(), &names());
        page.table(&[name], [[name]]).group(name, |page| {
            page.figures([figure, map]);
        });
        let html = page.finish();
        assert_eq!(html.matches("<script").count(), 1, "only the page's own");
        assert_eq!(html.matches("&lt;script&gt;&quot;&amp;").count(), 28);
    }

    #[test]
    fn a_page_of_many_long_records_stays_under_3_mb() {
        let mut page = Page::new("", "");
        for _ in 0..400 {
            let mut figure = Figure::new("", "x", "y").wide();
            figure.line("", BLUE, (0..2000).map(f64::from).map(|x| (x, x.sin())));
            page.group("", |page| {
                page.figures([figure]);
            });
        }
        let html = page.finish();
        assert!(html.len() < 3_000_000 && html.contains("data-points"), "{}", html.len());
    }
}
