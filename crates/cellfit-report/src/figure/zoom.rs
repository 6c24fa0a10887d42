//! The data from which the page's script redraws a figure when the reader zooms or points.
//!
//! Each layer is an element whose `data-points` holds pieces of line, parted by spaces. A piece is
//! x, y, x, y, … as whole multiples of `data-unit`, each less the one before it on its axis,
//! written as the variable-length base-64 numbers of source maps.

use super::axis::extent;
use super::draw::Frame;
use super::{Extent, Figure, Layer, Marks, Stroke, simplify};
use crate::color::css;
use crate::text::escape;

const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/// An axis is resolved into at least so many units.
const LEAST_UNITS: f64 = 4e3;
/// And the x axis into at most about so many, to tell its closest points apart.
const MOST_UNITS: f64 = 1e7;

/// A layer's points, as places on the axes.
struct Trace {
    kind: &'static str,
    label: String,
    color: String,
    pieces: Vec<Vec<(f64, f64)>>,
    /// How far its line may lie from the points that it has lost.
    tolerance: f64,
}

impl Trace {
    fn points(&self) -> usize {
        self.pieces.iter().map(Vec::len).sum()
    }

    /// Doubles the tolerance until `most` points are left. The errors add up to twice the last.
    fn reduce(&mut self, most: usize, height: f64) {
        let is_line = matches!(self.kind, "line" | "dashed" | "edge");
        while is_line && self.points() > most && self.tolerance < height / 8.0 {
            self.tolerance *= 2.0;
            let simplify = |piece: &mut Vec<_>| *piece = simplify::within(piece, self.tolerance);
            self.pieces.iter_mut().for_each(simplify);
        }
        let every = self.points().div_ceil(most);
        if every > 1 && self.kind != "spans" {
            let thin = |piece: &mut Vec<_>| *piece = piece.iter().copied().step_by(every).collect();
            self.pieces.iter_mut().for_each(thin);
        }
    }

    fn html(&self, frame: &Frame) -> String {
        let steps = self.pieces.iter().flat_map(|piece| piece.windows(2));
        let closest = extent(steps.map(|pair| (pair[1].0 - pair[0].0).abs()).filter(|&d| d > 0.0));
        let [width, height] = [frame.x, frame.y].map(|[low, high]| high - low);
        let fine = closest.map_or(width, |[least, _]| least);
        let units = [fine.clamp(width / MOST_UNITS, width / LEAST_UNITS), height / LEAST_UNITS];
        let exponents = units.map(|unit| unit.log10().floor() as i32);
        let pieces: Vec<String> =
            self.pieces.iter().map(|piece| encode(piece, exponents)).collect();
        format!(
            "<i data-kind=\"{}\" data-label=\"{}\" data-color=\"{}\" data-unit=\"1e{} 1e{}\" \
             data-points=\"{}\"></i>",
            self.kind,
            escape(&self.label),
            self.color,
            exponents[0],
            exponents[1],
            pieces.join(" ")
        )
    }
}

fn encode(points: &[(f64, f64)], exponents: [i32; 2]) -> String {
    let (mut text, mut last) = (String::new(), [0_i64; 2]);
    let units = exponents.map(|exponent| 10_f64.powi(exponent));
    for &(x, y) in points {
        for (axis, place) in [x, y].into_iter().enumerate() {
            let whole = (place / units[axis]).round().clamp(-1e15, 1e15) as i64;
            let step = whole - std::mem::replace(&mut last[axis], whole);
            let mut rest = 2 * step.unsigned_abs() + u64::from(step < 0);
            while rest >= 32 {
                text.push(char::from(DIGITS[32 + (rest % 32) as usize]));
                rest /= 32;
            }
            text.push(char::from(DIGITS[rest as usize]));
        }
    }
    text
}

/// A figure's layers for the script.
pub(super) struct ZoomData {
    frame: Frame,
    axes: String,
    traces: Vec<Trace>,
}

impl ZoomData {
    /// `None` for a figure that the script cannot redraw: a map, bars, or one of equal axes.
    pub(super) fn new(figure: &Figure, frame: Frame) -> Option<Self> {
        if figure.equal || !figure.x.names.is_empty() {
            return None;
        }
        let traces: Option<Vec<Vec<Trace>>> =
            figure.layers.iter().map(|layer| traces(figure, &frame, layer)).collect();
        let axis = |name: &str, scale: &super::Scale, [low, high]: [f64; 2]| {
            let (label, log) = (escape(&scale.label), u8::from(scale.log));
            format!(" data-{name}=\"{low:e} {high:e} {log}\" data-{name}label=\"{label}\"")
        };
        let axes = axis("x", &figure.x, frame.x) + &axis("y", &figure.y, frame.y);
        Some(Self { frame, axes, traces: traces?.into_iter().flatten().collect() })
    }

    /// Simplifies each layer to `most` points.
    pub(super) fn reduce(&mut self, most: usize) {
        let height = self.frame.y[1] - self.frame.y[0];
        self.traces.iter_mut().for_each(|trace| trace.reduce(most, height));
    }

    pub(super) fn html(&self) -> String {
        let [(left, bottom), (right, top)] = self.frame.corners;
        let traces: String = self.traces.iter().map(|trace| trace.html(&self.frame)).collect();
        format!(
            "<div class=\"data\" hidden data-box=\"{left} {top} {right} {bottom}\"{}>{traces}</div>",
            self.axes
        )
    }
}

fn traces(figure: &Figure, frame: &Frame, layer: &Layer) -> Option<Vec<Trace>> {
    let place = |(x, y): (f64, f64)| (figure.x.place(x), figure.y.place(y));
    let trace = |kind, places: Vec<(f64, f64)>| {
        let pieces = places.split(|(x, y)| (x + y).is_nan()).filter(|piece| !piece.is_empty());
        let (label, color) = (layer.label.clone(), css(layer.color));
        let pieces = pieces.map(<[_]>::to_vec).collect();
        let tolerance = (frame.y[1] - frame.y[0]) / LEAST_UNITS / 8.0;
        Trace { kind, label, color, pieces, tolerance }
    };
    Some(match &layer.marks {
        Marks::Points(stroke, points) => {
            let kind = match stroke {
                Stroke::Line => "line",
                Stroke::Dashed => "dashed",
                Stroke::Dot => "dots",
                Stroke::Ring => "rings",
            };
            vec![trace(kind, points.iter().copied().map(place).collect())]
        }
        Marks::Extents(Extent::Band, items) => vec![
            trace("edge", items.iter().map(|&(x, low, _)| place((x, low))).collect()),
            trace("edge", items.iter().map(|&(x, _, high)| place((x, high))).collect()),
        ],
        Marks::Extents(..) => return None,
        Marks::Spans(spans) => {
            let ends = spans.iter().filter(|(from, to)| (from + to).is_finite());
            let ends = ends.flat_map(|&(from, to)| [from, to].map(|x| (figure.x.place(x), 0.0)));
            vec![trace("spans", ends.collect())]
        }
        Marks::Level(y) => vec![trace("level", vec![(frame.x[0], figure.y.place(*y))])],
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_written_as_source_maps_write_them() {
        assert_eq!(super::encode(&[(0.0, 0.1), (16.0, 0.0)], [0, -1]), "ACgBD");
    }
}
