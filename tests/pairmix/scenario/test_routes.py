"""A value has one kind and one meaning, whether it is in the file, set, changed or swept."""

import copy
import re

import pytest
from populations import AGE, STAGES, two_sex

import pairmix
from pairmix.scenario.fingerprints import has_fingerprint
from pairmix.scenario.resolve import same_model
from pairmix.scenario.schema import ScenarioKeys
from pairmix_cli.options import _setting

STEADY = "partnerships.steady"
NAMES = {
    "groups": "m1",
    "moves": "m2",
    "partnerships": "steady",
    "contacts": "casual",
    "stages": "acute",
    "to": "chronic",
    "care": "clinic",
    "treats": "infected",
    "traits": "prep",
    "arms": "other",
    "parameters": "unused",
}
NOT_NUMBERS = {"title", "time_unit", "changes", "sweep", "sex", "bands", "by", "shape", "hold", "links", "adjust"}
NOT_NUMBERS |= {"function", "immune", "first_act", "strain", "stages", "imports", "uncertain", "targets"}
LEVELS = {"taking": {}, "chronic": {}}
# What a key needs beside it, by the table that it is in.
TABLES = {
    "age": {"enter": 0.1, "leave": 20},
    "births": {"fertility": 0.1},
    "stages": STAGES,
    "casual": {"activity": 1},
    "neighbourhood": {"by": "age", "width": 3},
    "age_gap": {"mean": 1, "sd": 2},
    "duration": {"shape": "gamma", "mean": 1, "sd": 1},
    "prep": {"none": {}} | LEVELS,
    "activity_spread": {"cv": 1},
}


def paths_in(schema, keys=()):
    for key in schema.model_fields:
        held = schema.content_of(key)
        if held is None:
            assert key in NOT_NUMBERS or (*keys, key) == ("age", "initial"), f"{key} has no kind"
            continue
        inner = (*keys, key, NAMES.get(key), "taking")[: len(keys) + 1 + held.by_name]
        yield from paths_in(held.content, inner) if isinstance(held.content, type) else [".".join(inner)]


def written(keys, path, value):
    """The keys with `value` put in by hand, as in a file."""
    table = keys = copy.deepcopy(keys)
    *outer, last = path.split(".")
    for key in outer:
        table = table.setdefault(key, copy.deepcopy(TABLES.get(key, {})))
    table[last] = value
    return keys


def outcome(build, *arguments):
    try:
        return build(*arguments)
    except pairmix.InputError:
        return None


PATHS = [path for path in paths_in(ScenarioKeys) if not re.search(r"format|parameters|transmits|_stage|treats", path)]
PATHS = [
    path for path in PATHS if not path.startswith("contacts") or path.replace("contacts.casual", STEADY) not in PATHS
]
ONE_SEX = ("preferred", "one_infected")


def test_the_walk_reaches_the_keys_that_are_read_late():
    assert {"groups.m1.moves.m2", "infection.stages.acute.to.chronic", f"{STEADY}.balance.female_choice"} < set(PATHS)


