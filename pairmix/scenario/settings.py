"""A scenario's keys by dotted path, each read by its kind, as they stand from one change to the next."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pairmix.curves import Curves
from pairmix.scenario.keys import Keys
from pairmix.scenario.layers import layer_context
from pairmix.scenario.paths import default_of
from pairmix.scenario.schema import CareKeys, ScenarioKeys, StageKeys
from pairmix.scenario.values import Context, Kind


@dataclass(frozen=True, eq=False)
class Setting:
    """One key that is written."""

    path: str
    written: Any
    default: Any  # as it would be written; None if there is none
    kind: Kind | None  # None for text, flags, lists and rules
    context: Context

    @cached_property
    def value(self) -> Any:
        """A number, an array over groups or pairs, or curves; without a kind, what is written."""
        return self.kind.read(self.written, self.context) if self.kind else self.written

    @cached_property
    def content(self) -> Any:
        """Equal for two settings of a key that mean the same."""
        return content_of(self.value)

    @cached_property
    def is_default(self) -> bool:
        """Whether leaving the key out would come to the same."""
        if self.kind is None or self.default is None:
            return bool(self.written == self.default)
        return bool(np.all((self.value.y if isinstance(self.value, Curves) else self.value) == self.default))


def content_of(value: Any) -> Any:
    """A value in a form that `==` compares whole."""
    if isinstance(value, Curves):
        return content_of(value.y[:, 0]) if value.is_flat else (content_of(value.x), content_of(value.y))
    if isinstance(value, dict):
        return {key: content_of(inner) for key, inner in value.items()}
    return value.astype(float).tobytes() if isinstance(value, np.ndarray) else value


def settings_of(written: dict[str, Any], context: Context) -> dict[str, Setting]:
    """The keys that are not at their defaults."""
    return Settings(context).of(written)


class Settings:
    """Reads the keys again and again as changes alter them. What is written alike is the same `Setting` as before."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._tables: dict[str, tuple[Any, dict[str, Setting]]] = {}  # the last of each top-level table, as it was read

    def of(self, written: dict[str, Any]) -> dict[str, Setting]:
        """The keys that are not at their defaults."""
        for key, table in written.items():
            last, earlier = self._tables.get(key, (None, {}))
            if table is not last:
                found = (
                    _kept(each, earlier.get(each.path)) for each in _walk(ScenarioKeys, {key: table}, "", self._context)
                )
                self._tables[key] = table, {each.path: each for each in found if not each.is_default}
        return {path: each for key in written if key in self._tables for path, each in self._tables[key][1].items()}


def _kept(new: Setting, old: Setting | None) -> Setting:
    return old if old and (old.written, old.default, old.kind) == (new.written, new.default, new.kind) else new


def _under_names(path: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if depth and value is not None:
        for name, inner in value.items():
            yield from _under_names(f"{path}.{name}", inner, depth - 1)
    else:
        yield path, value


def _walk(schema: type[Keys], table: dict[str, Any], prefix: str, context: Context) -> Iterator[Setting]:
    if schema is StageKeys:
        yield Setting(prefix.removesuffix("."), True, None, None, context)
    for key, value in table.items():
        held = schema.content_of(key, table)
        content = held.content if held else None
        by_name = bool(held and held.by_name)
        for path, inner in _under_names(key, value, held.by_name if held else 0):
            if isinstance(content, type) and isinstance(inner, dict):
                yield from _walk(
                    content, inner, f"{prefix}{path}.", layer_context(inner, context) if by_name else context
                )
            elif inner is not None:
                default = 0 if by_name else default_of(schema, key, table)
                if default is None and key in ("phi", "preferred") and not context.directed_phi:
                    default = 0  # proportionate mixing
                default = 0 if schema is CareKeys and key in ("rate", "coverage") else default
                yield Setting(prefix + path, inner, default, None if isinstance(content, type) else content, context)
