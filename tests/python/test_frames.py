"""Data in memory are recognised and checked as files are."""

import cellfit
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import CELL, DEMO, TOP

DISCHARGE = DEMO / "discharge_1C.csv"
TIME, CURRENT, VOLTAGE = CORE = ["Test Time / s", "Current / A", "Voltage / V"]


@pytest.mark.parametrize(
    "held",
    [
        lambda frame: frame,
        lambda frame: frame.set_index(frame.columns[0]),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(str),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.to_dict("list"),
        lambda frame: pl.DataFrame(frame.to_dict("list")),
        lambda frame: pl.LazyFrame(frame.to_dict("list")),
    ],
)
def test_any_kind_of_frame_reads_as_its_file(held):
    pd.testing.assert_frame_equal(
        cellfit.read(held(pd.read_csv(DISCHARGE))), cellfit.read(DISCHARGE), check_exact=True
    )


@pytest.mark.parametrize("start", [None, "2024-03-31 00:30", "2024-03-31 01:30+01:00"])
def test_an_index_of_times_is_the_time(start):
    right = cellfit.read(DISCHARGE)
    times = pd.to_timedelta(right[TIME].to_numpy(), unit="s")
    frame = right[[CURRENT, VOLTAGE]].set_index(
        times if start is None else pd.Timestamp(start) + times
    )
    np.testing.assert_allclose(cellfit.read(frame)[TIME], right[TIME], atol=1e-5)


def test_units_and_sign_are_found_and_the_flip_is_told():
    right = cellfit.read(DISCHARGE)
    odd = {"t (min)": right[TIME] / 60, "I (mA)": -1e3 * right[CURRENT], "U (V)": right[VOLTAGE]}
    with pytest.warns(cellfit.CellfitWarning, match="mine: .*sign") as caught:
        found = cellfit.read(cellfit.Named("mine", odd))
    np.testing.assert_allclose(found[CORE], right[CORE])
    assert caught[0].filename == __file__


def test_a_frame_with_pyprobes_columns_goes_in_as_it_is():
    right = cellfit.read(DISCHARGE)
    time_s, current_a = right[TIME].to_numpy(), right[CURRENT].to_numpy()
    frame = pl.DataFrame(
        {
            "Date": np.datetime64("2024-01-01") + (1e6 * time_s).astype("timedelta64[us]"),
            "Time [s]": time_s,
            "Step": (current_a != 0).astype(int),
            "Event": (current_a != 0).astype(int),
            "Current [A]": current_a,
            "Voltage [V]": right[VOLTAGE].to_numpy(),
            "Capacity [Ah]": np.cumsum(current_a * np.diff(time_s, prepend=0)) / 3600,
            "Temperature [C]": right["Surface Temperature / degC"].to_numpy(),
        }
    )
    pd.testing.assert_frame_equal(cellfit.read(frame)[list(right)], right)


def test_complex_impedances_are_a_spectrum():
    hertz = np.logspace(3, -1, 30)
    ohm = 0.02 + 0.01 / (1 + 2j * np.pi * hertz * 0.05)
    spectra = cellfit.eis({"Frequency (Hz)": hertz, "Z": ohm}, circuit="R0-p(R1,C1)")["spectra"]
    np.testing.assert_allclose(spectra[["R0", "R1", "C1"]].iloc[0], [0.02, 0.01, 5], rtol=1e-4)


def test_a_campaign_of_frames_gives_the_tables_of_its_files():
    def fit(pulses, drive):
        tests = [
            {"kind": "pulse", "files": [pulses], "ambient_c": np.float64(25), "initial_soc": None},
            {"kind": "validation", "files": drive},
        ]
        return cellfit.fit({"cell": CELL, "test": tests}, plain=True)

    paths = DEMO / "pulses.csv", DEMO / "drive_cycle.csv"
    files, frames = (
        fit(*paths),
        fit(pd.read_csv(paths[0]), cellfit.Named("drive", pd.read_csv(paths[1]))),
    )
    for name in files.tables:
        np.testing.assert_array_equal(frames.tables[name], files.tables[name])
    assert frames.summary["validation"] == [files.summary["validation"][0] | {"file": "drive"}]


def test_a_pack_of_equal_cells_in_memory_is_a_scaled_cell(tables):
    time_s = np.arange(60.0)
    cell = tables.simulate({"time_s": time_s, "current_a": np.full(60, -2.0)}, soc=0.8)
    design = {"tables": tables, "series": 3, "parallel": 2, "cells": {"soc": np.full((3, 2), 0.8)}}
    pack = cellfit.pack(design, {"time_s": time_s, "current_a": np.full(60, -4.0)})
    np.testing.assert_allclose(pack["pack"][VOLTAGE], 3 * cell[VOLTAGE], atol=1e-3)
    assert pack["cells"]["series"].dtype == int and len(pack["cells"]) == 6 * 60


def test_a_pattern_names_files_in_counting_order():
    ageing = TOP / "data/ageing"
    life = cellfit.track(ageing / "tables.json", ageing / "cycle_?[04]00.csv", bunches=3)
    assert list(life["track"]["file"]) == [f"cycle_{cycle:04}.csv" for cycle in (0, 400, 2000)]
    assert life.tables(3).cell["capacity_ah"] < life.tables(1).cell["capacity_ah"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"time": [0, 1], "current": [1]}, "one length"),
        ({"time": [0, 1], "current": [[1, 2], [3, 4]]}, "shape"),
        ({"time": [0, 1, 2], "voltage": [4, 4, 4]}, "frame 1: found no current column"),
        ({"time": [], "current": [], "voltage": []}, "frame 1"),
        ({}, "frame 1"),
    ],
)
def test_a_bad_frame_is_named(data, message):
    with pytest.raises(cellfit.InputError, match=message):
        cellfit.read(data)


def test_a_fault_in_a_dict_is_placed_and_the_nearest_key_offered():
    manifest = {"cell": CELL, "test": [{"kind": "pulse", "files": DISCHARGE, "ambient": 25}]}
    with pytest.raises(cellfit.InputError, match="at `ambient = 25`.*did you mean `ambient_c`"):
        cellfit.fit(manifest)
