"""Letting a user's file import the modules beside it, as a script can."""

import importlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """What is imported from `folder` is forgotten afterwards: it may be edited, and other folders use its names too."""
    names = {path.stem for path in folder.glob("*.py")} | {path.parent.name for path in folder.glob("*/__init__.py")}
    names -= {*sys.stdlib_module_names, "__main__"}
    hidden = _take_out(name for name in names & sys.modules.keys() if not _is_from(folder, name))
    before, wrote_none = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # whose time stamp is too coarse to show a quick edit
    importlib.invalidate_caches()
    try:
        yield
    finally:
        _take_out(name for name in sys.modules.keys() - before if "." not in name and _is_from(folder, name))
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_none
        sys.modules.update(hidden)


def _is_from(folder: Path, name: str) -> bool:
    """Whether the module lies in the folder itself. A library may be installed further down."""
    module = sys.modules[name]
    places = [*getattr(module, "__path__", ()), getattr(module, "__file__", None)]
    return any(Path(place).parent.resolve() == folder for place in places if place)


def _take_out(packages: Iterable[str]) -> dict[str, ModuleType]:
    packages = set(packages)
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in packages}
