import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import assert_every_value_is_noted, figures_of, saved_without_figures
from matplotlib.figure import Figure
from planted import table_of
from populations import AGE, one_sex, two_sex

import abm
import compare
import deterministic
import pairmix
from compare.studies.measuring import model_phi
from pairmix.storage import to_json

STEADY = "partnerships.steady"
SOURCES = ["abm", "ode", "ode_phi", "ode_random"]


def prevalence(study, source):
    frame = study.trajectories().query("source == @source").groupby(["time", "group"])[["infected", "people"]].sum()
    return frame["infected"] / frame["people"]


def test_a_constant_phi_follows_core_depletion_and_random_mixing_does_not():
    study = compare.study("core_depletion", replicates=40)
    twin = prevalence(study, "ode")
    assert (prevalence(study, "ode_phi") - twin).abs().max(skipna=False) < 0.01
    assert (prevalence(study, "ode_random") - twin).abs().max() > 0.3
    gaps = study.gaps().query("source == 'ode_phi' and quantity == 'prevalence'").set_index("group")
    assert gaps["largest"].abs().to_dict() == pytest.approx(
        (prevalence(study, "ode_phi") - twin).abs().groupby("group").max().to_dict()
    )


def test_a_planted_phi_is_recovered_when_shares_shift_and_not_when_they_are_steady():
    scenario = pairmix.load("affinity")
    planted = scenario.model.layers[0].mixing.values[:2, 2:]
    fit = deterministic.fit_phi(abm.simulate(scenario).mixing())
    assert ((fit.low <= planted) & (planted <= fit.high)).all(axis=None)
    assert fit.rejected is False
    steady = scenario.with_values({"groups.f2.entry": None, "run.burn_in": 5, "infection": None, "changes": None})
    assert not deterministic.fit_phi(abm.simulate(steady, replicates=10).mixing()).determined


@pytest.mark.parametrize("counts", [None, [[90, 0], [40, 120]]], ids=["AMEN", "a zero cell"])
def test_a_simulation_driven_by_a_table_returns_its_p(counts):
    scenario, table = pairmix.load("amen"), pairmix.read_table("amen").pooled()
    if counts:
        table = pd.DataFrame(counts, ["m1", "m2"], ["f1", "f2"])
        sizes = {f"groups.{name}.size": 30 * total for name, total in {**table.sum(axis=1), **table.sum()}.items()}
        scenario = two_sex(sizes | {f"{STEADY}.activity": 2, f"{STEADY}.mixing.observed.counts": table})
    mixing = abm.simulate(scenario, replicates=4).mixing()
    formed = mixing.groupby(["row", "column"], sort=False)["formed"].sum().to_numpy().reshape(table.shape)
    p, totals = table.div(table.sum(axis=1), axis=0).to_numpy(), formed.sum(axis=1, keepdims=True)
    assert (np.abs(formed / totals - p) <= 3.5 * np.sqrt(p * (1 - p) / totals)).all()


def test_one_cell_is_never_transposed(tmp_path):
    (tmp_path / "table.csv").write_text(",f1,f2,f3\nm1,100,100,900\nm2,100,100,100\n")
    values = {"groups.f3": {"sex": "female", "size": 1000}, f"{STEADY}.activity": 2}
    scenario = two_sex(values).with_values({f"{STEADY}.mixing.observed": {"file": tmp_path / "table.csv"}})
    study = compare.study(
        scenario.with_values(
            {"groups.m1.size": 1100, "groups.m2.size": 300, "groups.f1.size": 200, "groups.f2.size": 200}
        ),
        replicates=2,
    )
    observed, simulated = figures_of(saved_without_figures(study, tmp_path / "out"))["observed-1"].axes[:2]
    assert observed.images[0].get_array()[0].tolist() == pytest.approx([1 / 11, 1 / 11, 9 / 11])
    assert simulated.images[0].get_array().argmax() == 2
    assert pd.read_csv(tmp_path / "out" / "mixing.csv").groupby(["row", "column"])["formed"].sum().idxmax() == (
        "m1",
        "f3",
    )
    assert pd.read_csv(tmp_path / "out" / "phi.csv").set_index(["row", "column"])["p"].idxmax() == ("m1", "f3")
    ax = compare.plot_p(study.fits["steady", "group"])
    row, column = np.unravel_index(ax.images[0].get_array().argmax(), (2, 3))
    assert (ax.get_yticklabels()[row].get_text(), ax.get_xticklabels()[column].get_text()) == ("m1", "f3")


