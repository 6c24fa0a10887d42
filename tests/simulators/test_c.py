import subprocess
from pathlib import Path

import cells
import numpy as np
import pytest

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-Werror"]


def run(bench, flags, *arguments):
    program, driver = bench.folder / "driver", Path(__file__).with_name("driver.c")
    sources = [driver, bench.out / "cell.c", f"-I{bench.out}"]
    subprocess.run(["cc", *STRICT, "-O2", *flags, *sources, "-o", program, "-lm"], check=True)
    currents = "\n".join(map(str, bench.rows()[1]))
    command = [program, *map(str, (bench.soc, arguments[0], bench.dt_s, *arguments[1:]))]
    done = subprocess.run(command, input=currents, capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), dtype=float)


def test_double_holds_every_extension(bench, temperature):
    assert bench.export(cells.full(), "c")["losses"] == []
    bench.check(run(bench, [], temperature), bench.simulate(bench.source, temperature), 1e-9)


def test_float_keeps_up_with_short_steps(bench, temperature):
    bench.export(cells.full(), "c")
    theirs = run(bench, ["-DCELL_FLOAT"], temperature)
    bench.check(theirs, bench.simulate(bench.source, temperature), 1e-5)


@pytest.mark.parametrize("tables", [cells.minimal(), cells.plain(), cells.full()])
def test_long_steps_match_too(bench, tables):
    bench.dt_s = 50
    bench.export(tables, "c")
    bench.check(run(bench, [], 17), bench.simulate(bench.source, 17), 1e-9)


def test_self_heating(bench):
    bench.export(cells.full(), "c")
    bench.check(run(bench, [], 3, "air"), bench.simulate(bench.source, 3, "--ambient"), 1e-9)


def test_reduced_tables(bench):
    bench.export(cells.full(), "c", "--branches=2", "--max-error=3")
    bench.check(run(bench, [], 17), bench.simulate(bench.held, 17), 1e-9)


def test_it_needs_one_function_of_the_maths_library_and_no_writable_data(bench):
    bench.export(cells.full(), "c")
    compiled = bench.folder / "cell.o"
    flags = ["-O2", "-DCELL_FLOAT", "-fno-pic", "-fno-stack-protector", "-c"]
    subprocess.run(["cc", *flags, bench.out / "cell.c", "-o", compiled], check=True)
    listing = subprocess.run(["nm", "-P", compiled], capture_output=True, text=True, check=True)
    symbols = [line.split()[:2] for line in listing.stdout.splitlines()]
    assert {name for name, kind in symbols if kind == "U"} <= {"expm1f", "memset", "memcpy"}
    assert [name for name, kind in symbols if kind in "bBdD"] == []
