"""A cell's table file, and the jobs that start from one."""

from __future__ import annotations

import json
import os
import runpy
import sys
import tempfile
import types
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path as Folder
from typing import TYPE_CHECKING, Any

from . import _native
from ._calling import call
from ._data import Data, Gatherer, Path
from ._errors import CellfitWarning, warn
from ._result import Result
from ._table import Table

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

    from .options import ExportOptions, LimitsOptions, SimulateOptions, ValidateOptions


class Tables:
    """A cell model: the content of a `tables.json`. It comes from `fit` or `Tables.load`.

    `tables["r_s_ohm"]` or `tables.r_s_ohm` is one `Table`, and iterating gives their names.
    """

    def __init__(self, native: _native.Tables) -> None:
        self._native = native

    @classmethod
    def load(cls, path: Path) -> Tables:
        """Reads and validates a table file, and warns of what is implausible in it."""
        native = _native.Tables(Gatherer().one(os.fspath(path)))
        warn(native.doubts())
        return cls(native)

    @classmethod
    def from_json(cls, text: str) -> Tables:
        """Tables from the text of a table file."""
        return cls(_native.Tables(_native.Source.text("tables.json", text)))

    def save(self, path: Path) -> None:
        """Writes the table file."""
        warn(self._native.save(os.fspath(path)))

    def to_json(self) -> str:
        """The text of the table file, with every section."""
        return self._native.to_json()

    @property
    def cell(self) -> dict[str, Any]:
        """The cell's name, ratings and capacity."""
        cell: dict[str, Any] = json.loads(self._native.cell())
        return cell

    def simulate(
        self,
        profile: Data = None,
        *,
        step: str | Sequence[str] = (),
        repeat: int = 1,
        **options: Unpack[SimulateOptions],
    ) -> pd.DataFrame:
        """Runs the cell through a profile of time with current or power, or through a protocol.

            tables.simulate({"time_s": time_s, "current_a": current_a}, soc=0.9)
            tables.simulate(step=["Charge at C/2 until 4.2 V", "Hold at 4.2 V until C/50"], soc=0.2)

        Current and power are positive on charge. `step` takes PyBaMM's sentences, which run
        `repeat` times. The frame has a row for each of the profile's, under the Battery Data
        Format's headers, and the run's totals in `attrs["summary"]`.

        The cell starts from `soc=1`. Its temperature is the profile's, or else 25 °C;
        `temperature=` holds it at a value, and `ambient=` runs the thermal model.
        `cellfit.options.SimulateOptions` lists all keywords.
        """
        load = Gatherer().load(profile, step, repeat)
        result = Result(call(_native.simulate, self._native, load, options=options))
        result["simulation"].attrs["summary"] = result.summary
        return result["simulation"]

    def limits(self, **options: Unpack[LimitsOptions]) -> Result:
        """The largest pulses, the DC resistance, and capacity and energy over rate.

        The result's frames are `limits`, `dcir` and `rates`. `cellfit.options.LimitsOptions` lists
        the keywords.
        """
        return Result(call(_native.limits, self._native, options=options))

    def validate(
        self,
        data: Data,
        *,
        datasheet: Tables | Path | None = None,
        **options: Unpack[ValidateOptions],
    ) -> Result:
        """Scores the tables against measured records. The result's frame is `errors`.

        `datasheet` is another table file to take the datasheet model from.
        `cellfit.options.ValidateOptions` lists the other keywords.
        """
        other = None if datasheet is None else native_tables(datasheet)
        sources = Gatherer().several(data)
        return Result(call(_native.validate, self._native, sources, other, options=options))

    def export(
        self, to: str, folder: Path | None = None, **options: Unpack[ExportOptions]
    ) -> Result:
        """Makes the files for a simulator, and writes them if a folder is given.

        `to` is pybamm, thevenin, c, fmu, modelica, simscape, simscape-table, csv or parquet. The
        result prints as what the target cannot hold, and what that costs in mV.
        `cellfit.options.ExportOptions` lists the keywords.
        """
        result = Result(call(_native.export, self._native, to, options=options))
        if folder is not None:
            result.write(folder)
        return result

    def to_pybamm(
        self,
        soc: float | None = None,
        temperature: float = 25.0,
        *,
        self_heating: bool = False,
        stock: bool = False,
        **options: Unpack[ExportOptions],
    ) -> tuple[Any, Any]:
        """A PyBaMM model and its parameter values, ready to solve. Needs PyBaMM.

            model, parameters = tables.to_pybamm(soc=0.9)
            pybamm.Simulation(model, parameter_values=parameters).solve([0, 1800])

        In PyBaMM, positive current discharges the cell. It starts from `soc`, by default as full as
        PyBaMM allows. Its surface is held at `temperature` °C, or with `self_heating` the air is.

        The model is PyBaMM's Thevenin model, with states added where the tables need them. With
        `stock`, or with any of `export`'s keywords, none is added, and the tables are reduced to
        fit. These are the models that `export("pybamm")` writes.
        """
        stock = stock or any(value for key, value in options.items() if key != "progress")
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            if not stock:
                # The export's warnings are about the stock model.
                warnings.simplefilter("ignore", CellfitWarning)
            self.export("pybamm", folder, **options)
            loaded: tuple[Any, Any] = _loader(Folder(folder), stock)(soc, temperature, self_heating)
        return loaded

    def __getitem__(self, name: str) -> Table:
        return Table(self._native, name)

    def __getattr__(self, name: str) -> Table:
        if name.startswith("_") or name not in self:
            raise AttributeError(f"'Tables' object has no attribute {name!r}")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.names())

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return (
            f"<Tables of {self.cell['name']}, {self.cell['capacity_ah']:.3f} Ah: {', '.join(self)}>"
        )


def native_tables(tables: Tables | Path) -> _native.Tables:
    """The library's side of tables that may be given by their file."""
    return (tables if isinstance(tables, Tables) else Tables.load(tables))._native


def _loader(folder: Folder, stock: bool) -> Any:
    """The `load` function of an export to PyBaMM."""
    base = types.ModuleType("load_cell")
    vars(base).update(runpy.run_path(str(folder / "load_cell.py")))
    if stock or not (folder / "load_full_cell.py").exists():
        return base.load
    # The full loader imports the stock one, and the user may have imported another export's.
    earlier, sys.modules["load_cell"] = sys.modules.get("load_cell"), base
    try:
        return runpy.run_path(str(folder / "load_full_cell.py"))["load"]
    finally:
        del sys.modules["load_cell"]
        if earlier:
            sys.modules["load_cell"] = earlier