AWKWARD = {
    "an empty group": {"groups.m1.size": 0},
    "a group that empties": {"groups.m1.exit": 9, "groups.m1.entry": 0},
    "no activity": {f"{STEADY}.activity.f2": 0},
    "a sex that runs out": {
        f"groups.{name}.{key}": value for name in ("m1", "m2") for key, value in (("exit", 6), ("entry", 0))
    },
    "nobody infected": {"infection.initial": 0},
    "no infection": {"infection": None},
    "extinction": {"infection.recovery": 30},
    "empty windows": {"changes": [{"at": 2, "set": {f"{STEADY}.activity": 0}}]},
    "no partnerships": {f"{STEADY}.activity": 0},
    "no layers": {"partnerships": None},
    "nobody at all": {f"groups.{name}.size": 0 for name in ("m1", "m2", "f1", "f2")},
    "one window": {"run.record_every": 6},
}


@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_scenario_is_no_error_and_gives_no_nan(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pairmix.PairmixWarning)
        study = compare.study(two_sex(AWKWARD[case], size=400), replicates=12)
    assert "ode" in study.solutions
    for name in ("trajectories", "mixing", "phi", "activity"):
        assert not study[name].drop(columns="replicate", errors="ignore").isna().any(axis=None), name
    assert (study.trajectories()[["people", "paired", "infected", "infections"]] >= 0).all(axis=None)
    assert study.gaps().query("source == 'ode'")["largest_z"].max() < 6
    assert all("nan" not in answer for _, answer in compare.findings(study))
    assert compare.findings(study)
    assert json.loads(to_json(study.summary))["replicates"] == 12


def test_groups_named_by_numbers_keep_their_names_and_order(tmp_path):
    scenario = pairmix.Scenario(
        run={"duration": 2, "seed": 1},
        groups={1: {"size": 100}, 2: {"size": 200}, 10: {"size": 300}},
        partnerships={"steady": {"activity": {10: 3, 2: 1, 1: 0}, "dissolution": 1}},
    )
    results = saved_without_figures(compare.study(scenario, replicates=2), tmp_path)
    assert results["trajectories"][["group", "people"]].head(3).to_numpy().tolist() == [
        ["1", 100],
        ["2", 200],
        ["10", 300],
    ]
    assert results["mixing"].groupby("row", sort=False)["formed"].sum().rank().to_dict() == {"1": 1, "2": 2, "10": 3}


@pytest.mark.parametrize(
    ("scenario", "by"),
    [
        (two_sex({f"{STEADY}.acceptance.experience.q": 0.5, "run.burn_in": 20}, size=500), "group+experience"),
        (two_sex({f"{STEADY}.acceptance.age_gap": {"mean": 5, "sd": 5}}, age=AGE), "group+fine age"),
        (one_sex({f"{STEADY}.mixing.preferred": 0.5}), "group"),
    ],
)
def test_the_fitted_model_has_the_classes_of_the_rules_and_follows_the_twin(scenario, by):
    study = compare.study(scenario, replicates=20, step=1 if scenario.model.age else None)
    assert list(study.trajectories()["source"].unique()) == SOURCES
    assert [fit["by"] for fit in study.summary["fits"] if fit["in_ode_phi"]] == [by]
    assert (prevalence(study, "ode_phi") - prevalence(study, "ode")).abs().max(skipna=False) < 0.01


