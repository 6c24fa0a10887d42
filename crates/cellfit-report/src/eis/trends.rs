//! Parameters against the state of charge and the temperature.

use cellfit_fit::eis::{Analysis, Estimate, Resistances};
use cellfit_lab::{extent, median};

use super::{Batch, plots, with_error};
use crate::color::{BLUE, COLD_TO_HOT, Color, LOW_TO_HIGH};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::significant;

type Reader = Box<dyn Fn(&Analysis) -> Option<Estimate>>;

/// A quantity that each spectrum may have.
struct Quantity<'a> {
    name: &'a str,
    unit: &'a str,
    scale: f64,
    read: Reader,
}

impl Quantity<'_> {
    /// Its figure, with a logarithmic axis if its values span over half a decade.
    fn figure(&self, batch: &Batch, x_label: &str) -> Figure {
        let known = batch.study.analyses.iter().filter_map(&self.read).filter(|own| own.determined);
        let [low, high] = extent(known.map(|own| self.scale * own.value));
        let y_label = match self.unit {
            "1" => self.name.to_owned(),
            unit => format!("{} / {unit}", self.name),
        };
        let figure = Figure::new(self.name, x_label, &y_label);
        // A value that is not determined can lie decades from the others.
        let figure = if low <= high { figure.y_within(low / 3.0, high * 3.0) } else { figure };
        if high > 3.0 * low { figure.log_y() } else { figure }
    }

    /// Joins the spectra at `(x, analysis)`.
    fn draw(
        &self,
        figure: &mut Figure,
        label: &str,
        color: Color,
        mut places: Vec<(f64, &Analysis)>,
    ) {
        places.sort_by(|a, b| a.0.total_cmp(&b.0));
        let known = places.iter().filter_map(|&(x, analysis)| Some((x, (self.read)(analysis)?)));
        let (sure, unsure): (Vec<_>, Vec<_>) = known.partition(|(_, own)| own.determined);
        let point = |&(x, own): &(f64, Estimate)| (x, self.scale * own.value);
        let bar = |&(x, own): &(f64, Estimate)| {
            let [low, high] = [-1.0, 1.0].map(|side| own.value + side * own.standard_error);
            (x, self.scale * low, self.scale * high)
        };
        figure.line(label, color, sure.iter().map(point)).dots("", color, sure.iter().map(point));
        figure.error_bars(color, sure.iter().map(bar)).rings("", color, unsure.iter().map(point));
    }

    fn against_charge(&self, batch: &Batch) -> Figure {
        let mut figure = self.figure(batch, batch.axis().0);
        let range = extent(batch.series.iter().filter_map(|series| series.temperature_c));
        for series in &batch.series {
            let color = series.temperature_c.map_or(BLUE, |celsius| COLD_TO_HOT.at(celsius, range));
            let places = series.members.iter().map(|&k| (batch.place(k), &batch.study.analyses[k]));
            self.draw(&mut figure, &series.label(), color, places.collect());
        }
        figure
    }

    fn against_temperature(&self, batch: &Batch) -> Figure {
        let mut figure = self.figure(batch, "1000 K / T").log_y();
        for group in &batch.study.arrhenius {
            let analyses = group.members.iter().map(|&k| &batch.study.analyses[k]);
            let places = analyses.filter_map(|own| {
                Some((1e3 / (own.measurement.spectrum.temperature_c? + 273.15), own))
            });
            let color = group
                .charge
                .map_or(BLUE, |charge| LOW_TO_HIGH.at(batch.axis().1 * charge, batch.places()));
            self.draw(&mut figure, "", color, places.collect());
        }
        match batch.study.charge {
            Some(_) => figure.color_bar(batch.axis().0, LOW_TO_HIGH, batch.places()),
            None => figure,
        }
    }
}

fn resistances(batch: &Batch) -> [Quantity<'static>; 3] {
    let all = batch.study.analyses.iter().filter_map(Analysis::resistances);
    let ohms = plots::ohm_unit(median(all.map(|own| own.r_surf_ohm.value)).unwrap_or(1.0));
    let quantity = |name, (scale, unit), pick: fn(Resistances) -> Estimate| Quantity {
        name,
        unit,
        scale,
        read: Box::new(move |analysis| analysis.resistances().map(pick)),
    };
    [
        quantity("R_s", ohms, |own| own.r_s_ohm),
        quantity("R_surf", ohms, |own| own.r_surf_ohm),
        quantity("τ_surf", (1.0, "s"), |own| own.tau_surf_s),
    ]
}

/// The circuit's own parameters, if every spectrum has the same circuit.
fn parameters<'a>(batch: &Batch<'a>) -> Option<Vec<Quantity<'a>>> {
    let mut fits = batch.study.analyses.iter().flat_map(|own| &own.fit);
    let first = fits.next()?;
    let each = first.parameters.iter().enumerate().map(|(k, parameter)| Quantity {
        name: &parameter.name,
        unit: parameter.unit,
        scale: 1.0,
        read: Box::new(move |analysis| Some(analysis.fit.as_ref().ok()?.parameters[k].estimate)),
    });
    fits.all(|fit| fit.circuit == first.circuit).then(|| each.collect())
}

pub(super) fn sections(page: &mut Page, batch: &Batch) {
    let resistances = resistances(batch);
    page.section("Across the series");
    page.text("Bars are standard errors. Rings are values that the data do not determine.");
    page.figures(resistances.iter().map(|quantity| quantity.against_charge(batch)));
    match parameters(batch) {
        Some(all) => page.group("The circuit's parameters", |page| {
            page.figures(all.iter().map(|quantity| quantity.against_charge(batch)));
        }),
        None => page.text(
            "The spectra have different circuits. To see each parameter across the series, give \
             --same-circuit or --circuit.",
        ),
    };
    if batch.study.arrhenius.is_empty() {
        return;
    }
    page.section("Against temperature");
    page.figures(resistances.iter().map(|quantity| quantity.against_temperature(batch)));
    let rows = batch.study.arrhenius.iter().map(|group| {
        let energies = [group.r_s_j_per_mol, group.r_surf_j_per_mol, group.tau_surf_j_per_mol];
        let [r_s, r_surf, tau] = energies.map(|energy| with_error(energy, 1e-3));
        let place = significant(batch.axis().1 * group.charge.unwrap_or(f64::NAN), 3);
        [place, group.members.len().to_string(), r_s, r_surf, tau]
    });
    page.text("Activation energies in kJ/mol, from the spectra that share a state of charge.");
    page.table(&[batch.axis().0, "Spectra", "R_s", "R_surf", "τ_surf"], rows);
}
