"""How a table of keys is read: each value by its kind, and an unknown key refused with its place."""

import functools
from dataclasses import dataclass
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from pairmix.errors import suggest
from pairmix.scenario.problems import BadKeyError
from pairmix.scenario.values import Context, Kind


@dataclass(frozen=True)
class Holds:
    """What a key holds, where that is read later: one table of keys, or a table or value under each of many names."""

    content: "type[Keys] | Kind"
    by_name: int = 0  # how many names deep


class Keys(BaseModel):
    """A table of a scenario. A field annotated with a kind of value is read by that kind."""

    model_config = ConfigDict(frozen=True, validate_default=True, defer_build=True)

    @classmethod
    def read(cls, table: Any, context: Context) -> Self:
        """Validate `table`, and report the first problem in the user's terms."""
        try:
            return cls.model_validate(table, context=context)
        except ValidationError as error:
            raise _explain(error.errors()[0]) from None

    @classmethod
    def kind_of(cls, key: str, table: Any = None) -> Kind | None:
        """The kind of value that `key` holds, if it is one of the scenario's own. It may depend on the `table`."""
        return _kinds(cls)[key]

    @classmethod
    def content_of(cls, key: str, table: Any = None) -> Holds | None:
        """What `key` holds, unless that is plain text, a flag or a list."""
        if kind := cls.kind_of(key, table):
            return Holds(kind)
        return _tables(cls)[key]

    @classmethod
    def require_key(cls, key: str) -> None:
        """Refuse a key that this table does not have."""
        if key not in (known := _known_keys(cls)):
            raise BadKeyError(f"there is no such key here. {suggest(key, known)}", at=key)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise BadKeyError(f"this must be a table, with keys among: {', '.join(cls.model_fields)}.", table)
        for key in table:
            cls.require_key(key)
        return table

    @field_validator("*", mode="before")
    @classmethod
    def _read_value(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.kind_of(str(info.field_name), info.data)
        if kind is None or value is None:
            return value
        assert isinstance(info.context, Context)
        return kind.read(value, info.context)


@functools.cache
def _kinds(schema: type[Keys]) -> dict[str, Kind | None]:
    fields = schema.model_fields.items()
    return {key: next((item for item in field.metadata if isinstance(item, Kind)), None) for key, field in fields}


@functools.cache
def _tables(schema: type[Keys]) -> dict[str, Holds | None]:
    def held(field: Any) -> Holds | None:
        options = get_args(field.annotation) or (field.annotation,)
        tables = (Holds(option) for option in options if isinstance(option, type) and issubclass(option, Keys))
        return next((item for item in (*field.metadata, *tables) if isinstance(item, Holds)), None)

    return {key: held(field) for key, field in schema.model_fields.items()}


@functools.cache
def _known_keys(schema: type[Keys]) -> list[str]:
    return [field.alias or name for name, field in schema.model_fields.items()]


def _explain(error: Any) -> BadKeyError:
    problem = error.get("ctx", {}).get("error")
    if error["type"] == "missing":
        problem = BadKeyError("this key is required. Add it.")
    elif error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = BadKeyError(f"not one of the choices. {suggest(str(error['input']), choices)}", error["input"])
    elif not isinstance(problem, BadKeyError):
        rule = error["msg"].replace("Input", "this").replace("valid ", "").replace("dictionary", "table")
        problem = BadKeyError(f"{rule}.", error["input"])
    problem.path[:0] = map(str, error["loc"])
    return problem
