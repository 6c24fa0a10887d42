"""Writes the pack example in fits/demo-vtol. Every number in it is invented.

Vendrame, Forgez and Sayegh (2022) fly 66 cells with 18 sensors through seven phases, but give
neither their layout nor their powers.
"""

import math
from collections.abc import Callable
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "fits" / "demo-vtol"
SERIES, PARALLEL = 6, 11
PITCH_MM = 23.0
AIR_C = 20.0

# Each phase's name, seconds and watts drawn.
PHASES = [
    ("ground", 60, 40),
    ("climb", 90, 2400),
    ("hover", 60, 2050),
    ("cruise", 1500, 1100),
    ("hover", 90, 2050),
    ("descent", 120, 1600),
    ("ground", 300, 0),
]

# The series and parallel position of each cell that carries a sensor.
SENSED = [
    *[(1, 1), (1, 4), (1, 8), (1, 11), (2, 2), (2, 6), (2, 10), (3, 4), (3, 6)],
    *[(3, 11), (4, 1), (4, 8), (5, 3), (5, 6), (5, 10), (6, 1), (6, 7), (6, 11)],
]


def x_mm(s: int, p: int) -> float:
    """Rows nest, so every second one is shifted by half a cell."""
    return PITCH_MM * (p - 1 + (s - 1) % 2 / 2)


def y_mm(s: int, _: int) -> float:
    return round(PITCH_MM * math.sqrt(3) / 2 * (s - 1), 1)


def connection_ohm(s: int, p: int) -> float:
    """A strip's resistance grows with the distance from its tab, which changes sides."""
    tab = 3 if s % 2 else 9
    return round(1e-3 + 6e-4 * abs(p - tab), 4)


def matrix(value: Callable[[int, int], float]) -> str:
    rows = ([value(s, p) for p in range(1, PARALLEL + 1)] for s in range(1, SERIES + 1))
    return "[\n" + "".join(f"  {row},\n" for row in rows) + "]"


def pack() -> str:
    positions = (f"T{k:02} = {[x_mm(*at), y_mm(*at)]}\n" for k, at in enumerate(SENSED, 1))
    return f"""# An invented pack of the simulated demo cell, written by data/make_vtol.py.
name = "VTOL pack (invented)"
tables = "../demo/tables.json"
topology = "pcm"
series = {SERIES}
parallel = {PARALLEL}
interconnect_ohm = 0.0002

[cells]
soc = 0.95
connection_ohm = {matrix(connection_ohm)}
# Positions in millimetres.
x = {matrix(x_mm)}
y = {matrix(y_mm)}

[sensors]
file = "sensors.csv"

[sensors.positions]
{"".join(positions)}"""


def readings_c(s: int, p: int, watts: list[int]) -> list[float]:
    """A sensed cell warms with the square of the power, and cools better near the pack's edge."""
    depth = math.sin(math.pi * (s - 0.5) / SERIES) * math.sin(math.pi * (p - 0.5) / PARALLEL)
    r_k_per_w, c_j_per_k = 7 + 23 * depth, 75.0
    temperatures = [AIR_C]
    for power in watts[1:]:
        heat_w = 3.6 * (power / 2400) ** 2
        now = temperatures[-1]
        temperatures.append(now + (heat_w - (now - AIR_C) / r_k_per_w) / c_j_per_k)
    return temperatures


def main() -> None:
    watts = [0] + [power for _, seconds, power in PHASES for _ in range(seconds)]
    columns = [readings_c(s, p, watts) for s, p in SENSED]
    mission = ["Test Time / s,Power / W"] + [f"{t},{-power}" for t, power in enumerate(watts)]
    sensors = [",".join(["Test Time / s"] + [f"T{k + 1:02}" for k in range(len(SENSED))])]
    for t in range(0, len(watts), 10):
        sensors.append(",".join([str(t)] + [f"{column[t]:.2f}" for column in columns]))
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / "pack.toml").write_text(pack())
    (FOLDER / "mission.csv").write_text("\n".join(mission) + "\n")
    (FOLDER / "sensors.csv").write_text("\n".join(sensors) + "\n")


if __name__ == "__main__":
    main()
