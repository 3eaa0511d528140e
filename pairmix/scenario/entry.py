"""Who enters when: the default entry, the children born before the start, and the cohorts of a given pyramid."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.back_projection import Projection, project_back
from pairmix.curves import Curves
from pairmix.demography import mean_stay, stay_below
from pairmix.model import Epoch, FirstAges

_NOTABLE_MISS = 0.01  # of a group
_NOTABLE_STEP = 1.25  # between the youngest cohorts and those that follow them
_NOTABLE_INFLATION = 4


def with_entry(model: Epoch, epochs: Sequence[Epoch]) -> tuple[Epoch, list[Epoch]]:
    """Fill in the entry that the keys leave as NaN, and start a new epoch wherever it changes."""
    if model.age and model.age.initial is not None:
        return _with_pyramid(model, epochs)
    groups, start = model.groups, model.start
    steady = groups.size * groups.exit if model.age is None else groups.size / mean_stay(model.age, groups.exit)
    if model.age is None or model.births is None:
        return _filled(model, steady), [_filled(epoch, steady) for epoch in epochs]
    # Children born before the start arrive until the first of those born in the run is old enough.
    last_child = start + model.age.enter
    epochs = _split(epochs, [last_child])
    return _filled(model, 0.0), [_filled(epoch, 0.0, steady * (epoch.start < last_child)) for epoch in epochs]


def _filled(epoch: Epoch, default: Floats | float, children: Floats | float = 0.0) -> Epoch:
    return _entering(epoch, np.where(np.isnan(epoch.groups.entry), default, epoch.groups.entry) + children)


def _entering(epoch: Epoch, entry: Floats) -> Epoch:
    entry.setflags(write=False)
    return replace(epoch, groups=replace(epoch.groups, entry=entry))


def _split(epochs: Sequence[Epoch], times: Sequence[float]) -> list[Epoch]:
    starts = [epoch.start for epoch in epochs]
    return [replace(epochs[bisect.bisect(starts, time) - 1], start=time) for time in sorted({*starts, *times})]


def _with_pyramid(model: Epoch, epochs: Sequence[Epoch]) -> tuple[Epoch, list[Epoch]]:
    """Until time 0 the pyramid alone says who enters. From then on, the default continues its youngest ages."""
    age = model.age
    assert age is not None
    burn_in = [epoch for epoch in epochs if epoch.start < 0] or [model]
    projection, last = project_back(burn_in), burn_in[-1]
    default = youngest = _continuing_entry(model)
    if last is not model:
        youngest = _continuing_entry(last)
    shares = ratio(projection.people, model.groups.size[:, None])
    notes = (*_notes_on_burn_in(burn_in, projection), *_notes_on_entry(last, youngest))
    first_ages = FirstAges(projection.edges, shares, tuple(filter(None, (age.initial_note, *notes))))

    # When each band's youngest entered. Rounding lets that fall on a change or the start that was meant to be there.
    entered = [float(f"{age.enter - edge:.12g}") for edge in age.initial_edges]
    children = np.maximum(youngest - np.nan_to_num(last.groups.entry), 0)
    breaks = [time for time in entered if time > model.start] + [age.enter] * bool(model.births)
    filled = []
    for epoch in _split(epochs, breaks):
        if epoch.start < 0:
            band = sum(time > epoch.start for time in entered) - 1
            epoch = _only_entering(epoch, projection.entry[:, band].copy())
        elif model.births:
            epoch = _filled(epoch, 0.0, children * (epoch.start < age.enter))
        else:
            epoch = _filled(epoch, youngest)
        filled.append(_starting_with(epoch, first_ages))
    return _starting_with(_filled(model, 0.0 if model.births else default), first_ages), filled


def _starting_with(epoch: Epoch, first_ages: FirstAges) -> Epoch:
    return replace(epoch, age=epoch.age and replace(epoch.age, at_start=first_ages))


def _only_entering(epoch: Epoch, entry: Floats) -> Epoch:
    """Nobody is born or replaced, and nobody enters at a later age than `enter`."""
    births = epoch.births and replace(epoch.births, fertility=Curves.flat(0, len(entry)))
    groups = epoch.groups
    epoch = replace(
        epoch, groups=replace(groups, replaces=np.zeros_like(groups.replaces), recruits=0 * groups.recruits)
    )
    return replace(_entering(epoch, entry), age=epoch.age and replace(epoch.age, entry_by_age=None), births=births)


def _continuing_entry(epoch: Epoch) -> Floats:
    """The entry that would keep the number in the youngest band, or in those that take half of a spread entry."""
    age = epoch.age
    assert age is not None
    assert age.initial is not None
    bands = 1
    if age.entry_by_age is not None:
        entrants = np.diff(age.entry_by_age.integral(age.initial_edges)).cumsum(axis=1)
        bands += int((entrants < entrants[:, -1:] / 2).sum(axis=1).max())
    people = epoch.groups.size * age.initial[:, :bands].sum(axis=1)
    return people / stay_below(age, epoch.groups.exit, age.initial_edges[bands])


def _notes_on_burn_in(burn_in: Sequence[Epoch], projection: Projection) -> Iterator[str]:
    first, age = burn_in[0], burn_in[0].age
    assert age is not None
    assert age.initial is not None
    names, size = first.groups.names, first.groups.size
    misses = projection.reached - size[:, None] * age.initial
    if (missed := np.abs(misses).sum(axis=1) > np.maximum(_NOTABLE_MISS * size, 0.5)).any():
        group, band = np.unravel_index(np.argmax(np.abs(misses) * missed[:, None]), misses.shape)
        has_moves = any(epoch.groups.moves[group].any() or epoch.groups.moves[:, group].any() for epoch in burn_in)
        yield (
            f"age.initial cannot be had at time 0: '{names[group]}' will have about "
            f"{projection.reached[group, band]:,.0f} people aged {age.initial_edges[band]:g} to "
            f"{age.initial_edges[band + 1]:g}, and not {size[group] * age.initial[group, band]:,.0f}. Shorten "
            "run.burn_in, or give "
            + (
                "sizes and weights that the groups' `moves` keep."
                if has_moves
                else "weights that the exit rates allow."
            )
        )
    if projection.inflation.max() > _NOTABLE_INFLATION:
        yield (
            f"age.initial has more old people than the exit rates leave, so '{names[projection.inflation.argmax()]}' "
            f"goes through the burn-in with {projection.inflation.max():.2g} times the people of a steady population. "
            "Check the weights against the exit rates, or shorten run.burn_in."
        )
    if first.start < 0 and any(epoch.age and epoch.age.entry_by_age for epoch in burn_in):
        yield f"age.entry_by_age holds only from time 0. Until then all enter at {age.enter:g}, to give age.initial."
    if any(not np.array_equal(first.groups.entry, epoch.groups.entry, equal_nan=True) for epoch in burn_in):
        yield "A change of `entry` in the burn-in holds only from time 0. Until then age.initial sets the entry."


def _notes_on_entry(epoch: Epoch, youngest: Floats) -> Iterator[str]:
    """Where those who enter after time 0 do not continue the pyramid. An `entry` of 0 is taken to be meant."""
    age, groups = epoch.age, epoch.groups
    assert age is not None
    assert age.initial is not None
    is_default, band = np.isnan(groups.entry), f"{age.enter:g} to {age.initial_edges[1]:g}"
    entry = np.fmax(groups.entry, youngest) if epoch.births else np.where(is_default, youngest, groups.entry)
    if (ending := is_default & (entry == 0) & (groups.size > 0)).any():
        name, until = groups.names[ending.argmax()], " until those born after time 0" if epoch.births else ""
        yield (
            f"age.initial gives '{name}' nobody aged {band}, so nobody enters it{until}. "
            f"Set groups.{name}.entry, to 0 if that is meant."
        )
    if is_default.all() and age.entry_by_age is None:
        return
    now, later = groups.size * age.initial[:, 0], entry * stay_below(age, groups.exit, age.initial_edges[1])
    if (steps := (entry > 0) & (now > 0) & ((later > _NOTABLE_STEP * now) | (now > _NOTABLE_STEP * later))).any():
        group = steps.argmax()
        key = "age.entry_by_age" if entry[group] == youngest[group] else f"groups.{groups.names[group]}.entry"
        yield (
            f"{key} does not continue age.initial: the {now[group]:,.0f} of '{groups.names[group]}' aged {band} "
            f"will be followed by about {later[group]:,.0f}. Remove it if that is not meant."
        )
