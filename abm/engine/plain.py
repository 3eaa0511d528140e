"""The plain scenarios, for which the loop has shorter copies: one layer, and none of the rarer features."""

from abm.compiler import compiled, inlined
from abm.engine.records import PAIR, PERSON
from abm.engine.world import World

_COLUMN_BYTES = 4
_PERSON_BYTES, _PAIR_BYTES = PERSON.itemsize + 2 * _COLUMN_BYTES, PAIR.itemsize


@inlined
def signs_of_plainness(w: World, has_experience: bool) -> tuple[bool, ...]:
    """Some follow from others, but LLVM has to be told each."""
    row_bytes = _PERSON_BYTES + _COLUMN_BYTES * has_experience
    return (
        len(w.layers) == 1,
        w.has_experience == has_experience,
        w.experience_stride == has_experience,
        not w.aged,
        not w.by_popularity,
        not w.has_caps,
        not w.has_care_by_age,
        not w.has_cohorts,
        not w.has_curves,
        not w.has_diary,
        not w.has_dissolution_by_age,
        not w.has_first_act,
        not w.has_history,
        not w.has_overlaps,
        not w.has_profiles,
        not w.has_risk_curves,
        not w.has_spans,
        not w.logging,
        w.people.stride == row_bytes,
        w.seats.stride == row_bytes,
        w.experience.stride == row_bytes,
        w.pairs.stride == _PAIR_BYTES,
        w.offers.shape[1] == 2,
        w.offers.shape[2] == 1,
        w.census.shape[2] == 2,
    )


@compiled
def is_plain(w: World) -> bool:
    holds = True
    for sign in signs_of_plainness(w, w.has_experience):
        holds &= sign
    return holds
