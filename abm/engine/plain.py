"""The plain scenarios, for which the loop has shorter copies: one layer, and none of the rarer features."""

from abm.compiler import compiled, inlined
from abm.engine.records import CENSUS, OFFER, PAIR, PERSON
from abm.engine.world import World

_COLUMN_BYTES = 4
_PERSON_BYTES, _PAIR_BYTES = PERSON.itemsize + 2 * _COLUMN_BYTES, PAIR.itemsize
_OFFER_BYTES, _CENSUS_BYTES = OFFER.itemsize, CENSUS.itemsize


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
        w.people.strides[0] == row_bytes,
        w.seats.strides[0] == row_bytes,
        w.experience.strides[0] == row_bytes,
        w.pairs.strides[0] == _PAIR_BYTES,
        w.offers.strides[0] == 2 * _OFFER_BYTES,
        w.offers.strides[1] == _OFFER_BYTES,
        w.census.strides[1] == 2 * _CENSUS_BYTES,
    )


@compiled
def is_plain(w: World) -> bool:
    holds = True
    for sign in signs_of_plainness(w, w.has_experience):
        holds &= sign
    return holds
