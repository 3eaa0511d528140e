"""Each strain's own R0, and its invasion reproduction number in the endemic equilibrium of the others.

Mutation is ignored: a case that would pass to another strain is cured instead, and an infection that would start as
another strain does not happen.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from deterministic.equations.lineages import new_case_stages, reachable, stage_links
from deterministic.steady.errors import UndefinedError
from deterministic.steady.generations import Generations
from deterministic.steady.invasion import invasion_of
from deterministic.steady.newton import oscillates
from deterministic.steady.states import (
    extrapolated,
    in_the_long_run,
    layout_of,
    pairs_for_ever,
    quick_state,
    standing_grids,
)
from pairmix.arrays import Bools, Floats
from pairmix.model import NO_STRAIN, Epoch
from pairmix.scenario.problems import listed

_MANY = 0.5  # the share infected, from which the others' endemic state is sought
_NOT_PASSED_ON = {
    "r0": 0.0,
    "growth_rate": None,
    "invasion_number": 0.0,
    "can_invade": False,
    "reason": "All whom it infects start as another strain. To pass it on, give its stages a `transmits`.",
}


def strain_thresholds(model: Epoch) -> pd.DataFrame:
    """A row per strain, as `Threshold.strains` describes."""
    names = [name for name in model.infection.strains if name != NO_STRAIN]
    model, shared = _with_implied_labels(model, len(names))
    apart, strain = _without_mutation(model), np.array(model.infection.strain)
    rows = []
    for number, name in enumerate(names):
        own, others = strain == number, (strain >= 0) & (strain != number)
        if not apart.infection.transmits[:, own].any():
            rows.append({"strain": name} | _NOT_PASSED_ON)
            continue
        alone = invasion_of(_spread_by(apart, own | (strain == len(names)), own))[0]
        row: dict[str, Any] = {"strain": name, "r0": alone.r0, "growth_rate": alone.growth_rate}
        try:
            reason = _lack_of_labels(apart, own, shared[number]) if alone.r0 is not None else alone.reason
            invading = None if reason or alone.r0 is None else _invasion_number(apart, own, others)
        except UndefinedError as error:
            invading, reason = None, f"For the other strains: {error}"
        rows.append(row | {"invasion_number": invading, "can_invade": invading and invading > 1, "reason": reason})
    numbers = dict.fromkeys(("r0", "growth_rate", "invasion_number"), float)
    return pd.DataFrame(rows).astype(numbers | {"can_invade": "boolean"})


def _with_implied_labels(model: Epoch, labels: int) -> tuple[Epoch, Bools]:
    """Give a strain the unlabelled stages that it alone leads to, and that lead back to it, such as a latent one.

    Also returns the stages of that kind that a strain shares with another, shape (labels, S).
    """
    strain, (links, offspring) = np.array(model.infection.strain), stage_links([model])
    unlabelled, members = strain == labels, strain == np.arange(labels)[:, None]
    # Unlabelled stages that sustain an infection by themselves are a strain of their own.
    paths = reachable(links & np.outer(unlabelled, unlabelled))
    loose = unlabelled & ~((unlabelled & (offspring & paths.T).any(axis=1)) @ paths)
    paths = reachable(links & np.outer(loose, loose))
    entered, left = (members @ links & loose) @ paths, (members @ links.T & loose) @ paths.T
    passed, is_shared = entered & left, entered.sum(axis=0) > 1
    for number, stage in np.argwhere(passed & ~is_shared):
        strain[stage] = number
    return replace(model, infection=replace(model.infection, strain=tuple(strain.tolist()))), passed & is_shared


def _lack_of_labels(model: Epoch, own: Bools, shared: Bools) -> str | None:
    """Why a strain's cases cannot be told from the others', if they cannot."""
    starts = model.stage_offspring[own].any(axis=0)
    unclear = shared if (starts & own).any() else shared | starts
    if not unclear.any():
        return None
    stages = listed(
        [f"'{name}'" for name, is_unclear in zip(model.infection.stages, unclear, strict=True) if is_unclear]
    )
    return f"Its infections pass through {stages}, with no `strain`. Give each strain its own stages, and label them."


def _without_mutation(model: Epoch) -> Epoch:
    infection, strain = model.infection, np.array(model.infection.strain)
    is_labelled = (strain >= 0) & (np.array(infection.strains)[strain] != NO_STRAIN)
    crosses = np.outer(is_labelled, is_labelled) & (strain[:, None] != strain)

    def cured_instead(changes: Floats) -> Floats:
        kept = changes * ~crosses
        kept[..., 0] += (changes * crosses).sum(axis=-1)
        return kept

    infection = replace(
        infection, transitions=cured_instead(infection.transitions), transmits=infection.transmits * ~crosses
    )
    return replace(
        model, infection=infection, care=tuple(replace(of, treats=cured_instead(of.treats)) for of in model.care)
    )


def _spread_by(model: Epoch, infectious: Bools, seeded: Bools) -> Epoch:
    """The model in which only some stages infect, and the seeds are of some."""
    model = replace(model, infection=replace(model.infection, infectivity=model.infection.infectivity * infectious))
    return replace(model, infection=replace(model.infection, initial_stage=new_case_stages(model, seeded)))


def _invasion_number(model: Epoch, own: Bools, others: Bools) -> float:
    """New cases per case of a rare strain, among the people and partnerships that the others leave."""
    model, everyone = in_the_long_run(model, infected=True), np.ones(len(model.groups.names), bool)
    residents, numbers = _spread_by(model, others, others), []
    for grid in standing_grids(model, everyone):
        layout = layout_of(residents, grid, everyone, residents.infection.initial_stage.sum(axis=0) > 0)
        if pairs_for_ever(model, layout):
            raise UndefinedError("Some partnerships never end, so the endemic state depends on history.")
        standing, state = quick_state(residents, layout, _MANY * everyone)
        if oscillates(standing, state):
            raise UndefinedError("The endemic steady state is unstable, so the infection keeps oscillating.")
        numbers.append(Generations(standing, state, layout_of(model, grid, everyone), model, own).reproduction_number())
    return max(extrapolated(numbers)[0], 0.0)
