"""A scenario is given as itself, as an example's name or as a path."""

import pytest

import pairmix
from pairmix.scenario import as_scenario


def test_a_scenario_its_name_and_its_path_are_the_same():
    scenario, path = pairmix.load("contact_sis"), pairmix.examples()["contact_sis"]
    assert as_scenario(scenario) is scenario
    assert as_scenario("contact_sis") == as_scenario(path) == as_scenario(str(path)) == scenario


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "must be a Scenario, the name of a bundled example or the path .* of type NoneType"),
        (b"contact_sis", "of type bytes"),
        ({"run": {"duration": 1}}, r"of type dict. Build one from its keys with pairmix.Scenario\(keys\)"),
        ("contact_si", "neither a file nor a bundled example. Did you mean 'contact_sis'"),
    ],
)
def test_anything_else_is_refused(value, message):
    with pytest.raises(pairmix.InputError, match=message):
        as_scenario(value)
