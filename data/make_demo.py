"""Simulate the demo campaign in data/demo with PyBaMM's Doyle-Fuller-Newman model.

The cell is PyBaMM's "OKane2022" parameter set (a 5 A.h 21700 cell) without ageing, with a double
layer, a contact resistance and a lumped temperature. Seeded noise stands in for the instruments.

    python data/make_demo.py
"""

import os
from collections.abc import Callable
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm
from numpy.typing import NDArray

Array = NDArray[np.float64]

FOLDER = Path(__file__).parent / "demo"
ONE_C_A = 5.0
AMBIENTS_C = (5, 25, 45)
KELVIN = 273.15
SERIES_HEADER = "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC"
SPECTRUM_HEADER = "Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm,Voltage / V"
OPTIONS = {"surface form": "differential", "contact resistance": "true"}
MESH = {"x_n": 8, "x_s": 4, "x_p": 8, "r_n": 20, "r_p": 20}
NOISE = np.random.default_rng(1)


def parameters(ambient_c: float) -> pybamm.ParameterValues:
    values = pybamm.ParameterValues("OKane2022")
    values.update(
        {
            "Contact resistance [Ohm]": 0.006,
            "Total heat transfer coefficient [W.m-2.K-1]": 40.0,
            "Ambient temperature [K]": ambient_c + KELVIN,
            "Initial temperature [K]": ambient_c + KELVIN,
            "Upper voltage cut-off [V]": 4.25,
        }
    )
    return values


class Bench:
    """A full cell in a climate chamber, and the cycler's log."""

    def __init__(self, simulation: pybamm.Simulation) -> None:
        self.simulation = simulation
        self.state: pybamm.Solution | None = None
        self.rows: list[Array] = []
        self.empty = False

    def hold(self, c_rate: float, times_s: Array) -> None:
        """Apply a current until the last of the logged times, or until the cell is empty."""
        if self.empty and c_rate != 0:
            return
        step = self.simulation.solver.step(
            self.state,
            self.simulation.built_model,
            times_s[-1],
            inputs={"Current function [A]": -c_rate * ONE_C_A},
            t_interp=np.r_[0, times_s],
            save=False,
        )
        self.empty |= step.termination != "final time"
        self.state = step.last_state
        self.state.termination = "final time"
        volts = step["Voltage [V]"].entries
        celsius = step["Volume-averaged cell temperature [C]"].entries
        rows = np.c_[step.t, np.full(len(volts), c_rate * ONE_C_A), volts, celsius]
        self.rows.append(rows[1:] if self.rows else rows)

    def save(self, path: Path) -> None:
        rows = np.vstack(self.rows)
        rows[:, 2:] += NOISE.normal(size=(len(rows), 2)) * [3e-4, 0.02]
        np.savetxt(path, rows, "%.1f,%g,%.4f,%.2f", header=SERIES_HEADER, comments="")


def every(step_s: float, duration_s: float) -> Array:
    return np.arange(1, round(duration_s / step_s) + 1, dtype=np.float64) * step_s


def thinning(duration_s: float, count: int) -> Array:
    """Times that are dense after a change of current, on the logger's 0.1 s clock."""
    return np.unique(np.geomspace(0.1, duration_s, count).round(1))


def pulse_test(bench: Bench) -> None:
    """Pulses of 10 s in both directions, then a step of a tenth of the capacity and a long rest."""
    for level in range(12):
        charges = (0.5, 1.0) if level > 2 else ()  # a fuller cell would pass 4.2 V
        for c_rate in (-0.5, -1.0, -2.0, *charges):
            bench.hold(c_rate, thinning(10, 24))
            bench.hold(0, thinning(300, 28))
            if bench.empty:
                return
        bench.hold(-0.5, thinning(720 if level < 8 else 480, 48))
        bench.hold(0, thinning(3600, 48))


def slow_test(bench: Bench) -> None:
    bench.hold(-0.05, every(60, 24 * 3600))
    bench.hold(0, every(60, 3600))


def discharge(c_rate: float) -> Callable[[Bench], None]:
    def run(bench: Bench) -> None:
        bench.hold(-c_rate, every(5, 4500 / c_rate))
        bench.hold(0, every(10, 1200))

    return run


def drive_cycle(bench: Bench) -> None:
    """Random acceleration, cruising, braking and standing, until 85 % of the charge is used."""
    road = np.random.default_rng(2)
    phases = [(-2.0, -1.0, 4, 15), (-0.9, -0.3, 15, 70), (0.2, 0.9, 3, 12), (0.0, 0.0, 3, 25)]
    used_ah = 0.0
    while used_ah < 0.85 * ONE_C_A and not bench.empty:
        for low, high, shortest_s, longest_s in phases:
            c_rate = round(road.uniform(low, high), 2)
            if used_ah < 0.25 * ONE_C_A:  # a nearly full cell takes no braking current
                c_rate = min(c_rate, 0.0)
            duration_s = int(road.integers(shortest_s, longest_s))
            bench.hold(c_rate, every(1, duration_s))
            used_ah -= c_rate * ONE_C_A * duration_s / 3600


def write_series(ambient_c: int, folder: Path) -> None:
    values = parameters(ambient_c)
    values.set_initial_state(1.0)
    values["Current function [A]"] = "[input]"
    model = pybamm.lithium_ion.DFN(OPTIONS | {"thermal": "lumped"})
    simulation = pybamm.Simulation(model, parameter_values=values, var_pts=MESH)
    simulation.build()
    tests = {"pulses": pulse_test, "discharge_1C": discharge(1), "drive_cycle": drive_cycle}
    if ambient_c == 25:
        tests |= {"discharge_2C": discharge(2), "slow_discharge": slow_test}
    for name, test in tests.items():
        bench = Bench(simulation)
        bench.hold(0, every(10, 60))
        test(bench)
        bench.save(folder / f"{name}.csv")


def write_spectra(ambient_c: int, folder: Path) -> None:
    frequency_hz = np.geomspace(5000, 0.005, 43)
    for percent in (20, 50, 80):
        values = parameters(ambient_c)
        values.set_initial_state(percent / 100)
        rest_v = sum(
            sign * open_circuit_v(values, side)
            for sign, side in ((1, "Positive"), (-1, "Negative"))
        )
        model = pybamm.lithium_ion.DFN(OPTIONS)
        solution = pybamm.EISSimulation(model, values, var_pts=MESH).solve(frequency_hz)
        noise = NOISE.normal(0, 1e-3, (len(frequency_hz), 2)) @ [1, 1j]
        ohm = solution.impedance * (1 + noise)
        rows = np.c_[frequency_hz, ohm.real, ohm.imag, np.full(len(ohm), rest_v)]
        path = folder / f"eis_soc{percent}.csv"
        np.savetxt(path, rows, "%.5g", ",", header=SPECTRUM_HEADER, comments="")


def open_circuit_v(values: pybamm.ParameterValues, side: str) -> float:
    """The initial potential of the positive or negative electrode."""
    electrode = f"{side.lower()} electrode [mol.m-3]"
    filled = values[f"Initial concentration in {electrode}"]
    share = pybamm.Scalar(filled / values[f"Maximum concentration in {electrode}"])
    return float(np.squeeze(values.evaluate(values[f"{side} electrode OCP [V]"](share))))


def main() -> None:
    for ambient_c in AMBIENTS_C:
        folder = FOLDER / f"{ambient_c}degC"
        folder.mkdir(parents=True, exist_ok=True)
        write_series(ambient_c, folder)
        write_spectra(ambient_c, folder)


if __name__ == "__main__":
    main()
