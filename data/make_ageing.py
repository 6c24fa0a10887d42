"""Simulate the ageing demo in data/ageing: an invented 20 A.h LFP cell of 20 bunches.

SciPy integrates the multibunch equations, so the answers do not depend on cellfit's own steps.
Seeded noise stands in for the instruments.

    python data/make_ageing.py
"""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]

FOLDER = Path(__file__).parent / "ageing"
HEADER = "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC"
BUNCHES, ONE_C_A, NEW_AH, LIMIT_V, TAU_S = 20, 20.0, 19.9, 2.5, 45.0
CYCLES = (0, 400, 800, 1200, 1600, 2000)
NOISE = np.random.default_rng(3)

SOC = np.linspace(0, 1, 201).round(3)
PLATEAUS_V = (
    3.27 + 0.03 * SOC + 0.02 * np.tanh(28 * (SOC - 0.73)) + 0.03 * np.tanh(14 * (SOC - 0.2))
)
OCV_V = (PLATEAUS_V - 0.95 * np.exp(-45 * SOC) + 0.14 * np.exp(130 * (SOC - 1))).round(5)
CELSIUS = np.arange(5.0, 60.0, 10.0)
COLDNESS = 1 / (CELSIUS + 273.15) - 1 / 298.15
R_S_OHM = (1.6e-3 * np.exp(1100 * COLDNESS)).round(7)
R_SURF_OHM = (1.8e-3 * np.exp(4200 * COLDNESS)).round(7)
R_DIFF_OHM = (1.5e-3 * np.exp(2400 * COLDNESS)).round(7)


def tables() -> dict[str, object]:
    def over_temperature(values: Array) -> dict[str, object]:
        return {"temperature_c": CELSIUS.tolist(), "values": values.tolist()}

    return {
        "format": "cellfit-tables",
        "version": 1,
        "cell": {
            "name": "Ageing demo cell (simulated)",
            "nominal_capacity_ah": ONE_C_A,
            "capacity_ah": NEW_AH,
            "nominal_voltage_v": 3.2,
            "voltage_min_v": LIMIT_V,
            "voltage_max_v": 3.65,
        },
        "ocv_v": {"soc": SOC.tolist(), "values": OCV_V.tolist()},
        "r_s_ohm": over_temperature(R_S_OHM),
        "surface": {"r_ohm": over_temperature(R_SURF_OHM), "tau_s": 0.05},
        "diffusion": [{"r_ohm": over_temperature(R_DIFF_OHM), "tau_s": TAU_S}],
    }


def cell_after(cycles: int) -> tuple[float, Array]:
    """Capacity and resistances. A film grows on every bunch, and late in life one loses contact."""
    age = cycles / CYCLES[-1]
    levels = (np.arange(BUNCHES) + 0.5) / BUNCHES
    r_hf_ohm = 0.04 + 0.05 * np.sqrt(-np.log1p(-levels)) + 0.02 * age**0.7
    r_hf_ohm[-1] *= 1 + 2.2 * max(age - 0.5, 0)
    return round(NEW_AH * (1 - 0.12 * age**0.8), 3), r_hf_ohm.round(6)


def discharge(cycles: int, c_rate: float, start_c: float) -> Array:
    """A rest, then a constant current to the lower limit, as the cell warms steadily."""
    capacity_ah, r_hf_ohm = cell_after(cycles)
    current_a, reference_ohm = -c_rate * ONE_C_A, np.interp(25, CELSIUS, R_S_OHM + R_SURF_OHM)

    def celsius(time_s: float) -> float:
        return start_c + 0.003 * c_rate**2 * time_s

    def circuit(time_s: float, state: Array) -> tuple[float, Array]:
        beta = np.interp(celsius(time_s), CELSIUS, R_S_OHM + R_SURF_OHM) / reference_ohm
        siemens = 1 / (beta * r_hf_ohm)
        source_v = np.interp(state[:BUNCHES], SOC, OCV_V) + state[BUNCHES:]
        voltage_v = (current_a + siemens @ source_v) / siemens.sum()
        return voltage_v, siemens * (voltage_v - source_v)

    def rates(time_s: float, state: Array) -> Array:
        scaled_a = BUNCHES * circuit(time_s, state)[1]
        target_v = np.interp(celsius(time_s), CELSIUS, R_DIFF_OHM) * scaled_a
        return np.concatenate(
            [scaled_a / (3600 * capacity_ah), (target_v - state[BUNCHES:]) / TAU_S]
        )

    times_s = np.arange(0, 3600 * capacity_ah / -current_a, 4 / c_rate)[1:]
    full = np.repeat([1.0, 0.0], BUNCHES)
    states = solve_ivp(rates, (0, times_s[-1]), full, t_eval=times_s, rtol=1e-7, atol=1e-9).y.T
    rest = [[time_s, 0, OCV_V[-1], start_c] for time_s in range(0, 61, 10)]
    load = [
        [60 + time_s, current_a, circuit(time_s, state)[0], celsius(time_s)]
        for time_s, state in zip(times_s, states, strict=True)
    ]
    rows = np.array(rest + load)
    rows[:, 2] += NOISE.normal(0, 2e-4, len(rows))
    return rows[rows[:, 2] >= LIMIT_V]


def main() -> None:
    tests = {f"cycle_{cycles:04}": (cycles, 2.0, 15.0) for cycles in CYCLES}
    tests |= {"new_1C_25degC": (0, 1.0, 25.0), "new_1C_40degC": (0, 1.0, 40.0)}
    FOLDER.mkdir(exist_ok=True)
    for name, test in tests.items():
        rows = discharge(*test)
        np.savetxt(FOLDER / f"{name}.csv", rows, "%g,%g,%.5f,%.2f", header=HEADER, comments="")
    answers = {
        f"cycle_{cycles:04}.csv": {"capacity_ah": capacity_ah, "r_hf_ohm": r_hf_ohm.tolist()}
        for cycles in CYCLES
        for capacity_ah, r_hf_ohm in [cell_after(cycles)]
    }
    for name, content in (("tables", tables()), ("answers", answers)):
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
