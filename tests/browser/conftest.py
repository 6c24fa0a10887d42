"""Makes every kind of report from the simulated demo, under names that hold markup."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

REPOSITORY = Path(__file__).resolve().parents[2]
CELLFIT = Path(os.environ.get("CELLFIT", REPOSITORY / "target/release/cellfit")).resolve()
DEMO, AGEING = REPOSITORY / "data/demo/25degC", REPOSITORY / "data/ageing"
NAME = "</script></svg>\"'><img src=x onerror=alert(1)> & `<b>`"
FILE = "\"'><img src=x onerror=alert(2)>"

MANIFEST = f"""
[cell]
name = {json.dumps(NAME)}
nominal_capacity_ah = 5.0
nominal_voltage_v = 3.63
voltage_min_v = 2.5
voltage_max_v = 4.2

[fit]
plain = true

[[test]]
kind = "pulse"
files = ["*pulses.csv"]

[[test]]
kind = "ocv"
files = ["*slow_discharge.csv"]

[[test]]
kind = "validation"
files = ["*drive_cycle.csv"]
"""
PACK = f"""
name = {json.dumps(NAME)}
tables = "fit/tables.json"
series = 2
parallel = 3
[cells]
resistance_scale = {{ mean = 1, sd = 0.05 }}
"""


@pytest.fixture(scope="session")
def reports(tmp_path_factory):
    """A folder with a folder for each command."""
    folder = tmp_path_factory.mktemp("reports")

    def copy(*paths):
        return [shutil.copy(path, folder / f"{FILE} {path.name}") for path in paths]

    def run(command, *arguments):
        words = [CELLFIT, command, *arguments, "-o", command]
        done = subprocess.run(words, cwd=folder, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()

    drive, *_ = copy(DEMO / "drive_cycle.csv", DEMO / "pulses.csv", DEMO / "slow_discharge.csv")
    discharges = copy(AGEING / "cycle_0000.csv", AGEING / "cycle_2000.csv")
    (folder / "cell.toml").write_text(MANIFEST)
    (folder / "pack.toml").write_text(PACK)
    run("fit", "cell.toml")
    run("validate", "fit/tables.json", drive)
    run("limits", "fit/tables.json")
    run("compare", "fit/tables.json", AGEING / "tables.json")
    run("pack", "pack.toml", "--step", "Discharge at 2C for 10 min", "--step", "Rest for 5 min")
    run("eis", *copy(*sorted(DEMO.glob("eis_*.csv"))[:2]))
    run("ird", AGEING / "tables.json", discharges[1])
    run("track", AGEING / "tables.json", *discharges)
    return folder


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def report(browser, reports):
    """Opens a command's report. A script error, a dialog or a request fails the test."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.endswith("/report.html") or faults.append(sent.url))

    def open_report(command):
        page.goto((reports / command / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert not faults
