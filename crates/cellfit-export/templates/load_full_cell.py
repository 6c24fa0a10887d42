"""Loads the cell into PyBaMM with everything that the stock Thevenin model lacks.

It adds states for the surface SOC, the hysteresis and the core's temperature, and lets the OCV and
the usable capacity follow the temperature. The tables are those of full-tables.json, unchanged.

from load_full_cell import load

model, parameters = load(soc=0.9, temperature_c=10)
"""

import json
from pathlib import Path
from typing import Any

import load_cell
import numpy as np
import pybamm

HERE = Path(__file__).resolve().parent
AXES = ("soc", "temperature_c", "current_a")


def load(
    soc: float | None = None, temperature_c: float = 25.0, self_heating: bool = False
) -> tuple[Any, Any]:
    """The model and its parameter values; the arguments are those of `load_cell.load`."""
    tables = json.loads((HERE / "full-tables.json").read_text(encoding="utf-8"))
    branches = [tables["surface"], *tables["diffusion"]]
    options = {"number of rc elements": len(branches)}
    model = pybamm.equivalent_circuit.Thevenin(options=options)
    open_circuit, surface = _add_states(model, tables)

    # The functions ignore PyBaMM's arguments, since they are read at the added states.
    def function(expression: Any) -> Any:
        return lambda *_: expression

    entries = {"Open-circuit voltage [V]": function(open_circuit)}
    series, end = _read(tables["r_s_ohm"], surface), load_cell.table("r_end")
    entries["R0 [Ohm]"] = lambda *at: series + end(*at)
    for k, branch in enumerate(branches, start=1):
        r_ohm = pybamm.maximum(_read(branch["r_ohm"], surface), 1e-9)
        entries[f"R{k} [Ohm]"] = function(r_ohm)
        entries[f"C{k} [F]"] = function(_read(branch["tau_s"], surface) / r_ohm)
        entries[f"Element-{k} initial overpotential [V]"] = 0.0

    _, parameters = load_cell.load(soc, temperature_c, self_heating)
    # The core has its own state here, so PyBaMM's cell temperature is the surface's.
    entries["Cell thermal mass [J/K]"] = entries["Jig thermal mass [J/K]"] = 1e12
    if self_heating:
        thermal = tables["thermal"]
        entries["Cell thermal mass [J/K]"] = thermal["c_th_j_per_k"]
        entries["Cell-jig heat transfer coefficient [W/K]"] = 1 / thermal["r_th_k_per_w"]
    parameters.update(entries)
    return model, parameters


def _add_states(model: Any, tables: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The open-circuit voltage with hysteresis, and the point at which tables are read."""
    soc, current = model.variables["SoC"], -model.variables["Current [A]"]
    temperature = model.variables["Cell temperature [degC]"]

    def state(name: str, start: Any = 0.0) -> Any:
        variable = model.variables[name] = pybamm.Variable(name)
        model.initial_conditions[variable] = pybamm.Scalar(1) * start
        return variable

    if core := tables.get("core_heating"):
        rise = state("Core temperature rise [K]")
        temperature = temperature + rise
    if usable := tables.get("usable_capacity"):
        soc = 1 - (1 - soc) / _read(usable["share"], [soc, temperature, current])
    mean = [soc, temperature, current]
    if core:
        at_rest = _read(tables["ocv_v"], mean)
        work = pybamm.maximum(current * (model.variables["Voltage [V]"] - at_rest), 0)
        model.rhs[rise] = (core["r_k_per_w"] * work - rise) / core["tau_s"]
    for k, mode in enumerate(tables.get("surface_soc", {}).get("modes", []), start=1):
        offset = state(f"Surface SoC mode {k}")
        target = _read(mode["soc_per_a"], mean) * current
        model.rhs[offset] = (target - offset) / _read(mode["tau_s"], mean)
        soc = soc + offset
    surface = [soc, temperature, current]
    open_circuit = _read(tables["ocv_v"], surface)
    if hysteresis := tables.get("hysteresis"):
        side = state("Hysteresis state", 2 * model.param.initial_soc - 1)
        rate = hysteresis["rate"] / (3600 * model.param.cell_capacity)
        model.rhs[side] = rate * (current - abs(current) * side)
        open_circuit = open_circuit + _read(hysteresis["magnitude_v"], surface) * side
    return open_circuit, surface


def _read(table: Any, point: list[Any]) -> Any:
    """A table at a point, holding its edge values."""
    if not isinstance(table, dict):
        return pybamm.Scalar(table)
    used = [(table[key], point[k]) for k, key in enumerate(AXES) if len(table.get(key, [])) > 1]
    values = np.squeeze(np.array(table["values"], dtype=float))
    if not used:
        return pybamm.Scalar(float(values))
    held = [pybamm.maximum(pybamm.minimum(at, axis[-1]), axis[0]) for axis, at in used]
    return pybamm.Interpolant([np.array(axis) for axis, _ in used], values, held)
