import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planted import AMEN, cell_shares, covered, draw_windows, table_of

from deterministic import theory
from deterministic.fitting import fit_phi
from pairmix.errors import InputError, LimitError
from pairmix.tables import MixingTable

PHI = np.array([[0.9, 0.2, 0.0], [0.2, 0.6, 0.1], [0.0, 0.1, 0.8]])


@pytest.mark.parametrize("seed", range(40))
def test_the_fitted_phi_gives_back_the_table(seed):
    rng = np.random.default_rng(seed)
    one_sex, gauge = seed % 2 == 0, "least" if seed % 4 < 2 else "centred"
    rows, columns = rng.integers(1, 9, 2)
    counts = rng.poisson(rng.lognormal(0, 2, (rows, rows if one_sex else columns))) + (gauge == "least")
    counts[0, 0] += 1
    counts = np.insert(np.insert(counts + counts.T if one_sex else counts, 1, 0, axis=0), 1, 0, axis=1)
    fit = fit_phi(table_of(counts, one_sex=one_sex), gauge=gauge)
    p = fit.predict(counts.sum(axis=1), None if one_sex else counts.sum(axis=0))
    assert_allclose(p, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), rtol=0, atol=1e-9)
    assert ((fit.low <= fit.phi) & (fit.phi <= fit.high)).all(axis=None)
    assert fit.phi.min(axis=None) >= (0 if gauge == "least" else -1)
    assert any("'1'" in note for note in fit.notes)


def test_a_table_of_marriages_by_age_with_many_zero_cells_is_given_back():
    gap = np.subtract.outer(range(60), range(60))
    counts = np.random.default_rng(0).poisson(3e4 * np.exp(-((gap - 3) ** 2) / 50 - np.arange(60) / 8))
    fit = fit_phi(counts)
    assert (counts == 0).sum() > 1000
    assert_allclose(fit.predict(counts.sum(axis=1), counts.sum(axis=0)), fit.p, rtol=0, atol=1e-9)


def test_amen():
    fit = fit_phi("amen")
    assert_allclose(fit.counts, AMEN)
    assert (fit.total, fit.directions, fit.determined_directions) == (1958, 16, 9)
    assert (fit.determined, fit.rejected, fit.correlation) == (False, None, None)
    assert fit.assortativity == pytest.approx(0.621446, abs=1e-6)
    assert fit.q.iloc[0, 1] == pytest.approx(23 / 565)
    assert fit.to_frame().iloc[1].tolist()[:3] == ["black", "hispanic", pytest.approx(32 * 1958 / 633 / 400 - 1)]


@pytest.mark.parametrize("one_sex", [False, True])
def test_centred_intervals_cover_95_percent(one_sex):
    rng = np.random.default_rng(1)
    truth = 9 * cell_shares(PHI, np.ones(3), np.ones(3)) - 1
    tables = (draw_windows(rng, PHI, windows=1, size=1000, shift=0, one_sex=one_sex) for _ in range(600))
    hits = pd.Series([covered(fit_phi(table), truth).mean() for table in tables])
    assert hits.mean() == pytest.approx(0.95, abs=3 * hits.sem())


def test_least_intervals_cover_95_percent():
    rng, shares = np.random.default_rng(2), AMEN / AMEN.sum()
    truth = theory.equivalent_phi(shares, gauge="least").to_numpy()
    tables = (rng.multinomial(5000, shares.ravel()).reshape(4, 4) for _ in range(50))
    hits = pd.Series([np.diag(covered(fit_phi(table, gauge="least"), truth)).mean() for table in tables])
    assert hits.mean() == pytest.approx(0.95, abs=3 * hits.sem())


def test_a_zero_cell_has_an_interval_but_no_least_phi():
    table = MixingTable([[50, 0], [20, 30]], ("a", "b"), ("x", "y"))
    assert fit_phi(table).high.loc["a", "y"] > -0.9
    with pytest.raises(InputError, match=r"Row 'a' .* column 'y'"):
        fit_phi(table, gauge="least")


@pytest.mark.parametrize("gauge", ["centred", "least"])
def test_a_class_with_no_partnerships_has_no_limits(gauge):
    fit, without = (fit_phi(counts, gauge=gauge) for counts in ([[0, 0], [30, 8], [5, 20]], [[30, 8], [5, 20]]))
    assert fit.to_frame().iloc[0].tolist()[2:] == [0, -1, np.inf]
    summary = json.loads(json.dumps(fit.summary(), allow_nan=False))
    assert summary["high"] == [[None, None], *without.summary()["high"]]
    assert np.isinf(fit_phi([[0, 0], [30, 8]], gauge=gauge).high).all(axis=None)


def test_ordered_classes_have_a_correlation():
    table = table_of([[3, 1], [1, 3]], row_positions=(20, 30), column_positions=(20, 30))
    assert fit_phi(table).correlation == pytest.approx(0.5)


@pytest.mark.parametrize("gauge", ["centred", "least"])
@pytest.mark.parametrize("counts", [np.zeros((3, 2, 2)), [[7]], [[[1, 2]], [[3, 1]]]])
def test_tables_that_say_nothing_give_random_mixing(counts, gauge):
    fit = fit_phi(table_of(counts), gauge=gauge)
    assert_allclose(fit.phi, 0, atol=1e-12)
    assert not fit.determined
    json.dumps(fit.summary(), allow_nan=False)


def test_a_table_that_is_not_a_sample_has_no_intervals():
    summary = fit_phi(table_of([AMEN, AMEN.T], sampled=False)).summary()
    assert (summary["low"], summary["high"], summary["rejected"]) == (None, None, None)


def test_prediction_refuses_what_it_cannot_know():
    fit = fit_phi(MixingTable([[5, 1, 0], [1, 5, 0]], ("a", "b"), ("x", "y", "z")))
    with pytest.raises(InputError, match="no partnership of 'z'"):
        fit.predict([1, 1], [1, 1, 1])
    with pytest.raises(InputError, match="two sexes"):
        fit.predict([1, 1])


def test_labels_stay_text_in_a_notebook():
    page = fit_phi(MixingTable([[1, 2], [0, 0]], ("<b>a", "<script>"), ("x", "y")))._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_memory_grows_with_the_cells_and_not_their_square():
    table = table_of(np.ones((100, 100)))
    tracemalloc.start()
    fit_phi(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * table.counts.nbytes


def test_limits_and_options_are_checked():
    with pytest.raises(LimitError, match="2,001"):
        fit_phi(table_of(np.ones((2001, 2))))
    with pytest.raises(LimitError, match="across windows"):
        fit_phi(table_of(np.ones((2, 101, 100))))
    with pytest.raises(InputError, match="Did you mean 'centred'"):
        fit_phi(AMEN, gauge="centered")
    with pytest.raises(InputError, match="mixing"):
        fit_phi(AMEN, by="age")
