"""The scenarios for which the loop has shorter copies. Some signs follow from others, but LLVM has to be told each."""

from abm.compiler import inlined
from abm.engine.records import CENSUS, OFFER, PAIR, PERSON
from abm.engine.world import World

_SEAT_BYTES = 4
_PERSON_BYTES, _PAIR_BYTES = PERSON.itemsize + 2 * _SEAT_BYTES, PAIR.itemsize
_OFFER_BYTES, _CENSUS_BYTES = OFFER.itemsize, CENSUS.itemsize


@inlined
def signs_of_plainness(w: World) -> tuple[bool, ...]:
    """One layer, and none of the rarer features."""
    return (
        len(w.layers) == 1,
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
        not w.has_profiles,
        not w.has_risk_curves,
        not w.has_spans,
        not w.logging,
        w.offers.strides[0] == 2 * _OFFER_BYTES,
        w.offers.strides[1] == _OFFER_BYTES,
        w.census.strides[1] == 2 * _CENSUS_BYTES,
    )


@inlined
def signs_of_short_rows(w: World) -> tuple[bool, ...]:
    """Nobody's experience is counted, and nobody has two partners."""
    return (
        not w.has_experience,
        not w.has_overlaps,
        w.experience_stride == 0,
        w.people.strides[0] == _PERSON_BYTES,
        w.seats.strides[0] == _PERSON_BYTES,
        w.pairs.strides[0] == _PAIR_BYTES,
    )
