import json

import cells
import numpy as np
import pytest
import thevenin


def run(bench, temperature, samples=None):
    simulation = thevenin.Simulation(str(bench.out / "cell.yaml"))
    simulation.soc0, simulation.T_inf = bench.soc, temperature + 273.15
    simulation.pre()
    experiment = thevenin.Experiment(rtol=1e-6, atol=1e-7)
    for current, times in samples or bench.samples():
        experiment.add_step("current_A", -current, times)
    solution = simulation.run(experiment)
    assert all(solution.success)
    steps = (solution.get_steps(k) for k in range(experiment.num_steps))
    return np.concatenate([step.vars["voltage_V"][1:] for step in steps])


def test_tables_without_a_current_axis_lose_nothing(bench, temperature):
    assert bench.export(cells.plain(over_current=False), "thevenin")["losses"] == []
    ours = bench.simulate(bench.source, temperature)
    bench.check(run(bench, temperature), bench.at_samples(ours))


@pytest.mark.parametrize("options", [[], ["--branches=0"]])
def test_constants_are_functions(bench, options):
    bench.export(cells.minimal(), "thevenin", *options)
    bench.check(run(bench, 25), bench.at_samples(bench.simulate(bench.held, 25)))


def test_refitted_tables_with_core_heating_and_hysteresis_are_held(bench, temperature):
    # The two hystereses agree for a constant magnitude and a start at half charge.
    bench.export(cells.full(), "thevenin")
    tables = json.loads(bench.held.read_text())
    tables["hysteresis"]["magnitude_v"] = 0.004
    bench.soc = 0.5
    bench.steps = ((700, 3.5), (400, 0.0), (1900, -2.5), (100, 0.0))
    bench.export(tables, "thevenin")
    ours = bench.simulate(bench.held, temperature)
    bench.check(run(bench, temperature), bench.at_samples(ours))


def test_the_stated_cost_is_what_thevenin_gives_on_the_reference_profile(bench):
    stated = bench.export(cells.full(), "thevenin")["total"][1]
    block = [(60, -1), (10, -2), (30, 0), (10, 1), (60, -0.5), (30, 0)]
    bench.steps = [(s, 1.9 * rate) for s, rate in [*block * 31, (600, 0), (3600, 0.5)]]
    bench.soc, bench.dt_s = 0.95, 1.0
    samples = [(current, np.arange(seconds + 1.0)) for seconds, current in bench.steps]
    errors_mv = 1e3 * (run(bench, 25, samples) - bench.simulate(bench.source, 25)[1:])
    assert stated["temperature_c"] == 25
    assert np.sqrt(np.mean(errors_mv**2)) == pytest.approx(stated["rms_mv"], abs=0.05)
    assert np.max(np.abs(errors_mv)) == pytest.approx(stated["max_mv"], abs=0.2)


@pytest.mark.parametrize("path", cells.FITS, ids=lambda path: path.parent.name)
def test_every_fitted_cell_charges_to_full(bench, path):
    tables = cells.fitted(path)
    bench.export(tables, "thevenin")
    top, one_c = tables["cell"]["voltage_max_v"], tables["cell"]["nominal_capacity_ah"]
    simulation = thevenin.Simulation(str(bench.out / "cell.yaml"))
    simulation.soc0 = 0.2
    simulation.pre()
    experiment, times = thevenin.Experiment(max_step=30.0), np.linspace(0, 6 * 3600, 400)
    experiment.add_step("current_A", -one_c / 2, times, limits=("voltage_V", top))
    experiment.add_step("voltage_V", top, times, limits=("current_A", -one_c / 50))
    solution = simulation.run(experiment)
    assert all(solution.success)
    # Both steps end on their limits, where thevenin reports the current only roughly.
    assert all("event" in message for message in solution.message)
    assert -one_c / 25 < solution.vars["current_A"][-1] < 0
    assert solution.vars["soc"][-1] == pytest.approx(1, abs=0.05)
