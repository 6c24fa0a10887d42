//! A Modelica package, and a table file for the standard library's `CombiTable2Ds`.
//!
//! Rows are SOC and columns are kelvin. The block has two axes, so a table over current becomes
//! one table for each current, between which the package interpolates.

use cellfit_tables::{Table, Tables};

use crate::File;
use crate::grid;
use crate::quantity::{self, Quantity};
use crate::text::{Origin, fill, number, numbers};

const AT_MEAN: &str = "soc = soc_usable, T = T_core";

/// `CellfitCell.mo` and `tables.txt`.
pub(super) fn files(tables: &Tables, origin: &Origin) -> Vec<File> {
    let mut data =
        format!("#1\n{}# Rows are SOC (u1); columns are kelvin (u2).\n", origin.comment("#"));
    let mut lookups = lookup("ocv_mean", &Quantity::Ocv.name(), &tables.ocv_v, AT_MEAN);
    for (quantity, table) in quantity::all(tables) {
        let name = quantity.name();
        data.extend(slices(&name, table).into_iter().map(|(name, i)| matrix(&name, table, i)));
        let point = match quantity {
            Quantity::Entropic => "soc = soc, T = T_surface",
            Quantity::UsableShare => "soc = soc, T = T_core",
            Quantity::ModeGain(_) | Quantity::ModeTimeConstant(_) => AT_MEAN,
            _ => "soc = soc_surface, T = T_core",
        };
        lookups += &lookup(&name, &name, table, point);
    }
    let model = Model::new(tables);
    let values = [
        ("ORIGIN", &*origin.comment("//")),
        ("CAPACITY", &number(tables.cell.capacity_ah)),
        ("ONE_C", &number(tables.cell.nominal_capacity_ah)),
        ("LOOKUPS", &lookups),
        ("DECLARATIONS", &model.declarations),
        ("INITIAL", model.initial),
        ("EQUATIONS", &model.equations),
    ];
    let package = fill(include_str!("../../templates/CellfitCell.mo"), &values);
    vec![File::new("CellfitCell.mo", package), File::new("tables.txt", data)]
}

/// The name in the table file and the current of each two-axis table.
fn slices(name: &str, table: &Table) -> Vec<(String, f64)> {
    match &table.axes().current_a[..] {
        [] => vec![(name.into(), 0.0)],
        currents => (1..).zip(currents).map(|(k, &i)| (format!("{name}_{k}"), i)).collect(),
    }
}

fn matrix(name: &str, table: &Table, current_a: f64) -> String {
    let axes = grid::padded(table.axes());
    let (rows, columns) = (axes.soc.len() + 1, axes.temperature_c.len() + 1);
    let kelvin = numbers(grid::kelvin(&axes.temperature_c), " ");
    let mut text = format!("\ndouble {name}({rows},{columns})\n0 {kelvin}\n");
    for &z in &axes.soc {
        let values = axes.temperature_c.iter().map(|&t| table.at(z, t, current_a));
        text += &format!("{} {}\n", number(z), numbers(values, " "));
    }
    text
}

/// Declares the block `component`, which reads the table `name` at `point`.
fn lookup(component: &str, name: &str, table: &Table, point: &str) -> String {
    if table.axes().current_a.is_empty() {
        return format!(
            "    Lookup {component}(fileName = fileName, name = \"{name}\", {point});\n"
        );
    }
    let (names, currents): (Vec<_>, Vec<_>) = slices(name, table).into_iter().unzip();
    format!(
        "    CurrentLookup {component}(fileName = fileName, {point}, i = i, n = {},\n      \
         names = {{\"{}\"}},\n      currents = {{{}}});\n",
        names.len(),
        names.join("\", \""),
        numbers(currents, ", "),
    )
}

/// The parts of the cell's model that depend on which sections the tables have.
#[derive(Default)]
struct Model {
    declarations: String,
    initial: &'static str,
    equations: String,
}

impl Model {
    fn new(tables: &Tables) -> Self {
        let mut model = Self::default();
        model.circuit(tables);
        model.usable_capacity(tables);
        model.surface_soc(tables);
        model.hysteresis(tables);
        model.core_heating(tables);
        model.thermal(tables);
        model
    }

    fn declare(&mut self, declaration: &str) {
        self.declarations += &format!("    {declaration};\n");
    }

