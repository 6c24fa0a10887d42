//! Every cell's temperature from a few sensors (Vendrame 2022, §3).
//!
//! Among the sensors, natural-neighbour interpolation is used: it takes scattered positions,
//! reproduces a plane, and never leaves the range of the readings. A cell outside them takes the
//! value of the nearest point of their outline. Between interpolations each cell keeps its ratio:
//!
//! ```text
//! r_T = (T − T_min)/(T_max − T_min)        T = T_min + r_T·(T_max − T_min)
//! ```
//!
//! T_min and T_max are the lowest and highest reading, and r_T is ½ if they are equal.

use spade::{DelaunayTriangulation, Point2, Triangulation, mitigate_underflow};

use super::range;
use crate::Error;

type Mesh = DelaunayTriangulation<Point2<f64>>;

/// How much each sensor says about each cell.
#[derive(Debug, Clone)]
pub struct Field {
    sensors: usize,
    weights: Vec<Vec<(usize, f64)>>,
}

impl Field {
    /// The field of `sensors` over `cells`, all given as `[x, y]` in one unit.
    pub fn new(sensors: &[[f64; 2]], cells: &[[f64; 2]]) -> Result<Self, Error> {
        let point = |&[x, y]: &[f64; 2]| {
            let point = mitigate_underflow(Point2::new(x, y));
            spade::validate_vertex(&point).map(|()| point).map_err(|_| Error::Position { x, y })
        };
        let mut mesh = Mesh::new();
        for (k, position @ &[x, y]) in sensors.iter().enumerate() {
            let vertex = mesh.insert(point(position)?).map_err(|_| Error::Position { x, y })?;
            if vertex.index() != k {
                return Err(Error::SharedPosition { x, y });
            }
        }
        if sensors.is_empty() {
            return Err(Error::NoSensor);
        }
        let (neighbours, mut found) = (mesh.natural_neighbor(), Vec::new());
        let mut weights = Vec::with_capacity(cells.len());
        for cell in cells {
            let at = point(cell)?;
            found.clear();
            if !mesh.all_vertices_on_line() {
                neighbours.get_weights(at, &mut found);
            }
            // Weights are lost to rounding where a cell all but touches the outline.
            let total: f64 = found.iter().map(|&(_, weight)| weight).sum();
            let sound = (total - 1.0).abs() < 1e-9 && found.iter().all(|&(_, w)| w > -1e-9);
            weights.push(match sound {
                true => found.iter().map(|&(vertex, weight)| (vertex.index(), weight)).collect(),
                false => on_nearest_edge(&mesh, at),
            });
        }
        Ok(Self { sensors: sensors.len(), weights })
    }

    /// Interpolates one reading of each sensor, in their order, and gives the cells' ratios.
    pub fn ratios(&self, readings_c: &[f64]) -> Result<Ratios, Error> {
        if readings_c.len() != self.sensors {
            return Err(Error::Readings { sensors: self.sensors, found: readings_c.len() });
        }
        let [low, high] = range(readings_c);
        let ratio = |weights: &Vec<(usize, f64)>| {
            let above: f64 =
                weights.iter().map(|&(k, weight)| weight * (readings_c[k] - low)).sum();
            if high > low { above / (high - low) } else { 0.5 }
        };
        Ok(Ratios(self.weights.iter().map(ratio).collect()))
    }
}

/// The weights of the point nearest to `at` on any edge, or of the only sensor.
fn on_nearest_edge(mesh: &Mesh, at: Point2<f64>) -> Vec<(usize, f64)> {
    let nearest =
        mesh.undirected_edges().min_by(|a, b| a.distance_2(at).total_cmp(&b.distance_2(at)));
    nearest.map_or(vec![(0, 1.0)], |edge| {
        let edge = edge.as_directed();
        let along = edge.project_point(at).relative_position().clamp(0.0, 1.0);
        vec![(edge.from().fix().index(), 1.0 - along), (edge.to().fix().index(), along)]
    })
}

/// Where each cell's temperature lies between the lowest and the highest reading.
#[derive(Debug, Clone, PartialEq)]
pub struct Ratios(Vec<f64>);

impl Ratios {
    /// Sets the cells' temperatures for the present readings.
    pub fn apply(&self, readings_c: &[f64], temperature_c: &mut [f64]) {
        let [low, high] = range(readings_c);
        for (temperature_c, ratio) in temperature_c.iter_mut().zip(&self.0) {
            *temperature_c = low + ratio * (high - low);
        }
    }
}
