"""The demo's files, and the compiled command to compare with."""

import os
import subprocess
from pathlib import Path

import cellfit
import pytest

TOP = Path(__file__).resolve().parents[2]
DEMO = TOP / "data/demo/25degC"
TABLES = TOP / "fits/demo/tables.json"
CELL = {
    "name": "Demo",
    "nominal_capacity_ah": 5,
    "nominal_voltage_v": 3.63,
    "voltage_min_v": 2.5,
    "voltage_max_v": 4.2,
}


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::cellfit.CellfitWarning")


def command(*words):
    """Runs the program that Cargo built, and gives what it printed."""
    program = os.environ.get("CELLFIT", TOP / "target/release/cellfit")
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def contents(folder):
    """Every file below a folder, by its relative path."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def tables():
    return cellfit.Tables.load(TABLES)
