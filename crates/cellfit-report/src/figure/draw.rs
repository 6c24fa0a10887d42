//! Draws a figure with plotters. The canvas has two units for each pixel of the page, because
//! plotters places everything on whole units.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::compact::compact;
use super::simplify::{Pixel, by_columns};
use super::{Extent, Figure, Layer, Marks, Stroke};
use crate::color::{GREY, INK, PALE};
use crate::text::distinct;

const HALF: (u32, u32) = (1140, 660);
const WIDE: (u32, u32) = (2340, 560);
const MARGIN: u32 = 20;
const LABELS: (u32, u32) = (115, 80);
/// A span is at least so many units wide.
const NARROWEST: i32 = 3;

type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// Where a plot lies on its canvas, and the places that its axes span.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The bottom left and the top right.
    pub(super) corners: [Pixel; 2],
    pub(super) x: [f64; 2],
    pub(super) y: [f64; 2],
}

/// The figure's plot, or `None` if it has nothing to show. Lines and bands are resolved to columns
/// `grain` units wide.
pub(super) fn svg(figure: &Figure, grain: i32) -> Option<(String, Frame)> {
    let size = if figure.wide { WIDE } else { HALF };
    let [x, y] = ranges(figure, size)?;
    let axes = (figure.x.axis(x, if figure.wide { 14 } else { 7 }), figure.y.axis(y, 6));
    let mut text = String::new();
    let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
    let corners = draw(figure, root, axes, grain).ok()?;
    Some((compact(&text), Frame { corners, x, y }))
}

fn ranges(figure: &Figure, size: (u32, u32)) -> Option<[[f64; 2]; 2]> {
    let (mut xs, mut ys) = (Vec::new(), Vec::new());
    let mut include = |x: f64, y: f64| {
        if !(figure.x.place(x) + figure.y.place(y)).is_nan() {
            xs.push(x);
            ys.push(y);
        }
    };
    let mut levels = Vec::new();
    for layer in &figure.layers {
        match &layer.marks {
            Marks::Points(_, points) => points.iter().for_each(|&(x, y)| include(x, y)),
            Marks::Extents(extent, items) => {
                let half = if let Extent::Bar { width } = extent { width / 2.0 } else { 0.0 };
                for &(x, low, high) in items {
                    include(x - half, high);
                    include(x + half, high);
                    include(x, low);
                }
            }
            Marks::Level(y) => levels.push(*y),
            Marks::Spans(_) => {}
        }
    }
    let x = figure.x.range(xs.into_iter(), if figure.wide { 0.01 } else { 0.025 })?;
    let y = figure.y.range(ys.into_iter().chain(levels), 0.05)?;
    if !figure.equal {
        return Some([x, y]);
    }
    let lengths = [size.0 - LABELS.0, size.1 - LABELS.1].map(|n| f64::from(n - 2 * MARGIN));
    let unit = ((x[1] - x[0]) / lengths[0]).max((y[1] - y[0]) / lengths[1]);
    let widen = |[low, high]: [f64; 2], length: f64| {
        [-0.5, 0.5].map(|side| low.midpoint(high) + side * unit * length)
    };
    Some([widen(x, lengths[0]), widen(y, lengths[1])])
}

fn font(color: &RGBColor) -> TextStyle<'static> {
    ("sans-serif", 31).into_font().color(color)
}

fn draw(
    figure: &Figure,
    root: DrawingArea<SVGBackend, Shift>,
    (x, y): (Axis, Axis),
    grain: i32,
) -> Drawn<[Pixel; 2]> {
    let (x_range, y_range) = (x.range(), y.range());
    let mut chart = ChartBuilder::on(&root)
        .margin(MARGIN)
        .y_label_area_size(LABELS.0)
        .x_label_area_size(LABELS.1)
        .build_cartesian_2d(x, y)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(&figure.x.label).y_desc(&figure.y.label).label_style(font(&INK));
    mesh.bold_line_style(PALE.stroke_width(2)).axis_style(GREY.stroke_width(2));
    if !figure.cells.is_empty() {
        mesh.disable_mesh();
    }
    mesh.set_all_tick_mark_size(7).draw()?;
    let canvas = Canvas {
        figure,
        grain,
        root: &root,
        to_pixel: &|place| chart.backend_coord(&place),
        corners: [(x_range.start, y_range.start), (x_range.end, y_range.end)]
            .map(|corner| chart.backend_coord(&corner)),
    };
    canvas.cells()?;
    figure.layers.iter().try_for_each(|layer| canvas.layer(layer))?;
    root.present()?;
    Ok(canvas.corners)
}

