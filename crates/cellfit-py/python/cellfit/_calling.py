"""Calls into the library: options go in as JSON, and progress and warnings come out."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from . import _native
from ._errors import Error, OptionError, warn

Progress = bool | Callable[[str, int, int], object] | None
"""Whether to show progress, or a function of the stage's name, the steps done and the steps in
all. By default it is shown on a terminal and in a notebook."""


class _Line:
    """Progress as one line of stderr, which is rewritten and at last cleared."""

    def __init__(self) -> None:
        self._width = 0

    def __call__(self, stage: str, done: int, steps: int) -> None:
        self._show(f"{stage}: {done}/{steps}")

    def _show(self, text: str) -> None:
        print("\r" + text.ljust(self._width), end="" if text else "\r", file=sys.stderr, flush=True)
        self._width = len(text)

    def clear(self) -> None:
        if self._width:
            self._show("")


def _is_watched() -> bool:
    return sys.stderr is not None and ("ipykernel" in sys.modules or sys.stderr.isatty())


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is neither a number, text nor a list of them")


def to_json(keys: Mapping[str, Any]) -> str:
    """Keys as JSON, without those that are None."""

    def entry(key: str, value: Any) -> str:
        try:
            return f"{json.dumps(key)}: {json.dumps(value, default=_plain, allow_nan=False)}"
        except (TypeError, ValueError) as cause:
            raise OptionError(f"`{key}`: {cause}") from None

    # A name that Python reserves has an underscore after it.
    entries = (entry(key.rstrip("_"), value) for key, value in keys.items() if value is not None)
    return "{" + ", ".join(entries) + "}"


def call(
    job: Callable[..., _native.Outcome], *inputs: object, options: Mapping[str, Any]
) -> _native.Outcome:
    """Runs a job, and issues its warnings whether or not it succeeds."""
    rest, line = dict(options), _Line()
    progress = rest.pop("progress", None)
    if not callable(progress):
        progress = line if progress or (progress is None and _is_watched()) else None
    try:
        try:
            outcome = job(*inputs, to_json(rest), progress)
        finally:
            line.clear()
    except Error as error:
        warn(error.warnings)
        raise
    warn(outcome.warnings())
    return outcome
