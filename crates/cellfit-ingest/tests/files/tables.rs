//! Writing tables, and reading them without a meaning.

use cellfit_ingest::{Field, Table, TableFormat, TableWriter, read_table};

use crate::{assert_has, options, with_file};

fn table(content: impl AsRef<[u8]>) -> Table {
    with_file(content, |path| read_table(path, &options(""))).unwrap().data
}

#[test]
fn written_tables_read_back_exactly_across_batches() {
    let counts: Vec<f64> = (0..600_000).map(f64::from).collect();
    let mut values: Vec<f64> = counts.iter().map(|k| (k * 0.37).sin() * 1e-7).collect();
    values[5] = f64::NAN;
    for format in [TableFormat::Csv, TableFormat::Parquet] {
        let fields = [Field::integer("count"), Field::float("R, \"new\" (Ω)")];
        let mut writer = TableWriter::new(Vec::new(), format, &fields).unwrap();
        writer.columns(&[&counts, &values]).unwrap();
        assert!(writer.row(&[1.0]).is_err());
        let back = table(writer.finish().unwrap());
        assert_eq!(back.names(), ["count", "R, \"new\" (Ω)"]);
        assert!(back.numbers("Count").unwrap() == counts);
        let bits = |values: &[f64]| values.iter().map(|it| it.to_bits()).collect::<Vec<_>>();
        assert!(bits(back.numbers_at(1).unwrap()) == bits(&values));
    }
}

#[test]
fn a_table_is_found_below_a_title_and_text_in_it_is_placed() {
    let found =
        table("Resistances\nversion;2\n\nsoc;R;source\n-;mΩ;\n0,1;12,5;measured\n0,9;9;filled\n");
    assert_eq!(found.names(), ["soc", "R [mΩ]", "source"]);
    assert_eq!((found.rows(), found.numbers("r").unwrap()), (2, &[12.5, 9.0][..]));
    assert_has(&found.numbers("source").unwrap_err().to_string(), "line 6, column `source`");
    assert_has(&found.numbers("tau").unwrap_err().to_string(), "no column `tau`");
}
