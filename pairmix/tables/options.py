"""What the user has said about how a table is to be read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pairmix.arrays import Floats
from pairmix.errors import InputError, suggest

LABEL_PLACES = ("both", "rows", "columns", "none")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read_table` that bear on one source."""

    columns: tuple[str, ...] = ()
    window: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    bins: int | Floats | None = None
    labels: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if len(self.columns) not in (0, 2, 3):
            raise InputError(f"--columns is '{','.join(self.columns)}'. Give MALE,FEMALE or MALE,FEMALE,COUNT.")
        if self.labels not in (None, *LABEL_PLACES):
            raise InputError(f"--labels is '{self.labels}'. {suggest(str(self.labels), LABEL_PLACES)}")
        if self.labels and self.columns:
            raise InputError("--labels is for a matrix and --columns for a list of cells or couples. Give one of them.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '{self.decimal}'. Give the decimal mark, '.' or ','.")


def listed(value: str | Iterable[object] | None) -> tuple[str, ...]:
    """The items of a sequence, or of text with commas."""
    if value is None:
        return ()
    return tuple(str(item).strip() for item in (value.split(",") if isinstance(value, str) else value))
