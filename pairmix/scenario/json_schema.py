"""The JSON Schema of a scenario file, made from the declared keys. Run this module to write it again.

It knows each key's place, form and range. Only `Scenario` knows which names exist, and which keys go together.
"""

import ast
import functools
import inspect
import json
import math
import sys
from itertools import pairwise
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pairmix.scenario import file_keys, schema
from pairmix.scenario.compound_values import REPLACE, Entry, SharedCurve, Shares
from pairmix.scenario.files import scenario_schema
from pairmix.scenario.keys import Keys
from pairmix.scenario.layers import NAMED_BALANCES
from pairmix.scenario.quantities import AMOUNT, DAYS_IN, NUMBER, RATE, SPAN, Quantity
from pairmix.scenario.values import SEXES, Kind, PerGroup, PerGroupCurve, PerPair

Json = dict[str, Any]

_TEXT = {"type": "string"}
_PARAMETER = {"type": "string", "pattern": r"^\$"}
_PLAIN_TYPES = {str: "string", bool: "boolean", dict: "object"}
_ANY_KIND = {"type": ["number", "string"]}  # a name, or a number whose kind depends on some other key
_OF_ANY_KIND: dict[type[Keys], str] = {
    schema.NeighbourhoodKeys: "width offset",
    schema.PriorKeys: "low median high",
    schema.RangeKeys: "first to",
    schema.TargetKeys: "time start end group layer strain value low high",
}


def _in_any_case(word: str) -> str:
    """JSON Schema's patterns have no flags."""
    return "".join(f"[{letter}{letter.upper()}]" for letter in word)


_UNIT = rf"({'|'.join(map(_in_any_case, DAYS_IN))})[sS]?\s*$"
_WITH_UNIT = {
    "rate": {"type": "string", "pattern": rf"^\s*{NUMBER}\s*(/|{_in_any_case('per')}\s)\s*{_UNIT}"},
    "time": {"type": "string", "pattern": rf"^\s*{NUMBER}\s*{_UNIT}"},
}


def _either(*forms: Json) -> Json:
    return {"anyOf": list(forms)}


def _list_of(item: Json, length: int | None = None) -> Json:
    return {"type": "array", "items": item} | ({"minItems": length, "maxItems": length} if length else {})


def _by_name(value: Json) -> Json:
    return {"type": "object", "additionalProperties": value}


def _by_group(value: Json) -> Json:
    """The sexes are named, so that an editor offers them."""
    return _by_name(value) | {"properties": dict.fromkeys(SEXES, value)}


