"""The benchmark as reactions between counts, in rebop. It runs in the peers' environment."""

import time
from importlib.metadata import version
from itertools import product

import workload  # isort: skip
import rebop


def reactions(people: int, groups: int) -> tuple[dict[str, int], list[tuple[float, list[str], list[str]]]]:
    """Singles are named as MS_0, and pairs as PSI_0_1."""
    # Mass action at this constant pairs singles at the right rate once the share paired is steady.
    pairing = workload.ACTIVITY / (people * (1 - workload.PAIRED_SHARE) / 2)
    start, steps = {}, []
    for sex, group in product("MF", range(groups)):
        steps.append((workload.RECOVERY, [f"{sex}I_{group}"], [f"{sex}S_{group}"]))
        for state, share in (("S", 1 - workload.INFECTED_AT_FIRST), ("I", workload.INFECTED_AT_FIRST)):
            start[f"{sex}{state}_{group}"] = round(people / 2 / groups * share)
    for man, woman in product(range(groups), repeat=2):
        pair = {states: [f"P{states}_{man}_{woman}"] for states in ("SS", "SI", "IS", "II")}
        for states, species in pair.items():
            singles = [f"M{states[0]}_{man}", f"F{states[1]}_{woman}"]
            start[species[0]] = 0
            steps += [(pairing, singles, species), (workload.DISSOLUTION, species, singles)]
        for discordant in (pair["SI"], pair["IS"]):
            steps += [(workload.TRANSMISSION, discordant, pair["II"]), (workload.RECOVERY, discordant, pair["SS"])]
            steps.append((workload.RECOVERY, pair["II"], discordant))
    return start, steps


def main(people: int, years: float, groups: int = 1) -> None:
    start, steps = reactions(people, groups)
    system = rebop.Gillespie()
    for rate, reactants, products in steps:
        system.add_reaction(rate, reactants, [*products, "events"])

    def timed(span: float) -> tuple[float, dict[str, int]]:
        began = time.process_time()
        course = system.run(start | {"events": 0}, tmax=span, nb_steps=20, rng=1, sparse=True)
        return time.process_time() - began, {name: int(course[name].values[-1]) for name in [*start, "events"]}

    timed(1e-9)
    seconds, last = timed(years)
    infected = sum(count * name.count("I") for name, count in last.items())
    figures = {"seconds": seconds, "events": last["events"], "prevalence": infected / people}
    workload.report(version=version("rebop"), **figures)


main(**workload.arguments())
