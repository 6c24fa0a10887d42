"""Tables as arrays, and in PyBaMM."""

import json
import pickle
import re
import runpy
from pathlib import Path

import cellfit
import numpy as np
import pybamm
import pytest
from conftest import TABLES, TOP


def test_a_table_is_the_files_and_is_read_between_and_beyond_its_nodes(tables):
    stored, table = json.loads(TABLES.read_text())["surface"]["r_ohm"], tables.r_surf_ohm
    assert {axis: list(nodes) for axis, nodes in table.axes.items()} | {
        "values": table.values.tolist()
    } == stored
    nodes = table.to_frame()
    np.testing.assert_allclose(table(**nodes[list(table.axes)]), nodes["r_surf_ohm"], rtol=1e-12)
    low, high = table.axes["soc"][:2]
    assert table((low + high) / 2) == pytest.approx(table([low, high]).mean())
    assert table(-5) == table(low) and np.isnan(table(np.nan))
    assert table(np.ones((2, 1)), [0, 10, 20]).shape == (2, 3)
    assert table.to_xarray().dims == tuple(table.axes)


def test_tables_pickle_and_take_an_edited_frame(tables):
    assert pickle.loads(pickle.dumps(tables)).to_json() == tables.to_json()
    frame = tables["r_s_ohm"].to_frame()
    frame["r_s_ohm"] *= 2
    edited = cellfit.import_tables(frame, base=tables)
    assert edited.r_s_ohm(0.5) == pytest.approx(2 * tables.r_s_ohm(0.5))
    assert edited.ocv_v(0.5) == tables.ocv_v(0.5)


def test_an_implausible_table_file_draws_a_warning():
    Path("odd.json").write_text(json.dumps(json.loads(TABLES.read_text()) | {"r_s_ohm": 15}))
    with pytest.warns(cellfit.CellfitWarning, match="odd.json"):
        cellfit.Tables.load("odd.json")


def test_the_example_runs_and_pybamm_agrees(capsys):
    runpy.run_path(str(TOP / "docs/examples/fit_to_pybamm.py"))
    assert float(re.search(r"differ by (\S+) mV", capsys.readouterr().out)[1]) < 0.5


def test_pybamms_own_model_solves_and_its_results_go_in_as_they_are(tables):
    model, parameters = tables.to_pybamm(soc=0.8, stock=True)
    experiment = pybamm.Experiment(
        ["Rest for 10 seconds", "Discharge at 5 A for 60 seconds", "Rest for 60 seconds"],
        period="1 second",
    )
    solution = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve()
    tables.export("pybamm", "exported")
    held = cellfit.Tables.load("exported/exported-tables.json")
    for data in solution, solution.get_data_dict(["Time [s]", "Current [A]", "Voltage [V]"]):
        assert cellfit.read(data)["Current / A"].min() == pytest.approx(-5)
        errors = held.validate(data, soc=0.8, model="tables")["errors"]
        assert errors["rms_v"][0] < 1e-4
