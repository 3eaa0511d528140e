"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from pairmix.errors import InputError, PairmixWarning
from pairmix.limits import require_at_most

MAX_BYTES = 500_000_000  # in a file, once it is unpacked

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_OTHER_CODE_PAGES = ["cp1251", "cp932", "gbk", "cp949", "cp950", "cp1250", "cp1253", "cp1255", "cp1256", "mac_roman"]
# What Chinese turns into when it is misread as Korean or Japanese: hanja, lone jamo, half-width kana.
_SELDOM_WRITTEN = {"cp949": "[\u3131-\u318e\u4e00-\u9fff\uf900-\ufaff]", "cp932": "[\uff61-\uff9f]"}
_SAVE_AGAIN = "save the file as UTF-8 (for a table, --encoding also settles it)"

_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f][^\s,;\"]{0,20}")
_ACCENTS = re.compile("[\xc0-\xff\u0153\u2019]{1,3}")
_WESTERN_SIGN = re.compile("[\xa0-\xff\u2013\u2014\u2018-\u2022\u2026\u20ac]")
_CODE_FENCE = re.compile(r"\A(\s*)```.*(\n(?s:.*)\n)```\s*\Z")
_NO_BREAK_SPACE = re.compile(r"(?<!\d)\xa0|\xa0(?!\d)")  # between digits it marks thousands


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with "\\n" for every line ending and each accented letter as one character.

    UTF-8, UTF-16 and UTF-32 are recognised. A legacy code page can only be guessed, so that warns.
    """
    data = read_bytes(path)
    try:
        text = data.decode(encoding) if encoding else _decode(data, path)
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try utf-8, cp1252, cp1251, cp932 or gbk.") from None
    except UnicodeError as error:
        raise InputError(f"{path} cannot be read as text: {error}. To mend that, {_SAVE_AGAIN}.") from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if not text.isascii():
        text = _NO_BREAK_SPACE.sub(" ", unicodedata.normalize("NFC", text))
    return _CODE_FENCE.sub(r"\1\2", text)


def require_few_bytes(count: int, name: object) -> None:
    """Refuse a file that is too large."""
    require_at_most(count, MAX_BYTES, f"bytes in {name}", "Save only the part that is needed.")


def read_bytes(path: Path, size: int = -1) -> bytes:
    """The file's first `size` bytes, or all of them. One past the limit is refused unread."""
    try:
        require_few_bytes(length := path.stat().st_size, path)
        with path.open("rb") as file:
            data = file.read(size if length or size >= 0 else MAX_BYTES + 1)  # a pipe has no length
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    require_few_bytes(len(data), path)
    return data


def _decode(data: bytes, path: Path) -> str:
    if wide := _wide_encoding(data):
        return data.decode(wide)
    text = data.decode("utf-8", "surrogateescape")
    stray = len(_STRAY_BYTE.findall(text))
    if not stray:
        return text
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 1:
        raise InputError(f"{path} is not a text file. Unpack it, or export it as text.")
    if sum(byte > 127 for byte in data) >= 4 * stray:
        guess = f"UTF-8 with stray {_WESTERN} letters"
        text = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(_WESTERN), text)
    else:
        guess = _code_page(data, path)
        text = data.decode(guess)
    example = " ".join(list(dict.fromkeys(_FOREIGN_WORD.findall(text[:100_000])))[:3])
    message = f"{path} is not UTF-8. Its encoding was guessed as {guess}, which gives '{example}'."
    warnings.warn(f"{message} If that is wrong, {_SAVE_AGAIN}.", PairmixWarning, stacklevel=3)
    return text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by the zero in every other byte."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, path: Path) -> str:
    if _looks_western(data):  # detectors often mistake short samples of it
        return _WESTERN
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", data[:1_000_000]))
    possible = [page for page in [*_OTHER_CODE_PAGES, _WESTERN] if _is_likely(data, page)]
    best = from_bytes(words, cp_isolation=possible).best() if possible else None
    if best is None:
        raise InputError(f"{path} is not UTF-8, and its encoding cannot be told. To mend that, {_SAVE_AGAIN}.")
    return best.encoding


def _looks_western(data: bytes) -> bool:
    """Whether the other characters come singly, or as a few accented letters within a plain word."""
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", data.decode(_WESTERN, "replace"))
    return all(
        _WESTERN_SIGN.fullmatch(run) or ((before or after) and _ACCENTS.fullmatch(run)) for before, run, after in runs
    )


def _is_likely(data: bytes, encoding: str) -> bool:
    try:
        text = data.decode(encoding)
    except UnicodeError:
        return False
    return encoding not in _SELDOM_WRITTEN or not re.search(_SELDOM_WRITTEN[encoding], text)
