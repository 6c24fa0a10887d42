"""The jobs, under the names of their commands."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _native
from ._calling import call, to_json
from ._data import Data, Gatherer, Path
from ._result import Result
from ._tables import Tables, native_tables

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

    from .options import (
        CompareOptions,
        EisOptions,
        FitOptions,
        InspectOptions,
        IrdOptions,
        PackOptions,
        ReadOptions,
        TrackOptions,
    )


def _tables(outcome: _native.Outcome, index: int) -> Tables:
    found = outcome.tables(index)
    if found is None:
        raise IndexError(f"the result has no table file {index}")
    return Tables(found)


class TablesResult(Result):
    """A result that holds a table file."""

    @property
    def tables(self) -> Tables:
        """The tables."""
        return _tables(self._outcome, 0)


class FitResult(TablesResult):
    """The tables of a cell, and how far to trust them."""

    @property
    def plain_tables(self) -> Tables:
        """The tables without extensions, which are `tables` if those have none."""
        return Tables(self._outcome.tables(1) or self.tables._native)


class TrackResult(Result):
    """A cell's discharges through its life."""

    def tables(self, discharge: int) -> Tables:
        """The tables of one discharge, by its number in the frame `track`, which counts from 1."""
        if discharge < 1:
            raise IndexError("discharges count from 1")
        return _tables(self._outcome, discharge - 1)


def _described(given: Path | Mapping[str, Any], gatherer: Gatherer) -> object:
    if isinstance(given, Mapping):
        return to_json(gatherer.keys(given)), gatherer.held
    return os.fspath(given)


def read(data: Data, **options: Unpack[ReadOptions]) -> pd.DataFrame:
    """Reads a lab file, or a list of the consecutive parts of one test.

    The frame has the Battery Data Format's headers, as `cellfit convert` writes them: units are SI,
    and positive current charges the cell. `cellfit.options.ReadOptions` lists the keywords for
    files that do not explain themselves.
    """
    return Result(call(_native.read, Gatherer().several(data), options=options))["data"]


def inspect(data: Data, **options: Unpack[InspectOptions]) -> Result:
    """Says what is read from a lab file, and how. The facts are in the result's `summary`."""
    return Result(call(_native.inspect, Gatherer().one(data), options=options))


def init(folder: Path, **options: Unpack[ReadOptions]) -> Result:
    """Classifies the lab files of a folder. `init(folder).write("cell.toml")` writes a manifest."""
    return Result(call(_native.init, os.fspath(folder), options=options))


def fit(manifest: Path | Mapping[str, Any], **options: Unpack[FitOptions]) -> FitResult:
    """Fits look-up tables to a campaign, and scores them on its validation records.

    `manifest` is the path of a manifest, or a dict of its keys, whose `files` may be frames:

        cellfit.fit({
            "cell": {"name": "Demo", "nominal_capacity_ah": 5, "nominal_voltage_v": 3.63,
                     "voltage_min_v": 2.5, "voltage_max_v": 4.2},
            "test": [{"kind": "pulse", "files": [frame], "ambient_c": 25}],
        })

    The keywords, which `cellfit.options.FitOptions` lists, override its `fit` section.
    """
    return FitResult(call(_native.fit, _described(manifest, Gatherer()), options=options))


def eis(data: Data, **options: Unpack[EisOptions]) -> Result:
    """Tests, deconvolves and fits impedance spectra, with no starting values.

    `data` are spectra, time records of a periodic current, or folders of them. The result's frames
    are `spectra`, `points`, `drt`, `peaks` and `arrhenius`. `cellfit.options.EisOptions` lists the
    keywords.
    """
    return Result(call(_native.eis, Gatherer().several(data), options=options))


def ird(
    tables: Tables | Path, data: Data, *, validate: Data = (), **options: Unpack[IrdOptions]
) -> TablesResult:
    """Finds a cell's internal resistance distribution from its discharges, fitted together.

    `tables` are those of the cell's type, and `validate` are records to predict without fitting
    them. The result's frame is `distribution`. `cellfit.options.IrdOptions` lists the keywords.
    """
    gatherer = Gatherer()
    inputs = native_tables(tables), gatherer.several(data), gatherer.several(validate)
    return TablesResult(call(_native.ird, *inputs, options=options))


def track(tables: Tables | Path, data: Data, **options: Unpack[TrackOptions]) -> TrackResult:
    """Tracks capacity and resistance over many discharges, given in the order of the cell's life.

    The result's frames are `track` and `distributions`. `cellfit.options.TrackOptions` lists the
    keywords.
    """
    inputs = native_tables(tables), Gatherer().several(data)
    return TrackResult(call(_native.track, *inputs, options=options))


def pack(
    pack: Path | Mapping[str, Any],
    profile: Data = None,
    *,
    step: str | Sequence[str] = (),
    repeat: int = 1,
    **options: Unpack[PackOptions],
) -> Result:
    """Runs a pack of unequal cells through a profile or a protocol, as `Tables.simulate` does.

    `pack` is the path of a pack file, or a dict of its keys, whose `tables` may be `Tables`. The
    result's frames are `pack` and `cells`. `cellfit.options.PackOptions` lists the keywords.
    """
    gatherer = Gatherer()
    inputs = _described(pack, gatherer), gatherer.load(profile, step, repeat)
    return Result(call(_native.pack, *inputs, options=options))


def compare(tables: Iterable[Tables | Path], **options: Unpack[CompareOptions]) -> Result:
    """Compares two or more cells with the first, in capacity, OCV, resistance and power.

    The figures are in the result's `summary`. `cellfit.options.CompareOptions` lists the keywords.
    """
    return Result(call(_native.compare, [native_tables(each) for each in tables], options=options))


def import_tables(
    data: Data,
    *,
    base: Tables | Path | None = None,
    name: str | None = None,
    **options: Unpack[ReadOptions],
) -> Tables:
    """Makes tables from tidy ones, as `Table.to_frame` or `Tables.export("csv")` give them.

    `base` supplies whatever the data lack, and `name` is the cell's. The command is `import`.
    """
    inputs = Gatherer().several(data), None if base is None else native_tables(base), name
    return _tables(call(_native.import_tables, *inputs, options=options), 0)


def demo(folder: Path) -> None:
    """Writes a simulated campaign with its manifest `cell.toml`, and the other examples."""
    _native.demo(os.fspath(folder))
