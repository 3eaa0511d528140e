import re
import shutil
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from populations import AGE, two_sex

import compare
import pairmix
from compare.plots.matrices import heatmap
from compare.reports.figures import report_figures

STEADY = "partnerships.steady"
pytestmark = pytest.mark.filterwarnings("ignore:.*solved on a grid")

HOSTILE = "=<script>$a_$ & b"


def answers(scenario, replicates=20):
    return list(dict(compare.findings(compare.study(scenario, replicates=replicates))).values())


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
    assert {"trajectories", "groups", "mixing-1-group", "mixing-1-age", "pyramid", "age-gap-1", "activity"} <= set(
        figures
    )
    assert {path.name for path in (saved[1] / "figures").iterdir()} == {
        f"{name}.{kind}" for name in figures for kind in ("png", "svg")
    }
    assert page.index("Does the pair model agree") < page.index("<figure")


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


def test_the_report_is_rebuilt_from_saved_results_alone(saved, tmp_path):
    shutil.copytree(saved[1], tmp_path / "copy", ignore=shutil.ignore_patterns("figures", "report.html"))
    assert compare.report(tmp_path / "copy").read_bytes() == (saved[1] / "report.html").read_bytes()


def test_a_folder_of_format_1_gives_findings_and_figures():
    results = pairmix.load_results(Path(__file__).parents[2] / "data" / "format-1" / "results")
    assert "What is the effect of concurrency?" in dict(compare.findings(results))
    assert len(compare.plot_prevalence_by_age(results, ax=Figure().add_subplot()).lines) == 3


def test_findings_follow_the_results():
    agreement, constancy, _, random_mixing, infection = answers(two_sex(size=4000))
    assert agreement.startswith("Yes")
    assert constancy.startswith("Well enough")
    assert float(re.search(r"put ([\d.]+)% of partnerships", random_mixing)[1]) < 1
    assert "never died out" in infection

    switch = [{"at": 3, "set": {f"{STEADY}.mixing.phi": {"m1": {"f1": 0, "f2": 1}, "m2": {"f1": 1, "f2": 0}}}}]
    values = {f"{STEADY}.mixing.phi": {"m1": {"f1": 1}, "m2": {"f2": 1}}, "changes": switch, "run.record_every": 0.5}
    assert "partnerships reject it" in answers(two_sex(values))[1]
    assert "any phi holds" in answers(pairmix.load("figure1").with_values({f"{STEADY}.acceptance": None}), 2)[1]

    assert answers(two_sex(infection=None))[-1] == "The scenario has no infection."
    infection = answers(two_sex({"infection.recovery": 6}))[-1]
    assert "died out in all 20 replicates: it never took off" in infection
    assert "No endemic state is given. The infection dies out." in infection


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


def test_a_phi_near_0_is_drawn_pale_and_is_in_the_table(saved):
    image = heatmap(pd.DataFrame([[1.5e-4, -1e-4], [0, 1e-4]]), diverging=True, ax=Figure().add_subplot()).images[0]
    assert (image.to_rgba(image.get_array())[..., :3] > 0.9).all()
    results = pairmix.load_results(saved[1])
    figures = {drawn.name: drawn.figure for drawn in report_figures(results, results.scenario)}
    cells = results["phi"].query("by == 'group'")
    assert not results.summary["fits"][0]["determined"]
    assert figures["mixing-1-group"].axes[1].images[0].get_array().ravel().tolist() == cells["centred"].tolist()


def test_bars_from_few_replicates_are_students(saved):
    gaps = saved[0].gaps().query("source == 'ode' and quantity == 'prevalence'")
    bars = compare.plot_gaps(saved[0], ax=Figure().add_subplot()).containers[0].lines[2][0].get_segments()
    assert [high - low for (_, low), (_, high) in bars] == pytest.approx(200 * 4.302653 * gaps["largest_se"].values)
