"""What the user sees: summaries on standard output; progress, warnings and errors on standard error."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec

import typer

_Arguments = ParamSpec("_Arguments")

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def friendly(command: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Show a command's errors and warnings as single messages, and set its exit status."""

    @functools.wraps(command)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        from pairmix import InputError, PairmixError

        try:
            with warnings.catch_warnings():
                warnings.showwarning = _each_warning_once()
                command(*args, **kwargs)
        except PairmixError as error:
            tell(f"Error: {error}", *getattr(error, "__notes__", ()))
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        except KeyboardInterrupt as interruption:
            tell("Stopped.", *getattr(interruption, "__notes__", ()))
            raise typer.Exit(INTERRUPTED) from None

    return run


@contextmanager
def own_style() -> Iterator[None]:
    """A command's figures are the same whatever a matplotlibrc says, which may ask for a LaTeX that is not there."""
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def tell(*sentences: str) -> None:
    """Say something on standard error."""
    print(*sentences, file=sys.stderr, flush=True)


def _each_warning_once() -> Callable[..., None]:
    """Python shows a warning again if it comes from another line, or after its filters have changed."""
    tell_once = functools.cache(tell)
    return lambda message, *_, **__: tell_once(f"Warning: {message}")


def show(summary: dict[str, Any], lines: Iterable[str], *, as_json: bool, quiet: bool) -> None:
    """Print the summary as JSON, or else its readable lines."""
    from pairmix.storage import to_json

    if as_json:
        print(to_json(summary, ascii_only=True))
    elif not quiet:
        print("\n".join(lines))


def table(header: Sequence[str], rows: Iterable[Iterable[Any]], *, most: int = 24) -> list[str]:
    """Aligned lines: the first column to the left, and the rest to the right."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    shown = cells[: most + 1]
    widths = [max(len(row[column]) for row in shown) for column in range(len(header))]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in shown]
    return lines + ([f"... and {len(cells) - len(shown):,} more rows"] if len(cells) > len(shown) else [])


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    return str(value)
