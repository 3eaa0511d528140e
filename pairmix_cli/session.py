"""What `run` and `simulate` share: a folder that can be resumed, workers, and a progress bar."""

import itertools
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from pairmix_cli.console import tell

if TYPE_CHECKING:
    from pairmix.storage import Staging


class Running(TypedDict):
    """The keywords that every function which runs replicates takes."""

    workers: int | None
    executor: Executor | None
    checkpoints: Path
    progress: Callable[[float], None]


@dataclass
class Session:
    """Where results go, and the options to simulate with."""

    staging: "Staging"
    options: Running


def default_folder(scenario: str, *, reuse: bool, suffix: str = "results") -> Path:
    """NAME-SUFFIX, numbered so as to leave earlier runs alone. With `reuse`, the latest of them."""
    name = f"{Path(scenario).stem}-{suffix}"
    folders = (Path(name if number == 1 else f"{name}-{number}") for number in itertools.count(1))
    latest = Path(name)
    while (folder := next(folders)).exists():
        latest = folder
    if not reuse and (latest / "unfinished").exists():
        tell(f"Note: {latest} holds an unfinished run, which --resume would carry on. Starting afresh in {folder}.")
    return latest if reuse else folder


@contextmanager
def session(
    command: str, folder: Path, *, force: bool, resume: bool, workers: int | None, scheduler: str | None, quiet: bool
) -> Iterator[Session]:
    """If the run is stopped or fails with work saved, the message says how to carry on."""
    from pairmix import InputError, PairmixError
    from pairmix.storage import result_folder

    staging = None
    try:
        with ExitStack() as stack:
            staging = stack.enter_context(result_folder(folder, command, force=force, resume=resume))
            executor = stack.enter_context(_cluster(scheduler)) if scheduler else None
            progress = stack.enter_context(_progress_bar(quiet))
            yield Session(
                staging, Running(workers=workers, executor=executor, checkpoints=staging.checkpoints, progress=progress)
            )
    except (KeyboardInterrupt, PairmixError) as error:
        has_saved_work = staging is not None and staging.has_saved_work
        if isinstance(error, KeyboardInterrupt) or (has_saved_work and not isinstance(error, InputError)):
            error.add_note(f"To carry on, repeat the command with: -o {folder} --resume")
        raise


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    from abm.running.cluster import Cluster

    # Dask logs a traceback for each try at a connection, and we say once what went wrong.
    logging.disable(logging.ERROR)
    with Cluster(address) as cluster:
        if not cluster.threads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield cluster


@contextmanager
def _progress_bar(quiet: bool) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        SpinnerColumn,
        TaskProgressColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    logging.getLogger("pairmix").setLevel(logging.ERROR if quiet else logging.WARNING)
    if quiet or not console.is_terminal:
        # A disabled bar still prints an empty line in older versions of rich.
        yield lambda fraction: None
        return
    columns = (
        SpinnerColumn(),
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True) as bar:
        simulating = bar.add_task("Simulating", total=1.0)
        finishing = bar.add_task("Working out the results", total=None, visible=False)

        def show(fraction: float) -> None:
            bar.update(simulating, completed=fraction)
            bar.update(finishing, visible=fraction >= 1)

        yield show
