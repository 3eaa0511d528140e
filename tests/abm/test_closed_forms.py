"""Results that are known exactly, whatever the population's size."""

import numpy as np
import populations
import pytest
from scipy import stats

import abm
import pairmix
from pairmix.recording import mean_activity


def test_partnerships_at_the_start_plus_formed_less_ended_are_those_now():
    runs = abm.simulate(populations.everything(200), replicates=1)
    turnover, pairs = runs.turnover(), runs.pairs().groupby(["layer", "time"])["pairs"].sum()
    for layer in ("steady", "side"):
        windows = turnover[turnover["layer"] == layer]
        assert windows["ended"].min() > 0
        assert (pairs[layer][0] + (windows["formed"] - windows["ended"]).cumsum() == windows["in_progress"]).all()
        assert windows["in_progress"].tolist() == pairs[layer].tolist()[1:]


def test_mean_duration_is_one_over_dissolution_plus_both_exits():
    exits = {f"groups.{name}.exit": 0.3 if name[0] == "m" else 0.2 for name in ("m1", "m2", "f1", "f2")}
    log = abm.simulate(populations.two_sex(exits, size=6000, infection=None), replicates=1, log=True).log()
    spells = log.partnerships
    ended = np.isfinite(spells["end"]).sum()
    mean = (spells["end"].clip(upper=log.end) - spells["start"]).sum() / ended
    error = mean / np.sqrt(ended)
    assert abs(mean - 1 / 2.5) < 3 * error
    assert abs(mean - 1 / (2.5 * 1.03)) > 3 * error


def test_current_partners_are_poisson_when_partners_do_not_lower_demand():
    scenario = pairmix.Scenario(
        run={"duration": 1, "burn_in": 12, "replicates": 1, "seed": 1},
        groups={"all": {"size": 30_000}},
        partnerships={"any": {"activity": 1.5, "while_paired": 1, "dissolution": 1}},
    )
    spells = abm.simulate(scenario, log=True).log().partnerships.query("reason == 'open'")
    partners = np.bincount(np.concatenate([spells["first"], spells["second"]]), minlength=30_000)
    seen = np.bincount(partners.clip(max=7))

    def chi_square(mean):
        expected = 30_000 * np.append(stats.poisson.pmf(range(7), mean), stats.poisson.sf(6, mean))
        return ((seen - expected) ** 2 / expected).sum()

    # Each partnership counts for two people, which doubles the variance of the mean.
    mean_error = np.sqrt(2 * 1.5 / 30_000)
    assert abs(partners.mean() - 1.5) < 3 * mean_error < abs(partners.mean() - 1.5 * 1.05)
    assert stats.chi2.sf(chi_square(partners.mean()), 6) > 0.001


def test_availability_follows_the_weights_on_both_sides_of_a_change():
    values = {
        "contacts.casual": {"activity": 3},
        "changes": [{"at": 1, "set": {"infection.stages.sick.activity": 0.25}}],
    }
    values |= {"infection": {"initial": 1, "recovery": 0, "stages": {"sick": {"start": 1}}}}
    closed = {f"groups.{name}.exit": 0 for name in "abc"}
    activity = abm.simulate(populations.one_sex(values | closed), replicates=1).activity().query("layer == 'casual'")
    assert activity.query("group == 'b'")["available"].tolist() == pytest.approx([1250, 500, 500])
    assert mean_activity(activity)["realised"].to_numpy() == pytest.approx(3, abs=3 * np.sqrt(2 * 3 / 1125))


@pytest.mark.parametrize("spread", [{}, {"entry_by_age": [[15, 1], [30, 0]]}], ids=["one age of entry", "many"])
def test_the_first_ages_are_stationary(spread):
    scenario = pairmix.Scenario(
        run={"duration": 30, "record_every": 30, "replicates": 1, "seed": 1},
        groups={"all": {"size": 200_000, "exit": 0.02}},
        age=populations.AGE | spread,
    )
    first, last = abm.simulate(scenario).counts["people"][0, :, 0]
    assert (np.abs(last - first) < 3.5 * np.sqrt(first + last)).all()
    assert (np.abs(last - first * 1.03) > 3.5 * np.sqrt(first + last)).any()
