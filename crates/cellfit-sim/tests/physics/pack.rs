//! Conservation laws and closed forms of packs, under every method.

use cellfit_sim::pack::{
    Cells, Comparison, Departure, Design, Differences, Method, Pack, Record, Rule, Spread,
    Terminals, Topology,
};
use cellfit_sim::{Demand, Limit, ModelKind, Place, Runner, Warning};
use cellfit_tables::{Axes, Branch, Table, Tables};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{extended, linear, plain, uneven};
use crate::near;

const METHODS: [Method; 3] =
    [Method::Full, Method::Reduced(Rule::Dynamic), Method::Reduced(Rule::Linear)];

/// Random currents, powers and rests at uneven times, for so many cells.
fn profile(seed: u64, series: usize, parallel: usize) -> Vec<(f64, Demand)> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut time_s = 0.0;
    let mut row = |_| {
        time_s += [0.0, 0.1, 1.0, 1.0, 30.0][random.random_range(0..5)];
        let current_a = parallel as f64 * random.random_range(-6.0..2.5);
        let power_w = 3.5 * series as f64 * current_a;
        let demands = [Demand::Current(current_a), Demand::Power(power_w), Demand::Current(0.0)];
        (time_s, demands[random.random_range(0..3)])
    };
    (0..150).map(&mut row).collect()
}

fn assert_kirchhoff(design: &Design, terminals: Terminals, cells: &Cells) {
    let (series, parallel) = (design.series(), design.parallel());
    let wired_v =
        |k: usize| cells.voltage_v[k] + design.cells()[k].connection_ohm * cells.current_a[k];
    for row in cells.current_a.chunks(parallel) {
        near(row.iter().sum(), terminals.current_a, 1e-9);
    }
    for p in 0..parallel {
        let path = || (0..series).map(|s| s * parallel + p);
        let through_a = match design.topology() {
            Topology::Scm => {
                path().for_each(|k| near(cells.current_a[k], cells.current_a[p], 0.0));
                cells.current_a[p]
            }
            _ => {
                path().for_each(|k| near(wired_v(k), wired_v(k - p), 1e-9));
                terminals.current_a
            }
        };
        let interconnects_v = series as f64 * design.interconnect_ohm * through_a;
        near(path().map(wired_v).sum::<f64>() + interconnects_v, terminals.voltage_v, 1e-9);
    }
}

#[test]
fn kirchhoff_charge_and_power_hold_at_every_step() {
    let (tables, other) = ([plain(), extended()], plain());
    for seed in 0..24 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (series, parallel) = (random.random_range(1..5), random.random_range(1..5));
        let topology = [Topology::Pcm, Topology::Scm][seed as usize / 2 % 2];
        let mut design = uneven(&tables[seed as usize % 2], topology, series, parallel);
        design.cells_mut()[0].tables = &other;
        for cell in design.cells_mut() {
            (cell.soc, cell.ambient_c) = (random.random_range(0.7..0.9), Some(20.0));
        }
        for method in METHODS {
            let mut pack = Pack::new(&design, method).unwrap();
            let mut soc: Vec<f64> = design.cells().iter().map(|cell| cell.soc).collect();
            let rows = profile(seed, series, parallel);
            let mut before_s = rows[0].0;
            for (time_s, demand) in rows {
                let terminals = pack.step(time_s, demand);
                assert!(terminals.settled);
                assert_kirchhoff(&design, terminals, pack.cells());
                match demand {
                    Demand::Power(w) => near(terminals.current_a * terminals.voltage_v, w, 1e-9),
                    _ => assert_eq!(Demand::Current(terminals.current_a), demand),
                }
                for (k, cell) in design.cells().iter().enumerate() {
                    let charge_ah = pack.cells().current_a[k] * (time_s - before_s) / 3600.0;
                    soc[k] += charge_ah / cell.capacity_ah();
                    near(pack.cells().soc[k], soc[k], 1e-12);
                }
                before_s = time_s;
            }
        }
    }
}

#[test]
fn identical_cells_behave_as_one_cell() {
    for tables in [plain(), extended()] {
        for topology in [Topology::Pcm, Topology::Scm] {
            let mut design = Design::new(&tables, topology, 2, 3).unwrap();
            for cell in design.cells_mut() {
                (cell.soc, cell.temperature_c, cell.ambient_c) = (0.9, 10.0, Some(5.0));
            }
            for method in METHODS {
                let mut pack = Pack::new(&design, method).unwrap();
                let model = ModelKind::Tables.start(&tables, 0.9).unwrap();
                let mut one = Runner::new(model, &tables).self_heating(10.0).unwrap();
                for (time_s, demand) in profile(3, 2, 3) {
                    let terminals = pack.step(time_s, demand);
                    let sample = one.step(time_s, Demand::Current(terminals.current_a / 3.0), 5.0);
                    near(terminals.voltage_v, 2.0 * sample.voltage_v, 1e-4);
                    near(pack.cells().soc[4], sample.soc, 1e-12);
                    near(pack.cells().temperature_c[4], sample.temperature_c, 0.01);
                }
            }
        }
    }
}

#[test]
fn cells_rebalance_at_rest_with_their_time_constant() {
    let mut tables = linear();
    (tables.surface, tables.diffusion) = (Branch::new(0.0, 1.0), vec![]);
    let mut design = Design::new(&tables, Topology::Pcm, 1, 2).unwrap();
    design.cells_mut()[0].soc = 0.8;
    for method in METHODS {
        let mut pack = Pack::new(&design, method).unwrap();
        pack.step(0.0, Demand::Current(0.0));
        near(pack.cells().current_a[0], 0.2 / 0.04, 1e-9);
        // τ = R·3600·Q over the OCV's slope.
        (1..=1440).for_each(|k| _ = pack.step(0.1 * f64::from(k), Demand::Current(0.0)));
        near(pack.cells().soc[0], 0.9 - 0.1 * f64::exp(-1.0), 5e-5);
    }
}

