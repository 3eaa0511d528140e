"""The keys of `{ file = ... }`, wherever a file may stand for a value. The reader checks its own options' values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pairmix.errors import InputError
from pairmix.scenario.keys import Keys
from pairmix.scenario.problems import BadKeyError
from pairmix.scenario.quantities import POSITIVE
from pairmix.scenario.values import Context, Single
from pairmix.tables.options import Options, naming_options

_OF_THE_READER = {option.name for option in fields(Options)}
_OTHER_FILES = ("women", "per_person", "join")


class FileKeys(Keys):
    file: str
    """The path of a table, relative to the scenario's own file."""
    where: Any = None
    """Keep only the rows that have these values, as { COLUMN = value }."""
    sheet: Any = None
    """The sheet of a workbook, or the object in an R file."""
    encoding: Any = None
    """The code page of a text file, where that cannot be told."""
    decimal: Any = None
    """The decimal mark, "." or ",", where that cannot be told."""

    @classmethod
    def of(cls, table: dict[str, Any]) -> Self:
        """The checked keys. None of them has a unit or names a group, so they need no context."""
        return cls.read(table, Context("year"))

    @contextmanager
    def reading(self, folder: Path) -> Iterator[tuple[Path, Options]]:
        """The file's path and the reader's options. A complaint inside is put at `file`, and names options as keys."""
        given = {
            key: folder / value if key in _OTHER_FILES and isinstance(value, str) else value
            for key, value in self
            if key in _OF_THE_READER
        }
        try:
            with naming_options(as_keys=True):
                yield folder / self.file, Options.of(**given)
        except InputError as error:
            raise BadKeyError(str(error), self.file, at="file") from None


class ChangeFileKeys(FileKeys):
    steps: Any = None
    """How many equal steps the ramp from each row to the next has. The default is 20."""


class ClassesFileKeys(FileKeys):
    """What files by age and tables over pairs have in common."""

    age_unit: str | None = None
    """The unit of the file's ages, whatever `time_unit` is. The default is years."""
    columns: Any = None
    """The columns to read, by name or number: "AGE,VALUE" or "AGE,MALE,FEMALE" by age, or "MALE,FEMALE,COUNT"."""
    bins: Any = None
    """The edges of classes that have no labels or are plain numbers, as a list or "START:STOP:STEP"."""
    male_code: Any = None
    """The code for male, in a column of sexes whose codes do not say."""
    missing: Any = None
    """Codes that mark a missing value, such as "NA" or -9."""


class AgeFileKeys(ClassesFileKeys):
    per: Annotated[float, Single(POSITIVE)] = 1
    """Divides the values: 1000 for rates per 1,000."""
    ages: Literal["lower edges", "points"] | None = None
    """What plain ages are: the edges from which each value holds, or points that straight lines join."""
    rate_unit: str | None = None
    """The unit of time that the file's rates are per, whatever `time_unit` is. The default is a year."""


class TableFileKeys(ClassesFileKeys):
    ages: Any = None
    """Set it to "lower edges" to confirm that the labels are the first ages of their classes."""
    labels: Any = None
    """Where a matrix has labels: "both", "rows", "columns" or "none"."""
    window: Any = None
    """The column that parts a list into windows, which are then pooled."""
    weights: Any = None
    """The column of sampling weights."""
    respondent: Any = None
    """The column that says who reported each partnership."""
    respondent_sex: Any = None
    """The column of the respondent's sex, by which each row is turned so that the man is first."""
    partner_sex: Any = None
    """The column of the partner's sex."""
    join: Any = None
    """A file with a row for each respondent, to be joined to this list of their partners."""
    one_sex: Any = None
    """Set it to true if the table is of one population."""
    two_sex: Any = None
    """Set it to true if rows are men and columns are women, although their classes are alike."""
    women: Any = None
    """A file of the women's reports of the same partnerships, to be reconciled with this one."""
    per_person: Any = None
    """The groups' sizes, as a file or a table. The cells are then partners per person."""


class ObservedFileKeys(TableFileKeys):
    hold: Any = None
    """What stays as it was observed: "W", which is observed over expected and the default; or the centred "phi"."""
    counts: Any = None
    """Counts that the file takes the place of, as when a sweep sets `file`."""
