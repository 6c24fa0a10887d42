"""Measure how well a resistance distribution predicts discharges that it was not fitted to.

    python tests/measured/ageing.py RAW [--keep DIR]

RAW holds the folders aboutenergy-lfp, catenaro-lfp and lg-m50; docs/figures.md names their sources.
Prints the tables of docs/figures.md. CELLFIT names the binary, by default target/release/cellfit.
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

BINARY = os.environ.get("CELLFIT", "target/release/cellfit")
PAPER_MV = 25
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
    lines = ["[cell]", f"name = {json.dumps(folder.name)}"]
    lines += [f"{key} = {value}" for key, value in zip(keys, ratings, strict=True)]
    for kind, records in tests.items():
        for record in records:
            lines += ["[[test]]", f'kind = "{kind}"', f"files = [{json.dumps(str(record.path))}]"]
            lines += [f"ambient_c = {record.ambient_c}"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "cell.toml").write_text("\n".join(lines) + "\n")
    cellfit("fit", folder / "cell.toml", "-o", folder)
    return folder / "tables.json"


def capacity_of(tables: Path) -> list[str]:
    """The flag that gives the slow test's capacity, which one fast discharge does not reach."""
    return ["--capacity", str(json.loads(tables.read_text())["cell"]["capacity_ah"])]


def score(
    tables: Path, fitted: list[Record], others: list[Record], options: list[str], *, sensor: bool
) -> None:
    """Fit a distribution and print its errors. Without a sensor the cell is at the ambient."""
    predicted = [record for record in others if record not in fitted]
    out = tables.parent / f"ird-{len(fitted)}"
    if not sensor:
        celsius = ",".join(str(record.ambient_c) for record in fitted + predicted)
        options = [*options, "--temperature", celsius]
    paths = [[record.path for record in group] for group in (fitted, predicted)]
    cellfit("ird", tables, *paths[0], *options, "-o", out, "--validate", *paths[1])
    summary = json.loads((out / "summary.json").read_text())
    pairs = list(zip(summary["discharges"], summary["one_bunch"], strict=True))
    pairs += [(entry["multibunch"], entry["one_bunch"]) for entry in summary["validation"]]
    errors = [(own["rms_mv"], single["rms_mv"]) for own, single in pairs]
    print(f"\n{tables.parent.name}, fitted on {' and '.join(r.label for r in fitted)}:\n")
    print("| Discharge | Role | Default / mV | One bunch / mV |\n|---|---|---|---|")
    for record, (own_mv, single_mv) in zip(fitted + predicted, errors, strict=True):
        role = "fitted" if record in fitted else "predicted"
        print(f"| {record.label} | {role} | {own_mv:.0f} | {single_mv:.0f} |")
    unseen = errors[len(fitted) :]
    means = [statistics.mean(column) for column in zip(*unseen, strict=True)]
    within = sum(own_mv <= PAPER_MV for own_mv, _ in unseen)
    label = f"{within} of {len(unseen)} within {PAPER_MV} mV"
    print(f"| **mean of the predicted** | {label} | **{means[0]:.0f}** | **{means[1]:.0f}** |")


def about_energy(raw: Path, work: Path) -> None:
    names = {"C/20": "Co20", "C/2": "Co2", "1C": "1C", "2C": "2C", "drive": "DriveCycle"}
    at = {label: Record(label, raw / f"LFP_25degC_{name}.csv", 25) for label, name in names.items()}
    tables = fit_tables(
        work, (2.0, 3.2, 2.0, 3.65), {"ocv": [at["C/20"]], "dynamic": [at["drive"]]}
    )
    rates = [at["C/2"], at["1C"], at["2C"]]
    score(tables, [at["2C"]], rates, capacity_of(tables), sensor=False)
    score(tables, [at["2C"], at["C/2"]], rates, [], sensor=False)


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
    holder = ["--series-resistance", "fit"]
    score(tables, [at[5, "2C"]], rates, holder + capacity_of(tables), sensor=False)
    score(tables, [at[5, "2C"], at[25, "3C"], at[25, "1C"]], rates, holder, sensor=False)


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
    score(tables, [at[10, "2C"]], rates, [], sensor=True)
    score(tables, [at[10, "2C"]], rates, capacity_of(tables), sensor=True)
    score(tables, [at[10, "2C"], at[0, "1C"], at[45, "1C"]], rates, [], sensor=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Errors of distributions on measured cells.")
    parser.add_argument("raw", type=Path, help="the folder that holds one folder for each cell")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave tables and reports")
    arguments = parser.parse_args()
    cells = {"aboutenergy-lfp": about_energy, "catenaro-lfp": catenaro, "lg-m50": lg_m50}
    with tempfile.TemporaryDirectory() as scratch:
        for name, measure in cells.items():
            work = (arguments.keep or Path(scratch)).resolve() / name
            measure(arguments.raw.resolve() / name, work)


if __name__ == "__main__":
    main()
