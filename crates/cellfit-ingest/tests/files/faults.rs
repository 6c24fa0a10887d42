//! Ordinary lab mistakes, each made in a simulated pulse test whose right values are known.

use cellfit_ingest::{Content, Data, Reading, Source, iso_date, read_joined, read_profile};
use cellfit_lab::Series;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{hms, points};
use crate::{assert_close, assert_has, options, read, refusal, series, spectra, with_file};

#[derive(Clone, Copy)]
struct Row {
    step: usize,
    t: f64,
    step_t: f64,
    i: f64,
    v: f64,
    c: f64,
    put_ah: f64,
    taken_ah: f64,
}

/// Runs a cell of 3 A·h with one RC branch through steps of current, duration and logging interval.
fn simulate(steps: &[(f64, f64, f64)], seed: u64) -> Vec<Row> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut row =
        Row { step: 1, t: 0.0, step_t: 0.0, i: 0.0, v: 4.1, c: 25.0, put_ah: 0.0, taken_ah: 0.0 };
    let (mut rows, mut branch_v) = (vec![row], 0.0);
    for (step, &(i, duration_s, dt)) in (1..).zip(steps) {
        for k in 1..=(duration_s / dt).round() as u32 {
            branch_v += (0.015 * i - branch_v) * (1.0 - (-dt / 40.0_f64).exp());
            let (put_ah, taken_ah) =
                (row.put_ah + i.max(0.0) * dt / 3600.0, row.taken_ah - i.min(0.0) * dt / 3600.0);
            let v = 4.1
                + 0.3 * (put_ah - taken_ah)
                + 0.02 * i
                + branch_v
                + random.random_range(-2e-4..2e-4);
            let c = 25.0 + 20.0 * branch_v.abs() + random.random_range(-0.03..0.03);
            let (v, c) = ((v * 1e4).round() / 1e4, (c * 100.0).round() / 100.0);
            row = Row { step, t: row.t + dt, step_t: f64::from(k) * dt, i, v, c, put_ah, taken_ah };
            rows.push(row);
        }
    }
    rows
}

const LEVEL: [(f64, f64, f64); 6] = [
    (0.0, 600.0, 30.0),
    (-6.0, 10.0, 1.0),
    (0.0, 120.0, 30.0),
    (3.0, 10.0, 1.0),
    (0.0, 120.0, 30.0),
    (-3.0, 900.0, 10.0),
];

fn test() -> Vec<Row> {
    simulate(&LEVEL.repeat(3), 1)
}

/// A row in the middle of the second long discharge, and one in the rest before it.
const UNDER_LOAD: usize = 230;
const AT_REST: usize = 150;

fn file(header: &str, rows: &[Row], line: impl Fn(Row) -> String) -> String {
    rows.iter().fold(format!("{header}\n"), |text, row| text + &line(*row) + "\n")
}

fn plain(rows: &[Row]) -> String {
    file("Time (s),I (A),U (V),T (°C)", rows, |Row { t, i, v, c, .. }| format!("{t},{i},{v},{c}"))
}

fn changed(change: impl FnOnce(&mut Vec<Row>)) -> String {
    let mut rows = test();
    change(&mut rows);
    plain(&rows)
}

fn net_ah(series: &Series) -> f64 {
    series.integrated_charge_ah()[series.rows() - 1]
}

/// Asserts that a file gives the test's rows, and that its only warning has these words.
#[track_caller]
fn assert_mended(text: impl AsRef<[u8]>, words: &str) -> Reading<Series> {
    let (reading, right) = (series(text, ""), test());
    assert_warns(&reading.warnings, words);
    let found = &reading.data;
    let elapsed_s: Vec<f64> = found.time_s().iter().map(|t| t - found.time_s()[0]).collect();
    let column = |value: fn(&Row) -> f64| right.iter().map(value).collect::<Vec<_>>();
    assert!(elapsed_s.iter().zip(&right).all(|(t, row)| (t - row.t).abs() < 0.01), "{words}");
    assert_close(found.current_a(), &column(|row| row.i), words);
    assert_close(found.voltage_v(), &column(|row| row.v), words);
    reading
}

