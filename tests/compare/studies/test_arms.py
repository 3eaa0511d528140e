import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import assert_every_value_is_noted, figures_of, saved_without_figures
from populations import CLINIC, VACCINE, WITH_STRAINS, one_sex, two_sex
from typer.testing import CliRunner

import abm
import compare
import deterministic
from pairmix_cli import app

ARMS = {
    "screen": {"changes": [{"at": 2002.5, "set": {"care.clinic.rate": "$rate"}}]},
    "trace": {"changes": [{"at": 2004, "set": {"care.clinic.look_back": 1}}]},
}
VALUES = {
    "run.start": 2000,
    "parameters.rate": 2,
    "care.clinic": CLINIC,
    "infection.exit": 0.05,
    "infection.recovery": 0,
}
SCENARIO = two_sex(WITH_STRAINS | VALUES | {"traits.vaccine": VACCINE}, arms=ARMS)


@pytest.fixture(scope="module")
def study():
    return compare.study(SCENARIO, replicates=12)


def test_an_arm_is_counted_from_its_first_change_even_between_record_times(study):
    finer = SCENARIO.with_values({"run.record_every": 0.5})
    table = study["arms"].query("arm == 'screen' and group == 'f2'").set_index(["source", "quantity"])
    sources = {"abm": lambda each: abm.simulate(each, replicates=12), "ode": deterministic.solve}
    for source, make in sources.items():
        for column, scenario in (("without", finer), ("with", finer.arms["screen"])):
            later = make(scenario).outcomes().query("start >= 2002.5 and group == 'f2'")
            expected = later[list(table.loc[source].index)].sum() / (12 if source == "abm" else 1)
            np.testing.assert_allclose(table.loc[source, column], expected, rtol=1e-5)
    assert (table["since"] == 2002.5).all()
    np.testing.assert_allclose(table["share"], 1 - table["with"] / table["without"])


def test_the_twins_effect_lies_near_the_individuals(study):
    runs, twin = (study["arms"].query(f"arm == 'screen' and source == '{source}'") for source in ("abm", "ode"))
    assert (np.abs(runs["averted"] - twin["averted"].to_numpy()) < 2 * (runs["high"] - runs["averted"])).all()
    assert (runs.query("quantity == 'infections'")["low"] > 0).all()


def test_an_arm_without_a_twin_still_has_its_replicates(study):
    assert set(study["arms"].query("arm == 'trace'")["source"]) == {"abm"}
    assert "look_back" in study.summary["arms_without_twin"]["trace"]
    assert study["outbreaks"].groupby("arm", sort=False).size().to_dict() == {
        "(baseline)": 12,
        "screen": 12,
        "trace": 12,
    }


def test_the_saved_study_has_the_tables_and_leads_with_the_arms(study, tmp_path):
    saved = saved_without_figures(study, tmp_path)
    for name in ("arms", "outcomes", "arm_outcomes", "outcomes_by_strain", "outcomes_by_trait", "outbreaks"):
        pd.testing.assert_frame_equal(saved[name], study[name], check_dtype=False)
    question, answer = compare.findings(saved)[0]
    averted = saved["arms"].query("group == '(everyone)' and quantity == 'infections'")["averted"].iloc[0]
    assert "arms" in question
    assert f"From year 2002.5 on, 'screen' averts {averted:,.0f} infections" in answer
    figures = figures_of(saved)
    for name in ("arms", "arms-prevalence", "strains"):
        assert_every_value_is_noted(figures[name])
    marks = [line.get_xdata().tolist() for line in figures["arms"].axes[0].lines if line.get_marker() == "^"]
    assert marks == [[2002.5], [2004]]


def test_the_fitted_model_follows_a_run_with_traits_and_a_calendar(study):
    assert study["gaps"].query("source == 'ode_phi' and quantity == 'prevalence'")["largest"].abs().max() < 0.01


def test_a_sweep_runs_the_arms_at_each_value_of_a_parameter_inside_them():
    arms = {"more": {"changes": [{"at": 2, "set": {"infection.recovery": "$rate"}}]}}
    scenario = one_sex({"parameters.rate": 1}, arms=arms, sweep={"parameters.rate": [0.8, 3]}, size=200)
    sweep = compare.sweep(scenario, replicates=4, sources=["ode"])
    table = (
        sweep["arms"]
        .query("group == '(everyone)' and quantity == 'infections'")
        .set_index(["source", "parameters.rate"])
    )
    for source in ("abm", "ode"):
        assert table.loc[(source, 3), "averted"] > table.loc[(source, 0.8), "averted"]
        assert table.loc[(source, 3), "without"] == table.loc[(source, 0.8), "without"]
    assert f"to {table.loc[('abm', 3), 'averted']:,.0f} (" in compare.findings(sweep)[0].answer
    assert_every_value_is_noted(figures_of(sweep)["sweep-averted"])