struct Canvas<'a, 'b> {
    figure: &'a Figure,
    grain: i32,
    root: &'a DrawingArea<SVGBackend<'b>, Shift>,
    to_pixel: &'a dyn Fn((f64, f64)) -> Pixel,
    /// The plot's bottom left and top right.
    corners: [Pixel; 2],
}

impl Canvas<'_, '_> {
    fn pixel(&self, x: f64, y: f64) -> Option<Pixel> {
        let place = (self.figure.x.place(x), self.figure.y.place(y));
        (!(place.0 + place.1).is_nan()).then(|| (self.to_pixel)(place))
    }

    fn layer(&self, Layer { color, marks, .. }: &Layer) -> Drawn {
        match marks {
            Marks::Points(stroke @ (Stroke::Line | Stroke::Dashed), points) => {
                self.line(points, *color, *stroke)
            }
            Marks::Points(stroke, points) => self.markers(points, *color, *stroke),
            Marks::Extents(Extent::Band, items) => self.band(items, *color),
            Marks::Extents(Extent::ErrorBar, items) => self.error_bars(items, *color),
            Marks::Extents(Extent::Bar { width }, items) => self.bars(items, *color, *width),
            Marks::Spans(spans) => self.spans(spans, *color),
            Marks::Level(y) => self.pixel(1.0, *y).map_or(Ok(()), |(_, y)| {
                let ends = self.corners.map(|(x, _)| (x, y));
                self.root.draw(&DashedPathElement::new(ends, 16, 12, color.stroke_width(2)))
            }),
        }
    }

