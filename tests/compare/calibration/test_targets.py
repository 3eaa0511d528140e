from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import abm
import compare
import deterministic
import pairmix
from compare.calibration.calibration import _warn_of_grid, data_of
from compare.calibration.posterior import Model
from compare.calibration.predictions import Predictor
from compare.calibration.sources import Source
from compare.calibration.targets import read_targets
from tests.support.cohorts import TARGET, cohort

FLOW = {"quantity": "incidence", "start": 0, "end": 1}
COUNT = {"count": 1, "of": 10}
TOWN = {
    "run": {"start": 2000, "duration": 3, "burn_in": 1, "record_every": 1},
    "groups": {"men": {"sex": "male", "size": 20000}, "women": {"sex": "female", "size": 20000}},
    "age": {"enter": 15, "leave": 35, "bands": [25]},
    "partnerships": {
        "p": {"activity": 4, "dissolution": 2, "transmission": 6, "acceptance": {"age_gap": {"mean": 3, "sd": 6}}}
    },
    "infection": {
        "initial": 0.2,
        "recovery": 0.4,
        "screening": 0.3,
        "initial_stage": {"a": 0.7, "b": 0.3},
        "stages": {"a": {"strain": "a", "transmits": "a"}, "b": {"strain": "b", "transmits": "b"}},
    },
}


def predicted(keys, targets, source):
    scenario = pairmix.Scenario(keys | {"targets": targets})
    return Predictor.of(scenario, read_targets(scenario), Source.chosen(scenario, source, 1, 1.0))({}, 0)["values"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uncertain": {"infection.recovry": {"low": 1, "high": 2}}}, "recovery"),
        ({"uncertain": {"parameters.risk": {"low": 1, "high": 2}}}, "no such parameter"),
        ({"uncertain": {"infection.initial": {"low": 0.5, "high": 2}}}, "uncertain.infection.initial.high"),
        ({"uncertain": {"infection.recovery": {"low": 2, "high": 1}}}, "must be above `low`"),
        ({"uncertain": {"infection.recovery": {"low": 0, "high": 1, "scale": "log"}}}, "not on the log scale"),
        ({"uncertain": {"infection.recovery": {"high": 1}}}, "median"),
        ({"uncertain": {}}, r"no \[uncertain\]"),
        ({"targets": []}, r"no \[\[targets\]\]"),
        ({"targets": [TARGET | {"count": 101}]}, r"targets\[1\].count"),
        ({"targets": [TARGET | {"time": 2}]}, "outside the run"),
        ({"targets": [TARGET | {"group": "al"}]}, "all"),
        ({"targets": [TARGET | {"ages": [16, 25]}]}, "needs people to have ages"),
        ({"targets": [TARGET | {"quantity": "paired"}]}, "cannot produce this"),
        ({"targets": [TARGET | {"quantity": "incidence"}]}, "a `start` and an `end`"),
        ({"targets": [TARGET | {"value": 0.3}]}, "give `count` and `of`"),
        ({"targets": [FLOW | {"value": 3, "low": 1, "high": 2}]}, "must lie between"),
        (TOWN | {"targets": [TARGET | {"time": 2001, "ages": [30, 40]}]}, "within the ages of 15 to 35"),
    ],
)
def test_bad_input_is_refused_before_any_run(keys, message, monkeypatch):
    monkeypatch.setattr(Predictor, "__call__", None)
    with pytest.raises(pairmix.InputError, match=message):
        compare.calibrate(cohort(**keys), workers=1)


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (TARGET, stats.binom.logpmf(37, 100, 0.4)),
        (FLOW | {"count": 7, "of": 20.5}, stats.poisson.logpmf(7, 8.2)),
        (FLOW | {"count": 7, "of": 20, "dispersion": 2}, stats.nbinom.logpmf(7, 2, 0.2)),
        (FLOW | {"value": 0.2, "low": 0.1, "high": 0.4}, stats.norm.logpdf(np.log(2), 0, np.log(2) / 1.959964)),
    ],
)
def test_each_observation_has_its_likelihood(target, expected):
    observation = read_targets(cohort(targets=[target]))[0].observation
    assert observation.log_likelihood(np.array([0.4])) == pytest.approx([expected], rel=1e-6)


def test_a_median_and_a_high_are_the_priors_50_and_97_5_percent_points():
    uncertain = {"infection.recovery": {"median": 1, "high": 2}, "infection.initial": {"median": 0.5, "high": 0.9}}
    priors = data_of(cohort(uncertain=uncertain))[0]
    ends = priors.values(priors.quantiles(np.array([[0.025], [0.5], [0.975]])))
    assert pytest.approx(np.array([[0.5, 1, 2], [0.1, 0.5, 0.9]])) == ends.to_numpy().T


@pytest.mark.parametrize(
    "expected",
    [
        {"16-24": (16, 25)},
        {"16-19": (16, 20), "20-24": (20, 25), "16-24": (16, 25), "25+": (25, 35)},
        {"18-20": (18, 21), "21-25": (21, 26)},
        {"16-18": (16, 18), "18-22": (18, 22)},
        {"15-20": (15, 20)},
        {"21-25": (21, 26)},
        {"[16,24)": (16, 24)},
        {"31-35": (31, 35)},
        {"16.5-18": (16.5, 18)},
        {"192-239 months": (16, 20)},
    ],
)
def test_a_band_of_ages_includes_its_last_year_unless_the_next_starts_there(expected):
    targets = read_targets(pairmix.Scenario(TOWN | {"targets": [TARGET | {"time": 2001, "ages": b} for b in expected]}))
    assert np.array([target.series.ages for target in targets]) == pytest.approx(np.array(list(expected.values())))


