import importlib
import sys

import cells
import numpy as np
import pybamm
import pytest


@pytest.fixture
def loader(bench, monkeypatch):
    def load(name):
        monkeypatch.syspath_prepend(bench.out)
        for module in ("load_cell", "load_full_cell"):
            sys.modules.pop(module, None)
        return importlib.import_module(name).load

    return load


def run(bench, model, parameters):
    parameters["Current function [A]"] = "[input]"
    solver = pybamm.IDAKLUSolver(rtol=1e-8, atol=1e-9)
    simulation = pybamm.Simulation(model, parameter_values=parameters, solver=solver)
    voltages = []
    for current, times in bench.samples():
        inputs = {"Current function [A]": -current}
        step = simulation.step(times[-1], t_interp=times, inputs=inputs, save=False)
        voltages.extend(step["Voltage [V]"].entries[-len(times) + 1 :])
    return voltages


def test_the_json_file_runs_without_the_loader(bench, temperature):
    assert bench.export(cells.plain(), "pybamm")["losses"] == []
    parameters = pybamm.ParameterValues.from_json(bench.out / "parameters.json")
    parameters["Initial SoC"] = bench.soc
    parameters["Initial temperature [K]"] = temperature + 273.15
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 3})
    ours = bench.simulate(bench.source, temperature)
    bench.check(run(bench, model, parameters), bench.at_samples(ours))


def test_the_csv_files_hold_their_edges(bench, loader, temperature):
    bench.export(cells.plain(), "pybamm")
    loaded = loader("load_cell")(bench.soc, temperature, from_csv=True)
    ours = bench.simulate(bench.source, temperature)
    bench.check(run(bench, *loaded), bench.at_samples(ours))


def test_the_stock_model_holds_refitted_tables_with_core_heating(bench, loader, temperature):
    bench.export(cells.full(), "pybamm")
    loaded = loader("load_cell")(bench.soc, temperature)
    ours = bench.simulate(bench.held, temperature)
    bench.check(run(bench, *loaded), bench.at_samples(ours))


def test_the_full_loader_holds_every_extension(bench, loader, temperature):
    bench.export(cells.full(), "pybamm")
    loaded = loader("load_full_cell")(bench.soc, temperature)
    ours = bench.simulate(bench.source, temperature)
    bench.check(run(bench, *loaded), bench.at_samples(ours))


@pytest.mark.parametrize("from_csv", [False, True])
def test_self_heating_matches_where_the_two_heats_agree(bench, loader, from_csv):
    # PyBaMM counts I·u as a branch's heat and we count u²/R; they agree for fast branches.
    tables = cells.plain() | {"diffusion": [], "thermal": cells.full()["thermal"]}
    tables["ocv_v"] = cells.table(cells.ocv, soc=np.linspace(0, 1, 21).tolist())
    bench.export(tables, "pybamm")
    loaded = loader("load_cell")(bench.soc, 10, self_heating=True, from_csv=from_csv)
    ours = bench.simulate(bench.source, 10, "--ambient")
    bench.check(run(bench, *loaded), bench.at_samples(ours))


@pytest.mark.parametrize(
    ("tables", "name", "options"),
    [
        (cells.minimal(), "load_cell", []),
        (cells.plain(), "load_cell", ["--branches=0"]),
        (cells.full(), "load_full_cell", []),
    ],
)
def test_the_defaults_run_as_they_are(bench, loader, tables, name, options):
    bench.export(tables, "pybamm", *options)
    model, parameters = loader(name)()
    solution = pybamm.Simulation(model, parameter_values=parameters).solve([0, 600])
    assert solution["SoC"].entries[-1] == pytest.approx(1 - 600 * 2 / 3600 / 1.9, abs=1e-4)


@pytest.mark.parametrize("name", ["load_cell", "load_full_cell"])
def test_an_experiment_with_a_held_voltage_runs(bench, loader, name):
    bench.export(cells.full(), "pybamm")
    model, parameters = loader(name)(soc=0.5, self_heating=True)
    experiment = pybamm.Experiment(["Charge at 1C until 4.0 V", "Hold at 4.0 V until 0.4 A"])
    solution = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve()
    assert solution["Current [A]"].entries[-1] == pytest.approx(-0.4, abs=1e-3)
    assert solution["Cell temperature [degC]"].entries.max() > 25.1


def full_cycle(model, parameters, cell):
    """The SOC after a CCCV charge to the upper limit, and after a slow discharge to the lower."""
    top, bottom = cell["voltage_max_v"], cell["voltage_min_v"]
    steps = [f"Charge at C/2 until {top} V", f"Hold at {top} V until C/50"]
    experiment = pybamm.Experiment([*steps, f"Discharge at C/20 until {bottom} V"])
    solution = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve()
    assert len(solution.cycles) == 3
    assert all("[experiment]" in cycle.termination for cycle in solution.cycles)
    return [cycle["SoC"].entries[-1] for cycle in solution.cycles[1:]]


@pytest.mark.parametrize("path", cells.FITS, ids=lambda path: path.parent.name)
def test_every_fitted_cell_charges_to_full_and_runs_empty(bench, loader, path):
    tables = cells.fitted(path)
    bench.export(tables, "pybamm")
    full, empty = full_cycle(*loader("load_cell")(soc=0.2), tables["cell"])
    assert full > 0.95 and empty < 0.08


@pytest.mark.parametrize("name", ["load_cell", "load_full_cell"])
def test_a_cell_whose_ocv_stops_short_of_its_limits_does_too(bench, loader, name):
    tables = cells.full()
    bench.export(tables, "pybamm")
    options = {"from_csv": True} if name == "load_cell" else {}
    full, empty = full_cycle(*loader(name)(soc=0.5, **options), tables["cell"])
    assert full > 0.999 and empty < 0.001