@pytest.mark.parametrize("path", PATHS)
def test_a_key_takes_the_same_text_by_every_route(path):
    keys = two_sex().to_dict()
    if re.search(r"by_age|age_gap|neighbourhood|births", path):
        keys["age"] = TABLES["age"]
    steady = keys["partnerships"]["steady"]
    if ".duration." in path:
        del steady["dissolution"]
    if path.endswith(("acts", "_probability")):
        del steady["transmission"]
        steady |= {"acts": 1, "transmission_probability": 0.1}
    if path.startswith("care"):
        keys["care"] = {"clinic": {} if path.endswith("coverage") else {"rate": 1}}
    if path.endswith(ONE_SEX):
        keys["partnerships"]["steady"]["connections"] = {"links": [["m1", "f1"]]}
    values = [
        _setting(f"{path}={text}")[1]
        for text in (
            "6 months",
            "2/month",
            "0.7" if path.endswith(("acute.start", "coverage")) else "2" if "classes" in path else "1",
        )
    ]
    from_files = [outcome(pairmix.Scenario, written(keys, path, value)) for value in values]
    base = next(filter(None, from_files))
    for value, from_file in zip(values, from_files, strict=True):
        swept = outcome(base.with_values, {"sweep": {path: {"from": value, "to": value, "points": 1}}})
        routes = [outcome(base.with_values, {path: value}), swept and next(swept.points())[1]]
        if path.startswith(("partnerships", "contacts", "infection", "care", "traits")) and "initial" not in path:
            routes.append(outcome(base.with_values, {"changes": [{"at": 1, "set": {path: value}}]}))
        for other in routes:
            assert (other is None) == (from_file is None)
            assert other is None or (same_model(other.at(1), from_file.at(1)) and other.run == from_file.run)


@pytest.mark.parametrize(
    ("by", "end", "message"),
    [("activity", "6 months", "not a rate"), ("age", "2/month", "not a time"), ("age", 0, "out of range")],
)
def test_a_swept_width_is_of_the_kind_of_its_gap(by, end, message):
    near = two_sex({f"{STEADY}.mixing.neighbourhood": {"by": by, "width": 1}}, age=AGE)
    with pytest.raises(pairmix.InputError, match=message):
        near.with_values({"sweep": {f"{STEADY}.mixing.neighbourhood.width": {"from": end, "to": 9, "points": 2}}})


def test_a_range_is_whole_by_its_key_and_not_by_its_last_word():
    scenario = two_sex({"groups.seed": {"sex": "male", "size": 5}})
    swept = scenario.with_values({"sweep": {"infection.recovery.seed": {"from": 0.1, "to": 0.3, "points": 3}}})
    assert swept.sweep["infection.recovery.seed"] == (0.1, 0.2, 0.3)
    for path, message in ((f"{STEADY}.balance", "holds a number"), ("infection.recovry", "Did you mean 'recovery'")):
        with pytest.raises(pairmix.InputError, match=message):
            scenario.with_values({"sweep": {path: {"from": 1, "to": 2, "points": 2}}})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("key", "start", "steps", "meant"),
    [
        (f"{STEADY}.activity", {"female": 2, "male": 3, "m1": 40}, {"male": 4}, {"female": 2, "m2": 4, "m1": 40}),
        ("infection.recovery", 1, {"m1": 9, "male": 3, "female": 2}, {"m1": 9, "m2": 3, "female": 2}),
        ("infection.recovery", {"male": 1, "m1": 9}, {"m1": None}, {"male": 1}),
        ("infection.susceptibility", 0.5, {"m1": None}, {"m2": 0.5, "female": 0.5}),
        ("age.exit", [[15, 0], [35, 1]], {"f1": 2, "female": 3}, {"male": [[15, 0], [35, 1]], "f1": 2, "f2": 3}),
        ("infection.stages.acute.to.chronic", 1, {"m1": 9, "male": 3}, {"m1": 9, "m2": 3, "female": 1}),
        (f"{STEADY}.transmission", 6, {"m1": 9, "male": 1}, {"m1": 9, "m2": 1, "female": 6}),
        (f"{STEADY}.transmission", 6, {"male.f1": 9, "male.female": 1}, {"male": {"f1": 9, "f2": 1}, "female": 6}),
        (f"{STEADY}.transmission", {"female": {"m1": 1, "m2": 2}}, {"female": 3}, {"female": 3}),
        (f"{STEADY}.transmission", 6, {"m1": None, "male": 1}, {"m2": 1, "female": 6}),
        (f"{STEADY}.dissolution", 2, {"f1.m1": 9, "male": 1}, {"male": 1, "m1": {"f1": 9}}),
        (f"{STEADY}.dissolution", 2, {"m1": 9, "female.male": 1}, {"m1": 9, "m2": 1}),
        (f"{STEADY}.dissolution", 2, {"f1.m1": 9, "m1": 1}, {"m1": 1, "m2": 2}),
        # Where two groups' rows cross, the later holds.
        (f"{STEADY}.dissolution", 2, {"m1": 9, "f1": 5}, {"m1": {"f1": 5, "f2": 9}, "m2": {"f1": 5, "f2": 2}}),
        (f"{STEADY}.dissolution", 2, {"m1": 9, "f1": 5, "m1.female": 7}, {"m1": 7, "m2": {"f1": 5, "f2": 2}}),
    ],
)
def test_a_name_wins_over_its_sex_from_one_setting_or_change_to_the_next(key, start, steps, meant):
    keys = two_sex({f"groups.{name}.entry": 9 for name in ("m1", "m2", "f1", "f2")}).to_dict()
    scenario, right = (pairmix.Scenario(written(keys, key, value)) for value in (start, meant))
    changes = [{"at": at, "set": {f"{key}.{part}": value}} for at, (part, value) in enumerate(steps.items())]
    assert same_model(scenario.with_values({"changes": changes}).epochs[-1], right.model)
    for change in changes:
        scenario = pairmix.Scenario(scenario.with_values(change["set"]).to_dict())
    assert same_model(scenario.model, right.model)


