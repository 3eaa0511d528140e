"""Parameters, the calendar, ramps, files of changes and arms."""

import pickle
import tomllib

import numpy as np
import pytest
from populations import CLINIC, WITH_STRAINS, programmes, two_sex

import pairmix
from pairmix.scenario.slips import likely_slips
from pairmix.scenario.writing import to_toml

RECOVERY = "infection.recovery"


def recovery(scenario, time):
    return scenario.at(scenario.run.since_start(time)).infection.transitions[:, 1, 0].tolist()


def ramp(values, at=1, until=5, steps=4):
    return {"at": at, "until": until, "steps": steps, "set": values}


def test_a_parameter_stands_for_a_number_a_rate_or_a_time_anywhere():
    scenario = two_sex(
        {"title": "$5 a dose", RECOVERY: {"male": "$cure", "female": 1}, "groups.m1.size": "$men"},
        parameters={"cure": "0.1/month", "men": 77, "when": 3, "later": 4},
        arms={"more": {"changes": [{"at": "$when", "set": {f"{RECOVERY}.female": "$later"}}]}},
    )
    assert scenario.model.groups.size[0] == 77
    assert recovery(scenario, 4) == pytest.approx([1.2, 1.2, 1, 1])
    assert recovery(scenario.arms["more"], 3) == pytest.approx([1.2, 1.2, 4, 4])
    assert recovery(scenario.with_values({"parameters.when": 4}).arms["more"], 3)[2] == 1
    swept = scenario.with_values({"sweep": {"parameters.later": {"from": 2, "to": 3, "points": 2}}})
    assert [recovery(point.arms["more"], 3)[2] for _, point in swept.points()] == [2, 3]


def test_setting_a_key_that_held_a_parameter_drops_the_parameter():
    scenario = two_sex({RECOVERY: "$cure", "parameters.cure": 2}).with_values({RECOVERY: 3})
    assert recovery(scenario, 0)[0] == 3
    with pytest.raises(pairmix.InputError, match=r"parameters\.cure.*nothing uses"):
        scenario.with_values({"parameters.cure": 1})


def test_a_ramp_holds_the_line_at_each_steps_midpoint_and_then_its_end():
    scenario = two_sex({"run.start": 2000, RECOVERY: 1}, changes=[ramp({f"{RECOVERY}.female": 5}, 2001, 2005)])
    assert [recovery(scenario, 2000 + year + 0.2)[2] for year in range(6)] == [1, 1.5, 2.5, 3.5, 4.5, 5]
    assert {recovery(scenario, 2000 + year)[0] for year in range(6)} == {1}
    assert len(two_sex(changes=[{"at": 1, "until": 5, "set": {RECOVERY: 5}}]).epochs) == 1 + 20 + 1


def test_ramps_of_different_groups_run_side_by_side_and_leave_the_keys_as_written():
    changes = [ramp({f"{RECOVERY}.female": 5}), ramp({f"{RECOVERY}.male": 0}, 2, 4, 2)]
    scenario = two_sex({RECOVERY: 1}, changes=[*changes, {"at": 5.5, "set": {f"{RECOVERY}.female": 9}}])
    assert recovery(scenario, 2.5) == [0.75, 0.75, 2.5, 2.5]
    assert recovery(scenario, 5.6) == [0, 0, 9, 9]
    assert list(likely_slips(scenario)) == []


