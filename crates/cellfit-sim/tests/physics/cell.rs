//! The table model and its extensions.

use cellfit_sim::{Cell, Datasheet, Model};
use cellfit_tables::{
    Axes, Branch, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, UsableCapacity,
};

use crate::fixtures::{extended, linear, plain};
use crate::near;

/// The overvoltage for each ampere of the linear cell, `time_s` into a pulse.
fn pulse_ohm(time_s: f64) -> f64 {
    0.02 + 0.01 * (1.0 - (-time_s).exp()) + 0.03 * (1.0 - (-time_s / 50.0).exp())
}

#[test]
fn a_pulse_follows_its_closed_form_whatever_the_steps() {
    let tables = linear();
    let mut cell = Cell::new(&tables, 0.8);
    let mut time_s = 0.0;
    for dt_s in [0.0, 0.1, 0.1, 3.0, 0.0, 40.0, 900.0] {
        time_s += dt_s;
        let expected_v = 3.8 - time_s / 3600.0 - 2.0 * pulse_ohm(time_s);
        near(cell.step(dt_s, -2.0, 25.0), expected_v, 1e-12);
    }
    near(cell.heat_w(), 4.0 * 0.06, 1e-8);
    near(cell.step(1e5, 0.0, 25.0), 3.0 + cell.soc(), 1e-12);
}

#[test]
fn a_surface_soc_leads_the_mean_by_its_mode() {
    let mut tables = linear();
    tables.surface_soc = Some(SurfaceSoc::new(vec![SocMode::new(0.02.into(), 100.0.into())]));
    let mut cell = Cell::new(&tables, 0.8);
    let lead = 2.0 * 0.02 * (1.0 - (-0.36_f64).exp());
    near(cell.step(36.0, -2.0, 25.0), 3.79 - lead - 2.0 * pulse_ohm(36.0), 1e-12);
    near(cell.soc(), 0.79, 1e-12);
    cell.step(2000.0, -2.0, 25.0);
    near(cell.heat_w(), 4.0 * (0.06 + 0.02), 1e-8);
}

#[test]
fn hysteresis_follows_the_charge_and_stays_at_rest() {
    let mut tables = linear();
    tables.hysteresis = Some(Hysteresis::new(0.02.into(), 10.0));
    let mut cell = Cell::new(&tables, 0.5);
    cell.step(360.0, 2.0, 25.0);
    near(cell.step(1e5, 0.0, 25.0), 3.6 + 0.02 * (1.0 - (-1.0_f64).exp()), 1e-12);
}

#[test]
fn a_cold_cell_runs_down_its_ocv_sooner_and_recovers_when_warm() {
    let mut tables = linear();
    let axes = Axes { temperature_c: vec![0.0, 25.0], ..Axes::default() };
    tables.usable_capacity = Some(UsableCapacity::new(Table::new(axes, vec![0.8, 1.0]).unwrap()));
    let mut cell = Cell::new(&tables, 1.0);
    cell.step(1440.0, -2.0, 0.0);
    near(cell.step(1e5, 0.0, 0.0), 4.0 - 0.4 / 0.8, 1e-12);
    near(cell.step(0.0, 0.0, 25.0), 3.6, 1e-12);
    near(cell.soc(), 0.6, 1e-12);
}

#[test]
fn a_warm_core_settles_where_its_heat_balances() {
    let mut tables = linear();
    let axes = Axes { temperature_c: vec![0.0, 100.0], ..Axes::default() };
    (tables.ocv_v, tables.r_s_ohm) = (3.5.into(), Table::new(axes, vec![0.1, 0.0]).unwrap());
    (tables.surface, tables.diffusion) = (Branch::new(0.0, 1.0), vec![]);
    tables.core_heating = Some(CoreHeating::new(10.0, 5.0));
    let mut cell = Cell::new(&tables, 1.0);
    let voltage_v = (0..200).map(|_| cell.step(1.0, -5.0, 0.0)).fold(0.0, |_, last| last);
    // θ = 10·5²·R and R = 0.1 − θ/1000 give θ = 20 K.
    near(voltage_v, 3.5 - 5.0 * 0.08, 1e-9);
}

#[test]
fn the_equivalent_is_the_tangent_and_leaves_the_state_alone() {
    for mut tables in [plain(), extended()] {
        // The tangent leaves out how the resistances follow the SOC, so take that away.
        let flat = |table: &Table| {
            let axes = Axes { soc: vec![], ..table.axes().clone() };
            Table::from_fn(axes, |_, t, i| table.at(0.5, t, i)).unwrap()
        };
        tables.r_s_ohm = flat(&tables.r_s_ohm);
        for branch in tables.diffusion.iter_mut().chain([&mut tables.surface]) {
            *branch = Branch::new(flat(&branch.r_ohm), flat(&branch.tau_s));
        }
        let mut cell = Cell::new(&tables, 0.7);
        cell.step(20.0, 1.0, 12.0);
        let stepped = |current_a| cell.clone().step(30.0, current_a, 12.0);
        let (voltage_v, slope_ohm) = (stepped(-4.1), (stepped(-4.099) - stepped(-4.101)) / 0.002);
        let equivalent = cell.equivalent(30.0, -4.1, 12.0);
        near(equivalent.voltage_v(-4.1), voltage_v, 1e-12);
        near(equivalent.r_ohm, slope_ohm, 1e-8);
        near(cell.step(30.0, -4.1, 12.0), voltage_v, 1e-12);
    }
}

#[test]
fn the_datasheet_model_has_the_ten_second_resistance() {
    let tables = linear();
    let voltage_v = Datasheet::new(&tables, 0.8).step(360.0, -2.0, -20.0);
    near(voltage_v, 3.7 - 2.0 * pulse_ohm(10.0), 1e-12);
}
