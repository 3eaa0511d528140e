"""Scenarios for the twin's tests, and ways to compare its solutions."""

import numpy as np

import pairmix

SEXES = {"men": "male", "women": "female"}
BY_AGE = [[15, 0.4], [25, 1], [55, 0.2]]


def two_sexes(changes=None, **tables):
    """An open two-sex population with one group a sex, with whole `tables` replaced and dotted `changes` set."""
    keys = {
        "run": {"duration": 6, "record_every": 1},
        "groups": {name: {"sex": sex, "size": 1000, "exit": 0.05} for name, sex in SEXES.items()},
        "partnerships": {"steady": {"activity": 4, "dissolution": 2, "transmission": 12}},
        "infection": {"initial": 0.1, "recovery": 1},
    }
    return pairmix.Scenario(keys | tables).with_values(changes or {})


def one_sex(changes=None, **tables):
    """An open population of a core group and the rest, who have contacts alone."""
    keys = {
        "run": {"duration": 6, "record_every": 1},
        "groups": {"core": {"size": 200, "exit": 0.05}, "rest": {"size": 1800, "exit": 0.05}},
        "contacts": {"casual": {"activity": {"core": 20, "rest": 2}, "transmission_probability": 0.3}},
        "infection": {"initial": 0.05, "recovery": 1},
    }
    return pairmix.Scenario(keys | tables).with_values(changes or {})


def aged(changes=None, **tables):
    """Two sexes from 15 to 55 who pair by an age gap, and a fatal infection without recovery."""
    steady = {
        "activity": 3,
        "activity_by_age": BY_AGE,
        "dissolution": 0.5,
        "dissolution_by_age": [[15, 1.5], [55, 0.5]],
        "transmission": {"male": 0.6, "female": 0.3},
        "acceptance": {"age_gap": {"mean": 4, "sd": 6}},
    }
    keys = {
        "run": {"duration": 16, "record_every": 4},
        "age": {"enter": 15, "leave": 55, "bands": [23, 31, 39, 47], "exit": [[15, 0], [55, 0.04]]},
        "partnerships": {"steady": steady},
        "infection": {"initial": 0.05, "exit": 0.05},
    }
    return two_sexes(changes, **keys | tables)


def with_births(changes=None):
    """A marriage market whose children enter at 15."""
    births = {"fertility": [[15, 0.3], [25, 0.7], [45, 0]], "male_fraction": 0.51}
    return aged(changes, births=births, infection=None, run={"duration": 32, "record_every": 8})


def many_groups(per_sex, **steady):
    """Two sexes of many like groups, which together behave as `two_sexes` does."""
    groups = {
        f"{name}{number}": {"sex": sex, "size": 1000, "exit": 0.05}
        for name, sex in SEXES.items()
        for number in range(per_sex)
    }
    return two_sexes({f"partnerships.steady.{key}": value for key, value in steady.items()}, groups=groups)


def totals(solution, name):
    """A count by time and group."""
    return solution.counts[name][0].sum(axis=2)


def assert_same_counts(first, second, *, atol, names=("people", "paired", "infected", "infections")):
    for name in names:
        np.testing.assert_allclose(totals(first, name), totals(second, name), rtol=0, atol=atol, err_msg=name)


def assert_sound(solution):
    """Nothing is negative or missing, and nobody is counted as paired or infected without being there."""
    frames = (solution.formed, solution.available, solution.in_progress)
    for values in (*solution.counts.values(), solution.by_stage, *(frame.to_numpy(float) for frame in frames)):
        assert (values >= 0).all()
        assert np.isfinite(values).all()
    for name in ("paired", "infected"):
        assert (solution.counts[name] <= solution.counts["people"] + 1e-9).all()