def test_a_sweep_of_a_sex_leaves_a_named_group():
    scenario = two_sex({"infection.recovery.m1": 9, "sweep": {"infection.recovery.male": [1, 2]}})
    assert [point.model.infection.transitions[:2, 1, 0].tolist() for _, point in scenario.points()] == [[9, 1], [9, 2]]


def test_a_sex_whose_groups_are_all_named_replaces_them_and_says_so():
    with pytest.warns(pairmix.PairmixWarning, match="activity.male replaces the different values of m1 and m2"):
        assert two_sex({f"{STEADY}.activity.male": 1}).model.layers[0].activity.tolist() == [1, 1, 7, 2]
    named = two_sex({f"{STEADY}.dissolution": {"m1": {"f1": 1, "f2": 2}, "f1": {"m2": 3}, "f2": {"m2": 4}}})
    with pytest.warns(pairmix.PairmixWarning, match="m1.f1, m1.f2, f1.m2 and f2.m2"):
        assert named.with_values({f"{STEADY}.dissolution.female": 5}).model.layers[0].dissolution[:2, 2:].min() == 5


def test_a_table_for_a_stages_rate_replaces_it_like_any_other():
    scenario = two_sex({"infection.stages": STAGES}).with_values({"infection.stages.acute.to.chronic": {"male": 1}})
    assert scenario.model.infection.transitions[:, 1, 2].tolist() == [1, 1, 0, 0]


def test_a_checkpoint_made_when_settings_were_spelt_out_by_name_is_recognised_if_its_run_is_the_same():
    def spelt_out(scenario):
        keys = written(scenario.to_dict(), "infection.recovery", {"m1": 9, "m2": 0.6, "female": 2})
        rates = {"m1": {"f1": 1, "f2": 1}, "m2": {"f1": 1, "f2": 1}, "f1": {"m1": 6, "m2": 6}, "f2": {"m1": 6, "m2": 6}}
        return pairmix.Scenario(written(keys, f"{STEADY}.transmission", rates)).fingerprint

    scenario = two_sex({"infection.recovery.m1": 9, "infection.recovery.female": 2, f"{STEADY}.transmission.male": 1})
    assert spelt_out(scenario) != scenario.fingerprint
    assert has_fingerprint(scenario, spelt_out(scenario))
    assert not has_fingerprint(scenario.with_values({"infection.recovery.female": 3}), spelt_out(scenario))
    changed = scenario.with_values({"changes": [{"at": 1, "set": {"infection.recovery.male": 3}}]})
    assert not has_fingerprint(changed, spelt_out(changed))