#[track_caller]
fn assert_warns(warnings: &[String], words: &str) {
    assert_eq!(warnings.len(), usize::from(!words.is_empty()), "{words}: {warnings:?}");
    assert_has(&warnings.concat(), words);
}

/// Asserts that a file carries the test's charge, to within a row or two.
#[track_caller]
fn assert_charge(text: &str, words: &str) -> Series {
    let (reading, last) = (series(text, ""), test()[test().len() - 1]);
    assert_warns(&reading.warnings, words);
    let miss_ah = net_ah(&reading.data) - (last.put_ah - last.taken_ah);
    assert!(miss_ah.abs() < 0.01, "{words}: {miss_ah} A·h");
    reading.data
}

#[test]
fn sound_tests_of_any_shape_draw_no_warning() {
    for seed in 0..40 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let step = |k: usize| {
            let dt = [0.1, 1.0, 10.0, 60.0][random.random_range(0..4)];
            let i = if k.is_multiple_of(2) { 0.0 } else { random.random_range(-4.0..2.0) };
            (i, dt * f64::from(random.random_range(5..30)), dt)
        };
        let rows = simulate(&(0..12).map(step).collect::<Vec<_>>(), seed);
        let reading = series(plain(&rows), "");
        assert_eq!((reading.warnings, reading.data.rows()), (vec![], rows.len()), "seed {seed}");
    }
}

#[test]
fn the_cells_own_columns_are_found_in_any_language() {
    let with_step_time =
        |Row { t, step_t, i, v, .. }| format!("{},{},{i},{v}", hms(step_t), hms(t));
    for header in [
        "时间,总时间,电流(A),电压(V)",
        "Schrittdauer,Programmdauer,Strom,Spannung",
        "Temps d'étape,Temps écoulé,Intensité (A),Tension (V)",
        "Step Time,Total Time (Hours in hh:mm:ss.xxx),Current,Voltage",
    ] {
        assert_mended(file(header, &test(), with_step_time), "");
    }
    let chinese = file("时间（h）,电流（mA）,电压（V）", &test(), |r| {
        format!("{},{},{}", r.t / 3600.0, r.i * 1e3, r.v)
    });
    assert_mended(encoding_rs::GBK.encode(&chinese).0, "");
    assert_mended(
        file("Test,t,mV,mA", &test(), |r| format!("7,{},{},{}", r.t, r.v * 1e3, r.i * 1e3)),
        "",
    );
    let gamry = |r: Row| format!("{},0,{},{}", r.t, r.v, r.i);
    assert_mended(file("T,Vu,Vf,Im\ns,V,V vs. Ref.,A", &test(), gamry), "");
    let amplitudes = |r: Row| format!("{},0,0,{},{}", r.t, r.v, r.i * 1e3);
    assert_mended(file("time/s,|Ewe|/V,|I|/A,Ecell/V,I/mA", &test(), amplitudes), "");
    let electrodes = |r: Row| format!("{},{},0.125,{}", r.t, r.v + 0.125, r.i);
    assert_mended(file("time/s,Ewe/V,Ece/V,I/A", &test(), electrodes), "three-electrode");
    let sensors = |r: Row| format!("{},{},{},20,{}", r.t, r.i, r.v, r.c);
    let both = assert_mended(
        file("t,I,U,Room air temp (°C),Cell can surface temp (°C)", &test(), sensors),
        "",
    );
    assert_eq!(
        (both.data.ambient_c().unwrap()[0], both.data.temperature_c().unwrap()[0]),
        (20.0, 25.0)
    );
}

