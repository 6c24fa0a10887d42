#!/usr/bin/env python3
"""Fits parts of a campaign, and prints the errors on its unseen records for docs/which-tests.md.

    tests/measured/subsets.py fits/panasonic-18650pf/cell.toml fits/lg-hg2/cell.toml

Every test needs its `ambient_c`. CELLFIT names the binary, by default target/release/cellfit.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import manifests

BINARY = os.environ.get("CELLFIT", "target/release/cellfit")
ROOM_C = 25

Test = dict[str, Any]


def subsets(temperatures_c: list[float]) -> dict[str, Callable[[Test], bool]]:
    """Which tests each part of the campaign has."""
    room_c = min(temperatures_c, key=lambda celsius: abs(celsius - ROOM_C))
    spread_c = {min(temperatures_c), statistics.median_low(temperatures_c), max(temperatures_c)}
    return {
        "everything": lambda test: True,
        "no spectra": lambda test: test["kind"] != "eis",
        "no slow test": lambda test: test["kind"] != "ocv",
        "no discharges": lambda test: test["kind"] != "discharge",
        "no pulses": lambda test: test["kind"] != "pulse",
        "pulses alone": lambda test: test["kind"] == "pulse",
        "discharges alone": lambda test: test["kind"] == "discharge",
        "three temperatures": lambda test: test["ambient_c"] in spread_c,
        "room temperature alone": lambda test: test["ambient_c"] == room_c,
    }


def fit(cell: dict[str, Any], tests: list[Test]) -> str:
    """The mean error over temperatures and that nearest to a room's, in mV, and the verdict."""
    with tempfile.TemporaryDirectory() as folder:
        command = [BINARY, "fit", str(manifests.write(Path(folder), cell, tests)), "-o", folder]
        subprocess.run(command, check=True, capture_output=True)
        summary = json.loads(Path(folder, "summary.json").read_text())
    groups = summary["validation_by_temperature"]
    room = min(groups, key=lambda group: abs(group["temperature_c"] - ROOM_C))
    mean_v = statistics.mean(group["rms_v"] for group in groups)
    return f"{1e3 * mean_v:.0f} ({1e3 * room['rms_v']:.0f}) {summary['verdict']['grade']}"


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("manifests", nargs="+", type=Path)
    for manifest in parser.parse_args().manifests:
        spec = tomllib.loads(manifest.read_text())
        for test in spec["test"]:
            test["files"] = [str(manifest.parent.resolve() / name) for name in test["files"]]
        unseen = [test for test in spec["test"] if test["kind"] == "validation"]
        tests = [test for test in spec["test"] if test not in unseen]
        print(f"\n{spec['cell']['name']}")
        tried: list[list[Test]] = []
        for name, wanted in subsets(sorted({test["ambient_c"] for test in tests})).items():
            chosen = list(filter(wanted, tests))
            if chosen not in tried and any(test["kind"] not in ("ocv", "eis") for test in chosen):
                print(f"  {name}: {fit(spec['cell'], chosen + unseen)}", flush=True)
                tried.append(chosen)


if __name__ == "__main__":
    main()
