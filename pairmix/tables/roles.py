"""Decide what each column of a list is for, and so what the list is."""

import numpy as np
import pandas as pd

from pairmix.errors import InputError
from pairmix.tables import names
from pairmix.tables.columns import GIVE_COLUMNS, Records
from pairmix.tables.grid import some
from pairmix.tables.labels import numbered
from pairmix.tables.options import Options
from pairmix.tables.reading import Column, Reading

_RECORDED = {"layer", "by", "start", "end", "row", "column", "formed"}  # the columns of a run's mixing.csv


def decide(records: Records, chosen_rows: Records, options: Options) -> Reading:
    """The reading of a list, of which `where` has left the `chosen_rows`."""
    roles = {role: records.find(name) for role, name in options.named.items()}
    if set(records.names) >= _RECORDED:
        roles.setdefault("window", records.find("start"))
        _require_one_table(chosen_rows)
    if options.respondent_sex and "partner_sex" not in roles:
        roles |= _partners_sex(records, roles["respondent_sex"])
    taken = [*(records.find(name) for name in options.named.values()), *records.conditions(options.where)]
    chosen = [records.find(name) for name in options.columns] or _pair(records, taken + list(roles.values()))
    if len(set(chosen)) < len(chosen):
        raise InputError(f"--columns is '{','.join(options.columns)}', which has a column twice. Name each once.")
    if not options.columns:
        chosen += _count(records, chosen, taken, options)
    roles = dict(zip(("row", "column", "count"), chosen, strict=False)) | roles
    columns = {role: Column(records.names[place], place) for role, place in roles.items()}
    _check_roles(chosen_rows, columns, options)
    pair = [columns[side].name for side in ("row", "column")]
    by_sex = any(map(names.sex_of, pair))
    unsexed = not by_sex and not (
        options.one_sex or options.two_sex or options.respondent_sex or options.women is not None
    )
    asked = names.is_of_respondents(pair[0]) or (names.is_of_partners(pair[1]) and not names.is_of_partners(pair[0]))
    says_one_sex = {"formed", "sexes"} <= set(records.names) and set(chosen_rows.column("sexes")) == {"1"}
    is_mixed = unsexed and not says_one_sex and _warn_of_sexes(chosen_rows, chosen)
    return Reading(
        format=records.body.format,
        form="cells" if "count" in roles else "couples",
        roles=columns,
        reporters="respondents" if asked or is_mixed or options.respondent or options.respondent_sex else "nobody",
        sexes="one" if options.one_sex or says_one_sex else "unknown" if unsexed and (asked or is_mixed) else "two",
        values="weights" if "weight" in roles else "counts",
        missing=options.missing,
    )


def _require_one_table(records: Records) -> None:
    for name in ("layer", "by"):
        if len(kinds := pd.unique(records.column(name))) > 1:
            raise records.body.error(
                f"there are tables for {some(kinds)}. Pick one, as with --where {name}={kinds[0]}."
            )


def _partners_sex(records: Records, own: int) -> dict[str, int]:
    others = [place for place, name in enumerate(records.names) if place != own and names.is_sex(name)]
    named = [place for place in others if names.is_of_partners(records.names[place])]
    if len(named) != 1 and others:
        doubtful = some([records.names[place] for place in others])
        records.body.warn(f"{doubtful} may be the partner's sex, but was not read. If it is, give --partner-sex.")
    return {"partner_sex": named[0]} if len(named) == 1 else {}


def _pair(records: Records, taken: list[int]) -> list[int]:
    """The two partners' columns: by their names, or else the only two of classes."""

    def is_aside(place: int) -> bool:
        return names.is_sex(records.names[place]) or names.says(records.names[place], "exact|est")

    free = [place for place in range(len(records.names)) if place not in taken]
    for places in ([place for place in free if not is_aside(place)], free, range(len(records.names))):
        pairs = [[places[side] for side in pair] for pair in names.named_pairs([records.names[at] for at in places])]
        if len(pairs) > 1:
            choices = " or ".join(f"{records.names[man]},{records.names[woman]}" for man, woman in pairs[:4])
            raise records.body.error(f"several pairs of columns describe the partners. {GIVE_COLUMNS}: {choices}.")
        if pairs and not (is_aside(pairs[0][0]) and pairs[0][0] in taken):
            return pairs[0]
    others = [place for place in _unexplained(records, taken) if not _is_amount(records.names[place])]
    pair = others if len(others) == 2 else [place for place in others if records.body.word_columns()[place]]
    if len(pair) != 2:
        raise records.body.error(f"the columns are {some(records.names, 12)}, and two are needed. {GIVE_COLUMNS}.")
    return pair[::-1] if names.is_of_women(records.names[pair[0]]) or names.is_of_men(records.names[pair[1]]) else pair


def _is_amount(name: str) -> bool:
    return names.is_count(name) or names.is_weight(name)


