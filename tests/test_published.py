"""Every row of the table of results from elsewhere, in docs/validation.md: that they agree, and are as it shows."""

import json
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013
from scipy.stats import binom

import pairmix
from deterministic import endemic_state, fit_phi, solve, threshold

ROOT = Path(__file__).parent.parent
SCENARIOS = ROOT / "experiments" / "scenarios"
FILES = {path.stem: path for path in SCENARIOS.rglob("*.toml")}
EXPECTED = ROOT / "tests" / "data" / "expected"
THRESHOLDS = json.loads((EXPECTED / "thresholds.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")

# Each function below takes a scenario, and yields a quantity's name, their value with its tolerance, and ours.


def prevalence(solution):
    """In everyone, by time."""
    sums = solution.trajectories().groupby("time")[["infected", "people"]].sum()
    return sums["infected"] / sums["people"]


def endemic_share(scenario, column="infected"):
    groups = endemic_state(scenario).groups
    return groups[column].sum() / groups["people"].sum()


def amen(scenario):
    counts = pd.DataFrame(scenario.to_dict()["partnerships"]["steady"]["mixing"]["observed"]["counts"]).T.to_numpy()
    fit = fit_phi(counts, gauge="least")
    yield "Assortativity", approx(0.621, abs=5e-4), fit.assortativity
    yield "`least` phi of black couples", approx(2.693986, abs=1e-6), fit.phi.iloc[0, 0]


def vynnycky_white(percent, scenario):
    yield "Prevalence at year 20 (%)", approx(percent, rel=5e-6), 100 * prevalence(solve(scenario))[20]


def epimodel(scenario):
    first, second = solve(scenario).trajectories().query("time == 249")["infected"]
    yield "Infected at step 249, first group", approx(164.0793, rel=5e-6), first
    yield "The same, second group", approx(121.0725, rel=5e-6), second


def gonovax(scenario):
    solution, theirs = solve(scenario), pd.read_csv(SCENARIOS / "gonovax.csv", index_col=0)
    stages = solution.stages().query("time == 30").pivot(index="group", columns="stage", values="people")
    infections = solution.outcomes().groupby("group")["infections"].sum()[theirs.index]
    np.testing.assert_allclose(stages.loc[theirs.index, theirs.columns[:4]], theirs.iloc[:, :4], rtol=1e-5)
    np.testing.assert_allclose(infections, theirs["infections_30y"], rtol=1e-4)
    yield "Silent infections at year 30", approx(theirs["silent"].sum(), rel=1e-5), stages["silent"].sum()
    yield "Infections in 30 years", approx(theirs["infections_30y"].sum(), rel=1e-4), infections.sum()


def park_bolker_long_run(infected, paired, growth, scenario):
    yield "Endemic prevalence", approx(infected), endemic_share(scenario)
    yield "Endemic share paired", approx(paired), endemic_share(scenario, "paired")
    yield "Growth rate", approx(growth), threshold(scenario).growth_rate


def park_bolker(scenario):
    ours, theirs = prevalence(solve(scenario)), pd.read_csv(SCENARIOS / "park_bolker.csv", index_col=0)["one_strain"]
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    yield "Prevalence at year 60", approx(theirs[60], rel=1e-5), ours[60]
    yield from park_bolker_long_run(0.591040487, 0.575488179, 0.111175804, scenario)


def fingerhuth(scenario):
    solution, theirs = solve(scenario), pd.read_csv(SCENARIOS / "fingerhuth.csv", index_col=0)
    by_group = solution.trajectories().pivot(index="time", columns="group")
    by_group = (by_group["infected"] / by_group["people"])[["low", "high"]]
    stages = solution.stages().groupby(["time", "stage"])["people"].sum().unstack()
    resistant = stages["resistant"] / (stages["resistant"] + stages["sensitive"])
    np.testing.assert_allclose(by_group, theirs[["low", "high"]], atol=1e-5)
    np.testing.assert_allclose(resistant, theirs["resistant_share"], atol=1e-5)
    before = endemic_state(scenario.with_values({"care.treatment.treats.sensitive": "susceptible"})).groups
    high = (before["infected"] / before["people"]).iloc[1]
    yield "Endemic prevalence without resistance, high group", approx(theirs.loc[0, "high"], abs=1e-5), high
    yield "Resistant share at year 2", approx(theirs.loc[2, "resistant_share"], abs=1e-5), resistant[2]


def rstisim(notified, unnotified, scenario):
    """Theirs are means of stochastic runs, with their standard errors."""
    for quantity, (mean, error), values in (
        ("Endemic prevalence", notified, {}),
        ("The same with `notify = 0`", unnotified, {"infection.notify": 0}),
    ):
        yield quantity, approx(mean, abs=3 * error), endemic_share(scenario.with_values(values))


def m_genitalium(log_likelihood, scenario):
    """The scenario's own values are those of the best fit."""
    stages = solve(scenario).stages().pivot(index="time", columns="stage", values="people")
    odds, keys = stages["resistant"] / stages["sensitive"], scenario.to_dict()
    # Both strains infect and clear alike, so the odds of resistance follow a closed form.
    treated = keys["parameters"]["treatment"] * (odds.index.to_numpy() - keys["parameters"]["onset"]).clip(0)
    np.testing.assert_allclose(odds, 0.12 * np.expm1(treated), rtol=1e-5, atol=1e-12)
    data = pd.DataFrame(keys["targets"])
    ours = binom.logpmf(data["count"], data["of"], (odds / (1 + odds))[data["time"]]).sum()
    yield "Log-likelihood at the best fit", approx(log_likelihood, abs=1e-3), ours


def r0(theirs, tolerance, scenario):
    yield "R0", approx(theirs, rel=tolerance), threshold(scenario).r0


def core_and_satellites(scenario):
    formed = solve(scenario).mixing().pivot(index="row", columns="column", values="formed")
    p = formed.div(formed.sum(axis=1), axis=0).loc[list(scenario.groups), list(scenario.groups)]
    theirs = [[0.84, 0.04, 0.06, 0.06], [0.16, 0.84, 0, 0], [0.12, 0, 0.88, 0], [0.08, 0, 0, 0.92]]
    np.testing.assert_allclose(p, theirs, atol=1e-6)
    yield "Share of the core's partners in the core", approx(theirs[0][0], abs=1e-6), p.iloc[0, 0]


def figure1(scenario):
    q, theirs = pd.read_csv(EXPECTED / "figure1.csv").iloc[8][["q", "correlation"]]
    assert q == 1
    yield "Correlation at q = 1", approx(theirs, abs=1e-4), solve(scenario).experience_correlation()


def concurrent(name, scenario):
    solution, theirs = solve(scenario), pd.read_csv(FILES[name].with_suffix(".csv"))
    sums = solution.trajectories().groupby("time")[["infected", "paired", "people"]].sum()
    for ours, column in (("infected", "prevalence"), ("paired", "paired")):
        np.testing.assert_allclose(sums[ours] / sums["people"], theirs[column], atol=2e-4)
    assert solution.is_approximate
    assert solution.left_out < 1e-4
    yield "Final prevalence", approx(theirs["prevalence"].iloc[-1], abs=2e-4), prevalence(solution).iloc[-1]


MODELS = {
    "amen": amen,
    "vynnycky_white_with_unlike": partial(vynnycky_white, 7.9658),
    "vynnycky_white_proportionate": partial(vynnycky_white, 2.29076),
    "vynnycky_white_with_like": partial(vynnycky_white, 1.07673),
    "epimodel_sis": epimodel,
    "gonovax": gonovax,
    "park_bolker": park_bolker,
    "park_bolker_extra": partial(park_bolker_long_run, 0.528599009, 0.446992847, 0.135555630),
    "fingerhuth": fingerhuth,
    "rstisim_notify": partial(rstisim, (0.1640, 0.0027), (0.3882, 0.0028)),
    "rstisim_notify_concurrent": partial(rstisim, (0.4927, 0.0015), (0.6292, 0.0012)),
    "m_genitalium": partial(m_genitalium, -21.890),
    "m_genitalium_france": partial(m_genitalium, -21.366),
    "kretzschmar_dietz": partial(r0, 1, 1e-5),
    "hiv_age": partial(r0, 2.019479, 1e-5),
    "core_and_satellites": core_and_satellites,
    "figure1": figure1,
    **{name: partial(r0, theirs["r0"], 1e-6) for name, theirs in THRESHOLDS.items()},
    **{path.stem: partial(concurrent, path.stem) for path in sorted(SCENARIOS.glob("concurrent/*.toml"))},
}


def table():
    """Their cell and ours, by scenario and quantity. An empty scenario is that of the row above."""
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    lines = page.partition("| Model | Scenario | Quantity | Kind | Theirs | pairmix |\n")[2].partition("\n\n")[0]
    rows, name = {}, ""
    for line in lines.splitlines()[1:]:
        _, scenario, quantity, _, theirs, ours = (cell.strip() for cell in line.split("|")[1:-1])
        name = scenario.strip("`") or name
        rows.setdefault(name, {})[quantity] = theirs, ours
    return rows


def as_shown(cell):
    """Whatever rounds to the cell, with a tenth of its last digit to spare."""
    number = Decimal(cell.partition(" ±")[0].replace(",", ""))
    return approx(float(number), abs=0.6 * 10.0 ** number.as_tuple().exponent)


def test_the_table_has_every_model_and_every_scenario_file():
    assert table().keys() == MODELS.keys() >= FILES.keys()


@pytest.mark.parametrize("name", MODELS)
def test_pairmix_agrees_as_the_table_shows(name):
    measured = {quantity: values for quantity, *values in MODELS[name](pairmix.load(FILES.get(name, name)))}
    assert measured.keys() == table()[name].keys()
    for quantity, (theirs, ours) in measured.items():
        assert ours == theirs, quantity
        assert (theirs.expected, ours) == tuple(map(as_shown, table()[name][quantity])), quantity
