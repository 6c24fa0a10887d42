//! Segmentation and gap bridging on programs whose steps are known.

use cellfit_lab::StepKind::*;
use cellfit_lab::{Error, Series, StepKind, bridge_gaps, segment};

/// A tester that logs a 50 mΩ cell.
#[derive(Default)]
struct Tester {
    rows: Vec<[f64; 4]>,
}

impl Tester {
    fn log(&mut self, dt_s: f64, current_a: f64, held_v: Option<f64>) {
        let [time_s, .., counter_ah] = self.rows.last().copied().unwrap_or([0.0, 0.0, 0.0, 1.0]);
        let counter_ah = counter_ah + current_a * dt_s / 3600.0;
        let voltage_v = held_v.unwrap_or(3.5 + 0.2 * counter_ah + 0.05 * current_a);
        self.rows.push([time_s + dt_s, current_a, voltage_v, counter_ah]);
    }

    fn hold(&mut self, current_a: f64, seconds: f64, dt_s: f64) -> &mut Self {
        (0..(seconds / dt_s).round() as usize).for_each(|_| self.log(dt_s, current_a, None));
        self
    }

    fn series(&self) -> Series {
        let column = |k: usize| self.rows.iter().map(|row| row[k]).collect();
        Series::new(column(0), column(1), column(2)).unwrap().with_counter(column(3)).unwrap()
    }

    fn kinds(&self) -> Vec<StepKind> {
        let steps = segment(&self.series());
        assert_eq!((steps[0].rows.start, steps[steps.len() - 1].rows.end), (0, self.rows.len()));
        assert!(steps.windows(2).all(|pair| pair[0].rows.end == pair[1].rows.start));
        steps.iter().map(|step| step.kind).collect()
    }
}

#[test]
fn pulses_of_either_sign_and_gitt_steps_are_told_apart() {
    let mut tester = Tester::default();
    tester.hold(0.0, 60.0, 1.0).hold(-9.0, 10.0, 0.1).hold(0.0, 40.0, 1.0).hold(3.0, 10.0, 0.1);
    tester.hold(-1.0, 600.0, 10.0).hold(0.0, 3600.0, 60.0).hold(-2.0, 3000.0, 10.0);
    assert_eq!(tester.kinds(), [Rest, Pulse, Rest, Pulse, Titration, Rest, ConstantCurrent]);
    let pulse = &segment(&tester.series())[1];
    assert!((pulse.duration_s - 10.0).abs() < 1e-9 && (pulse.current_a + 9.0).abs() < 1e-9);
}

#[test]
fn a_pulse_cut_after_one_row_and_a_repeated_stamp_survive() {
    let mut tester = Tester::default();
    tester.hold(0.0, 10.0, 1.0).hold(-17.0, 0.1, 0.1).log(0.0, -17.0, None);
    tester.hold(0.0, 10.0, 1.0);
    assert_eq!(tester.kinds(), [Rest, Pulse, Rest]);
}

#[test]
fn a_charge_splits_into_constant_current_and_voltage() {
    let mut tester = Tester::default();
    tester.hold(2.0, 3000.0, 10.0);
    let top_v = tester.rows[tester.rows.len() - 1][2];
    (1..100).for_each(|k| tester.log(10.0, 2.0 * 0.97_f64.powi(k), Some(top_v)));
    tester.hold(0.0, 600.0, 10.0);
    assert_eq!(tester.kinds(), [ConstantCurrent, ConstantVoltage, Rest]);
}

#[test]
fn a_drive_cycle_with_stops_is_one_step() {
    let mut tester = Tester::default();
    tester.hold(0.0, 600.0, 10.0);
    for second in 0..900 {
        let moving = second % 150 < 130;
        tester.hold(
            if moving { 4.0 * (0.7 * f64::from(second)).sin() - 2.0 } else { 0.0 },
            1.0,
            0.1,
        );
    }
    tester.hold(0.0, 600.0, 10.0);
    assert_eq!(tester.kinds(), [Rest, Dynamic, Rest]);
}

#[test]
fn charge_that_only_the_counter_saw_is_put_back() {
    let mut tester = Tester::default();
    tester.hold(0.0, 10.0, 1.0).hold(-5.0, 10.0, 1.0).hold(0.0, 10.0, 1.0);
    tester.hold(-1.0, 720.0, 1.0).hold(0.0, 1800.0, 1.0).rows.drain(30..2540);
    let bridged = bridge_gaps(&tester.series()).unwrap();
    assert_eq!((bridged.gaps, bridged.logged.iter().filter(|&&l| !l).count()), (1, 2));
    let moved_ah = *bridged.series.integrated_charge_ah().last().unwrap();
    assert!((moved_ah + 0.2 + 50.0 / 3600.0).abs() < 1e-9, "{moved_ah}");
}

#[test]
fn a_counter_reset_is_no_load() {
    let mut tester = Tester::default();
    tester.hold(-3.0, 600.0, 60.0).hold(0.0, 6000.0, 3000.0).rows[11][3] = 0.0;
    assert_eq!(bridge_gaps(&tester.series()).unwrap().gaps, 0);
}

#[test]
fn time_that_runs_backwards_is_refused_with_its_row() {
    let error = Series::new(vec![0.0, 2.0, 1.0], vec![0.0; 3], vec![3.0; 3]).unwrap_err();
    assert_eq!(error, Error::TimeFalls { row: 3, from_s: 2.0, to_s: 1.0 });
}
