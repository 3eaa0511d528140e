"""The errors and the warning that pairmix raises on purpose."""

import difflib
from collections.abc import Iterable


class PairmixError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(PairmixError, ValueError):
    """A scenario, table, option or folder that cannot be used. The command line exits with 2."""


class LimitError(InputError):
    """A request beyond a stated limit, refused before anything is allocated."""


class NoTwinError(InputError):
    """The scenario has no deterministic twin. The message names the key that is the reason."""


class RunError(PairmixError, RuntimeError):
    """A run that had to stop, as when phi stops being valid. The command line exits with 1."""


class PairmixWarning(UserWarning):
    """A result stands, but something about it needs the user's attention."""


def first_line(error: BaseException) -> str:
    """Another library's error, short enough to stand inside one of our sentences."""
    line = str(error).strip().partition("\n")[0].rstrip(".:")
    return f"{type(error).__name__}: {line}" if line else type(error).__name__


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known` to a misspelt `name`, or else lists them."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not choices:
        return "There is none to choose from."
    return f"Choose from: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."
