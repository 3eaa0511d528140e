"""Read one value for each class, for everyone or by sex: sizes, pyramids, life tables. They may be long or wide."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.tables import bands, headers, missing, names
from pairmix.tables.columns import Records, read_records, records_from
from pairmix.tables.grid import Grid, each, some
from pairmix.tables.labels import is_numbering, is_total, key, number_label, numbered
from pairmix.tables.numbers import number, read_numbers
from pairmix.tables.options import Options
from pairmix.tables.sources import read_grid
from pairmix.tables.surveys import are_men

_AGE = r"(start)?ages?(grp|group|band|start|class|min|max)?|âge|edad"
_NOT_FIRST_AGE = "span|width|interval|end|max|upper|to|high|mean|median|specific|rate|agemax"
_CONTEXT = "years?|time|date|period|id|code|iso|span|width|interval|variant"
_SIZE = "value|pop(ulation)?|people|persons|size|n|count|total"
_BOTH_SEXES = re.compile("both( sexes)?|persons?|t|b|mf")
_OLDEST = 130


@dataclass(frozen=True)
class Profile:
    """Values by class: for "all", or for "male" and "female". Each series is indexed by the classes' labels."""

    name: str
    by_sex: dict[str, pd.Series]
    class_name: str | None  # of the column of labels; None if the classes have none
    sexes_are_named: bool  # False if two columns were only taken in order
    notes: list[str]


def read_profile(source: Any, options: Options, *, are_sizes: bool = False, any_where: bool = False) -> Profile:
    """With `any_where`, conditions on columns that the source lacks are passed over."""
    records, age_columns = _records(headers.tidy(read_grid(source, options)), has_columns=bool(options.columns))
    where = {_in_full(name, records): value for name, value in options.where.items()}
    where = {name: value for name, value in where.items() if not any_where or key(name) in map(key, records.names)}
    records = records.selected(where)
    taken = list(records.conditions(where))
    label: int | None
    if age_columns:
        if options.columns:
            raise records.body.error("there is a column for each age, so pick a row with --where, not --columns.")
        records, taken = _melted(records, age_columns), []
        label, given = len(records.names) - 2, [len(records.names) - 1]
    else:
        label, given = _given_columns(records, options.columns, taken)
    body = records.body
    if label is not None:
        body = _without_totals(body, label, options.missing)
    sex = _sex_column(replace(records, body=body), [label, *given])
    parts = {"all": body} if sex is None else _by_sex(body, sex, records.names[sex], options.male_code)
    others = [place for place in range(len(records.names)) if place not in (label, sex, *taken, *given)]
    if label is not None:
        for part in parts.values():
            _require_each_once(replace(records, body=part), label, others)
    columns, named = _value_columns(replace(records, body=body), given, others, are_sizes=are_sizes)
    if sex is not None and len(columns) > 1:
        raise body.error(f"'{records.names[sex]}' gives the sexes, so one column of values is needed, and not two.")
    by_sex = {
        whose if sex is None else part_of: _series(part, label, place, are_sizes)
        for part_of, part in parts.items()
        for whose, place in columns.items()
    }
    read = " and ".join(f"'{records.names[place]}'" for place in columns.values())
    if age_columns or len(records.names) > 2:
        whose = " and ".join(by_sex).replace("all", "everyone")
        body.notes.append(f"Read {'a column an age' if age_columns else read} of {body.name}, for {whose}.")
    return Profile(body.name, by_sex, None if label is None else records.names[label], named, body.notes)


def _in_full(name: str, records: Records) -> str:
    """The one column that has this word in its name, if none is so named: the UN's for the country is a long phrase."""
    longer = [known for known in records.names if key(name) in names.words(known)]
    if len(longer) != 1 or name.isdigit() or key(name) in map(key, records.names):
        return name
    records.body.notes.append(f"'{name}' was taken to be the column '{longer[0]}'.")
    return longer[0]


def _records(grid: Grid, *, has_columns: bool) -> tuple[Records, list[int]]:
    """The source as a list, and its columns that are named for ages, if it is wide."""
    rows = headers.full_rows(grid)[:3]
    for row in rows:
        if row + 1 < len(grid) and _age_columns(grid.take([row]), is_first=row == rows[0]):
            records = records_from(grid, row)
            return records, _age_columns(grid.take([row], np.isin(grid.places, records.body.places)), is_first=True)
    is_short_list = grid.cells.shape == (2, 2) and (grid.numeric.all() or names.says(grid.cells[0, 0], _AGE))
    if len(grid) <= 2 and len(grid.places) > 1 and grid.numeric[-1].all() and not (is_short_list or has_columns):
        lines, places = np.full(len(grid.places), grid.lines[-1]), np.arange(len(grid)) + 1
        turned = replace(grid, cells=grid.cells.T, lines=lines, places=places, widths=lines)
        return Records(turned, ("class", "value")[-len(grid) :]), []
    if grid.numeric[-1, 0] and (grid.reach[grid.numeric[:, 0]] == 1).all():
        body = headers.skip(grid, np.arange(len(grid)) < grid.numeric[:, 0].argmax())
        return Records(body.take(columns=[0]), ("value",)), []
    for row in rows:
        if (
            grid.numeric[row].any()
            and names.says(grid.cells[row, 0], _AGE)
            and not bands.parse_bands([grid.cells[row, 0]])
        ):
            return records_from(grid, row), []  # a column for each year
    return read_records(grid, []), []


