"""Python and the command line give the same files, and take the same options."""

import re
import subprocess
import sys
from pathlib import Path

import cellfit
import pandas as pd
import pytest
from cellfit import options
from conftest import CELL, DEMO, TABLES, TOP, command, contents

AGEING = TOP / "data/ageing"
BASE, FIRST, LAST = (AGEING / name for name in ("tables.json", "cycle_0000.csv", "cycle_2000.csv"))
PACK, MISSION = (TOP / "fits/demo-vtol" / name for name in ("pack.toml", "mission.csv"))
DRIVE, SPECTRUM = DEMO / "drive_cycle.csv", DEMO / "eis_soc50.csv"
load = cellfit.Tables.load

JOBS = {
    "validate": (
        [TABLES, DRIVE, "--soc=0.9", "--model=tables"],
        lambda: load(TABLES).validate(DRIVE, soc=0.9, model="tables"),
    ),
    "eis": (
        [SPECTRUM, "--circuit=R0-p(R1,C1)", "--temperature=20"],
        lambda: cellfit.eis(SPECTRUM, circuit="R0-p(R1,C1)", temperature=20),
    ),
    "ird": (
        [BASE, FIRST, "--bunches=5", "--method=wd", "--validate", LAST],
        lambda: cellfit.ird(load(BASE), FIRST, bunches=5, method="wd", validate=LAST),
    ),
    "track": (
        [BASE, FIRST, LAST, "--bunches=5", "--reference=2"],
        lambda: cellfit.track(BASE, [FIRST, LAST], bunches=5, reference=2),
    ),
    "pack": (
        [PACK, MISSION, "--method=reduced", "--cells-every=100"],
        lambda: cellfit.pack(PACK, MISSION, method="reduced", cells_every=100),
    ),
    "limits": (
        [TABLES, "--soc=0.2,0.8", "--temperature=10", "--rate=1", "--max-current=20"],
        lambda: load(TABLES).limits(soc=[0.2, 0.8], temperature=10, rate=1, max_current=20),
    ),
    "compare": ([TABLES, BASE, "--soc=0.4"], lambda: cellfit.compare([TABLES, BASE], soc=0.4)),
    "export": ([BASE, "--to=c"], lambda: load(BASE).export("c")),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_job_writes_the_commands_folder(name):
    words, job = JOBS[name]
    printed = command(name, *words, "-o", "command")
    result = job()
    result.write("python")
    assert contents("python") == contents("command") != {}
    assert str(result) in printed
    for frame_name, frame in result.frames.items():
        written = pd.read_csv(f"command/{frame_name}.csv")
        assert list(frame) == list(written)
        numbers = frame.select_dtypes(float)
        pd.testing.assert_frame_equal(
            numbers, written[list(numbers)].astype(float), check_exact=True
        )


def test_a_fit_writes_the_commands_folder():
    cell = "\n".join(f"{key} = {value!r}" for key, value in CELL.items())
    test = f"kind = 'pulse'\nfiles = ['{DEMO / 'pulses.csv'}']\nambient_c = 25"
    Path("cell.toml").write_text(f"[cell]\n{cell}\n[[test]]\n{test}\n")
    command("fit", "cell.toml", "-o", "command", "--plain", "--diffusion-branches=1")
    fit = cellfit.fit("cell.toml", plain=True, diffusion_branches=1)
    fit.write("python")
    assert contents("python") == contents("command")
    fit.tables.save("saved.json")
    assert Path("saved.json").read_bytes() == Path("command/tables.json").read_bytes()
    assert fit.summary["cell"] == fit.tables.cell


def test_read_and_simulate_give_the_commands_numbers(tables):
    command("convert", DRIVE, "-o", "read.csv")
    command("simulate", TABLES, DRIVE, "-o", "simulated.csv", "--soc=0.9")
    for name, frame in (
        ("read", cellfit.read(DRIVE)),
        ("simulated", tables.simulate(DRIVE, soc=0.9)),
    ):
        written = pd.read_csv(f"{name}.csv", dtype=float)
        pd.testing.assert_frame_equal(frame, written, check_exact=True)


def test_a_protocol_gives_the_commands_numbers(tables):
    steps = ["Discharge at 1C for 2 minutes", "Hold at 3.7 V for 1 minute"]
    words = [f"--step={step}" for step in steps]
    command("simulate", TABLES, *words, "--repeat=2", "--soc=0.5", "-o", "steps.csv")
    frame = tables.simulate(step=steps, repeat=2, soc=0.5)
    pd.testing.assert_frame_equal(
        frame, pd.read_csv("steps.csv"), check_dtype=False, check_exact=True
    )
    assert frame.attrs["summary"]["final_soc"] == frame["SOC / 1"].iloc[-1]
    one = cellfit.pack({"tables": tables, "cells": {"soc": 0.5}}, step=steps[0])["pack"]
    assert one["Current / A"].iloc[-1] == pytest.approx(-tables.cell["nominal_capacity_ah"])
    with pytest.raises(cellfit.OptionError, match="either a profile"):
        tables.simulate(DRIVE, step=steps)


def test_the_package_brings_the_command():
    program = Path(sys.executable).with_name("cellfit")
    run = lambda *words: subprocess.run([program, *words], capture_output=True, text=True)  # noqa: E731
    assert run("inspect", DRIVE).stdout == command("inspect", DRIVE)
    assert run("--version").stdout == f"cellfit {cellfit.__version__}\n"
    assert [run("inspect", "absent.csv").returncode, run("inspect").returncode] == [1, 2]


KEYWORDS = {
    "convert": options.ReadOptions,
    "init": options.ReadOptions,
    "import": options.ReadOptions,
    "inspect": options.InspectOptions,
    "fit": options.FitOptions,
    "simulate": options.SimulateOptions,
    "validate": options.ValidateOptions,
    "eis": options.EisOptions,
    "ird": options.IrdOptions,
    "track": options.TrackOptions,
    "limits": options.LimitsOptions,
    "compare": options.CompareOptions,
    "pack": options.PackOptions,
    "export": options.ExportOptions,
}
# Flags that are arguments of their own in Python, or have no meaning there.
OWN = {"help", "output", "json", "to", "base", "name", "datasheet", "validate", "step", "repeat"}


@pytest.mark.parametrize("name", KEYWORDS)
def test_every_flag_has_a_keyword(name):
    flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(name, "--help"), re.M)
    keywords = set(KEYWORDS[name].__annotations__)
    for flag in {flag.replace("-", "_") for flag in flags} - OWN:
        spellings = {flag + ending for ending in ("", "_", "s", "_s", "_c", "_a", "_mv")} | {
            flag.removeprefix("no_")
        }
        assert spellings & keywords, flag
