"""The JSON Schema that editors read, and the list of keys in `help(Scenario)`."""

import copy
import json
import re
import tomllib
from dataclasses import fields
from pathlib import Path

import combined
import jsonschema
import pytest

import pairmix
from pairmix.scenario.file_keys import TableFileKeys
from pairmix.scenario.json_schema import json_schema
from pairmix.scenario.keys import Keys
from pairmix.scenario.schema import ScenarioKeys
from pairmix.scenario.writing import to_toml
from pairmix.tables.options import Options

ROOT = Path(__file__).parents[3]
SCHEMA = json.loads(pairmix.scenario_schema().read_text(encoding="utf-8"))
EDITOR = jsonschema.Draft7Validator(SCHEMA)
FILES = [*pairmix.examples().values(), *ROOT.glob("tests/data/**/*.toml"), *ROOT.glob("experiments/**/*.toml")]
EVERY_TABLE = tomllib.loads("""
    run = { duration = "2 Years" }
    parameters.cure = "2/month"
    groups.men = { sex = "male", size = 10, entry = { per_person = 0.1, of = "women" } }
    groups.women = { sex = "female", size = 10 }
    age = { enter = 15, leave = 45, exit = { file = "deaths.csv", per = 1000 }, initial.male = { file = "men.csv" } }
    births.fertility = [[15, 0.1], ["45 years", 0]]
    traits.vaccine = { none = {}, some = { share = 0.1 } }
    activity_spread.cv = 1
    infection = { recovery.female = "$cure", stages.only = { start = 1 } }
    care.clinic.rate = 1
    imports = [{ at = 1, group = "men", count = 1 }]
    changes = [{ at = 1, set = { "infection.exit" = 1 } }, { file = "ramps.csv", steps = 2 }]
    arms.more.changes = [{ at = 1, set = { "care.clinic.rate" = 2 } }]
    sweep.infection.initial = { from = 0.1, to = 0.2, points = 2 }
    uncertain.infection.exit = { low = 1, high = 2 }
    targets = [{ quantity = "prevalence", time = 1, count = 1, of = 2 }]

    [partnerships.steady]
    activity = 1
    balance = { female_choice = 0.5 }
    duration = { shape = "gamma", mean = 1, sd = 1 }
    dissolution_factor.both_infected = 2
    mixing = { phi = { file = "phi.csv", labels = "none" }, neighbourhood = { by = "age", width = 5 } }
    acceptance = { experience.q = 1, age_gap = { mean = 2, sd = 3 } }

    [contacts.casual]
    activity = 1
    connections.links = [["men", "women"]]
    mixing.observed = { file = "couples.csv", hold = "phi" }
""")


def changed(path, edit):
    keys = table = copy.deepcopy(EVERY_TABLE)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        table = table[key]
    edit(table, last)
    return keys


def test_the_shipped_schema_is_up_to_date():
    assert json_schema() == SCHEMA, "Run python -m pairmix.scenario.json_schema"
    jsonschema.Draft7Validator.check_schema(SCHEMA)


def test_every_key_is_described_and_every_option_of_the_reader_is_a_key():
    tables = [SCHEMA, *(form for form in SCHEMA["definitions"].values() if form.get("additionalProperties") is False)]
    assert all(len(key["description"]) > 10 for table in tables for key in table["properties"].values())
    assert {option.name for option in fields(Options)} <= TableFileKeys.model_fields.keys()


def test_it_accepts_every_scenario_file():
    assert len(FILES) > len(pairmix.examples()) + 10
    assert [path.name for path in FILES if not EDITOR.is_valid(tomllib.loads(path.read_text(encoding="utf-8")))] == []
    EDITOR.validate(EVERY_TABLE)


def test_it_accepts_saved_scenarios_that_combine_features(monkeypatch):
    monkeypatch.setitem(combined.FEATURES, combined.infection.near_threshold, 0)  # it solves for R0, which takes time
    for seed in range(20):
        EDITOR.validate(tomllib.loads(to_toml(combined.generate(seed).scenario.to_dict())))


@pytest.mark.parametrize(
    "path",
    [
        "births",
        "run.duration",
        "groups.men.sex",
        "groups.men.entry.of",
        "age.leave",
        "age.exit.per",
        "age.initial.male.file",
        "births.fertility",
        "traits.vaccine.some.share",
        "activity_spread.cv",
        "infection.recovery",
        "infection.stages.only.start",
        "care.clinic.rate",
        "imports.0.count",
        "changes.0.at",
        "changes.1.steps",
        "arms.more.changes.0.set",
        "sweep.infection.initial.points",
        "uncertain.infection.exit.low",
        "targets.0.of",
        "partnerships.steady.duration.sd",
        "partnerships.steady.balance.female_choice",
        "partnerships.steady.dissolution_factor.both_infected",
        "partnerships.steady.mixing.phi.labels",
        "partnerships.steady.mixing.neighbourhood.by",
        "partnerships.steady.acceptance.experience.q",
        "partnerships.steady.acceptance.age_gap.mean",
        "contacts.casual.connections",
        "contacts.casual.mixing.observed.hold",
    ],
)
def test_it_rejects_a_misspelt_key(path):
    assert not EDITOR.is_valid(changed(path, lambda table, key: table.update({f"{key}x": table.pop(key)})))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("run.duration", 0),
        ("run.duration", "2/year"),
        ("care.clinic.rate", "6 months"),
        ("infection.recovery.female", -1),
        ("traits.vaccine.some.share", 1.5),
        ("groups.men.size", 0.5),
        ("groups.men.sex", "man"),
        ("births.fertility", [[15, 1, 2]]),
    ],
)
def test_it_rejects_a_value_of_the_wrong_kind(path, value):
    assert not EDITOR.is_valid(changed(path, lambda table, key: table.update({key: value})))


def test_the_help_of_a_scenario_lists_each_tables_keys():
    outline = re.sub(r",\n +", ", ", pairmix.Scenario.__doc__)
    assert set(ScenarioKeys.model_fields) <= set(re.findall(r"\w+", outline))
    listed = [[key.strip("*") for key in keys.split(", ")] for keys in re.findall(r": (.*)", outline)]
    held = [each.content for each in map(ScenarioKeys.content_of, ScenarioKeys.model_fields) if each]
    tables = [list(keys.model_fields) for keys in held if isinstance(keys, type) and issubclass(keys, Keys)]
    tables += [
        list(SCHEMA["definitions"][name]["properties"])
        for name in ["Stage", "Import", "Change", "Range", "Prior", "Target"]
    ]
    assert [keys for keys in tables if keys not in listed] == []
