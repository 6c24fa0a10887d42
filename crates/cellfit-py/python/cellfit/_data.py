"""Files and frames on their way in, and frames on their way out.

Nothing here knows what a column means: the library recognises and checks it as it would a file's.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError, OptionError
from ._native import Source

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]

Data = Any
"""A path, a pandas or polars frame, a dict of arrays, a PyProBE result, a PyBaMM solution, or one
of these as a `Named`. Where several are taken, also a list of them, or a pattern like `*.csv`."""

# PyBaMM's variables, with the header and the factor that make them ours. Its circuit models and
# its physical ones name the temperature differently.
_PYBAMM = {
    "Time [s]": ("Test Time / s", 1),
    "Current [A]": ("Current / A", -1),
    "Voltage [V]": ("Voltage / V", 1),
    "Cell temperature [degC]": ("Surface Temperature / degC", 1),
    "Volume-averaged cell temperature [C]": ("Surface Temperature / degC", 1),
}


@dataclass(frozen=True)
class Named:
    """Data in memory, with the name that messages, reports and provenance give them."""

    name: str
    data: Data


class Gatherer:
    """Makes sources of a job's data. Those without a name are "frame 1", "frame 2" and so on."""

    def __init__(self) -> None:
        self.held: list[Source] = []

    def one(self, data: Data) -> Source:
        found = self.several(data)
        if len(found) != 1:
            raise InputError(f"one file or frame is needed, and {len(found)} are given")
        return found[0]

    def several(self, data: Data) -> list[Source]:
        if isinstance(data, str | os.PathLike):
            return Source.files(os.fspath(data))
        if _is_collection(data):
            return [source for item in data for source in self.several(item)]
        name = f"frame {len(self.held) + 1}"
        if isinstance(data, Named):
            name, data = data.name, data.data
        return [self.hold(Source.frame(name, _encoded(name, data)))]

    def load(self, profile: Data, step: str | Sequence[str], repeat: int) -> object:
        """What a simulation runs: a profile, or the steps of a protocol."""
        sentences = [step] if isinstance(step, str) else list(step)
        if (profile is None) == (not sentences) or repeat < 1 or (repeat > 1 and not sentences):
            raise OptionError("give either a profile, or `step` and perhaps a `repeat` from 1")
        return (sentences, repeat) if sentences else self.one(profile)

    def hold(self, source: Source) -> Source:
        if any(source.name == other.name for other in self.held):
            raise InputError(f"two frames are named `{source.name}`; give each its own name")
        self.held.append(source)
        return source

    def keys(self, value: Any, key: str = "") -> Any:
        """The keys of a manifest or pack file, with names in the place of data in memory."""
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if _is_collection(value):
            return [self.keys(item, key) for item in value]
        if key == "tables":
            return self.hold(Source.text(f"tables {len(self.held) + 1}", value.to_json())).name
        if key in ("files", "file", "ocv_file"):
            return self.one(value).name
        if isinstance(value, Mapping):
            return {own: self.keys(item, own) for own, item in value.items() if item is not None}
        return value


def _is_collection(data: Any) -> bool:
    return isinstance(data, list | tuple) or hasattr(data, "__next__")


def _columns(name: str, data: Any) -> Iterable[tuple[Any, Any]]:
    """The headers and arrays of any kind of frame. Other packages are known without an import."""
    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "pybamm" in packages and hasattr(data, "all_models"):
        known = data.all_models[0].variables
        return {
            header: factor * data[variable].entries
            for variable, (header, factor) in _PYBAMM.items()
            if variable in known
        }.items()
    if "pyprobe" in packages:
        data = data.data
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "get_columns"):
        return [(column.name, column.to_numpy()) for column in data.get_columns()]
    if hasattr(data, "reset_index") and hasattr(data, "columns"):
        # An index is a column if it is named or holds times.
        named = any(data.index.names) and not set(data.index.names) & set(data.columns)
        data = data.reset_index() if named else data
        index = [("Date Time", data.index)] if data.index.dtype.kind == "M" else []
        index += [("Test Time / s", data.index)] if data.index.dtype.kind == "m" else []
        return [*data.items(), *index]
    if isinstance(data, Mapping):
        return data.items()
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(header, data[header]) for header in data.dtype.names]
    raise TypeError(
        f"{name} is a {type(data).__name__}; give a path, a pandas or polars frame, "
        "or a dict of arrays"
    )


def _encoded(name: str, data: Any) -> list[tuple[str, bytes | list[str]]]:
    columns: list[tuple[str, bytes | list[str]]] = []
    for label, column in _columns(name, data):
        header = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        if getattr(getattr(column, "dtype", None), "tz", None):
            column = column.array.tz_convert(None)
        if isinstance(column, np.ma.MaskedArray):
            column = np.ma.filled(column.astype(float), np.nan)
        values = np.asarray(column)
        if values.ndim != 1:
            raise InputError(
                f"{name}: `{header}` has the shape {values.shape}; give one value a row"
            )
        if values.dtype.kind == "c":
            columns += [
                (f"Re({header})", _cells(values.real)),
                (f"Im({header})", _cells(values.imag)),
            ]
        else:
            columns.append((header, _cells(values)))
    return columns


def _cells(values: np.ndarray[Any, Any]) -> bytes | list[str]:
    """A column as the bytes of its numbers, or else as the text that a file would hold."""
    if values.dtype.kind == "M":
        return [text.replace("NaT", "") for text in np.datetime_as_string(values, "us").tolist()]
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind not in "fiub":
        import pandas as pd

        missing = pd.isna(values)
        try:
            values = np.where(missing, np.nan, values.astype(object)).astype(np.float64)
        except (TypeError, ValueError):
            return ["" if gone else str(cell) for cell, gone in zip(values, missing, strict=True)]
    return values.astype(np.float64).tobytes()


def to_pandas(columns: list[tuple[str, str, Any]]) -> pd.DataFrame:
    """A frame of results. Whole numbers and flags with holes get pandas' nullable types."""
    import pandas as pd

    def array(kind: str, values: Any) -> Any:
        if kind == "text":
            return [text or None for text in values]
        if kind == "flags":
            return pd.array(values, dtype="boolean") if None in values else np.array(values, bool)
        numbers = np.frombuffer(values, np.float64)
        if kind == "numbers":
            return numbers
        return pd.Series(numbers, dtype="Int64") if np.isnan(numbers).any() else numbers.astype(int)

    return pd.DataFrame({header: array(kind, values) for header, kind, values in columns})
