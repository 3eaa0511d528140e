"""What must hold exactly of care, traits, durations, imports, arms and outcomes among the individuals."""

import numpy as np
import pandas as pd
import pytest
from populations import AGE, CLINIC, STEP, WITH_STRAINS, one_sex, programmes, two_sex
from sameness import assert_same
from scipy import stats

import abm
import compare
import pairmix

pytestmark = pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")


def run(scenario, **options):
    return abm.simulate(scenario, **{"replicates": 2} | options)


@pytest.mark.parametrize(("shape", "sd"), [("weibull", 1.0), ("weibull", 0.2), ("gamma", 0.8), ("lognormal", 0.4)])
def test_durations_have_their_mean_and_spread(shape, sd):
    steady = {"dissolution": None, "duration": {"shape": shape, "mean": 0.5, "sd": sd}}
    closed = {f"groups.{name}.exit": 0 for name in "abc"}
    scenario = one_sex(closed | {"partnerships.steady": steady, "run.duration": 100, "infection": None}, size=2000)
    pairs = run(scenario, replicates=1, log=True).log().partnerships.query("start < 40")
    lasted = (pairs["end"] - pairs["start"]).to_numpy()
    assert abs(lasted.mean() - 0.5) < 3.5 * stats.sem(lasted) < 0.02
    assert abs(lasted.var() - sd**2) < 3.5 * stats.sem((lasted - 0.5) ** 2) < 0.2 * sd**2


def test_a_look_back_of_0_changes_no_event_and_a_longer_one_does():
    clinic = {"rate": 0.5, "notify": 0.5}
    plain, none, some = (run(two_sex({"care.c": clinic | more})) for more in ({}, {"look_back": 0}, {"look_back": 1}))
    assert_same(plain, none)
    assert some.counts["infected"][:, -1].sum() < 0.9 * plain.counts["infected"][:, -1].sum()


def test_screening_is_shorthand_for_a_programme():
    rate, notify = {"female": 0.6, "m1": 0.2}, {"female": 0.7}
    shorthand = run(two_sex({"infection.screening": rate, "infection.notify": notify}))
    assert_same(shorthand, run(two_sex({"care.screening": {"rate": rate, "notify": notify}})))
    assert shorthand.outcomes()["diagnoses"].sum() > 0


def test_a_trait_whose_multipliers_are_1_changes_no_distribution():
    trait = {"a": {"to": {"b": 1}}, "b": {"share": 0.4, "to": {"a": 2}}}
    plain, split = (run(two_sex(values, size=100), replicates=600) for values in ({}, {"traits.t": trait}))
    for name in ("infected", "paired", "infections"):
        samples = [runs.counts[name][:, -1].sum(axis=(1, 2)) for runs in (plain, split)]
        assert stats.ks_2samp(*samples).pvalue > 0.003
    assert split.outcomes("t").groupby("t")["person_time"].sum().min() > 0


def test_the_calendar_moves_every_time_and_no_event():
    def dated(start):
        changes, imports = (
            [{"at": start + 1.5, "set": {"infection.recovery": 1}}],
            [{"at": start + 3, "group": "m1", "count": 9}],
        )
        return run(two_sex({"run.start": start}, age=AGE, changes=changes, imports=imports, size=100), log=True)

    early, late = dated(0), dated(1985)
    np.testing.assert_equal(early.counts, late.counts)
    assert late.mixing()["start"].tolist() == (early.mixing()["start"] + 1985).tolist()
    assert (late.log().start, late.log().end) == (1984, 1991)
    np.testing.assert_allclose(late.log().people[["time", "born"]], early.log().people[["time", "born"]] + 1985)


def test_a_rule_sees_the_calendar():
    def from_2002(first, second, time):
        return 1.0 if time >= 2002 else 0.0

    runs = run(two_sex({"run.start": 2000, "partnerships.steady.acceptance.function": from_2002}, size=100))
    assert (runs.turnover().groupby("start")["formed"].sum() > 0).tolist() == [False, True, True]


def test_an_arm_is_the_baseline_until_its_first_change():
    """The arm alone has a history to keep: past partners, and the ages of partnerships."""
    added = {
        "care.late": {"rate": 1, "notify": 1, "look_back": 1},
        "partnerships.steady.dissolution_by_duration": [[0, 2], [1, 1]],
    }
    scenario = two_sex(arms={"x": {"changes": [{"at": 3.3, "set": added}]}}, size=300)
    logs = [run(each, log=True).log() for each in (scenario, scenario.arms["x"])]
    for name, time in (("people", "time"), ("transmissions", "time"), ("partnerships", "end")):
        before, after = ([getattr(log, name).query(f"{time} {side} 3.3") for log in logs] for side in "<>")
        pd.testing.assert_frame_equal(*before, check_exact=True)
        assert not after[0].equals(after[1])


