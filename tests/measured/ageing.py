"""Measure how well a resistance distribution predicts discharges that it was not fitted to.

    python tests/measured/ageing.py RAW [--keep DIR]

RAW holds the folders aboutenergy-lfp, catenaro-lfp and lg-m50; docs/figures.md names their sources.
Prints the table of docs/figures.md. CELLFIT names the binary, by default target/release/cellfit.
No predicted discharge reaches the tables or the distribution.
"""

import argparse
import itertools
import json
import os
import statistics
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import manifests

BINARY = os.environ.get("CELLFIT", "target/release/cellfit")
CATENARO_CELL_OHM = 0.01


@dataclass(frozen=True)
class Record:
    label: str
    path: Path
    ambient_c: int


def cellfit(*arguments: object) -> None:
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)


def convert(source: Path, target: Path, *options: str) -> Path:
    cellfit("convert", source, "-o", target, *options)
    return target


def fit_tables(folder: Path, ratings: Sequence[float], tests: dict[str, list[Record]]) -> Path:
    """Fit the cell's tables; `ratings` are its capacity and its nominal, least and most voltage."""
    keys = ("nominal_capacity_ah", "nominal_voltage_v", "voltage_min_v", "voltage_max_v")
    cell = {"name": folder.name, **dict(zip(keys, ratings, strict=True))}
    entries = [
        {"kind": kind, "files": [str(record.path)], "ambient_c": record.ambient_c}
        for kind, records in tests.items()
        for record in records
    ]
    cellfit("fit", manifests.write(folder, cell, entries), "-o", folder)
    return folder / "tables.json"


def capacity_of(tables: Path) -> list[str]:
    """The flag that gives the slow test's capacity, which one fast discharge does not reach."""
    return ["--capacity", str(json.loads(tables.read_text())["cell"]["capacity_ah"])]


@dataclass(frozen=True)
class Study:
    """A cell's tables, and discharges that they were not fitted to."""

    tables: Path
    records: list[Record]
    sensor: bool = False
    options: tuple[str, ...] = ()

    def errors_mv(self, fitted: Sequence[Record], *options: str) -> tuple[float, float]:
        """The mean error on the other records: of the default fit, and of one bunch."""
        predicted = [record for record in self.records if record not in fitted]
        out = self.tables.parent / "ird"
        if not self.sensor:
            celsius = ",".join(str(record.ambient_c) for record in [*fitted, *predicted])
            options = (*options, "--temperature", celsius)
        given, unseen = ([record.path for record in group] for group in (fitted, predicted))
        flags = (*self.options, *options, "-o", out, "--validate")
        cellfit("ird", self.tables, *given, *flags, *unseen)
        scores = json.loads((out / "summary.json").read_text())["validation"]
        own, single = (
            statistics.mean(score[model]["rms_mv"] for score in scores)
            for model in ("multibunch", "one_bunch")
        )
        return own, single

    def show(self, fast: Record) -> None:
        """Fit the `fast` discharge with the tables' capacity, then each alone, then each pair."""
        rows = {fast.label: [self.errors_mv([fast], *capacity_of(self.tables))]}
        for label, count in (("each", 1), ("each pair", 2)):
            rows[label] = [*map(self.errors_mv, itertools.combinations(self.records, count))]
        for label, errors in rows.items():
            own, single = zip(*errors, strict=True)
            worse = sum(a > b + 1 for a, b in errors)
            means = f"{statistics.mean(own):.0f} | {statistics.mean(single):.0f}"
            spread = f"{min(own):.0f} to {max(own):.0f} | {worse} of {len(errors)}"
            print(f"| {self.tables.parent.name} | {label} | {means} | {spread} |")


