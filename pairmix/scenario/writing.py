"""A scenario's keys as TOML."""

from typing import Any

import tomli_w

from pairmix.scenario.inline import NONE_IN_TOML

_NAMED_TABLES = ("partnerships", "contacts", "care", "traits", "arms")


def to_toml(keys: dict[str, Any]) -> str:
    """TOML that reads back as `keys`. Tables within a section are written inline.

    tomli-w spells the keys and values, but its own layout would not do: it moves tables to the end, where the order
    of a sweep's paths matters, and gives each number of a matrix a line.
    """
    sections: list[tuple[str, dict[str, Any]]] = [("", {})]
    for name, value in keys.items():
        if name in _NAMED_TABLES:
            sections += [(f"[{name}.{_key(layer)}]", table) for layer, table in value.items()]
        elif name in ("changes", "imports", "targets"):
            sections += [(f"[[{name}]]", table) for table in value]
        elif isinstance(value, dict):
            sections.append((f"[{name}]", value))
        else:
            sections[0][1][name] = value
    blocks = ("\n".join([header, *_entries(table)]).strip() for header, table in sections)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entries(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if value is None:
        return _value(NONE_IN_TOML)
    if isinstance(value, dict):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"_": value}).removeprefix("_ = ").removesuffix("\n")
