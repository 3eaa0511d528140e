"""The client's side of any executor: how many tasks it can run, sending them, and one message if it fails."""

import math
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import cloudpickle

from abm.running.cluster import Cluster
from abm.running.worker import call_as_one_of, call_if_same_release
from pairmix.errors import InputError, PairmixError, RunError, first_line
from pairmix.installation import release
from pairmix.machine import usable_cores

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Pool:
    """Of the executor it uses only `submit`."""

    executor: Executor
    workers: int | None  # None to follow a cluster's size, or else to take one for each core
    tasks: float = math.inf  # the most that there can be, since a few need not leave memory for many
    _cores: int = field(default_factory=usable_cores)

    @property
    def in_this_process(self) -> bool:
        """Whether tasks share this process's objects, so that nothing need be sent."""
        return isinstance(self.executor, ThreadPoolExecutor)

    def size(self) -> int:
        """How many tasks can run at once now."""
        if not isinstance(self.executor, Cluster):
            return self.workers or self._cores
        threads = self.executor.threads()  # asked even when `workers` is given, since that is how silence is noticed
        return self.workers or max(threads, 1)

    def submit(self, function: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
        """Start a task. Elsewhere, it is unpacked only by a worker that has this release."""
        at_once = int(min(self.size(), self.tasks))
        with self._explaining():
            if self.in_this_process:
                return self.executor.submit(call_as_one_of, at_once, function, arguments)
            # A Dask scheduler unpacks what it is given. Sealed, the task needs pairmix only on the worker.
            sealed = pickle.dumps(_CheckedCall(cloudpickle.dumps((at_once, function, arguments))))
            return self.executor.submit(pickle.loads, sealed)

    def result(self, future: Future[_Result]) -> _Result:
        """What a finished task gave."""
        with self._explaining():
            return future.result()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except PairmixError:
            raise
        except Exception as error:
            # Dask's error is known by name, since Dask may not be installed.
            if isinstance(error, BrokenExecutor | MemoryError) or type(error).__name__ == "KilledWorker":
                message = f"A worker was lost, perhaps for lack of memory: {error!r}. Try again with fewer workers."
                raise RunError(message) from None
            if self.in_this_process:
                raise
            if isinstance(error, ImportError):
                raise InputError(f"A worker cannot run pairmix: {error}. Install {release()} on each.") from None
            if isinstance(error, CancelledError):
                raise RunError("The work was cancelled, or the scheduler was lost. Check that it is running.") from None
            raise RunError(f"The workers failed ({first_line(error)}). Look at their logs.") from error


def has_failed(future: Future[Any]) -> bool:
    """Whether a finished task gave no result."""
    return future.cancelled() or future.exception() is not None


@dataclass(frozen=True)
class _CheckedCall:
    """Unpickling this makes the call."""

    call: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return call_if_same_release, (release(), self.call)
