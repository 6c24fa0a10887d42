//! Figures: what is to be shown. Points that are not finite, or not positive on a log axis, are
//! left out and break a line. The legend stands below the plot, so it covers nothing. A figure of
//! lines and markers zooms, and shows its values under the pointer.

mod axis;
mod compact;
mod draw;
mod simplify;
mod zoom;

use crate::color::{Color, HEAT, Ramp, css};
use crate::text::{distinct, escape, prose, short};
use axis::Scale;
use zoom::ZoomData;

/// How a layer's items are drawn.
#[derive(Clone, Copy, PartialEq)]
enum Stroke {
    Line,
    Dashed,
    Dot,
    Ring,
}

/// How items with an extent along y are drawn.
#[derive(Clone, Copy)]
enum Extent {
    Band,
    ErrorBar,
    Bar { width: f64 },
}

enum Marks {
    Points(Stroke, Vec<(f64, f64)>),
    Extents(Extent, Vec<(f64, f64, f64)>),
    Spans(Vec<(f64, f64)>),
    Level(f64),
}

struct Layer {
    label: String,
    color: Color,
    marks: Marks,
}

/// A plot with its title and legend. Options chain by value; data are added by reference, and
/// drawn in that order. An empty or repeated label makes no legend entry.
#[derive(Default)]
pub(crate) struct Figure {
    title: String,
    note: String,
    x: Scale,
    y: Scale,
    wide: bool,
    equal: bool,
    layers: Vec<Layer>,
    /// A heat map's values by row from the bottom, then by column.
    cells: Vec<Vec<f64>>,
    /// Which of them are in doubt.
    doubtful: Vec<Vec<bool>>,
    color_bar: Option<(String, Ramp, [f64; 2])>,
}

