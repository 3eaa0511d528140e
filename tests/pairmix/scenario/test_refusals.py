"""Bad input gets one message with the key, the value and the remedy."""

import re

import pytest
from populations import AGE, STAGES, one_sex, two_sex

import pairmix

STEADY = "partnerships.steady"
STAGED = {"infection.stages": STAGES}
AGED = {"age": AGE}

TWO_SEX = [
    ({f"{STEADY}.mixing.phi": [[1, 0], [0, 1]]}, "a table keyed by groups' names"),
    ({"run.duraton": 3}, "run.duraton: there is no such key here. Did you mean 'duration'?"),
    ({"infektion.recovery": 3}, "Did you mean 'infection'?"),
    ({"groups.m11.size": 3}, "groups.m11: the scenario has none of this name. Did you mean 'm1'?"),
    ({f"{STEADY}.activity.F1": 3}, f"{STEADY}.activity.F1: there is no such group. Did you mean 'f1'?"),
    ({f"{STEADY}.dissolution": -1}, f"{STEADY}.dissolution = -1: out of range for a rate. Give a value of 0 or more."),
    ({"infection.recovery.male": float("nan")}, "infection.recovery.male = nan: a rate must be finite"),
    ({"groups.m1.exit": float("inf")}, "groups.m1.exit = inf: a rate must be finite"),
    ({"infection.initial": 1.5}, "infection.initial = 1.5: out of range for a probability. Give a value from 0 to 1."),
    ({f"{STEADY}.acceptance.table.m1.f1": 2}, "acceptance.table.m1.f1 = 2: out of range"),
    ({"groups.m1.size": 2.5}, "groups.m1.size = 2.5: a count must be a whole number"),
    ({"groups.m1.size": True}, "groups.m1.size = true: this is not a count"),
    ({"groups.m1.exit": "6 months"}, 'groups.m1.exit = "6 months": this is not a rate'),
    ({"groups.m1.exit": "4 weeks"}, 'for 4 weeks, write "0.25/week"'),
    ({"groups.m1.exit": "2/monht"}, "Did you mean 'month'?"),
    ({"groups.m1.sex": "mail"}, "Did you mean 'male'?"),
    ({"groups.m1.sex": None}, "groups.m1.sex: other groups have a sex"),
    ({"groups.male": {"sex": "male", "size": 1}}, "groups.male: a name has no dot"),
    ({"run.duration": 0}, "run.duration = 0: out of range for a time. Give a value above 0."),
    ({"run.duration": None}, "run.duration: this key is required"),
    ({"format": 2}, "format = 2: this pairmix reads formats up to 1. Upgrade it."),
    ({f"{STEADY}.balance": "harmonc"}, "Did you mean 'harmonic'?"),
    ({f"{STEADY}.balance": {"female_choice": 1, "by": "popularity"}}, "phi is 0 for every partner of 'm1'"),
    ({f"{STEADY}.mixing.phi.m1.m2": 0.5}, "m1.m2 = 0.5: these two are of one sex"),
    ({f"{STEADY}.mixing.preferred": 0.5}, "preferred mixing is for one sex"),
    (
        {f"{STEADY}.dissolution.m2.f1": None},
        "dissolution.m2.f1: every pair of groups that can be partners needs a rate",
    ),
    ({f"{STEADY}.dissolution_factor.one_infected": 2}, "Use male_infected and female_infected"),
    ({f"{STEADY}.acceptance.experience.q": 0}, "q = 0: out of range"),
    ({f"{STEADY}.connections.links": [["m1", "f3"]]}, "there is no group 'f3'"),
    ({f"{STEADY}.acceptance.age_gap": {"mean": 1, "sd": 1}}, "acceptance.age_gap: this needs people to have ages"),
    ({"contacts.steady": {"activity": 1}}, "contacts.steady: a partnership layer has this name too"),
    ({"contacts.c": {"activity": 1, "transmission_probability": 0.6}} | STAGED, "reaches 1.2"),
    ({"groups.m1.moves.f1": 1}, "groups.m1.moves.f1 = 1: 'm1' and 'f1' differ in sex"),
    (STAGED | {"infection.stages.acute.start": 0.6}, "sum to 0.9 (acute.start = 0.6, chronic.start = 0.3"),
    (
        STAGED | {"infection.stages.acute.to.cronic": 1},
        "acute.to.cronic = 1: there is no such stage. Did you mean 'chronic'?",
    ),
    (STAGED | {"infection.stages.immune.to.acute": 1}, "an immune person cannot become infected"),
    (AGED | {"age.exit": [[20, 0], [19, 1]]}, "age.exit = [[20, 0], [19, 1]]: a curve's x values must rise"),
    (AGED | {"age.exit": [[20, 0], [30, -1]]}, "age.exit = -1: out of range for a rate"),
    (AGED | {"age.bands": [10, 20]}, "age.bands = [10, 20]: every edge lies from `enter` to `leave`"),
    (AGED | {"age.leave": 15}, "age.leave = 15: people must leave later than they enter"),
    (AGED | {"age.initial": [1, 2]}, "give a weight for each of the 3 bands"),
    ({"births.fertility": 0.1}, "births need an [age] table"),
    ({"changes": [{"at": 1, "set": {"groups.m1.size": 5}}]}, "this cannot change during a run"),
    ({"changes": [{"at": 99, "set": {"infection.recovery": -1}}]}, "the change at 99: infection.recovery = -1"),
    ({"changes": [{"at": -5, "set": {"infection.recovery": 1}}]}, "changes[1].at = -5: the run starts at -1"),
    ({"sweep": {"infection.recovry": [1, 2]}}, "Did you mean 'recovery'?"),
    ({"sweep": {"infection.initial": [0.5, 2]}}, "the sweep: infection.initial = 2: out of range"),
    ({"sweep": {"infection.initial": {"from": 0, "to": 1, "points": 3, "scale": "log"}}}, "from = 0.0: out of range"),
]
ONE_SEX = [
    ({f"{STEADY}.mixing.phi": {"a": {"b": 0.2}, "b": {"a": 0.7}}}, "one value in either order"),
    ({f"{STEADY}.dissolution.a.b": 1, f"{STEADY}.dissolution.b.a": 2}, "one value in either order"),
    (AGED | {"births.fertility": 0.1}, "births need two sexes"),
    ({f"{STEADY}.activity.male": 1}, "the groups have no sex"),
    ({f"{STEADY}.balance": "minimum"}, "one-sex meetings need no balance rule"),
    ({f"{STEADY}.mixing": {"phi": 0.2, "preferred": 0.1}}, "`phi` and `preferred` cannot be combined"),
]


