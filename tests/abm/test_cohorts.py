"""Proposing partners by birth cohort gives the process that drawing them by demand alone does."""

import numpy as np
import pandas as pd
import pytest
from populations import by_nearby_ages, one_sex, two_sex

from abm.plan import Plan, cohorts
from abm.replicate import Replicate

REPLICATES = 30
LIMIT = 4.5  # standard errors: some 500 means are compared in all
STEADY = "partnerships.steady"
BANDS = ["15-19", "20-24", "25-29", "30-34"]
TABLE = pd.DataFrame(np.eye(4) * 90 + np.eye(4, k=-1) * 10, BANDS, BANDS)
NARROW_AGES = {"age.leave": 300, "age.bands": [15, 17, 20, 300], "age.exit": 0.4}
CASES = {
    "two sexes": by_nearby_ages(1000),
    "one sex": by_nearby_ages(1000, one_sex),
    "a handful": by_nearby_ages(12, values={"run.duration": 100, "run.record_every": 50}),
    "a sex runs out": by_nearby_ages(
        100, values={f"{STEADY}.balance.female_choice": 0.7, f"{STEADY}.dissolution": 0.01, f"{STEADY}.activity": 60}
    ),
    "a table by age": two_sex({f"{STEADY}.mixing.observed.counts": TABLE}, age={"enter": 15, "leave": 35}),
    "growth, moves and saturation": by_nearby_ages(
        100,
        values={"groups.f1.entry": 150, "groups.m1.moves.m2": 0.5, f"{STEADY}.saturation": 400}
        | {"age.entry_by_age": [[15, 1], [30, 0]], f"{STEADY}.balance": "minimum"},
    ),
    "more rates than tiers": by_nearby_ages(300, values={"activity_spread": {"cv": 2, "classes": 6}}),
    "ages within one cohort": by_nearby_ages(300, values=NARROW_AGES),
}


def sums(scenario, monkeypatch, fewest_people):
    """By replicate: new partnerships by layer and the partners' classes, each layer's totals, and the infected."""
    monkeypatch.setattr(cohorts, "FEWEST_PEOPLE", fewest_people)
    plan, rows = Plan(scenario, logging=False), []
    assert all(epoch.rules.has_cohorts == (not fewest_people) for epoch in plan.epochs)
    for number in range(REPLICATES):
        replicate = Replicate(plan, number + REPLICATES * bool(fewest_people), memory_limit=10**9)
        replicate.start(seed=1)
        outcome = replicate.finish()
        keys, classes = np.unique(outcome["formed"]["key"], return_inverse=True)
        row = dict(zip(keys.tolist(), np.bincount(classes, outcome["formed"]["value"]), strict=True))
        for name in ("formed", "unmet", "gaps", "squared_gaps"):
            row |= {f"{name} {layer}": total for layer, total in enumerate(outcome["totals"][name].sum(axis=0))}
        rows.append(row | {"infected": outcome["census"][-1, :, :, 1].sum()})
    return pd.DataFrame(rows).fillna(0).rename(columns=str)


def largest_z(scenario, monkeypatch):
    nearby, plain = sums(scenario, monkeypatch, 0).align(sums(scenario, monkeypatch, np.inf), fill_value=0)
    return ((nearby.mean() - plain.mean()).abs() / np.sqrt((nearby.var() + plain.var()) / REPLICATES + 1e-9)).max()


@pytest.mark.parametrize("case", CASES)
def test_cohorts_change_no_mean(case, monkeypatch):
    assert largest_z(CASES[case], monkeypatch) < LIMIT


def test_a_bound_that_is_too_low_is_caught(monkeypatch):
    most_accepted = cohorts._most_accepted
    monkeypatch.setattr(cohorts, "_most_accepted", lambda *arguments: 0.85 * most_accepted(*arguments))
    assert largest_z(CASES["two sexes"], monkeypatch) > LIMIT
