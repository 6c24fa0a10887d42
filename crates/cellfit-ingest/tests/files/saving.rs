//! One table, as people and spreadsheets save it.

use crate::fixtures::{self, Row, hms, plain, table, utf16};
use crate::{assert_has, assert_reads, refusal, series};

fn european(text: &str) -> String {
    text.replace(',', ";").replace('.', ",")
}

pub fn ways() -> Vec<(&'static str, Vec<u8>)> {
    let text = plain();
    let (header, body) = text.split_once('\n').unwrap();
    let marked = format!("\u{feff}{text}");
    let each_line = |change: &dyn Fn(&str) -> String| {
        text.lines().map(|line| change(line) + "\n").collect::<String>()
    };
    let timed = |name: &str, time: &dyn Fn(f64) -> String| {
        table(&format!("{name};Current;Voltage"), |Row { t, i, v, .. }| {
            format!("{};{i};{v}", time(t))
        })
    };
    let over_midnight = |days: [&'static str; 2], t: f64| {
        format!("{}{}", days[usize::from(t >= 600.0)], hms((85_800.0 + t) % 86_400.0))
    };
    let texts = [
        ("a byte-order mark", marked.clone()),
        ("CR LF", text.replace('\n', "\r\n")),
        ("CR CR LF", text.replace('\n', "\r\r\n")),
        ("CR", text.replace('\n', "\r")),
        ("no last line end", text.trim_end().into()),
        ("mixed line ends", text.replacen('\n', "\r", 3).replacen('\n', "\r\n", 3)),
        ("line breaks in a text column", each_line(&|line| format!("\"two\n1,2,3\",{line}"))),
        (
            "a units row that repeats the names",
            format!("t / s,I / A,U / V,T / degC\ns,A,V,degC\n{body}"),
        ),
        ("tabs", text.replace(',', "\t")),
        ("bars", text.replace(',', "|")),
        ("aligned with spaces", text.replace(',', "    ")),
        ("single spaces", text.replace(',', " ")),
        ("semicolons and decimal commas", european(&text)),
        (
            "quoted decimal commas",
            each_line(&|line| format!("\"{}\"", european(line).replace(';', "\",\""))),
        ),
        ("a separator hint", format!("sep=;\n{}", european(&text))),
        ("capitals and spaces", text.to_uppercase().replace(',', " , ")),
        ("title rows", format!("Cell 7: time, current and voltage\nOperator,B. 12,,\n,,,\n{text}")),
        ("a commented header", format!("# made by a script\n# {text}")),
        ("a units row", format!("Time,Current,Voltage,Temperature\ns,A,V,°C\n{body}")),
        (
            "units after line breaks",
            format!("\"Time\n(s)\",\"Current\n(A)\",\"Voltage\n(V)\",T\n{body}"),
        ),
        ("blank rows", text.replace('\n', "\n\n,,,\n")),
        ("spare delimiters", each_line(&|line| format!(",{line},,"))),
        ("a repeated header", text.replacen("\n450", &format!("\n{header}\n450"), 1)),
        ("a footer", format!("{text}\nEnd of test\n")),
        ("a typographic minus", text.replace('-', "−")),
        (
            "small units",
            table("time_ms,I/mA,U [mV],T in K", |Row { t, i, v, c, .. }| {
                format!("{},{},{},{}", t * 1e3, i * 1e3, v * 1e3, c + 273.15)
            }),
        ),
        (
            "marks between thousands",
            table("t (s);I (mA);U (mV)", |Row { t, i, v, .. }| {
                format!(
                    "{t};{};3.{}",
                    format!("{i:.3}").replace("0.000", "0"),
                    format!("{:05.1}", v * 1e3 - 3e3).replace('.', ",")
                )
            }),
        ),
        ("minutes", timed("Time (min)", &|t| (t / 60.0).to_string())),
        ("hours", timed("time_h", &|t| (t / 3600.0).to_string())),
        ("h:mm:ss", timed("Time (h)", &|t| hms(t + 1e5))),
        ("a time of day", timed("Time", &|t| over_midnight(["", ""], t))),
        (
            "ISO dates",
            timed("Timestamp", &|t| over_midnight(["2024-02-29T", "2024-03-01T"], t) + "+01:00"),
        ),
        ("day first", timed("Date", &|t| over_midnight(["01.02.2024 ", "02.02.2024 "], t))),
        ("month first", timed("Time", &|t| over_midnight(["2/1/24 ", "2/2/24 "], t))),
        (
            "AM and PM",
            timed("Time", &|t| {
                format!(
                    "23-Nov-23 {}",
                    if t < 600.0 { hms(42_600.0 + t) + " AM" } else { hms(42_600.0 + t) + " PM" }
                )
            }),
        ),
        ("Unix time", timed("Unix Time / ms", &|t| (1.7e12 + t * 1e3).to_string())),
    ];
    let mut ways: Vec<_> =
        texts.into_iter().map(|(name, text)| (name, text.into_bytes())).collect();
    ways.extend([
        ("UTF-16", utf16(&marked, u16::to_le_bytes)),
        ("big-endian UTF-16", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(&text, u16::to_le_bytes)),
        ("Windows-1252", text.chars().map(|letter| letter as u8).collect()),
    ]);
    ways
}

