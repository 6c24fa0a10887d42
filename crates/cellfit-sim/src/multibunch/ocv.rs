//! The OCV with its hysteresis as straight segments over SOC, laid out for many look-ups at one
//! temperature.

use cellfit_tables::{Axes, Bracket, Probe, Table, Tables};

/// The OCV and the hysteresis magnitude at two neighbouring temperatures.
type Corners = [f64; 4];

/// One segment's voltage, `intercept + slope·z`, at each corner.
#[derive(Debug, Clone, Copy)]
struct Line {
    intercept: Corners,
    slope: Corners,
}

/// Where on the curves one step stands.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Blend {
    first_line: usize,
    weights: Corners,
}

#[derive(Debug, Clone)]
pub(super) struct Ocv {
    /// Segment s lies between `edges[s]` and `edges[s + 1]`; the outer edges are infinite.
    edges: Vec<f64>,
    temperatures_c: Vec<f64>,
    /// By temperature, then by segment.
    lines: Vec<Line>,
    /// The largest slope of the OCV, in volts for each unit of SOC.
    pub(super) steepest_v: f64,
}

impl Ocv {
    pub(super) fn new(tables: &Tables) -> Self {
        let no_hysteresis = Table::constant(0.0);
        let magnitude = tables.hysteresis.as_ref().map_or(&no_hysteresis, |h| &h.magnitude_v);
        let axes = [tables.ocv_v.axes(), magnitude.axes()];
        let socs = Axes::merged(axes.iter().flat_map(|axes| &axes.soc).chain(&[0.0, 1.0]));
        let temperatures = axes.iter().flat_map(|axes| &axes.temperature_c);
        let temperatures_c = Axes::merged(temperatures.chain(&[25.0]));
        let curves: Vec<_> = (temperatures_c.iter())
            .map(|&c| {
                [segments(&tables.ocv_v, &socs, c, true), segments(magnitude, &socs, c, false)]
            })
            .collect();
        let mut lines = Vec::with_capacity(curves.len() * (socs.len() + 1));
        for (k, [ocv, magnitude]) in curves.iter().enumerate() {
            let [warmer_ocv, warmer_magnitude] = curves.get(k + 1).unwrap_or(&curves[k]);
            let corners = [ocv, warmer_ocv, magnitude, warmer_magnitude];
            lines.extend((0..=socs.len()).map(|s| Line {
                intercept: corners.map(|curve| curve[s].0),
                slope: corners.map(|curve| curve[s].1),
            }));
        }
        let steepest_v = lines.iter().map(|line| line.slope[0]).fold(0.0, f64::max);
        let edges = [&[f64::NEG_INFINITY], &socs[..], &[f64::INFINITY]].concat();
        Self { edges, temperatures_c, lines, steepest_v }
    }

    /// The curve at a temperature and a hysteresis state.
    pub(super) fn blend(&self, temperature_c: f64, hysteresis: f64) -> Blend {
        let Bracket { lower, weight, .. } = Bracket::find(&self.temperatures_c, temperature_c);
        Blend {
            first_line: lower * (self.edges.len() - 1),
            weights: [1.0 - weight, weight, hysteresis * (1.0 - weight), hysteresis * weight],
        }
    }

    /// The segment that holds `soc`, searched from `near`.
    #[inline(always)]
    pub(super) fn locate(&self, soc: f64, near: usize) -> usize {
        // The usual move, one segment down or none, is too irregular for a branch.
        let mut segment = near - usize::from(soc < self.edges[near]);
        while soc < self.edges[segment] {
            segment -= 1;
        }
        while soc > self.edges[segment + 1] {
            segment += 1;
        }
        segment
    }

    /// The lower and upper SOC of a segment.
    #[inline(always)]
    pub(super) fn span(&self, segment: usize) -> [f64; 2] {
        [self.edges[segment], self.edges[segment + 1]]
    }

    /// The voltage at `soc`, whose segment is searched from `near`.
    pub(super) fn at(&self, blend: &Blend, soc: f64, near: usize) -> f64 {
        let (intercept_v, slope_v) = self.line(blend, self.locate(soc, near));
        intercept_v + slope_v * soc
    }

    /// A segment's intercept and slope.
    #[inline(always)]
    pub(super) fn line(&self, blend: &Blend, segment: usize) -> (f64, f64) {
        let (line, w) = (&self.lines[blend.first_line + segment], blend.weights);
        let mix = |c: Corners| (w[0] * c[0] + w[2] * c[2]) + (w[1] * c[1] + w[3] * c[3]);
        (mix(line.intercept), mix(line.slope))
    }
}

/// Intercept and slope of a table below, between and above the nodes `socs`. Beyond them it is
/// level, or if `extend` is set goes on with the edge's slope or the mean slope, whichever is more.
fn segments(table: &Table, socs: &[f64], temperature_c: f64, extend: bool) -> Vec<(f64, f64)> {
    let mut probe = Probe::new(0.0, temperature_c, 0.0);
    let mut read = |soc: f64| {
        probe.move_to(soc, temperature_c, 0.0);
        table.read(&mut probe)
    };
    let values: Vec<f64> = socs.iter().map(|&soc| read(soc)).collect();
    let last = socs.len() - 1;
    let slope = |a: usize, b: usize| (values[b] - values[a]) / (socs[b] - socs[a]);
    let through = |node: usize, slope: f64| (values[node] - slope * socs[node], slope);
    let beyond = |edge: f64| if extend { edge.max(slope(0, last)).max(0.0) } else { 0.0 };
    let mut segments = vec![through(0, beyond(slope(0, 1)))];
    segments.extend((0..last).map(|node| through(node, slope(node, node + 1))));
    segments.push(through(last, beyond(slope(last - 1, last))));
    segments
}
