//! Which refinements of the model were kept, and why.

use cellfit_fit::Stop;
use cellfit_fit::characterize::{Characterization, Choice, Solve};
use cellfit_tables::Tables;

use crate::page::Page;
use crate::text::{counted, significant};

pub(super) fn section(page: &mut Page, fit: &Characterization) {
    page.section("The model, and why");
    page.text(format!(
        "The voltage is the OCV plus the drops over a series resistance, a surface branch and {}. \
         A refinement is kept if it makes the fitted records likelier by more than chance would. \
         Validation files played no part. `--with` and `--without` overrule a choice.",
        counted(fit.tables.diffusion.len(), ["diffusion branch", "diffusion branches"])
    ));
    page.table(&["Refinement", "Kept", "Why"], fit.choices.iter().map(choice_row));
    if fit.plain.is_some() {
        page.text(
            "Some of those kept need optional sections of `tables.json`. For a simulator that has \
             only resistors and capacitors, `tables-plain.json` does without them.",
        );
    }
    page.table(&["Parameter", "Value"], parameters(&fit.tables));
    page.text(solve(&fit.solve));
}

fn choice_row(choice: &Choice) -> [String; 3] {
    let kept = if choice.kept { "yes" } else { "no" };
    [choice.feature.name().into(), kept.into(), choice.reason.clone()]
}

/// The single numbers of the optional sections.
fn parameters(tables: &Tables) -> Vec<[String; 2]> {
    let mut rows = Vec::new();
    let mut add = |name: &str, value: f64, unit: &str| {
        rows.push([name.to_owned(), format!("{} {unit}", significant(value, 3))]);
    };
    if let Some(surface) = &tables.surface_soc {
        let one_c_a = tables.cell.nominal_capacity_ah;
        let gains = surface.modes.iter().map(|mode| mode.soc_per_a.at(0.5, 25.0, -one_c_a));
        let lag = one_c_a * gains.sum::<f64>();
        add("Settled lead of the surface SOC at 1C, 25 °C", 100.0 * lag, "%");
    }
    if let Some(core) = &tables.core_heating {
        add("Thermal resistance from core to surface", core.r_k_per_w, "K/W");
        add("Time constant of the core", core.tau_s, "s");
    }
    if let Some(hysteresis) = &tables.hysteresis {
        add("SOC over which hysteresis turns", 100.0 / hysteresis.rate, "%");
    }
    rows
}

fn solve(solve: &Solve) -> String {
    let ending = match solve.stop {
        Stop::Converged => "converged after",
        Stop::IterationLimit => "was still improving when it stopped after",
        Stop::Stalled => "could improve no further after",
        _ => "broke off after",
    };
    format!(
        "The last solve fitted {} parameters to {} rows and {ending} {}, with {} on a bound.",
        solve.parameters,
        solve.rows,
        counted(solve.iterations as usize, ["step", "steps"]),
        solve.at_bounds
    )
}