#[test]
fn units_follow_their_witnesses() {
    let timed = |header, time: &dyn Fn(f64) -> String| {
        file(&format!("{header},I (A),U (V)"), &test(), |r| {
            format!("{},{},{}", time(r.t), r.i, r.v)
        })
    };
    for scale in [1e3, 1e6, 1e9] {
        let reading = assert_mended(timed("time", &|t| ((1.75e9 + t) * scale).to_string()), "");
        assert_eq!(iso_date(reading.start_unix_s.unwrap()), "2025-06-15 15:06:40");
    }
    assert_mended(timed("Time", &|t| (46_000.25 + t / 86_400.0).to_string()), "");
    assert_mended(timed("Time", &|t| format!("{t} sec")), "");
    for (seconds, words) in [(3600.0, "is in h"), (60.0, "is in min"), (1e-3, "is in ms")] {
        assert_mended(timed("Time", &|t| (t / seconds).to_string()), words);
    }
    let milliamperes = |r: Row| format!("{},{},{}", r.t, r.i * 1e3, r.v);
    assert_mended(file("t (s),I,U", &test(), milliamperes), "is in mA");
    assert_mended(
        timed("Time (s),Unix Time", &|t| format!("{},{}", t * 1e3, 1.75e9 + t)),
        "is in ms",
    );
    let counted = |header, [time, current]: [f64; 2]| {
        file(header, &test(), |r| {
            format!("{},{},{},{}", r.t * time, r.i * current, r.v, r.put_ah - r.taken_ah)
        })
    };
    assert_mended(counted("t (s),I,U,Ah", [1.0, 1e3]), "is in mA");
    assert_mended(counted("t (s),I (A),U,Ah", [1.0, 1e3]), "is in mA");
    assert_mended(counted("t,I,U,Ah", [1e3, 1.0]), "is in ms");
    assert_mended(counted("t,I,U,Ah", [1.0 / 60.0, 1.0]), "is in min");
    assert_has(
        &series(counted("t (s),I (A),U,Ah", [1.0, 2.0]), "").warnings[0],
        "0.5 times as far",
    );
    assert_mended(
        file("t,I,Volts", &test(), |r| format!("{},{},{}", r.t, r.i, r.v * 1e3)),
        "is in mV",
    );
    let given = series(counted("t (s),I,U,Ah", [1.0, 1e3]), "units = {current = 'A'}");
    assert_eq!(given.data.current_a()[UNDER_LOAD], -3000.0);
}

#[test]
fn a_short_pulse_into_the_voltage_limit_is_in_seconds() {
    let row = |k: u32| {
        let time_s = 0.083 * f64::from(k) + 0.01 * f64::from(k % 3);
        let (i, v) = if k < 3 { (0.0, 3.4) } else { (-7.5, 3.05 - 0.004 * f64::from(k)) };
        format!("{time_s},{i},{v}\n")
    };
    let text = "t,I,U\n".to_owned() + &(0..140).map(row).collect::<String>();
    assert_eq!(series(text, "").warnings, [""; 0]);
}

