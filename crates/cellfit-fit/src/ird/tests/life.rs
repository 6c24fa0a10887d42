//! Lives that another model has made, tracked with tables that are not that cell's.

use super::*;

/// An invented 2 A·h cell that no table file describes exactly: Butler-Volmer kinetics whose
/// exchange current falls towards both ends, and diffusion that grows as √t until it saturates.
#[derive(Clone, Copy)]
struct Other {
    capacity_ah: f64,
    /// The factors on its fast and its slow overpotential.
    fast: f64,
    slow: f64,
}

const NEW: Other = Other { capacity_ah: 2.0, fast: 1.0, slow: 1.0 };

fn sloped_ocv(soc: f64) -> f64 {
    3.5 + 0.68 * soc * soc - 1.1 * (-25.0 * soc).exp()
}

impl Other {
    fn at(age: f64) -> Self {
        Self { capacity_ah: 2.0 - 0.5 * age, fast: 1.0 + 0.5 * age, slow: 1.0 + 1.2 * age * age }
    }

    /// A rest, then a discharge to 2.8 V, as time, current and voltage.
    fn rows(self, start_soc: f64, current_a: f64, random: &mut ChaCha8Rng) -> Vec<[f64; 3]> {
        let ocv_v = |soc: f64| sloped_ocv(soc) + 0.012 * (14.0 * soc).sin() * (1.0 - soc);
        let mut rows = vec![[0.0, 0.0, ocv_v(start_soc)], [10.0, 0.0, ocv_v(start_soc)]];
        while rows[rows.len() - 1][2] > 2.8 {
            let seconds = 10.0 * (rows.len() - 1) as f64;
            let soc = start_soc + current_a * seconds / (3600.0 * self.capacity_ah);
            let exchange_a = 4.0 * ((soc + 0.1) * (1.3 - soc)).sqrt();
            let fast_v = 0.03 * current_a + 0.0514 * (current_a / (2.0 * exchange_a)).asinh();
            let slow_v = 0.035 * current_a * (seconds / 400.0).sqrt().tanh();
            let noise_v = 5e-4 * random.sample::<f64, _>(StandardNormal);
            let voltage_v = ocv_v(soc) + self.fast * fast_v + self.slow * slow_v + noise_v;
            rows.push([seconds + 10.0, current_a, voltage_v]);
        }
        rows
    }
}

/// Tables with that cell's rough OCV and resistances.
fn rough_tables() -> Tables {
    let info = CellInfo::new("", 2.0, 3.6, [2.8, 4.2]);
    let diffusion = vec![Branch::new(0.012, 25.0), Branch::new(0.018, 350.0)];
    Tables::new(info, over_soc(sloped_ocv), 0.03.into(), Branch::new(0.012, 0.1), diffusion)
        .unwrap()
}

fn discharge(tables: &Tables, rows: &[[f64; 3]], temperature_c: f64) -> Discharge {
    let setup = Setup { temperature_c: Some(temperature_c), ..Setup::default() };
    discharges("test", &series(rows), tables, &setup).unwrap().remove(0)
}

fn tracked(tables: &Tables, life: Vec<Discharge>, reference: Option<usize>) -> Track {
    let life = track(tables, life, reference, &Settings::auto(), &Progress::default()).unwrap();
    assert!(life.left_out.is_empty(), "{:?}", life.left_out);
    life.track.unwrap()
}

fn simulated(tables: &Tables, cells: impl IntoIterator<Item = Other>, seed: u64) -> Track {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let life = cells.into_iter().map(|cell| discharge(tables, &cell.rows(1.0, -2.0, random), 25.0));
    tracked(tables, life.collect(), None)
}

