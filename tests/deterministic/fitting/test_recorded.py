"""Fits to what runs record."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planted import covered

import pairmix
from deterministic import twin
from deterministic.fitting import fit_phi, pool_experience
from pairmix.errors import InputError

AFFINITY = np.array([[0.9, 0.4, 0.0], [0.1, 0.5, 0.8]])


def frame_of(cells, *, by="group", layer="steady", sexes=2):
    frame = pd.DataFrame(cells, columns=["start", "row", "column", "formed"])
    return frame.assign(end=frame["start"] + 1, layer=layer, by=by, sexes=sexes)


def test_the_affinity_example_is_recovered_once_its_first_window_is_left_out():
    mixing = twin.solve(pairmix.load("affinity")).mixing()
    rng = np.random.default_rng(0)
    samples = [mixing.assign(formed=rng.poisson(100 * mixing["formed"])) for _ in range(20)]
    fits = [fit_phi(sample) for sample in samples]
    assert all(list(fit.left_out) == ["0 to 0.5"] for fit in fits)
    assert np.mean([covered(fit, AFFINITY) for fit in fits]) >= 0.95
    assert sum(fit.rejected for fit in fits) <= 4  # passed by chance 3 times in 1,000
    assert np.mean([fit_phi(sample, keep_all_windows=True).rejected for sample in samples]) > 0.5


def test_one_phi_tracks_the_depletion_of_a_core_group():
    scenario = pairmix.load("core_depletion")
    own = twin.solve(scenario)
    phi = np.zeros((4, 4))
    phi[:2, 2:] = fit_phi(own.mixing()).phi
    activity = own.activity()["realised"].to_numpy().reshape(-1, 4)
    layer = twin.MeasuredLayer(phi + phi.T, (own.times[1:] + own.times[:-1]) / 2, activity)
    fitted = twin.solve_measured(scenario, [layer], source="ode_phi")
    assert_allclose(*(run.trajectories().eval("infected / people") for run in (fitted, own)), atol=0.001)


def test_groups_named_by_numbers_keep_their_order_through_a_file():
    names = ["2", "10", "1"]
    frame = frame_of([(0, a, b, 5 + 9 * (a == b == "10")) for a in names for b in names], sexes=1)
    fit = fit_phi(pd.read_csv(io.StringIO(frame.to_csv(index=False))))
    assert list(fit.phi.index) == names
    assert fit.total == 27
    assert fit.phi.stack().idxmax() == ("10", "10")


def test_the_windows_that_a_frame_marks_as_changed_are_left_out():
    frame = frame_of([(start, a, b, 50 + 9 * (a == b)) for start in (2, 0, 1) for a in "xy" for b in "xy"])
    assert not fit_phi(frame).left_out
    stored = frame.assign(changed=frame["start"] == 2).to_csv(index=False)
    assert list(fit_phi(pd.read_csv(io.StringIO(stored))).left_out) == ["2 to 3"]


def test_experience_is_pooled_but_its_correlation_is_exact():
    rng = np.random.default_rng(1)
    men = rng.geometric(0.03, 5000)
    women = men + rng.integers(0, 30, 5000)
    by_experience = frame_of([(0, man, woman, 1) for man, woman in zip(men, women, strict=True)], by="experience")
    fit = fit_phi(pd.concat([frame_of([(0, "men", "women", 5000)]), by_experience]))
    assert 15 <= len(fit.phi) <= 20
    assert fit.total == 5000
    assert fit.correlation == pytest.approx(np.corrcoef(men, women)[0, 1])


def test_age_bands_are_ordered():
    bands = ("15-20", "20-30.5")
    frame = frame_of([(0, a, b, 3 if a == b else 1) for a in bands for b in bands], by="age")
    assert fit_phi(frame).correlation == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("ends", "lowest"),
    [
        ([1000] * 40, range(0, 40, 2)),
        ([9000, 500, 499, 1], [0, 1, 2]),
        ([10] * 9, [0, 3, 6]),
        ([0, 0, 50], [0]),
        ([0], [0]),
        ([], [0]),
    ],
)
def test_classes_of_experience_are_well_filled(ends, lowest):
    assert pool_experience(np.array(ends, float)).tolist() == list(lowest)


def test_the_layer_and_the_classes_must_be_clear():
    frame = pd.concat([frame_of([(0, "m", "f", 5)], layer=layer) for layer in ("steady", "casual")])
    assert fit_phi(frame, layer="casual").total == 5
    for options, message in [
        ({}, "steady, casual"),
        ({"layer": "stedy"}, "Did you mean 'steady'"),
        ({"layer": "steady", "by": "age"}, "by 'age'"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_phi(frame, **options)
