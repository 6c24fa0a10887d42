//! The fixtures' test and sweep, encoded in each binary format.

use std::io::Write;

use cellfit_ingest::{Field, TableFormat, TableWriter, bdf};

use crate::fixtures::{self, Members, Row, column, points, rows, table, workbook, zip};

/// Zeros with fields put in at their offsets.
pub fn record(size: usize, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fields.iter().for_each(|(at, field)| bytes[*at..at + field.len()].copy_from_slice(field));
    bytes
}

fn single(value: f64) -> [u8; 4] {
    (value as f32).to_le_bytes()
}

pub fn int(value: f64) -> [u8; 4] {
    (value.round() as i32).to_le_bytes()
}

fn long(value: f64) -> [u8; 8] {
    (value.round() as i64).to_le_bytes()
}

pub fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let tag = [kind.to_le_bytes(), (data.len() as u32).to_le_bytes()].concat();
    record(8 + data.len().next_multiple_of(8), &[(0, &tag), (8, data)])
}

pub fn array(class: u8, shape: [usize; 2], name: &str, content: &[u8]) -> Vec<u8> {
    let shape = shape.map(|size| int(size as f64));
    let head = [
        element(6, &record(8, &[(0, &[class])])),
        element(5, shape.as_flattened()),
        element(1, name.as_bytes()),
    ];
    element(14, &[&head.concat(), content].concat())
}

pub fn matrix(name: &str, columns: &[Vec<f64>]) -> Vec<u8> {
    let data: Vec<u8> = columns.concat().into_iter().flat_map(f64::to_le_bytes).collect();
    array(6, [columns[0].len(), columns.len()], name, &element(9, &data))
}

pub fn structure(name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let names: Vec<u8> = fields.iter().flat_map(|it| record(32, &[(0, it.0.as_bytes())])).collect();
    let values = fields.iter().flat_map(|it| it.1.clone()).collect();
    // The length of the names is a small element: its size and type share four bytes.
    array(2, [1, 1], name, &[vec![5, 0, 4, 0, 32, 0, 0, 0], element(1, &names), values].concat())
}

pub fn mat(variables: &[u8]) -> Vec<u8> {
    [&record(128, &[(0, b"MATLAB 5.0 MAT-file"), (124, b"\0\x01IM")]), variables].concat()
}

pub fn compressed(variable: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(variable).unwrap();
    let packed = packed.finish().unwrap();
    element(15, &packed)[..8 + packed.len()].to_vec()
}

pub fn measurement(name: &str) -> Vec<u8> {
    let field = |value: fn(Row) -> f64| matrix("", &[column(value)]);
    let fields = [
        ("TimeStamp", array(1, [1, 1], "", &array(4, [1, 2], "", &element(16, b"hi")))),
        ("Voltage", field(|row| row.v)),
        ("Current", field(|row| row.i)),
        ("Ah", field(|row| row.ah)),
        ("Battery_Temp_degC", field(|row| row.c)),
        ("Time", field(|row| row.t)),
        ("Chamber_Temp_degC", array(6, [12, 1], "", &element(2, &[0; 12]))),
    ];
    structure(name, &fields)
}

fn mpr(version: u32, ids: &[u16], records: &[Vec<u8>]) -> Vec<u8> {
    let listed: Vec<u8> = ids
        .iter()
        .flat_map(|id| id.to_le_bytes()[..if version == 0 { 1 } else { 2 }].to_vec())
        .collect();
    let (start, at) = match version {
        0 => (100, 5),
        2 | 3 => (403 + version as usize, 5),
        _ => (1007, 6),
    };
    let head =
        record(start, &[(0, &int(records.len() as f64)), (4, &[ids.len() as u8]), (at, &listed)]);
    let module = |name: &[u8], body: &[u8]| {
        let (length, version) = (int(body.len() as f64), version.to_le_bytes());
        let head = match at {
            6 => record(65, &[(0, name), (41, &[0xff; 4]), (45, &length), (53, &version)]),
            _ => record(57, &[(0, name), (41, &length), (45, &version)]),
        };
        [&head, body].concat()
    };
    let data = module(b"MODULEVMP data", &[head, records.concat()].concat());
    [
        record(52, &[(0, b"BIO-LOGIC MODULAR FILE\x1a")]),
        module(b"MODULEVMP Set", b"\x04MODULE"),
        data,
    ]
    .concat()
}

