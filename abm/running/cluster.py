"""A Dask scheduler's workers as an executor, which knows their number and never waits for ever on an answer."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from pairmix.errors import InputError, RunError, first_line

SECONDS_TO_CONNECT = 10.0
SECONDS_TO_ANSWER = 120.0  # a busy scheduler can be slow, and giving up on it costs the batches under way
_SECONDS_BETWEEN_COUNTS = 1.0
_SECONDS_TO_CLOSE = 2.0


class Cluster(Executor):
    """Shutting it down closes only the connection."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. Install the "dask" extra.') from None
        try:
            client = _within(
                SECONDS_TO_CONNECT, lambda: Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
            )
        except Exception as error:  # whatever else listens there can answer anything
            raise InputError(
                f"--scheduler {address}: {first_line(error)}. Check that a Dask scheduler is running there."
            ) from None
        self._address, self._client, self._executor = address, client, client.get_executor(pure=False)
        self._threads, self._counted_at = 0, -math.inf

    def threads(self) -> int:
        """The threads of all its workers, as of a moment ago."""
        if time.monotonic() - self._counted_at >= _SECONDS_BETWEEN_COUNTS:
            self._threads = sum(self._ask(self._client.nthreads).values())
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._ask(lambda: self._executor.submit(function, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(Exception):
            _within(_SECONDS_TO_CLOSE, self._client.close)

    def _ask(self, request: Callable[[], Any]) -> Any:
        try:
            return _within(SECONDS_TO_ANSWER, request)
        except Exception as error:
            reason = f": {error}" if isinstance(error, TimeoutError) else ""
            raise RunError(f"The scheduler at {self._address} was lost{reason}. Check that it is running.") from error


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Dask's own time limits do not cover a peer that accepts a connection and then says nothing."""
    answer: Future[Any] = Future()

    def make_call() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    # An executor's thread would be waited for at exit.
    (thread := threading.Thread(target=make_call, daemon=True)).start()
    thread.join(seconds)
    if not answer.done():
        raise TimeoutError(f"no answer in {seconds:g} seconds")
    return answer.result()
