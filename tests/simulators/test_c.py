import subprocess
from pathlib import Path

import cells
import numpy as np
import pytest

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-Werror"]
TWO_CELLS = r"""
#include <stdio.h>
#include "front/front.h"
#include "rear/rear.h"

int main(void)
{
    front_state front;
    rear_state rear;
    double before_v;
    front_init(&front, 0.5);
    rear_init(&rear, 0.5);
    before_v = rear_step(&rear, 0, 0, 25);
    rear_set_hysteresis(&rear, 1);
    printf("%f %f\n", front_step(&front, 0, -1, 25), rear_step(&rear, 0, 0, 25) - before_v);
    return 0;
}
"""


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


@pytest.mark.parametrize("seed", range(3))
def test_double_follows_random_tables(bench, seed):
    bench.dt_s = 2
    bench.export(cells.drawn(seed), "c")
    bench.check(run(bench, [], 17, "air"), bench.simulate(bench.source, 17, "--ambient"), 1e-9)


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


@pytest.mark.parametrize("options", [["--max-error=3"], ["--plain", "--max-values=80"]])
def test_refitted_tables(bench, options):
    bench.dt_s = 1
    bench.export(cells.full(), "c", "--branches=2", *options)
    bench.check(run(bench, [], 17), bench.simulate(bench.held, 17), 1e-9)


def test_two_cells_live_in_one_program(bench):
    for name, tables in [("front", cells.minimal()), ("rear", cells.full())]:
        bench.out = bench.folder / name
        bench.export(tables, "c", f"--identifier={name}")
    main = bench.folder / "main.c"
    main.write_text(TWO_CELLS)
    sources = [main, "front/front.c", "rear/rear.c"]
    subprocess.run(["cc", *STRICT, *sources, "-o", "two", "-lm"], cwd=bench.folder, check=True)
    said = subprocess.run([bench.folder / "two"], capture_output=True, text=True, check=True)
    front, gap = map(float, said.stdout.split())
    assert front == pytest.approx(3.7 - 0.02)
    # From a hysteresis state of 0 to one of 1, at a usable share of 0.98.
    assert gap == pytest.approx(0.02 - 0.012 * (1 - 0.5 / 0.98), abs=1e-6)


def test_it_needs_one_function_of_the_maths_library_and_no_writable_data(bench):
    bench.export(cells.full(), "c")
    compiled = bench.folder / "cell.o"
    flags = ["-O2", "-DCELL_FLOAT", "-fno-pic", "-fno-stack-protector", "-c"]
    subprocess.run(["cc", *flags, bench.out / "cell.c", "-o", compiled], check=True)
    listing = subprocess.run(["nm", "-P", compiled], capture_output=True, text=True, check=True)
    symbols = [line.split()[:2] for line in listing.stdout.splitlines()]
    assert {name for name, kind in symbols if kind == "U"} <= {"expm1f", "memset", "memcpy"}
    assert [name for name, kind in symbols if kind in "bBdD"] == []
