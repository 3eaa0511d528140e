import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pairmix.storage import load_results
from pairmix_cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder, after writing these files there."""
    monkeypatch.chdir(tmp_path)

    def invoke(arguments, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return CliRunner().invoke(app, ["fit", *arguments.split()], catch_exceptions=False)

    return invoke


def test_the_bundled_table_prints_and_writes_nothing(run, tmp_path):
    printed = run("amen").stdout
    assert "1,958 partnerships" in printed
    assert "Assortativity  0.621446" in printed
    assert "95% intervals" in printed
    assert "One table does not determine phi" in printed
    assert not list(tmp_path.iterdir())


def test_results_keep_each_cell_in_its_place(run, tmp_path):
    summary = json.loads(run("table -o out --json", table=",x,$y$,10\n=a,10,20,70\nNA,40,30,30\n").stdout)
    assert {"rows", "columns", "p", "phi", "gauge", "total", "assortativity", "correlation"} <= set(summary)
    assert (summary["rows"], summary["columns"], summary["p"][0][2]) == (["=a", "NA"], ["x", "$y$", "10"], 0.7)
    results = load_results(tmp_path / "out")
    assert results.summary == summary
    assert list(results["phi"]) == ["layer", "by", "row", "column", "phi", "low", "high"]
    cell = results["phi"].set_index(["row", "column"]).loc["=a", "10"]
    assert cell["low"] < cell["phi"] == pytest.approx(0.4)
    assert {path.name for path in (tmp_path / "out/figures").iterdir()} == {
        f"{name}.{kind}" for name in ("p", "phi", "intervals") for kind in ("png", "svg", "csv")
    }
    again = run("table -o out")
    assert (again.exit_code, "--force" in again.stderr) == (2, True)


def test_couples_with_bins_report_the_dropped_rows_on_standard_error(run):
    couples = pd.DataFrame({"id": range(6), "him": [21, 25, 33, 38, 44, 50], "her": [20, 31, 29, 36, 41, np.nan]})
    result = run("table --columns him,her --bins 20,30,40 --json", table=couples.to_csv(index=False))
    summary = json.loads(result.stdout)
    assert (summary["total"], summary["rows"]) == (5, ["20-30", "30-40", "40+"])
    assert summary["correlation"] == pytest.approx(couples["him"].corr(couples["her"]))
    assert "1 of 6 rows were dropped" in result.stderr


def test_windows_get_one_phi_and_a_test_of_it(run):
    counts = {1: (50, 10, 10, 30), 2: (20, 12, 9, 60), 3: (40, 20, 5, 45), 4: (30, 4, 22, 50), 5: (60, 9, 12, 20)}
    cells = [
        f"A,{t},{pair},{n}" for t in counts for pair, n in zip(("a,a", "a,b", "b,a", "b,b"), counts[t], strict=True)
    ]
    text = "\n".join(["survey,cohort,male,female,n", *cells, "B,1,a,a,999"])
    printed = run("table --window cohort --where survey=A", table=text).stdout
    assert "518 partnerships, 2 by 2 classes, two sexes, in 5 windows" in printed
    assert "degrees of freedom" in printed


def test_reconciling_shows_its_rule_and_size(run):
    printed = " ".join(run("men --women women", men="60,15\n30,45\n", women="40,10\n20,30\n").stdout.split())
    assert "men's reports (150 in all) and women's (100). The imbalance was 0.2000" in printed
    assert "+25.0%" in printed


def test_contacts_per_person_have_no_intervals(run, tmp_path):
    result = run("rates --per-person sizes --json -o out", rates="2,1\n0.6,3\n", sizes="100\n200\n")
    summary = json.loads(result.stdout)
    assert (summary["low"], summary["one_sex"]) == (None, True)
    assert summary["reconciliation"]["imbalance"] == pytest.approx(40 / 2040)
    assert not (tmp_path / "out/figures/intervals.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table --gauge least", "zero cell"),
        ("table --gauge centered", "Did you mean 'centred'"),
        ("table --where survey", "COLUMN=VALUE"),
        ("tabel.csv", "neither a file"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_no_folder(run, tmp_path, arguments, message):
    result = run(f"{arguments} -o out", table=",a,b\na,5,0\nb,3,4\n")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_reading_comes_first_and_names_its_options(run):
    people, partners = "id,sex,age,wt\n1,1,34,100\n2,0,27,300\n", "id,partner_age\n1,27\n1,35\n2,34\n2,24\n"
    survey = "partners --join people --weights wt --bins 20,30,40"
    printed = run(survey, people=people, partners=partners)
    assert printed.stdout.startswith("Read as")
    assert "4 partnerships, 2 by 2 classes, respondents by partners" in printed.stdout
    assert "--respondent-sex 'sex'" in printed.stderr
    summary = json.loads(run(f"{survey} --respondent-sex sex --male-code 1 --json").stdout)
    assert summary["p"] == [[1, 0], [0.8, 0.2]]
    read_as = summary["read_as"]
    assert (read_as["sexes"], read_as["values"], read_as["roles"]["respondent"]) == ("two", "weights", "id")
    assert "--two-sex" in read_as["overruled_by"]["sexes"]


def test_a_class_with_no_partnerships_is_not_shown_as_known(run, tmp_path):
    printed = run("table -o out", table=",a,b,c\na,0,0,0\nb,3,20,5\nc,1,6,18\n").stdout
    assert (printed.count("-1.00 to inf"), printed.count("0.18 to 0.80")) == (3, 1)
    results = load_results(tmp_path / "out")
    assert results["phi"]["high"].tolist()[2:5] == pytest.approx([np.inf, 1.62, 0.80], abs=0.005)
    assert results.summary["high"][0] == [None] * 3
    assert (tmp_path / "out/figures/intervals.svg").read_text().count("unknown") == 3


def test_a_survey_shows_its_effective_size(run):
    rows = [f"{man},{woman},{weight}" for man in "ab" for woman in "ab" for weight in [1000, 3000] * 100]
    printed = run("table --weights wt", table="\n".join(["husband,wife,wt", *rows])).stdout
    size = json.loads(run("table --weights wt --json").stdout)["effective_size"]
    assert size == pytest.approx(640, rel=0.02)  # Kish's (sum w)^2 / sum w^2
    assert f"Effective size {size:.0f} " in printed
    assert "the weights alone would give 640" in " ".join(printed.split())