#[test]
fn intervals_cover_the_changes_of_a_life_that_another_model_made() {
    const LIVES: u64 = 8;
    const CHECKUPS: u32 = 20;
    let tables = rough_tables();
    let age = |k: u32| f64::from(k) / f64::from(CHECKUPS - 1);
    let (mut covered, mut widths) = ([0.0; 3], [0.0; 3]);
    for seed in 0..LIVES {
        // Each discharge scatters about the cell's true state, which the intervals must hold.
        let random = &mut ChaCha8Rng::seed_from_u64(100 + seed);
        let mut scatter = |size: f64| (size * random.sample::<f64, _>(StandardNormal)).exp();
        let met = |Other { capacity_ah, fast, slow }| Other {
            capacity_ah: capacity_ah * scatter(0.003),
            fast: fast * scatter(0.01),
            slow: slow * scatter(0.01),
        };
        let track = simulated(&tables, (0..CHECKUPS).map(age).map(Other::at).map(met), seed);
        let three = |m: &Metrics| [m.capacity_ah, m.r_equivalent_ohm, m.r_diffusion_ohm];
        let before = three(&track.reference().fit.metrics);
        for (k, entry) in (0..).zip(track.entries()).skip(1) {
            let Other { capacity_ah, fast, slow } = Other::at(age(k));
            for (i, factor) in [capacity_ah / NEW.capacity_ah, fast, slow].into_iter().enumerate() {
                let change = three(&entry.fit.metrics)[i].change_from(&before[i]).difference;
                let (truth, count) =
                    ((factor - 1.0) * before[i].value, LIVES * u64::from(CHECKUPS - 1));
                covered[i] += f64::from((change.low..=change.high).contains(&truth)) / count as f64;
                widths[i] +=
                    (change.high - change.low) / (2.0 * factor * before[i].value * count as f64);
            }
        }
    }
    println!("capacity, fast and slow resistance: covered {covered:.3?}, half widths {widths:.3?}");
    assert!(covered.iter().all(|&share| share >= 0.9), "{covered:?}");
    assert!(widths[0] < 0.02 && widths[1] < 0.1 && widths[2] < 0.15, "{widths:?}");
}

#[test]
fn the_tables_misfit_is_not_read_as_ageing() {
    let mut tables = rough_tables();
    tables.ocv_v = over_soc(|z| sloped_ocv(z) + 0.04 * (9.0 * z).sin() * (1.0 - z));
    let aged = Other { capacity_ah: 1.7, fast: 1.3, slow: 1.3 };
    let track = simulated(&tables, [NEW, NEW, aged], 1);
    assert!(track.cancelled_misfit_mv().unwrap() > 8.0);
    let [new, again, old] = track.entries() else { panic!("three discharges") };
    assert!(track.changes(again).all(|(_, change)| !change.exceeds_uncertainty));
    assert_eq!(again.fit.description, Description::Uniform);
    let (before, now) = (&new.fit.metrics, &old.fit.metrics);
    assert!((now.capacity_ah.value / before.capacity_ah.value - 0.85).abs() < 0.005);
    let growth = now.r_equivalent_ohm.value / before.r_equivalent_ohm.value;
    assert!((growth - 1.3).abs() < 0.05, "{growth}");
    assert!(now.r_equivalent_ohm.change_from(&before.r_equivalent_ohm).exceeds_uncertainty);
    for Entry { fit, .. } in track.entries() {
        let own = &fit.discharges[0];
        assert!(own.rms_mv < 2.5 && own.table_model_rms_mv < 2.5, "{} mV", own.rms_mv);
        assert!(fit.metrics.capacity_ah.value >= own.delivered_ah);
    }
    assert!(track.findings()[1].starts_with("The fast resistance rose by"));
}

