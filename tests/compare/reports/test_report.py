import re
import shutil
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from drawn import assert_every_value_is_noted, figures_of
from matplotlib.figure import Figure
from populations import AGE, two_sex

import abm
import compare
import deterministic
import pairmix
from compare.plots.matrices import heatmap
from compare.reports.contents import sections
from compare.reports.terms import Glossary

DATA = Path(__file__).parents[2] / "data"
STEADY = "partnerships.steady"
pytestmark = pytest.mark.filterwarnings("ignore:.*solved on a grid")

INFECTION, CONSTANCY = "What does the infection do?", "Does one constant phi hold?"
HOSTILE = "=<script>$a_$ & b"


def answers(scenario, replicates=20):
    return dict(compare.findings(compare.study(scenario, replicates=replicates)))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    values = {
        "title": f"</title>{HOSTILE}",
        f"groups.{HOSTILE}": {"sex": "male", "size": 200},
        f"{STEADY}.activity.male": 4,
    }
    study, folder = (
        compare.study(two_sex(values, size=300, age=AGE), replicates=3, step=2),
        tmp_path_factory.mktemp("results"),
    )
    study.save(folder)
    return study, folder


def test_the_page_needs_nothing_outside_itself(saved):
    page = (saved[1] / "report.html").read_text(encoding="utf-8")
    assert all(target.startswith("data:") for target in re.findall(r'(?:src|href)="([^"]*)"', page))
    figures = re.findall(r'<figure id="([^"]*)"', page)
    assert {"trajectories", "incidence", "groups", "mixing-1-group", "mixing-1-age", "pyramid", "activity"} < {*figures}
    assert {path.name for path in (saved[1] / "figures").iterdir()} == {
        f"{name}.{kind}" for name in figures for kind in ("png", "svg", "csv")
    }
    assert page.index(INFECTION) < page.index("<figure") < page.index("Does the pair model agree")


def test_a_term_is_defined_once_in_the_section_that_first_uses_it(saved):
    parts = (saved[1] / "report.html").read_text(encoding="utf-8").split("<h2>Scenario")[0].split("<section>")[1:]
    parts = [re.sub(r'src="[^"]*"', "", part) for part in parts]
    for term in ("Twin", "R0", "phi", "Random mixing", "Activity"):
        first = next(part for part in parts if re.search(rf"\b{term}\b", part, re.IGNORECASE))
        assert [part for part in parts if f"<dfn>{term}." in part] == [first]
    assert "phi" not in parts[0]
    assert Glossary().new_in("In 'twin', mixing.phi.a and `phi` are the user's words.") == []


def test_labels_stay_text_and_read_back_unchanged(saved):
    study, folder = saved
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert f"<h1></title>{HOSTILE}</h1>" in unescape(page)
    assert f",{HOSTILE}" not in (folder / "trajectories.csv").read_text()
    results = pairmix.load_results(folder)
    assert results.scenario == study.scenario
    for name, frame in study.tables.items():
        pd.testing.assert_frame_equal(results[name], frame, check_dtype=False, check_exact=True)


def test_a_folder_of_format_1_gives_findings_and_figures():
    results = pairmix.load_results(DATA / "format-1" / "results")
    assert "What is the effect of concurrency?" in dict(compare.findings(results))
    assert len(compare.plot_prevalence_by_age(results, ax=Figure().add_subplot()).lines) == 3
    assert {"trajectories", "stages", "pyramid", "sources"} < figures_of(results).keys()
    assert all(table.rows for each in sections(results) for table in each.tables)


def test_a_folder_of_format_2_gives_a_report_that_says_nothing_of_phi(tmp_path):
    page = compare.report(shutil.copytree(DATA / "format-2" / "results", tmp_path / "copy")).read_text(encoding="utf-8")
    assert "died out in 1 of 2 replicates" in page
    assert not re.search(r"\bphi\b", re.sub(r'src="[^"]*"', "", page).split("<h2>Scenario")[0])


