"""Files that are read back and not run: Simscape's with SciPy, and Parquet with Arrow."""

import json
import re

import cells
import numpy as np
import pyarrow.parquet
import pytest
import scipy.io


@pytest.mark.parametrize(
    ("tables", "pairs", "ending"),
    [
        (cells.minimal(), 1, "Thermal"),
        (cells.plain(over_current=False), 3, "Thermal"),
        (cells.full(), 3, "ThermalI"),
    ],
)
def test_the_mat_file_holds_the_exported_cell(bench, tables, pairs, ending, temperature):
    bench.export(tables, "simscape")
    mat = scipy.io.loadmat(bench.out / "cell.mat")
    script = (bench.out / "set_cell_block.m").read_text()
    listed = re.findall(r"^    '(\w+)', '[^']*', '[^']*'$", script, re.MULTILINE)
    assert sorted(listed) == sorted(name for name in mat if not name.startswith("__"))
    assert f"RCPairs.rc{pairs}'" in script

    def table(name, prefix="Resistance"):
        axes = {
            "soc": mat[f"{prefix}SOCBreakpoints"][0].tolist(),
            "temperature_c": (mat[f"{prefix}TemperatureBreakpoints"][0] - 273.15).tolist(),
        }
        assert axes["soc"][0] >= 0 and axes["soc"][-1] <= 1
        if mat[name].ndim == 3:
            axes["current_a"] = mat["ResistanceCurrentBreakpoints"][0].tolist()
        return axes | {"values": mat[name].tolist()}

    branches = [
        {"r_ohm": table(f"R{k}{ending}"), "tau_s": table(f"Tau{k}{ending}")}
        for k in range(1, pairs + 1)
    ]
    assert all(np.min(branch["r_ohm"]["values"]) > 0 for branch in branches)
    assert mat["BatteryCapacity"] == 1.9
    rebuilt = dict(
        format=tables["format"],
        version=tables["version"],
        cell=tables["cell"],
        ocv_v=table("OpenCircuitVoltageThermal", ""),
        r_s_ohm=table(f"R0{ending}"),
        surface=branches[0],
        diffusion=branches[1:],
    )
    if "hysteresis" in tables:
        magnitude = table("MaximumHysteresisVoltageThermal", "")
        assert "'hysteresisState', sprintf('%.15g', 2 * soc - 1)" in script
        rate = mat["HysteresisRateThermal"].item()
        rebuilt["hysteresis"] = {"magnitude_v": magnitude, "rate": rate}
    path = bench.folder / "rebuilt.json"
    path.write_text(json.dumps(rebuilt))
    bench.dt_s = 1.0
    bench.check(bench.simulate(path, temperature), bench.simulate(bench.held, temperature), 1e-8)


@pytest.mark.parametrize("tables", [cells.minimal(), cells.full()], ids=["minimal", "refitted"])
def test_the_table_based_blocks_file_holds_the_exported_cell(bench, tables):
    pairs = bench.export(tables, "simscape-table")["size"]["branches"]
    mat = scipy.io.loadmat(bench.out / "cell.mat")
    assert f"prm_dyn.rc{pairs}'" in (bench.out / "set_cell_block.m").read_text()
    soc, kelvin = mat["SOC_vec"][0], mat["T_vec"][0]
    assert (soc[0], soc[-1]) == (0, 1) and mat["AH"] == 1.9

    def table(name):
        axes = {"soc": soc.tolist(), "temperature_c": (kelvin - 273.15).tolist()}
        return axes | {"values": mat[f"{name}_mat"].tolist()}

    surface, *diffusion = (
        {"r_ohm": table(f"R{k}"), "tau_s": table(f"tau{k}")} for k in range(1, pairs + 1)
    )
    circuit = {"ocv_v": table("V0"), "r_s_ohm": table("R0"), "surface": surface}
    path = bench.folder / "rebuilt.json"
    path.write_text(json.dumps(cells.minimal() | circuit | {"diffusion": diffusion}))
    bench.dt_s = 1.0
    bench.check(bench.simulate(path, 17), bench.simulate(bench.held, 17), 1e-8)


def test_arrow_reads_the_parquet_files(bench):
    tables = cells.plain()
    bench.export(tables, "parquet")
    rows = pyarrow.parquet.read_table(bench.out / "r_surf_ohm.parquet").to_pylist()
    assert len(rows) == 5 * 3 * 4
    value = tables["surface"]["r_ohm"]["values"][1][2][0]
    assert {"soc": 0.35, "temperature_c": 40, "current_a": -4, "r_surf_ohm": value} in rows
