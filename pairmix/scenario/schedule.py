"""All that a scenario's changes, ramps, imports and arms amount to, as one table."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pairmix.model import Import
from pairmix.scenario.calendar import Run
from pairmix.scenario.inline import saved
from pairmix.scenario.paths import value_at
from pairmix.scenario.ramps import value_paths
from pairmix.scenario.timeline import Timeline

BASELINE = "(baseline)"
Row = tuple[float, str, str]  # a time on the calendar, a key, and its value as text


def schedule_of(baseline: list[Row], arms: Mapping[str, list[Row]]) -> pd.DataFrame:
    """The baseline's rows, and then those of each arm that the baseline lacks."""
    rows, shared = [(BASELINE, *row) for row in baseline], set(baseline)
    rows += [(name, *row) for name, own in arms.items() for row in own if row not in shared]
    return pd.DataFrame(rows, columns=["arm", "time", "key", "value"]).astype({"time": float})


def rows_of(timeline: Timeline, imports: Sequence[Import], run: Run) -> list[Row]:
    """A row for each value that is set within the run, and for each import."""
    rows = []
    for step in (step for step in timeline.steps if step.time < run.duration):
        paths = [path for edit, before, _ in step.applied for path in value_paths(edit, before)]
        for path in dict.fromkeys([*paths, *step.ramped]):
            rows.append((step.time, path, _text(value_at(step.keys, path.split(".")))))
    for each in imports:
        groups = ", ".join(
            name for name, chosen in zip(timeline.model.groups.names, each.groups, strict=True) if chosen
        )
        rows.append((each.at, "imports", f"{each.count:,} in {groups}"))
    return [(run.on_calendar(time), key, value) for time, key, value in sorted(rows, key=lambda row: row[0])]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_text(inner)}' for key, inner in saved(value).items())} }}"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(saved(value), ensure_ascii=False)