def test_a_users_rule_has_no_twin_but_gets_its_phi():
    study = compare.study(
        two_sex({f"{STEADY}.acceptance.function": lambda a, b, time: 0.2 + 0.8 * (a.group + 2 == b.group)}),
        replicates=20,
    )
    assert f"{STEADY}.acceptance.function" in study.summary["missing"]["ode"]
    gaps = study.gaps().query("quantity == 'prevalence'").groupby("source")
    assert gaps["largest_z"].max()["ode_phi"] < 4.5
    assert study.fits["steady", "group"].phi.loc["m1", "f1"] > study.fits["steady", "group"].phi.loc["m1", "f2"]


def test_the_effect_of_concurrency_is_a_gap_between_equations_matched_without_infection():
    scenario = pairmix.load("hiv_concurrent").with_values({"run.duration": 30})
    study, other_seed = (compare.study(scenario, replicates=2, seed=seed) for seed in (1, 2))
    monogamous = deterministic.solve(pairmix.load("hiv_monogamous").with_values({"run.duration": 30}))
    for view, column in (("mixing", "formed"), ("pairs", "pairs"), ("trajectories", "infected")):
        ours, theirs = (getattr(each, view)()[column].sum() for each in (study.solutions["ode_phi"], monogamous))
        assert ours == pytest.approx(theirs, rel=0.02 if column == "infected" else 0.01)
    pd.testing.assert_frame_equal(*(each.gaps().query("source == 'ode_phi'") for each in (study, other_seed)))
    found = dict(compare.findings(study))
    assert "approximate" in found["Does the pair model agree with the individuals?"]
    assert "below the twin" in found["What is the effect of concurrency?"]
    assert (study.summary["approximate"], study.summary["verdicts"]["phi"]) == (True, None)
    assert study["partners"]["people"].sum() == pytest.approx(study.solutions["ode"].counts["people"].sum())


def test_concurrency_with_no_twin_is_set_against_the_individuals():
    fatal = {"infection.recovery": 0, "infection.exit": 0.5, f"{STEADY}.while_paired": 0.3, f"{STEADY}.activity": 1}
    scenario = two_sex(fatal | {f"{STEADY}.acceptance.function": lambda a, b, time: 1.0, "run.record_every": 1})
    study = compare.study(scenario, replicates=20)
    with_twin = compare.study(scenario.with_values({f"{STEADY}.acceptance.function": None}), replicates=2)
    assert set(study.gaps().query("source == 'ode_phi'")["reference"]) == {"abm"}
    assert (prevalence(study, "ode_phi") - prevalence(with_twin, "ode_phi")).abs().max() < 0.015


def test_too_many_partners_for_any_monogamous_model():
    study = compare.study(two_sex({f"{STEADY}.while_paired": 1, "infection": None}, size=200), replicates=2)
    assert list(study.solutions) == ["ode"]
    assert "No monogamous model has as many partnerships" in study.summary["missing"]["ode_phi"]


def test_constant_activity_misses_a_change_in_activity():
    scenario = two_sex({"changes": [{"at": 2, "set": {f"{STEADY}.activity": 1}}], "run.record_every": 0.25})
    gaps = [
        compare.study(scenario, replicates=10, constant_activity=constant)
        .gaps()
        .query("source == 'ode_phi'")["largest"]
        .abs()
        .max()
        for constant in (False, True)
    ]
    assert gaps[0] < gaps[1] / 3


def test_extinction_is_reported_with_and_without():
    study = compare.study(two_sex({"infection.initial": 0.01}, size=80), replicates=60)
    last = study.runs.trajectories().query("time == 6").groupby("replicate")[["infected", "people"]].sum()
    alive = last[last["infected"] > 0]
    assert 0 < len(alive) < 60
    expected = [
        1 - len(alive) / 60,
        last["infected"].sum() / last["people"].sum(),
        alive["infected"].sum() / alive["people"].sum(),
    ]
    assert list(study.summary["extinction"].values()) == pytest.approx(expected)


def test_infections_averted_match_the_twins():
    scenario = two_sex({"changes": [{"at": 2, "set": {"infection.screening": 1.5}}], "run.replicates": 40})
    everyone = compare.infections_averted(scenario).iloc[-1]
    without, changed = (deterministic.solve(each).counts["infections"][0, -1].sum() for each in (two_sex(), scenario))
    assert everyone["averted"] == pytest.approx(without - changed, abs=everyone["high"] - everyone["low"])
    assert everyone["averted"] == pytest.approx(everyone["without"] - everyone["with"])
    with pytest.raises(pairmix.InputError, match=r"no \[\[changes\]\]"):
        compare.infections_averted(pairmix.examples()["gonorrhea"])


