"""What each key needs in order to have any effect."""

import fnmatch
import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pairmix.scenario.reach import Place


class Need(NamedTuple):
    """A condition, and what to say where it fails."""

    keys: str  # patterns of paths; LAYER stands for any layer's, and those after a minus are excepted
    is_met: Callable[[Place], Any]  # yes or no; or for which groups, or pairs of groups
    why: str
    remedy: str


def _has_choice(at: Place) -> bool:
    """Whether anyone has two groups to choose from; with two sexes, whether both do, or else the margins decide."""
    if at.layer.mixing.age_kernel or at.layer.mixing.age_table:
        return True
    taking_part = at.active | (at.layer.mixing.kind == "held")
    male = at.epoch.groups.male
    sides = [taking_part] if at.layer.one_sex or male is None else [taking_part & male, taking_part & ~male]
    return bool((max if at.layer.popularity else min)(side.sum() for side in sides) > 1)


def _is_selective(at: Place) -> bool:
    """By the representation theorem, W is 1 throughout exactly when 1 - phi has rank 1 or 0."""
    mixing, male = at.layer.mixing, at.epoch.groups.male
    if mixing.kind != "phi" or at.layer.popularity:
        return True
    rows, columns = (at.active,) * 2 if at.layer.one_sex or male is None else (at.active & male, at.active & ~male)
    phi = mixing.values[np.ix_(rows, columns)]
    if mixing.age_kernel or not phi.size:
        return bool(phi.any())
    rest = 1 - phi
    row, column = np.unravel_index(np.abs(rest).argmax(), rest.shape)
    return not np.allclose(rest * rest[row, column], np.outer(rest[:, column], rest[row]), rtol=1e-12, atol=0)


def _may_add_a_partner(at: Place) -> bool:
    others = (couples.any() for key, couples in at.reach.couples.items() if key != at.layer_key)
    return at.layer.max_partners != 1 or any(others)


def _needs_burn_in(at: Place) -> bool:
    reach = at.reach
    is_remembered = reach.reads_experience or reach.looks_back  # the contacts of the burn-in count later
    return bool(reach.paired.any() or reach.has_turnover or reach.moves.any() or is_remembered)


def _children_enter(at: Place) -> bool:
    return at.epoch.age is not None and at.start + at.epoch.age.enter < at.reach.run.duration


_TRANSMISSION = "LAYER.transmission* LAYER.acts LAYER.first_act"
_OF_INFECTION = f"infection.* -infection.initial {_TRANSMISSION} LAYER.dissolution_factor.*"
_OF_INFECTION += " care.* -care.*.rate -care.*.coverage -care.*.by_age -care.*.stages"
_OF_INFECTION += " traits.*.susceptibility traits.*.infectivity"
_SUSCEPTIBILITY = "infection.susceptibility*"
# These can be the very reason why nobody meets.
_GATES = "-LAYER.activity -LAYER.activity_by_age -LAYER.acceptance.table -LAYER.connections.*"

