"""A user's acceptance rule, compiled apart from the engine, which calls it by its address."""

import functools
import math
import re
import types
from collections.abc import Sequence
from typing import Any

import numba
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from abm.engine.acceptance import TRAITS
from pairmix.errors import InputError
from pairmix.scenario import Scenario
from pairmix.user_rule import Person, UserRule, codes_in, frozen


def people_in(inputs: Sequence[float]) -> tuple[Person, Person, float]:
    """The rule's three arguments, from the numbers that the engine wrote down."""
    return _person_at(inputs, 0), _person_at(inputs, TRAITS), float(inputs[2 * TRAITS])


@numba.extending.register_jitable
def _person_at(inputs: Sequence[float], at: int) -> Person:
    return Person(int(inputs[at]), float(inputs[at + 1]), int(inputs[at + 2]), int(inputs[at + 3]), inputs[at + 4] > 0)


def require_functions(scenario: Scenario) -> None:
    """Refuse a scenario from saved results, whose rules have their provenance and no code."""
    for layer in (layer for epoch in scenario.epochs for layer in epoch.layers):
        if (rule := layer.acceptance.function) and rule.function is None:
            raise InputError(
                f"{layer.key}.acceptance.function ({rule.name}): saved results keep only a rule's text. "
                "Set the function again to run it."
            )


def compile_rule(rule: UserRule, layer_key: str, groups: tuple[str, ...]) -> Any:
    """A C function of the engine's inputs. It returns NaN where the rule raises."""
    place = f"{layer_key}.acceptance.function ({rule.name})"
    # numba would call a number unequal to any text, and the rule would silently never match.
    for name in _texts_in(rule.function) & set(groups):
        raise InputError(
            f"{place}: a person's `group` is a position, not a name. For '{name}', use {groups.index(name)}."
        )
    try:
        return _compiled(rule)
    except (NumbaError, UnsupportedBytecodeError) as error:
        lines = re.sub(r"\x1b\[\d+m", "", str(error)).splitlines()
        reason = next((line for line in lines if line.strip() and not line.startswith("Failed in")), "")
        raise InputError(
            f"{place} cannot be compiled: {reason} Use numbers, math and numpy, return one number, "
            f"and read only these traits: {', '.join(Person._fields)}."
        ) from None


def _texts_in(function: Any) -> set[str]:
    """The text that a rule or its helpers hold or read."""
    copies: list[Any] = []

    def keep(copied: types.FunctionType) -> types.FunctionType:
        copies.append(copied)
        return copied

    frozen(function, keep)
    values = []
    for each in copies:
        values += [constant for code in codes_in(each.__code__) for constant in code.co_consts]
        values += [value for name, value in each.__globals__.items() if name != "__name__"]
        values += [cell.cell_contents for cell in each.__closure__ or ()]
    nested = [item for value in values if isinstance(value, tuple | frozenset) for item in value]
    return {value for value in values + nested if isinstance(value, str)}


@functools.cache
def _compiled(rule: UserRule) -> Any:
    """Never evicted, since plans hold the code's bare address."""
    function = frozen(rule.function, _jitted)

    @numba.cfunc("float64(CPointer(float64))")
    def call(inputs: Any) -> float:
        # An exception cannot cross into the engine. Python repeats the call to report it.
        try:
            return 1.0 * function(_person_at(inputs, 0), _person_at(inputs, TRAITS), inputs[2 * TRAITS])
        except Exception:
            return math.nan

    return call


def _jitted(function: types.FunctionType) -> Any:
    # numba looks up a function's module, and that of a rule file or another process's notebook is not loaded.
    function.__globals__["__name__"] = function.__module__ = __name__
    return numba.njit(function, boundscheck=True)
