//! Look-up against closed forms.

use cellfit_tables::{Axes, Bracket, Error, Probe, Table};

fn axes() -> Axes {
    Axes {
        soc: vec![0.0, 0.2, 0.7, 1.0],
        temperature_c: vec![-10.0, 25.0, 40.0],
        current_a: vec![-5.0, 2.0],
    }
}

/// Multilinear, so that look-up holds it exactly between any nodes.
fn formula(z: f64, t: f64, i: f64) -> f64 {
    (1.0 + 2.0 * z) * (3.0 - 0.02 * t) * (2.0 + 0.1 * i) + z * i
}

/// Points that wander within the axes and beyond each end, in small moves and in jumps.
fn points() -> impl Iterator<Item = [f64; 3]> {
    let point =
        |x: f64| [0.5 + 0.7 * (0.05 * x).sin(), 15.0 + 35.0 * (0.3 * x).cos(), 6.0 * x.sin()];
    (0..400).map(f64::from).map(point)
}

#[test]
fn look_up_is_multilinear_within_the_axes_and_holds_the_edges_beyond() {
    let table = Table::from_fn(axes(), formula).unwrap();
    for [z, t, i] in points() {
        let expected = formula(z.clamp(0.0, 1.0), t.clamp(-10.0, 40.0), i.clamp(-5.0, 2.0));
        assert!((table.at(z, t, i) - expected).abs() < 1e-12, "{z} {t} {i}");
    }
}

#[test]
fn values_nest_as_soc_then_temperature_then_current() {
    let table = Table::new(axes(), (0..24).map(f64::from).collect()).unwrap();
    assert_eq!(table.at(0.0, -10.0, 2.0), 1.0);
    assert_eq!(table.at(0.0, 25.0, -5.0), 2.0);
    assert_eq!(table.at(0.2, -10.0, -5.0), 6.0);
}

#[test]
fn a_moved_probe_reads_as_a_new_one_on_tables_of_different_axes() {
    let other = Axes { soc: vec![0.1, 0.5, 0.6], temperature_c: vec![20.0], current_a: vec![] };
    let tables = [axes(), other].map(|axes| Table::from_fn(axes, |z, t, _| (z * t).sin()).unwrap());
    let mut probe = Probe::new(0.0, 0.0, 0.0);
    for [z, t, i] in points() {
        probe.move_to(z, t, i);
        tables.iter().for_each(|table| assert_eq!(table.read(&mut probe), table.at(z, t, i)));
    }
}

#[test]
fn slopes_match_finite_differences() {
    let table = Table::from_fn(axes(), |z, t, i| (3.0 * z + 0.1 * t + i).sin()).unwrap();
    for [z, t, i] in points() {
        let (probe, value) = (&mut Probe::new(z, t, i), table.at(z, t, i));
        let (by_soc, by_current) =
            (table.read_with_soc_slope(probe), table.read_with_current_slope(probe));
        assert!((by_soc.0 - value).abs() + (by_current.0 - value).abs() < 1e-12);
        assert!((by_soc.1 - (table.at(z + 1e-7, t, i) - value) / 1e-7).abs() < 1e-6);
        assert!((by_current.1 - (table.at(z, t, i + 1e-7) - value) / 1e-7).abs() < 1e-6);
    }
}

#[test]
fn the_weights_of_the_nodes_give_the_value() {
    for axes in [axes(), Axes { temperature_c: vec![], ..axes() }, Axes::default()] {
        let values = (0..axes.node_count()).map(|k| (k as f64).cos()).collect();
        let table = Table::new(axes, values).unwrap();
        for [z, t, i] in points() {
            let terms = table.axes().weights(z, t, i).map(|(k, weight)| weight * table.values()[k]);
            assert!((terms.sum::<f64>() - table.at(z, t, i)).abs() < 1e-12);
        }
    }
}

#[test]
fn a_table_is_unchanged_on_a_union_of_grids() {
    let table = Table::from_fn(axes(), |z, t, i| (3.0 * z + 0.1 * t + i).sin()).unwrap();
    let other = Axes { soc: vec![-0.1, 0.2, 0.5], ..Axes::default() };
    let union = Axes::union([&axes(), &other]);
    assert_eq!(union, Axes { soc: vec![-0.1, 0.0, 0.2, 0.5, 0.7, 1.0], ..axes() });
    let finer = Table::from_fn(union, |z, t, i| table.at(z, t, i)).unwrap();
    assert!(points().all(|[z, t, i]| (finer.at(z, t, i) - table.at(z, t, i)).abs() < 1e-12));
}

#[test]
fn a_bracket_is_the_edge_node_outside_its_axis() {
    let find = |value| Bracket::find(&[1.0, 2.0, 4.0], value);
    assert_eq!(find(3.5), Bracket { lower: 1, upper: 2, weight: 0.75 });
    assert_eq!([find(3.5).nearest(), find(2.5).nearest()], [2, 1]);
    assert_eq!(find(0.0), Bracket { lower: 0, upper: 0, weight: 0.0 });
    assert_eq!(find(4.0), Bracket { lower: 2, upper: 2, weight: 0.0 });
}

#[test]
fn faulty_axes_and_shapes_are_refused() {
    let over = |soc: Vec<f64>, count| Table::new(Axes { soc, ..Axes::default() }, vec![1.0; count]);
    assert_eq!(
        over(vec![0.0, 0.5, 0.5], 3),
        Err(Error::Axis { axis: "soc", entry: 3, value: 0.5 })
    );
    assert!(matches!(over(vec![0.0, f64::NAN], 2), Err(Error::Axis { entry: 2, .. })));
    assert_eq!(over(vec![0.0, 1.0], 3), Err(Error::Shape { expected: 2, found: 3 }));
}