impl Figure {
    /// An empty figure, half as wide as the page. Labels read `Voltage / V`.
    pub(crate) fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        let (x, y) = (Scale::new(x_label), Scale::new(y_label));
        Self { title: title.into(), x, y, ..Self::default() }
    }

    /// As wide as the page.
    pub(crate) fn wide(mut self) -> Self {
        self.wide = true;
        self
    }

    /// A sentence below the figure.
    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.note = note.into();
        self
    }

    /// Names the places 0, 1, 2, … of the x axis.
    pub(crate) fn x_names(mut self, names: Vec<String>) -> Self {
        self.x.names = names;
        self
    }

    pub(crate) fn log_x(mut self) -> Self {
        self.x.log = true;
        self
    }

    pub(crate) fn log_y(mut self) -> Self {
        self.y.log = true;
        self
    }

    /// A unit is as long on both axes, as a Nyquist plot needs.
    pub(crate) fn equal_axes(mut self) -> Self {
        self.equal = true;
        self
    }

    /// The y axis reaches `value` even if the data do not.
    pub(crate) fn y_including(mut self, value: f64) -> Self {
        self.y.including.push(value);
        self
    }

    /// The y axis goes no further than this; data beyond are drawn at its edge.
    pub(crate) fn y_within(mut self, low: f64, high: f64) -> Self {
        self.y.within = Some([low, high]);
        self
    }

    /// Explains colours taken from `ramp`, in place of a long legend.
    pub(crate) fn color_bar(mut self, label: &str, ramp: Ramp, range: [f64; 2]) -> Self {
        self.color_bar = Some((label.into(), ramp, range));
        self
    }

    /// Makes this a heat map of `values[row][column]`, with the first row at the bottom. Cells
    /// that are not finite stay blank.
    pub(crate) fn heat_map(
        mut self,
        columns: Vec<String>,
        rows: Vec<String>,
        values: Vec<Vec<f64>>,
        quantity: &str,
    ) -> Self {
        let range = axis::extent(values.iter().flatten().copied());
        self.color_bar = range.map(|range| (quantity.into(), HEAT, range));
        (self.x.names, self.y.names, self.cells) = (columns, rows, values);
        self
    }

    /// Paints a heat map from another ramp.
    pub(crate) fn ramp(mut self, ramp: Ramp) -> Self {
        self.color_bar = self.color_bar.map(|(label, _, range)| (label, ramp, range));
        self
    }

    /// Pales the cells of a heat map that are in doubt, and puts their values in brackets.
    pub(crate) fn doubtful(mut self, cells: Vec<Vec<bool>>) -> Self {
        self.doubtful = cells;
        self
    }

    /// A line through `(x, y)` points.
    pub(crate) fn line(&mut self, label: &str, color: Color, points: impl Points) -> &mut Self {
        self.add(label, color, Marks::Points(Stroke::Line, points.into_iter().collect()))
    }

    pub(crate) fn dashed(&mut self, label: &str, color: Color, points: impl Points) -> &mut Self {
        self.add(label, color, Marks::Points(Stroke::Dashed, points.into_iter().collect()))
    }

    /// Filled markers.
    pub(crate) fn dots(&mut self, label: &str, color: Color, points: impl Points) -> &mut Self {
        self.add(label, color, Marks::Points(Stroke::Dot, points.into_iter().collect()))
    }

    /// Hollow markers.
    pub(crate) fn rings(&mut self, label: &str, color: Color, points: impl Points) -> &mut Self {
        self.add(label, color, Marks::Points(Stroke::Ring, points.into_iter().collect()))
    }

    /// A translucent band through `(x, low, high)`.
    pub(crate) fn band(&mut self, label: &str, color: Color, extents: impl Extents) -> &mut Self {
        self.add(label, color, Marks::Extents(Extent::Band, extents.into_iter().collect()))
    }

    /// An error bar at each `(x, low, high)`.
    pub(crate) fn error_bars(&mut self, color: Color, extents: impl Extents) -> &mut Self {
        self.add("", color, Marks::Extents(Extent::ErrorBar, extents.into_iter().collect()))
    }

    /// A bar from zero to each `(x, y)`; `width` is in units of x.
    pub(crate) fn bars(
        &mut self,
        label: &str,
        color: Color,
        width: f64,
        points: impl Points,
    ) -> &mut Self {
        let extents = points.into_iter().map(|(x, y)| (x, 0.0, y)).collect();
        self.add(label, color, Marks::Extents(Extent::Bar { width }, extents))
    }

    /// Shades each `(from, to)` of the x axis.
    pub(crate) fn spans(&mut self, label: &str, color: Color, spans: impl Points) -> &mut Self {
        self.add(label, color, Marks::Spans(spans.into_iter().collect()))
    }

    /// A dashed horizontal line, such as a limit or zero.
    pub(crate) fn level(&mut self, label: &str, color: Color, y: f64) -> &mut Self {
        self.add(label, color, Marks::Level(y))
    }

    fn add(&mut self, label: &str, color: Color, marks: Marks) -> &mut Self {
        let empty = match &marks {
            Marks::Points(_, items) | Marks::Spans(items) => items.is_empty(),
            Marks::Extents(_, items) => items.is_empty(),
            Marks::Level(_) => false,
        };
        if !empty {
            self.layers.push(Layer { label: label.into(), color, marks });
        }
        self
    }

    /// The figure with its lines resolved to columns `grain` units wide.
    pub(crate) fn draw(&self, grain: i32) -> Drawing {
        let class = if self.wide { " class=\"wide\"" } else { "" };
        let (plot, zoom) = match draw::svg(self, grain) {
            Some((svg, frame)) => (svg, ZoomData::new(self, frame)),
            None => ("<p>No data to show.</p>".into(), None),
        };
        let note = match self.note.as_str() {
            "" => String::new(),
            note => format!("<p>{}</p>", prose(note)),
        };
        let (title, legend) = (escape(&self.title), self.legend());
        Drawing {
            head: format!(
                "<figure{class}><figcaption>{title}</figcaption><div class=\"plot\">{plot}"
            ),
            zoom,
            tail: format!("</div><div class=\"legend\">{legend}</div>{note}</figure>\n"),
        }
    }

    fn legend(&self) -> String {
        let mut html = String::new();
        for (k, Layer { label, color, marks }) in self.layers.iter().enumerate() {
            if label.is_empty() || self.layers[..k].iter().any(|earlier| earlier.label == *label) {
                continue;
            }
            let class = match marks {
                Marks::Points(Stroke::Line, _) => "line",
                Marks::Points(Stroke::Dashed, _) | Marks::Level(_) => "dashed",
                Marks::Points(Stroke::Dot, _) => "dot",
                Marks::Points(Stroke::Ring, _) => "ring",
                Marks::Extents(Extent::Bar { .. }, _) => "solid",
                Marks::Extents(..) | Marks::Spans(_) => "area",
            };
            let (color, label) = (css(*color), escape(label));
            html +=
                &format!("<span><i class=\"{class}\" style=\"color:{color}\"></i>{label}</span>");
        }
        if let Some((label, ramp, range)) = &self.color_bar {
            let (label, ramp) = (escape(label), ramp.css());
            let [low, high] = range
                .map(|end| if self.cells.is_empty() { short(end) } else { distinct(end, *range) });
            html += &format!(
                "<span>{label}: {low}<i class=\"ramp\" style=\"background:{ramp}\"></i>{high}</span>"
            );
        }
        html
    }
}

