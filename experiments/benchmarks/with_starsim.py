"""The benchmark in Starsim, at its fast settings. It runs in the peers' environment."""

import time
from typing import Any

import workload  # isort: skip
import numpy as np
import starsim as ss

ss.options.crn = False  # common random numbers are on by default, and slower


class Monogamy(ss.DynamicNetwork):
    """Men are the first half of the people, and women the second."""

    def __init__(self, people: int, pairing: float, steps_together: float) -> None:
        super().__init__()
        self.random, self.half = np.random.default_rng(1), people // 2
        self.pairing, self.steps_together = pairing, steps_together

    def init_post(self) -> None:
        super().init_post(add_pairs=False)
        self.single = np.ones(2 * self.half, bool)
        self.add_pairs(workload.PAIRED_SHARE)

    def end_pairs(self) -> None:
        self.edges.dur -= 1
        over = self.edges.dur <= 0
        ending = np.flatnonzero(over)
        self.single[self.edges.p1[ending]] = self.single[self.edges.p2[ending]] = True
        self.remove_edges(over)

    def add_pairs(self, share: float | None = None) -> None:
        men, women = np.flatnonzero(self.single[: self.half]), np.flatnonzero(self.single[self.half :]) + self.half
        count = self.random.binomial(len(men), share or self.pairing)
        men, women = (self.random.choice(singles, count, replace=False) for singles in (men, women))
        self.single[men] = self.single[women] = False
        durations = self.random.exponential(self.steps_together, count).astype("f4")
        self.append(p1=ss.uids(men), p2=ss.uids(women), beta=np.ones(count, "f4"), dur=durations)


class PlainSis(ss.SIS):
    def update_immunity(self) -> None:
        """The stock model has waning immunity, and the benchmark has none."""


def simulation(people: int, years: float, step: float, corrected: bool) -> Any:
    """`corrected` allows for Starsim rounding durations up, so that each mean duration is exact."""

    def steps_until(rate: float) -> float:
        return -1 / np.log1p(-rate * step) if corrected else 1 / (rate * step)

    wanted = workload.ACTIVITY * step
    network = Monogamy(
        people, wanted / (1 + wanted) if corrected else -np.expm1(-wanted), steps_until(workload.DISSOLUTION)
    )
    disease = PlainSis(
        beta=ss.peryear(workload.TRANSMISSION),
        init_prev=ss.bernoulli(workload.INFECTED_AT_FIRST),
        dur_inf=ss.expon(scale=steps_until(workload.RECOVERY)),
        imm_boost=0,
        name="sis",
    )
    quiet = {"verbose": 0, "people_results": False, "use_aging": False}
    return ss.Sim(
        n_agents=people, start=2000, dur=years, dt=step, networks=network, diseases=disease, rand_seed=1, **quiet
    ).init()


def main(people: int, years: float, steps_a_year: int = 52, corrected: bool = False) -> None:
    simulation(people, 2 / steps_a_year, 1 / steps_a_year, corrected).run()
    sim = simulation(people, years, 1 / steps_a_year, corrected)
    began = time.process_time()
    sim.run()
    seconds = time.process_time() - began
    workload.report(version=ss.__version__, seconds=seconds, prevalence=sim.results.sis.prevalence.values[-1])


main(**workload.arguments())
