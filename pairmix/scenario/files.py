"""Scenario files, and the examples that come with the package."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

from pairmix.errors import InputError, suggest
from pairmix.scenario.core import Scenario
from pairmix.scenario.inline import inline
from pairmix.scenario.problems import in_context
from pairmix.text import read_text

_EXAMPLES = Path(__file__).parent.parent / "bundled"

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str]
"""A scenario, the name of a bundled example, or the path of a scenario file."""


def examples() -> dict[str, Path]:
    """The bundled scenarios' names, with their files."""
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def load(source: str | os.PathLike[str]) -> Scenario:
    """Read a TOML scenario, given its path or the name of a bundled example.

    Files that it names are relative to its own folder. Bad input raises `InputError`.
    """
    path = _find(source)
    text = read_text(path)
    with in_context(os.fspath(source)):
        try:
            written = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}. {_toml_remedy(text, str(error))}") from None
        notes: list[str] = []
        scenario = Scenario(inline(written, path.parent, written, notes))
    scenario.__dict__.update(_file_notes=tuple(notes))
    return scenario


def as_scenario(value: ScenarioLike) -> Scenario:
    """The scenario itself, or the one that `load` reads from this name or path. Anything else raises `InputError`."""
    if isinstance(value, Scenario):
        return value
    if isinstance(value, str | os.PathLike):
        return load(value)
    remedy = " Build one from its keys with pairmix.Scenario(keys)." if isinstance(value, Mapping) else ""
    raise InputError(
        "the scenario must be a Scenario, the name of a bundled example or the path of a TOML file, "
        f"and this is of type {type(value).__name__}.{remedy}"
    )


def _find(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    if path.is_file():
        return path
    if os.fspath(source) in examples():
        return examples()[os.fspath(source)]
    beside = [file.name for file in path.parent.glob("*.toml")] if path.parent.is_dir() else []
    raise InputError(
        f"'{source}' is neither a file nor a bundled example. {suggest(path.name, [*beside, *examples()])}"
    )


def _toml_remedy(text: str, complaint: str) -> str:
    place = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return f"Use straight quotes in: {line}"
    if "\\" in line:
        return f"Write paths with / or in single quotes in: {line}"
    if re.search(r"=\s*\d+,\d", line):
        return f"Write numbers with a decimal point and no thousands mark in: {line}"
    return f"Correct this line: {line}" if line else "Check that every quote and bracket is closed."
