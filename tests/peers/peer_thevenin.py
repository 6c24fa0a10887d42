"""Simulate a two-RC cell with NREL's thevenin. Only the run of a built model is timed."""

from collections.abc import Callable
from typing import Any

import numpy as np
import thevenin
from common import Json, serve, timed


def run(job: Json) -> Json:
    seconds, amps = np.array(job["time_s"]), -np.array(job["current_a"])

    def over_soc(key: str) -> Callable[..., Any]:
        nodes, table = np.array(job["soc"]), np.array(job[key])
        return lambda soc, _kelvin=None: np.interp(soc, nodes, table)

    def capacitance(k: int) -> Callable[..., Any]:
        resistance, tau_s = over_soc(f"r{k}_ohm"), job[f"tau{k}_s"]
        return lambda soc, _kelvin: tau_s / resistance(soc)

    cell = {"num_RC_pairs": 2, "soc0": job["initial_soc"], "capacity": job["capacity_ah"], "ce": 1}
    cell |= {"gamma": 0, "M_hyst": lambda _soc: 0.0, "ocv": over_soc("ocv_v")}
    cell |= {"isothermal": True, "T_inf": 298.15, "mass": 1, "Cp": 1, "h_therm": 1, "A_therm": 1}
    cell |= {f"R{k}": over_soc(f"r{k}_ohm") for k in (0, 1, 2)}
    cell |= {f"C{k}": capacitance(k) for k in (1, 2)}
    simulation = thevenin.Simulation(cell)
    # A longer step could pass over a change of current unseen.
    experiment = thevenin.Experiment(max_step=float(np.diff(seconds).min()))
    experiment.add_step("current_A", lambda time_s: np.interp(time_s, seconds, amps), seconds)
    run_s, solution = timed(lambda: simulation.run(experiment))
    return {"seconds": run_s, "voltage_v": solution.vars["voltage_V"]}


if __name__ == "__main__":
    serve(run)
