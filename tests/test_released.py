"""Whatever the first release (commit e883ffb) offered still works. Its files are in tests/data/released."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest
import surface

import abm
import pairmix

FOLDER = Path(__file__).parent / "data" / "released"
RELEASED = json.loads((FOLDER / "surface.json").read_text(encoding="utf-8"))


def broken(now):
    """What is gone or has another meaning, and what has become required of something that was there."""
    lost = [name for name, old in RELEASED.items() if name not in now or old not in (now[name], surface.REQUIRED)]
    owners = {owner_of(name) for name in RELEASED}
    added = [
        name for name in now.keys() - RELEASED.keys() if now[name] == surface.REQUIRED and owner_of(name) in owners
    ]
    return sorted(lost + added)


def owner_of(name):
    """The function of an argument, the command of a flag, or the table of a key."""
    return re.sub(r"\(.*\)$| [-#].*$|\.\w+$", "", name)


def test_every_name_member_argument_flag_and_key_is_as_it_was():
    assert broken(surface.surface()) == []


def test_a_lost_member_and_changed_arguments_are_caught(monkeypatch):
    monkeypatch.delattr(pairmix.Scenario, "points")
    monkeypatch.setattr(pairmix, "load_log", lambda folder, replicate=1: None)
    monkeypatch.setattr(abm, "estimate", lambda size, scenario: None)
    assert broken(surface.surface()) == [
        "abm.estimate(#0)",
        "abm.estimate(size)",
        "pairmix.Scenario.points",
        "pairmix.Scenario.points(#0)",
        "pairmix.Scenario.points(self)",
        "pairmix.load_log(replicate)",
    ]


@pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")
def test_a_program_that_uses_every_name_still_runs(tmp_path, monkeypatch):
    program = (FOLDER / "program.py").read_text(encoding="utf-8")
    names = [name for name in RELEASED if re.sub(r"\.\w+$", "", name) in surface.PACKAGES and "." in name]
    names = [name.replace("deterministic.theory", "theory") for name in names]
    flags = {name.split()[-1] for name in RELEASED if " -" in name} - {"--scheduler"}  # which needs a cluster
    assert [word for word in (*names, *flags) if not re.search(rf"{word}\b", program)] == []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["program.py"])
    runpy.run_path(str(FOLDER / "program.py"))
