"""Results that can save themselves with their figures and warnings, and show themselves in a notebook."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pairmix.errors import PairmixWarning
from pairmix.recording import Recording
from pairmix.storage import Results, Staging, result_folder


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reported(Results):
    """The common part of studies, sweeps and calibrations."""

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the tables, the figures and report.html. Earlier results are replaced only with `force`."""
        with result_folder(folder, self.command, force=force) as staging:
            self.write(staging)

    def write(self, staging: Staging) -> None:
        super().write(staging)
        with staging.drawing():
            from compare.reports import draw_report

            draw_report(self, staging.path)

    def _repr_html_(self) -> str:
        from compare.reports import findings_html

        return findings_html(self)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Keep the text of pairmix's warnings for the report, and still show each once, unless the caller ignores it."""
    messages: list[str] = []
    filters = [rule for rule in warnings.filters if issubclass(PairmixWarning, rule[2])]

    def is_ignored(text: str) -> bool:
        return next((action for action, pattern, *_ in filters if not pattern or pattern.match(text)), "") == "ignore"

    with warnings.catch_warnings():
        warnings.simplefilter("always", PairmixWarning)
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            is_ours, is_new = category is PairmixWarning, str(message) not in messages
            messages.extend([str(message)] * (is_ours and is_new))
            if not is_ours or (is_new and not is_ignored(str(message))):
                show(message, category, *where, **more)

        warnings.showwarning = keep
        yield messages


def results_of(recording: Recording, warned: list[str]) -> Results:
    """One source alone, as `simulate` and `solve` save it. `warned` is the list from `kept_warnings`."""
    results = recording.results()
    return replace(results, summary=results.summary | {"warnings": warned})
