"""`pairmix report`: the figures and the page again."""

from pathlib import Path
from typing import Annotated

import typer

from pairmix_cli import console
from pairmix_cli.options import AsJson, Quiet


@console.friendly
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of finished results.")],
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Draw the figures and report.html again from saved results."""
    import compare

    page = compare.report(folder)
    console.show({"report": str(page)}, [f"Open {page}."], as_json=as_json, quiet=quiet)
