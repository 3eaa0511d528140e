"""Scenarios that have no twin, or one that is too large."""

import pytest
from twin_scenarios import aged, many_groups, one_sex, two_sexes

from deterministic.twin import endemic_state, require_twin, solve, threshold
from pairmix import InputError, LimitError, NoTwinError

STEADY = "partnerships.steady."
OPEN = {"activity": 1, "dissolution": 1, "transmission": 1, "while_paired": 1, "max_partners": 1}
AGES = {"enter": 15, "leave": 50}


def anyone(first, second, time):
    return 1.0


@pytest.mark.parametrize("function", [solve, threshold, endemic_state, require_twin])
@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({STEADY + "while_paired": 0.2, "age": AGES}, r"partnerships\.steady\.while_paired.*\[age\]"),
        ({"partnerships.second": OPEN, STEADY + "acceptance.experience.q": 1}, r"second\.while_paired.*experience"),
        ({STEADY + "while_paired": 1, "infection.infectivity_by_infection_age": [[0, 2], [1, 1]]}, "since infection"),
        ({STEADY + "acceptance.function": anyone}, r"partnerships\.steady\.acceptance\.function"),
    ],
)
def test_no_twin_names_the_key(function, changes, key):
    with pytest.raises(NoTwinError, match=key):
        function(two_sexes(changes))


def test_concurrency_that_starts_later_has_no_twin_with_age():
    with pytest.raises(NoTwinError, match="while_paired"):
        require_twin(aged({"changes": [{"at": 3, "set": {STEADY + "while_paired": 1}}]}))


@pytest.mark.parametrize("function", [solve, require_twin])
def test_too_many_unknowns(function):
    stages = {f"stage{number}": {"start": 0.05} for number in range(20)}
    with pytest.raises(LimitError, match=r"8,824,200 unknowns.*3,000,000"):
        function(many_groups(100).with_values({"infection.stages": stages}))


def test_too_much_experience():
    with pytest.raises(LimitError, match=r"classes of experience.*3,000"):
        require_twin(one_sex({"contacts.casual.activity": 1000, "contacts.casual.acceptance.experience.q": 1}))


def test_too_fine_a_grid():
    with pytest.raises(LimitError, match="longer step"):
        solve(aged(), step=1e-3)


@pytest.mark.parametrize("step", [0, -1, float("nan"), float("inf"), "1"])
def test_a_step_is_a_positive_number(step):
    with pytest.raises(InputError, match="`step`"):
        solve(aged(), step=step)
