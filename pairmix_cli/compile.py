"""`pairmix compile`: fill the cache ahead, for a container's image or an array of jobs."""

import tempfile

from pairmix_cli import console
from pairmix_cli.options import AsJson, Quiet


@console.friendly
def compile(as_json: AsJson = False, quiet: Quiet = False) -> None:
    """Compile the engine and the equations' loops now, so that no later run has to."""
    from pairmix import InputError
    from pairmix.cache import CACHE_VARIABLE, cache_folder

    try:
        (folder := cache_folder()).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        raise InputError(f"The cache cannot be written: {error}. Set {CACHE_VARIABLE} to another folder.") from None

    from abm.compiler import entry_point
    from abm.replicate import load_engine

    load_engine()
    for entry in entry_point.declared:
        entry.load(lambda: None)
    _compile_equations()
    console.show({"cache": str(folder)}, [f"The compiled code is in {folder}."], as_json=as_json, quiet=quiet)


def _compile_equations() -> None:
    """Their loops take their types from their first call, so examples that use them all are solved for a moment."""
    import warnings

    import compare
    import deterministic
    import pairmix

    brief = {"run.duration": 0.1, "run.burn_in": 0}
    with warnings.catch_warnings(action="ignore", category=pairmix.PairmixWarning):
        compare.study(pairmix.load("gonorrhea").with_values(brief), replicates=1)
        deterministic.solve(pairmix.load("contact_sis").with_values(brief))
        deterministic.solve(pairmix.load("age_gap").with_values(brief), step=5)
