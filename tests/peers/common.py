"""Types that all scripts share, and how a peer's script is called."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Json = dict[str, Any]
Outcome = TypeVar("Outcome")


def dumps(value: Json) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def rms(values: NDArray[Any]) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def timed(work: Callable[[], Outcome], repeats: int = 1) -> tuple[float, Outcome]:
    """The shortest of several runs, and what the last one gave."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), outcome


def serve(run: Callable[[Json], Json]) -> None:
    """Read a job from the first file on the command line, and write its result to the second."""
    job, result = map(Path, sys.argv[1:])
    result.write_text(dumps(run(json.loads(job.read_text()))))
