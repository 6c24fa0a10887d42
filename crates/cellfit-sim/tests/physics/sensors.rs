//! Temperatures between sensors.

use cellfit_sim::Error;
use cellfit_sim::pack::Field;

use crate::near;

fn assert_field(sensors: &[[f64; 2]], readings_c: &[f64], cells: &[([f64; 2], f64)]) {
    let positions: Vec<[f64; 2]> = cells.iter().map(|cell| cell.0).collect();
    let mut found = vec![0.0; cells.len()];
    let field = Field::new(sensors, &positions).unwrap();
    field.ratios(readings_c).unwrap().apply(readings_c, &mut found);
    found.iter().zip(cells).for_each(|(&found, cell)| near(found, cell.1, 1e-9));
}

#[test]
fn scattered_sensors_reproduce_a_plane_and_hold_their_outline() {
    let plane = |[x, y]: [f64; 2]| 20.0 + 2.0 * x - y;
    let sensors = [[0.0, 0.0], [4.0, 0.0], [4.3, 3.0], [0.2, 3.5], [1.7, 1.1], [3.0, 2.2]];
    let inside = [[1.0, 2.0], [3.5, 0.5], [1.7, 1.1], [2.0, 0.0]].map(|at| (at, plane(at)));
    assert_field(&sensors, &sensors.map(plane), &inside);
    assert_field(&sensors, &sensors.map(plane), &[([1.0, -5.0], 22.0), ([-3.0, -3.0], 20.0)]);
}

#[test]
fn one_sensor_or_a_line_of_them_is_enough() {
    assert_field(&[[1.0, 1.0]], &[31.0], &[([1.0, 1.0], 31.0), ([5.0, 0.0], 31.0)]);
    let line = [[0.0, 0.0], [4.0, 0.0], [2.0, 0.0]];
    assert_field(&line, &[20.0, 24.0, 30.0], &[([1.0, 3.0], 25.0), ([9.0, 0.0], 24.0)]);
    assert!(matches!(Field::new(&[[1.0, 2.0]; 2], &[]), Err(Error::SharedPosition { .. })));
}

#[test]
fn ratios_carry_over_to_later_readings() {
    let field = Field::new(&[[0.0, 0.0], [4.0, 0.0]], &[[1.0, 0.0]]).unwrap();
    let mut cell_c = [0.0];
    field.ratios(&[20.0, 24.0]).unwrap().apply(&[30.0, 50.0], &mut cell_c);
    near(cell_c[0], 35.0, 1e-12);
    field.ratios(&[20.0, 20.0]).unwrap().apply(&[30.0, 50.0], &mut cell_c);
    near(cell_c[0], 40.0, 1e-12);
}
