"""What every job gives."""

from __future__ import annotations

import html
import json
import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _native
from ._data import Path, to_pandas
from ._errors import warn

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A job's result. It prints as on the command line, and shows its report in a notebook."""

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome

    @property
    def warnings(self) -> list[str]:
        """The warnings that the job issued."""
        return self._outcome.warnings()

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables of results, by the names of their files without `.csv`."""
        return {name: to_pandas(columns) for name, columns in self._outcome.frames()}

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`; empty for a job that writes none."""
        summary: dict[str, Any] = json.loads(self._outcome.summary() or "{}")
        return summary

    @cached_property
    def report(self) -> str | None:
        """The content of `report.html`, for a job that writes one."""
        return self._outcome.report()

    def write(self, path: Path) -> None:
        """Writes what the command's `-o` writes: all files or none, and never over an input."""
        warn(self._outcome.write(os.fspath(path)))

    def __getitem__(self, name: str) -> pd.DataFrame:
        """One of `frames`."""
        if name not in self.frames:
            raise KeyError(f"{name!r} is none of the frames {list(self.frames)}")
        return self.frames[name]

    def __repr__(self) -> str:
        return self._outcome.text()

    def _repr_html_(self) -> str | None:
        # A frame keeps the report's styles and scripts apart from the notebook's.
        return self.report and (
            f'<iframe srcdoc="{html.escape(self.report)}" sandbox="allow-scripts" '
            'title="cellfit report" style="width: 100%; height: 720px; border: 0"></iframe>'
        )
