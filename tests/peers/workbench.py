"""Runs cellfit and the peers as measured processes in a scratch folder, and prints the results."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import Array, Json, dumps

HERE = Path(__file__).resolve().parent
TOP = HERE.parents[1]
TIME, CURRENT, VOLTAGE = "Test Time / s", "Current / A", "Voltage / V"
TEMPERATURE, COUNTER = "Surface Temperature / degC", "Net Capacity / Ah"


@dataclass
class Usage:
    """What a whole process took, and within it the work that is compared."""

    wall_s: float
    cpu_s: float
    memory_mb: float
    work_s: float

    def then(self, other: "Usage") -> "Usage":
        return Usage(
            self.wall_s + other.wall_s,
            self.cpu_s + other.cpu_s,
            max(self.memory_mb, other.memory_mb),
            self.work_s + other.work_s,
        )


def output(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), cwd=TOP, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-3000:]}")
    return done.stdout


def measure(*command: object) -> Usage:
    wall_s, cpu_s, memory_mb = json.loads(output(sys.executable, "-S", HERE / "meter.py", *command))
    return Usage(wall_s, cpu_s, memory_mb, work_s=wall_s)


def table_file(cell: Json, ocv_v: Json, circuit: list[Json | float]) -> Json:
    """A table file from R_s, then R and tau of the surface branch and of one diffusion branch."""
    surface, diffusion = ({"r_ohm": circuit[k], "tau_s": circuit[k + 1]} for k in (1, 3))
    head = {"format": "cellfit-tables", "version": 1, "cell": cell, "ocv_v": ocv_v}
    return head | {"r_s_ohm": circuit[0], "surface": surface, "diffusion": [diffusion]}


@dataclass
class Workbench:
    binary: Path
    folder: Path

    def cellfit(self, *arguments: object) -> Usage:
        return measure(self.binary, *arguments)

    def library_seconds(self, *arguments: object) -> float:
        bench = ["cargo", "bench", "--quiet", "--bench", "peers"]
        return float(output(*bench, "--", *arguments))

    def peer(self, name: str, job: Json) -> tuple[Usage, Json]:
        path = self.folder / "result.json"
        usage = measure(sys.executable, HERE / f"peer_{name}.py", self.json("job", job), path)
        result = json.loads(path.read_text())
        usage.work_s = result["seconds"]
        return usage, result

    def json(self, name: str, content: Json) -> Path:
        path = self.folder / f"{name}.json"
        path.write_text(dumps(content))
        return path

    def csv(self, name: str, columns: dict[str, Array]) -> Path:
        path = self.folder / f"{name}.csv"
        pd.DataFrame(columns).to_csv(path, index=False)
        return path

    def read(self, path: Path) -> dict[str, Array]:
        """A lab file's columns as cellfit reads them. The peers are spared the reading."""
        converted = self.folder / "converted.csv"
        output(self.binary, "convert", path, "-o", converted)
        return columns(converted)


def columns(path: Path) -> dict[str, Array]:
    return {name: np.asarray(column) for name, column in pd.read_csv(path).items()}


def show(title: str, error: str, rows: list[tuple[str, Usage, str]]) -> None:
    """A Markdown table. Ratios are to the first row."""
    print(f"\n### {title}\n")
    print(f"| | work / s | ratio | process / s | CPU / s | memory / MB | {error} |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for name, usage, result in rows:
        times = f"{usage.work_s:.3g} | {usage.work_s / rows[0][1].work_s:,.1f}"
        process = f"{usage.wall_s:.3g} | {usage.cpu_s:.3g} | {usage.memory_mb:.0f}"
        print(f"| {name} | {times} | {process} | {result} |", flush=True)
