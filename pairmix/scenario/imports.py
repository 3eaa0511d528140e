"""Resolve [[imports]]: cases that are brought in from outside."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pairmix.model import Epoch, Import
from pairmix.scenario.calendar import Run
from pairmix.scenario.infection import first_stages
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.schema import ImportKeys
from pairmix.scenario.values import Context


def resolve_imports(tables: list[Any], run: Run, at: Callable[[float], Epoch], context: Context) -> Iterator[Import]:
    """Each import as it is written, however late. `at` gives the model at a time since the start."""
    for number, table in enumerate(tables, 1):
        with within(f"imports[{number}]"):
            keys = ImportKeys.read(table, context)
            if (time := run.since_start(keys.at)) < 0:
                rule = f"there is no infection before run.start, which is {run.start:g}. Import the cases later."
                raise BadKeyError(rule, table["at"], at="at")
            with within("group"):
                groups = np.isin(np.arange(len(context.names)), context.select(keys.group))
            infection = at(time).infection
            with within("stage"):
                stages = first_stages(keys.stage, infection.initial_stage, infection.stages, context)
        yield Import(time, groups, keys.count, stages)
