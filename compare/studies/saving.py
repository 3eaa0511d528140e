"""Results that can save themselves with their figures, and show themselves in a notebook."""

import os
from dataclasses import dataclass

from pairmix.storage import Results, Staging, result_folder


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reported(Results):
    """The common part of a study and a sweep."""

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
