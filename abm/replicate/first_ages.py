"""The ages of the people who are there at the start."""

import numpy as np

from pairmix.arrays import Floats, Ints
from pairmix.curves import Curves
from pairmix.model import Age, Epoch

_LARGEST_BATCH = 1 << 20
_CERTAIN_DEATH = 50  # a cumulative hazard that fewer than one in 1e21 survive


def first_people(epoch: Epoch, sizes: Ints, stream: np.random.SeedSequence) -> tuple[np.ndarray, Floats]:
    """Everyone's group and, with age, time of birth. The oldest come first, so that they stand in line at once."""
    groups = np.arange(len(sizes), dtype=np.uint16)
    if epoch.age is None:
        return groups.repeat(sizes), np.zeros(0)
    random = np.random.default_rng(stream.spawn(1)[0])
    ages = [
        first_ages(epoch.age, group, epoch.groups.exit[group], size, random)
        for group, size in enumerate(sizes.tolist())
    ]
    born = epoch.start - np.concatenate(ages)
    order = born.argsort()
    return groups.repeat([len(each) for each in ages])[order], born[order]


def first_ages(age: Age, group: int, exit_rate: float, size: int, random: np.random.Generator) -> Floats:
    """Ages for `size` members of a group: exactly from the stationary distribution, or else from a pyramid.

    A pyramid's `size` is for time 0, so more people or fewer may start the burn-in.
    """
    if age.at_start is not None:
        edges, shares = age.at_start.edges, age.at_start.shares[group]
        count = int(round(size * shares.sum(), 6) + random.random())
        pieces = random.choice(len(shares), count, p=shares / shares.sum()) if count else np.zeros(0, int)
        return random.uniform(edges[pieces], edges[pieces + 1])
    kept: list[Floats] = [np.zeros(0)]
    found = tried = 0
    while found < size:
        tries = min((size - found) * (tried + 1) // (found + 1) + 64, _LARGEST_BATCH)
        kept.append(_survivors(age, group, exit_rate, tries, random))
        found, tried = found + len(kept[-1]), tried + tries
    return np.concatenate(kept)[:size]


def _survivors(age: Age, group: int, exit_rate: float, tries: int, random: np.random.Generator) -> Floats:
    """Propose an age of entry and a time since, and keep those who would still be here."""
    entered = np.full(tries, age.enter)
    if age.entry_by_age is not None:
        weight = age.entry_by_age.of(group)
        entered = random.uniform(age.enter, age.leave, tries)
        entered = entered[random.random(tries) * weight.peak(age.enter, age.leave) < weight(entered)[0]]
    # The constant part of the hazard goes into the proposal, so a distant leaving age wastes few tries.
    curve, span = age.exit.of(group), age.leave - age.enter
    while age.entry_by_age is None and np.ptp(curve.integral([age.enter, age.enter + span / 2])) > _CERTAIN_DEATH:
        span /= 2
    floor = curve.within(age.enter, age.leave).y.min()
    rate, uniform = exit_rate + floor, random.random(len(entered))
    ages = entered + (-np.log1p(uniform * np.expm1(-rate * span)) / rate if rate > 0 else uniform * span)
    excess = Curves(curve.x, curve.y - floor)
    endurance = random.exponential(size=len(ages))
    frail = np.flatnonzero(endurance < np.ptp(excess.integral([age.enter, age.leave])))  # the rest survive any span
    since = age.enter if age.entry_by_age is None else entered[frail]
    endurance[frail] -= excess.integral(ages[frail])[0] - excess.integral(since)[0]
    return ages[(ages < age.leave) & (endurance >= 0)]
