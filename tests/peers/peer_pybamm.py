"""Simulate a two-RC cell with PyBaMM's Thevenin model. Only the solve of a built model is timed."""

from collections.abc import Callable

import numpy as np
import pybamm
from common import Json, serve, timed
from pybamm_cell import thevenin_values


def run(job: Json) -> Json:
    seconds, amps = np.array(job["time_s"]), -np.array(job["current_a"])

    def over_soc(key: str) -> Callable[..., pybamm.Symbol]:
        nodes, table = np.array(job["soc"]), np.array(job[key])
        return lambda *arguments: pybamm.Interpolant(nodes, table, arguments[-1])

    def capacitance(k: int) -> Callable[..., pybamm.Symbol]:
        return lambda *arguments: job[f"tau{k}_s"] / over_soc(f"r{k}_ohm")(*arguments)

    values = thevenin_values(job["capacity_ah"], job["initial_soc"])
    values.update({f"R{k} [Ohm]": over_soc(f"r{k}_ohm") for k in (0, 1, 2)})
    values.update({f"C{k} [F]": capacitance(k) for k in (1, 2)})
    values["Open-circuit voltage [V]"] = over_soc("ocv_v")
    values["Current function [A]"] = pybamm.Interpolant(seconds, amps, pybamm.t)
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    solver = pybamm.IDAKLUSolver(output_variables=["Voltage [V]"])
    simulation = pybamm.Simulation(model, parameter_values=values, solver=solver)
    # The solver must stop only where the current bends.
    bends = seconds[np.r_[True, np.diff(amps, 2) != 0, True]]
    best_s, solution = timed(lambda: simulation.solve(bends, t_interp=seconds), repeats=3)
    return {"seconds": best_s, "voltage_v": solution["Voltage [V]"](seconds)}


if __name__ == "__main__":
    serve(run)
