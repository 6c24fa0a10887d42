"""Cell simulation beside PyBaMM's Thevenin model and thevenin.

All run one cell with two RC pairs and tables over SOC, which each of them can hold, through the
campaign's drive cycle at 1 Hz. cellfit holds a row's current and the peers interpolate it, so
each is scored against a fine integration of its own reading.
"""

import numpy as np
from campaign import Campaign
from common import Array, Json
from scipy.signal import lfilter
from workbench import CURRENT, TIME, VOLTAGE, Workbench, columns, show, table_file

SUBSTEPS = 200


def example_cell(capacity_ah: float) -> Json:
    soc = np.linspace(0, 1, 21)
    ohm = (0.05 + 0.05 * np.exp(-8 * soc)) / capacity_ah
    cell = {"capacity_ah": capacity_ah, "initial_soc": 0.99, "tau1_s": 2.0, "tau2_s": 60.0}
    ocv_v = 3.4 + 0.8 * soc**1.5 - 0.4 * np.exp(-12 * soc)
    return cell | {"soc": soc, "ocv_v": ocv_v, "r0_ohm": ohm, "r1_ohm": ohm / 2, "r2_ohm": ohm}


def reference_v(cell: Json, amps: Array, held: bool) -> Array:
    """The voltage at each second, by the midpoint rule on short steps."""
    middles = (np.arange((len(amps) - 1) * SUBSTEPS) + 0.5) / SUBSTEPS
    fine = np.repeat(amps[1:], SUBSTEPS) if held else np.interp(middles, np.arange(len(amps)), amps)
    soc = cell["initial_soc"] + np.r_[0, np.cumsum(fine)] / (3600 * SUBSTEPS * cell["capacity_ah"])

    def table(key: str, at: Array) -> Array:
        return np.interp(at, cell["soc"], cell[key])

    volts = table("ocv_v", soc[::SUBSTEPS]) + table("r0_ohm", soc[::SUBSTEPS]) * amps
    for k in (1, 2):
        decay = np.exp(-1 / (SUBSTEPS * cell[f"tau{k}_s"]))
        drive = table(f"r{k}_ohm", (soc[1:] + soc[:-1]) / 2) * fine
        volts += np.r_[0, lfilter([1 - decay], [1, -decay], drive)][::SUBSTEPS]
    return volts


def compare(bench: Workbench, campaign: Campaign) -> None:
    _, path = min(campaign.files("validation"), key=lambda file: abs(file[0] - 25))
    record = bench.read(path)
    seconds = np.arange(np.ptp(record[TIME]) // 1 + 1)
    amps = np.interp(seconds, record[TIME] - record[TIME][0], record[CURRENT])
    cell = example_cell(campaign.cell["nominal_capacity_ah"])

    def over_soc(key: str) -> Json:
        return {"soc": cell["soc"], "values": cell[key]}

    def worst_mv(volts: Array, held: bool) -> str:
        return f"{1e3 * abs(volts - reference_v(cell, amps, held)).max():.3f}"

    circuit = [
        over_soc("r0_ohm"),
        over_soc("r1_ohm"),
        cell["tau1_s"],
        over_soc("r2_ohm"),
        cell["tau2_s"],
    ]
    ratings = campaign.cell | {"capacity_ah": cell["capacity_ah"]}
    tables = bench.json("cell", table_file(ratings, over_soc("ocv_v"), circuit))
    profile = bench.csv("profile", {TIME: seconds, CURRENT: amps})
    result = bench.folder / "simulated.csv"
    options = ["--soc", cell["initial_soc"], "--temperature", 25]
    ours = bench.cellfit("simulate", tables, profile, "-o", result, *options)
    ours.work_s = bench.library_seconds("simulate", tables, profile)
    rows = [("cellfit", ours, worst_mv(columns(result)[VOLTAGE], held=True))]
    for name in ("PyBaMM", "thevenin"):
        usage, answer = bench.peer(name.lower(), cell | {"time_s": seconds, "current_a": amps})
        rows.append((name, usage, worst_mv(np.array(answer["voltage_v"]), held=False)))
    show(f"Simulating {len(seconds):,} rows of {path.name}", "worst error / mV", rows)
