"""The individual-level side: an exact simulation, person by person, in continuous time."""

import lazy_loader

# The names in __init__.pyi are imported when they are first used, since the engine takes a second to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
