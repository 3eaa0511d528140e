"""STIsim's stock chlamydia model, with births and deaths, at its monthly step. It runs in the peers' environment.

This is the job of the `lifelike` example as STIsim's users would set it up. It is not the same model.
"""

import time
from importlib.metadata import version

import workload  # isort: skip
import starsim as ss
import stisim as sti


def seconds_to_run(people: int, years: float) -> float:
    sim = ss.Sim(
        n_agents=people,
        start=2000,
        dur=years,
        dt=1 / 12,
        diseases=sti.Chlamydia(beta_m2f=0.06, init_prev=0.05),
        networks=sti.StructuredSexual(),
        demographics=[ss.Births(birth_rate=20), ss.Deaths(death_rate=20)],
        rand_seed=1,
        verbose=0,
    ).init()
    began = time.process_time()
    sim.run()
    return time.process_time() - began


seconds_to_run(1000, 1)
workload.report(version=version("stisim"), seconds=seconds_to_run(**workload.arguments()))
