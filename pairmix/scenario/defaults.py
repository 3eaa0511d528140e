"""The defaults that follow from the stages, as a user would write them: `treats`, `transmits` and `initial_stage`."""

from typing import Any


def implied_key(keys: list[str]) -> list[str]:
    """The start of a path that leads to or into a key with such a default; empty for any other path."""
    match keys:
        case ["care", _, "treats", *_]:
            return keys[:3]
        case ["infection", "stages", _, "transmits", *_]:
            return keys[:4]
        case ["infection", "initial_stage", *_]:
            return keys[:2]
    return []


def implied_value(written: dict[str, Any], keys: list[str]) -> Any:
    """What such a default has at a path. None if the key is written, or its programme or stage is not."""
    if not (key := implied_key(keys)):
        return None
    owner = written_at(written, key[:-1])
    if not isinstance(owner, dict) or owner.get(key[-1]) is not None:
        return None
    stages = _infected_stages(written)
    default = {name: {"susceptible": 1} for name in stages} if key[-1] == "treats" else _start_shares(stages)
    return written_at(default, keys[len(key) :])


def written_at(table: Any, keys: list[str]) -> Any:
    """What is written at a path, or None."""
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table


def _infected_stages(written: dict[str, Any]) -> dict[str, Any]:
    stages = written_at(written, ["infection", "stages"])
    if not stages or not isinstance(stages, dict):
        return {"infected": {}}
    return {name: table for name, table in stages.items() if isinstance(table, dict) and not table.get("immune")}


def _start_shares(stages: dict[str, Any]) -> dict[str, Any] | None:
    """None where there are several stages and none has a `start`."""
    shares = {name: table["start"] for name, table in stages.items() if "start" in table}
    return shares or (dict.fromkeys(stages, 1) if len(stages) == 1 else None)
