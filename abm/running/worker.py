"""A worker's side of a task: whose code it runs, how much memory it has, and whether it is still wanted."""

import pickle
import sys
from contextlib import suppress
from typing import Any

from pairmix.errors import InputError
from pairmix.installation import release
from pairmix.limits import USABLE_SHARE, memory_limit


class StoppedError(Exception):
    """The run was called off while this batch was under way."""


def call_if_same_release(clients: str, call: bytes) -> Any:
    """Every release must keep this name and its arguments, or it could not say that it differs."""
    if clients != release():
        raise InputError(f"A worker has {release()}, and this machine has {clients}. Install the same on both.")
    function, arguments = pickle.loads(call)
    return function(*arguments)


def memory_share(at_once: int) -> int:
    """The bytes for one of `at_once` tasks on this machine. A Dask worker knows its own memory and threads."""
    if (worker := _dask_worker()) is None:
        return memory_limit() // at_once
    allowed = int(USABLE_SHARE * (worker.memory_manager.memory_limit or 0))
    return min(allowed or memory_limit(), memory_limit()) // worker.state.nthreads


def stop_if_called_off() -> None:
    """Dask cannot end a task that has started, even when its client has gone, so the task must look for itself."""
    if worker := _dask_worker():
        task = worker.state.tasks.get(worker.get_current_task())
        if task is None or task.state == "cancelled":
            raise StoppedError


def _dask_worker() -> Any:
    if get_worker := getattr(sys.modules.get("distributed"), "get_worker", None):
        with suppress(ValueError):
            return get_worker()
    return None
