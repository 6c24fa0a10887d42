"""`cellfit fit` beside PyBOP on each pulse plus impedance.py on each spectrum; and at ten times."""

import functools
from pathlib import Path

import numpy as np
from campaign import Campaign
from common import Array, Json, rms
from workbench import (
    COUNTER,
    CURRENT,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Workbench,
    columns,
    show,
    table_file,
)

LONGEST_PULSE_S = 60
RELAXATION_S = 60
# The relative noise on a repeat: about 0.4 mV.
NOISE = 1e-4
SOC_GRID = np.linspace(0, 1, 41)


def cut_pulses(record: dict[str, Array], ambient_c: float, capacity_ah: float) -> list[Json]:
    """Each short load after a rest, with a minute of its relaxation. The record starts full."""
    distinct = np.r_[True, np.diff(record[TIME]) > 0]
    seconds, amps, volts = (record[name][distinct] for name in (TIME, CURRENT, VOLTAGE))
    integral = np.cumsum(amps * np.diff(seconds, prepend=seconds[0])) / 3600
    charge_ah = record[COUNTER][distinct] if COUNTER in record else integral
    soc = 1 + (charge_ah - charge_ah[0]) / capacity_ah
    loaded = abs(amps) > capacity_ah / 50
    rests = np.flatnonzero(~loaded[:-1] & loaded[1:])
    pulses = []
    for first, limit in zip(rests, [*rests[1:], len(seconds) - 1], strict=True):
        last = first + np.count_nonzero(loaded[first : limit + 1])
        if 1 <= seconds[last] - seconds[first + 1] <= LONGEST_PULSE_S:
            end = np.searchsorted(seconds, seconds[last] + RELAXATION_S)
            rows = slice(first, min(end, limit + 1))
            pulse = {"time_s": seconds[rows] - seconds[first], "current_a": amps[rows]}
            pulse |= {"voltage_v": volts[rows], "soc": soc[first], "ambient_c": ambient_c}
            pulses.append(pulse | {"level_a": amps[last], "capacity_ah": capacity_ah})
    return pulses


def rested_ocv(pulses: list[Json]) -> Array:
    """The voltages before the pulses nearest to 25 degC, on SOC_GRID and never falling."""
    mildest = min((pulse["ambient_c"] for pulse in pulses), key=lambda celsius: abs(celsius - 25))
    rests = sorted((p["soc"], p["voltage_v"][0]) for p in pulses if p["ambient_c"] == mildest)
    return np.maximum.accumulate(np.interp(SOC_GRID, *np.array(rests).T))


def usual_tables(cell: Json, ocv_v: Array, pulses: list[Json], fits: list[Json]) -> Json:
    """Tables over SOC, temperature and current through the pulses' own parameters."""
    capacity_ah = pulses[0]["capacity_ah"]
    soc, celsius = (np.array([pulse[key] for pulse in pulses]) for key in ("soc", "ambient_c"))
    amps = np.round([pulse["level_a"] / capacity_ah for pulse in pulses], 1) * capacity_ah
    logs = np.log([fit["parameters"] for fit in fits])

    def over_soc(node_c: float, node_a: float) -> list[Array]:
        distance = np.where(celsius == node_c, abs(amps - node_a), np.inf)
        rows = np.flatnonzero(distance == distance.min())
        rows = rows[np.argsort(soc[rows])]
        return [np.exp(np.interp(SOC_GRID, soc[rows], column)) for column in logs[rows].T]

    axes = {"soc": SOC_GRID, "temperature_c": np.unique(celsius), "current_a": np.unique(amps)}
    grid = np.array([[over_soc(c, a) for a in axes["current_a"]] for c in axes["temperature_c"]])
    circuit: list[Json | float] = [axes | {"values": v} for v in grid.transpose(2, 3, 0, 1)]
    ocv = {"soc": SOC_GRID, "values": ocv_v}
    return table_file(cell | {"capacity_ah": capacity_ah}, ocv, circuit)


def unseen_errors(bench: Workbench, campaign: Campaign, table_files: list[Path]) -> list[str]:
    """For each table file, the mean RMS error of the validation files at each set point."""
    errors: list[dict[float, list[float]]] = [{} for _ in table_files]
    for ambient_c, path in campaign.files("validation"):
        record = bench.read(path)
        record.setdefault(TEMPERATURE, np.full(len(record[TIME]), ambient_c))
        first = max(int(np.argmax(abs(record[CURRENT]) > 0.02)) - 1, 0)
        profile = bench.csv("cycle", {k: record[k][first:] for k in (TIME, CURRENT, TEMPERATURE)})
        for tables, own in zip(table_files, errors, strict=True):
            result = bench.folder / "simulated.csv"
            bench.cellfit("simulate", tables, profile, "--soc", 1, "-o", result)
            error_v = rms(columns(result)[VOLTAGE] - record[VOLTAGE][first:])
            own.setdefault(ambient_c, []).append(1e3 * error_v)
    return [", ".join(f"{np.mean(mv):.1f} at {c:g} °C" for c, mv in own.items()) for own in errors]


