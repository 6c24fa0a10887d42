"""The resistance distribution fit beside SciPy with a numba kernel.

The 2C discharge is simulated by the peer's own kernel, for an invented LFP cell with 20 bunches,
with 0.2 mV of noise. Both are given the capacity, and fit a Weibull distribution and then free
bunches.
"""

import json

import numpy as np
from common import Array, rms
from peer_scipy import multibunch, weibull
from workbench import CURRENT, TEMPERATURE, TIME, VOLTAGE, Workbench, show, table_file

CAPACITY_AH, R_DIFF_OHM, TAU_DIFF_S = 40.0, 6e-4, 80.0
BUNCHES, ROWS = 20, 1750


def compare(bench: Workbench) -> None:
    soc = np.linspace(0, 1, 201)
    ocv_v = 3.22 + 0.1 * soc - 0.6 * np.exp(-25 * soc) + 0.2 * np.exp(60 * (soc - 1))
    true_ohm = weibull(BUNCHES, 0.018, 0.024, 1.7) * (1 + 0.03 * np.sin(np.arange(BUNCHES) / 2))
    cell = np.array([CAPACITY_AH, R_DIFF_OHM, TAU_DIFF_S])
    amps = np.r_[0, np.full(ROWS - 1, -2 * CAPACITY_AH)]
    volts = multibunch(true_ohm, ocv_v, cell, 1.0, amps)
    volts += np.random.default_rng(1).normal(0, 2e-4, ROWS)

    def errors(r_ohm: Array, rms_v: float) -> str:
        return f"{100 * np.median(abs(r_ohm / true_ohm - 1)):.2f} %; {1e3 * rms_v:.2f} mV"

    ratings = {"name": "Invented LFP cell", "nominal_voltage_v": 3.2, "voltage_min_v": 2.5}
    ratings |= {
        "voltage_max_v": 3.6,
        "nominal_capacity_ah": CAPACITY_AH,
        "capacity_ah": CAPACITY_AH,
    }
    r_s_ohm, r_surf_ohm = 1e-3, 7e-4
    content = table_file(
        ratings, {"soc": soc, "values": ocv_v}, [r_s_ohm, r_surf_ohm, 0.1, R_DIFF_OHM, TAU_DIFF_S]
    )
    tables = bench.json("lfp", content)
    record = {TIME: np.arange(ROWS, dtype=float), CURRENT: amps, VOLTAGE: volts}
    discharge = bench.csv("discharge", record | {TEMPERATURE: np.full(ROWS, 25.0)})
    out = bench.folder / "ird"
    options = ("--method", "fd-wi", "--capacity", CAPACITY_AH)
    ours = bench.cellfit("ird", tables, discharge, *options, "-o", out)
    ours.work_s = bench.library_seconds("ird", tables, discharge)
    our_ohm = np.array(json.loads((out / "tables.json").read_text())["ird"]["r_hf_ohm"])
    our_rms_v = rms(multibunch(our_ohm, ocv_v, cell, 1.0, amps) - volts)

    job = {"ocv_v": ocv_v, "cell": cell, "amps": amps, "volts": volts, "dt_s": 1.0}
    job |= {"bunches": BUNCHES, "guess_ohm": BUNCHES * (r_s_ohm + r_surf_ohm)}
    theirs, answer = bench.peer("scipy", job)
    rows = [
        ("cellfit, with intervals", ours, errors(our_ohm, our_rms_v)),
        ("SciPy and numba", theirs, errors(np.array(answer["r_hf_ohm"]), answer["rms_v"])),
    ]
    title = f"A resistance distribution: {BUNCHES} bunches, {ROWS:,} rows"
    show(title, "median error of a bunch; RMS residual in the peer's kernel", rows)
