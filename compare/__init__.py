"""How far the individuals and the equations agree: studies, sweeps, networks, figures and the report."""

from importlib.util import find_spec
from pathlib import Path

import lazy_loader


def _require_our_own(*packages: str) -> None:
    """Python looks first beside the user's script, where these are likely names."""
    for name in packages:
        spec, ours = find_spec(name), Path(__file__).parent.parent / name
        places = (spec.submodule_search_locations or [spec.origin]) if spec else []
        if (found := next(iter(places), None)) and Path(found).resolve() != ours.resolve():
            raise ImportError(f"{found} hides pairmix's own package '{name}'. Rename it.", name=name)


_require_our_own("pairmix", "abm", "deterministic")

# The names in __init__.pyi are imported when they are first used, so that a study loads no sampler or graph library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
