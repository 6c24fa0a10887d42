//! Signs, counters, times and temperatures.

use cellfit_ingest::{read_joined, read_profile};
use cellfit_lab::Load;

use crate::fixtures::{self, Row, assert_is_sweep, assert_is_test, plain, sweep, table};
use crate::{assert_close, assert_has, options, refusal, series, spectra, with_file};

fn text(header: &str, rows: impl Iterator<Item = Vec<f64>>) -> String {
    let line = |row: Vec<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    format!("{header}\n{}", rows.map(line).collect::<String>())
}

/// Records that tempt a check of the sign to err: time, current and voltage of row `k`.
const HARD: [fn(f64) -> [f64; 3]; 4] = [
    // A slow discharge with no rest.
    |k| [60.0 * k, -0.15, 4.2 - 0.004 * k],
    // Pulses whose voltage lags by a row.
    |k| {
        let current_a = |k: f64| if (k / 10.0).floor() % 2.0 == 1.0 { -3.0 } else { 0.0 };
        [0.1 * k, current_a(k), 3.7 + 0.03 * current_a(k - 1.0)]
    },
    // A cold cell whose voltage recovers under load as it warms.
    |k| [k, if k < 5.0 { 0.0 } else { -6.0 }, if k < 5.0 { 4.1 } else { 3.0 + 1e-4 * k }],
    // A charge that ends in a voltage hold.
    |k| [60.0 * k, (0.9_f64).powf((k - 150.0).max(0.0)), 3.6 + 0.004 * k.min(150.0)],
];

#[test]
fn a_reversed_current_is_flipped_and_a_right_one_is_not() {
    for (case, record) in HARD.iter().enumerate() {
        let rows = || (0..200).map(|k| record(f64::from(k)));
        let right_a: Vec<f64> = rows().map(|row| row[1]).collect();
        for sign in [1.0, -1.0] {
            let reading = series(text("t,I,V", rows().map(|[t, i, v]| vec![t, sign * i, v])), "");
            assert_eq!(reading.data.current_a(), right_a, "case {case}, sign {sign}");
            assert_eq!(reading.warnings.len(), usize::from(sign < 0.0), "case {case}");
        }
    }
}

#[test]
fn a_given_sign_is_obeyed_and_doubted_aloud() {
    let reversed = table("t,I,V,Ah", |Row { t, i, v, ah, .. }| format!("{t},{},{v},{}", -i, -ah));
    let told = series(&reversed, "sign = 'discharge-positive'");
    assert_is_test(&told.data, "");
    assert!(told.warnings.is_empty() && told.data.counter_ah().is_some());
    let wrong = series(&reversed, "sign = 'charge-positive'");
    assert_eq!(wrong.data.current_a()[4], 2.0);
    assert_has(&wrong.warnings[0], "against the current");
}

#[test]
fn a_profile_needs_no_voltage_and_keeps_its_sign() {
    let read = |text, settings| {
        with_file(text, |path| read_profile(path, &options(settings))).unwrap().data
    };
    let both = "Time (s),Power (kW),Current (A),Surface Temperature / degC\n0,1,5,0\n1,-2,-6,0\n";
    let profile = read(both, "");
    assert_eq!((profile.load(), profile.values()), (Load::Current, &[5.0, -6.0][..]));
    assert_eq!(profile.temperature_c(), Some(&[0.0, 0.0][..]));
    let profile = read(both, "columns = {power = 'Power'}");
    assert_eq!((profile.load(), profile.values()), (Load::Power, &[1e3, -2e3][..]));
}

#[test]
fn the_counter_keeps_what_it_saw_in_gaps_and_loses_its_resets() {
    // Three stretches of 1 A, a day apart. Half an A·h leaves in the first gap; a reset is in the second.
    let row = |k: u32| {
        let (stretch, within) = ((k / 20) as usize, f64::from(k % 20));
        vec![
            86_400.0 * stretch as f64 + 36.0 * within,
            -1.0,
            3.7,
            [0.0, -0.69, 0.0][stretch] - 0.01 * within,
        ]
    };
    let series = series(text("t,I,V,Ah", (0..60).map(row)), "").data;
    let counter_ah = series.counter_ah().unwrap();
    assert_close(
        &[19, 20, 39, 40, 59].map(|row| counter_ah[row]),
        &[-0.19, -0.69, -0.88, -0.88, -1.07],
        "",
    );
}