#[test]
fn time_is_made_to_rise() {
    let timed = |header, time: &dyn Fn(Row) -> String| {
        file(&format!("{header},I,U"), &test(), |r| format!("{},{},{}", time(r), r.i, r.v))
    };
    assert_mended(timed("Step,Step Time", &|r| format!("{},{}", r.step, r.step_t)), "");
    assert_mended(timed("Time", &|r| r.step_t.to_string()), "restarts with the steps");
    assert_mended(timed("Time", &|r| format!("{}.0", &hms(r.t)[3..])), "lost its hours");
    // Summer time begins and ends at 2 o'clock in the first rest.
    let clock = |day: &str, change_s: f64, r: Row| {
        format!("{day} {}", hms(6900.0 + r.t + if r.t >= 300.0 { change_s } else { 0.0 }))
    };
    assert_mended(timed("Date Time", &|r| clock("2026-03-29", 3600.0, r)), "summer time begins");
    assert_mended(timed("Date Time", &|r| clock("25.10.2026", -3600.0, r)), "summer time ends");
    let apart = |r: Row| {
        format!("2026-01-{},{}", 15 + u32::from(r.t >= 300.0), hms((86_100.0 + r.t) % 86_400.0))
    };
    let dated = assert_mended(timed("Date,Time", &apart), "");
    assert_eq!(iso_date(dated.start_unix_s.unwrap()), "2026-01-15 23:55:00");
    assert_mended(changed(|rows| rows.reverse()), "newest row");
    assert_mended(changed(|rows| rows.rotate_left(AT_REST)), "sorted by time");
    assert_mended(
        changed(|rows| drop(rows.splice(99..99, test()[60..99].to_vec()))),
        "39 repeated rows",
    );
    let pasted = |rows: &mut Vec<Row>| {
        rows[AT_REST..].iter_mut().for_each(|row| row.t -= test()[AT_REST - 1].t)
    };
    assert_mended(changed(pasted), "starts anew");
    for stray_s in [0.0, 1e6] {
        assert_charge(&changed(|rows| rows[UNDER_LOAD].t = stray_s), "out of order");
    }
    assert_has(&refusal(changed(pasted), "repair = false"), "time falls");
}

#[test]
fn a_period_takes_the_place_of_a_time() {
    let text = "Current,Voltage\n0,4.1\n-1,4\n-1,3.9\n";
    assert_has(&refusal(text, ""), "--period");
    assert_eq!(series(text, "period_s = 0.1").data.time_s(), [0.0, 0.1, 0.2]);
    assert_has(&refusal(text, "period_s = 0"), "above zero");
}

#[test]
fn the_voltage_tells_what_happened_in_a_gap() {
    let mut steps = LEVEL.repeat(3);
    steps.splice(11..12, [(-3.0, 400.0, 10.0), (0.0, 600.0, 600.0), (-3.0, 500.0, 10.0)]);
    let mut paused = simulate(&steps, 1);
    paused.retain(|row| row.step != 13);
    let mended = assert_charge(&plain(&paused), "a pause");
    assert_eq!(mended.logged().unwrap().iter().filter(|logged| !**logged).count(), 1);
    let left = series(plain(&paused), "repair = false");
    assert_has(&left.warnings[0], "not repaired");
    assert!((net_ah(&left.data) - net_ah(&mended) + 0.5).abs() < 0.01);

    assert_mended(
        changed(|rows| rows[UNDER_LOAD..].iter_mut().for_each(|row| row.t += 300.0)),
        "clock jumped",
    );
    assert_charge(&changed(|rows| drop(rows.drain(UNDER_LOAD - 15..UNDER_LOAD + 15))), "");
    let no_ends = |rows: &mut Vec<Row>| rows.retain(|row| row.step % 6 != 1 || row.step_t < 500.0);
    assert_charge(&changed(no_ends), "begins only at its end");
}

#[test]
fn joined_files_may_overlap_be_out_of_order_or_resume_a_day_later() {
    let join = |first: &[Row], second: &[Row], words: &str| {
        let reading = with_file(plain(first), |a| {
            with_file(plain(second), |b| read_joined(&[a, b], &options("")))
        });
        let reading = reading.unwrap();
        assert_warns(&reading.warnings, words);
        let right_ah = net_ah(&series(plain(&test()), "").data);
        assert!((net_ah(&reading.data) - right_ah).abs() < 0.01, "{words}");
    };
    let rows = test();
    join(&rows[..UNDER_LOAD], &rows[100..], "repeats 130 rows");
    join(&rows[UNDER_LOAD..], &rows[..UNDER_LOAD], "out of order");
    let later: Vec<Row> =
        rows[UNDER_LOAD..].iter().map(|row| Row { t: row.t + 86_400.0, ..*row }).collect();
    join(&rows[..UNDER_LOAD], &later, "gap of 86410 s");
}