@pytest.mark.parametrize(
    ("values", "read", "halfway"),
    [
        ({"partnerships.steady.dissolution.m1.f2": "1/month"}, lambda at: at.layers[0].dissolution[3, 0], 7),
        ({"partnerships.steady.mixing.phi.m1.f1": 0.8}, lambda at: at.layers[0].mixing.values[0, 2], 0.4),
        ({"groups.m1.moves.m2": 1}, lambda at: at.groups.moves[0, 1], 0.5),
        ({"groups.f1.entry.per_person": 0.3}, lambda at: at.groups.recruits[2, 2], 0.2),
        ({"care.clinic.treats.resistant.susceptible": 0}, lambda at: at.care[0].treats[0, 2, 2], 0.8),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_every_kind_of_number_can_be_ramped(values, read, halfway):
    base = WITH_STRAINS | {"care.clinic": CLINIC, "groups.f1.entry": {"per_person": 0.1}}
    assert read(two_sex(base, changes=[ramp(values, steps=1)]).at(2)) == pytest.approx(halfway)


TWO_STAGES = {"infection.stages": {"s": {"start": 0.7}, "r": {"start": 0.3}, "z": {"immune": True}}}
CURING = TWO_STAGES | {"care.c": {"rate": 3}}


@pytest.mark.parametrize(
    ("values", "of_s", "of_r"),
    [
        ({"care.c.treats.r.susceptible": 0.5}, [1] * 4, [0.5] * 4),
        ({"care.c.treats.r": {"susceptible": 0.5}}, [1] * 4, [0.5] * 4),
        ({"care.c.treats.r": None}, [1] * 4, [0] * 4),
        ({"care.c.treats.r.susceptible.female": 0.5}, [1] * 4, [1, 1, 0.5, 0.5]),
        ({"care": {"c": {"treats": {"r": {"susceptible": {"female": 0.5}}}}}}, [1] * 4, [1, 1, 0.5, 0.5]),
        ({"care.c.treats": {"r": {"susceptible": 0.5}}}, [0] * 4, [0.5] * 4),
    ],
)
def test_a_path_into_treats_begins_from_the_cure_of_everyone(values, of_s, of_r):
    def cured(epoch):
        return epoch.care[0].treats[:, 1:3, 0].T

    expected = np.array([of_s, of_r])
    np.testing.assert_allclose(cured(two_sex(CURING).with_values(values).model), expected)
    np.testing.assert_allclose(cured(two_sex(CURING, changes=[{"at": 1, "set": values}]).at(2)), expected)
    ramped = two_sex(CURING, changes=[ramp(values, steps=1)])
    np.testing.assert_allclose([cured(ramped.at(time)) for time in (2, 5)], [(1 + expected) / 2, expected])


def test_the_default_treats_is_of_the_stages_that_are_set_with_it_and_not_of_a_new_table():
    part = two_sex({"care.c.treats.r.susceptible": 0.5, "care.c": {"rate": 3}} | TWO_STAGES)
    whole = two_sex(TWO_STAGES | {"care.c": {"rate": 3, "treats": {"r": {"susceptible": 0.5}}}})
    assert [each.model.care[0].treats[0, 1:, 0].tolist() for each in (part, whole)] == [[1, 0.5, 0], [0, 0.5, 0]]
    plain = two_sex({"care.c": {"rate": 3}}, changes=[ramp({"care.c.treats.infected.susceptible": 0.5}, steps=1)])
    assert plain.at(2).care[0].treats[0, 1, 0] == 0.75


@pytest.mark.parametrize(
    ("key", "read"),
    [
        ("infection.stages.s.transmits", lambda epoch: epoch.infection.transmits[:, 1, 1]),
        ("infection.initial_stage", lambda epoch: epoch.infection.initial_stage[:, 1]),
    ],
)
def test_a_path_into_the_first_stages_begins_from_their_start(key, read):
    values = {f"{key}.s.female": 0.1, f"{key}.r.female": 0.9}
    assert read(two_sex(TWO_STAGES | values).model) == pytest.approx([0.7, 0.7, 0.1, 0.1])
    ramped = two_sex(TWO_STAGES, changes=[ramp(values, -0.8, -0.2, 1)])
    assert read(ramped.at(-0.5)) == pytest.approx([0.7, 0.7, 0.4, 0.4])


def test_a_change_falls_on_the_record_time_that_it_names():
    run = {"run.start": 1985, "run.duration": 20, "run.record_every": 0.1}
    scenario = two_sex(run, changes=[{"at": 2004.1, "set": {RECOVERY: 2}}])
    assert scenario.epochs[-1].start == scenario.run.elapsed[191]
    assert scenario.run.times[191] == 2004.1


def test_a_file_ramps_from_row_to_row_and_may_begin_before_the_run(tmp_path):
    (tmp_path / "cure.csv").write_text(f"year;{RECOVERY}.female;{RECOVERY}.male\n1990;0;\n2002;1,2;2\n2004;3,2;\n")
    keys = two_sex({"run.start": 2000}).to_dict() | {"changes": [{"file": "cure.csv", "steps": 2}]}
    (tmp_path / "s.toml").write_text(to_toml(keys))
    scenario = pairmix.load(tmp_path / "s.toml")
    assert [recovery(scenario, year)[2] for year in (1999.5, 2002, 2003, 2005)] == pytest.approx([0.9, 1.7, 2.7, 3.2])
    assert [recovery(scenario, year)[0] for year in (2001, 2002, 2005)] == [0.6, 2, 2]
    assert "cure.csv ramps" in next(likely_slips(scenario))
    assert pairmix.Scenario(scenario.to_dict()) == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,rate\n1,2\n", "dotted path"),
        (f"year,place,{RECOVERY}\n1,a,2\n", "one column, of times"),
        (f"year,{RECOVERY}\n1,2\n1,3\n", "two values at one time"),
        (f"year,{RECOVERY}\n1,2\n2,high\n", "line 3.*not a finite number"),
        (f"month,{RECOVERY}\n1,2\n", "in months"),
        ("year,infection.recovry\n1,2\n", "Did you mean 'recovery'"),
    ],
)
def test_a_bad_file_of_changes_is_refused(tmp_path, text, message):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(pairmix.InputError, match=message):
        two_sex(changes=[{"file": tmp_path / "c.csv"}])


