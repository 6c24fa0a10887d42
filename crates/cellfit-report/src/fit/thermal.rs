//! The thermal model beside the temperatures that it was fitted to.

use cellfit_fit::thermal::{ThermalFit, Trace};

use crate::color::{INK, ORANGE};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{counted, fixed, significant};

pub(super) fn section(page: &mut Page, fit: &ThermalFit) {
    let thermal = &fit.thermal;
    page.section("Thermal model");
    page.text(format!(
        "The cell as one body that its own losses heat. It follows the records below within {} K \
         RMS. R_th belongs to the test rig as much as to the cell: other cooling needs another value.",
        fixed(fit.rms_error_k, 2)
    ));
    let row = |name: &str, value: f64, interval: Option<[f64; 2]>| {
        let ends = interval.map(|ends| super::between(ends.map(|end| significant(end, 3))));
        [name.to_owned(), significant(value, 3), ends.unwrap_or_default()]
    };
    let rows = [
        row("R_th / (K/W)", thermal.r_th_k_per_w, thermal.r_th_interval_k_per_w),
        row("C_th / (J/K)", thermal.c_th_j_per_k, thermal.c_th_interval_j_per_k),
    ];
    page.table(&["Parameter", "Value", "95 % interval"], rows);
    let (shown, folded) = fit.records.split_at(fit.records.len().min(2));
    page.figures(shown.iter().map(figure));
    if !folded.is_empty() {
        page.group(counted(folded.len(), ["more record", "more records"]), |page| {
            page.figures(folded.iter().map(figure));
        });
    }
}

fn figure(trace: &Trace) -> Figure {
    let (rms_k, offset_k) = (fixed(trace.rms_error_k, 2), fixed(trace.offset_k, 2));
    let mut figure = Figure::new(&trace.name, "Time / min", "Temperature / °C")
        .note(format!("{rms_k} K RMS, with the sensor {offset_k} K above the ambient."));
    let curve = |k: usize| trace.points.iter().map(move |point| (point[0] / 60.0, point[k]));
    figure.line("measured", INK, curve(1)).line("fitted", ORANGE, curve(2));
    figure
}
