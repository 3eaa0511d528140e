"""Settings that cannot act, and values in the wrong unit, are pointed out. Nothing else is."""

import re
import warnings

import pytest
from populations import AGE, STAGES, one_sex, two_sex

import pairmix
from pairmix.scenario.slips import likely_slips, warn_of_slips
from pairmix_cli import console

STEADY = "partnerships.steady"
AGED = {"age": AGE}
BIRTHS = AGED | {"run.duration": 20, "births.fertility": 0.1}
CASUAL = {"contacts.casual": {"activity": 3, "transmission_probability": 0.1}}
NO_PAIRS = CASUAL | {"partnerships": None}
EMPTY = {"groups.m3": {"sex": "male", "size": 0}}
ONE_MAN = {f"{STEADY}.activity.m2": 0}
MONTHS = {"time_unit": "month", "age": {"enter": "15 years", "leave": "50 years"}}
MONTHS |= {f"groups.{name}.exit": 0.001 for name in ("m1", "m2", "f1", "f2")}


def changes(*pairs):
    return {"changes": [{"at": at, "set": values} for at, values in pairs]}


SLIPS = [
    (
        changes((2004, {"infection.screening": 1})),
        r"changes\[1\] .* the run ends at 6. Make the change at 2004 earlier",
    ),
    (changes((6, {"infection.screening": 1})), "the run ends at 6"),
    (changes((2, {"infection.recovery.male": "0.6/year"})), "all that is set at 2 has that value already"),
    (changes((2, {"infection.recovery": 1}), (2, {"infection.recovery": 2})), r"changes\[1\] .* another change at 2"),
    (changes((3, {"infection.notify": 1})), "infection.notify .* Set infection.screening"),
    ({"infection.screening": 1} | changes((3, {"infection.screening": 0, "infection.notify": 1})), "infection.notify"),
    ({"infection.screening.female": 1, "infection.notify": {"male": 1, "female": 1}}, "^infection.notify.male has"),
    (changes((0, {"infection.recovery": 0})), "infection.recovery .* by time 0"),
    ({f"{STEADY}.saturation": 9} | changes((-1, {f"{STEADY}.saturation": 0})), "saturation .* from the very start"),
    ({f"{STEADY}.max_partners": 2}, "max_partners .* Set `while_paired`"),
    ({f"{STEADY}.max_partners": 1, f"{STEADY}.while_paired": 1}, "while_paired .* Raise `max_partners`"),
    (NO_PAIRS | {"infection.joint_recovery": 1}, "joint_recovery .* lasting partner"),
    (NO_PAIRS | {"contacts.casual.while_paired": 0.5}, "casual.while_paired .* lasting partner"),
    (NO_PAIRS | {"infection.screening": 1, "infection.notify": 1}, "notify .* lasting partner"),
    (NO_PAIRS | BIRTHS, "births.fertility .* lasting male partner"),
    ({"infection": None, f"{STEADY}.dissolution_factor.both_infected": 2}, "both_infected .* nobody is ever infected"),
    ({f"{STEADY}.dissolution": 0, f"{STEADY}.dissolution_factor.both_infected": 2}, "`dissolution` is 0"),
    ({"infection.aids_exit": 1}, "aids_exit .* progresses to AIDS"),
    ({"infection.stages": STAGES | {"late": {"exit": 1}}}, "^infection.stages.late has .* reach the stage"),
    ({"infection.stages": STAGES, "infection.stages.immune.infectivity": 2}, "an immune stage infects nobody"),
    (ONE_MAN | {"infection.initial": {"m1": 0.1}, "infection.exit.m2": 1}, "infection.exit .* cannot reach"),
    (ONE_MAN | {f"{STEADY}.transmission": {"m2": 1}}, "transmission .* meets a partner"),
    (ONE_MAN | {f"{STEADY}.mixing.phi.m1.f1": 0.5}, "mixing.phi .* only one"),
    (ONE_MAN | {f"{STEADY}.acceptance.table.m2": 0.5}, "acceptance.table .* never meet"),
    (ONE_MAN | {f"{STEADY}.while_paired.m2": 0.5}, "while_paired .* no activity in the layer"),
    ({f"{STEADY}.mixing.phi": 0.5}, "mixing.phi .* proportionate"),
    ({f"{STEADY}.mixing.phi.m1": 0.5}, "mixing.phi .* proportionate"),
    (CASUAL | {"contacts.casual.activity": {"male": 1}}, "transmission_probability .* nobody can meet"),
    ({"infection.recovery": {"male": 1, "m1": 2, "m2": 3}}, "recovery.male .* its own name"),
    ({f"{STEADY}.dissolution": {"male": 1, "f1": 2, "f2": 3}}, "dissolution.male .* its own name"),
    (changes((2, {f"{STEADY}.activity.male": 1})), "replaces the different values of m1 and m2"),
    (EMPTY | {"groups.m3.exit": 1}, "m3.exit .* nobody is ever in the group"),
    (EMPTY | {"infection.initial.m3": 1}, "initial.m3 .* nobody is ever in"),
    (AGED | {f"{STEADY}.activity_by_age": [[40, 1], [60, 0]]}, "activity_by_age above 40 .* from 15 to 35"),
    (AGED | {"age.exit": [[0, 0.1], [5, 0], [35, 0.1]]}, "age.exit below 5"),
    (AGED | {"infection.exit_by_infection_age": [[0, 0.1], [24, 0.1], [120, 1]]}, "longer than 20"),
    (BIRTHS | {"births.fertility": {"male": 0.1, "female": 0.1}}, "fertility.male"),
    (BIRTHS | {"births": {"fertility": 0, "male_fraction": 0.4}, "births.fertility": 0}, "fertility is 0"),
    (BIRTHS | {"run.duration": 10}, "before the children reach"),
    (NO_PAIRS | {f"groups.{name}.exit": 0 for name in ("m1", "m2", "f1", "f2")}, "run.burn_in"),
    ({f"{STEADY}.activity": {"m1": 1, "female": 1}}, "'m2' has no activity"),
    (
        {"sweep": {"infection.recovery": [1, 2]}} | changes((0, {"infection.recovery": 3})),
        "sweep of infection.recovery",
    ),
    ({"sweep": {f"{STEADY}.while_paired": [0, 1], "groups.m1.size": [5, 5, 6]}}, "groups.m1.size repeats a value"),
    (BIRTHS | {"births.fertility": [[15, 40], [25, 200], [35, 10]]}, "2,250 children.* per 1,000"),
    (MONTHS | {"run.duration": 400, "births.fertility": 0.2}, "84 children"),
    (AGED | {"age.exit": [[15, 0.6], [35, 1.8]]}, "age.exit averages 1.2 a year"),
    (MONTHS | {"age.enter": 15}, 'age.enter has 15, .* 15 months.* "15 years"'),
    (MONTHS | {f"{STEADY}.acceptance.age_gap": {"mean": 0, "sd": 3}}, "age_gap.sd has 3"),
    ({"age": {"enter": 180, "leave": 600}}, "age.enter is 180 years"),
    ({"groups.m2.entry": 0.1}, "m2.entry brings in 0.1 people a year, where 100"),
]
SOUND = [
    {f"{STEADY}.transmission": {"m1": 9, "m2": 1, "female": 6}} | changes((2, {f"{STEADY}.transmission.female": 3})),
    ONE_MAN | {f"{STEADY}.mixing.phi": 0, f"{STEADY}.acceptance.table": 1, f"{STEADY}.balance": "harmonic"},
    {"infection.notify": 0, f"{STEADY}.dissolution_factor.both_infected": 1, "infection.aids_exit": {"male": 0}},
    changes((2, {"infection.notify": 1}), (4, {"infection.screening": 1})),
    {f"{STEADY}.max_partners": 2} | changes((2, {f"{STEADY}.while_paired": 1})),
    {"infection.joint_recovery": 1} | changes((-0.5, {f"{STEADY}.activity": 0})),
    {"infection.exit_by_infection_age": 1}
    | changes((2, {"infection.exit_by_infection_age": 0, "infection.aids_exit": 1})),
    {"infection.notify": 1, "sweep": {"infection.screening": [0, 1]}},
    {"infection.notify": 1, "sweep": {"infection.screening": {"from": 0, "to": 1, "points": 70}}},
    changes((8, {"infection.recovery": 1})) | {"sweep": {"run.duration": [5, 10]}},
    changes((2, {"infection.recovery": 1})) | {"sweep": {"infection.recovery": [1, 2], "infection.initial": [0, 1]}},
    changes((-1, {"groups.m1.exit": 1})) | {"sweep": {"groups.m1.exit": [0.1, 0.2]}},
    {
        "infection.recovery.m1": 1,
        "infection.recovery.m2": 2,
        f"{STEADY}.transmission.m1": 1,
        f"{STEADY}.transmission.m2": 2,
    },
    EMPTY | {"groups.m3.exit": 1, "groups.m1.moves.m3": 1, f"{STEADY}.activity.m3": 1},
    ONE_MAN | AGED | {f"{STEADY}.mixing.neighbourhood": {"by": "age", "width": 3}},
    ONE_MAN
    | {f"{STEADY}.mixing.phi.m1": {"f1": 0.5, "f2": 0.1}, f"{STEADY}.balance": {"female_choice": 1, "by": "popularity"}}
    | {f"{STEADY}.mixing.phi.m2.f1": 0.3},
    AGED | {f"{STEADY}.activity_by_age": [[0, 0], [10, 0], [60, 1], [70, 1]]},
    BIRTHS | {"age.exit": [[0, 0.1], [5, 0], [35, 0.1]]},
    MONTHS | {"run.duration": 400, "births.fertility": "0.2/year"},
    {"groups.m1.exit": 12},
]