    fn line(&self, points: &[(f64, f64)], color: RGBColor, stroke: Stroke) -> Drawn {
        let pixels: Vec<Option<Pixel>> = points.iter().map(|&(x, y)| self.pixel(x, y)).collect();
        for piece in pixels.split(Option::is_none).filter(|piece| !piece.is_empty()) {
            let path = by_columns(&piece.iter().flatten().copied().collect::<Vec<_>>(), self.grain);
            let travel: i32 = path.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()).sum();
            // A line that scribbles over the plot is drawn finer, and has no room for dashes.
            let busy = travel > 10 * (self.corners[0].1 - self.corners[1].1);
            let style = color.stroke_width(if busy { 2 } else { 3 });
            match path[..] {
                [only] => self.root.draw(&Circle::new(only, 3, color.filled()))?,
                _ if stroke == Stroke::Dashed && !busy => {
                    self.root.draw(&DashedPathElement::new(path, 14, 10, style))?;
                }
                _ => self.root.draw(&PathElement::new(path, style))?,
            }
        }
        Ok(())
    }

    fn markers(&self, points: &[(f64, f64)], color: RGBColor, stroke: Stroke) -> Drawn {
        let mut pixels: Vec<Pixel> = points.iter().filter_map(|&(x, y)| self.pixel(x, y)).collect();
        let radius = if pixels.len() > 100 { 4 } else { 6 };
        let spot = |pixel: &Pixel| (pixel.0 / radius, pixel.1 / radius);
        pixels.sort_by_key(spot);
        pixels.dedup_by_key(|pixel| spot(pixel));
        let style = if stroke == Stroke::Dot { color.filled() } else { color.stroke_width(2) };
        pixels.into_iter().try_for_each(|pixel| self.root.draw(&Circle::new(pixel, radius, style)))
    }

    fn ends(&self, &(x, low, high): &(f64, f64, f64)) -> Option<[Pixel; 2]> {
        Some([self.pixel(x, low)?, self.pixel(x, high)?])
    }

    fn band(&self, items: &[(f64, f64, f64)], color: RGBColor) -> Drawn {
        let ends: Vec<Option<[Pixel; 2]>> = items.iter().map(|item| self.ends(item)).collect();
        for piece in ends.split(Option::is_none).filter(|piece| piece.len() > 1) {
            let edge = |side: usize| {
                by_columns(
                    &piece.iter().flatten().map(|ends| ends[side]).collect::<Vec<_>>(),
                    self.grain,
                )
            };
            let outline: Vec<Pixel> =
                edge(0).into_iter().chain(edge(1).into_iter().rev()).collect();
            self.root.draw(&Polygon::new(outline, color.mix(0.18)))?;
        }
        Ok(())
    }

    fn error_bars(&self, items: &[(f64, f64, f64)], color: RGBColor) -> Drawn {
        items.iter().filter_map(|item| self.ends(item)).try_for_each(|[(x, a), (_, b)]| {
            let path = [(x - 7, a), (x + 7, a), (x, a), (x, b), (x - 7, b), (x + 7, b)];
            self.root.draw(&PathElement::new(path, color.stroke_width(2)))
        })
    }

    fn bars(&self, items: &[(f64, f64, f64)], color: RGBColor, width: f64) -> Drawn {
        for &(x, base, y) in items {
            let half = width / 2.0;
            if let (Some(left), Some(right)) = (self.pixel(x - half, y), self.pixel(x + half, y)) {
                let base = self.pixel(x, base).unwrap_or(self.corners[0]).1;
                self.root.draw(&Rectangle::new([left, (right.0, base)], color.filled()))?;
            }
        }
        Ok(())
    }

    fn spans(&self, spans: &[(f64, f64)], color: RGBColor) -> Drawn {
        let ends =
            |&(from, to): &(f64, f64)| Some((self.pixel(from, 1.0)?.0, self.pixel(to, 1.0)?.0));
        let mut spans: Vec<(i32, i32)> = spans.iter().filter_map(ends).collect();
        spans.iter_mut().for_each(|span| span.1 = span.1.max(span.0 + NARROWEST));
        spans.sort_unstable();
        spans.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1;
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        let [(_, bottom), (_, top)] = self.corners;
        spans.into_iter().try_for_each(|(from, to)| {
            self.root.draw(&Rectangle::new([(from, top), (to, bottom)], color.mix(0.25).filled()))
        })
    }

    /// A heat map's cells, with their values where there is room.
    fn cells(&self) -> Drawn {
        let Some((_, ramp, range)) = &self.figure.color_bar else { return Ok(()) };
        for (row, values) in self.figure.cells.iter().enumerate() {
            for (column, &value) in values.iter().enumerate().filter(|(_, v)| v.is_finite()) {
                let at = |shift: f64| (self.to_pixel)((column as f64 + shift, row as f64 - shift));
                let (from, to, fill) = (at(-0.5), at(0.5), ramp.at(value, *range));
                let doubtful = self.figure.doubtful.get(row).is_some_and(|flags| flags[column]);
                let paint = fill.mix(if doubtful { 0.3 } else { 1.0 }).filled();
                self.root.draw(&Rectangle::new([(from.0 + 1, from.1 + 1), to], paint))?;
                let number = distinct(value, *range);
                let room =
                    to.0 - from.0 > 14 * number.chars().count() as i32 + 10 * i32::from(doubtful);
                let text = if doubtful { format!("({number})") } else { number };
                if room && to.1 - from.1 > 28 {
                    let style = font(if fill.1 < 135 && !doubtful { &WHITE } else { &INK });
                    let centred = style.pos(Pos::new(HPos::Center, VPos::Center));
                    self.root.draw(&Text::new(text, at(0.0), centred))?;
                }
            }
        }
        Ok(())
    }
}
