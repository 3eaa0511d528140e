import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planted import cell_shares, covered, draw_windows, table_of
from scipy.optimize import minimize
from scipy.special import xlogy
from scipy.stats import binom, kstest

from deterministic.fitting import fit_phi, fit_table
from pairmix.errors import InputError, PairmixWarning

PHI = np.array([[0.9, 0.1, 0.0], [0.1, 0.8, 0.2], [0.0, 0.2, 0.9]])


def expected_counts(phi, counts):
    return np.array([table.sum() * cell_shares(phi, table.sum(axis=1), table.sum(axis=0)) for table in counts])


@pytest.mark.parametrize("one_sex", [False, True])
def test_the_fit_minimises_the_deviance_plus_the_penalty(one_sex):
    table = draw_windows(np.random.default_rng(0), PHI, windows=5, size=3000, shift=0.6, one_sex=one_sex)
    pooled = table.counts.sum(axis=0)
    anchor = pooled * pooled.sum() / np.outer(pooled.sum(axis=1), pooled.sum(axis=0)) - 1

    def deviance(phi):
        return (1 if one_sex else 2) * xlogy(table.counts, table.counts / expected_counts(phi, table.counts)).sum()

    def objective(entries):
        phi = entries.reshape(3, 3)
        phi = (phi + phi.T) / 2 if one_sex else phi
        return deviance(phi) + ((phi - anchor) ** 2).sum()

    with np.errstate(invalid="ignore"):
        reference = minimize(objective, PHI.ravel(), method="SLSQP", options={"ftol": 1e-12, "maxiter": 500})
    fit = fit_phi(table)
    assert objective(fit.phi.to_numpy()) == pytest.approx(reference.fun, abs=1e-4)
    assert fit.deviance == pytest.approx(deviance(fit.phi.to_numpy()))


@pytest.mark.parametrize("one_sex", [False, True])
def test_a_planted_phi_is_covered_and_seldom_rejected(one_sex):
    rng = np.random.default_rng(1)
    fits = [fit_phi(draw_windows(rng, PHI, windows=8, size=10**6, shift=0.8, one_sex=one_sex)) for _ in range(40)]
    hits = pd.Series([covered(fit, PHI).mean() for fit in fits])
    assert hits.mean() == pytest.approx(0.95, abs=3 * hits.sem())
    assert np.mean([fit.rejected for fit in fits]) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 40)
    assert all(fit.determined for fit in fits)
    assert fits[0].degrees_of_freedom == (8 * 3 - 6 if one_sex else 8 * 4 - 9)


@pytest.mark.parametrize(("drift", "one_sex"), [(1, False), (1, True), (0, False)])
def test_every_cell_of_a_small_core_group_is_covered(drift, one_sex):
    phi, rng = np.pad(np.full((3, 3), 0.9), (1, 0)), np.random.default_rng(1)
    demands = [0.1, 1, 1, 1] * np.exp(drift * np.outer(np.linspace(-1, 1, 8), np.linspace(-1, 1, 4)))
    draws = rng.poisson([2e4 * cell_shares(phi, demand, demand) for demand in demands], (30, 8, 4, 4))
    hits = sum(covered(fit_phi(table_of(each, one_sex=one_sex)), phi) for each in draws + one_sex * draws.mT)
    assert hits.min() >= binom.ppf(0.002, 30, 0.95)


def test_intervals_have_the_width_of_the_estimates_spread_even_for_a_phi_below_minus_1():
    phi, rng = PHI - 2, np.random.default_rng(8)
    means = [1e10 * cell_shares(phi, *rng.lognormal(0, 0.6, (2, 3))) for _ in range(6)]
    fits = [fit_phi(table_of(rng.poisson(means))) for _ in range(20)]
    errors = np.array([(fit.phi - phi) / (fit.high - fit.low) * 2 * 1.96 for fit in fits])
    assert 0.5 < np.sqrt((errors**2).mean()) < 1.5  # three standard errors of a standard deviation from 20


@pytest.mark.parametrize(("size", "one_sex"), [(40, False), (40, True), (5000, False)])
def test_p_values_of_a_constant_phi_are_uniform(size, one_sex):
    rng = np.random.default_rng(9)
    tables = (draw_windows(rng, PHI, windows=10, size=size, shift=0.2, one_sex=one_sex) for _ in range(30))
    assert kstest([fit_phi(table).p_value for table in tables], "uniform").pvalue > 0.002


@pytest.mark.parametrize(("windows", "size"), [(2, 10**6), (40, 500), (300, 10**5)])
def test_shares_that_differ_by_noise_determine_nothing_more_than_one_table(windows, size):
    fit = fit_phi(draw_windows(np.random.default_rng(2), PHI, windows=windows, size=size, shift=0))
    assert (fit.determined, fit.determined_directions) == (False, 4)
    assert covered(fit, PHI).all()
    assert "not determined" in fit.notes[0]


@pytest.mark.parametrize(("shape", "needed"), [((3, 3), 3), ((2, 3), 4)])
def test_three_windows_are_needed_and_four_with_two_groups(shape, needed):
    phi = PHI[: shape[0]]
    counts = draw_windows(np.random.default_rng(3), phi, windows=needed, size=10**11, shift=1).counts
    assert not fit_phi(table_of(counts[:-1])).determined
    fit = fit_phi(table_of(counts))
    assert fit.determined
    assert_allclose(fit.phi, phi, atol=0.02)


