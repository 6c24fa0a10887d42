"""Exceptions and warnings."""

import sys
import warnings
from collections.abc import Iterable


class Error(Exception):
    """A failed job. Its message names the file, the place, the cause and the remedy."""

    warnings: list[str]
    """What the job had to say before it failed."""

    def __init__(self, message: str, warnings: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.warnings = list(warnings)


class InputError(Error, ValueError):
    """The data, the manifest or the table file do not allow what was asked for."""


class OptionError(Error, ValueError):
    """An option is unknown, out of its range, or contradicts another."""


class FileError(Error, OSError):
    """A file or folder could not be read or written."""


class InternalError(Error, RuntimeError):
    """A fault in cellfit itself. The interpreter and earlier results are unharmed."""


class CellfitWarning(UserWarning):
    """Something was guessed, mended or left out, or a result should be read with care."""


def warn(messages: Iterable[str]) -> None:
    """Issues warnings from the line that called into the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, CellfitWarning, stacklevel=level)
