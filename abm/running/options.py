"""How replicates are run, as against what they simulate."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal

from pairmix.errors import InputError
from pairmix.limits import memory_limit
from pairmix.machine import usable_cores

LogFormat = Literal["csv", "parquet"]
Folder = str | os.PathLike[str]
Progress = Callable[[float], None]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How replicates are run. All but the last are arguments of `simulate`."""

    workers: int | None = None
    executor: Executor | None = None
    checkpoints: Folder | None = None
    log: bool | Folder = False
    log_format: LogFormat = "csv"
    progress: Progress | None = None
    fine_ages: bool = False  # also record by the classes of age that phi is fitted by, which changes no event

    def __post_init__(self) -> None:
        if self.workers is not None and not (isinstance(self.workers, int) and self.workers >= 1):
            raise InputError(f"workers = {self.workers!r}: give a whole number of 1 or more.")
        if self.log_format not in ("csv", "parquet"):
            raise InputError(f"log_format = {self.log_format!r}: choose 'csv' or 'parquet'.")

    def own_workers(self, bytes_each: float) -> int:
        """Workers that pairmix starts itself are no more than there is memory for."""
        return max(1, min(self.workers or usable_cores(), int(memory_limit() / max(bytes_each, 1))))
