//! Reading and writing the table file.

use cellfit_tables::{Error, Tables};
use serde_json::{Value, json};

/// A version 1 file with every section.
fn file() -> Value {
    json!({
        "format": "cellfit-tables", "version": 1,
        "cell": {"name": "Invented", "nominal_capacity_ah": 2, "capacity_ah": 1.9,
                 "nominal_voltage_v": 3.6, "voltage_min_v": 2.5, "voltage_max_v": 4.2},
        "ocv_v": {"soc": [0, 0.5, 1], "temperature_c": [0, 40],
                  "values": [[3.0, 3.02], [3.7, 3.7], [4.2, 4.19]]},
        "r_s_ohm": 0.030_000_000_000_000_002,
        "surface": {"r_ohm": {"current_a": [-4, 2], "values": [0.01, 0.02]}, "tau_s": 0.2},
        "diffusion": [{"r_ohm": 0.01, "tau_s": 90}],
        "surface_soc": {"modes": [{"soc_per_a": 0.01, "tau_s": 300}]},
        "core_heating": {"r_k_per_w": 2, "tau_s": 40},
        "hysteresis": {"magnitude_v": 0.01, "rate": 30},
        "thermal": {"r_th_k_per_w": 12, "c_th_j_per_k": 45, "entropic_v_per_k": -0.0001},
        "ird": {"r_hf_ohm": [0.06, 0.07]},
        "measured": {"r_s_ohm": 1},
        "uncertainty": {"r_s_ohm": 0.02},
        "provenance": {"generator": "by hand"},
    })
}

/// Why the file is refused with `value` at `pointer`.
fn refusal(pointer: &str, value: Value) -> Error {
    let mut file = file();
    *file.pointer_mut(pointer).unwrap() = value;
    Tables::from_json(&file.to_string()).unwrap_err()
}

#[test]
fn a_file_comes_back_bit_for_bit_with_or_without_a_byte_order_mark() {
    let tables = Tables::from_json(&file().to_string()).unwrap();
    assert_eq!(tables.ocv_v.at(0.0, 40.0, 0.0), 3.02);
    let text = tables.to_json().unwrap();
    assert_eq!(Tables::from_json(&format!("\u{feff}{text}")).unwrap(), tables);
    assert!(text.contains("\"soc\": [0.0,0.5,1.0],\n"), "{text}");
}

#[test]
fn other_formats_and_later_versions_are_told_apart() {
    assert_eq!(refusal("/format", json!("other")), Error::Format);
    assert!(matches!(refusal("/version", json!(99)), Error::Version { found: 99, .. }));
    assert!(matches!(Tables::from_json("soc,ocv_v"), Err(Error::Syntax { .. })));
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (pointer, value, expected) in [
        ("/ocv_v/values/1", json!([3.7]), "ocv_v"),
        ("/ocv_v/values/1/0", json!("3.7"), "not a number"),
        ("/ocv_v/soc", json!([0, 1, 0.5]), "entry 3"),
        ("/diffusion/0/tau_s", json!(0), "diffusion[0].tau_s"),
        ("/surface/r_ohm/values/0", json!(-1), "surface.r_ohm"),
        ("/surface_soc/modes/0/soc_per_a", json!(-1), "modes[0].soc_per_a"),
        ("/cell/voltage_max_v", json!(2), "above voltage_min_v"),
        ("/ird/r_hf_ohm", json!([0.07, 0.06]), "ascending"),
        ("/thermal", json!({"r_th": 1}), "r_th"),
    ] {
        let said = refusal(pointer, value).to_string();
        assert!(said.contains(expected), "{pointer}: {said}");
    }
}

#[test]
fn tables_that_were_edited_out_of_range_are_not_written() {
    let mut tables = Tables::from_json(&file().to_string()).unwrap();
    tables.r_s_ohm = f64::NAN.into();
    assert!(matches!(tables.to_json(), Err(Error::Value { .. })));
}
