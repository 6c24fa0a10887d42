#!/usr/bin/env python3
"""Chooses the constants of the main fit, in cellfit-fit's characterize/tuning.rs, across cells.

    cargo build --release --features cellfit-fit/tuning
    tests/measured/tune.py fits/*/cell.toml

Each manifest needs validation records. Every trial moves all constants at once, each up or down at
random, and scores one cell by its mean error on unseen records. A regression over all trials gives
each constant's effect on the logarithm of that error, and those whose effect is clear are moved.
The same choice is then made without each cell in turn, and that cell is scored with it.
Manifests with the same cell name, such as parts of one campaign, are left out together.

It prints the values for tuning.rs. Run it again from there until no effect is clear.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

REPOSITORY = Path(__file__).resolve().parents[2]
TUNING = REPOSITORY / "crates/cellfit-fit/src/characterize/tuning.rs"
# The share of each constant's `trial` step, in logarithms, that is taken when all move at once.
REACH = 0.6
# An effect of this many standard errors moves its constant half as far as a trial does.
CLEAR = 2.0

Values = dict[str, float]
Array = NDArray[np.float64]


def constants() -> tuple[Values, Array]:
    """The values in tuning.rs, and the logarithm of the factor by which a trial moves each."""
    found = re.findall(r"^    (\w+) = ([\d.]+), trial ([\d.]+);", TUNING.read_text(), re.MULTILINE)
    return {name: float(value) for name, value, _ in found}, np.log([float(f) for *_, f in found])


def score(manifest: str, values: Values) -> float:
    """A cell's error on its unseen records in mV, averaged over temperatures."""
    binary = os.environ.get("CELLFIT", str(REPOSITORY / "target/release/cellfit"))
    environment = os.environ | {f"CELLFIT_TUNE_{name}": str(v) for name, v in values.items()}
    environment["RAYON_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "fit", manifest, "-o", folder]
        subprocess.run(command, env=environment, check=True, capture_output=True)
        summary = json.loads(Path(folder, "summary.json").read_text())
    return 1e3 * float(np.mean([group["rms_v"] for group in summary["validation_by_temperature"]]))


def scores(jobs: list[tuple[str, Values]]) -> list[float]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda job: score(*job), jobs))


def moved(values: Values, logarithms: Array) -> Values:
    """The values times the exponentials, to two digits."""
    factors = zip(values.items(), np.exp(logarithms), strict=True)
    return {name: float(f"{value * factor:.2g}") for (name, value), factor in factors}


def trials(cell: str, count: int, seed: int) -> tuple[Array, Array]:
    """Each trial's directions, and the logarithm of its error, both less their means."""
    values, steps = constants()
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (count, len(values)))
    errors = np.log(scores([(cell, moved(values, REACH * row * steps)) for row in signs]))
    return signs - signs.mean(axis=0), errors - errors.mean()


def choose(results: list[tuple[Array, Array]]) -> Values:
    """The constants, each moved against its effect as far as that effect is clear."""
    values, steps = constants()
    signs, errors = (np.concatenate(part) for part in zip(*results, strict=True))
    effects = np.linalg.lstsq(signs, errors)[0]
    variance = np.sum((errors - signs @ effects) ** 2) / (len(errors) - len(values) - len(results))
    clearness = effects / np.sqrt(variance * np.diag(np.linalg.inv(signs.T @ signs)))
    return moved(
        values, -REACH * steps * np.sign(effects) * clearness**2 / (clearness**2 + CLEAR**2)
    )


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("manifests", nargs="+")
    parser.add_argument("--trials", type=int, default=30, help="for each cell")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    cells = arguments.manifests
    results = [trials(c, arguments.trials, arguments.seed + k) for k, c in enumerate(cells)]
    chosen = choose(results)
    print(*(f"{name} = {value}" for name, value in chosen.items()), sep="\n")
    print("\nmV before, after, and after when the cell is left out of the choice")
    names = [tomllib.loads(Path(cell).read_text())["cell"]["name"] for cell in cells]
    for cell, name in zip(cells, names, strict=True):
        without = choose([it for it, other in zip(results, names, strict=True) if other != name])
        errors_mv = scores([(cell, values) for values in ({}, chosen, without)])
        print(*(f"{error_mv:6.1f}" for error_mv in errors_mv), cell, flush=True)


if __name__ == "__main__":
    main()
