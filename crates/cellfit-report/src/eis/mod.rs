//! The report of `cellfit eis`.

mod plots;
mod spectrum;
mod trends;

use cellfit_fit::eis::{Analysis, Charge, Estimate, Study};
use cellfit_lab::{extent, median};

use crate::color::{Color, LOW_TO_HIGH, category};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, significant};

/// Spectra this close in temperature count as one series.
const ALIKE_K: f64 = 3.0;
/// Spectra beyond these get no figures of their own, so that the page stays quick to open.
const MOST_DETAILS: usize = 100;

/// A study, with what its figures have in common.
struct Batch<'a> {
    study: &'a Study,
    /// The spectra's names without the folder that they share.
    names: Vec<&'a str>,
    /// The spectra at each temperature, warmest first.
    series: Vec<Series>,
}

struct Series {
    temperature_c: Option<f64>,
    members: Vec<usize>,
}

impl<'a> Batch<'a> {
    fn new(study: &'a Study) -> Self {
        let mut names: Vec<&str> =
            study.analyses.iter().map(|own| &*own.measurement.name).collect();
        while let Some(folder) =
            names.first().and_then(|name| name.find('/').map(|end| &name[..=end]))
        {
            match names.iter().map(|name| name.strip_prefix(folder)).collect() {
                Some(shorter) => names = shorter,
                None => break,
            }
        }
        let celsius = |index: usize| study.analyses[index].measurement.spectrum.temperature_c;
        let key = |index: usize| celsius(index).unwrap_or(f64::MIN);
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
        let series = order.chunk_by(|&a, &b| key(a) - key(b) < ALIKE_K).map(|members| Series {
            temperature_c: celsius(members[members.len() / 2]),
            members: members.to_vec(),
        });
        Self { study, series: series.collect(), names }
    }

    /// The label of the axis along which the spectra of a series are placed, and its scale.
    fn axis(&self) -> (&'static str, f64) {
        match self.study.charge {
            Some(Charge::Soc) => ("SOC / %", 100.0),
            Some(Charge::Counter) => ("Charge counter / A·h", 1.0),
            Some(Charge::Voltage) => ("DC voltage / V", 1.0),
            None => ("Spectrum", 1.0),
        }
    }

    /// A spectrum's place on that axis; not a number if it has none.
    fn place(&self, index: usize) -> f64 {
        match self.study.charge {
            Some(charge) => {
                self.axis().1 * charge.of(&self.study.analyses[index]).unwrap_or(f64::NAN)
            }
            None => (index + 1) as f64,
        }
    }

    fn places(&self) -> [f64; 2] {
        extent((0..self.names.len()).map(|index| self.place(index)))
    }

    /// Whether a legend can name each spectrum.
    fn is_small(&self) -> bool {
        self.names.len() <= 6
    }

    /// A spectrum's legend entry and colour among others.
    fn style(&self, index: usize) -> (&str, Color) {
        match self.is_small() {
            true => (self.names[index], category(index)),
            false => ("", LOW_TO_HIGH.at(self.place(index), self.places())),
        }
    }

    fn with_key(&self, figure: Figure) -> Figure {
        match self.is_small() {
            true => figure,
            false => figure.color_bar(self.axis().0, LOW_TO_HIGH, self.places()),
        }
    }
}

impl Series {
    fn label(&self) -> String {
        self.temperature_c.map_or(String::new(), |celsius| format!("{} °C", fixed(celsius, 0)))
    }
}

/// `value ± error`, with a question mark if the data do not determine it.
fn with_error(estimate: Option<Estimate>, scale: f64) -> String {
    let Some(Estimate { value, standard_error, determined, .. }) = estimate else {
        return "–".into();
    };
    let mark = if determined { "" } else { " ?" };
    format!("{} ± {}{mark}", significant(scale * value, 3), significant(scale * standard_error, 2))
}

/// The report of `cellfit eis`. `notices` say which files could not be read, or were read with
/// doubts.
pub fn eis_report(study: &Study, notices: &[String]) -> String {
    let batch = Batch::new(study);
    let subtitle = "Kramers-Kronig tests, relaxation times and circuit fits";
    let mut page = Page::new("Impedance spectra", subtitle);
    headlines(&mut page, &study.analyses);
    warnings(&mut page, &batch, notices);
    if study.analyses.len() > 1 {
        overview(&mut page, &batch);
        trends::sections(&mut page, &batch);
    }
    results(&mut page, &batch);
    details(&mut page, &batch);
    page.finish()
}