def test_check_shows_the_schedule():
    command = ["check", "mpox", "--set", "groups.men.size=500"]
    text, summary = (CliRunner().invoke(app, command + flags).stdout for flags in ([], ["--json"]))
    assert "Schedule of the arm 'faster_diagnosis'" in text
    assert [row["value"] for row in json.loads(summary)["schedule"]][1:4] == ["15 in men", "0.2375", "0.3125"]


@pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")
def test_changes_that_alter_nothing_are_said_to_and_have_no_share(tmp_path):
    same, late = ([{"at": at, "set": {"infection.recovery": rate}}] for at, rate in ((2, 0.6), (9, 3)))
    scenario = one_sex(arms={"same": {"changes": same}, "late": {"changes": late}}, changes=same, size=100)
    study = compare.study(scenario, replicates=2, averted=True)
    assert study["arms"]["share"].isna().all()
    assert (study["averted"][["share", "share_since_change"]] == 0).all(axis=None)
    saved = saved_without_figures(study, tmp_path)
    assert {row["share"] for row in saved.summary["arms"]} == {None}
    found = compare.findings(saved)
    assert found[0].answer == "'same' changes nothing within the run. 'late' changes nothing within the run."
    assert dict(found)["What do the changes achieve?"].startswith("The changes alter nothing within the run")


def test_the_changes_are_counted_in_the_twin_as_an_arm_of_them_is():
    changes = [{"at": 3, "set": {"infection.recovery": 2}}]
    changed = compare.study(one_sex(changes=changes, size=100), replicates=2, averted=True)
    as_arm = compare.study(one_sex(arms={"a": {"changes": changes}}, size=100), replicates=2)
    pd.testing.assert_frame_equal(changed["changes"], as_arm["arms"].drop(columns="arm"))
    averted = changed["changes"].query("group == '(everyone)' and quantity == 'infections'")["averted"]
    assert f"The twin has {averted.iloc[1]:,.0f} averted" in compare.findings(changed)[0].answer


def test_without_phi_the_arms_are_the_same_and_nothing_is_fitted(study, tmp_path):
    plain = compare.study(SCENARIO, replicates=12, sources=["abm", "ode"])
    pd.testing.assert_frame_equal(plain["arms"], study["arms"])
    assert (list(plain.solutions), plain.fits, plain.summary["verdicts"]["phi"]) == (["ode"], {}, None)
    assert "not among the sources" in plain.summary["missing"]["ode_phi"]
    assert not any("phi" in question for question, _ in compare.findings(saved_without_figures(plain, tmp_path)))


def test_a_costly_fit_names_remedies_that_a_run_has(monkeypatch):
    monkeypatch.setattr("deterministic.fitting.fit._COSTLY_BYTES", 0)
    with pytest.warns(UserWarning, match=r"may take minutes.*run\.record_every.*--sources abm,ode"):
        compare.study(two_sex(), replicates=2)


def test_one_death_is_singular_and_is_said_to_be_the_arms(study):
    rows = study["arms"].assign(averted=0.625, low=-8.0, high=10.0)
    answer = compare.findings(replace(study, tables=study.tables | {"arms": rows}))[0].answer
    assert "'screen' averts 1 infection per replicate" in answer
    assert "'screen' averts 1 death from the infection" in answer


def test_the_report_says_in_how_many_replicates_a_strain_is_absent(study):
    rows = study["outcomes_by_strain"].copy()
    strain = rows["strain"].iloc[0]
    rows["infected"] = np.where((rows["strain"] == strain) & rows["replicate"].isin(range(5)), 0, 1)
    findings = compare.findings(replace(study, tables=study.tables | {"outcomes_by_strain": rows}))
    answer = dict(findings)["What does each strain do?"]
    assert f"Nobody has '{strain}' at the end in 5 of 12 replicates, and in the rest 50.0% of the infected do" in answer
    assert answer.count("Nobody has") == 1
