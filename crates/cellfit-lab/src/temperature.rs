//! The one rule for a cell's temperature: its own sensor, else the air's, else the chamber's set
//! point, else room temperature.

use crate::{Profile, Series, Spectrum, extent};

/// The temperature of a cell about which nothing is known.
pub const ROOM_C: f64 = 25.0;
/// Under load a cell comes this near to its air at some time, if only at the start.
const NEAR_AIR_K: f64 = 8.0;
/// So large a share of the rows must be that near, so that one stray reading proves nothing.
const NEAR_SHARE: f64 = 0.002;
/// A current above this share of the strongest discharge is a load.
const LOAD_SHARE: f64 = 0.05;

/// Where a cell's temperature comes from, in order of preference.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TemperatureSource {
    /// A sensor on the cell.
    Cell,
    /// A sensor in the air around it.
    Air,
    /// The chamber's set point.
    SetPoint,
    /// Nothing: it is taken to be [`ROOM_C`].
    Assumed,
}

/// The cell's temperature on each row of a measurement.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CellTemperature<'a> {
    source: TemperatureSource,
    column_c: Option<&'a [f64]>,
    constant_c: f64,
    rows: usize,
}

impl<'a> CellTemperature<'a> {
    fn choose(
        cell_c: Option<&'a [f64]>,
        air_c: Option<&'a [f64]>,
        set_point_c: Option<f64>,
        rows: usize,
    ) -> Self {
        let source = match (cell_c, air_c, set_point_c) {
            (Some(_), ..) => TemperatureSource::Cell,
            (_, Some(_), _) => TemperatureSource::Air,
            (.., Some(_)) => TemperatureSource::SetPoint,
            _ => TemperatureSource::Assumed,
        };
        Self { source, column_c: cell_c.or(air_c), constant_c: set_point_c.unwrap_or(ROOM_C), rows }
    }

    /// Where it comes from.
    pub fn source(&self) -> TemperatureSource {
        self.source
    }

    /// The temperature on a row; past the end, that on the last.
    pub fn at(&self, row: usize) -> f64 {
        self.column_c.map_or(self.constant_c, |column| column[row.min(self.rows - 1)])
    }

    /// The temperature on every row.
    pub fn to_vec(&self) -> Vec<f64> {
        (0..self.rows).map(|row| self.at(row)).collect()
    }
}

impl Series {
    /// The cell's temperature, in a chamber whose set point may be known.
    pub fn cell_temperature(&self, set_point_c: Option<f64>) -> CellTemperature<'_> {
        CellTemperature::choose(self.temperature_c(), self.ambient_c(), set_point_c, self.rows())
    }

    /// The air column, unless the cell's sensor shows that it is not the air around this cell: a
    /// chamber's sensor that was never connected can still report a steady value. Only discharges
    /// count, since a cell may be recharged in the warm.
    pub fn air_c(&self) -> Option<&[f64]> {
        let air_c = self.ambient_c()?;
        let Some(cell_c) = self.temperature_c() else { return Some(air_c) };
        let [lowest_a, _] = extent(self.current_a().iter().copied());
        let loaded =
            |&row: &usize| lowest_a >= 0.0 || self.current_a()[row] < LOAD_SHARE * lowest_a;
        let rows = || (0..self.rows()).filter(loaded);
        let near = rows().filter(|&row| (cell_c[row] - air_c[row]).abs() < NEAR_AIR_K).count();
        (near as f64 > NEAR_SHARE * rows().count() as f64).then_some(air_c)
    }
}

impl Profile {
    /// The cell's temperature, in a chamber whose set point may be known.
    pub fn cell_temperature(&self, set_point_c: Option<f64>) -> CellTemperature<'_> {
        let rows = self.time_s().len();
        CellTemperature::choose(self.temperature_c(), self.ambient_c(), set_point_c, rows)
    }
}

impl Spectrum {
    /// The cell's temperature during the sweep, as a single row.
    pub fn cell_temperature(&self, set_point_c: Option<f64>) -> CellTemperature<'_> {
        let cell_c = self.temperature_c.as_ref().map(std::slice::from_ref);
        CellTemperature::choose(cell_c, None, set_point_c, 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn discharge() -> Series {
        Series::new(vec![0.0, 1.0, 2.0], vec![0.0, -1.0, -1.0], vec![4.0; 3]).unwrap()
    }

    #[test]
    fn the_cell_comes_before_the_air_and_the_air_before_the_set_point() {
        let found = |series: &Series, set_point_c| {
            let temperature = series.cell_temperature(set_point_c);
            (temperature.source(), temperature.at(1))
        };
        let series = discharge();
        assert_eq!(found(&series, None), (TemperatureSource::Assumed, 25.0));
        assert_eq!(found(&series, Some(10.0)), (TemperatureSource::SetPoint, 10.0));
        let series = series.with_ambient(vec![11.0; 3]).unwrap();
        assert_eq!(found(&series, Some(10.0)), (TemperatureSource::Air, 11.0));
        let series = series.with_temperature(vec![12.0; 3]).unwrap();
        assert_eq!(found(&series, Some(10.0)), (TemperatureSource::Cell, 12.0));
    }

    #[test]
    fn air_that_the_loaded_cell_never_comes_near_is_not_its_air() {
        let cooled = discharge().with_temperature(vec![24.0, -19.0, -5.0]).unwrap();
        assert!(cooled.clone().with_ambient(vec![25.0; 3]).unwrap().air_c().is_none());
        assert!(cooled.with_ambient(vec![-20.0; 3]).unwrap().air_c().is_some());
    }
}