def test_a_phi_that_changes_by_a_few_percent_is_rejected():
    rng = np.random.default_rng(4)
    halves = [draw_windows(rng, phi, windows=5, size=10**5, shift=0.5).counts for phi in (PHI, 0.95 * PHI)]
    fit = fit_phi(table_of(np.concatenate(halves)))
    assert fit.rejected
    assert any("rejected" in note for note in fit.notes)


def test_sparse_windows_do_not_reject_a_constant_phi():
    phi = np.random.default_rng(5).random((12, 12))
    fit = fit_phi(draw_windows(np.random.default_rng(5), phi, windows=150, size=150, shift=0.2))
    # A plain chi-square test would reject it outright.
    assert fit.deviance > fit.degrees_of_freedom + 5 * np.sqrt(2 * fit.degrees_of_freedom)
    assert fit.p_value > 0.003


def test_cells_that_are_always_empty_reject_phi_only_if_the_shares_move():
    rng = np.random.default_rng(6)
    assert fit_phi(table_of(rng.poisson(1e4 * np.eye(3), (10, 3, 3)))).rejected is False
    drifting = rng.poisson(1e5 * np.eye(3) * rng.lognormal(0, 0.5, (10, 1, 3)))
    assert fit_phi(table_of(drifting)).rejected


def test_a_window_that_settles_abruptly_is_left_out():
    def window(starts):
        return np.mean([cell_shares(PHI, [1 + extra, 1, 1], [1 + 2 * extra, 1, 1]) for extra in starts], axis=0)

    table = table_of(1e6 * np.array([window([2, 0.3, 0, 0]), *(window([0.01 * step]) for step in range(8))]))
    fit = fit_phi(table)
    assert list(fit.left_out) == ["0"]
    assert fit.deviance < 1
    assert fit_phi(table, keep_all_windows=True).deviance > 10 * fit.deviance


def test_a_window_that_holds_a_change_is_left_out_unless_it_is_needed():
    before, after = (1e5 * cell_shares(PHI, demand, demand) for demand in ([8, 1, 1], [1, 1, 8]))
    table, changed = table_of([before, before, (before + after) / 2, after, after]), np.arange(5) == 2
    fit = fit_table(table, changed=changed)
    assert (list(fit.left_out), fit.rejected) == (["2"], False)
    assert "change of the scenario" in fit.left_out["2"]
    for kept in (fit_table(table, changed=changed, keep_all_windows=True), fit_table(table, changed=[True] * 5)):
        assert (kept.left_out, kept.rejected) == ({}, True)
        assert "counts all the same" in kept.notes[-1]
    with pytest.raises(InputError, match="each of 5 windows"):
        fit_table(table, changed=changed[1:])


def test_windows_with_under_one_partnership_a_cell_are_pooled():
    counts = np.random.default_rng(10).poisson(0.2, (20, 100, 100))
    fit = fit_phi(table_of(counts))
    assert "the pooled table is fitted" in fit.notes[0]
    assert fit.rejected is None
    assert expected_counts(fit.phi.to_numpy(), counts).min() >= 0


def test_a_costly_fit_says_so_before_it_starts():
    with warnings.catch_warnings(action="error"), pytest.raises(PairmixWarning, match="60 x 60"):
        fit_phi(table_of(np.full((3, 60, 60), 10)))


def test_a_narrow_ridge_of_ages_gives_a_phi_that_is_valid_in_every_window():
    ages = np.arange(12)
    demands = np.exp(-np.outer(np.linspace(0.1, 0.2, 10), ages))
    ridge = np.exp(-(np.subtract.outer(ages, ages) ** 2))
    counts = np.random.default_rng(11).poisson([1e4 * ridge * np.outer(demand, demand) for demand in demands])
    assert (counts == 0).mean() > 0.5
    assert expected_counts(fit_phi(table_of(counts)).phi.to_numpy(), counts).min() >= 0


def test_relabelling_changes_nothing():
    counts = draw_windows(np.random.default_rng(7), PHI[:2], windows=6, size=10**4, shift=0.5).counts
    fit, other = fit_phi(table_of(counts)), fit_phi(table_of(counts[:, ::-1, ::-1].mT))
    for name in ("phi", "low", "high"):
        assert_allclose(getattr(other, name).to_numpy().T[::-1, ::-1], getattr(fit, name), atol=1e-4)
    assert other.p_value == pytest.approx(fit.p_value, abs=1e-4)


def test_the_gauge_decides_what_the_data_leave_open():
    counts = 1e4 * cell_shares(PHI, [1, 2, 3], [2, 2, 1])
    for gauge in ("centred", "least"):
        assert_allclose(fit_phi(table_of([counts] * 3), gauge=gauge).phi, fit_phi(counts, gauge=gauge).phi, atol=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_ragged_windows_give_a_finite_phi_that_is_valid_in_each(seed):
    rng = np.random.default_rng(seed)
    size, one_sex = rng.integers(2, 6), seed % 2 == 0
    means = rng.lognormal(1, 2, (size, size)) * (rng.random((5, size, 1)) < 0.8) * (rng.random((5, 1, 1)) < 0.8)
    counts = rng.poisson(means) if seed % 4 < 2 else means
    fit = fit_phi(table_of(counts + counts.mT if one_sex else counts, one_sex=one_sex))
    json.dumps(fit.summary(), allow_nan=False)
    assert fit.summary()["low"] is not None
    filled = fit.table.counts.any(axis=(1, 2))
    assert set(map(str, np.flatnonzero(~filled))) <= set(fit.left_out)
    assert expected_counts(fit.phi.to_numpy(), fit.table.counts[filled]).min() > -1e-9