def about_energy(raw: Path, work: Path) -> None:
    names = {"C/20": "Co20", "C/2": "Co2", "1C": "1C", "2C": "2C", "drive": "DriveCycle"}
    at = {label: Record(label, raw / f"LFP_25degC_{name}.csv", 25) for label, name in names.items()}
    tables = fit_tables(
        work, (2.0, 3.2, 2.0, 3.65), {"ocv": [at["C/20"]], "dynamic": [at["drive"]]}
    )
    Study(tables, [at["C/2"], at["1C"], at["2C"]]).show(at["2C"])


def without_holder(record: Record) -> Record:
    """A copy without the part of its first step's resistance that is not the cell's own."""
    header, *lines = record.path.read_text().splitlines()
    rows = [[float(field) for field in line.split(",")] for line in lines]
    before, first = next(pair for pair in itertools.pairwise(rows) if pair[1][1] < -0.1)
    holder_ohm = (first[2] - before[2]) / first[1] - CATENARO_CELL_OHM
    lines = [f"{seconds},{amps},{volts - holder_ohm * amps}" for seconds, amps, volts in rows]
    path = record.path.with_stem(f"{record.path.stem}_bare")
    path.write_text("\n".join([header, *lines]) + "\n")
    return Record(record.label, path, record.ambient_c)


def catenaro(raw: Path, work: Path) -> None:
    """Each record has its own holder resistance: one number is taken from each predicted one."""
    at = {}
    for celsius in (5, 25, 35):
        for rate in ("005C", "1C", "2C", "3C"):
            name = f"LFP_{rate}_{celsius:02}degC"
            options = ("--variable", name, "--column", "time=1,current=2,voltage=3")
            path = convert(raw / f"LFP_Cell1_{celsius:02}Deg.mat", work / f"{name}.csv", *options)
            at[celsius, rate] = Record(f"{rate} at {celsius} °C", path, celsius)
    slow, one_c = ([r for (_, rate), r in at.items() if rate == own] for own in ("005C", "1C"))
    tests = {"ocv": [*map(without_holder, slow)], "discharge": [*map(without_holder, one_c)]}
    tables = fit_tables(work, (2.5, 3.3, 2.0, 3.6), tests)
    rates = [record for record in at.values() if record not in slow + one_c]
    Study(tables, rates, options=("--series-resistance", "fit")).show(at[5, "2C"])


def lg_m50(raw: Path, work: Path) -> None:
    at = {}
    for celsius in (0, 10, 25, 45):
        for rate in ("0.1C", "0.5C", "1C", "1.5C" if celsius == 45 else "2C"):
            name = f"T{celsius}.cRate_{rate.replace('.', 'p')}"
            options = ("--variable", f"LGM50_5Ah_RateTest.{name}")
            options_c = (*options, "--column", "temperature=cellTemp_mid")
            path = convert(raw / "LGM50_5Ah_RateTest.mat", work / f"{name}.csv", *options_c)
            at[celsius, rate] = Record(f"{rate} at {celsius} °C", path, celsius)
    slow, half = ([r for (_, rate), r in at.items() if rate == own] for own in ("0.1C", "0.5C"))
    tables = fit_tables(work, (5.0, 3.63, 2.5, 4.2), {"ocv": slow, "discharge": half})
    rates = [record for record in at.values() if record not in slow + half]
    Study(tables, rates, sensor=True).show(at[10, "2C"])


def main() -> None:
    parser = argparse.ArgumentParser(description="Errors of distributions on measured cells.")
    parser.add_argument("raw", type=Path, help="the folder that holds one folder for each cell")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave tables and reports")
    arguments = parser.parse_args()
    cells = {"aboutenergy-lfp": about_energy, "catenaro-lfp": catenaro, "lg-m50": lg_m50}
    print("| Cell | Distribution from | Mean / mV | One bunch | Range | Worse than one bunch |")
    with tempfile.TemporaryDirectory() as scratch:
        for name, measure in cells.items():
            work = (arguments.keep or Path(scratch)).resolve() / name
            measure(arguments.raw.resolve() / name, work)


if __name__ == "__main__":
    main()