def test_a_file_gives_the_same_targets(tmp_path):
    (tmp_path / "data.csv").write_text(
        "quantity;time;start;end;count;of\nprevalence;0,5;;;37;100\nincidence;;0;1;1;10\n"
    )
    from_file = read_targets(cohort(targets={"file": str(tmp_path / "data.csv")}))
    assert from_file == read_targets(cohort(targets=[TARGET | {"time": 0.5}, FLOW | COUNT]))


def test_a_file_of_targets_may_have_notes_but_no_column_that_could_matter(tmp_path):
    file = tmp_path / "data.csv"
    file.write_text('quantity,Notes,time,count,of,source\nprevalence,"1,5",1,37,100,a survey\n')
    assert read_targets(cohort(targets={"file": file})) == read_targets(cohort())
    file.write_text("quantity,time,count,of,sex\nprevalence,1,37,100,female\n")
    with pytest.raises(pairmix.InputError, match=r"the column 'sex' is no key of a target.*`where`"):
        cohort(targets={"file": file})


def test_targets_whose_decimal_mark_is_in_doubt_are_read_once_it_is_named(tmp_path):
    (file := tmp_path / "data.csv").write_text("quantity;start;end;value;low;high\nincidence;0;1;1,125;1,001;1,375\n")
    with pytest.raises(pairmix.InputError, match=r"may mean 1.125 or 1125.*`decimal`"):
        cohort(targets={"file": file})
    assert read_targets(cohort(targets={"file": file, "decimal": ","}))[0].observation.value == 1.125


def test_a_prior_may_be_flat_on_the_logit_scale():
    priors = data_of(cohort(uncertain={"infection.initial": {"low": 0.1, "high": 0.5, "scale": "logit"}}))[0]
    assert priors.central_values() == pytest.approx({"infection.initial": 0.25})  # the odds 1/3, between 1/9 and 1


def test_each_quantity_is_what_the_views_show_and_the_sources_agree():
    span, share = {"start": 2001, "end": 2002} | COUNT, {"time": 2002} | COUNT
    targets = [
        share | {"quantity": "prevalence", "group": "female", "ages": [15, 25]},
        share | {"quantity": "paired"},
        share | {"quantity": "paired", "layer": "p"},
        share | {"quantity": "strain_share", "strain": "b"},
        span | {"quantity": "incidence"},
        span | {"quantity": "diagnoses"},
        span | {"quantity": "partners"},
        {"quantity": "age_gap", "start": 2001, "end": 2002, "value": 2, "low": 1, "high": 3},
    ]
    twin = deterministic.solve(pairmix.Scenario(TOWN), step=1.0)
    young = twin.ages().query("time == 2002 and group == 'women'").iloc[0]
    now = twin.trajectories().query("time == 2002")[["paired", "people"]].sum()
    year, of_b = (
        twin.outcomes("strain").query(f"end == 2002 and strain == '{name}'").sum(numeric_only=True) for name in "ab"
    )
    expected = [
        young["infected"] / young["people"],
        *[now["paired"] / now["people"]] * 2,
        of_b["infected"] / (of_b["infected"] + year["infected"]),
        (year["infections"] + of_b["infections"]) / year["susceptible_time"],
        (year["diagnoses"] + of_b["diagnoses"]) / year["person_time"],
        twin.activity().query("end == 2002")["partners"].sum() / year["person_time"],
        twin.age_gaps().query("end == 2002")["mean"].item(),
    ]
    assert predicted(TOWN, targets, "ode") == pytest.approx(expected, rel=1e-4)
    assert predicted(TOWN, targets, "abm") == pytest.approx(expected, rel=0.1)


def test_the_share_with_two_partners_is_that_of_the_network():
    layer = {"activity": 2, "dissolution": 1, "while_paired": 0.5}
    keys = {"run": {"duration": 3}, "groups": {"all": {"size": 20000}}, "partnerships": {"p": layer}}
    pairs = abm.simulate(pairmix.Scenario(keys), replicates=1, seed=1, log=True).log(0).partnerships
    partners = np.bincount(pairs.query("reason == 'open'")[["first", "second"]].to_numpy().ravel())
    for source in ("ode", "abm"):
        share = predicted(keys, [COUNT | {"quantity": "concurrent", "time": 3}], source)
        assert share == pytest.approx([(partners > 1).sum() / 20000], abs=0.02)


def test_an_endemic_target_is_at_the_steady_state_however_short_the_run():
    keys = cohort(contacts={"all": {"activity": 4, "transmission_probability": 0.5}}).to_dict()
    endemic = COUNT | {"time": "endemic"}
    assert predicted(
        keys, [endemic | {"quantity": "prevalence"}, endemic | {"quantity": "incidence"}], "ode"
    ) == pytest.approx([0.5, 1])


def test_a_brief_run_does_not_pass_for_settled():
    keys = {"run": {"duration": 0.001}, "groups": {"all": {"size": 1000}}, "infection": {"initial": 0.1, "recovery": 1}}
    keys |= {"contacts": {"all": {"activity": 4, "transmission_probability": 0.5}}, "care": {"all": {"rate": 0.5}}}
    assert predicted(keys, [COUNT | {"quantity": "diagnoses", "time": "endemic"}], "ode") == pytest.approx(
        [0.125], 1e-3
    )


def test_a_coarse_grid_is_given_a_step_to_try():
    class Coarse(Model):
        def at(self, points):
            return SimpleNamespace(values=np.array([[0.3 + 0.1 * self.predictor.source.step]]))

    scenario = cohort()
    priors, targets = data_of(scenario)
    model = Coarse(priors, Predictor.of(scenario, targets, Source("ode", 1, 2.9)), None)
    with pytest.warns(pairmix.PairmixWarning, match="--step 1.45"):
        _warn_of_grid(model, np.zeros(1))
