"""What is built once, and what is worked out only when it is read."""

import pickle

import numpy as np
import pytest
from twin_scenarios import two_sexes

from deterministic.equations import events, kernels
from deterministic.theory.theorem import mixing_ratio
from deterministic.twin import endemic_state, passes, solve, threshold


def test_new_rates_build_no_terms(monkeypatch):
    def everything(scenario):
        return (
            solve(scenario).counts["infected"].sum(),
            threshold(scenario).r0,
            endemic_state(scenario).groups["infected"][0],
        )

    before = everything(two_sexes({"run.burn_in": 1}))
    monkeypatch.setattr(events, "Builder", lambda *_: pytest.fail("terms were built"))
    after = everything(two_sexes({"run.burn_in": 2, "infection.recovery": 0.5, "partnerships.steady.activity": 5}))
    assert (np.array(after) > before).all()


def test_a_rate_that_was_0_gets_its_terms():
    plain, screened = (
        solve(two_sexes({"infection.recovery": 1 - rate, "infection.screening": rate})) for rate in (0, 0.5)
    )
    np.testing.assert_allclose(screened.counts["infected"], plain.counts["infected"], rtol=1e-6)


def test_partnerships_are_tallied_once_and_only_when_read(monkeypatch):
    made, tally = [], passes.Tally
    monkeypatch.setattr(passes, "Tally", lambda *given, **more: made.append(1) or tally(*given, **more))
    solution = solve(two_sexes())
    solution.trajectories()
    sent = pickle.loads(pickle.dumps(solution))
    assert made == []
    formed, _ = solution.mixing()["formed"], solution.pairs()
    assert made == [1]
    assert sent.mixing()["formed"].tolist() == formed.tolist()


@pytest.mark.parametrize("phi", [np.random.default_rng(1).uniform(-1, 1, (3, 2)), np.ones((3, 2))])
def test_the_compiled_theorem_is_the_librarys(phi):
    u, v, mixing = np.array([0.2, 0, 0.8]), np.array([0.6, 0.4]), np.zeros((3, 2))
    rest = kernels.theorem(phi, np.append(u, v), mixing)
    np.testing.assert_allclose(mixing, mixing_ratio(phi, u, v)[0])
    assert 0 < rest == pytest.approx(mixing_ratio(phi, u, v)[1])
