//! What a valid table file says that no cell does. Such a file still opens.

use crate::{Table, Tables};

const ROOM_C: f64 = 25.0;

impl Tables {
    /// Signs of a wrong unit or axis, each with its remedy. Sound tables have none.
    pub fn doubts(&self) -> Vec<String> {
        let checks = [
            Self::soc_in_per_cent,
            Self::falling_ocv,
            Self::ocv_off_limits,
            Self::large_resistance,
        ];
        checks.iter().filter_map(|check| check(self)).collect()
    }

    fn soc_in_per_cent(&self) -> Option<String> {
        let last = |table: &Table| table.axes().soc.last().copied().filter(|soc| *soc > 2.0);
        let (name, soc) =
            self.named().into_iter().find_map(|(name, it)| Some((name, last(it)?)))?;
        Some(format!(
            "the SOC axis of {name} runs to {soc}, but SOC is a fraction from 0 to 1; if the axis is \
             in per cent, divide it by 100"
        ))
    }

    fn ocv_at(&self, soc: f64) -> f64 {
        self.ocv_v.at(soc, ROOM_C, 0.0)
    }

    fn falling_ocv(&self) -> Option<String> {
        let (empty_v, full_v) = (self.ocv_at(0.0), self.ocv_at(1.0));
        (full_v < empty_v).then(|| {
            format!(
                "ocv_v falls from {empty_v:.3} V at SOC 0 to {full_v:.3} V at SOC 1; if its axis is \
                 the depth of discharge, list it over 1 − DoD"
            )
        })
    }

    fn ocv_off_limits(&self) -> Option<String> {
        let (ocv_v, low_v, high_v) =
            (self.ocv_at(0.5), self.cell.voltage_min_v, self.cell.voltage_max_v);
        (!(low_v..=high_v).contains(&ocv_v)).then(|| {
            format!(
                "ocv_v is {ocv_v:.3} V at half charge, outside the voltage limits of {low_v} to \
                 {high_v} V; check its unit and the limits"
            )
        })
    }

    /// No cell loses more than its whole voltage at 1C, half full and at room temperature.
    fn large_resistance(&self) -> Option<String> {
        let one_c_a = self.cell.nominal_capacity_ah;
        let resistances = self.branches().map(|branch| &branch.r_ohm).chain([&self.r_s_ohm]);
        let total_ohm: f64 = resistances.map(|table| table.at(0.5, ROOM_C, -one_c_a)).sum();
        (total_ohm * one_c_a > self.cell.voltage_max_v).then(|| {
            format!(
                "the resistances add up to {total_ohm:.3} Ω, which is a drop of {:.1} V at 1C; check \
                 whether they are in mΩ, and nominal_capacity_ah in mA·h",
                total_ohm * one_c_a
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn doubts(change: [&str; 2]) -> String {
        let text = r#"{"format": "cellfit-tables", "version": 1.0, "cell": {"name": "a",
            "nominal_capacity_ah": 3, "capacity_ah": 3, "nominal_voltage_v": 3.6,
            "voltage_min_v": 2.5, "voltage_max_v": 4.2}, "r_s_ohm": 0.02, "diffusion": [],
            "ocv_v": {"soc": [0, 1], "values": [3, 4.2]}, "surface": {"r_ohm": 0.01, "tau_s": 1}}"#;
        Tables::from_json(&text.replace(change[0], change[1])).unwrap().doubts().concat()
    }

    #[test]
    fn implausible_tables_open_with_the_cause_named() {
        assert_eq!(doubts(["", ""]), "");
        assert!(doubts(["[0, 1]", "[0, 100]"]).contains("per cent"));
        assert!(doubts(["[3, 4.2]", "[4.2, 3]"]).contains("depth of discharge"));
        assert!(doubts(["[3, 4.2]", "[3000, 4200]"]).contains("check its unit"));
        assert!(doubts(["0.02", "20"]).contains("mΩ"));
    }
}
