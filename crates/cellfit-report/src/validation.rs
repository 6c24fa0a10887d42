//! Predictions against measurements that the fit has not seen.

use cellfit_fit::validation::{Errors, Group, Point, SOC_BANDS, Validation, by_temperature};
use cellfit_sim::ModelKind;
use cellfit_tables::Tables;

use crate::color::{BLUE, Color, GREEN, GREY, INK, ORANGE};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, short};

const ERROR_HEADERS: [&str; 4] = ["RMS / mV", "Maximum / mV", "Bias / mV", "Mean absolute / %"];

/// The report of `cellfit validate`. The models of one record follow each other in `validations`.
pub fn validation_report(tables: &Tables, validations: &[Validation]) -> String {
    let mut page = Page::new(&tables.cell.name, "Validation against measurements");
    let main = validations.first().map(|validation| validation.model);
    for group in by_temperature(validations).iter().filter(|group| Some(group.model) == main) {
        let label = format!("RMS error at {} °C", short(group.temperature_c));
        page.headline(label, format!("{} mV", millivolts(group.errors.rms_v)));
    }
    for validation in validations.iter().filter(|validation| Some(validation.model) == main) {
        page.warnings(validation.warnings.iter().map(|w| format!("{}: {w}", validation.file)));
    }
    page.section("Errors by temperature and SOC");
    summary(&mut page, validations);
    page.section("Records");
    records(&mut page, validations);
    page.finish()
}

/// Adds the errors by temperature and by band of SOC.
pub(crate) fn summary(page: &mut Page, validations: &[Validation]) {
    let groups = by_temperature(validations);
    let mut models: Vec<ModelKind> = Vec::new();
    for validation in validations {
        if !models.contains(&validation.model) {
            models.push(validation.model);
        }
    }
    page.text(
        "Each model runs open loop on the measured current. An error is predicted minus measured \
         voltage; the mean absolute error is a percentage of the nominal voltage. Figures are \
         means over the records of a temperature, except the maximum.",
    );
    let headers = [&["Temperature / °C", "Model", "Records"][..], &ERROR_HEADERS].concat();
    let row = |group: &Group| {
        let head = [short(group.temperature_c), group.model.name().into(), group.files.to_string()];
        head.into_iter().chain(error_cells(&group.errors))
    };
    page.table(&headers, groups.iter().map(row));
    let map = models.first().map(|&model| band_map(&groups, model));
    page.figures([side_by_side(&groups, &models)].into_iter().chain(map));
}

/// Adds a table of the records, and each one's figures folded away.
pub(crate) fn records(page: &mut Page, validations: &[Validation]) {
    let headers = [&["Record", "Model", "°C", "Initial SOC"][..], &ERROR_HEADERS].concat();
    let row = |v: &Validation| {
        let soc = fixed(v.start.initial_soc, 3);
        let head = [v.file.clone(), v.model.name().into(), short(v.temperature_c), soc];
        head.into_iter().chain(error_cells(&v.errors))
    };
    page.table(&headers, validations.iter().map(row));
    let records: Vec<_> =
        validations.chunk_by(|a, b| a.file == b.file && a.model != b.model).collect();
    if let [only] = records[..] {
        page.figures(record_figures(only));
        return;
    }
    for record in records {
        let Validation { file, errors, .. } = &record[0];
        page.group(format!("{file}: {} mV RMS", millivolts(errors.rms_v)), |page| {
            page.figures(record_figures(record));
        });
    }
}

fn millivolts(volts: f64) -> String {
    fixed(1e3 * volts, 1)
}

fn error_cells(errors: &Errors) -> [String; 4] {
    let [rms, max, bias] = [errors.rms_v, errors.max_v, errors.bias_v].map(millivolts);
    [rms, max, bias, fixed(errors.mean_absolute_percent, 2)]
}

fn color(model: ModelKind) -> Color {
    match model {
        ModelKind::Tables => ORANGE,
        ModelKind::Datasheet => BLUE,
        _ => GREEN,
    }
}

/// The models' mean absolute errors as bars over temperature, after German's figure 19.
fn side_by_side(groups: &[Group], models: &[ModelKind]) -> Figure {
    let mut temperatures: Vec<f64> = groups.iter().rev().map(|group| group.temperature_c).collect();
    temperatures.dedup();
    let width = 0.7 / models.len() as f64;
    let mut figure = Figure::new("Mean absolute error", "Temperature / °C", "% of nominal voltage")
        .x_names(temperatures.iter().copied().map(short).collect());
    for (k, &model) in models.iter().enumerate() {
        let shift = (k as f64 + 0.5) * width - 0.35;
        let bars = groups.iter().filter(|group| group.model == model).map(|group| {
            let column = temperatures.partition_point(|&t| t < group.temperature_c);
            (column as f64 + shift, group.errors.mean_absolute_percent)
        });
        figure.bars(model.name(), color(model), width, bars);
    }
    figure
}

fn band_map(groups: &[Group], model: ModelKind) -> Figure {
    let groups = || groups.iter().rev().filter(|group| group.model == model);
    let band = |k: usize| format!("{}–{}", 100 * k / SOC_BANDS, 100 * (k + 1) / SOC_BANDS);
    let row = |group: &Group| {
        group.rms_by_soc_band_v.iter().map(|rms| rms.map_or(f64::NAN, |rms| 1e3 * rms)).collect()
    };
    Figure::new(format!("RMS error of the {} model", model.name()), "SOC / %", "Temperature / °C")
        .heat_map(
            (0..SOC_BANDS).map(band).collect(),
            groups().map(|group| short(group.temperature_c)).collect(),
            groups().map(row).collect(),
            "mV",
        )
}

pub(crate) fn record_figures(record: &[Validation]) -> Vec<Figure> {
    let curve = |validation: &Validation, value: fn(&Point) -> f64| -> Vec<(f64, f64)> {
        validation.trace.iter().map(|point| (point.time_s / 60.0, value(point))).collect()
    };
    let main = &record[0];
    let mut voltage = Figure::new("Voltage", "Time / min", "Voltage / V");
    let mut error = Figure::new("Predicted minus measured", "Time / min", "Error / mV");
    voltage.line("measured", INK, curve(main, |point| point.measured_v));
    voltage.line(main.model.name(), color(main.model), curve(main, |point| point.predicted_v));
    error.level("", GREY, 0.0);
    for validation in record.iter().rev() {
        let errors = curve(validation, |point| 1e3 * (point.predicted_v - point.measured_v));
        error.line(validation.model.name(), color(validation.model), errors);
    }
    let mut figures = vec![voltage, error];
    if let Some(rms_k) = main.temperature_rms_k {
        let mut figure = Figure::new("Temperature", "Time / min", "Temperature / °C")
            .note(format!("Predicted from the ambient alone: {} K RMS.", fixed(rms_k, 2)));
        figure.line("measured", INK, curve(main, |point| point.measured_c));
        figure.line(main.model.name(), color(main.model), curve(main, |point| point.model_c));
        figures.push(figure);
    }
    figures
}
