import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import pairmix
from pairmix_cli import app

SMALL = ["--replicates", "2", "--set", "run.duration=2", "--set", "run.burn_in=6 months"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pairmix_command(*arguments, status=0):
    result = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_run_writes_every_file_with_its_columns():
    printed = json.loads(pairmix_command("run", "gonorrhea", *SMALL, "--seed", "5", "--json").stdout)
    folder = Path("gonorrhea-results")
    assert printed == json.loads((folder / "summary.json").read_text())
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["seed"], manifest["scenario"]["run"]["duration"], manifest["version"]) == (5, 2, 1)
    assert {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")} == {
        *manifest["files"],
        "manifest.json",
    }
    headers = {
        name: (folder / f"{name}.csv").read_text().partition("\n")[0] for name in ("trajectories", "mixing", "phi")
    }
    assert headers["trajectories"] == "source,replicate,time,group,people,paired,infected,infections"
    assert headers["mixing"].startswith("layer,by,start,end,row,column,formed")
    assert headers["phi"].startswith("layer,by,row,column,phi,low,high")
    replicates = pd.read_csv(folder / "trajectories.csv").groupby("source")["replicate"].nunique()
    assert replicates.to_dict() == {"abm": 2, "ode": 0, "ode_phi": 0, "ode_random": 0}
    (folder / "report.html").unlink()
    assert "report.html" in pairmix_command("report", str(folder)).stdout
    assert (folder / "report.html").exists()


def test_earlier_results_are_never_overwritten_unasked():
    pairmix_command("simulate", "contact_sis", *SMALL)
    assert "contact_sis-results-2" in pairmix_command("simulate", "contact_sis", *SMALL).stdout
    assert "--force" in pairmix_command("simulate", "contact_sis", *SMALL, "-o", "contact_sis-results", status=2).stderr
    assert (
        pairmix_command("simulate", "contact_sis", *SMALL, "-o", "contact_sis-results", "--force", "--quiet").output
        == ""
    )


def test_simulate_can_log():
    pairmix_command("simulate", "affinity", *SMALL, "--log", "csv", "-o", "out")
    formed = [pairmix.load_log("out", replicate).partnerships for replicate in (0, 1)]
    assert sum((each["start"] > 0).sum() for each in formed) == pd.read_csv("out/mixing.csv")["formed"].sum()


def test_solve_gives_the_threshold_and_writes_only_when_asked():
    summary = json.loads(pairmix_command("solve", "benchmark", "--json").stdout)
    assert (summary["r0"], summary["growth_rate"]) == pytest.approx((1.3928571, 0.3354591), rel=1e-4)
    assert not list(Path().iterdir())
    assert "R0 is 1.39" in pairmix_command("solve", "benchmark", "-o", "out").stdout
    assert set(pairmix.load_results("out")["trajectories"]["source"]) == {"ode"}


def test_check_shows_activity_and_cost():
    summary = json.loads(pairmix_command("check", "benchmark", "--json").stdout)
    assert summary["events"] == pytest.approx(4.4e6, rel=0.1)
    assert summary["activity"][0]["realised"] == pytest.approx(summary["activity"][0]["wanted"], rel=0.02)
    assert "Twin        approximate" in pairmix_command("check", "hiv_concurrent").stdout


def test_check_points_out_likely_slips():
    slips = ["partnerships.steady.activity.women=0", "partnerships.steady.transmission=none", "infection.initial=0"]
    printed = pairmix_command("check", "benchmark", *(f"--set={slip}" for slip in slips)).stdout
    assert all(note in printed for note in ("'women' has no activity", "No layer transmits", "infection.initial is 0"))


def test_an_example_can_be_printed_and_used():
    assert all(name in pairmix_command("examples").stdout for name in pairmix.examples())
    assert pairmix.Scenario(tomllib.loads(pairmix_command("examples", "hiv_age").stdout)) == pairmix.load("hiv_age")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "gonorhea"], "Did you mean 'gonorrhea'?"),
        (
            ["run", "gonorrhea", "--set", "infection.recovery=-1"],
            "gonorrhea, after --set: infection.recovery = -1: out of range",
        ),
        (["simulate", "gonorrhea", "--set", "infection.recovery"], "write PATH=VALUE"),
        (["simulate", "gonorrhea", "--replicates", "0"], "--replicates"),
        (["run", "gonorrhea", "--averted"], "no [[changes]]"),
        (["solve", "age_gap", "--set", "partnerships.steady.while_paired=1", "-o", "out"], "steady.while_paired"),
        (["check", "benchmark", "--set", "groups.men.size=1e12"], "more than the limit"),
        (["fit", "nowhere.csv"], "neither a file"),
        (["report", "nowhere"], "no manifest.json"),
        (["examples", "figure"], "Did you mean 'figure1'?"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(arguments, message):
    result = pairmix_command(*arguments, status=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert not list(Path().iterdir())


def test_a_run_that_must_stop_exits_with_1_and_looks_unfinished():
    result = pairmix_command(
        "run", "affinity", "--set", "partnerships.steady.mixing.phi.m1.f1=-9", "-o", "out", status=1
    )
    assert "not valid" in result.stderr
    assert not Path("out/manifest.json").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pairmix_cli", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "pandas", "scipy", "matplotlib"}


@pytest.mark.parametrize(
    "command", [["fit", "amen"], ["solve", "benchmark"], ["simulate", "benchmark", *SMALL]], ids=lambda words: words[0]
)
def test_any_folder_gives_a_report(command):
    pairmix_command(*command, "-o", "out")
    pairmix_command("report", "out")
    assert Path("out/report.html").read_text(encoding="utf-8").count("<figure") >= 2
    assert "report.html" in json.loads(Path("out/manifest.json").read_text())["files"]


@pytest.mark.parametrize("command", [["fit", "amen"], ["run", "contact_sis", *SMALL]], ids=lambda words: words[0])
def test_a_figure_that_fails_loses_no_table(monkeypatch, command):
    def fail(*_, **__):
        raise RuntimeError("no fonts\nand much more")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    message = pairmix_command(*command, "-o", "out", status=1).stderr
    assert message.endswith("could not be drawn (RuntimeError: no fonts). To try again: pairmix report out\n")
    assert len(pairmix.load_results("out")["phi"])


def test_compiling_ahead_needs_a_cache_that_can_be_written(monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("PAIRMIX_CACHE", "file")
    assert "Set PAIRMIX_CACHE" in pairmix_command("compile", status=2).stderr


@pytest.mark.parametrize("sweep", [[], ["--set", 'sweep={ "infection.initial" = [0.1, 0.2] }']])
def test_run_can_leave_out_the_equations(sweep):
    pairmix_command("run", "contact_sis", *SMALL[:4], *sweep, "--sources", "abm", "--workers", "1", "-o", "out")
    assert set(pairmix.load_results("out")["sweep" if sweep else "trajectories"]["source"]) == {"abm"}


@pytest.mark.parametrize(("sources", "message"), [("abm,odes", "no source 'odes'"), ("ode_phi", "all three")])
def test_run_refuses_sources_that_it_cannot_give(sources, message):
    assert message in " ".join(pairmix_command("run", "contact_sis", "--sources", sources, status=2).output.split())


def test_check_says_how_to_leave_out_a_twin_with_ages():
    ages = ["--set", "age={ enter = 15, leave = 45 }"]
    assert "--sources abm" in " ".join(pairmix_command("check", "contact_sis", *SMALL[:4], *ages).output.split())
    assert "--sources" not in pairmix_command("check", "contact_sis", *SMALL[:4]).output