#[test]
fn unusual_discharges_are_marked_and_are_neither_reference_nor_headline() {
    let (tables, random) = (rough_tables(), &mut ChaCha8Rng::seed_from_u64(1));
    let whole = NEW.rows(1.0, -2.0, random);
    let mut paused = whole.clone();
    paused[150..].iter_mut().for_each(|row| row[0] += 600.0);
    paused.splice(150..150, (1..=60).map(|k| [whole[149][0] + 10.0 * f64::from(k), 0.0, 3.75]));
    let mut gap = whole.clone();
    gap.drain(150..180);
    let life = [
        (&whole[..250], 25.0),
        (&whole, 25.0),
        (&NEW.rows(0.85, -2.0, random), 25.0),
        (&paused, 25.0),
        (&gap, 25.0),
        (&whole, 26.0),
        (&NEW.rows(1.0, -1.0, random), 25.0),
        (&whole, 40.0),
        (&whole[..250], 25.0),
    ];
    let life: Vec<_> = life.map(|(rows, celsius)| discharge(&tables, rows, celsius)).into();
    let track = tracked(&tables, life.clone(), None);
    let marks: Vec<&[Mark]> = track.entries().iter().map(|entry| &entry.marks[..]).collect();
    use Mark::{CutShort, NotFull, OtherCurrent, OtherTemperature, Paused};
    let expected: [&[Mark]; 9] = [
        &[CutShort],
        &[],
        &[NotFull],
        &[Paused],
        &[Paused],
        &[],
        &[OtherCurrent],
        &[OtherTemperature],
        &[CutShort],
    ];
    assert_eq!(marks, expected);
    assert!(std::ptr::eq(track.reference(), &track.entries()[1]));
    assert!(std::ptr::eq(track.latest().unwrap(), &track.entries()[5]));
    assert!(matches!(track.entries()[4].fit.warnings[..], [Warning::Gap { .. }, ..]));

    // A reference that is chosen sets the usual conditions.
    let slow = tracked(&tables, life, Some(6));
    assert!(slow.reference().marks.is_empty() && slow.latest().is_none());
}

#[test]
fn what_needs_no_model_follows_its_closed_form() {
    let row = |k: u32| [100.0 * f64::from(k), -2.0, 4.0 - 0.04 * f64::from(k - 1)];
    let rows: Vec<_> = [[0.0, 0.0, 4.18]].into_iter().chain((1..=31).map(row)).collect();
    let own = discharge(&rough_tables(), &rows, 25.0);
    assert!((own.delivered_wh() - (4.0 * 100.0 + 3.4 * 3000.0) / 1800.0).abs() < 1e-9);
    assert!((own.r_first_step_ohm().unwrap() - 0.09).abs() < 1e-12);
    assert_eq!(discharge(&rough_tables(), &rows[1..], 25.0).r_first_step_ohm(), None);
}

#[test]
fn a_dying_cell_is_still_found() {
    let dying = Other { capacity_ah: 0.3, fast: 2.0, slow: 3.0 };
    let track = simulated(&rough_tables(), [NEW, dying], 1);
    assert!((0.13..0.15).contains(&track.state_of_health(track.latest().unwrap())));
}

#[test]
fn each_discharge_gets_the_richest_description_that_it_determines() {
    let base = base();
    let described = |r_hf_ohm: &[f64], drift_v: f64| {
        let mut cell = aged(&base, 1.8, r_hf_ohm);
        cell.diffusion[0].r_ohm = 0.021.into();
        fitted(&base, &[Test { drift_v, ..TEST }.run(&cell)], Settings::auto())
    };
    let free = described(&weibull(20), 0.0);
    assert!(free.description == Description::Free && worst_error(&free, &weibull(20)) < 0.04);
    assert!((free.diffusion_scale - 1.4).abs() < 0.01, "{}", free.diffusion_scale);
    assert_eq!(free.tables(&base).unwrap().ird.unwrap().soc_factor, None);
    let wide = described(&weibull(20), 8e-3);
    assert!(wide.description == Description::Weibull && !wide.determined, "{:?}", wide.description);
    let even = described(&[0.8; 20], 8e-3);
    assert_eq!((even.description, even.r_hf_ohm.len()), (Description::Uniform, 20));
    let Estimate { low, high, .. } = even.metrics.r_equivalent_ohm;
    assert!((low..high).contains(&0.04) && high < 1.3 * low, "{low} to {high}");
}