/// A GCPL test, which stores no current, with `extra` columns of four bytes around its voltage.
pub fn gcpl(version: u32, extra: [u16; 2]) -> Vec<u8> {
    let row = |Row { t, i, v, .. }| {
        record(
            29,
            &[(0, &[1]), (1, &t.to_le_bytes()), (13, &single(v)), (21, &(i * 25.0).to_le_bytes())],
        )
    };
    mpr(
        version,
        &[1, 2, 4, extra[0], 6, extra[1], 31, 7],
        &rows().into_iter().map(row).collect::<Vec<_>>(),
    )
}

pub fn nda_classic() -> Vec<u8> {
    let row = |r @ Row { index, step, i, v, c, step_ah, .. }| {
        let (index, counts) = (index.to_le_bytes(), long(step_ah.abs() * 3600e4));
        let main = record(
            86,
            &[
                (0, &[0x55]),
                (2, &index),
                (10, &[step as u8]),
                (14, &long(r.step_t * 1e3)),
                (22, &int(v * 1e4)),
                (26, &int(i * 1e4)),
                (if i > 0.0 { 38 } else { 46 }, &counts),
                (78, &int(6000.0)),
            ],
        );
        [main, record(86, &[(0, &[0x65, 1]), (2, &index), (34, &int(c * 10.0))])].concat()
    };
    let data: Vec<u8> = rows().into_iter().flat_map(row).collect();
    [
        record(
            200,
            &[(0, b"NEWARE20240101\x1d"), (64, &int(200.0)), (68, &int(data.len() as f64))],
        ),
        data,
    ]
    .concat()
}

fn bts9_header(version: u8, offset: usize, length: usize) -> Vec<u8> {
    let (offset, length) = (long(offset as f64), long(length as f64));
    record(
        1024,
        &[
            (0, b"NEWARE20240101\x82"),
            (16, &[version]),
            (82, &offset),
            (90, &length),
            (242, &offset),
            (250, &length),
        ],
    )
}

fn bts9_records(version: u8) -> Vec<u8> {
    let row = |Row { index, step, t, step_t, i, v, c, .. }| {
        let (index, step, i, v) = (index.to_le_bytes(), [step as u8], single(i * 1e3), single(v));
        match version {
            3 => record(
                88,
                &[
                    (4, &[0x55]),
                    (9, &step),
                    (16, &index),
                    (28, &long(step_t * 1e6)),
                    (36, &v),
                    (40, &i),
                ],
            ),
            _ => record(
                56,
                &[
                    (0, &[0x55, 6]),
                    (2, &step),
                    (8, &index),
                    (12, &int(t)),
                    (20, &i),
                    (24, &v),
                    (52, &single(c)),
                ],
            ),
        }
    };
    rows().into_iter().flat_map(row).collect()
}

pub fn bts9(version: u8) -> Vec<u8> {
    let data = bts9_records(version);
    [bts9_header(version, 1024, data.len()), data].concat()
}

fn bts9_chained() -> Vec<u8> {
    let data = bts9_records(19);
    let (first, second) = data.split_at(5 * 56);
    let headers =
        [bts9_header(19, 0, data.len()), bts9_header(19, 2048, 280), bts9_header(19, 3352, 392)];
    [&headers[0], &headers[1], first, &headers[2], second].concat()
}

/// An `.ndc` table of one page, whose first slot is empty.
fn ndc(version: u8, slots: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
    let slots: Vec<_> = slots.collect();
    let bitmap = (((1_u32 << slots.len()) - 1) << 1).to_le_bytes();
    let start = if version == 5 { 125 } else { 132 } + slots[0].len();
    record(8192, &[(2, &[version]), (4100, &bitmap), (4096 + start, &slots.concat())])
}

