"""Every command and code block of the manual, run in order, and what the prose says of their results."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from distributed import LocalCluster
from matplotlib import pyplot
from typer.testing import CliRunner

import abm
import deterministic
import pairmix
from pairmix_cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
LESS_WORK = {  # options that are added to these commands, to save time
    "run gonorrhea": "--replicates 4",
    "calibrate town.toml": "--effective-draws 20",
    "run town.toml --draws": "--replicates 8",
    "simulate outbreak.toml": "--replicates 10",
}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def briefly(command):
    return " ".join([command, *(options for start, options in LESS_WORK.items() if start in command)])


def run_in_bash(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_in_this_process(command):
    """Each new process would spend seconds on imports. One worker gives the same results, and starts none."""
    if "$SCHEDULER" in command:
        local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None, "processes": False}
        with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
            return run_in_this_process(command.replace("$SCHEDULER", cluster.scheduler_address))
    _, *arguments = shlex.split(briefly(command), comments=True)
    done = CliRunner().invoke(app, arguments + ["--workers", "1"] * (arguments[0] in ("run", "calibrate")))
    assert done.exit_code == 0, (done.output, done.exception)
    return done.stdout


def run_shell(script):
    """What each command prints."""
    # Installing and testing are the commands that brought this test here: .ci/run takes them from the README.
    if installs := re.match(r"python3 -m venv \.venv && \.venv/bin/pip install \S+ && \.venv/bin/(.*)", script):
        return [] if installs[1].startswith("pytest") else [run_in_bash(briefly(installs[1]))]
    parts = filter(str.strip, re.split(r"^(pairmix [^\n|>&\\]*)$", script, flags=re.MULTILINE))
    return [run_in_this_process(part) if re.fullmatch(r"pairmix .*", part) else run_in_bash(part) for part in parts]


def run_toml(text):
    if named := re.match(r"# (\S+\.toml)\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")
        scenario = pairmix.load(named[1])
    else:
        scenario = pairmix.Scenario(pairmix.load("gonorrhea").to_dict() | tomllib.loads(text))
    for each in (scenario, *scenario.arms.values()):
        assert abm.simulate(each, replicates=1).is_complete


@dataclass
class Ran:
    """A page whose blocks have run, with their Python names and what their commands printed."""

    prose: str
    names: dict
    printed: str

    def says(self, *phrases):
        assert [phrase for phrase in phrases if phrase not in self.prose] == []


def run_page(page):
    names, printed = {"__name__": "page"}, []
    for language, text in blocks(page):
        assert language in ("python", "sh", "toml", "text")
        if language == "python":
            exec(text, names)
        elif language == "sh":
            printed += run_shell(text)
        elif language == "toml":
            run_toml(text)
    pyplot.close("all")
    return Ran(" ".join(page.read_text(encoding="utf-8").split()), names, "".join(printed))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def final_prevalence(trajectories):
    last = trajectories[trajectories["time"] == trajectories["time"].max()]
    return last["infected"].sum() / last["people"].sum()


def test_tutorial():
    page = run_page(ROOT / "docs" / "tutorial.md")
    fit = deterministic.fit_phi("survey.csv")
    page.says(f"find {fit.p.iloc[0, 0]:.0%} of theirs", f"1.75 - 1 = {fit.phi.iloc[0, 0]:.2f}")
    assert (fit.determined_directions, fit.directions) == (1, 4)

    town = pairmix.load_results("town")
    curves = dict(list(town["trajectories"].groupby("source")))
    page.says(f"prevalence of about {final_prevalence(curves['ode']):.0%}")
    for source, quoted in {"abm": 0.21, "ode_phi": 0.21, "ode_random": 0.23}.items():
        assert final_prevalence(curves[source]) == pytest.approx(quoted, abs=0.01)
        page.says(f"about {quoted:.0%}")
    early = {source: curves[source].query("group == 'active_women' and time == 3") for source in ("ode", "ode_random")}
    assert final_prevalence(early["ode_random"]) < final_prevalence(early["ode"]) / 2
    page.says(f"centred phi is about {town['phi']['centred'][0]:.1f} between")
    assert (town["phi"]["high"] - town["phi"]["low"]).min() > 1

    faster = town.scenario.with_values({"infection.recovery.female": 2})
    before, after = (deterministic.threshold(scenario).r0 for scenario in (town.scenario, faster))
    page.says(f"R0 falls from {before:.2f} to {after:.2f}")
    averted = page.names["study"]["averted"].set_index("group")["averted"]
    assert averted[["other_men", "other_women"]].sum() > 0.9 * averted["(everyone)"]
    screened = page.names["study"]["trajectories"].query("source == 'ode'")
    for group in town.scenario.groups:
        with_it, without = (final_prevalence(of[of["group"] == group]) for of in (screened, curves["ode"]))
        assert with_it < without

    assert pairmix.load_results("town-fit")["draws"].corr().iloc[0, 1] > 0.8
    arms = pairmix.load_results("town-arms")["arms"].query("group == '(everyone)' and quantity == 'infections'")
    assert arms["share"].tolist() == pytest.approx([0.38, 0.38], abs=0.04)
    page.says("about 38% of those from year 10")


def share_averted(name, quantity, since):
    """By arm, in the twin."""
    scenario = pairmix.load(name)
    without, *totals = (
        deterministic.solve(each).outcomes().query(f"start >= {since}")[quantity].sum()
        for each in (scenario, *scenario.arms.values())
    )
    return {arm: 1 - total / without for arm, total in zip(scenario.arms, totals, strict=True)}


@pytest.mark.filterwarnings("error::pairmix.PairmixWarning")
def test_recipes():
    page = run_page(ROOT / "docs" / "recipes.md")
    survey = deterministic.solve(pairmix.load("survey.toml"))
    start = survey.trajectories().query("time == 0")
    partners = survey.activity().groupby("layer")["partners"].sum() / survey.outcomes()["person_time"].sum()
    page.says(f"burn-in {start['paired'].sum() / start['people'].sum():.0%} are paired")
    page.says(f"begins {partners['steady']:.2f} steady", f"has {partners['one_off']:.3g} one-off")

    plain, first_act = re.findall(r"R0\s+is\s+(\d\.\d+)", page.printed)
    page.says(f"R0 is {plain}. Acts", f"raises R0 to {first_act}.")

    page.says(f"averts {share_averted('screening.toml', 'infections', 2025)['under_25']:.0%} of the infections from")
    vaccine = share_averted("vaccine.toml", "infections", 2025)
    page.says(f"averts {vaccine['on_entry']:.0%} of infections, and `at_clinics` {vaccine['at_clinics']:.0%}")
    page.says(f"averts {share_averted('treatment.toml', 'deaths', 2005)['scale_up']:.0%} of the deaths")
    stages = deterministic.solve(pairmix.load("treatment.toml").arms["scale_up"]).stages().query("time == 2030")
    people = stages.groupby("stage")["people"].sum()
    page.says(f"has {people['treated'] / people[['treated', 'untreated']].sum():.0%} of the infected on treatment")

    strains, infected = page.names["twin"].threshold.strains.set_index("strain"), page.names["infected"]
    page.says(f"case causes {strains.loc['resistant', 'invasion_number']:.2f} more")
    page.says(f"commoner strain by year {(infected['resistant'] > infected['sensitive']).idxmax():.0f}")

    outbreaks = page.names["outbreaks"]
    page.says(f"R0 is {deterministic.threshold(pairmix.load('outbreak.toml')).r0:.3g}. About half", "about 80% of")
    assert outbreaks["died_out"].mean() == pytest.approx(0.5, abs=3 * 0.5 / np.sqrt(len(outbreaks)))
    assert outbreaks.query("not died_out")["final_size"].mean() / 1000 == pytest.approx(0.8, abs=0.02)
    on_the_cluster = pairmix.load_results("outbreak")["trajectories"].query("time == 70")
    assert on_the_cluster["infections"].tolist() == outbreaks["final_size"][:10].tolist()

    assert page.names["fit"].converged
    page.says(f"comes out near {page.names['fit'].draws()['care.clinic.rate'].median():.1f},")


def test_tables():
    """Its surveys are the reader's own, so these are made up."""
    random = np.random.default_rng(1)
    ids, ages = np.repeat(np.arange(100), 2), random.integers(18, 60, 100)
    others = ages[ids] + random.integers(-3, 4, 200)
    pd.DataFrame({"part_id": range(100), "part_age": ages}).to_csv("participants.csv", index=False)
    pd.DataFrame({"part_id": ids, "cnt_age_exact": others}).to_csv("contacts.csv", index=False)
    partners = {"id": ids, "sex": np.where(ids % 2, "male", "female"), "age": ages[ids], "partner_age": others}
    pyreadstat.write_dta(pd.DataFrame(partners | {"wt": 1.0 + ids % 3}), "partners.dta")
    page = run_page(ROOT / "docs" / "tables.md")
    page.says(f"# {page.names['table'].total} {page.names['table'].reconciliation.imbalance:.1f}")


