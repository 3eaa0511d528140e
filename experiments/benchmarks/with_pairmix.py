"""One case of the benchmark in pairmix. Times are of the whole call of `abm.simulate`, once warm."""

import time
from importlib.metadata import version
from typing import Any

import workload  # isort: skip
import numpy as np

import abm
import pairmix

ACCEPTANCE = "partnerships.steady.acceptance"


def benchmark(people: int, years: float, groups: int = 1, unlike: bool = False) -> pairmix.Scenario:
    """With `unlike`, the groups' activities run from half the usual to double."""
    activity = workload.ACTIVITY * (np.geomspace(0.5, 2, groups) if unlike else np.ones(groups))
    names = {f"{sex}{index}": (sex, index) for sex in ("male", "female") for index in range(groups)}
    keys = pairmix.load("benchmark").to_dict()
    keys["run"] |= {"duration": years, "record_every": years / 20}
    keys["groups"] = {name: {"sex": sex, "size": people // len(names)} for name, (sex, _) in names.items()}
    keys["partnerships"]["steady"]["activity"] = {name: activity[index] for name, (_, index) in names.items()}
    return pairmix.Scenario(keys)


def experience_rule(first: pairmix.Person, second: pairmix.Person, now: float) -> float:
    return 1 / (1 + abs(first.partners_so_far - second.partners_so_far))


def example(name: str, values: dict[str, Any], own_rule: bool = False, scale: int = 1) -> pairmix.Scenario:
    rule = {f"{ACCEPTANCE}.experience": None, f"{ACCEPTANCE}.function": experience_rule} if own_rule else {}
    scenario = pairmix.load(name)
    sizes = {f"groups.{group}.size": keys["size"] * scale for group, keys in scenario.to_dict()["groups"].items()}
    return scenario.with_values({"sweep": None} | sizes | values | rule)


def main(replicates: int = 1, workers: int = 1, **case: Any) -> None:
    scenario = example(**case) if "name" in case else benchmark(**case)
    tiny = {f"groups.{name}.size": 2 for name in scenario.groups}
    abm.simulate(scenario.with_values(tiny), replicates=1)
    idle, began, began_cpu = workload.peak_bytes(), time.perf_counter(), time.process_time()
    runs = abm.simulate(scenario, replicates=replicates, workers=workers)
    seconds, wall = time.process_time() - began_cpu, time.perf_counter() - began
    last = runs.trajectories().query("time == time.max()")
    workload.report(
        version=version("pairmix"),
        seconds=seconds,
        wall=wall,
        people=scenario.model.groups.size.sum(),
        events=runs.events.sum(),
        prevalence=last["infected"].sum() / last["people"].sum(),
        added_bytes=workload.peak_bytes() - idle,
    )


main(**workload.arguments())
