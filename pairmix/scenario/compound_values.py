"""Values that are a word, or a small table of their own: shares of stages, and a group's entry."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pairmix.arrays import Floats
from pairmix.errors import suggest
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.values import Context, PerGroup, PerGroupCurve, Single

REPLACE = "replace"


@dataclass(frozen=True)
class Shares(Single):
    """A stage's name, or a table of stages with a per-group share each. Reads as a dict of arrays (G,)."""

    def read(self, value: Any, context: Context) -> dict[str, Floats]:
        if not isinstance(value, str | dict):
            raise BadKeyError("give a stage's name, or shares such as { silent = 0.7, symptomatic = 0.3 }.", value)
        shares = {}
        for stage, share in self._table(value).items():
            with within(stage):
                shares[stage] = PerGroup(self.quantity).read(share, context)
        return shares

    def assign(self, value: Any, keys: list[str], new: Any, context: Context) -> Any:
        table = self._table(value)
        share = PerGroup(self.quantity).assign(table.get(keys[0]), keys[1:], new, context) if keys[1:] else new
        return {stage: each for stage, each in (table | {keys[0]: share}).items() if each is not None}

    @staticmethod
    def _table(value: Any) -> dict[str, Any]:
        return value if isinstance(value, dict) else {value: 1} if isinstance(value, str) else {}


class PerPerson(NamedTuple):
    """Entry in proportion to the people `of` a sex or a group; None for the group's own."""

    per_person: float
    of: str | None


@dataclass(frozen=True)
class Entry(Single):
    """People per unit time, "replace", or a table that reads as `PerPerson`."""

    def read(self, value: Any, context: Context) -> Any:
        if isinstance(value, str) and not any(map(str.isdigit, value)):
            if value != REPLACE:
                raise BadKeyError(f'give people per unit time, "{REPLACE}", or {{ per_person = RATE }}.', value)
            return value
        if not isinstance(value, dict):
            return super().read(value, context)
        for key in value.keys() - set(PerPerson._fields):
            raise BadKeyError(f"there is no such key here. {suggest(key, PerPerson._fields)}", at=key)
        if "per_person" not in value:
            raise BadKeyError("this key is required. Add it.", at="per_person")
        with within("per_person"):
            return PerPerson(super().read(value["per_person"], context), str(value["of"]) if "of" in value else None)

    def assign(self, value: Any, keys: list[str], new: Any, context: Context) -> Any:
        if len(keys) > 1 or keys[0] not in PerPerson._fields:
            return super().assign(value, keys, new, context)
        table = (value if isinstance(value, dict) else {}) | {keys[0]: new}
        return {key: each for key, each in table.items() if each is not None}


@dataclass(frozen=True)
class SharedCurve(PerGroupCurve):
    """One curve for everyone."""

    def read(self, value: Any, context: Context) -> Any:
        if isinstance(value, dict):
            raise BadKeyError("this is one curve for the whole layer. Give a list of [x, y] points.", value)
        return super().read(value, context)
