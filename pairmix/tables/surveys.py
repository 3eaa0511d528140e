"""What surveys add to a list: a file of respondents, estimated ages, and people's sexes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pairmix.arrays import Bools
from pairmix.tables import headers, names
from pairmix.tables.columns import Records, read_records
from pairmix.tables.grid import Grid, each, some
from pairmix.tables.labels import key, number_label, plain
from pairmix.tables.missing import lacking, warn_of_codes
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options
from pairmix.tables.reading import Reading
from pairmix.tables.sources import read_grid


def joined(partners: Records, options: Options) -> tuple[Records, str]:
    """Each partner's row beside their respondent's, and the name of the id that links them."""
    grid = headers.tidy(read_grid(options.join, replace(options, sheet=None)))
    people = read_records(grid, [*options.columns, *options.named.values()])
    link = partners.names[partners.find(options.respondent)] if options.respondent else _shared_id(partners, people)
    wanted, ids = (pd.Index(each(plain, side.column(link), object)) for side in (partners, people))
    if ids[ids != ""].has_duplicates:
        twice = int(np.flatnonzero(ids.duplicated() & (ids != ""))[0])
        raise people.body.error(
            f"'{link}' is {ids[twice]} again. --join takes the file with a row for each respondent, and the table "
            "is the one with a row for each partner.",
            twice,
        )
    known = np.flatnonzero(ids != "")
    rows = ids[known].get_indexer(wanted)
    if (rows < 0).all():
        raise partners.body.error(f"none of its values of '{link}' is in {grid.name}. Check --respondent.")
    body = partners.body.dropping(rows < 0, f", since their '{link}' is not in {grid.name}")
    body.notes.append(f"Joined to the {len(known):,} respondents of {grid.name} by '{link}'.")
    records = Records(replace(body, codes={**grid.codes, **body.codes}), partners.names)
    added = {}
    for name, cells in zip(people.names, people.body.cells[known[rows[rows >= 0]]].T, strict=True):
        if names.words(name) == names.words(link) or names.is_row_number(name):
            continue
        if name in records.names and not names.says(name, "age|sex|gender") and (records.column(name) == cells).all():
            continue
        if name in records.names:
            records = replace(records, names=tuple(f"partner_{own}" if own == name else own for own in records.names))
            name = f"respondent_{name}"
        added[name] = cells
    return records.with_columns(added, f"of its respondent in {grid.name}"), link


def _shared_id(partners: Records, people: Records) -> str:
    theirs = [names.words(name) for name in people.names]
    shared = [name for name in partners.names if names.words(name) in theirs and names.is_id(name)]
    if len(shared) != 1:
        raise partners.body.error(f"name the id that it shares with {people.body.name}, with --respondent.")
    return shared[0]


def with_estimates(records: Records, missing: tuple[str, ...]) -> Records:
    """The list with a column such as cnt_age, made from socialmixr's cnt_age_exact, _est_min and _est_max."""
    titles = ["_".join(names.words(name)) for name in records.names]
    for stem in [title.removesuffix("_exact") for title in titles if title.endswith("_exact")]:
        parts = [f"{stem}_{part}" for part in ("exact", "est_min", "est_max")]
        if stem in titles or not set(parts) <= set(titles):
            continue
        exact, ends = (records.body.take(columns=[*map(titles.index, part)]) for part in (parts[:1], parts[1:]))
        ends = replace(ends, cells=np.where(lacking(ends, missing, amounts=[False, False]), "", ends.cells))
        low, high = read_numbers(ends, may_be_missing=True).T
        estimated = lacking(exact, missing, amounts=[False])[:, 0] | exact.absent[:, 0]
        estimated &= (low >= 0) & (high >= 0)
        warn_of_codes(list(pd.unique(ends.cells[estimated].ravel())), ends.name)  # a middle would hide them
        cells = exact.cells[:, 0].copy()
        cells[estimated] = [number_label(middle) for middle in (low + high)[estimated] // 2]
        records.body.notes.append(
            f"'{stem}' is '{parts[0]}', or else the middle of the estimated range, rounded down "
            f"({estimated.sum():,} of the file's rows)."
        )
        records = records.with_columns({stem: cells}, "(exact or estimated)")
    return records


def are_men(column: Grid, name: str, male_code: str | None) -> Bools:
    """Which rows of a column of sexes are male."""
    cells = column.cells[:, 0]
    values = {label: key(label) for label in pd.unique(cells)}
    keys = set(values.values())
    if male_code is not None:
        male_code = key(male_code)
    if male_code not in keys and all(map(names.sex_of, values)):
        return each(names.is_of_men, cells, bool)
    if male_code is None and names.sex_of(name) and (keys <= {"0", "1"} or keys <= {"false", "true"}):
        column.notes.append(f"In '{name}', 1 or TRUE was read as {names.sex_of(name)}.")
        return each(lambda text: values[text] in ("1", "true"), cells, bool) == names.is_of_men(name)
    if male_code is None and keys in ({"1", "2"}, {"2"}):
        column.warn(f"in '{name}', 1 was taken as male and 2 as female. --male-code confirms or changes that.")
        male_code = "1"
    if male_code is None or len(keys - {male_code}) > 1:
        raise column.error(
            f"the sexes in '{name}' are {some(sorted(values), 8)}. Say which is male with --male-code, and name any "
            "beside male and female with --missing."
        )
    return each(lambda text: values[text] == male_code, cells, bool)


def man_first(body: Grid, reading: Reading, male_code: str | None) -> Grid:
    """The rows of a man and a woman, with the two classes exchanged where the woman reported them."""
    respondent, *partner = (
        are_men(body.take(columns=[column.position]), column.name, male_code)
        for role in ("respondent_sex", "partner_sex")
        if (column := reading.roles.get(role))
    )
    mixed = respondent != partner[0] if partner else np.ones(len(body), bool)
    if not mixed.any():
        raise body.error("every pair is of one sex. Give --one-sex in place of --respondent-sex.")
    same_sex = f"{(~mixed).sum():,} same-sex pairs ({(~mixed & respondent).sum():,} of men) were left out."
    if not mixed.all():
        body.warn(f"{same_sex} To fit them, pick them with --where and give --one-sex.")
    assumed = "No column gives the partner's sex, so each was assumed to be of the other sex; --partner-sex names one."
    body.notes.append(
        f"Turned the {(mixed & ~respondent).sum():,} rows that women reported, so that the man is first. "
        + (same_sex if partner else assumed)
    )
    cells, pair = body.cells.copy(), reading.positions("row", "column")
    cells[:, pair] = np.where(respondent[:, None], cells[:, pair], cells[:, pair[::-1]])
    return replace(body, cells=cells).take(mixed)
