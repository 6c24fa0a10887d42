"""Runs the package in the Rumoca compiler, with Modelica.mo in place of the standard library."""

import re
from pathlib import Path

import cells
import numpy as np
import pytest
import rumoca

MATRIX = r"double (\w+)\((\d+),(\d+)\)([-+.e\d\s]+)\n"
DRIVE = """
model Drive
  model Supply
    extends Modelica.Electrical.Analog.Interfaces.OnePort;
  end Supply;
  Supply supply;
  CellfitCell.Cell cell(soc0 = {soc}, self_heating = {self_heating});
  Modelica.Electrical.Analog.Basic.Ground ground;
equation
  cell.temperature = {kelvin};
  supply.i = -({current});
  connect(cell.n, ground.p);
  connect(cell.n, supply.n);
  connect(cell.p, supply.p);
end Drive;
"""


def interpolation(variable, nodes, values):
    terms = [f"({values[0]})"]
    for k in range(len(nodes) - 1):
        ramp = f"min(max(({variable} - ({nodes[k]})) / {nodes[k + 1] - nodes[k]}, 0), 1)"
        terms.append(f"(({values[k + 1]}) - ({values[k]})) * {ramp}")
    return " + ".join(terms)


def library(bench):
    """The stand-in library, whose table block holds the matrices of tables.txt."""
    text = (bench.out / "tables.txt").read_text()
    assert text.startswith("#1\n")
    cases = ""
    for name, rows, columns, body in re.findall(MATRIX, text):
        matrix = np.array(body.split(), dtype=float).reshape(int(rows), int(columns))
        over_soc = [interpolation("u1", matrix[1:, 0], column) for column in matrix[1:, 1:].T]
        value = interpolation("u2", matrix[0, 1:], over_soc)
        cases += f'if tableName == "{name}" then y = {value};\nelse'
    stand_in = Path(__file__).with_name("Modelica.mo").read_text()
    path = bench.folder / "Modelica.mo"
    path.write_text(stand_in.replace("TABLES", f"{cases} y = -1; end if;"))
    return str(path)


def run(bench, temperature, self_heating):
    ends = np.cumsum([seconds for seconds, _ in bench.steps])
    cases = (
        f"if time < {end} then {i} else " for end, (_, i) in zip(ends, bench.steps, strict=True)
    )
    drive = DRIVE.format(
        soc=bench.soc,
        self_heating=str(self_heating).lower(),
        kelvin=temperature + 273.15,
        current="".join(cases) + "0",
    )
    session = rumoca.Session([library(bench), str(bench.out / "CellfitCell.mo")])
    config = rumoca.SimConfig(rtol=1e-8, atol=1e-9)
    result = session.loads(drive, model="Drive").simulate(float(ends[-1]), dt=5.0, config=config)
    within_steps = np.min(np.abs(result.time[:, None] - ends), axis=1) > 1
    rows = np.round(result.time[within_steps] / bench.dt_s).astype(int)
    assert len(rows) > 600
    return result["cell.v"][within_steps][1:], rows[1:]


def test_it_holds_every_extension(bench, temperature):
    assert bench.export(cells.full(), "modelica")["losses"] == []
    voltages, rows = run(bench, temperature, self_heating=False)
    bench.check(voltages, bench.simulate(bench.source, temperature)[rows])


def test_self_heating(bench):
    bench.export(cells.full(), "modelica")
    voltages, rows = run(bench, 3, self_heating=True)
    bench.check(voltages, bench.simulate(bench.source, 3, "--ambient")[rows])


def test_the_example_discharges_a_cell_of_constants(bench):
    bench.export(cells.minimal(), "modelica")
    session = rumoca.Session([library(bench)])
    result = session.load(bench.out / "CellfitCell.mo", model="CellfitCell.Discharge").simulate(
        900.0
    )
    assert result["cell.v"][-1] == pytest.approx(3.7 - 2 * 0.03, abs=1e-5)
    assert result["cell.soc"][-1] == pytest.approx(1 - 0.5 / 1.9, abs=1e-5)