@pytest.mark.parametrize(
    ("build", "values", "message"), [(two_sex, *case) for case in TWO_SEX] + [(one_sex, *case) for case in ONE_SEX]
)
def test_a_bad_key_is_refused_by_name(build, values, message):
    with pytest.raises(pairmix.InputError, match=re.escape(message)):
        build(values)


def test_a_one_sex_phi_cannot_have_two_values_for_one_pair():
    keys = one_sex().to_dict()
    keys["partnerships"]["steady"]["mixing"] = {"phi": {"a": {"b": 0.2}, "b": {"a": 0.3}}}
    with pytest.raises(pairmix.InputError, match=r"mixing\.phi\.a\.b = 0\.2: b\.a is 0\.3.*Make the two equal"):
        pairmix.Scenario(keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"groups": {f"g{number}": {"size": 1} for number in range(1001)}},
            "1,001 groups are more than the limit of 1,000",
        ),
        (
            {"run": {"duration": 1, "record_every": 1e-9}},
            "1,000,000,001 record times are more than the limit of 100,000",
        ),
        ({"sweep": {f"groups.{name}.size": list(range(50)) for name in "abc"}}, "125,000 sweep points"),
        ({"sweep": {"infection.recovery": {"from": 0, "to": 1, "points": 10**12}}}, "1,000,000,000,000 sweep points"),
        ({"groups": {"a": {"size": 10**13}}}, "10,000,000,000,000 people"),
    ],
)
def test_a_limit_is_given_with_the_figure(keys, message):
    with pytest.raises(pairmix.LimitError, match=message):
        pairmix.Scenario(one_sex().to_dict() | keys)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("title = \u201cx\u201d", "straight quotes"),
        ("size = 1,5", "decimal point"),
        (r'file = "C:\data\x.csv"', "single quotes"),
    ],
)
def test_broken_toml_names_the_file_the_line_and_the_remedy(tmp_path, line, remedy):
    (tmp_path / "s.toml").write_text(f"# a scenario\n{line}\n", encoding="utf-8")
    with pytest.raises(pairmix.InputError, match=rf"s\.toml.*line 2.*{remedy}"):
        pairmix.load(tmp_path / "s.toml")
