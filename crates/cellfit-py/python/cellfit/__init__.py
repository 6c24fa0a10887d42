"""Turns a battery lab's files into a cell model that others can run.

    import cellfit

    fit = cellfit.fit("cell.toml")
    fit.write("out")
    simulated = fit.tables.simulate("drive.csv", soc=0.9)
    model, parameters = fit.tables.to_pybamm()

Each job has the name of its command and takes that command's flags as keywords. Wherever a job
takes a file, a pandas or polars frame or a dict of arrays serves as well.

Positive current charges the cell. Units are SI, with A·h and °C, and SOC is a fraction.
"""

from . import options
from ._data import Named
from ._errors import CellfitWarning, Error, FileError, InputError, InternalError, OptionError
from ._jobs import (
    FitResult,
    TablesResult,
    TrackResult,
    compare,
    demo,
    eis,
    fit,
    import_tables,
    init,
    inspect,
    ird,
    pack,
    read,
    track,
)
from ._native import __version__
from ._result import Result
from ._table import Table
from ._tables import Tables

__all__ = [
    "CellfitWarning",
    "Error",
    "FileError",
    "FitResult",
    "InputError",
    "InternalError",
    "Named",
    "OptionError",
    "Result",
    "Table",
    "Tables",
    "TablesResult",
    "TrackResult",
    "__version__",
    "compare",
    "demo",
    "eis",
    "fit",
    "import_tables",
    "init",
    "inspect",
    "ird",
    "options",
    "pack",
    "read",
    "track",
]
