import math
import pickle
import sys
import types

import numba
import numpy as np
import populations
import pytest
from sameness import assert_same

import abm
import pairmix
from abm.engine.loop import advance
from pairmix.user_rule import UserRule

RULE = "partnerships.steady.acceptance.function"
TABLE = np.array([0.5, 1.0])


def closeness(difference, q):
    return q / (q + abs(difference))


def experience_rule(a, b, time):
    return closeness(a.partners_so_far - b.partners_so_far, 0.5)


def test_a_rule_that_restates_experience_gives_the_same_events():
    built_in = abm.simulate(populations.two_sex({"partnerships.steady.acceptance.experience.q": 0.5}), replicates=2)
    own = abm.simulate(populations.two_sex({RULE: experience_rule}), replicates=2)
    assert_same(own, built_in)
    assert own.experience_correlation() > 0.3
    assert len(advance._dispatcher.signatures) == 1


def test_a_rule_sees_each_trait_and_the_time():
    def rule(man, woman, time):
        return man.group == 1 and woman.age > 25 and woman.current_partners < 2 and not man.infected and time > 1

    scenario = populations.two_sex({RULE: rule, "partnerships.steady.while_paired": 1}, age=populations.AGE)
    log = abm.simulate(scenario.with_values({"infection.recovery": 0}), replicates=1, log=True).log()
    spells, people = log.partnerships, log.people.groupby("person")
    infected_at = log.people.query("stage == 'infected'").groupby("person")["time"].min()
    assert set(spells["first_group"]) == {"m2"}
    assert spells["start"].min() > 1
    assert (spells["start"] - spells["second"].map(people["born"].first())).min() > 25
    assert not (spells["first"].map(infected_at) < spells["start"]).any()
    assert spells.query("reason == 'open'")["second"].value_counts().max() == 2


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda a, b, time: 1.5, "gave 1.5 for Person"),
        (lambda a, b, time: math.nan, "gave nan"),
        (lambda a, b, time: 1 / a.partners_so_far, "raised ZeroDivisionError"),
        (lambda a, b, time: TABLE[b.group], "raised IndexError"),
    ],
)
def test_a_rule_that_gives_no_probability_stops_the_run(rule, message):
    with pytest.raises(pairmix.RunError, match=message):
        abm.simulate(populations.two_sex({RULE: rule}), replicates=1)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda a, b: 1, "three arguments"),
        (lambda a, b, time: a.height, "cannot be compiled.*height"),
        (lambda a, b, time: a.group == "m2", "For 'm2', use 1"),
        (lambda a, b, time: max([p.group == "m2" for p in (a, b)]), "For 'm2', use 1"),
        ("missing.py:rule", "a file that exists"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(rule, message):
    with pytest.raises(pairmix.InputError, match=message):
        abm.simulate(populations.two_sex({RULE: rule}), replicates=1)


def test_rules_that_differ_only_in_a_captured_value_are_told_apart():
    def formed(chance):
        scenario = populations.two_sex({RULE: lambda a, b, time: chance})
        return abm.simulate(scenario, replicates=1).turnover()["formed"].sum()

    assert formed(0.0) == 0 < formed(0.5)


def test_a_rule_from_a_file_runs_but_is_not_run_again_from_saved_keys(tmp_path):
    (tmp_path / "rules.py").write_text("def half(a, b, time):\n    return 0.5\n")
    scenario = populations.two_sex({RULE: f"{tmp_path}/rules.py:half"})
    table = populations.two_sex({"partnerships.steady.acceptance.table": 0.5})
    np.testing.assert_equal(*(abm.simulate(each, replicates=1).counts for each in (scenario, table)))
    with pytest.raises(pairmix.InputError, match="only a rule's text"):
        abm.simulate(pairmix.Scenario(scenario.to_dict()), replicates=1)


def test_a_rule_keeps_the_values_that_it_read_when_the_scenario_was_made(monkeypatch):
    settings, scenarios = types.ModuleType("settings"), []
    for chance in (0.0, 1.0):
        settings.chance = chance
        monkeypatch.setitem(globals(), "TABLE", np.array([chance]))
        scenarios += [
            populations.two_sex({RULE: rule}) for rule in (lambda a, b, t: settings.chance, lambda a, b, t: TABLE[0])
        ]
    assert [abm.simulate(each, replicates=1).turnover()["formed"].any() for each in scenarios] == [
        False,
        False,
        True,
        True,
    ]


READERS = {
    "inner function": "def rule(a, b, t):\n    def inner():\n        return CHANCE\n    return inner()",
    "comprehension": "def rule(a, b, t):\n    return [CHANCE for _ in range(2)][0]",
    "helper of a lambda": "def get():\n    return CHANCE\ndef rule(a, b, t):\n    return (lambda: get())()",
    "module in a lambda": "def rule(a, b, t):\n    return (lambda: settings.CHANCE)()",
    "helper in a module": "def rule(a, b, t):\n    return settings.get()",
    "compiled helper": "@numba.njit\ndef get():\n    return CHANCE\ndef rule(a, b, t):\n    return get()",
}
DEFAULTS = {
    "long array": "table = np.zeros(2000)\ntable[1000] = CHANCE\ndef get(x=table):\n    return x[1000]",
    "ninth decimal": "def get(x=np.array([0.5 + CHANCE / 1e10])):\n    return x[0]",
    "keyword": "def get(*, x=CHANCE):\n    return x",
    "function": "def inner():\n    return CHANCE\ndef get(x=inner):\n    return x()",
    "ufunc": "@numba.vectorize\ndef get(x):\n    return CHANCE",
    "enum": "import enum\nclass get(enum.Enum):\n    chance = CHANCE",
}


def defined(source, chance):
    """The rule that `source` defines, and a function that changes the chance wherever the rule can read it."""
    settings = types.ModuleType("settings")
    exec("def get():\n    return CHANCE", vars(settings))
    scope = {"__name__": "notebook", "settings": settings, "np": np, "numba": numba, "math": math}

    def set_chance(value):
        scope["CHANCE"] = settings.CHANCE = value

    set_chance(chance)
    exec(source, scope)
    return scope["rule"], set_chance


@pytest.mark.parametrize("source", READERS.values(), ids=READERS)
def test_a_changed_value_gives_a_new_rule_however_it_is_read(source):
    rule, set_chance = defined(source, 0.0)
    rule(None, None, 0.0)
    never = populations.two_sex({RULE: rule}, size=40)
    set_chance(1.0)
    always = pickle.loads(pickle.dumps(populations.two_sex({RULE: rule}, size=40)))
    assert never.fingerprint != always.fingerprint
    assert [abm.simulate(each, replicates=1).turnover()["formed"].any() for each in (never, always)] == [False, True]


@pytest.mark.parametrize("source", DEFAULTS.values(), ids=DEFAULTS)
def test_a_digest_follows_a_helpers_values_and_nothing_else(source):
    rules = [defined(f"{source}\ndef rule(a, b, t):\n    return get()", chance)[0] for chance in (0.0, 0.0, 1.0)]
    first, again, other = (UserRule.of(rule).digest for rule in rules)
    assert first == again != other


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest covers bytecode, which each Python changes")
def test_a_digest_in_a_checkpoint_of_format_1_is_kept():
    source = (
        "age = 3\nTABLE = np.array([0.5, 1])\ndef get(x, scale=2, table=TABLE):\n    return x * CHANCE / scale\n"
        "def rule(a, b, t):\n    return get(TABLE[0]) * settings.CHANCE * [math.exp(np.sin(p.age)) for p in (a, b)][0]"
    )
    assert UserRule.of(defined(source, 0.5)[0]).digest == "ec12e21753c5d6b9"
