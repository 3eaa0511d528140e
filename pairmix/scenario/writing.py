"""A scenario's keys as TOML."""

import json
import re
from typing import Any

_NAMED_TABLES = ("partnerships", "contacts", "care", "traits", "arms")


def to_toml(keys: dict[str, Any]) -> str:
    """TOML that reads back as `keys`. Tables within a section are written inline."""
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
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