#[test]
fn an_unsigned_current_gets_its_direction_from_whatever_shows_it() {
    let unsigned = |header, more: &dyn Fn(Row) -> String| {
        file(&format!("t,I,U,{header}"), &test(), |r| {
            format!("{},{},{},{}", r.t, r.i.abs(), r.v, more(r))
        })
    };
    for words in [
        ["Entladen", "Pause", "Laden"],
        ["恒流放电", "搁置", "恒流充电"],
        ["D_CC", "R", "C_CC"],
        ["Décharge", "Repos", "Charge"],
    ] {
        let word = |r: Row| words[usize::from(r.i >= 0.0) + usize::from(r.i > 0.0)].to_owned();
        assert_mended(unsigned("Status", &word), "");
    }
    assert_mended(unsigned("ox/red", &|r| u8::from(r.i > 0.0).to_string()), "");
    let counters = |r: Row| format!("{},{}", r.put_ah, r.taken_ah);
    assert_mended(
        unsigned("Charge Capacity (Ah),Discharge Capacity (Ah)", &counters),
        "the counters show",
    );
    assert_mended(unsigned("Note", &|_| "x".into()), "the voltage shows");
    // A drive cycle changes its direction without a rest.
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let level = |_| ([-5.0, -3.0, -1.0, 1.0, 2.0][random.random_range(0..5)], 5.0, 1.0);
    let drive = simulate(&(0..100).map(level).collect::<Vec<_>>(), 2);
    let found =
        series(file("t,I,U", &drive, |r| format!("{},{},{}", r.t, r.i.abs(), r.v)), "").data;
    assert!(found.current_a().iter().eq(drive.iter().map(|row| &row.i)));
}

#[test]
fn a_false_voltage_is_not_logged_and_keeps_its_current() {
    for (false_v, words) in
        [(0.0, "drops to 0 V"), (9.9e37, "overflow"), (4.9, "spike"), (f64::NAN, "missing")]
    {
        let found = assert_charge(&changed(|rows| rows[UNDER_LOAD].v = false_v), words);
        assert!((found.voltage_v()[UNDER_LOAD] - test()[UNDER_LOAD].v).abs() < 0.001, "{words}");
        assert_eq!(found.logged().unwrap().iter().position(|logged| !logged), Some(UNDER_LOAD));
    }
    let found = assert_charge(
        &changed(|rows| rows[100..200].iter_mut().for_each(|row| row.v = f64::NAN)),
        "missing",
    );
    assert_eq!(
        cellfit_lab::bridge_gaps(&found).unwrap().logged.iter().filter(|it| !**it).count(),
        100
    );
    let cut = series(
        file("t,I,U", &test()[..UNDER_LOAD], |r| format!("{},{},{}", r.t, r.i, r.v)) + "3060,-3,3",
        "",
    );
    assert_eq!(cut.data.rows(), UNDER_LOAD);
    assert_has(&cut.warnings[0], "cut off");
}

#[test]
fn a_false_current_is_mended_or_named() {
    assert_mended(changed(|rows| rows[AT_REST].i = -99.99), "current has a spike");
    let high = changed(|rows| rows.iter_mut().for_each(|row| row.i += 0.05));
    assert_warns(&series(&high, "").warnings, "--current-offset=0.05");
    let level = series(&high, "current_offset_a = 0.05");
    assert!(level.warnings.is_empty() && level.data.current_a()[0] == 0.0);
}

#[test]
fn a_sensor_that_fails_gives_way() {
    let assert_sensed = |text: String, words| {
        let found = assert_mended(text, words).data;
        assert!(found.temperature_c().unwrap().iter().all(|c| (24.0..27.0).contains(c)), "{words}");
    };
    for stuck_c in [0.0, -40.0, 85.0] {
        assert_sensed(
            changed(|rows| rows[AT_REST..].iter_mut().for_each(|row| row.c = stuck_c)),
            "fails on",
        );
        assert_sensed(changed(|rows| rows[AT_REST].c = stuck_c), "fails on 1 of");
        let two = |r: Row| format!("{},{},{},{stuck_c},{}", r.t, r.i, r.v, r.c);
        assert_sensed(file("t,I,U,T1,T2", &test(), two), "`T2` is read in its place");
    }
    let hot =
        file("t,I,U,Temp", &test(), |r| format!("{},{},{},{}", r.t, r.i, r.v, 1.8 * r.c + 32.0));
    assert_mended(hot, "Fahrenheit");
}