#[test]
fn every_way_of_saving_gives_the_same_test() {
    for (name, bytes) in ways() {
        assert_reads(name, bytes);
    }
}

#[test]
fn documents_are_decoded_alike() {
    let text = "name = \"25 °C\"\r\n";
    let marked = format!("\u{feff}{text}");
    let latin = text.chars().map(|letter| letter as u8).collect();
    for bytes in
        [utf16(&marked, u16::to_le_bytes), utf16(text, u16::to_be_bytes), marked.into(), latin]
    {
        assert_eq!(cellfit_ingest::decode_text(&bytes), text);
    }
}

#[test]
fn a_file_cut_anywhere_in_its_last_row_gives_the_whole_rows() {
    let text = plain();
    let last = text.trim_end().rfind('\n').unwrap() + 1;
    for end in last + 1..text.len() - 1 {
        let reading = series(&text[..end], "");
        assert_eq!(reading.data.rows(), 11, "{}", &text[last..end]);
        assert_has(&reading.warnings[0], "cut off in line 13");
    }
}

#[test]
fn a_long_file_is_read_in_order_and_its_faults_keep_their_line() {
    let rows = 300_000;
    let text = (0..rows).fold("t,I,V\n".to_owned(), |text, k| text + &format!("{k},-1,3.{k}\n"));
    let whole = series(utf16(&text, u16::to_le_bytes), "").data;
    assert!(whole.time_s().iter().copied().eq((0..rows).map(f64::from)));
    assert_has(
        &refusal(text.replace("\n299000,-1", "\n299000,-l"), ""),
        "line 299002, column `I`: `-l`",
    );
    let packed = fixtures::gzip(text.as_bytes());
    let cut = series(&packed[..packed.len() / 2], "sign = 'charge-positive'");
    assert_eq!(cut.data.voltage_v(), &whole.voltage_v()[..cut.data.rows()]);
    assert_has(&cut.warnings[0], "cut off");
}

#[test]
fn rows_with_holes_are_left_out_with_a_warning() {
    let reading = series(plain().replace("90.0,0.000", "90.0,N/A") + "Mean,1,3.7,25\n", "");
    assert_eq!(reading.data.rows(), 11);
    assert_has(
        &reading.warnings[0],
        "2 rows lack a value and are left out, the first being line 3",
    );
}

#[test]
fn a_row_of_totals_is_no_data() {
    let text = table("Note,t,I,V", |Row { t, i, v, .. }| format!("ok,{t},{i},{v}"));
    fixtures::assert_is_test(&series(text + "Total,5940,-4,45\n", "").data, "");
}

#[test]
fn quoted_line_breaks_do_not_depend_on_where_blocks_end() {
    let text = (0..150_000)
        .fold("t,note,I,V\n".to_owned(), |text, k| text + &format!("{k},\"a\n7,7,7,7\nb\",0,3\n"));
    let reading = series(text, "");
    assert!(reading.warnings.is_empty());
    assert!(reading.data.time_s().iter().copied().eq((0..150_000).map(f64::from)));
}

#[test]
fn what_is_ambiguous_is_refused_with_the_option_that_settles_it() {
    let cases = [
        ("t;I (mA);U\n0;1,500;3.712\n", "--decimal", "decimal = 'point'"),
        ("t,I,U\n0,1.5,3712000\n", "--unit voltage=mV", "units = {voltage = 'µV'}"),
        ("t,I (C-rate),U\n0,1.5,3.712\n", "--unit current=", "units = {current = 'A'}"),
        ("0,1.5,3.712\n", "--column time=1", "columns = {time = 1, current = 2, voltage = 3}"),
        ("t,load,U\n0,1.5,3.712\n", "--column current=NAME", "columns = {current = 'LOAD'}"),
    ];
    for (text, remedy, settings) in cases {
        assert_has(&refusal(text, ""), remedy);
        let series = series(text, settings).data;
        assert_eq!([series.current_a()[0], series.voltage_v()[0]], [1.5, 3.712], "{text}");
    }
    assert_has(&refusal("t,I,U\n0,1,5,3,7\n1,1,5,3,8\n", ""), "line 2 has 5 fields where 3");
    assert_has(&refusal("", ""), "empty");
    assert_has(&refusal("t,I,U\n", ""), "no data rows");
}