/// A figure as a picture, with the data for zooming into it.
pub(crate) struct Drawing {
    head: String,
    zoom: Option<ZoomData>,
    tail: String,
}

impl Drawing {
    /// Its size without those data.
    pub(crate) fn picture_bytes(&self) -> usize {
        self.head.len() + self.tail.len()
    }

    /// Its HTML, with `most_points` of each line to zoom into. Points once dropped stay so.
    pub(crate) fn html(&mut self, most_points: usize) -> String {
        let data = self.zoom.as_mut().filter(|_| most_points > 0).map(|zoom| {
            zoom.reduce(most_points);
            zoom.html()
        });
        [self.head.as_str(), &data.unwrap_or_default(), &self.tail].concat()
    }
}

/// Pairs of numbers.
pub(crate) trait Points: IntoIterator<Item = (f64, f64)> {}
impl<T: IntoIterator<Item = (f64, f64)>> Points for T {}

/// Triples `(x, low, high)`.
pub(crate) trait Extents: IntoIterator<Item = (f64, f64, f64)> {}
impl<T: IntoIterator<Item = (f64, f64, f64)>> Extents for T {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::color::BLUE;

    #[test]
    fn any_numbers_give_a_finite_picture() {
        let odd =
            [0.0, -1.0, 1.0, 1.0 + 1e-15, 1e-310, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
        for (a, b) in odd.iter().flat_map(|&a| odd.map(|b| (a, b))) {
            let plain = || Figure::new("", "x", "y");
            for mut figure in [plain(), plain().log_x().log_y(), plain().equal_axes()] {
                figure.line("", BLUE, [(a, a), (b, b)]).dashed("", BLUE, [(a, b), (b, a)]);
                figure.dots("", BLUE, [(a, b)]).band("", BLUE, [(a, a, b), (b, a, b)]);
                figure.spans("", BLUE, [(a, b)]).level("", BLUE, a);
                let lines = figure.draw(3).html(100);
                figure.bars("", BLUE, 1.0, [(a, b)]);
                let html = lines + &figure.draw(3).html(100);
                assert!(!html.contains("NaN") && html.len() < 60_000, "{a} {b}: {html}");
            }
        }
        assert!(Figure::new("", "x", "y").draw(3).html(0).contains("No data"));
    }

    #[test]
    fn a_long_record_makes_a_small_figure() {
        let mut figure = Figure::new("", "x", "y").wide();
        figure.line("", BLUE, (0..300_000).map(f64::from).map(|x| (x, x.sin())));
        assert!(figure.draw(3).html(4000).len() < 50_000);
    }
}
