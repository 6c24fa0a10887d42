"""Exports a cell, and gives `cellfit simulate`'s answer to compare a simulator with."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

REPOSITORY = Path(__file__).resolve().parents[2]
CELLFIT = Path(os.environ.get("CELLFIT", REPOSITORY / "target/release/cellfit")).resolve()
TOLERANCE_V = 0.5e-3
DIFFERENCES_V: dict[str, float] = {}


class Bench:
    """Seconds and amperes, positive on charge, from SOC 0.9 down to 0.15 and up again."""

    steps = ((200, -5.0), (100, 0.0), (1650, -2.5), (200, 0.0), (300, 3.5), (900, 1.2))
    soc = 0.9
    # cellfit holds the tables over a row, so rows must be short to match a solver.
    dt_s = 0.05

    def __init__(self, folder, test):
        self.folder, self.test = folder, test
        self.source = folder / "it's #1 %;.json"
        self.out = folder / "out"
        self.held = self.out / "exported-tables.json"

    def cellfit(self, *arguments):
        done = subprocess.run([CELLFIT, *map(str, arguments)], capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()

    def export(self, tables, target, *options):
        """The export's record."""
        self.source.write_text(json.dumps(tables))
        self.cellfit("export", self.source, "--to", target, "-o", self.out, *options)
        return json.loads((self.out / "export.json").read_text())

    def rows(self):
        """Times, each with the current since the row before."""
        currents = [np.full(round(seconds / self.dt_s), i) for seconds, i in self.steps]
        currents = np.concatenate([[0.0], *currents])
        return np.arange(len(currents)) * self.dt_s, currents

    def samples(self):
        """For each step, its current and times within it, the first being zero."""
        for seconds, current in self.steps:
            yield current, np.unique([0, 1, 3, *range(10, seconds + 1, 10)]).astype(float)

    def simulate(self, tables, temperature, flag="--temperature"):
        profile, result = self.folder / "profile.csv", self.folder / "result.csv"
        header = "Test Time / s,Current / A"
        np.savetxt(profile, np.c_[self.rows()], "%.6f", ",", header=header, comments="")
        flags = [f"--soc={self.soc}", f"{flag}={temperature}"]
        self.cellfit("simulate", tables, profile, "-o", result, *flags)
        headers = result.read_text().partition("\n")[0].split(",")
        column = headers.index("Voltage / V")
        return np.loadtxt(result, delimiter=",", skiprows=1, usecols=column)

    def at_samples(self, voltages):
        """The voltages at the times of `samples`, without each step's first."""
        start, rows = 0.0, []
        for _, times in self.samples():
            rows.extend(np.round((start + times[1:]) / self.dt_s).astype(int))
            start += times[-1]
        return voltages[rows]

    def check(self, theirs, ours, tolerance_v=TOLERANCE_V):
        assert np.shape(theirs) == np.shape(ours)
        difference = np.max(np.abs(np.asarray(theirs) - ours))
        DIFFERENCES_V[self.test] = max(difference, DIFFERENCES_V.get(self.test, 0))
        assert difference < tolerance_v


@pytest.fixture
def bench(tmp_path, request):
    return Bench(tmp_path, f"{request.path.stem}.{request.node.originalname}")


@pytest.fixture(params=[-5, 17, 50], ids=["below", "between", "above"])
def temperature(request):
    return request.param


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("largest difference from cellfit simulate, in mV")
    for test, difference in DIFFERENCES_V.items():
        terminalreporter.line(f"{1e3 * difference:10.2g}  {test}")