pub fn ndax(version: u8) -> Members {
    let each = |slot: &dyn Fn(Row) -> Vec<u8>| ndc(version, rows().into_iter().map(slot));
    if version == 5 {
        let slot = |Row { index, step, step_t, i, v, .. }| {
            record(
                87,
                &[
                    (7, &[0x55]),
                    (8, &index.to_le_bytes()),
                    (16, &[step as u8]),
                    (23, &long(step_t * 1e3)),
                    (31, &int(v * 1e4)),
                    (35, &int(i * 1e5)),
                    (82, &int(-6000.0)),
                ],
            )
        };
        return vec![("data.ndc".into(), each(&slot))];
    }
    let small = version == 11 || version == 16;
    let (volts, amps) = if small { (1e4, 1e3) } else { (1.0, 1.0) };
    let size = match version {
        11 => 47,
        14 => 55,
        _ => 100,
    };
    let run = rows().into_iter().step_by(4).map(|Row { index, step, step_t, .. }| {
        record(
            size,
            &[
                (0, &int(step_t * 1e3)),
                (29, &int(9e4)),
                (37, &step.to_le_bytes()),
                (41, &index.to_le_bytes()),
            ],
        )
    });
    let sensor = |row: Row| match small {
        true => record(7, &[(0, &[0x65]), (5, &int(row.c * 10.0)[..2])]),
        false => single(row.c).into(),
    };
    let mut sensors = each(&sensor);
    sensors[4096 + 132] = if small { 0x65 } else { 0 };
    vec![
        ("data.ndc".into(), each(&|row| [single(row.v * volts), single(row.i * amps)].concat())),
        ("data_runInfo.ndc".into(), ndc(version, run)),
        ("data_AUX_9_3_1.ndc".into(), sensors),
    ]
}

fn parquet() -> Vec<u8> {
    let fields =
        [Field::integer(bdf::TIME), Field::float(bdf::CURRENT), Field::float(bdf::VOLTAGE)];
    let mut table = TableWriter::new(Vec::new(), TableFormat::Parquet, &fields).unwrap();
    rows().iter().for_each(|row| table.row(&[row.t, row.i, row.v]).unwrap());
    table.finish().unwrap()
}

pub fn arbin_workbook() -> Members {
    let names = "Data_Point,Test_Time(s),Current(A),Voltage(V)";
    let text = table(names, |Row { index, t, i, v, .. }| format!("{index},{t},{i},{v}"));
    let (first, second) = text.split_at(text.find("\n7,").unwrap());
    workbook(&[
        ("Global_Info", "TEST REPORT\nSerial,206951"),
        ("Statistics_11", &format!("{names}\n1,5,0,3")),
        ("Channel_11_1", first),
        ("Channel_11_2", &format!("{names}{second}")),
    ])
}

/// Each format's name, a file, and whether the file has a temperature.
pub fn files() -> Vec<(&'static str, Vec<u8>, bool)> {
    let vectors =
        [("t", column(|row| row.t)), ("I", column(|row| row.i)), ("V", column(|row| row.v))];
    let peis =
        points().into_iter().map(|[f, re, im]| [single(f), single(re), single(-im)].concat());
    let neware =
        table("DataPoint,Time,Total Time,Cur(mA),Voltage(V)", |Row { t, step_t, i, v, .. }| {
            format!("1,@{},@{},{},{v}", step_t / 86_400.0, 2.0 + t / 86_400.0, i * 1e3)
        });
    let dated = table("Our test\n\nDate,I,U\n,A,V", |Row { t, i, v, .. }| {
        format!("@{},{i},{v}", 45_000.995 + t / 86_400.0)
    });
    let mut files = vec![
        ("MAT v5", mat(&measurement("meas")), true),
        ("MAT v5", mat(&compressed(&measurement("meas"))), true),
        (
            "MAT v5",
            mat(&structure("cell", &[("T25", array(1, [1, 1], "", &measurement("")))])),
            true,
        ),
        ("MAT v5", mat(&vectors.map(|(name, values)| matrix(name, &[values])).concat()), false),
        ("BioLogic MPR", mpr(11, &[32, 37, 38], &peis.collect::<Vec<_>>()), false),
        ("BioLogic MPR", gcpl(11, [999, 70]), false),
        ("Neware NDA", nda_classic(), true),
        ("Neware NDA", bts9(3), false),
        ("Neware NDA", bts9(19), true),
        ("Neware NDA", bts9_chained(), true),
        ("Parquet", parquet(), false),
        ("Arbin workbook", zip(&arbin_workbook()), false),
        ("Neware workbook", zip(&workbook(&[("record", &neware)])), false),
        ("workbook", zip(&workbook(&[("Notes", "see\nover"), ("Data", &dated)])), false),
        ("delimited text", fixtures::gzip(fixtures::plain().as_bytes()), true),
    ];
    files.extend([0, 2, 3, 10].map(|version| ("BioLogic MPR", gcpl(version, [5, 70]), false)));
    files.extend(
        [5, 11, 14, 16, 17].map(|version| ("Neware NDAX", zip(&ndax(version)), version > 5)),
    );
    files
}
