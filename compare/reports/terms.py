"""The report's own words, each defined where it first appears."""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

_QUOTED = re.compile(r"(?<!\w)'.*?'(?!\w)|`.*?`|\w+(?:\.[a-z_]\w*)+")  # a user's names and the keys are no terms


class Term(NamedTuple):
    """A word and its definition."""

    name: str
    meaning: str


class Glossary:
    """Gives each term of terms.toml once."""

    def __init__(self) -> None:
        entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
        self._undefined = {
            Term(name, entry["meaning"]): re.compile(rf"\b{entry.get('pattern', name)}\b", re.IGNORECASE)
            for name, entry in entries.items()
        }

    def new_in(self, text: str) -> list[Term]:
        """The terms that this text is the first to use, in its order, and then any that their meanings use."""
        text = _QUOTED.sub("", text)
        places = {term: found.start() for term, pattern in self._undefined.items() if (found := pattern.search(text))}
        self._undefined = {term: pattern for term, pattern in self._undefined.items() if term not in places}
        new = sorted(places, key=places.__getitem__)
        return [*new, *self.new_in(" ".join(term.meaning for term in new))] if new else []
