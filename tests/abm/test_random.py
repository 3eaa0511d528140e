"""The engine's random numbers, seen through the simplest processes."""

import numpy as np
from scipy import stats

import abm
import pairmix
from abm.plan import Plan
from abm.replicate import Replicate


def test_the_stream_is_numpys_sfc64_for_the_seed_and_replicate():
    scenario = pairmix.Scenario(run={"duration": 1}, groups={"a": {"size": 50, "exit": 1}})
    replicate = Replicate(Plan(scenario, logging=False), 3, memory_limit=10**9)
    replicate.start(seed=7)
    generator = np.random.SFC64(np.random.SeedSequence(7).spawn(4)[3])
    first_count = generator.state["state"]["state"][3]
    replicate.finish()
    state = replicate.world.state["random"][0]
    assert state[3] - first_count > 100
    generator.random_raw(int(state[3] - first_count))
    assert (generator.state["state"]["state"] == state).all()


def test_waits_are_exponential_into_the_far_tail():
    scenario = pairmix.Scenario(
        run={"duration": 1, "replicates": 1, "seed": 1}, groups={"a": {"size": 0, "entry": 1e6}}
    )
    waits = np.diff(abm.simulate(scenario, log=True).log().people["time"]) * 1e6
    edges = np.array([*np.linspace(0, 8, 200), 9, 10, np.inf])

    def p_value(rate):
        return stats.chisquare(np.histogram(waits, edges)[0], -len(waits) * np.diff(np.exp(-rate * edges))).pvalue

    assert p_value(1) > 0.001
    assert p_value(1.02) < 1e-6