fn headlines(page: &mut Page, analyses: &[Analysis]) {
    let residuals = || analyses.iter().flat_map(|own| &own.fit).map(|fit| 100.0 * fit.residual);
    page.headline("Spectra fitted", format!("{} of {}", residuals().count(), analyses.len()));
    if let Some(middle) = median(residuals()) {
        page.headline("Median residual", format!("{} %", fixed(middle, 2)));
        page.headline("Worst residual", format!("{} %", fixed(extent(residuals())[1], 2)));
    }
    let tests = || analyses.iter().flat_map(|own| &own.kramers_kronig);
    let passed = tests().filter(|test| test.failures() == 0).count();
    page.headline("Pass Kramers-Kronig", format!("{passed} of {}", tests().count()));
}

fn warnings(page: &mut Page, batch: &Batch, notices: &[String]) {
    let mut all = notices.to_vec();
    for (name, analysis) in batch.names.iter().zip(&batch.study.analyses) {
        all.extend(analysis.remarks().map(|remarks| format!("{name}: {remarks}")));
    }
    page.warnings(all);
}

fn overview(page: &mut Page, batch: &Batch) {
    page.section("Spectra").text("Dots are measured, and lines are the fitted circuits. Rings are points that fail the Kramers-Kronig test.");
    for series in &batch.series {
        let own = |&index: &usize| (&batch.study.analyses[index], batch.style(index));
        let members: Vec<_> = series.members.iter().map(own).collect();
        let at = series.temperature_c.map_or(String::new(), |_| format!(" at {}", series.label()));
        let [modulus, phase] = plots::bode(&at, &members);
        let figures = [plots::nyquist(&at, &members), plots::relaxation(&at, &members)];
        page.figures(figures.map(|figure| batch.with_key(figure)));
        page.group(format!("Bode plots{at}"), |page| {
            page.figures([modulus, phase].map(|figure| batch.with_key(figure)));
        });
    }
}

fn results(page: &mut Page, batch: &Batch) {
    let analyses = &batch.study.analyses;
    let resistances = analyses.iter().filter_map(Analysis::resistances);
    let (scale, unit) = plots::ohm_unit(
        median(resistances.map(|own| own.r_s_ohm.value + own.r_surf_ohm.value)).unwrap_or(1.0),
    );
    let row = |(index, analysis): (usize, &Analysis)| {
        let own = analysis.resistances();
        let failures = analysis.kramers_kronig.as_ref().map(|test| test.failures() as f64);
        [
            batch.names[index].to_owned(),
            significant(batch.place(index), if batch.study.charge.is_some() { 3 } else { 1 }),
            fixed(analysis.measurement.spectrum.temperature_c.unwrap_or(f64::NAN), 1),
            with_error(own.map(|own| own.r_s_ohm), scale),
            with_error(own.map(|own| own.r_surf_ohm), scale),
            with_error(own.map(|own| own.tau_surf_s), 1e3),
            fixed(analysis.fit.as_ref().map_or(f64::NAN, |fit| 100.0 * fit.residual), 2),
            fixed(failures.unwrap_or(f64::NAN), 0),
        ]
    };
    let [r_s, r_surf] = ["R_s", "R_surf"].map(|name| format!("{name} / {unit}"));
    let headers = [
        "Name",
        batch.axis().0,
        "°C",
        &r_s,
        &r_surf,
        "τ_surf / ms",
        "Residual / %",
        "Failed points",
    ];
    page.section("Results").text(
        "R_s is the series resistance, R_surf that of the arcs without the diffusion tail, and τ_surf \
         their mean time constant. Each has its standard error; a question mark says that the data \
         do not determine it. Failed points are those of the Kramers-Kronig test. Their usual cause \
         is a cell that had not come to rest, which shows at low frequency.",
    );
    page.table(&headers, analyses.iter().enumerate().map(row));
}

fn details(page: &mut Page, batch: &Batch) {
    let analyses = &batch.study.analyses;
    page.section("Each spectrum");
    if let [only] = analyses.as_slice() {
        return spectrum::details(page, only);
    }
    let mut shown: Vec<usize> = (0..analyses.len()).collect();
    if shown.len() > MOST_DETAILS {
        page.text(format!("Only {MOST_DETAILS} are drawn, those with warnings before the others."));
        shown.sort_by_key(|&index| analyses[index].warnings.is_empty());
        shown.truncate(MOST_DETAILS);
        shown.sort_unstable();
    }
    for index in shown {
        let doubt = if analyses[index].remarks().is_none() { "" } else { " (with warnings)" };
        page.group(format!("{}{doubt}", batch.names[index]), |page| {
            spectrum::details(page, &analyses[index]);
        });
    }
}