def test_scenarios():
    """Its demographic files are the reader's own, so these are made up."""
    ages = np.arange(0, 80, 5)
    pyramid = {"country": ["Kenya", "Peru"]} | {f"age{age}": [9000 - 100 * age, 5000] for age in ages}
    pd.DataFrame(pyramid).to_csv("populations.csv", index=False)
    for name, values in {"deaths": 0.002 * np.exp(ages / 30), "asfr": 150 * ((ages >= 15) & (ages < 45))}.items():
        years = [pd.DataFrame({"Time": year, "AgeStart": ages, "Value": values}) for year in (2000, 2010)]
        pd.concat(years).to_csv(f"{name}.csv", index=False)
    np.savetxt("marriages.txt", 10 + 90 * np.eye(10), fmt="%d")
    run_page(ROOT / "docs" / "scenarios.md")


OTHER_PAGES = [page for page in PAGES if blocks(page) and f"test_{page.stem}" not in globals()]


@pytest.mark.parametrize("page", OTHER_PAGES, ids=lambda page: page.name)
def test_every_block_runs(page):
    run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_is_passed_off_as_text(page):
    assert [text for language, text in blocks(page) if language == "text" and text.startswith("pairmix ")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"]({page.relative_to(ROOT).as_posix()}) |" not in readme] == []


@pytest.mark.filterwarnings("ignore:.* no effect on the run:pairmix.PairmixWarning")  # of the brief one
@pytest.mark.parametrize("name", pairmix.examples())
def test_every_example_runs(name):
    scenario = pairmix.load(name)
    runs = abm.simulate(scenario, replicates=1)
    assert runs.is_complete
    assert runs.counts["infected"][0, -1].any() == scenario.has_infection
    if name not in ("hiv_concurrent", "lifelike"):
        brief = scenario.with_values({"run.duration": 1, "run.burn_in": 0})
        assert deterministic.solve(brief, step=5 if scenario.model.age else None).elapsed[-1] == 1


def test_chlamydia_screening_is_endemic_as_its_comment_says():
    scenario = pairmix.load("chlamydia_screening")
    groups = deterministic.endemic_state(scenario).groups
    assert groups["infected"].sum() / groups["people"].sum() == pytest.approx(0.035, abs=0.0025)
    assert deterministic.threshold(scenario).r0 == pytest.approx(1.05, abs=0.005)
