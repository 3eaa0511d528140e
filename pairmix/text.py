"""The one place where a user's file becomes text."""

from pathlib import Path

from pairmix.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, with "\\n" for every line ending."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
