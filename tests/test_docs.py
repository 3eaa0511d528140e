"""Every command and code block of the README and docs, run in order against the installed package."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import abm
import deterministic
import pairmix

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_shell(script):
    # Installing and testing are the commands that brought this test here: .ci/run takes them from the README.
    script = re.sub(r"python3 -m venv \.venv && \.venv/bin/pip install \S+ && \.venv/bin/", "", script)
    if not script.startswith("pytest"):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_every_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "page"}
    for language, text in blocks(page):
        assert language in ("python", "sh", "toml", "text")
        if language == "python":
            exec(text, names)
        elif language == "sh":
            run_shell(text)
        elif language == "toml":
            pairmix.Scenario(pairmix.load("gonorrhea").to_dict() | tomllib.loads(text))
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.filterwarnings("ignore:.* no effect on the run:pairmix.PairmixWarning")  # of the brief one
@pytest.mark.parametrize("name", pairmix.examples())
def test_every_example_runs(name):
    scenario = pairmix.load(name)
    runs = abm.simulate(scenario, replicates=1)
    assert runs.is_complete
    assert runs.counts["infected"][0, -1].any() == scenario.has_infection
    if name != "hiv_concurrent":
        brief = scenario.with_values({"run.duration": 1, "run.burn_in": 0})
        assert deterministic.solve(brief, step=5 if scenario.model.age else None).elapsed[-1] == 1
