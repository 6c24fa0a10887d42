"""Write a manifest."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def write(folder: Path, cell: Mapping[str, object], tests: Iterable[Mapping[str, object]]) -> Path:
    blocks = [("[cell]", cell)] + [("[[test]]", test) for test in tests]
    lines = [[head, *(f"{k} = {toml(v)}" for k, v in keys.items())] for head, keys in blocks]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "cell.toml"
    path.write_text("".join("\n".join(part) + "\n" for part in lines))
    return path