#[test]
fn a_counter_that_the_current_contradicts_is_not_used() {
    let reading = series(
        table("t,I,V,Capacity", |Row { t, i, v, ah, .. }| format!("{t},{i},{v},{}", 2.0 * ah)),
        "",
    );
    assert_eq!(reading.data.counter_ah(), None);
    assert_has(&reading.notes.concat(), "`Capacity` is not confirmed");
}

#[test]
fn seconds_are_preferred_and_step_times_are_added_up() {
    let two = table("Time [min],Time [s],I,V", |Row { t, i, v, .. }| {
        format!("{:.0},{t},{i},{v}", t / 60.0)
    });
    assert_is_test(&series(two, "").data, "two times");
    let steps = |name| table(name, |Row { step_t, i, v, .. }| format!("{step_t},{i},{v}"));
    assert_is_test(&series(steps("Step Time,I,V"), "").data, "step time");
    assert_has(&refusal(steps("Time,I,V"), "repair = false"), "time falls from 270 s to 90 s");
}

#[test]
fn a_time_window_keeps_its_rows() {
    assert_eq!(series(plain(), "start_s = 100\nend_s = 360").data.time_s(), [180.0, 270.0, 360.0]);
    assert_has(&refusal(plain(), "start_s = 5000"), "runs from 0 s to 990 s");
}

#[test]
fn a_sensor_that_drops_out_is_mended_aloud() {
    let reading = series(plain().replace("26.00", "-2500"), "");
    assert_eq!(reading.data.temperature_c().unwrap()[..3], [25.5, 25.5, 26.5]);
    assert_has(&reading.warnings[0], "1 of 12 values");
    assert_eq!(series(plain(), "columns = {temperature = 'none'}").data.temperature_c(), None);
}

#[test]
fn files_are_joined_whether_or_not_their_time_goes_on() {
    let part = |rows: &[Row], shift_s: f64| {
        text("t,I,V,Ah", rows.iter().map(|r| vec![r.t - shift_s, r.i, r.v, r.ah - rows[0].ah]))
    };
    let rows = fixtures::rows();
    let join = |second: String| {
        with_file(part(&rows[..7], 0.0), |a| {
            with_file(second, |b| read_joined(&[a, b], &options("")))
        })
        .unwrap()
        .data
    };
    assert_is_test(&join(part(&rows[7..], 0.0)), "");
    assert_eq!(join(part(&rows[7..], 630.0)).time_s()[6..9], [540.0, 540.0, 630.0]);
}

#[test]
fn an_upside_down_spectrum_is_flipped_but_an_inductive_one_is_not() {
    let reversed = sweep("f,Z',Z''\n", |[f, re, im]| format!("{f},{re},{}", -im));
    let guessed = spectra(&reversed, "");
    assert_is_sweep(&guessed.data[0], "");
    assert_has(&guessed.warnings[0], "Im Z is flipped");
    assert!(spectra(&reversed, "imag_sign = 'capacitive-positive'").warnings.is_empty());
    let aborted =
        spectra("f,Z',Z''\n6e3,.021,.009\n4e3,.0207,.007\n3e3,.0204,.005\n2e3,.0204,.003\n", "");
    assert_eq!((aborted.data[0].impedance_ohm()[3].im, aborted.warnings.len()), (0.003, 0));
}

#[test]
fn sweeps_part_where_the_frequency_jumps_back() {
    let points = |frequency_hz: &[f64]| -> Vec<usize> {
        let found =
            spectra(text("f,Re,Im", frequency_hz.iter().map(|&hz| vec![hz, 1.0, -1.0])), "").data;
        found.iter().map(|spectrum| spectrum.frequency_hz().len()).collect()
    };
    assert_eq!(points(&[1e3, 1e2, 10.0, 1.0, 1e3, 1e2]), [4, 2]);
    assert_eq!(points(&[1.0, 10.0, 1e2, 1.0, 10.0, 1e2]), [3, 3]);
    assert_eq!(points(&[1e3, 1e2, 10.0, 1.0, 1.0, 2.0, 0.1]), [7]);
}