def test_the_report_is_rebuilt_from_saved_results_alone(saved, tmp_path):
    shutil.copytree(saved[1], tmp_path / "copy", ignore=shutil.ignore_patterns("figures", "report.html"))
    assert compare.report(tmp_path / "copy").read_bytes() == (saved[1] / "report.html").read_bytes()


def test_findings_follow_the_results():
    found = answers(two_sex(size=4000))
    assert next(iter(found)) == INFECTION
    assert "lasts to the end" in found[INFECTION]
    assert found["Does the pair model agree with the individuals?"].startswith("Yes")
    assert found[CONSTANCY].startswith("Well enough")
    assert "own mixing is random" in found["What would random mixing have got wrong?"]

    switch = [{"at": 3, "set": {f"{STEADY}.mixing.phi": {"m1": {"f1": 0, "f2": 1}, "m2": {"f1": 1, "f2": 0}}}}]
    values = {f"{STEADY}.mixing.phi": {"m1": {"f1": 1}, "m2": {"f2": 1}}, "changes": switch, "run.record_every": 0.5}
    found = answers(two_sex(values))
    assert next(iter(found)) == "What do the changes achieve?"
    assert "partnerships reject a constant phi" in found[CONSTANCY]

    infection = answers(two_sex({"infection.recovery": 6}))[INFECTION]
    assert "died out in all 20 replicates: it never took off" in infection
    assert "no endemic state. The infection dies out." in infection


def test_a_question_without_an_answer_is_left_out():
    groups = {"men": {"sex": "male", "size": 100}, "women": {"sex": "female", "size": 100}}
    steady = {"activity": 4, "dissolution": 2}
    bare = pairmix.Scenario(run={"duration": 2, "seed": 1}, groups=groups, partnerships={"steady": steady})
    assert list(answers(bare, 2)) == [
        "Who pairs with whom, and how often?",
        "Does the pair model agree with the individuals?",
    ]


def test_phi_leads_where_it_is_stated_and_the_shares_shift():
    values = {f"{STEADY}.mixing.phi.m1.f1": 1, "changes": [{"at": 4, "set": {"infection.recovery": 1}}]}
    assert next(iter(answers(two_sex(values | {"groups.f1.entry": 30}, size=100), 2))) == CONSTANCY


def test_the_epidemic_is_told_in_the_numbers_of_the_tables(saved):
    study, folder = saved
    answer = dict(compare.findings(folder))[INFECTION]
    last = study["outcomes"].query("source == 'abm' and end == 6").select_dtypes("number").sum()
    incidence = last["infections"] / last["susceptible_time"]
    assert f"to {100 * last['infected'] / last['people']:.3g}" in answer
    assert float(re.search(r"incidence is ([\d.]+)", answer)[1]) == pytest.approx(100 * incidence, rel=0.005)
    drawn = pd.read_csv(folder / "figures" / "incidence.csv").set_index(["series", "at"])
    assert drawn.loc[("individuals", 5), "value"] == pytest.approx(incidence)


def test_partners_are_counted_where_they_overlap():
    # With no limit on partners and no turnover, their number is Poisson with the mean activity / dissolution.
    steady = {"activity": 1, "dissolution": 2, "while_paired": 1}
    keys = {"run": {"duration": 1, "burn_in": 5}, "groups": {"all": {"size": 1000}}, "partnerships": {"steady": steady}}
    twin = deterministic.solve(pairmix.Scenario(keys))
    answer = dict(compare.findings(twin))["How many partners do people have at once?"]
    numbers = [float(number) for number in re.findall(r"\d+\.\d+", answer)]
    assert numbers == pytest.approx([39.3, 1.27, 60.7, 30.3, 9.02], rel=0.01)
    assert_every_value_is_noted(figures_of(twin.results())["partners"])