#[test]
fn a_profile_may_start_blank_or_list_its_phases() {
    let profile = |text| with_file(text, |path| read_profile(path, &options(""))).unwrap();
    let blank = profile("Time / s,Power / W\n0,\n600,-10\n900,-5\n");
    assert_eq!((blank.data.time_s(), blank.warnings.len()), (&[0.0, 600.0, 900.0][..], 0));
    let phases = profile("Duration (s),Current (A)\n60,0\n600,-3\n1200,-1\n").data;
    assert_eq!(
        (phases.time_s(), phases.values()),
        (&[0.0, 60.0, 660.0, 1860.0][..], &[0.0, 0.0, -3.0, -1.0][..])
    );
    assert_eq!(
        profile("Duration (s),Current (A)\n1,0\n2,-3\n3,-1\n").data.time_s(),
        [1.0, 2.0, 3.0]
    );
}

#[test]
fn spectra_are_found_under_other_names_and_cut_where_they_turn() {
    let sweep = |header: &str, sign: f64| {
        let line = |[f, re, im]: [f64; 3]| format!("{f},{},{}\n", sign * re, sign * im);
        format!("{header}\n{}", points().into_iter().map(line).collect::<String>())
    };
    for (header, sign) in [
        ("f,-Z',-Z''", -1.0),
        ("Frequency(Hz),R(ohm),X(ohm)", 1.0),
        ("freq. /Hz,Z1 /ohm,Z2 /ohm", 1.0),
        ("Frequenz,Realteil [mOhm],Imaginärteil [mOhm]", 1e3),
    ] {
        crate::fixtures::assert_is_sweep(&spectra(sweep(header, sign), "").data[0], header);
    }
    let down = sweep("f,Z',Z''", 1.0);
    let up: Vec<&str> = down.lines().rev().take(11).collect();
    let found = spectra(down.clone() + &up.join("\n") + "\n", "").data;
    assert_eq!(found.iter().map(|it| it.frequency_hz().len()).collect::<Vec<_>>(), [11, 11]);
}

#[test]
fn neither_half_of_a_mixed_table_is_lost() {
    let cycling = file("time/s,I/A,Ewe/V,freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm", &test(), |r| {
        format!("{},{},{},0,0,0", r.t, r.i, r.v)
    });
    let line = |[f, re, im]: [f64; 3]| format!("5300,0,3.4,{f},{re},{}\n", -im);
    let text = cycling + &points().into_iter().map(line).collect::<String>();
    assert_eq!(read(&text, "").unwrap().other_content, Some(Content::Series));
    assert!(matches!(read(&text, "content = 'series'").unwrap().data, Data::Series(_)));
    let parts = Source::in_memory("mixed", text.into_bytes()).read_parts(&options("")).unwrap();
    let kinds: Vec<_> = parts
        .iter()
        .map(|it| matches!(it.reading.as_ref().unwrap().data, Data::Series(_)))
        .collect();
    assert_eq!(kinds, [false, true]);
}

#[test]
fn a_spoilt_first_row_of_two_columns_is_not_passed_over() {
    for spoilt in ["inf", "#DIV/0!", "about 3"] {
        let text = format!("Time / s,Power / W\n0,{spoilt}\n1,-12.5\n2,-14\n3,-1\n");
        let source = cellfit_ingest::Source::in_memory("profile", text.into());
        let error = source.read_profile(&crate::options("")).map(drop).unwrap_err();
        crate::assert_has(&error.to_string(), "line 2");
    }
}
