"""A worker's side of a task: whose code it runs, how much memory it has, and whether it is still wanted."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from pairmix.errors import InputError
from pairmix.installation import release
from pairmix.limits import USABLE_SHARE, memory_limit
from pairmix.machine import usable_cores

_AT_ONCE = ContextVar("tasks at once on this machine", default=1)


class StoppedError(Exception):
    """The run was called off while this batch was under way."""


def call_if_same_release(clients: str, call: bytes) -> Any:
    """Every release must keep this name and its arguments, or it could not say that it differs."""
    if clients != release():
        raise InputError(f"A worker has {release()}, and this machine has {clients}. Install the same on both.")
    at_once, function, arguments = pickle.loads(call)
    # The tasks may be spread over many machines, each of which runs no more than it has cores for.
    return call_as_one_of(min(at_once, usable_cores()), function, arguments)


def call_as_one_of(at_once: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call the function as one of so many tasks that share this machine's memory."""
    before = _AT_ONCE.set(at_once)
    try:
        return function(*arguments)
    finally:
        _AT_ONCE.reset(before)


def memory_share() -> int:
    """The bytes that the present task may use. A Dask worker knows its own memory and threads."""
    if (worker := _dask_worker()) is None:
        return memory_limit() // _AT_ONCE.get()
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