# The first need that fails gives the reason, so root causes come first.
NEEDS = (
    Need(
        "groups.*.exit groups.*.moves.*",
        lambda at: at.reach.present[at.epoch.groups.names.index(at.name)],
        "nobody is ever in the group",
        "Give it a `size` or an `entry`",
    ),
    Need(
        "LAYER.* infection.* care.* traits.* age.exit births.fertility -*.stages.*.start",
        lambda at: at.reach.present,
        "nobody is ever in the groups concerned",
        "Give them a `size` or an `entry`",
    ),
    Need(
        f"LAYER.* {_GATES}",
        lambda at: at.partners.any(),
        "nobody can meet in the layer",
        "Give `activity` to groups that can accept each other",
    ),
    Need(
        "LAYER.activity_by_age LAYER.while_paired LAYER.mixing.preferred",
        lambda at: (at.layer.activity > 0) | at.layer.popularity,
        "the groups concerned have no activity in the layer",
        "Give them `activity`",
    ),
    Need(
        "LAYER.acceptance.table",
        lambda at: np.outer(at.active, at.active) & (True if at.layer.links is None else at.layer.links),
        "the groups concerned never meet in the layer",
        "Give them `activity`, and a link if there are `connections`",
    ),
    Need(
        "LAYER.while_paired infection.joint_recovery infection.notify",
        lambda at: at.reach.paired,
        "nobody concerned ever has a lasting partner",
        "Give them activity in a [partnerships] layer",
    ),
    Need(
        "partnerships.*.while_paired",
        _may_add_a_partner,
        "`max_partners` is 1 and there is no other layer of partnerships",
        "Raise `max_partners`",
    ),
    Need(
        "LAYER.max_partners",
        lambda at: at.layer.is_concurrent or (at.layer.popularity and at.layer.while_paired.any()),
        "nobody with a partner looks for another in the layer",
        "Set `while_paired` above 0",
    ),
    Need(
        "LAYER.dissolution_by_* LAYER.dissolution_factor.*",
        lambda at: at.layer.dissolution.any(),
        "`dissolution` is 0",
        "Set it above 0",
    ),
    Need(
        "LAYER.mixing.*",
        _has_choice,
        "mixing is between groups, and a side of the layer has only one that is active",
        "Split it into groups",
    ),
    Need(
        "LAYER.mixing.* -LAYER.mixing.observed.*",
        _is_selective,
        "this phi gives proportionate mixing, as any does that is the same for all of a group's partners",
        "Make it differ between partners",
    ),
    Need(_OF_INFECTION, lambda at: at.reach.seeded.any(), "nobody is ever infected", "Set infection.initial"),
    Need(
        _OF_INFECTION,
        lambda at: at.start >= 0,
        "a change sets another value by time 0, when infection is seeded",
        "Make the change later",
    ),
    Need(
        "infection.stages.*",
        lambda at: at.reach.stages[at.name],
        "nobody can reach the stage",
        "Give it a `start`, or name it in another stage's `to` or `transmits`",
    ),
    Need(
        "infection.stages.*.infectivity infection.stages.*.transmits",
        lambda at: at.epoch.infection.infected[at.epoch.infection.stages.index(at.name)],
        "an immune stage infects nobody",
        "Take away `immune`",
    ),
    Need(
        f"{_SUSCEPTIBILITY} infection.infectivity* infection.stages.*.infectivity",
        lambda at: bool(at.written & {"transmission", "transmission_probability"}),
        "no layer transmits",
        "Set `transmission`, or `transmission_probability` for contacts",
    ),
    Need(
        f"infection.* -infection.initial -{_SUSCEPTIBILITY} -*.stages.*.start",
        lambda at: at.reach.infected,
        "the infection cannot reach the groups concerned",
        "Seed it there or let it be transmitted to them",
    ),
    Need(
        _TRANSMISSION,
        lambda at: at.partners & at.reach.infected[:, None],
        "nobody who can be infected meets a partner that it covers",
        "Check the groups that it names",
    ),
    Need(
        "infection.notify",
        lambda at: at.epoch.infection.screening > 0,
        "partners are notified only after screening, and nobody concerned is screened at the time",
        "Set infection.screening",
    ),
    Need("care.*", lambda at: at.programme and at.programme.rate > 0, "nobody concerned visits", "Give it a `rate`"),
    Need(
        "care.*.look_back",
        lambda at: at.programme and at.programme.notify.any(),
        "the programme notifies nobody",
        "Set `notify`",
    ),
    Need(
        "care.*.notify",
        lambda at: at.reach.paired | bool(at.programme and at.programme.look_back),
        "nobody concerned ever has a lasting partner",
        "Set `look_back`, which reaches past contacts",
    ),
    Need(
        "traits.*",
        lambda at: at.reach.levels[at.name],
        "nobody ever has the level",
        "Give it a `share`, or name it in another level's `to`",
    ),
    Need("traits.*.to_by_age", lambda at: bool(at.epoch.traits.switches), "nobody changes level", "Set `to`"),
    Need("traits.*.care", lambda at: bool(at.epoch.care), "nobody visits any programme", "Add one to [care]"),
    Need("activity_spread.* -*.cv", lambda at: at.epoch.traits.classes > 1, "`cv` is 0", "Set it above 0"),
    Need(
        "infection.aids_exit",
        lambda at: at.reach.aids,
        "nobody concerned progresses to AIDS",
        "Set infection.exit_by_infection_age",
    ),
    Need(
        "births.*",
        lambda at: at.reach.mothers,
        "only women with a lasting male partner give birth, and nobody concerned is one",
        "Give women fertility and a [partnerships] layer",
    ),
    Need(
        "births.male_fraction",
        lambda at: at.epoch.births and at.epoch.births.fertility.y.any(),
        "fertility is 0",
        "Set it",
    ),
    Need("births.*", _children_enter, "the run ends before the children reach age.enter", "Lengthen the run"),
    Need(
        "age.entry_by_age",
        # Without age.initial it also shapes the ages at the start.
        lambda at: (at.epoch.groups.entry > 0) | (at.epoch.age is not None and at.epoch.age.initial is None),
        "nobody enters the groups concerned",
        "Give them an `entry`",
    ),
    Need(
        "run.burn_in",
        _needs_burn_in,
        "nothing settles in it: there are no partnerships, ages, entry, exit or moves",
        "Add one of those",
    ),
)


@functools.lru_cache(maxsize=4096)
def needs_of(path: str) -> tuple[Need, ...]:
    """The needs that apply to the key at this path."""
    return tuple(need for need in NEEDS if matches(path, need.keys))


@functools.lru_cache(maxsize=4096)
def matches(path: str, patterns: str) -> bool:
    """Whether the path fits one of the patterns, and none of those after a minus."""
    forms = (path, re.sub(r"^(partnerships|contacts)\.[^.]+", "LAYER", path))
    fitting = [word for word in patterns.split() for form in forms if fnmatch.fnmatchcase(form, word.lstrip("-"))]
    return bool(fitting) and not any(word.startswith("-") for word in fitting)
