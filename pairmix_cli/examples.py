"""`pairmix examples`: the bundled scenarios."""

import tomllib
from typing import Annotated

import typer

from pairmix_cli import console
from pairmix_cli.options import AsJson


@console.friendly
def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    import pairmix
    from pairmix.errors import suggest

    texts = {example: path.read_text(encoding="utf-8") for example, path in pairmix.examples().items()}
    if name is None:
        titles = {example: tomllib.loads(text)["title"] for example, text in texts.items()}
        lines = [f"{example:<{max(map(len, titles))}}  {title}" for example, title in titles.items()]
        console.show(titles, lines, as_json=as_json, quiet=False)
    elif name in texts:
        console.show(tomllib.loads(texts[name]), [texts[name].rstrip()], as_json=as_json, quiet=False)
    else:
        raise pairmix.InputError(f"There is no example '{name}'. {suggest(name, texts)}")
