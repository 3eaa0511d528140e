"""Intervals and tests for surveys with weights, and with several partners a respondent."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planted import cell_shares, covered, table_of
from scipy.stats import kstest

from deterministic import theory
from deterministic.fitting import fit_phi
from pairmix.tables import Design

PHI = np.array([[0.9, 0.2, 0.0], [0.2, 0.6, 0.1], [0.0, 0.1, 0.8]])
SHARES = cell_shares(PHI, [1, 2, 3], [1, 2, 3])
W = SHARES / np.outer(SHARES.sum(axis=1), SHARES.sum(axis=0))


def tallied(window, row, column, weight, respondent, *, one_sex=False):
    design = Design(window, row, column, weight / weight.mean(), respondent)
    counts = np.zeros((window.max() + 1, 3, 3))
    np.add.at(counts, (window, row, column), design.weight)
    return table_of(counts + one_sex * counts.mT, one_sex=one_sex, design=design)


def survey(rng, people, *, weighted=True, clustered=True, one_sex=False, shares=(SHARES,)):
    """Unlike pairs and the first class are oversampled. Most of a respondent's partners are like their first."""
    scale = np.outer([1, 2, 4], np.ones(3)) * (1 + np.eye(3)) if weighted else np.ones((3, 3))
    first = np.concatenate([rng.choice(9, people, p=(each / scale).ravel() / (each / scale).sum()) for each in shares])
    weight = scale.ravel()[first] * rng.lognormal(0, 0.8 * weighted, len(first))
    who = np.repeat(np.arange(len(first)), np.minimum(rng.zipf(2.2, len(first)), 50) if clustered else 1)
    window, (row, column) = who // people, np.divmod(first[who], 3)
    below = np.cumsum(shares, axis=2) / np.sum(shares, axis=2, keepdims=True)
    other = (rng.random((len(who), 1)) > below[window, row]).sum(axis=1)
    return tallied(window, row, np.where(rng.random(len(who)) < 0.7, column, other), weight[who], who, one_sex=one_sex)


@pytest.mark.parametrize(
    ("weighted", "clustered", "one_sex"), [(True, False, False), (False, True, True), (True, True, False)]
)
def test_intervals_cover_92_to_98_percent_of_surveys(weighted, clustered, one_sex):
    rng = np.random.default_rng(1)
    tables = [survey(rng, 500, weighted=weighted, clustered=clustered, one_sex=one_sex) for _ in range(200)]
    assert 0.92 < np.mean([covered(fit_phi(table), W - 1) for table in tables]) < 0.98
    assert np.mean([covered(fit_phi(replace(table, design=None)), W - 1) for table in tables[:50]]) < 0.88


@pytest.mark.parametrize("options", [{}, {"gauge": "least"}, {"one_sex": True}, {"window": "wave"}])
def test_equal_weights_and_one_partner_each_change_nothing(options):
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({name: rng.choice(list("abc"), 200) for name in ("husband", "wife", "wave")})
    plain = fit_phi(rows, columns="husband,wife", **options)
    fit = fit_phi(rows.assign(wt=1234.5, id=range(200)), weights="wt", respondent="id", **options)
    assert_allclose([fit.low, fit.high], [plain.low, plain.high], atol=1e-9)
    assert (fit.p_value, fit.effective_size, plain.effective_size) == (plain.p_value, 200, None)


@pytest.mark.parametrize(("gauge", "one_sex"), [("centred", False), ("centred", True), ("least", True)])
def test_a_partner_reported_five_times_counts_once(gauge, one_sex):
    once = survey(np.random.default_rng(3), 12_000, weighted=False, clustered=False, one_sex=one_sex)
    repeated = tallied(*(np.repeat(values, 5) for values in vars(once.design).values()), one_sex=one_sex)
    plain, fit = (fit_phi(table, gauge=gauge) for table in (once, repeated))
    assert fit.effective_size == pytest.approx(12_000, rel=0.03)
    assert "60,000 partnerships from 12,000 respondents" in fit.notes[1]
    # A width from 400 draws has a standard error of 5%.
    assert_allclose(
        np.diag(fit.high - fit.low), np.diag(plain.high - plain.low), rtol=0.2 if gauge == "least" else 0.04
    )


def test_least_intervals_cover_a_surveys_phi():
    rng, truth = np.random.default_rng(4), theory.equivalent_phi(SHARES, gauge="least").to_numpy()
    hits = [np.diag(covered(fit_phi(survey(rng, 2000), gauge="least"), truth)) for _ in range(25)]
    assert np.mean(hits) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 25)


@pytest.mark.parametrize("one_sex", [False, True])
def test_p_values_across_a_surveys_windows_are_uniform(one_sex):
    rng = np.random.default_rng(5)
    tables = [survey(rng, 1000, one_sex=one_sex, shares=[SHARES] * 5) for _ in range(20)]
    assert kstest([fit_phi(table).p_value for table in tables], "uniform").pvalue > 0.002
    assert fit_phi(replace(tables[0], design=None)).rejected
    turning = [SHARES] * 3 + [cell_shares(0 * PHI, [1, 2, 3], [1, 2, 3])] * 3
    assert fit_phi(survey(rng, 5000, one_sex=one_sex, shares=turning)).rejected


def test_windows_count_a_partner_reported_five_times_once():
    rng = np.random.default_rng(6)
    shares = [cell_shares(PHI, *[rng.lognormal(0, 0.8, 3)] * 2) for _ in range(6)]
    once = survey(rng, 20_000, weighted=False, clustered=False, one_sex=True, shares=shares)
    repeated = tallied(*(np.repeat(values, 5) for values in vars(once.design).values()), one_sex=True)
    plain, fit = fit_phi(once), fit_phi(repeated)
    assert_allclose(fit.high - fit.low, plain.high - plain.low, rtol=0.1)


def test_what_one_respondent_says_is_not_sure():
    rows = pd.DataFrame({"ego": list("ab") * 100, "alter": list("aabb") * 50})
    for respondents in (1, np.where(rows["ego"] == "a", -1, rows.index)):
        fit = fit_phi(rows.assign(id=respondents), respondent="id")
        assert ((fit.high - fit.low).loc["a"] > 1).all()


def test_empty_classes_and_windows_do_not_move_the_design():
    table = survey(np.random.default_rng(7), 400)
    design = replace(table.design, window=table.design.window + 1, row=table.design.row + 1)
    padded = fit_phi(table_of(np.pad(table.counts, [(1, 0), (1, 0), (0, 1)]), design=design))
    assert_allclose(padded.high.iloc[1:, :3], fit_phi(table).high)


def test_memory_grows_with_the_rows_and_not_with_rows_times_cells():
    rng, count = np.random.default_rng(8), 200_000
    design = Design(np.zeros(count, int), *rng.integers(0, 30, (2, count)), np.ones(count), np.arange(count) // 2)
    table = table_of(np.bincount(30 * design.row + design.column).reshape(30, 30), design=design)
    tracemalloc.start()
    fit = fit_phi(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * count
    assert fit.effective_size == pytest.approx(count, rel=0.02)
