"""The keywords of each job, for `help`, editors and type checkers.

They are the command's flags with `_` for `-`; `cellfit COMMAND --help` explains each. Those for
reading files and for exports are spelt as in a manifest. None leaves an option at its default.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from ._calling import Progress
from ._data import Path

Numbers = Sequence[float] | NDArray[np.number]
Model = Literal["tables", "datasheet", "multibunch"]


class JobOptions(TypedDict, total=False):
    """What every job takes."""

    progress: Progress


class ReadOptions(JobOptions, total=False):
    """How to read data that do not explain themselves."""

    columns: Mapping[str, str | int]
    """The column of a quantity, by name or by number from 1: `{"time": 1, "current": "I"}`."""
    units: Mapping[str, str]
    """The unit of a quantity: `{"current": "mA"}`."""
    sign: Literal["charge-positive", "discharge-positive"]
    """The data's sign of current; by default the voltage decides."""
    imag_sign: Literal["capacitive-negative", "capacitive-positive"]
    decimal: Literal["point", "comma"]
    sheet: str
    variable: str
    """The variable of a MAT file."""
    start_s: float
    end_s: float
    content: Literal["series", "spectra"]
    """Which half to read of a file that holds both."""
    period_s: float
    """The time between rows, for data with no usable time."""
    current_offset_a: float
    repair: bool
    """With False, the faults that the cross-checks find are reported but not repaired."""


class InspectOptions(ReadOptions, total=False):
    """The keywords of `inspect`."""

    table: bool
    """List the columns as they are, without looking for a measurement."""


class FitOptions(JobOptions, total=False):
    """The keywords of `fit`, which override the manifest's."""

    plain: bool
    """Fit only resistors and capacitors, without the table file's extensions."""
    diffusion_branches: int
    capacity: float
    """The capacity in A·h that defines SOC."""
    soc_grid: Numbers
    temperature_grid: Numbers
    current_grid: Numbers
    with_: str | Sequence[str]
    """Refinements to keep, such as `surface_soc` or `hysteresis`."""
    without: str | Sequence[str]


class TemperatureOptions(ReadOptions, total=False):
    """What replaces the data's own temperatures."""

    temperature: float
    """Hold the cell at this many °C."""
    ambient: float
    """Run the thermal model, in air of this many °C."""


class RunOptions(TemperatureOptions, total=False):
    """How to go through a profile."""

    stop_at_limits: bool
    max_step: float
    """Cut rows that last more seconds than this into equal steps."""


class SimulateOptions(RunOptions, total=False):
    """The keywords of `Tables.simulate`."""

    soc: float
    hysteresis: float
    """The initial hysteresis state, from -1 after a discharge to 1 after a charge."""
    start_from_voltage: bool
    """Find the initial state from the profile's voltage, as `validate` does."""
    model: Model
    per_bunch: bool
    initial_temperature: float


class ValidateOptions(TemperatureOptions, total=False):
    """The keywords of `Tables.validate`."""

    soc: float
    """The initial SOC; by default from the voltage before the first load."""
    hysteresis: float
    model: Model | Sequence[Model]


class PackOptions(RunOptions, total=False):
    """The keywords of `pack`."""

    method: Literal["full", "reduced", "compare"]
    rule: Literal["dynamic", "linear"]
    format: Literal["csv", "parquet"]
    cells_every: int
    """Keep the cells on every so many rows and the last; 0 keeps only the last."""
    stream_to: Path
    """Write the results to this folder as they are made, and hold no frames."""


class EisOptions(ReadOptions, total=False):
    """The keywords of `eis`."""

    circuit: str
    """Such as `L0-R0-p(R1,CPE1)-Wo1`; by default one is chosen for each spectrum."""
    same_circuit: bool
    soc: float | Numbers
    capacity: float
    temperature: float | Numbers
    min_frequency: float
    max_frequency: float


class DistributionOptions(ReadOptions, total=False):
    """How a resistance distribution is fitted. A list has a value for each file."""

    method: Literal["auto", "wd", "fd", "fd-wi"]
    bunches: int
    capacity: float
    delta_g_max: float
    smoothing: float
    restraint: float
    temperature: float | Numbers
    soc: float | Numbers
    series_resistance: float | Literal["fit"] | Sequence[float | Literal["fit"]]


class IrdOptions(DistributionOptions, total=False):
    """The keywords of `ird`."""

    discharge: Literal["deepest", "all"] | int
    keep_beta: bool
    compare_methods: bool
    bunch_study: bool


class TrackOptions(DistributionOptions, total=False):
    """The keywords of `track`."""

    reference: int
    order: Literal["given", "date"]
    cycles: float | Numbers
    """For each file, the cycles that the cell had behind it."""
    over: Literal["discharge", "cycles", "date", "throughput"]
    no_tables: bool


class LimitsOptions(JobOptions, total=False):
    """The keywords of `Tables.limits`."""

    soc: float | Numbers
    temperature: float | Numbers
    duration: float | Numbers
    """The pulses' lengths in seconds; by default 2, 10 and 30."""
    rate: float | Numbers
    """The C-rates of whole discharges."""
    dcir_rate: float
    min_voltage: float
    max_voltage: float
    max_current: float
    max_charge_current: float


class CompareOptions(JobOptions, total=False):
    """The keywords of `compare`: the pulse at which the cells are compared."""

    soc: float
    temperature: float
    duration: float


class ExportOptions(JobOptions, total=False):
    """The keywords of `Tables.export`."""

    max_values: int
    plain: bool
    identifier: str
    branches: int
    soc_grid: Numbers
    ocv_grid: Numbers
    temperature_grid_c: Numbers
    current_grid_a: Numbers
    max_error_mv: float
