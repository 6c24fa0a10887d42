use cellfit_tables::{CoreHeating, Hysteresis, Ird, Tables, Thermal};

use super::*;
use crate::testing;

fn sheet(name: &str, headers: &[&str], rows: &[&[f64]]) -> Sheet {
    let column =
        |(k, &header): (usize, &&str)| (header.into(), rows.iter().map(|r| r[k]).collect());
    Sheet::new(name, headers.iter().enumerate().map(column).collect())
}

fn onto_base(sheets: &[Sheet]) -> Result<Tables, Error> {
    from_sheets("Invented", sheets, Some(&testing::plain()))
}

#[test]
fn every_section_comes_back_whatever_the_order_of_rows() {
    let mut tables = testing::with_surface_soc();
    tables.core_heating = Some(CoreHeating::new(2.0, 30.0));
    tables.hysteresis = Some(Hysteresis::new(tables.ocv_v.map(|v| 0.002 * v), 40.0));
    let mut thermal = Thermal::new(12.0, 45.0);
    thermal.c_th_interval_j_per_k = Some([44.0, 46.0]);
    thermal.entropic_v_per_k = Some(tables.ocv_v.map(|v| 1e-4 * (v - 3.6)));
    tables.thermal = Some(thermal);
    tables.usable_capacity = testing::random(0).usable_capacity;
    let mut ird = Ird::new(vec![0.5, 0.6, 0.9]);
    ird.soc_factor = Some(tables.ocv_v.map(|v| v / 3.6));
    tables.ird = Some(ird);
    tables.measured.insert("r_s_ohm".into(), tables.r_s_ohm.map(|r| f64::from(r < 0.03)));
    let mut sheets = to_sheets(&tables);
    sheets.iter_mut().flat_map(|sheet| &mut sheet.columns).for_each(|(_, values)| values.reverse());
    assert_eq!(from_sheets("Invented", &sheets, None).unwrap(), tables);
}

#[test]
fn an_interval_is_1_96_standard_errors_of_the_logarithm_each_way() {
    let mut tables = testing::plain();
    tables.uncertainty.insert("tau_diff2_s".into(), 0.1.into());
    let sheets = to_sheets(&tables);
    let written = sheets.iter().find(|sheet| sheet.name == "tau_diff2_s").unwrap();
    let headers = ["tau_diff2_s", "low_95", "high_95"];
    assert_eq!(written, &sheet("tau_diff2_s", &headers, &[&[30.0, 24.66046, 36.49568]]));
    let back = from_sheets("Invented", &sheets, None).unwrap();
    assert!((back.uncertainty["tau_diff2_s"].values()[0] - 0.1).abs() < 1e-6);
}

#[test]
fn other_tools_units_signs_and_names_are_converted() {
    let headers =
        ["SOC (%)", "Temperature [K]", "discharge_current_a", "R0 / mΩ", "r1_ohm [Ω]", "C1 [F]"];
    let rows: [&[f64]; 4] = [
        &[20.0, 298.15, 2.0, 31.0, 0.01, 100.0],
        &[20.0, 298.15, -1.0, 32.0, 0.01, 100.0],
        &[80.0, 298.15, 2.0, 33.0, 0.02, 300.0],
        &[80.0, 298.15, -1.0, 34.0, 0.02, 300.0],
    ];
    let tables = onto_base(&[sheet("theirs", &headers, &rows)]).unwrap();
    let axes = tables.r_s_ohm.axes().named().map(|(_, axis)| axis);
    assert_eq!(axes, [&[0.2, 0.8][..], &[25.0], &[-2.0, 1.0]]);
    assert_eq!(tables.r_s_ohm.values(), [0.031, 0.032, 0.033, 0.034]);
    assert_eq!(tables.surface.tau_s.values(), [1.0, 1.0, 6.0, 6.0]);
    assert_eq!(tables.diffusion, testing::plain().diffusion);
}

#[test]
fn a_doubtful_sheet_is_refused_with_its_place() {
    type Case<'a> = (&'a [&'a str], &'a [&'a [f64]], &'a str);
    let cases: [Case; 12] = [
        (&["r_s_ohm [mΩ]"], &[&[1.0]], "is not known"),
        (&["soc", "r_z_ohm"], &[&[0.0, 1.0]], "`r_z_ohm` is not known"),
        (&["Current [A]", "r_s_ohm"], &[&[0.0, 1.0]], "which sign"),
        (
            &["soc", "r_s_ohm"],
            &[&[0.0, 1.0], &[50.0, 1.0]],
            "row 2 below the header has 50 in `soc`",
        ),
        (&["temperature_c", "r_s_ohm"], &[&[298.0, 1.0]], "`temperature_k`"),
        (&["temperature_k", "r_s_ohm"], &[&[25.0, 1.0]], "`temperature_c`"),
        (&["soc", "r_s_ohm"], &[&[0.0, f64::NAN]], "has nothing in `r_s_ohm`"),
        (&["tau_surf_s"], &[&[0.0]], "must be above zero"),
        (&["soc", "r_s_ohm"], &[&[0.5, 1.0], &[0.0, 1.0], &[0.5, 2.0]], "rows 1 and 3"),
        (
            &["soc", "current_a", "r_s_ohm"],
            &[&[0.0, -1.0, 1.0], &[1.0, -1.0, 1.0], &[1.0, 2.0, 1.0]],
            "no row for soc = 0, current_a = 2",
        ),
        (&["r_s_ohm", "r0_ohm"], &[&[1.0, 1.0]], "gives already"),
        (&["r_s_ohm", "low_95"], &[&[1.0, 1.0]], "must stand together"),
    ];
    for (headers, rows, expected) in cases {
        let message = onto_base(&[sheet("a.csv", headers, rows)]).unwrap_err().to_string();
        assert!(message.starts_with("a.csv: ") && message.contains(expected), "{message}");
    }
}

#[test]
fn missing_and_left_over_sheets_are_noticed() {
    let without = |names: &[&str]| {
        let mut sheets = to_sheets(&testing::plain());
        sheets.retain(|sheet| !names.contains(&&*sheet.name));
        from_sheets("Invented", &sheets, None).unwrap_err()
    };
    assert_eq!(without(&["tau_diff2_s"]), Error::Missing { column: "tau_diff2_s".into() });
    let count = Error::Count { column: "diffusion_branches", stated: 3.0, found: 2 };
    assert_eq!(without(&["r_diff3_ohm", "tau_diff3_s"]), count);

    let mut sheets = to_sheets(&testing::plain());
    sheets.push(sheet("old", &["r_diff4_ohm", "tau_diff4_s"], &[&[0.01, 900.0]]));
    assert!(matches!(from_sheets("Invented", &sheets, None), Err(Error::Count { found: 4, .. })));
}