class _Definitions:
    """Each form is defined once, when it is first needed, and referred to from then on."""

    def __init__(self) -> None:
        self.by_name: dict[str, Json] = {}

    def named(self, name: str, form: Json) -> Json:
        assert self.by_name.setdefault(name, form) == form, f"two forms are called {name}"
        return {"$ref": f"#/definitions/{name}"}

    def table(self, keys: type[Keys]) -> Json:
        return self.named(keys.__name__.removesuffix("Keys"), self.properties(keys))

    def properties(self, keys: type[Keys]) -> Json:
        properties, required = {}, []
        for name, field in keys.model_fields.items():
            default = {"default": field.default} if isinstance(field.default, int | float | str) else {}
            properties[field.alias or name] = {"description": _meanings(keys)[name]} | default | self._key(keys, name)
            required += [field.alias or name] * field.is_required()
        table = {"type": "object", "properties": properties, "additionalProperties": False}
        return table | ({"required": required} if required else {})

    def _key(self, keys: type[Keys], name: str) -> Json:
        if name in _OF_ANY_KIND.get(keys, "").split():
            return _ANY_KIND
        if form := self._read_by_hand(keys, name):
            return form
        if held := keys.content_of(name):
            form = self.table(held.content) if isinstance(held.content, type) else self._value(held.content)
            for _ in range(held.by_name):
                form = _by_name(form)
            return form
        annotation: Any = keys.model_fields[name].annotation
        if get_origin(annotation) in (Union, UnionType):
            (annotation,) = set(get_args(annotation)) - {NoneType}
        if get_origin(annotation) is Literal:
            return {"enum": list(get_args(annotation))}
        if annotation is Any and issubclass(keys, file_keys.FileKeys):
            return {}
        return {"type": _PLAIN_TYPES[get_origin(annotation) or annotation]}  # any other key belongs in `_read_by_hand`

    def _read_by_hand(self, keys: type[Keys], name: str) -> Json | None:
        """The form of a key whose declaration does not give it, since the code that resolves it reads it."""
        match keys.__name__.removesuffix("Keys"), name:
            case "Scenario", "time_unit":
                return _either({"enum": list(DAYS_IN)}, {"type": "string", "pattern": rf"^\s*{_UNIT}"})
            case "Scenario", "imports":
                return _list_of(self.table(schema.ImportKeys))
            case "Scenario" | "Arm", "changes":
                return _list_of(_either(self.table(schema.ChangeKeys), self.table(file_keys.ChangeFileKeys)))
            case "Scenario", "sweep":
                return self._by_path("sweep", {"type": "array", "minItems": 1}, self.table(schema.RangeKeys))
            case "Scenario", "uncertain":
                return self._by_path("uncertain", self.table(schema.PriorKeys))
            case "Scenario", "targets":
                return _either(_list_of(self.table(schema.TargetKeys)), self.table(file_keys.FileKeys))
            case "Scenario", "parameters":
                return _by_name(_ANY_KIND)
        return self._within_a_table(keys, name)

    def _within_a_table(self, keys: type[Keys], name: str) -> Json | None:
        match keys.__name__.removesuffix("Keys"), name:
            case "Age", "bands":
                return _list_of(self._number(SPAN))
            case "Age", "initial":
                return self._pyramid()
            case _, "balance":
                return _either({"enum": list(NAMED_BALANCES)}, self.table(schema.FemaleChoiceKeys))
            case "Mixing", "observed":
                return _either(self.table(schema.ObservedKeys), self.table(file_keys.ObservedFileKeys))
            case "Connections", "links":
                return _list_of(_list_of(_ANY_KIND, 2))
            case "Acceptance", "function":
                return {"type": ["string", "object"]}  # a saved scenario has the rule's provenance
            case "Care", "stages":
                return _either(_list_of(_ANY_KIND), _TEXT)
            case "Target", "ages":
                return _either(_list_of(self._number(SPAN), 2), _TEXT)
        return None

    def _by_path(self, name: str, *leaves: Json) -> Json:
        """TOML reads a dotted path without quotes as nested tables."""
        return self.named(name, _by_name(_either(*leaves, {"$ref": f"#/definitions/{name}"})))

    def _pyramid(self) -> Json:
        weight, file = self._number(AMOUNT), self.table(file_keys.AgeFileKeys)
        one = self.named("pyramid", _either(_list_of(weight), _list_of(_list_of(_ANY_KIND, 3)), _by_name(weight), file))
        return _either(one, _by_group(one))

    def _value(self, kind: Kind) -> Json:
        number, noun = self._number(kind.quantity), _name_of(kind.quantity)
        if isinstance(kind, PerGroupCurve):
            point = {"type": "array", "items": [self._number(SPAN), number], "minItems": 2, "maxItems": 2}
            forms = number, _list_of(point) | {"minItems": 1}, self.table(file_keys.AgeFileKeys)
            curve = self.named(f"curve_of_{noun}", _either(*forms))
            return curve if isinstance(kind, SharedCurve) else _either(curve, _by_group(curve))
        if isinstance(kind, PerPair):
            forms = number, _by_group(self._value(PerGroup(kind.quantity))), self.table(file_keys.TableFileKeys)
            return self.named(f"{noun}_per_pair", _either(*forms))
        if isinstance(kind, PerGroup):
            return self.named(f"{noun}_per_group", _either(number, _by_group(number)))
        if isinstance(kind, Shares):
            return self.named("stage_or_shares", _either(_TEXT, _by_name(self._value(PerGroup(kind.quantity)))))
        return _either(number, {"const": REPLACE}, self._per_person()) if isinstance(kind, Entry) else number

    def _per_person(self) -> Json:
        properties = {
            "per_person": {"description": "The rate of entry for each person of `of`."} | self._number(RATE),
            "of": {"description": "A sex or a group. The default is the group itself."} | _ANY_KIND,
        }
        return {"type": "object", "properties": properties, "required": ["per_person"], "additionalProperties": False}

    def _number(self, quantity: Quantity) -> Json:
        bounds = {"exclusiveMinimum" if quantity.above_low else "minimum": quantity.low, "maximum": quantity.high}
        bare = {"type": "integer" if quantity.whole else "number"}
        forms = [bare | {rule: bound for rule, bound in bounds.items() if math.isfinite(bound)}]
        if quantity.dimension:
            forms.append(self.named(f"{quantity.dimension}_with_unit", _WITH_UNIT[quantity.dimension]))
        return self.named(_name_of(quantity), _either(*forms, self.named("parameter", _PARAMETER)))


def _name_of(quantity: Quantity) -> str:
    """Such as "rate_from_0" and "probability_from_0_to_1"."""
    low = f" {'above' if quantity.above_low else 'from'} {quantity.low:g}" * math.isfinite(quantity.low)
    high = f" to {quantity.high:.0f}" * math.isfinite(quantity.high)
    return (quantity.noun.partition(" ")[2] + low + high).replace(" ", "_")


@functools.cache
def _meanings(keys: type[Keys]) -> dict[str, str]:
    """The docstring under each key. Pydantic could read them, but would do so at every import."""
    if keys is Keys:
        return {}
    (declaration,) = (node for node in _classes_in(keys.__module__) if node.name == keys.__name__)
    return _meanings(keys.__base__) | {
        ast.unparse(key.target): ast.literal_eval(below.value)
        for key, below in pairwise(declaration.body)
        if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


@functools.cache
def _classes_in(module: str) -> list[ast.ClassDef]:
    return [node for node in ast.parse(inspect.getsource(sys.modules[module])).body if isinstance(node, ast.ClassDef)]


def json_schema() -> Json:
    """In draft 7, which editors of TOML and JSON know."""
    definitions = _Definitions()
    top = definitions.properties(schema.ScenarioKeys)
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A pairmix scenario"}
    return about | top | {"definitions": dict(sorted(definitions.by_name.items()))}


if __name__ == "__main__":
    scenario_schema().write_text(json.dumps(json_schema(), indent=1) + "\n", encoding="utf-8")
