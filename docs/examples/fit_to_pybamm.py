"""From the demo's lab files, through a fit, to a simulation in PyBaMM.

Needs `pip install ".[pybamm]"`. It writes to the folder `demo` below the working folder. The demo's
data are simulated.
"""

import cellfit
import numpy as np
import pybamm

cellfit.demo("demo")
fit = cellfit.fit("demo/cell.toml")
fit.write("demo/out")  # tables.json, summary.json, report.html, ...
print(fit)

tables = fit.tables
print(f"Series resistance at half charge and 5 °C: {1e3 * tables['r_s_ohm'](0.5, 5):.1f} mΩ")

# The same load in PyBaMM and in cellfit.
model, parameters = tables.to_pybamm(soc=0.9, temperature=5)
experiment = pybamm.Experiment(
    ["Discharge at 1C for 20 minutes", "Rest for 10 minutes", "Charge at C/2 for 10 minutes"],
    period="1 second",
)
solution = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve()
ours = tables.simulate(solution, soc=0.9, temperature=5)

apart_v = ours["Voltage / V"] - solution["Voltage [V]"].entries
print(f"PyBaMM and cellfit differ by {1e3 * np.sqrt(np.mean(apart_v**2)):.3f} mV RMS")
