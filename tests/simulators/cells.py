"""Invented cells whose axes differ in length and are passed on every side by the test profile."""

import json
from pathlib import Path

import numpy as np

FITS = sorted(Path(__file__).resolve().parents[2].glob("fits/*/tables.json"))

SOC = [0.2, 0.35, 0.5, 0.7, 0.8]
TEMPERATURE = [5.0, 25.0, 40.0]
CURRENT = [-4.0, -1.0, 0.5, 3.0]

# Every comment and string mark of the languages that cellfit writes.
NAME = '=A1 """ \'\'\' */ --> <a b="&"/> \\\n%{ #1 ??/\r!eval ]]> é'


def table(value, **axes):
    grids = np.meshgrid(*axes.values(), indexing="ij")
    return {**axes, "values": value(*grids).tolist()}


def resistance(scale, over_current):
    def value(z, t, i=0.0):
        return scale * (1.6 - z**2) * np.exp((25 - t) / 35) / (1 + 0.03 * (i - 1) ** 2)

    if over_current:
        return table(value, soc=SOC, temperature_c=TEMPERATURE, current_a=CURRENT)
    return table(value, soc=SOC, temperature_c=TEMPERATURE)


def ocv(z, t=25.0):
    return 3.45 + 0.65 * z - 0.3 * np.exp(-9 * z) + 4e-4 * (t - 25) * (0.4 - z)


def plain(over_current=True):
    """What PyBaMM holds whole; and thevenin too, without the current axis."""
    return {
        "format": "cellfit-tables",
        "version": 1,
        "cell": {
            "name": NAME,
            "nominal_capacity_ah": 2.0,
            "capacity_ah": 1.9,
            "nominal_voltage_v": 3.6,
            "voltage_min_v": 2.0,
            "voltage_max_v": 4.8,
        },
        "ocv_v": table(ocv, soc=[0.18, 0.25, 0.4, 0.55, 0.6, 0.75, 0.85]),
        "r_s_ohm": {"soc": [0.5], "temperature_c": [0, 30], "values": [[0.03, 0.02]]},
        "surface": {"r_ohm": resistance(0.012, over_current), "tau_s": 0.5},
        "diffusion": [
            {
                "r_ohm": resistance(0.008, over_current),
                "tau_s": table(
                    lambda z, t: 30 + 20 * z - 0.4 * t,
                    soc=[0.3, 0.6],
                    temperature_c=[10.0, 20.0, 35.0],
                ),
            },
            {"r_ohm": {"soc": [0.3, 0.6], "values": [0.015, 0.0]}, "tau_s": 200},
            {"r_ohm": 0, "tau_s": 1000},
        ],
    }


def mode(gain, tau):
    return {
        "soc_per_a": table(lambda t: gain / (t + 20), temperature_c=TEMPERATURE),
        "tau_s": table(lambda t: tau / (t + 20), temperature_c=TEMPERATURE),
    }


def full():
    """Every section of the table file that has a part in a simulation."""
    tables = plain()
    soc = np.linspace(0, 1, 21).tolist()
    tables["ocv_v"] = table(ocv, soc=soc, temperature_c=[0.0, 25.0, 45.0])
    tables["diffusion"][1]["r_ohm"]["values"][1] = 0.004
    tables["surface_soc"] = {"modes": [mode(0.3, 9000), mode(0.1, 1000)]}
    share = table(lambda t: 0.93 + 0.002 * t, temperature_c=TEMPERATURE)
    tables["usable_capacity"] = {"share": share}
    tables["core_heating"] = {"r_k_per_w": 3.0, "tau_s": 25.0}
    magnitude = table(lambda z: 0.02 - 0.012 * z, soc=[0.0, 1.0])
    tables["hysteresis"] = {"magnitude_v": magnitude, "rate": 25.0}
    entropic = table(lambda z: 4e-4 * (0.4 - z), soc=[0.0, 1.0])
    tables["thermal"] = {
        "r_th_k_per_w": 9.0,
        "c_th_j_per_k": 45.0,
        "entropic_v_per_k": entropic,
    }
    return tables


def minimal():
    """Nothing but numbers."""
    circuit = {"surface": {"r_ohm": 0.01, "tau_s": 5}, "diffusion": []}
    return plain() | {"ocv_v": 3.7, "r_s_ohm": 0.02} | circuit


def drawn(seed):
    """`full`, with every value of a table moved at random by up to a fifth; the OCV's by less."""
    random = np.random.default_rng(seed)

    def shake(node, spread):
        if isinstance(node, list):
            return [shake(part, spread) for part in node]
        if not isinstance(node, dict):
            return node
        if "values" in node:
            factors = 1 + random.uniform(-spread, spread, np.shape(node["values"]))
            return node | {"values": (factors * node["values"]).tolist()}
        return {key: shake(part, 0.002 if key == "ocv_v" else spread) for key, part in node.items()}

    tables = shake(full(), 0.2)
    tables["core_heating"] = {"r_k_per_w": random.uniform(1, 5), "tau_s": random.uniform(10, 90)}
    tables["hysteresis"]["rate"] = random.uniform(5, 80)
    return tables


def fitted(path):
    """One of `FITS`."""
    return json.loads(path.read_text())
