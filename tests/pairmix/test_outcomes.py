"""The ledger as a frame."""

import numpy as np
import pytest
from populations import WITH_STRAINS, two_sex

import pairmix
from pairmix.outcomes import ledger_shape, outcomes_frame

MODEL = two_sex(WITH_STRAINS).model


def frame(records, by):
    return outcomes_frame(np.ones((2, records, *ledger_shape(MODEL))), MODEL, np.arange(float(records)), by)


@pytest.mark.parametrize("by", [(), "strain"])
def test_a_curve_that_ended_at_once_has_the_columns_and_no_rows(by):
    assert frame(1, by).empty
    assert list(frame(1, by)) == list(frame(2, by))


@pytest.mark.parametrize("by", [3, [3], ["strain", None]])
def test_a_split_by_anything_but_names_is_refused(by):
    with pytest.raises(pairmix.InputError, match="list of names"):
        frame(2, by)