@pytest.mark.parametrize(("values", "message"), SLIPS, ids=[message for _, message in SLIPS])
def test_a_slip_is_named_and_nothing_else(values, message):
    (slip,) = likely_slips(two_sex(values))
    assert re.search(message, slip)


@pytest.mark.parametrize("values", SOUND)
def test_what_can_act_is_not_named(values):
    assert list(likely_slips(two_sex(values))) == []


@pytest.mark.parametrize("name", pairmix.examples())
def test_no_example_has_a_slip(name):
    assert list(likely_slips(pairmix.load(name))) == []


def test_a_death_rate_per_thousand_is_named_for_each_group():
    slips = list(likely_slips(one_sex({f"groups.{name}.exit": 8 for name in "abc"})))
    assert [slip.split(" has people leave after 45.7 days")[0] for slip in slips] == [f"groups.{n}.exit" for n in "abc"]


def test_a_point_is_judged_with_the_rest_of_its_sweep():
    for axis, count in (("screening", 0), ("joint_recovery", 1)):
        scenario = two_sex({"infection.notify": 1, "sweep": {f"infection.{axis}": [0, 1]}})
        assert [len(list(likely_slips(point))) for _, point in scenario.points()] == [count, count]
    slips = likely_slips(two_sex({"sweep": {"infection.notify": [0, 1]}}))
    assert [slip.split(" has no effect")[0] for slip in slips] == ["infection.notify", "The sweep of infection.notify"]


def test_slips_are_warnings_and_the_terminal_shows_each_once(capsys):
    scenario = two_sex({"infection.notify": 1, "infection.aids_exit": 1})
    with pytest.warns(pairmix.PairmixWarning) as caught:
        warn_of_slips(scenario)
    assert [str(warning.message) for warning in caught] == list(likely_slips(scenario))

    def command():
        warnings.simplefilter("always")
        warn_of_slips(scenario)
        warn_of_slips(scenario)

    console.friendly(command)()
    assert capsys.readouterr().err.splitlines() == [f"Warning: {warning.message}" for warning in caught]
    assert len(caught) == 2


@pytest.mark.parametrize(("care", "is_idle"), [({"notify": 1, "look_back": 5}, False), ({}, True)])
def test_a_burn_in_of_contacts_acts_if_a_programme_looks_back(care, is_idle):
    closed = {f"groups.{name}.exit": 0 for name in "abc"}
    slips = list(likely_slips(one_sex(NO_PAIRS | closed | {"care.c": {"rate": 3} | care})))
    assert [slip.split(" has no effect")[0] for slip in slips] == ["run.burn_in"] * is_idle
