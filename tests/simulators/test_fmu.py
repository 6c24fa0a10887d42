import shutil
import subprocess
import zipfile
from pathlib import Path

import cells
import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

CURRENT, TEMPERATURE, SOC0, VOLTAGE, SOC = range(5)
MINGW = "x86_64-w64-mingw32-gcc"
PREFIXING = """
#define fmi2Paste(a, b) a ## b
#define fmi2PasteB(a, b) fmi2Paste(a, b)
#define fmi2FullName(name) fmi2PasteB(FMI2_FUNCTION_PREFIX, name)
"""


def run(bench, temperature, **start_values):
    """The result of `simulate_fmu`, which records a row before it changes the inputs."""
    ends = np.cumsum([0, *(seconds for seconds, _ in bench.steps)])
    rows = [(t, i, temperature) for k, (_, i) in enumerate(bench.steps) for t in ends[k : k + 2]]
    signals = np.array(rows, dtype=[(name, float) for name in ("time", "current", "temperature")])
    return fmpy.simulate_fmu(
        str(bench.out / "cell.fmu"),
        stop_time=float(ends[-1]),
        output_interval=bench.dt_s,
        input=signals,
        start_values={"soc0": bench.soc, **start_values},
    )


@pytest.fixture
def unit(bench):
    bench.export(cells.minimal(), "fmu")
    folder = fmpy.extract(bench.out / "cell.fmu", bench.folder / "unpacked")
    model = fmpy.read_model_description(folder)
    name = model.coSimulation.modelIdentifier
    unit = FMU2Slave(
        guid=model.guid, unzipDirectory=folder, modelIdentifier=name, instanceName="%s"
    )
    unit.instantiate()
    unit.setupExperiment()
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    yield unit
    unit.freeInstance()


@pytest.mark.parametrize("tables", [cells.plain(), cells.full()], ids=["plain", "full"])
def test_it_is_valid_and_holds_every_extension(bench, tables, temperature):
    bench.dt_s = 1.0
    assert bench.export(tables, "fmu")["losses"] == []
    assert validate_fmu(str(bench.out / "cell.fmu")) == []
    result = run(bench, temperature)
    bench.check(result["voltage"][1:], bench.simulate(bench.source, temperature)[1:], 1e-9)
    charge_ah = sum(seconds * current for seconds, current in bench.steps) / 3600
    assert result["soc"][-1] == pytest.approx(bench.soc + charge_ah / 1.9)


def test_self_heating(bench):
    bench.dt_s = 1.0
    bench.export(cells.full(), "fmu")
    ours = bench.simulate(bench.source, 3, "--ambient")
    bench.check(run(bench, 3, self_heating=True)["voltage"][1:], ours[1:], 1e-9)


def test_the_voltage_follows_the_current_at_once(unit):
    assert unit.getReal([VOLTAGE, SOC]) == [3.7, 1.0]
    unit.setReal([CURRENT], [-2.0])
    assert unit.getReal([VOLTAGE, SOC]) == pytest.approx([3.7 - 2 * 0.02, 1.0])


def test_a_saved_state_takes_a_step_back(unit):
    unit.setReal([CURRENT], [-2.0])
    saved = unit.getFMUState()
    unit.doStep(0, 100)
    unit.setFMUState(saved)
    unit.freeFMUState(saved)
    unit.doStep(0, 5)
    assert unit.getReal([VOLTAGE]) == pytest.approx([3.66 - 0.02 * (1 - np.exp(-1))])


@pytest.mark.parametrize(("variable", "value"), [(SOC0, 0.5), (VOLTAGE, 3), (CURRENT, np.nan)])
def test_a_wrong_setting_is_an_error(unit, variable, value):
    with pytest.raises(FMICallException):
        unit.setReal([variable], [value])


def test_refitted_tables(bench):
    bench.dt_s = 1.0
    bench.export(cells.full(), "fmu", "--max-values=120")
    bench.check(run(bench, 17)["voltage"][1:], bench.simulate(bench.held, 17)[1:], 1e-9)


def test_the_sources_of_two_units_link_into_one_program(bench):
    # FMPy's copy of the standard's header has had its prefixing taken out. This puts it back.
    headers = next(Path(fmpy.__file__).parent.rglob("fmi2Functions.h")).parent
    text, unprefixed = (headers / "fmi2Functions.h").read_text(), "#define fmi2FullName(name) name"
    assert unprefixed in text
    (bench.folder / "fmi2Functions.h").write_text(text.replace(unprefixed, PREFIXING))
    sources, names = [], []
    for k, tables in enumerate([cells.minimal(), cells.full()]):
        bench.export(tables, "fmu")
        folder = Path(fmpy.extract(bench.out / "cell.fmu", bench.folder / f"unit{k}"))
        names.append(fmpy.read_model_description(folder).coSimulation.modelIdentifier)
        sources += folder.glob("sources/*.c")
    calls = [f"{name}_fmi2GetVersion()" for name in names]
    main = bench.folder / "main.c"
    main.write_text(
        "".join(f"const char *{call[:-1]}void);\n" for call in calls)
        + f"int main(void) {{ return *{calls[0]} != *{calls[1]}; }}\n"
    )
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", f"-I{bench.folder}"]
    program = bench.folder / "both"
    subprocess.run(["cc", *flags, f"-I{headers}", main, *sources, "-o", program, "-lm"], check=True)
    subprocess.run([program], check=True)


@pytest.mark.skipif(not shutil.which(MINGW), reason="MinGW is not installed")
def test_mingw_gives_a_windows_unit(bench, monkeypatch):
    monkeypatch.setenv("CC", MINGW)
    bench.export(cells.minimal(), "fmu", "--identifier=mine")
    assert zipfile.ZipFile(bench.out / "cell.fmu").read("binaries/win64/mine.dll")[:2] == b"MZ"
