"""What a source was decided to be. The rest of the reader acts on this, and the user is shown it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

_FORMS = {"matrix": "a matrix", "cells": "a list of cells", "couples": "a list, a partnership a row"}
_LABELS = {"both": "on both sides", "rows": "of rows", "columns": "of columns", "none": "nowhere"}
_REPORTERS = {
    "nobody": "each partnership is counted once",
    "respondents": "respondents, of their partners",
    "rows": "each row's class, of its partners",
    "both sexes": "men in one table and women in another",
}
_SEXES = {
    "one": "one population",
    "two": "two, with men in rows",
    "unknown": "not known: respondents are in rows, and are fitted as if they were the men",
}
_VALUES = {
    "counts": "counts of partnerships",
    "weights": "sampling weights, scaled to the number of partnerships sampled",
    "shares": "shares",
    "per person": "partners per person",
}


@dataclass(frozen=True)
class Column:
    """One of a list's columns."""

    name: str
    position: int  # from 0, among those that are not empty


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a source is read."""

    format: str
    form: Literal["matrix", "cells", "couples"]
    labels: str | None = None  # where a matrix has them
    # A list's row, column, count, weight, window, respondent, respondent_sex and partner_sex.
    roles: Mapping[str, Column] = field(default_factory=dict)
    reporters: Literal["nobody", "respondents", "rows", "both sexes"] = "nobody"
    sexes: Literal["one", "two", "unknown"] = "two"
    values: Literal["counts", "weights", "shares", "per person"] = "counts"
    missing: tuple[str, ...] = ()  # codes, beside empty cells

    @property
    def labelled(self) -> bool:
        """Whether the source names its classes."""
        return self.labels != "none"

    def positions(self, *roles: str) -> list[int]:
        """The positions of the columns with these roles, for those that have one."""
        return [self.roles[role].position for role in roles if role in self.roles]

    def decisions(self) -> Iterator[tuple[str, str, str]]:
        """Each matter, what was decided, and the options that overrule it."""
        has_parts = "workbook" in self.format or self.format.startswith("R,")
        yield "Format", self.format, "--sheet" if has_parts else "--encoding, --decimal"
        form = _FORMS[self.form] + (f", with labels {_LABELS[self.labels]}" if self.labels else "")
        yield "Form", form, "--columns, --labels"
        if self.roles:
            roles = (f"{role.replace('_', ' ')} '{column.name}'" for role, column in self.roles.items())
            yield "Columns", ", ".join(roles), "--columns, --window"
        yield "Reports", _REPORTERS[self.reporters], "--respondent, --women" if self.roles else "--women"
        yield "Sexes", _SEXES[self.sexes], "--one-sex, --two-sex" + ", --respondent-sex" * bool(self.roles)
        yield "Values", _VALUES[self.values], "--weights, " * bool(self.roles) + "--per-person"
        if self.roles or self.missing:
            yield "Missing", ", ".join(["empty cells", *self.missing]), "--missing"