def test_a_file_of_changes_may_have_a_column_of_notes(tmp_path):
    (tmp_path / "c.csv").write_text(f"Remarks,year,{RECOVERY}\nsurvey,1,2\n,2,3\n")
    scenario = two_sex(changes=[{"file": tmp_path / "c.csv"}])
    assert scenario.to_dict()["changes"] == [{"points": {RECOVERY: [[1, 2], [2, 3]]}}]
    assert "'Remarks' was skipped as notes" in " ".join(likely_slips(scenario))


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"step": 2}, "Did you mean 'steps'"), ({"points": {RECOVERY: [[1, 5]]}}, "points: a change by a file")],
)
def test_a_change_by_a_file_takes_only_its_own_keys(tmp_path, keys, message):
    (tmp_path / "c.csv").write_text(f"year,{RECOVERY}\n1,2\n")
    with pytest.raises(pairmix.InputError, match=message):
        two_sex(changes=[{"file": tmp_path / "c.csv"} | keys])


def test_the_schedule_lists_each_step_and_only_what_an_arm_adds():
    scenario = two_sex(
        {"run.start": 10, RECOVERY: 1},
        changes=[ramp({RECOVERY: 3}, 11, 13, 2)],
        imports=[{"at": 12, "group": "male", "count": 5}],
        arms={"screen": {"changes": [{"at": 14, "set": {"infection.screening.female": 0.5}}]}},
    )
    assert scenario.schedule().to_numpy().tolist() == [
        ["(baseline)", 11, RECOVERY, "1.5"],
        ["(baseline)", 12, RECOVERY, "2.5"],
        ["(baseline)", 12, "imports", "5 in m1, m2"],
        ["(baseline)", 13, RECOVERY, "3"],
        ["screen", 14, "infection.screening", "{ male = 0, female = 0.5 }"],
    ]


def test_the_new_keys_survive_json_toml_and_pickle():
    scenario = programmes(100).with_values(
        {"arms": {"a": {"changes": [{"at": 2005, "set": {"care.clinic.notify": 1}}]}}}
    )
    for again in (pairmix.Scenario(tomllib.loads(to_toml(scenario.to_dict()))), pickle.loads(pickle.dumps(scenario))):
        assert again == scenario
    assert pickle.loads(pickle.dumps(scenario.arms["a"])) == scenario.arms["a"]


@pytest.mark.parametrize("shape", ["gamma", "lognormal"])
@pytest.mark.parametrize(("cv", "classes"), [(0.05, 8), (0.9, 2), (3, 8), (10, 32)])
def test_a_spread_has_exactly_its_mean_and_variance(shape, cv, classes):
    traits = two_sex(activity_spread={"cv": cv, "shape": shape, "classes": classes}).model.traits
    assert [traits.share[0] @ traits.activity[0] ** power for power in range(3)] == pytest.approx([1, 1, 1 + cv**2])


@pytest.mark.parametrize("shape", ["weibull", "gamma", "lognormal"])
@pytest.mark.parametrize("sd", [0.2, 2, 5])
def test_a_tabulated_hazard_has_the_durations_mean_and_spread(shape, sd):
    duration = {"dissolution": None, "duration": {"shape": shape, "mean": 2, "sd": sd}}
    layer = two_sex({"partnerships.steady": duration}).model.layers[0]
    ages = np.append(0, np.geomspace(1e-9, 1e6, 200_000))
    survival = np.exp(-layer.dissolution[0, 2] * layer.dissolution_by_duration.integral(ages)[0])
    mean = np.trapezoid(survival, ages)
    assert (mean, np.sqrt(np.trapezoid(2 * ages * survival, ages) - mean**2)) == pytest.approx((2, sd), rel=1e-3)