/// A flat OCV with steep ends.
fn iron_phosphate() -> Tables {
    let mut tables = plain();
    let axes = Axes { soc: (0..=200).map(|k| f64::from(k) / 200.0).collect(), ..Axes::default() };
    let ocv =
        |z: f64, _, _| 3.25 + 0.08 * z - 0.9 * (-60.0 * z).exp() + 0.3 * (90.0 * (z - 1.0)).exp();
    tables.ocv_v = Table::from_fn(axes, ocv).unwrap();
    tables
}

#[test]
fn long_steps_on_a_steep_ocv_do_not_oscillate() {
    let tables = iron_phosphate();
    let mut design = uneven(&tables, Topology::Pcm, 1, 4);
    design.cells_mut().iter_mut().for_each(|cell| cell.soc = 1.0);
    let capacity_ah: f64 = design.cells().iter().map(|cell| cell.capacity_ah()).sum();
    for method in METHODS {
        for rows in [6, 60] {
            let mut pack = Pack::new(&design, method).unwrap();
            let times = |from_s: f64| (0..=rows).map(move |k| from_s + f64::from(3600 / rows * k));
            for time_s in times(0.0) {
                assert!(pack.step(time_s, Demand::Current(-0.99 * capacity_ah)).settled);
                assert!(pack.cells().current_a.iter().all(|&i| i < 0.0), "{method:?} {rows}");
            }
            times(3600.0)
                .for_each(|time_s| assert!(pack.step(time_s, Demand::Current(0.0)).settled));
            pack.cells().soc.iter().for_each(|&soc| near(soc, 0.01, 1e-4));
        }
    }
}

#[test]
fn the_limiting_cell_and_undelivered_power_are_named() {
    let tables = plain();
    let mut design = Design::new(&tables, Topology::Pcm, 3, 1).unwrap();
    design.cells_mut()[1].capacity_scale = 0.8;
    let (mut pack, mut record) =
        (Pack::new(&design, Method::Full).unwrap(), Record::new(&design, Method::Full));
    let mut step = |time_s: f64, demand| record.add(pack.step(time_s, demand), pack.cells());
    let end = (0..3600).find(|&t| step(f64::from(t), Demand::Current(-2.5)).at_limit).unwrap();
    assert!((2800..2881).contains(&end), "{end}");
    assert!(step(3000.0, Demand::Power(-5e3)).terminals.unmet_w.is_some());
    let first = record.passages()[0];
    assert_eq!(
        (first.limit, first.cell),
        (Limit::VoltageMin, Some(Place { series: 2, parallel: 1 }))
    );
    assert_eq!(record.shortfall().unwrap().time_s, 3000.0);
}

fn compare(design: &Design, rule: Rule) -> (Differences, Vec<Warning>) {
    let method = Method::Reduced(rule);
    let [mut full, mut reduced] = [Method::Full, method].map(|m| Pack::new(design, m).unwrap());
    let [mut of_full, mut of_reduced] = [Method::Full, method].map(|m| Record::new(design, m));
    let mut comparison = Comparison::default();
    for time_s in 0..1200 {
        let cell_w = [-25.0, -10.0, -10.0, 0.0][time_s / 75 % 4];
        let demand = Demand::Power(cell_w * design.cells().len() as f64);
        let [a, b] = [&mut full, &mut reduced].map(|pack| pack.step(time_s as f64, demand));
        of_full.add(a, full.cells());
        of_reduced.add(b, reduced.cells());
        comparison.add((a, full.cells()), (b, reduced.cells()));
    }
    (comparison.differences(&of_full.spreads()), of_reduced.warnings())
}

#[test]
fn the_reduced_method_is_near_the_full_one() {
    for tables in [plain(), extended()] {
        for topology in [Topology::Pcm, Topology::Scm] {
            let (differences, warnings) = compare(&uneven(&tables, topology, 3, 6), Rule::Dynamic);
            assert!(differences.cell_current_a.rms_percent_of_spread.unwrap() < 4.0);
            assert!(differences.cell_soc.rms_percent_of_spread.unwrap() < 2.0);
            assert!(differences.pack_voltage_v.rms < 0.003);
            let departs = warnings.contains(&Warning::Reduced(Departure::Strings));
            assert_eq!(departs, topology == Topology::Scm);
        }
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let tables = plain();
    let design = uneven(&tables, Topology::Pcm, 50, 45);
    let on = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut pack = Pack::new(&design, Method::Full).unwrap();
            for (time_s, demand) in profile(1, 50, 45).into_iter().take(10) {
                assert_kirchhoff(&design, pack.step(time_s, demand), pack.cells());
            }
            pack.cells().clone()
        })
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn a_spread_has_its_moments_and_follows_its_seed() {
    let draws = |seed, key| Spread::new(2.0, 0.1).draws(seed, key).take(4000).collect::<Vec<_>>();
    let values = draws(1, "soc");
    near(values.iter().sum::<f64>() / 4000.0, 2.0, 0.005);
    near((values.iter().map(|v| (v - 2.0).powi(2)).sum::<f64>() / 4000.0).sqrt(), 0.1, 0.005);
    assert!(values.iter().all(|value| (1.7..=2.3).contains(value)));
    assert!(values == draws(1, "soc") && values != draws(2, "soc") && values != draws(1, "x"));
}