def test_an_observed_table_by_age_is_set_beside_the_bands_that_were_recorded():
    counts = {"15-24": {"15-24": 30, "25-34": 10}, "25-34": {"15-24": 20, "25-34": 40}}
    values = {f"{STEADY}.mixing.observed.counts": counts, "run.duration": 1, "age.bands": [15, 20, 25, 35]}
    runs = abm.simulate(two_sex(values, size=300, age=AGE, infection=None), replicates=1)
    assert compare.findings(runs)[0].question == "Does the run reproduce the observed table?"
    observed, simulated = (
        ax.images[0].get_array() for ax in next(iter(sections(runs.results())[0].figures)).figure.axes[:2]
    )
    assert observed.tolist() == [pytest.approx(row) for row in ([3 / 8, 3 / 8, 1 / 4],) * 2 + ([1 / 6, 1 / 6, 2 / 3],)]
    formed = runs.mixing(by="age").query("row == '15-20'").groupby("column")["formed"].sum()
    assert simulated[0].tolist() == pytest.approx((formed / formed.sum()).tolist())


def test_a_notebook_shows_scenarios_fits_and_studies(saved):
    study = saved[0]
    for shown in (study, study.scenario, study.fits["steady", "group"]):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script>" not in shown._repr_html_()


def test_a_figure_draws_the_results_on_the_axes_it_is_given(saved):
    study, ax = saved[0], Figure().add_subplot()
    assert compare.plot_trajectories(study, group="f1", ax=ax) is ax
    twin = study.trajectories().query("source == 'ode' and group == 'f1'")
    assert ax.lines[1].get_ydata() == pytest.approx((twin["infected"] / twin["people"]).to_numpy())
    with pytest.raises(pairmix.InputError, match="Did you mean 'f1'"):
        compare.plot_trajectories(study, group="F1", ax=ax)


def test_a_phi_near_0_is_drawn_pale_and_every_drawn_value_is_in_a_table(saved):
    image = heatmap(pd.DataFrame([[1.5e-4, -1e-4], [0, 1e-4]]), diverging=True, ax=Figure().add_subplot()).images[0]
    assert (image.to_rgba(image.get_array())[..., :3] > 0.9).all()
    results = pairmix.load_results(saved[1])
    figures = figures_of(results)
    for figure in figures.values():
        assert_every_value_is_noted(figure)
    cells = results["phi"].query("by == 'group'")
    assert not results.summary["fits"][0]["determined"]
    assert figures["mixing-1-group"].axes[1].images[0].get_array().ravel().tolist() == cells["centred"].tolist()


def test_bars_from_few_replicates_are_students(saved):
    gaps = saved[0].gaps().query("source == 'ode' and quantity == 'prevalence'")
    bars = compare.plot_gaps(saved[0], ax=Figure().add_subplot()).containers[0].lines[2][0].get_segments()
    assert [high - low for (_, low), (_, high) in bars] == pytest.approx(200 * 4.302653 * gaps["largest_se"].values)


def test_a_layer_for_a_few_is_averaged_over_those_few():
    scenario = two_sex(
        {"contacts.paid": {"activity": {"m1": 20, "f1": 10}, "while_paired": 1, "transmission_probability": 0.01}}
    )
    answer = dict(compare.findings(abm.simulate(scenario, replicates=5)))["Who pairs with whom, and how often?"]
    rate = re.search(r"'paid' a person takes on average (\S+) new partners a year, in the 2 of the 4 groups", answer)
    assert float(rate[1]) == pytest.approx(2 * 5000 / 750, rel=0.03)  # each sex wants 5,000 contacts a year


@pytest.mark.parametrize(
    ("times", "titles"), [([2], ["prevalence, at 2"]), ([1, 2, 3], ["15 to 20", "20 to 25", "25 to 30"])]
)
def test_a_survey_by_age_is_drawn_by_age_unless_it_is_repeated_as_often(times, titles):
    seen = {"quantity": "prevalence", "count": 30, "of": 100}
    targets = [seen | {"time": time, "ages": [age, age + 5]} for time in times for age in (15, 20, 25)]
    scenario = two_sex({"targets": targets}, size=200, age=AGE)
    figure = figures_of(compare.study(scenario, replicates=2, sources="abm"))["fit"]
    assert [ax.get_title("left").removeprefix("prevalence, ages ") for ax in figure.axes] == titles
    assert_every_value_is_noted(figure)
