"""Split text into cells, finding out what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from pairmix.errors import InputError
from pairmix.tables.grid import SPACES

_SEPARATORS = "\t;,|"  # in order of trust: a file with semicolons may have decimal commas too
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 200_000
_DECLARED = re.compile(r'\A"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_RULE = re.compile(r"^[ |:+]*[-=]{3,}[-= |:+]*$", re.MULTILINE)
_COMMA_IN_PLACE = re.compile(r"-?[\d.]+,\d+|\d{1,3}(,\d{3})+(\.\d+)?|[^\W\d]+,")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def split(text: str, name: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The separator, and each row's line number and cells."""
    text = text.replace("\x00", "")
    if "---" in text or "===" in text:
        text = _RULE.sub("", text)
    if declared := _DECLARED.match(text):
        return declared[1], _rows(text[declared.end() :], declared[1], name)
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES] if line.strip()]
    separator = _separator(lines)
    return separator, _rows(text, separator, name)


def _separator(sample: list[str]) -> str:
    lines = sample[len(sample) // 3 :]  # titles come first, and need not be split as the rest are
    present = [mark for mark in _SEPARATORS if 2 * sum(len(_cells(line, mark)) > 1 for line in lines) >= len(lines)]
    if not present:
        return SPACES
    best = max(present, key=lambda mark: round(_regularity(lines, mark), 1))
    by_spaces = _regularity(lines, SPACES)
    is_incidental = best == "\t" or any(len(_cells(line, best)) == 1 for line in lines)  # aligning, or in a label
    spaces_fit_better = is_incidental and by_spaces == 1 > _regularity(lines, best)
    commas_are_in_numbers = (
        best == "," and by_spaces > 0.5 and ", " not in lines[-1] and all(map(_has_only_numbers_commas, sample))
    )
    return SPACES if spaces_fit_better or commas_are_in_numbers else best


def _has_only_numbers_commas(line: str) -> bool:
    """Whether each comma is within a number, or follows a word as in a title."""
    return all(_COMMA_IN_PLACE.fullmatch(word) for word in line.split() if "," in word)


def _regularity(lines: list[str], separator: str) -> float:
    """The share of lines that split into the commonest number of cells, above one."""
    widths = Counter(len(_cells(line, separator)) for line in lines)
    return max((count / len(lines) for width, count in widths.items() if width > 1), default=0)


def _cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line.removeprefix("# "))]
    return re.sub(r'"[^"]*"', "", line).split(separator)


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        yield from enumerate((_cells(line, SPACES) for line in text.split("\n")), start=1)
        return
    # Strict reading refuses a quote that is never closed, but also a space after one that is.
    text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    lines = (line[0] for line in re.finditer(r".*\n?", text))  # one at a time, so that a refusal can be quick
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: the quotes do not pair up ({error}). Close or remove them.") from None
