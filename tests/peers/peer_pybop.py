"""Fit a two-RC Thevenin model to each pulse with PyBOP.

Each fit starts from the pulse's own resistance and searches logarithms with exact gradients. SLSQP
was both faster and closer here than L-BFGS-B, and far closer than SLSQP without gradients.
"""

import numpy as np
import pybamm
import pybop
from common import Json, serve, timed
from pybamm_cell import thevenin_values

NAMES = ["R0 [Ohm]", "R1 [Ohm]", "Tau1 [s]", "R2 [Ohm]", "Tau2 [s]"]


def fit_pulse(model: pybamm.BaseModel, pulse: Json) -> Json:
    seconds, amps, volts = (np.array(pulse[key]) for key in ("time_s", "current_a", "voltage_v"))
    ohm = np.ptp(volts) / abs(amps).max()
    starts = [0.5 * ohm, 0.3 * ohm, 1.0, 0.5 * ohm, 30.0]
    bounds = [
        (ohm / 100, ohm * 2),
        (ohm / 100, ohm * 2),
        (0.05, 5),
        (ohm / 100, ohm * 20),
        (5, 500),
    ]
    values = thevenin_values(pulse["capacity_ah"], 0.5)
    values["Open-circuit voltage [V]"] = lambda soc: volts[0] + pulse["ocv_slope_v"] * (soc - 0.5)
    for name, start, limits in zip(NAMES, starts, bounds, strict=True):
        scale = pybop.LogTransformation()
        values[name] = pybop.Parameter(initial_value=start, bounds=limits, transformation=scale)
    for k in (1, 2):
        values[f"C{k} [F]"] = pybamm.Parameter(f"Tau{k} [s]") / pybamm.Parameter(f"R{k} [Ohm]")
    data = pybop.Dataset({"Time [s]": seconds, "Current [A]": -amps, "Voltage [V]": volts})
    simulator = pybop.pybamm.Simulator(model, values, protocol=data)
    problem = pybop.Problem(simulator, pybop.RootMeanSquaredError(data))
    options = pybop.SciPyMinimizeOptions(method="SLSQP", tol=1e-4, maxiter=100)
    result = pybop.SciPyMinimize(problem, options).run()
    found = [float(result.best_inputs[name]) for name in NAMES]
    return {"parameters": found, "rms_v": float(result.best_cost)}


def run(job: Json) -> Json:
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    seconds, fits = timed(lambda: [fit_pulse(model, pulse) for pulse in job["pulses"]])
    return {"seconds": seconds, "fits": fits}


if __name__ == "__main__":
    serve(run)