def _age_of(name: str) -> str:
    """A column's name without a word for a sex, as 0_4 of male_0_4."""
    return "".join(part for part in re.split(r"([^\W\d_]+)", name) if not names.sex_of(part)).strip(" _")


def _age_columns(header: Grid, *, is_first: bool) -> list[int]:
    ends = {place: bands.limits([_age_of(name)]) for place, name in enumerate(header.cells[0])}
    lows = {place: end[0, 0] for place, end in ends.items() if end is not None and end[0, 0] <= _OLDEST}
    if len({low for place, low in lows.items() if not header.numeric[0, place]}) > 1:
        return list(lows)
    ages = np.array(list(lows.values()))
    counts_up = len(ages) > 2 and (np.diff(ages) > 0).all() and not (ages % 1).any()
    return list(lows) if is_first and counts_up and 0 not in lows and not header.numeric[0, 0] else []


def _melted(records: Records, age_columns: list[int]) -> Records:
    """A wide list as a long one, whose last two columns are the age and the value."""
    body = records.body
    read_numbers(body.take(columns=age_columns), may_be_missing=True)  # so that a bad cell is named by its own place
    kept = [place for place in range(len(records.names)) if place not in age_columns]
    rows, places = np.repeat(np.arange(len(body)), len(age_columns)), np.tile(age_columns, len(body))
    sexes, ages = (np.array([part(name) or "" for name in records.names], object) for part in (names.sex_of, _age_of))
    added = {"sex of the column": np.where(sexes == "", "all", sexes)[places]} if sexes[age_columns].any() else {}
    added |= {"age ": ages[places], "value ": body.cells[rows, places]}
    cells = np.column_stack([body.cells[rows][:, kept], *added.values()])
    long = replace(body.take(rows, []), cells=cells, places=np.arange(cells.shape[1]) + 1)
    return Records(long, (*(records.names[place] for place in kept), *added))


def _given_columns(records: Records, columns: tuple[str, ...], taken: list[int]) -> tuple[int | None, list[int]]:
    """The column of labels, and those of values if the user named them."""
    given = [records.find(name) for name in columns]
    if len(given) > 3 or len(set(given)) < len(given):
        raise records.body.error(f"--columns is '{','.join(columns)}'. Give VALUE, AGE,VALUE or AGE,MALE,FEMALE.")
    if len(given) == 3 or (len(given) == 2 and not all(names.sex_of(records.names[place]) for place in given)):
        return given[0], given[1:]
    return _label_column(records, given + taken), given


def _label_column(records: Records, taken: list[int]) -> int | None:
    """The column named for age, or else of bands, or else of words, or else the first if its numbers rise."""
    body = records.body
    free = [place for place in range(len(records.names)) if place not in taken and not _holds_sexes(records, place)]
    if len(free) > 2 and _numbers_rows(records, free[0]):
        free = free[1:]
    for place in free:
        if names.says(records.names[place], _AGE) and not names.says(records.names[place], _NOT_FIRST_AGE):
            return place
    words = [place for place in free if body.wordy[:, place].any()]
    banded = [place for place in words if bands.limits([body.cells[body.wordy[:, place], place][0]]) is not None]
    if chosen := banded or [place for place in words if body.word_columns()[place]]:
        return chosen[0]
    if len(records.names) == 1 or not free or names.sex_of(records.names[free[0]]):
        return None
    first = each(number, body.cells[body.numeric[:, free[0]], free[0]], float)
    is_beside_values = len(records.names) > 2 or re.fullmatch(_SIZE, key(records.names[-1]))
    return free[0] if is_beside_values or ((np.diff(first) > 0).all() and first[0] < 100) else None


def _numbers_rows(records: Records, place: int) -> bool:
    name = records.names[place]
    return name != "x" and names.is_row_number(name) and is_numbering(records.body.cells[:, place].tolist())


def _without_totals(body: Grid, label: int, codes: tuple[str, ...]) -> Grid:
    labels = body.cells[:, label]
    unwanted = each(
        lambda text: is_total(text) or key(text) == "all ages" or key(text) in map(key, codes), labels, bool
    )
    if unwanted.all():
        raise body.error("there is no group's size. Give a line for each group.")
    missing.warn_of_codes(list(pd.unique(labels[~unwanted])), body.name)
    return body.take(~unwanted)


