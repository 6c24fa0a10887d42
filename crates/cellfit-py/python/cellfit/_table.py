"""One look-up table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native

if TYPE_CHECKING:
    import pandas as pd


def _frozen(values: ArrayLike) -> NDArray[np.float64]:
    array = np.array(values, np.float64)
    array.flags.writeable = False
    return array


class Table:
    """A quantity over SOC, temperature and current: a labelled array that can be called."""

    name: str
    """The quantity with its unit, such as `r_s_ohm`."""
    axes: dict[str, NDArray[np.float64]]
    """The nodes of those of `soc`, `temperature_c` and `current_a` that it depends on."""
    values: NDArray[np.float64]
    """The value at each node, with a dimension for each of `axes` in their order."""

    def __init__(self, tables: _native.Tables, name: str) -> None:
        self._tables, self.name = tables, name
        self.axes = {axis: _frozen(nodes) for axis, nodes in tables.axes(name) if nodes}
        shape = [len(nodes) for nodes in self.axes.values()]
        self.values = _frozen(np.frombuffer(tables.values(name), np.float64).reshape(shape))

    def __call__(
        self, soc: ArrayLike, temperature_c: ArrayLike = 25.0, current_a: ArrayLike = 0.0
    ) -> Any:
        """The value at a point, or an array of them at arrays that broadcast together.

        It is the simulator's own look-up: multilinear, and holding the edge value outside the axes.
        """
        points = np.stack(np.broadcast_arrays(soc, temperature_c, current_a), axis=-1)
        found = self._tables.at(self.name, points.astype(np.float64).tobytes())
        return np.frombuffer(found, np.float64).reshape(points.shape[:-1])[()]

    def to_frame(self) -> pd.DataFrame:
        """A row for each node, with a column for each axis and one for the value."""
        import pandas as pd

        grids = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True))
        columns = {**grids, self.name: self.values}
        return pd.DataFrame({header: grid.ravel() for header, grid in columns.items()})

    def to_xarray(self) -> Any:
        """The table as an `xarray.DataArray`. Needs xarray."""
        import xarray

        return xarray.DataArray(self.values, self.axes, list(self.axes), self.name)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(nodes)} {axis}" for axis, nodes in self.axes.items())
        span = f"{self.values.min():.4g} to {self.values.max():.4g}"
        return (
            f"<Table {self.name}: {span} over {axes}>" if axes else f"<Table {self.name}: {span}>"
        )