@pytest.mark.parametrize("at", [4, 5.3])
def test_stopping_all_transmission_averts_everything_since_the_change(at):
    scenario = two_sex({"changes": [{"at": at, "set": {f"{STEADY}.transmission": 0}}]})
    table = compare.infections_averted(scenario, replicates=3)
    assert table["share_since_change"].tolist() == pytest.approx([1] * 5)
    assert (table["share"] < 0.4).all()
    assert (table["since"] == at).all()


@pytest.mark.parametrize("times", [[10], [9.3], [8.5, 9.1]], ids=["at a record", "inside a window", "twice in one"])
def test_the_fitted_model_follows_steps_in_activity(times):
    scenario = pairmix.Scenario(
        run={"duration": 16, "record_every": 2, "seed": 1},
        groups={"all": {"size": 5000}},
        contacts={"c": {"activity": 10, "transmission_probability": 0.3}},
        infection={"initial": 0.3, "recovery": 2},
        changes=[{"at": at, "set": {"contacts.c.activity": new}} for at, new in zip(times, (5, 12), strict=False)],
    )
    study = compare.study(scenario, replicates=4)
    assert (prevalence(study, "ode_phi") - prevalence(study, "ode")).abs().max(skipna=False) < 0.005
    assert study["mixing"].query("changed")["start"].tolist() == ([] if times == [10] else [8])
    activity = study.runs.activity()
    assert activity["realised"].to_numpy() == pytest.approx(activity["wanted"].to_numpy(), rel=0.01)


@pytest.mark.parametrize("bands", [[15, 35], [15, 20, 27, 35]])
def test_wanted_activity_follows_its_curve_of_age(bands):
    contacts = {"c": {"activity": 6, "activity_by_age": [[15, 0.1], [20, 1], [35, 0.2]]}}
    activity = deterministic.solve(
        one_sex(partnerships=None, contacts=contacts, infection=None, age=AGE | {"bands": bands})
    ).activity()
    assert activity["wanted"].to_numpy() == pytest.approx(activity["realised"].to_numpy(), rel=0.005)
    assert activity["wanted"].max() < 4


def test_random_mixing_is_judged_against_the_twin():
    study = compare.study(two_sex({f"{STEADY}.mixing.phi": {"m1": {"f1": 1}, "m2": {"f2": 1}}}), replicates=2)
    gaps = study.gaps().query("source == 'ode_random' and quantity == 'prevalence'")
    assert set(gaps["reference"]) == {"ode"}
    assert gaps["largest"].abs().max() == pytest.approx(
        (prevalence(study, "ode_random") - prevalence(study, "ode")).abs().max()
    )


