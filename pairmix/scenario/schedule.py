"""All that a scenario's changes, ramps, imports and arms amount to, as one table."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from pairmix.scenario.inline import saved
from pairmix.scenario.paths import value_at
from pairmix.scenario.ramps import value_paths

if TYPE_CHECKING:
    from pairmix.scenario.core import Scenario

BASELINE = "(baseline)"


def schedule_of(scenario: "Scenario") -> pd.DataFrame:
    """A row for each value that is set and each import. An arm has only the rows that the baseline lacks."""
    own = list(_rows(scenario))
    rows, shared = [(BASELINE, *row) for row in own], set(own)
    rows += [(name, *row) for name, arm in scenario.arms.items() for row in _rows(arm) if row not in shared]
    return pd.DataFrame(rows, columns=["arm", "time", "key", "value"]).astype({"time": float})


def _rows(scenario: "Scenario") -> Iterator[tuple[float, str, str]]:
    rows = []
    for step in (step for step in scenario._timeline.steps if step.time < scenario.run.duration):
        paths = [path for edit, before, _ in step.applied for path in value_paths(edit, before)]
        for path in dict.fromkeys([*paths, *step.ramped]):
            rows.append((step.time, path, _text(value_at(step.keys, path.split(".")))))
    for each in scenario.imports:
        groups = ", ".join(name for name, chosen in zip(scenario.groups, each.groups, strict=True) if chosen)
        rows.append((each.at, "imports", f"{each.count:,} in {groups}"))
    return ((scenario.run.on_calendar(time), key, value) for time, key, value in sorted(rows, key=lambda row: row[0]))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_text(inner)}' for key, inner in saved(value).items())} }}"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(saved(value), ensure_ascii=False)
