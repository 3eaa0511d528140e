"""What a column's name says that it holds."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from pairmix.tables.labels import key

_MAN = "m|males?|m[ae]ns?|husbands?|husb?|groom|father|his|boys?|hommes?|hombres?|masculin[eo]?|männlich"
_WOMAN = "f|w|females?|wom[ae]ns?|wife?|wives|bride|mother|her|girls?|femmes?|mujer(es)?|f[eé]m[ei]nin[eo]?|weiblich"
_RESPONDENT = "ego|respondent|resp|participant|part"
_PARTNER = "alter|partner|contact|cnt|spouse"
_COUNT = (
    r"((n|no|num|number)( of)? )?(counts?|freq|frequency|couples|pairs|partnerships|marriages)|n|number|formed"
    r"|value|total|cases|unweighted( n| counts?)?"
)
_WEIGHT = r"(?!un)\w*(weight(s|ed)?|wgt|wght|wt)\d*|wt\w+|[dhm]?v005|i?pw|pond\w*|poids|gewicht|peso"
_NOTES = r"(foot)?notes?|comments?|remarks?|description|(data )?sources?|references?|citations?|doi|url"


def words(name: str) -> list[str]:
    """The words of a column's name, however they are joined: HusEdu gives hus and edu."""
    return re.findall(r"[^\W_]+", key(re.sub(r"(?<=[a-z])(?=[A-Z])|['\u2019]s\b", " ", name)))


def says(name: str, pattern: str) -> bool:
    """Whether any word of the name is one of these."""
    return any(re.fullmatch(pattern, word) for word in words(name))


def is_of_men(name: str) -> bool:
    """Whether a name says that it describes men."""
    return says(name, _MAN)


def is_of_women(name: str) -> bool:
    """Whether a name says that it describes women."""
    return says(name, _WOMAN)


def sex_of(name: str) -> str | None:
    """The one sex that a name is of: "male" or "female"."""
    return None if is_of_men(name) == is_of_women(name) else "male" if is_of_men(name) else "female"


def is_of_respondents(name: str) -> bool:
    """Whether a name says that it describes those who were asked."""
    return says(name, _RESPONDENT)


def is_of_partners(name: str) -> bool:
    """Whether a name says that it describes those who were reported."""
    return says(name, _PARTNER)


def is_count(name: str) -> bool:
    """Whether a column is named as counts are."""
    return bool(re.fullmatch(_COUNT, " ".join(words(name))))


def is_weight(name: str) -> bool:
    """Whether a column is named as sampling weights are."""
    return says(name, _WEIGHT)


def is_sex(name: str) -> bool:
    """Whether a column is named as people's sexes are."""
    return says(name, r"[rp]?(sex[eo]?|gender)\d?|geschlecht") and not says(name, "same|age|acts?|first|last")


def is_id(name: str) -> bool:
    """Whether a column is named as people's ids are."""
    return bool(re.fullmatch(rf"(.* )?(case|resp|p|ego|person)?id|id .*|serial|{_RESPONDENT}", " ".join(words(name))))


def is_row_number(name: str) -> bool:
    """Whether a column is named as R and pandas name the rows' own numbers."""
    return " ".join(words(name)) in ("", "x", "rownames", "row names", "index", "unnamed 0")


def is_dotted_path(name: str) -> bool:
    """Whether a column is named as a scenario's value is."""
    return "." in name.strip(".") and name[0].isalpha() and " " not in name.partition(".")[0]


def is_of_notes(name: str) -> bool:
    """Whether a column is named as remarks for the human reader are."""
    return bool(re.fullmatch(_NOTES, " ".join(words(name))))


def named_pairs(names: Sequence[str] | np.ndarray) -> list[tuple[int, int]]:
    """Columns whose names differ only in whose they are: age_husband and age_wife, or else age and partner_age."""
    parts = [words(name) for name in names]

    def traits(owner: str) -> Iterator[tuple[int, list[str]]]:
        for place, name in enumerate(parts):
            if (rest := [word for word in name if not re.fullmatch(owner, word)]) != name:
                yield place, rest

    pairs = product(traits(f"{_MAN}|{_RESPONDENT}|row|first"), traits(f"{_WOMAN}|{_PARTNER}|column|col|second"))
    found = [(man, woman) for (man, his), (woman, hers) in pairs if his == hers and man != woman and his != ["id"]]
    return found or [(parts.index(rest), place) for place, rest in traits(_PARTNER) if rest in parts and rest != ["id"]]