LEVELS = {"a": {}, "b": {"share": 0.7}, "c": {"share": 0.2}}
REFUSED = {
    r"traits\.t: .*sum to more than 1": {"traits.t": LEVELS | {"c": {"share": 0.4}}},
    r"traits\.t\.a\.to\.d.*no such level": {"traits.t": LEVELS | {"a": {"to": {"d": 1}}}},
    r"traits\.t\.a\.share.*first level": {"traits.t": LEVELS | {"a": {"share": 0.5}}},
    r"traits\.age.*column": {"traits.age": LEVELS},
    r"traits\.t\.b\.to_by_age.*needs people to have ages": {"traits.t": LEVELS | {"b": {"to_by_age": 2}}},
    r"2,916 combinations .*`traits`": {f"traits.t{number}": LEVELS for number in range(6)},
    r"care\.c\.treats\.infected: .*sum to 1\.2": {
        "care.c": {"rate": 1, "treats": {"infected": {"susceptible": 0.7, "infected": 0.5}}}
    },
    r"care\.c\.treats\.infectd: .*Did you mean 'infected'": {
        "care.c": {"rate": 1, "treats": {"infectd": "susceptible"}}
    },
    r"care\.c\.treats\.susceptible.*only the infected": {"care.c": {"rate": 1, "treats": {"susceptible": "infected"}}},
    r"care\.c\.stages: .*no stage 'late'": {"care.c": {"rate": 1, "stages": ["late"]}},
    r"care\.c\.coverage.*replaces `rate`": {"care.c": {"rate": 1, "coverage": 0.3}},
    r"care\.c\.rate.*required": {"care.c": {"notify": 1}},
    r"infection\.initial_stage.*no stage 'x'": {"infection.initial_stage": "x"},
    r"sensitive\.transmits.*sum to 0\.95": WITH_STRAINS | {"infection.stages.sensitive.transmits.resistant": 0},
    r"imports\[1\]\.stage.*no stage": {"imports": [{"at": 1, "group": "m1", "count": 1, "stage": "x"}]},
    r"imports\[1\]\.at.*before run\.start": {"imports": [{"at": -0.5, "group": "m1", "count": 1}]},
    r"infection\.recovery = \"\$cur\".*Did you mean 'cure'": {RECOVERY: "$cur", "parameters.cure": 1},
    r"infection\.recovery = -1.*parameters\.cure": {RECOVERY: "$cure", "parameters.cure": -1},
    r"steady\.acts: .*`transmission`": {"partnerships.steady.acts": 3},
    r"steady\.duration: .*`dissolution`": {"partnerships.steady.duration": {"shape": "gamma", "mean": 1, "sd": 1}},
    r"groups\.m1\.entry\.of\.men.*no such group": {"groups.m1.entry": {"per_person": 1, "of": "men"}},
    r"steady\.balance.*a ramp moves numbers": {"changes": [ramp({"partnerships.steady.balance": "minimum"})]},
    r"groups\.m1\.entry.*a number at both ends": {"changes": [ramp({"groups.m1.entry": 3})]},
    r"recovery: changes\[2\] overlaps the ramp .* changes\[1\]": {
        "changes": [ramp({f"{RECOVERY}.female": 3}), ramp({f"{RECOVERY}.f1": 2}, 2, 3)]
    },
    r"the arm 'x'.*arms\.x\.changes\[1\] overlaps": {
        "changes": [ramp({RECOVERY: 3})],
        "arms": {"x": {"changes": [{"at": 2, "set": {RECOVERY: 3}}]}},
    },
    r"arms\.\(baseline\): .*Rename": {"arms": {"(baseline)": {"changes": [{"at": 2, "set": {RECOVERY: 3}}]}}},
    r'care\.c: .*whole table, as "care\.c" = ': {"care.c.rate": 1},
    r"e\.transmits: a ramp needs a number at both ends": {
        "infection.stages": {"e": {"infectivity": 0, "to": {"s": 1}}, "s": {"transmits": "e"}},
        "infection.initial_stage": "e",
        "changes": [ramp({"infection.stages.e.transmits": "s"})],
    },
    r"changes\[1\]\.until.*ends after": {"changes": [ramp({RECOVERY: 3}, 2, 2)]},
    r"cannot alter the traits": {"changes": [{"at": 1, "set": {"traits.t": LEVELS}}]},
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_names_its_key(message):
    with pytest.raises(pairmix.InputError, match=message):
        two_sex(REFUSED[message])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"traits.t": {"a": {}, "b": {"care": 2}}}, "traits.t.b.care has no effect on the run, since nobody ever has"),
        ({"care.c": {"rate": 0, "notify": 1}}, "care.c.notify has no effect"),
        ({"care.c": {"rate": 1, "look_back": 1}}, "care.c.look_back has no effect"),
        (
            {"run.start": 2000, "changes": [{"points": {RECOVERY: [[1, 1], [5, 2]]}}]},
            "The rows of changes[1] end at 5, before the run starts at 1999",
        ),
        ({"imports": [{"at": 7, "group": "m1", "count": 1}]}, "imports[1] has no effect"),
        ({"arms": {"x": {"changes": [{"at": 1, "set": {RECOVERY: 0.6}}]}}}, "arms.x.changes[1] has no effect"),
        (
            {"infection.stages": {"s": {"strain": "s", "start": 1, "to": {"r": 1}}, "r": {"strain": "r"}}},
            "infection.stages.r is of the strain 'r', but",
        ),
    ],
)
def test_a_likely_slip_is_named(values, message):
    (slip,) = likely_slips(two_sex(values))
    assert slip.startswith(message)