def test_the_bands_only_record(tmp_path):
    scenario = pairmix.load("age_gap").with_values({"run.duration": 10, "run.burn_in": 2, "run.replicates": 2})
    scenario = scenario.with_values(
        {"age.leave": 45, "groups.men.size": 2000, "groups.women.size": 2000, "age.bands": [25]}
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*solved on a grid")
        wide, narrow = (
            compare.study(scenario.with_values({"age.bands": bands}), step=1.5, checkpoints=tmp_path / str(len(bands)))
            for bands in ([25], [17, 22.2, 31, 40])
        )
    assert prevalence(wide, "ode_phi").to_numpy() == pytest.approx(prevalence(narrow, "ode_phi").to_numpy(), abs=1e-6)
    assert set(wide.summary["phi_costs"]) == {"constancy", "classes"}
    for plain in (abm.simulate(wide.scenario), abm.simulate(wide.scenario, checkpoints=tmp_path / "1")):
        pd.testing.assert_frame_equal(plain.ages(), wide.runs.ages())
        pd.testing.assert_frame_equal(plain.mixing(), wide["mixing"])


def test_a_setting_without_effect_reaches_the_caller_and_the_report_even_if_the_caller_ignores_it():
    scenario = two_sex({"infection.notify": 0.5}, size=100)
    for action, shown in (("always", 1), ("ignore", 0)):
        with warnings.catch_warnings(record=True, action=action) as caught:
            kept = compare.study(scenario, replicates=2).summary["warnings"]
        assert sum("infection.notify" in text for text in kept) == 1
        assert sum("infection.notify" in str(warning.message) for warning in caught) == shown


def test_a_run_sets_its_targets_beside_its_own_values():
    targets = [
        {"quantity": "prevalence", "time": time, "count": count, "of": 1000} for time, count in ((0.7, 497), (1, 100))
    ]
    keys = {"run": {"duration": 1, "seed": 1}, "groups": {"all": {"size": 100}}, "targets": targets}
    study = compare.study(pairmix.Scenario(keys, infection={"initial": 1, "recovery": 1}), replicates=2)
    assert study["targets"]["model"].tolist() == pytest.approx(np.exp([-0.7, -1]), rel=1e-4)
    assert "for 1 of 2 targets. The data lie outside it for 'prevalence' (at 1)" in compare.findings(study)[0].answer
    assert_every_value_is_noted(figures_of(study)["fit"])
    with pytest.warns(pairmix.PairmixWarning, match="not compared with its targets"):
        assert "targets" not in compare.study(pairmix.Scenario(keys), replicates=2).tables


@pytest.mark.parametrize("make", [lambda scenario: abm.simulate(scenario, replicates=2), deterministic.solve])
def test_replicates_and_solutions_are_summarised_saved_and_drawn(make, tmp_path):
    recording = make(two_sex(size=100))
    recording.save(tmp_path)
    saved, last = pairmix.load_results(tmp_path), recording.trajectories().query("time == 6")
    assert saved.summary == json.loads(to_json(recording.summary))
    assert compare.findings(recording) == compare.findings(tmp_path)
    line = compare.plot_trajectories(recording, ax=Figure().add_subplot()).lines[0]
    final = last["infected"].sum() / last["people"].sum()
    assert [saved.summary["sources"][0]["prevalence"], line.get_ydata()[-1]] == pytest.approx([final] * 2)
    with pytest.raises(pairmix.InputError, match="already holds results"):
        recording.save(tmp_path)


@pytest.mark.parametrize(("shift", "is_pooled"), [(0.003, True), (0.3, False)])
def test_the_pooled_phi_stands_in_for_a_worse_fit_wherever_it_is_valid(shift, is_pooled):
    """Under a narrow rule. The smaller shift already determines more of phi than one table does."""
    ages = np.arange(8)
    weights = np.exp(shift * np.outer(np.linspace(-1, 1, 6), ages - ages.mean()))
    counts = 1e6 * np.exp(-((ages[:, None] - ages) ** 2) / 2) * weights[:, :, None] * weights[:, None]
    fit = deterministic.fit_phi(table_of(counts))
    assert fit.determined_directions > 7**2
    phi = model_phi(replace(fit, phi=fit.phi * 0))
    pooled = deterministic.fit_phi(table_of(counts.sum(axis=0)), gauge="centred").phi.to_numpy()
    assert phi == pytest.approx(pooled * is_pooled)


@pytest.mark.filterwarnings("ignore:.*solved on a grid")
def test_a_study_tallies_as_it_solves_and_gets_what_a_second_pass_would(monkeypatch):
    changes = [{"at": 2, "set": {"infection.recovery": 2}}]
    scenario = two_sex(size=200, age=AGE, arms={"cure": {"changes": changes}})
    later = deterministic.solve(scenario, step=2)
    expected = later.outcomes(), later.mixing()
    monkeypatch.setattr("deterministic.twin.passes._Later.get", lambda _, name: pytest.fail(f"solved again for {name}"))
    twin = compare.study(scenario, replicates=2, step=2).solutions["ode"]
    pd.testing.assert_frame_equal(twin.outcomes(), expected[0])
    pd.testing.assert_frame_equal(twin.mixing(), expected[1])
