"""The disease-free and endemic equilibria on one standing grid, and Richardson extrapolation over three."""

import math
import warnings
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from deterministic.equations.grid import Grid
from deterministic.equations.layout import FIRST_EXPERIENCE, Layout, infects_partners
from deterministic.equations.resolution import FEWEST_COHORTS, coarsest_step, grid_of, natural_step
from deterministic.equations.scope import LARGE_ERROR, places
from deterministic.equations.space import Space
from deterministic.equations.start import everyone_single, seed_chances, seeded
from deterministic.steady.errors import UndefinedError
from deterministic.steady.growing import drained, idle, lasting_gain
from deterministic.steady.recruiting import with_steady_entry
from deterministic.steady.settling import Found, Trajectory, followed, roomy_space, settled, settled_in_experience
from deterministic.steady.standing import COLUMNS, STILL, Frame, Standing, slowest_rate
from pairmix.arrays import Bools, Floats
from pairmix.errors import PairmixWarning
from pairmix.model import Epoch

_UNKNOWNS = 70_000  # on the finest grid, where a choice is left
_FEWEST_IF_ROOM = 16  # cohorts on the coarsest grid
_LATE = 1e9  # the time at which growing groups are taken, in units of the time that they need to double

Value = TypeVar("Value", float, Floats)


def layout_of(model: Epoch, grid: Grid, seeds: Bools, stages: Bools | None = None) -> Layout:
    """The layout of a steady state, as `Layout.of`. People with AIDS affect nobody, and are left out."""
    reads_experience = any(layer.by_experience for layer in model.layers)
    layout = replace(Layout.of([model], grid, seeds, stages), has_aids=False)
    readers = [layer for layer in model.layers if layer.by_experience]
    return replace(
        layout,
        experience=FIRST_EXPERIENCE if reads_experience else 1,
        partner_experience=bool(layout.reached.any()) and any(map(infects_partners, readers)),
    )


def standing_grids(model: Epoch, seeds: Bools) -> list[Grid]:
    """Three grids, each twice as fine as the last, or the one empty grid where none is needed."""
    coarsest = coarsest_step([model])
    if math.isinf(coarsest):
        return [Grid()]

    def with_cohorts(count: int) -> Grid:
        return grid_of([model], coarsest * FEWEST_COHORTS / count)

    def cost(count: int) -> float:
        layout = layout_of(model, with_cohorts(4 * count), seeds)
        return replace(layout, partner_experience=True).size + places(layout, [model]) ** 2 / 10

    count = max(_FEWEST_IF_ROOM, math.ceil(2 * FEWEST_COHORTS * coarsest / natural_step([model])))
    while count > 2 and cost(count) > _UNKNOWNS:
        count -= max(1, count // 10)
    return [with_cohorts(count * finer) for finer in (1, 2, 4)]


def extrapolated(values: list[Value]) -> tuple[Value, Value]:
    """The limit of first-order results on the standing grids, and the size of the last correction."""
    if len(values) == 1:
        return values[0], 0 * values[0]
    coarse, middle, fine = values
    correction = (coarse - 3 * middle + 2 * fine) / 3
    return 2 * fine - middle + correction, abs(correction)


def tidy(by_group: Floats, standing: Standing) -> pd.DataFrame:
    """An extrapolated `Standing.by_group` as a frame, with no count below 0."""
    names = np.array(standing.model.groups.names, object)[standing.settling_groups]
    return pd.DataFrame({"group": names} | dict(zip(COLUMNS, by_group.clip(0).T, strict=True)))


def warn_if_rough(what: str, error: float | None) -> None:
    """Tell the user of a result whose grids were too coarse for it to be taken at face value."""
    if error is not None and error > LARGE_ERROR:
        message = f"{what} has an estimated error of {error:.1%}, since finer grids would be too large to solve."
        warnings.warn(message, PairmixWarning, stacklevel=3)


def in_the_long_run(model: Epoch, *, infected: bool = False) -> Epoch:
    """The model with a constant entry, and without saturation if it has an idle group whose growth makes that fade."""
    if infected and model.groups.recruits.any() and (model.infection.exit.any() or model.infection.has_aids):
        raise UndefinedError("Entry is per person and the infection kills, so no steady state is sought.")
    model = with_steady_entry(model)
    if not idle(model).any():
        return model
    return replace(model, layers=tuple(replace(layer, saturation=0.0) for layer in model.layers))


def free_state(model: Epoch, layout: Layout, frame: Frame = "fixed") -> Found:
    """The steady state without infection. Groups that grow and take part are taken when their shares have settled."""
    gain = lasting_gain(model) * ~idle(model)
    if gain.any():
        late = _LATE * max(1 / slowest_rate(model), model.groups.size.sum() / gain[gain > 0].min())
        model = replace(model, groups=replace(model.groups, size=model.groups.size + gain * late))
    if not pairs_for_ever(model, layout):
        return quick_state(model, layout.uninfected(), np.zeros(len(gain)), frame)
    if gain.any():
        raise UndefinedError("The population grows without limit, and so do partnerships that never end.")
    return real_state(model, layout.uninfected(), 0.0)


def quick_state(model: Epoch, layout: Layout, initial: Floats, frame: Frame = "fixed") -> Found:
    """A steady state, sought from everyone single with the shares `initial` (G,) infected."""
    clean, space = _spaces(model, layout)
    # The closure is noise among groups that have nearly emptied, so the search starts after they have.
    model = drained(model) if layout.concurrent else model
    # A group that starts empty and fills by entry must hold someone for the infection to start in.
    sizes = np.maximum(model.groups.size, model.groups.entry > 0)
    singles = everyone_single(replace(model, groups=replace(model.groups, size=sizes)), clean, STILL.age_phase)
    space, state = seeded(singles, clean, space, seed_chances(initial * layout.reached, model.infection.initial_stage))
    return settled_in_experience(Standing(model, space, frame), state, settled)


def real_state(model: Epoch, layout: Layout, burn_in: float) -> Found:
    """The steady state that the scenario's own start, burn-in and seeds lead to."""
    clean, space = _spaces(model, layout)
    free, before = Trajectory(Standing(model, clean), everyone_single(model, clean, STILL.age_phase), -burn_in).until(
        0.0
    )
    chances = seed_chances(model.infection.initial * layout.reached, model.infection.initial_stage)
    space, state = seeded(before, free.space, space, chances)
    return settled_in_experience(Standing(model, space), state, followed)


def pairs_for_ever(model: Epoch, layout: Layout) -> bool:
    """Whether some partnerships never end, so that who ends up with whom depends on the path taken.

    Raises UndefinedError if people can also take ever more of them.
    """
    stays = (model.groups.exit == 0) & ~idle(model) & (model.age is None)
    endless = [
        (layer, can_pair & (layer.dissolution == 0) & np.outer(stays, stays))
        for layer, can_pair in zip(model.layers, layout.can_pair, strict=False)
    ]
    for layer, pairs in endless:
        if layer.max_partners is None and (pairs & (np.outer(layer.while_paired, layer.while_paired) > 0)).any():
            raise UndefinedError(
                f"Partnerships in {layer.key} overlap and never end, so without deaths their number keeps rising."
            )
    return any(pairs.any() for _, pairs in endless)


def _spaces(model: Epoch, layout: Layout) -> tuple[Space, Space]:
    """The layout's space without infection, and with it."""
    if not layout.populated.any():
        raise UndefinedError("The population is empty.")
    return roomy_space(layout.uninfected(), model), roomy_space(layout, model)