def _count(records: Records, pair: list[int], taken: list[int], options: Options) -> list[int]:
    """The column of counts, if there is one."""
    body = records.body
    others = {place: records.names[place] for place in _unexplained(records, pair + taken)}
    both = ",".join(records.names[place] for place in pair)
    named = [place for place, name in others.items() if names.is_count(name)]
    for weight in filter(names.is_weight, () if options.weights else others.values()):
        raise body.error(
            f"'{weight}' is named like sampling weights, which are not counts. Give --weights '{weight}' to use them, "
            f"--columns '{both}' to leave them out, or --columns '{both},{others[named[0]] if named else weight}' "
            "if that column holds counts."
        )
    numeric = [
        place
        for place, name in others.items()
        if not (options.is_survey or names.is_id(name) or names.is_sex(name))
        and body.numeric[:, place].sum() > body.wordy[:, place].sum()
    ]
    if (len(named) == 1 and not options.is_survey) or not (named or numeric):  # a survey's may count anything
        return named
    if not named and len(numeric) == 1 and _lists_cells(body.cells[:, pair + taken]):
        return numeric
    doubtful = [others[place] for place in named or numeric]
    raise body.error(
        f"it is not plain which column, if any, holds counts: {some(doubtful)}. Give --columns "
        f"'{both},{doubtful[-1]}' or the like, or --columns '{both}' if each row is one couple. "
        "A matrix may have only one column of words."
    )


def _lists_cells(classes: np.ndarray) -> bool:
    """Whether these rows name most of a table's cells, each once, as couples would not."""
    cells = np.prod([len(set(side)) for side in classes.T], dtype=float)
    return len(set(map(tuple, classes))) == len(classes) > cells / 2


def _unexplained(records: Records, taken: list[int]) -> list[int]:
    """The columns that are not `taken`, nor the rows' own numbers."""

    def identifies(place: int) -> bool:
        name, values = records.names[place], records.body.cells[:, place].tolist()
        if names.is_row_number(name) or names.is_id(name):
            return len(set(values)) == len(values)
        return place == 0 and not names.is_count(name) and values == numbered(len(values))

    return [place for place in range(len(records.names)) if place not in taken and not identifies(place)]


def _check_roles(records: Records, roles: dict[str, Column], options: Options) -> None:
    """Refuse roles that are at odds, and speak of columns that seem to have a role but were given none."""
    body, count, pair = records.body, roles.get("count"), (roles["row"].name, roles["column"].name)
    if count and options.weights:
        raise body.error(
            f"--weights is for a partnership a row, but '{count.name}' holds counts. For sums of weights by cell "
            "there are no true intervals; name them as the third of --columns for the estimates alone."
        )
    if options.respondent_sex and (names.sex_of(pair[0]), names.sex_of(pair[1])) == ("male", "female"):
        raise body.error(f"'{pair[0]}' and '{pair[1]}' have the man first already. Leave out --respondent-sex.")
    if options.respondent_sex and names.is_of_partners(pair[0]) and not names.is_of_partners(pair[1]):
        raise body.error(f"with --respondent-sex, --columns has the respondent's first: '{pair[1]},{pair[0]}'.")
    if count and names.is_weight(count.name):
        body.warn(
            f"'{count.name}' is named like weights, but was read as counts, so intervals and tests may be far too "
            "sure. If each row is one partnership, give it with --weights."
        )
    used = {column.position for column in roles.values()}
    unused = [] if count else [(place, name) for place, name in enumerate(records.names) if place not in used]
    for name in [name for _, name in unused if names.is_weight(name) and not options.weights][:1]:
        body.notes.append(f"'{name}' was not used. If it holds sampling weights, give --weights.")
    for place, name in () if options.respondent else unused:
        if names.is_id(name) and not names.is_of_partners(name):
            ids = body.cells[~body.absent[:, place], place]
            if 1 < (different := len(pd.unique(ids))) < len(ids):
                body.warn(
                    f"'{name}' has {different:,} values in {len(ids):,} rows. If one person reported several "
                    f"partners, intervals are too narrow without --respondent '{name}'."
                )
                break


def _warn_of_sexes(records: Records, chosen: list[int]) -> bool:
    """Whether a column says that the first of a pair is not always the man, which is warned of."""
    for place, name in enumerate(records.names):
        if place in chosen or names.is_of_partners(name):
            continue
        values = pd.unique(records.body.cells[~records.body.absent[:, place], place])
        sexes = {names.sex_of(value) for value in values[:4]}
        is_flag = names.words(name) in (["male"], ["female"], ["is", "male"], ["is", "female"])
        if sexes == {"male", "female"} or (
            (names.is_sex(name) or is_flag) and (len(values) > 1 or sexes == {"female"})
        ):
            records.body.warn(
                f"'{name}' holds {some(values, 3)}, but every row is read with its first class as the man's. Give "
                f"--respondent-sex '{name}' to turn the women's rows, or --one-sex, or --two-sex if it is right."
            )
            return True
    return False