    fn parameter(&mut self, name: &str, value: f64) {
        self.declare(&format!("parameter Real {name} = {}", number(value)));
    }

    fn equate(&mut self, equation: &str) {
        self.equations += &format!("    {equation};\n");
    }

    /// Adds a state that follows `gain` times the current.
    fn lag(&mut self, state: &str, meaning: &str, gain: Quantity, tau: Quantity) {
        self.declare(&format!("Real {state}(start = 0, fixed = true) \"{meaning}\""));
        self.equate(&format!(
            "der({state}) = ({}.y * i - {state}) / {}.y",
            gain.name(),
            tau.name()
        ));
    }

    fn circuit(&mut self, tables: &Tables) {
        let mut voltage = "v = v_open + r_s_ohm.y * i".to_owned();
        let mut heat = "heat = (v_open - ocv_mean.y + r_s_ohm.y * i) * i".to_owned();
        for k in 0..tables.branches().count() {
            let (state, r_ohm) = (format!("u{}", k + 1), Quantity::Resistance(k));
            self.lag(&state, "Voltage of an RC branch", r_ohm, Quantity::TimeConstant(k));
            voltage += &format!(" + {state}");
            heat += &format!(
                "\n      + noEvent(if {0}.y > 0 then {state}^2 / {0}.y else 0)",
                r_ohm.name()
            );
        }
        if quantity::entropic(tables).is_some() {
            heat += "\n      + i * T_surface * entropic_v_per_k.y";
        }
        self.equate(&voltage);
        self.equate(&heat);
    }

    fn usable_capacity(&mut self, tables: &Tables) {
        self.equate(match tables.usable_capacity {
            Some(_) => "soc_usable = 1 - (1 - soc) / usable_capacity_share.y",
            None => "soc_usable = soc",
        });
    }

    fn surface_soc(&mut self, tables: &Tables) {
        let mut sum = "soc_surface = soc_usable".to_owned();
        for k in 0..quantity::mode_count(tables) {
            let (state, gain) = (format!("x{}", k + 1), Quantity::ModeGain(k));
            self.lag(&state, "SOC of a diffusion mode", gain, Quantity::ModeTimeConstant(k));
            sum += &format!(" + {state}");
        }
        self.equate(&sum);
    }

    fn hysteresis(&mut self, tables: &Tables) {
        let Some(hysteresis) = &tables.hysteresis else { return self.equate("v_open = ocv_v.y") };
        self.parameter("hysteresis_rate", hysteresis.rate);
        self.declare("parameter Real h0(min = -1, max = 1) = 2 * soc0 - 1 \"Initial hysteresis\"");
        self.declare("Real h(start = h0, fixed = true) \"Hysteresis, from -1 to 1\"");
        self.equate("der(h) = hysteresis_rate * (i - abs(i) * h) / (3600 * capacity_ah)");
        self.equate("v_open = ocv_v.y + hysteresis_v.y * h");
    }

    fn core_heating(&mut self, tables: &Tables) {
        let Some(core) = &tables.core_heating else { return self.equate("T_core = T_surface") };
        self.parameter("core_r_k_per_w", core.r_k_per_w);
        self.parameter("core_tau_s", core.tau_s);
        self.declare("Real rise(start = 0, fixed = true) \"Of the core above the surface\"");
        self.equate(
            "der(rise) = (core_r_k_per_w * max(i * (v - ocv_mean.y), 0) - rise) / core_tau_s",
        );
        self.equate("T_core = T_surface + rise");
    }

    fn thermal(&mut self, tables: &Tables) {
        let Some(thermal) = &tables.thermal else { return self.equate("T_surface = temperature") };
        self.declare(
            "parameter Boolean self_heating = false \"The temperature input is that of the air\"\n      \
             annotation(Evaluate = true)",
        );
        self.parameter("r_th_k_per_w", thermal.r_th_k_per_w);
        self.parameter("c_th_j_per_k", thermal.c_th_j_per_k);
        self.initial = "  initial equation\n    if self_heating then\n      \
                        T_surface = temperature;\n    end if;\n";
        self.equate(
            "if self_heating then\n      \
             der(T_surface) = (heat - (T_surface - temperature) / r_th_k_per_w) / c_th_j_per_k;\n    \
             else\n      T_surface = temperature;\n    end if",
        );
    }
}
