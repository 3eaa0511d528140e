"""Hooks for MkDocs, which add the pages that are not in docs/: two from the root, and the API reference."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

FROM_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
PACKAGES = ("pairmix", "abm", "deterministic", "deterministic.theory", "compare")


def reference(package):
    """Its public functions and then its classes.

    Each is named by where it is defined, since mkdocstrings would take `compare.study` for the module of that name.
    """
    module = importlib.import_module(package)
    public = [getattr(module, name) for name in module.__all__]
    ordered = [each for is_kind in (inspect.isroutine, inspect.isclass) for each in filter(is_kind, public)]
    entries = [f"::: {each.__module__}.{each.__name__}" for each in ordered]
    return "\n\n".join([f"# `{package}`", inspect.getdoc(module), *entries])


def on_files(files, config):
    root = Path(config.config_file_path).parent
    pages = {page: (root / name).read_text(encoding="utf-8") for name, page in FROM_THE_ROOT.items()}
    pages |= {f"reference/{package}.md": reference(package) for package in PACKAGES}
    for page, content in pages.items():
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown, **_):
    """Links are written for the repository, where those two pages lie one folder up."""
    for name, page in FROM_THE_ROOT.items():
        markdown = re.sub(rf"\]\((\.\./)?{re.escape(name)}", f"]({page}", markdown)
    return markdown.replace("](docs/", "](")