def spread_subset(items: list[Json], count: int | None) -> list[Json]:
    return [
        items[k]
        for k in np.unique(np.linspace(0, len(items) - 1, count or len(items)).round().astype(int))
    ]


def read_spectra(bench: Workbench, campaign: Campaign) -> list[Json]:
    """The spectra with enough points for a circuit of ten parameters."""
    names = {
        "frequency_hz": "Frequency / Hz",
        "real_ohm": "Real Impedance / ohm",
        "imag_ohm": "Imaginary Impedance / ohm",
    }
    records = [bench.read(path) for _, path in campaign.files("eis")]
    spectra = [{key: record[name] for key, name in names.items()} for record in records]
    return [spectrum for spectrum in spectra if len(spectrum["frequency_hz"]) >= 20]


def compare(bench: Workbench, campaign: Campaign, subset: int | None) -> None:
    out = bench.folder / "fit"
    manifest = campaign.write_fitted(bench.folder / "campaign", lambda path, _: path)
    runs = [bench.cellfit("fit", manifest, "-o", out) for _ in range(3)]
    ours = sorted(runs, key=lambda usage: usage.wall_s)[1]

    capacity_ah = campaign.cell["nominal_capacity_ah"]
    records = [(bench.read(path), ambient_c) for ambient_c, path in campaign.files("pulse")]
    all_pulses = [pulse for record in records for pulse in cut_pulses(*record, capacity_ah)]
    ocv_v = rested_ocv(all_pulses)
    for pulse in all_pulses:
        pulse["ocv_slope_v"] = np.interp(pulse["soc"], SOC_GRID, np.gradient(ocv_v, SOC_GRID))
    pulses = spread_subset(all_pulses, subset)
    pybop, result = bench.peer("pybop", {"pulses": pulses})
    theirs = bench.json("pybop", usual_tables(campaign.cell, ocv_v, pulses, result["fits"]))
    pulse_mv = 1e3 * np.median([fit["rms_v"] for fit in result["fits"]])

    all_spectra = read_spectra(bench, campaign)
    spectra = spread_subset(all_spectra, subset) if all_spectra else []
    impedance, result = bench.peer("impedance", {"spectra": spectra})
    residual = f"(median residual {100 * np.median(result['residuals']):.2f} %)" if spectra else ""

    our_errors, their_errors = unseen_errors(bench, campaign, [out / "tables.json", theirs])
    pulse_count, spectrum_count = (
        f"{len(some)} of {len(every)}"
        for some, every in [(pulses, all_pulses), (spectra, all_spectra)]
    )
    rows = [
        ("`cellfit fit`, with reading and report", ours, our_errors),
        ("PyBOP plus impedance.py", pybop.then(impedance), their_errors),
        (f"PyBOP, {pulse_count} pulses", pybop, f"(median {pulse_mv:.1f} on its own pulses)"),
        (f"impedance.py, {spectrum_count} spectra", impedance, residual),
    ]
    show(f"A whole campaign: {campaign.cell['name']}", "RMS error on unseen cycles / mV", rows)


def scale(bench: Workbench, campaign: Campaign) -> None:
    random, read = np.random.default_rng(0), functools.cache(bench.read)

    def repeat(path: Path, target: Path) -> Path:
        """The file as CSV, with noise of its own."""
        record = dict(read(path))
        for name in record.keys() & {VOLTAGE, "Real Impedance / ohm", "Imaginary Impedance / ohm"}:
            noise = NOISE * random.normal(size=len(record[name]))
            record[name] = np.round(record[name] * (1 + noise), 7)
        return bench.csv(str(target), record)

    usages, table_files = [], []
    for repeats in (1, 10):
        folder = bench.folder / f"{repeats} times"
        manifest = campaign.write_fitted(folder, repeat, repeats)
        usages.append(bench.cellfit("fit", manifest, "-o", folder))
        table_files.append(folder / "tables.json")
    names = ["the campaign", "ten repeats of every test"]
    rows = list(zip(names, usages, unseen_errors(bench, campaign, table_files), strict=True))
    show(f"Ten times the data: {campaign.cell['name']}", "RMS error on unseen cycles / mV", rows)
