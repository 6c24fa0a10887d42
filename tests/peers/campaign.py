"""A manifest's tests, with their files found."""

import json
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from common import Json

# From a file and a new path without an ending, the file that stands for it.
Copy = Callable[[Path, Path], Path]


@dataclass
class Campaign:
    cell: Json
    tests: list[Json]

    @staticmethod
    def read(manifest: Path) -> "Campaign":
        content = tomllib.loads(manifest.read_text())
        for test in content["test"]:
            if test.keys() != {"kind", "files", "ambient_c"}:
                sys.exit(
                    f"{manifest}: here each test needs kind, files, ambient_c and no other key"
                )
            found = [path for each in test["files"] for path in sorted(manifest.parent.glob(each))]
            if not found:
                sys.exit(f"{manifest}: no file matches {test['files']}; see fits/README.md")
            test["files"] = [path.resolve() for path in found]
        return Campaign(content["cell"], content["test"])

    def files(self, kind: str) -> list[tuple[float, Path]]:
        """Each file of a kind, after its set point."""
        tests = [test for test in self.tests if test["kind"] == kind]
        return [(test["ambient_c"], path) for test in tests for path in test["files"]]

    def write_fitted(self, folder: Path, copy: Copy, repeats: int = 1) -> Path:
        """A manifest in which `copy` has made so many repeats of each file that is fitted."""
        folder.mkdir()
        lines = ["[cell]", *(f"{key} = {json.dumps(value)}" for key, value in self.cell.items())]
        fitted = [test for test in self.tests if test["kind"] != "validation"]
        for number, test in enumerate(fitted * repeats):
            copies = [copy(path, folder / f"{number}-{k}") for k, path in enumerate(test["files"])]
            keys = test | {"files": [str(path) for path in copies]}
            lines += ["[[test]]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
        manifest = folder / "cell.toml"
        manifest.write_text("\n".join(lines) + "\n")
        return manifest