def test_imports_infect_that_many_of_the_susceptible_or_all():
    imports = [{"at": 2, "group": "male", "count": 7, "stage": "resistant"}, {"at": 4, "group": "f1", "count": 10**6}]
    inert = {"infection.initial": 0, "infection.recovery": 0, "partnerships.steady.transmission": 0}
    runs = run(two_sex(WITH_STRAINS | inert, imports=imports, size=100), log=True)
    assert runs.by_stage[:, 1, :2, 2].sum(axis=1).tolist() == [7, 7]
    assert runs.by_stage[:, 1].sum(axis=(0, 1))[1:].tolist() == [0, 14, 0]
    assert not runs.by_stage[:, 2, 2, 0].any()
    assert runs.outbreaks()["final_size"].tolist() == [0, 0]
    assert len(compare.transmission_tree(runs.log())) == 7 + runs.by_stage[0, 2, 2, 1]


def test_replacement_keeps_each_group_at_its_size():
    hiv = {"infection.exit": 0.3, "infection.exit_by_infection_age": [[0, 0], [2, 1]], "infection.aids_exit": 1}
    runs = run(one_sex(hiv | {f"groups.{name}.entry": "replace" for name in "abc"}, age=AGE, size=200))
    assert (runs.counts["people"].sum(axis=3) == [100, 200, 200]).all()
    assert runs.counts["aids"].any()


def spells_of(log):
    """From the log alone: the spans in which a person's group, stage and levels stay as they are."""
    spells = log.people.sort_values("time", kind="stable")
    spells = spells.assign(until=spells.groupby("person")["time"].shift(-1, fill_value=np.inf))
    return spells[~spells["event"].isin(["exit", "aids"])]


def test_outcomes_agree_with_a_replay_of_the_log():
    runs = run(programmes(300), replicates=1, log=True)
    log, age = runs.log(), runs.scenario.model.age
    spells, bands = spells_of(log), dict(zip(age.band_names, zip(age.bands, age.bands[1:], strict=False), strict=True))
    caught = spells.merge(log.transmissions, left_on=["person", "time"], right_on=["infected", "time"])
    outcomes = runs.outcomes(["age", "vaccine", "strain"]).query("strain != '(none)'")
    for row in outcomes.itertuples():
        own, new = (
            frame[(frame["group"] == row.group) & (frame["vaccine"] == row.vaccine)] for frame in (spells, caught)
        )
        young, old = bands[row.band]
        begin = np.maximum(own["time"].clip(lower=row.start), own["born"] + young)
        lived = (np.minimum(own["until"].clip(upper=row.end), own["born"] + old) - begin).clip(lower=0)
        is_counted = new["time"].between(row.start, row.end) & (new["time"] - new["born"]).between(young, old)
        assert row.person_time == pytest.approx(lived.sum(), abs=1e-8)
        assert row.susceptible_time == pytest.approx(lived[own["stage"] == "susceptible"].sum(), abs=1e-8)
        assert row.infections == (is_counted & (new["stage"] == row.strain)).sum()
    assert outcomes["infections"].sum() == len(log.transmissions) > 500
    np.testing.assert_allclose(outcomes["incidence"], outcomes["infections"] / outcomes["susceptible_time"])


def test_the_tests_of_the_uninfected_are_their_expected_number():
    change = {"at": 2.5, "set": {"care.c.rate": 2}}
    scenario = two_sex(
        {"infection.initial": 0, "care.c": {"rate": 1, "by_age": STEP}}, age=AGE, changes=[change], size=100
    )
    runs = run(scenario, replicates=1, log=True)
    spells, curve, expected = spells_of(runs.log()), scenario.model.care[0].by_age, 0
    for rate, span in ((1, (0, 2.5)), (2, (2.5, 6))):
        first, last = (curve.integral(spells[edge].clip(*span) - spells["born"])[0] for edge in ("time", "until"))
        expected += rate * (last - first).sum()
    assert runs.outcomes()["tests"].sum() == pytest.approx(expected, rel=1e-10)


def test_a_log_with_traits_is_read_back_whole(tmp_path):
    scenario = programmes(30)
    for log_format in ("csv", "parquet"):
        streamed = run(scenario, log=tmp_path / log_format, log_format=log_format).log().people
        pd.testing.assert_frame_equal(streamed, run(scenario, log=True).log().people, check_dtype=False)


def test_outcomes_name_what_they_can_be_split_by():
    runs = run(two_sex(WITH_STRAINS | {"care.c": CLINIC}, size=20))
    with pytest.raises(pairmix.InputError, match="Did you mean 'strain'"):
        runs.outcomes("strains")
    with pytest.raises(pairmix.InputError, match=r"no \[age\]"):
        runs.outcomes("age")
