"""Verdicts on made-up trajectories whose truth is known, and on scenarios whose gap has a known cause."""

import numpy as np
import pandas as pd
import pytest

import compare
import pairmix
from compare.measures.outbreaks import fates
from compare.measures.verdicts import study_verdicts
from compare.reports.epidemic import INFECTION
from compare.reports.equations import AGREEMENT, CONSTANCY

PEOPLE, TIMES = 10**6, 20
CONTACTS = {"c": {"activity": 10, "transmission_probability": 0.3}}


def judged(gap, spread, replicates, seed=0):
    """The twin is at 40%, so the margin is 2 points. The individuals' true mean is `gap` below it."""
    shares = np.vstack([np.random.default_rng(seed).normal(0.4 - gap, spread, (replicates, TIMES)), [0.4] * TIMES])
    frame = pd.DataFrame(
        {
            "source": np.repeat(["abm"] * replicates + ["ode"], TIMES),
            "time": np.tile(range(TIMES), replicates + 1),
            "infected": shares.ravel() * PEOPLE,
        }
    )
    return study_verdicts(frame.assign(group="a", people=PEOPLE, paired=0), concurrent=False)["twin"]


def study(step=None, **keys):
    return compare.study(pairmix.Scenario(keys), workers=1, step=step)


@pytest.mark.parametrize(
    ("gap", "spread", "replicates", "word"),
    [
        (0.01, 0.005, 20, "agrees"),
        (0.04, 0.005, 20, "differs"),
        (0, 0.05, 10, "cannot tell"),
        (0, 0.005, 2, "cannot tell"),
        (0.3, 0.05, 2, "cannot tell"),
        (0, 0, 1, "cannot tell"),
    ],
)
def test_agreement_is_shown_and_not_presumed(gap, spread, replicates, word):
    assert judged(gap, spread, replicates).word == word


@pytest.mark.parametrize(("gap", "false"), [(0.018, "differs"), (0.0205, "agrees")])
def test_a_verdict_near_the_margin_is_seldom_false(gap, false):
    assert sum(judged(gap, 0.004, 4, seed).word == false for seed in range(100)) <= 5


def test_the_replicates_that_it_asks_for_do_tell():
    asked = [judged(0, 0.03, 10, seed).replicates_to_tell for seed in range(10)]
    assert max(asked) <= 1000
    assert [judged(0, 0.03, count, 100 + seed).word for seed, count in enumerate(asked)] == ["agrees"] * 10


def test_extinction_is_named_and_an_outbreak_that_never_took_off():
    result = study(
        run={"duration": 20, "seed": 1, "replicates": 30},
        groups={"all": {"size": 2000}},
        contacts=CONTACTS,
        infection={"initial": 0.0005, "recovery": 1.5},
    )
    infection, agreement = (dict(compare.findings(result))[question] for question in (INFECTION, AGREEMENT))
    assert result.summary["verdicts"] == {"twin": "differs", "phi": "agrees"}
    assert "The cause is extinction" in agreement
    assert "finite" not in agreement
    assert "replicates: it never took off" in infection


def test_an_outbreak_that_ran_its_course_is_told_from_one_that_never_took_off():
    stages = {"ill": {"start": 1, "to": {"immune": 1}}, "immune": {"immune": True}}
    result = study(
        run={"duration": 40, "record_every": 20, "seed": 1, "replicates": 30},
        groups={"all": {"size": 2000}},
        contacts=CONTACTS,
        infection={"initial": 0.001, "stages": stages},
    )
    major = result.runs.counts["infections"][:, -1, 0, 0] > 1000
    assert 0 < major.sum() < 30
    assert fates(result.trajectories(), result.scenario)["took_off_and_ended"].tolist() == major.tolist()
    assert f"in {major.sum()} it took off and ran its course" in dict(compare.findings(result))[INFECTION]


def test_a_coarse_grid_is_named():
    curve = [[15, 0.2], [20, 2], [25, 0.3], [55, 0.1]]
    with pytest.warns(pairmix.PairmixWarning, match="grid"):
        result = study(
            step=10,
            run={"duration": 10, "record_every": 2, "seed": 1},
            groups={"all": {"size": 20000}},
            age={"enter": 15, "leave": 55},
            contacts={"c": CONTACTS["c"] | {"activity": 5, "activity_by_age": curve}},
            infection={"initial": 0.05, "recovery": 0.5},
        )
    agreement = dict(compare.findings(result))[AGREEMENT]
    assert agreement.startswith("No")
    assert "grid can account" in agreement
    assert "finite" not in agreement


def test_finite_size_is_named_where_nothing_else_accounts_for_the_gap():
    result = study(
        run={"duration": 4, "seed": 1, "replicates": 200},
        groups={"all": {"size": 1000}},
        contacts=CONTACTS,
        infection={"initial": 0.005},
    )
    assert result.summary["verdicts"]["twin"] == "differs"
    assert "this one is finite" in dict(compare.findings(result))[AGREEMENT]


@pytest.mark.parametrize("replicates", [2, 10])
def test_a_fitted_model_far_from_the_run_does_not_agree_and_constancy_is_not_blamed(replicates):
    def sorting(first, second, time):
        return 1.0 if first.infected == second.infected else 0.1

    steady = {"activity": 4, "dissolution": 2.4, "transmission": 12, "acceptance": {"function": sorting}}
    result = study(
        run={"duration": 10, "replicates": replicates, "seed": 1},
        groups={"men": {"sex": "male", "size": 500}, "women": {"sex": "female", "size": 500}},
        partnerships={"steady": steady},
        infection={"initial": 0.1, "recovery": 0.5},
    )
    assert result.summary["verdicts"]["phi"] in (["differs"] if replicates > 2 else ["differs", "cannot tell"])
    assert result.summary["phi_costs"]["constancy"] < 0.001 < 0.5 < result.summary["phi_costs"]["classes"]
    assert "ignore your rule's `infected`" in dict(compare.findings(result))[CONSTANCY]
