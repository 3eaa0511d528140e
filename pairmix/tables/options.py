"""What the user has said about how a table is to be read."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from pairmix.arrays import Floats
from pairmix.errors import InputError, suggest
from pairmix.tables.bins import parse_bins
from pairmix.tables.labels import listed

LABEL_PLACES = ("both", "rows", "columns", "none")
_AT_ODDS = {
    ("labels", "columns"): "--labels is for a matrix and --columns for a list of cells or couples",
    ("women", "one_sex"): "--women is for two sexes' reports, and --one-sex for one population",
    ("two_sex", "one_sex"): "--two-sex keeps men and women apart, and --one-sex is for one population",
    ("respondent_sex", "one_sex"): "--respondent-sex puts the man first, and --one-sex is for one population",
    ("respondent_sex", "per_person"): "--respondent-sex turns rows, and --per-person needs the reporters in rows",
}
_AS_GIVEN = ("women", "per_person", "join", "bins", "one_sex", "two_sex")


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The options of `read_table`."""

    columns: tuple[str, ...] = ()
    bins: int | Floats | None = None
    window: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    weights: str | None = None
    respondent: str | None = None
    respondent_sex: str | None = None
    partner_sex: str | None = None
    male_code: str | None = None
    join: Any = None
    one_sex: bool = False
    two_sex: bool = False
    women: Any = None
    per_person: Any = None
    missing: tuple[str, ...] = ()
    labels: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @classmethod
    def of(cls, **keywords: Any) -> "Options":
        """The options from a user's keywords, checked."""
        known = [option.name for option in fields(cls)]
        given = {name: value for name, value in keywords.items() if value is not None and value is not False}
        for name in sorted(keywords.keys() - known):
            raise InputError(f"There is no option '{name}' for a table. {suggest(name, known)}")
        if not isinstance(where := given.get("where", {}), Mapping):
            raise InputError(f"--where is {where!r}. Give each column's name with the value to keep, as a mapping.")
        for name in ("one_sex", "two_sex"):
            if given.get(name, True) not in (True, False):
                raise InputError(f"--{name.replace('_', '-')} is {given[name]!r}. It is true or false.")
        values: dict[str, Any] = {name: value if name in _AS_GIVEN else str(value) for name, value in given.items()}
        values |= {name: listed(given.get(name)) for name in ("columns", "missing")}
        values |= {"bins": parse_bins(given.get("bins")), "where": {str(at): str(kept) for at, kept in where.items()}}
        options = cls(**values)
        options._check()
        return options

    def given(self) -> list[str]:
        """The names of the options that are set."""
        unset = (type(None), bool, tuple, dict)
        return [name for name, value in vars(self).items() if not isinstance(value, unset) or value]

    @property
    def named(self) -> dict[str, str]:
        """The columns that options name, by role."""
        roles = {
            "window": self.window,
            "weight": self.weights,
            "respondent": self.respondent,
            "respondent_sex": self.respondent_sex,
            "partner_sex": self.partner_sex,
        }
        return {role: name for role, name in roles.items() if name is not None}

    @property
    def is_survey(self) -> bool:
        """Whether the options say that each row is a sampled partnership."""
        return self.join is not None or bool(self.named.keys() - {"window"})

    def _check(self) -> None:
        if self.labels not in (None, *LABEL_PLACES):
            raise InputError(f"--labels is '{self.labels}'. {suggest(str(self.labels), LABEL_PLACES)}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '{self.decimal}'. Give the decimal mark, '.' or ','.")
        for pair, reason in _AT_ODDS.items():
            if set(pair) <= set(self.given()):
                raise InputError(f"{reason}. Give one of them.")
        if self.partner_sex and not self.respondent_sex:
            raise InputError("--partner-sex needs --respondent-sex. To keep one sex's partners, use --where.")
        if self.women is not None and (self.join is not None or self.respondent_sex):
            raise InputError("--women is for a second table. A survey of both sexes needs only --respondent-sex.")


_FLAG = re.compile(r"(?<![\w-])--(" + "|".join(each.name.replace("_", "-") for each in fields(Options)) + r")(?![\w-])")


def with_keys(text: str) -> str:
    """`text` with the options named as a scenario's keys, in place of flags."""
    text = re.sub(r"--where '([^'=]+)=([^']*)'|--where (\w+)=(\w+)", r'where = { "\1\3" = "\2\4" }', text)
    return _FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", text)


@contextmanager
def naming_options(*, as_keys: bool) -> Iterator[Callable[[str], str]]:
    """With `as_keys`, errors and warnings name options as a scenario's keys. Yields the same rewording for notes."""
    if not as_keys:
        yield str
        return
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield with_keys
    except InputError as error:
        raise type(error)(with_keys(str(error))) from None
    for warning in caught or ():
        warnings.warn(with_keys(str(warning.message)), warning.category, stacklevel=4)
