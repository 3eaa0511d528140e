"""A long list of changes costs in proportion to its length."""

import cProfile
import pstats

import populations
import pytest

import pairmix
from pairmix.scenario.resolve import same_model

STEADY = "partnerships.steady"


def calls_to_load(count, **tables):
    """How often each function is called, by its name."""
    changes = [{"at": 6 * number / count - 1, "set": {"infection.recovery": 1 + number}} for number in range(count)]
    keys = populations.two_sex(**tables).to_dict() | {"changes": changes}
    with cProfile.Profile() as profile:
        assert len(pairmix.Scenario(keys).epochs) >= count
    return [(name, row[1]) for (_, _, name), row in pstats.Stats(profile).stats.items()]


@pytest.mark.parametrize("tables", [{}, {"age": populations.AGE | {"initial": [3, 2, 1]}}])
def test_each_change_costs_the_same_however_many_there_are(tables):
    calls_to_load(6, **tables)  # what is built on first use is no part of it
    few, more, most = (sum(count for _, count in calls_to_load(changes, **tables)) for changes in (12, 24, 36))
    assert most - more == pytest.approx(more - few, rel=0.01)


def test_a_change_resolves_only_what_it_touches():
    calls = dict(calls_to_load(30, age=populations.AGE))
    assert [calls[name] for name in ("mean_stay", "resolve_age", "resolve_groups", "resolve_layer")] == [1] * 4


@pytest.mark.parametrize(
    "values",
    [{"infection.susceptibility.f1": 0.5}, {"groups.m1.moves.m2": 1}, {"age.exit": 0.3}, {f"{STEADY}.activity": 1}],
)
def test_a_change_gives_the_model_of_the_same_values_set_from_the_start(values):
    entry = {f"groups.{name}.entry": 5 for name in ("m1", "m2", "f1", "f2")}
    scenario = populations.two_sex(entry, age=populations.AGE)
    changed = scenario.with_values({"changes": [{"at": 1, "set": values}]}).epochs[1]
    assert same_model(changed, scenario.with_values(values).model)
    arrays = [changed.groups.entry, changed.groups.moves, changed.age.exit.y, changed.layers[0].transmission]
    assert not any(array.flags.writeable for array in arrays)