def _is_both(text: str) -> bool:
    return is_total(text) or bool(_BOTH_SEXES.fullmatch(key(text)))


def _holds_sexes(records: Records, place: int) -> bool:
    values = pd.unique(records.body.cells[:, place])
    if len(values) > 4:
        return False
    is_only_label = len(records.names) - _numbers_rows(records, 0) == 2  # of groups that are named men and women
    in_words = all(_is_sex_word(value) or _is_both(value) for value in values)
    is_named = names.is_sex(records.names[place]) and not names.says(records.names[place], "both|ratio|id")
    return not is_only_label and (is_named or (in_words and any(map(_is_sex_word, values))))


def _is_sex_word(text: str) -> bool:
    return len(names.words(text)) == 1 and names.sex_of(text) is not None


def _sex_column(records: Records, taken: list[int | None]) -> int | None:
    found = [place for place in range(len(records.names)) if place not in taken and _holds_sexes(records, place)]
    return max(found, key=lambda place: records.body.wordy[:, place].any(), default=None)


def _by_sex(body: Grid, place: int, name: str, male_code: str | None) -> dict[str, Grid]:
    """Each sex's rows. Rows for both together are read only if there are no others."""
    both = each(_is_both, body.cells[:, place], bool)
    if both.all():
        return {"all": body}
    body = body.take(~both)
    men = are_men(body.take(columns=[place]), name, male_code)
    return {sex: body.take(rows) for sex, rows in (("male", men), ("female", ~men)) if rows.any()}


def _require_each_once(records: Records, label: int, others: list[int]) -> None:
    """Refuse a class that comes again, with the choices if a column such as the year tells its rows apart."""
    body = records.body
    again = pd.Index(each(key, body.cells[:, label], object)).duplicated()
    if not again.any():
        return
    values = {place: pd.unique(body.cells[:, place]) for place in others}
    apart = [place for place in others if 1 < len(values[place]) <= again.sum() + 1 and len(values[place]) < len(body)]
    if not apart:
        row = int(again.argmax())
        raise body.error(f"the group '{body.cells[row, label]}' comes twice. Give each group one value.", row)
    place = min(apart, key=lambda at: (not (body.wordy[0, at] or names.says(records.names[at], _CONTEXT)), at))
    raise body.error(
        f"there are values for {len(values[place]):,} of '{records.names[place]}': {some(values[place], 12)}. "
        f"Pick one, as with --where '{records.names[place]}={values[place][0]}'."
    )


def _value_columns(
    records: Records, given: list[int], others: list[int], *, are_sizes: bool
) -> tuple[dict[str, int], bool]:
    """Whose values are in which column, and whether the names say so."""
    body, titles = records.body, records.names
    found = given or [
        place
        for place in others
        if not (body.word_columns()[place] or _numbers_rows(records, place) or _is_context(titles[place]))
    ]
    sexes = [names.sex_of(titles[place]) for place in found]
    named = [place for place in found if re.fullmatch(_SIZE if are_sizes else "value", key(titles[place]))]
    if sexes.count("male") == sexes.count("female") == 1:
        return {sex: found[sexes.index(sex)] for sex in ("male", "female")}, True
    if len(found) == 1:
        return {sexes[0] or "all": found[0]}, True
    if len(named) == 1 and not given:
        return {"all": named[0]}, True
    if len(found) == 2 and (given or are_sizes):
        turned = "female" in sexes[:1] or "male" in sexes[1:]
        return dict(zip(("male", "female"), found[::-1] if turned else found, strict=True)), bool(given)
    if not found:
        raise body.error(f"the columns are {some(titles, 12)}, and none holds values. Check the file's separators.")
    remedy = "Keep only the sizes, or the men's and the women's." if are_sizes else "Pick one with --columns."
    raise body.error(f"there are several columns of values: {some([titles[place] for place in found], 12)}. {remedy}")


def _is_context(name: str) -> bool:
    """Whether a column of numbers is named as a year, a code or a band's upper age is."""
    is_age = names.says(name, _AGE) and not names.says(name, "specific|rate")
    return is_age or (names.says(name, _CONTEXT) and not names.says(name, "per|rate|mid|person"))


def _series(body: Grid, label: int | None, place: int, are_sizes: bool) -> pd.Series:
    values = read_numbers(body.take(columns=[place]), counts=are_sizes)[:, 0]
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise body.error(f"the {'size' if are_sizes else 'value'} is missing. Give one for every class.", row, place)
    if label is None:
        return pd.Series(values, numbered(len(values)))
    column = body.take(columns=[label])
    are_numbers = column.numeric.all()
    return pd.Series(values, [*map(number_label, read_numbers(column)[:, 0])] if are_numbers else column.cells[:, 0])
