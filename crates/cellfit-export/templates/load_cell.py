"""Loads the cell into PyBaMM's Thevenin model. Positive current discharges it.

from load_cell import load

model, parameters = load(soc=0.9, temperature_c=10)
solution = pybamm.Simulation(model, parameter_values=parameters).solve([0, 1800])
"""

import json
from pathlib import Path
from typing import Any

import pybamm

HERE = Path(__file__).resolve().parent
SELF_HEATING = "Self-heating: "


def load(
    soc: float | None = None,
    temperature_c: float = 25.0,
    self_heating: bool = False,
    from_csv: bool = False,
) -> tuple[Any, Any]:
    """The model, with the right number of RC elements, and its parameter values.

    The cell's surface is held at `temperature_c`, or with `self_heating` the air is.
    `from_csv` reads tables/*.csv, for a PyBaMM that cannot read parameters.json.
    """
    entries = json.loads((HERE / "parameters.json").read_text(encoding="utf-8"))
    elements = sum(key.endswith("initial overpotential [V]") for key in entries)
    thermal = [key for key in entries if key.startswith(SELF_HEATING)]
    if self_heating and not thermal:
        raise ValueError("self_heating needs a table file that has a thermal model")
    for key in thermal:
        value = entries.pop(key)
        if self_heating:
            entries[key.removeprefix(SELF_HEATING)] = value
    if soc is not None:
        # PyBaMM refuses to start at exactly 0 or 1.
        entries["Initial SoC"] = abs(soc - 1e-9) if soc in (0, 1) else soc
    entries["Initial temperature [K]"] = temperature_c + 273.15
    entries["Ambient temperature [K]"] = temperature_c + 273.15
    if from_csv:
        parameters = pybamm.ParameterValues(entries | _csv_tables(elements, entries))
    else:
        parameters = pybamm.ParameterValues.from_json(entries)
    options = {"number of rc elements": elements}
    return pybamm.equivalent_circuit.Thevenin(options=options), parameters


def table(name: str, reader: Any = pybamm.parameters.process_3D_data_csv) -> Any:
    """One of tables/*.csv, as a function of PyBaMM's arguments."""
    _, (axes, values) = reader(f"{name}.csv", path=str(HERE / "tables"))
    return lambda *at: pybamm.Interpolant(axes, values, list(at), name)


def _csv_tables(elements: int, entries: dict[str, Any]) -> dict[str, Any]:
    def ratio(above: Any, below: Any) -> Any:
        return lambda *at: above(*at) / below(*at)

    ocv = table("ocv", pybamm.parameters.process_1D_data)
    series, end = table("r0"), table("r_end")
    tables = {"Open-circuit voltage [V]": ocv, "R0 [Ohm]": lambda *at: series(*at) + end(*at)}
    for k in range(1, elements + 1):
        tables[f"R{k} [Ohm]"] = table(f"r{k}")
        tables[f"C{k} [F]"] = ratio(table(f"tau{k}"), table(f"r{k}"))
    if entries["Entropic change [V/K]"] != 0:
        reader = pybamm.parameters.process_2D_data_csv
        tables["Entropic change [V/K]"] = table("dudt", reader)
    return tables
