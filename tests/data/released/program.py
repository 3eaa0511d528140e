"""A user's program for the first release. It must go on running as it is, so never edit it to suit a change.

It uses every public name and every flag but --scheduler, and writes into the working directory.
"""

# ruff: noqa: PT017, PT018 # it is a script, and no pytest module

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm
import compare
import deterministic
import pairmix
import pairmix_cli
from deterministic import theory


def axes():
    return Figure().add_subplot()


# Scenarios

Path("town.toml").write_text("""
    title = "A town"
    run = { duration = 2, record_every = 1, burn_in = "6 months", replicates = 2, seed = 1 }
    groups.high = { size = 100, exit = 0.1 }
    groups.low = { size = 300, exit = 0.1 }
    infection = { initial = 0.2, recovery = 0.5 }
    changes = [{ at = 1, set = { "infection.recovery" = 2 } }]

    [partnerships.steady]
    activity = { high = 6, low = 2 }
    dissolution = "0.2/month"
    transmission = 6
    mixing.preferred = 0.3
""")
town = pairmix.load(source="town.toml")
assert pairmix.Scenario(town.to_dict()) == town
assert town.with_values(values={"run.duration": 0.5}).late_changes == (1,)
assert town.at(time=1.5).infection.transitions.max() == 2
assert pairmix.load(pairmix.examples()["figure1"]).point_count > 1
aged = town.with_values({"age": {"enter": 15, "leave": 35, "bands": [25]}})


def cautious(first: pairmix.Person, second: pairmix.Person, time: float) -> float:
    return 0.5 if first.infected != second.infected else 1.0


for kind, use in [
    (pairmix.InputError, lambda: pairmix.load("no such example")),
    (pairmix.LimitError, lambda: town.with_values({"groups.low.size": 10**12})),
    (
        pairmix.NoTwinError,
        lambda: deterministic.solve(town.with_values({"partnerships.steady.acceptance.function": cautious})),
    ),
]:
    try:
        use()
    except pairmix.PairmixError as error:
        assert isinstance(error, kind)
    else:
        raise AssertionError(kind)
assert issubclass(pairmix.RunError, RuntimeError)
assert issubclass(pairmix.PairmixWarning, UserWarning)

# Individuals and equations

with ThreadPoolExecutor(1) as pool:
    running = {"replicates": 2, "seed": 3, "workers": 1, "executor": pool, "progress": lambda share: None}
    runs = abm.simulate(scenario=town, checkpoints="saved", log="logs", log_format="csv", **running)
    swept = town.with_values({"sweep": {"infection.initial": {"from": 0.1, "to": 0.2, "points": 2}}})
    assert len(list(abm.simulate_sweep(swept, checkpoints="swept", **running))) == len(list(swept.points())) == 2
    study = compare.study(
        aged, step=5, averted=True, constant_activity=True, checkpoints="studied", log=False, **running
    )
    sweep = compare.sweep(swept, sources=["abm", "ode"], step=None, constant_activity=False, **running)
    assert len(compare.infections_averted(town, **running))
twin = deterministic.solve(scenario=town, step=None)
for recording in (runs, twin):
    assert isinstance(recording, pairmix.Recording)
    assert {"replicate", "time", "group", "people", "paired", "infected"} <= set(recording.trajectories())
    assert all(len(view) for view in (recording.stages(), recording.pairs(), recording.activity()))
    assert recording.mixing(layer="steady", by="group")["formed"].sum() > 0
assert len(study.runs.ages()) and len(study.runs.age_gaps()) and len(runs.turnover())
assert isinstance(runs, abm.Runs) and runs.is_complete and runs.seed == 3
assert isinstance(abm.estimate(scenario=town), abm.Estimate)
assert isinstance(twin, deterministic.Solution)
threshold, endemic = deterministic.threshold(scenario=town), deterministic.endemic_state(scenario=town)
assert isinstance(threshold, deterministic.Threshold) and threshold.r0 == twin.r0 > 1
assert isinstance(endemic, deterministic.EndemicState) and (endemic.groups["infected"] > 0).all()

# Tables and fits

Path("couples.csv").write_text("he;she;n;year;place\na;a;30,5;1;x\na;b;10;1;x\nb;a;12;1;x\nb;b;40;1;x\nb;b;9;1;y\n")
Path("matrix.csv").write_text(",a,b\na,30,10\nb,12,40\n")
Path("sizes.csv").write_text("group,size\na,100\nb,120\n")
pd.DataFrame({"he": [16, 17, 22, 28, 23], "she": [16, 24, 18, 27, 25]}).to_excel(
    "ages.xlsx", sheet_name="ages", index=False
)
of_a_list = {"columns": "he,she,n", "window": "year", "where": {"place": "x"}, "missing": "NA", "decimal": ","}
table = pairmix.read_table(source="couples.csv", encoding="utf-8", **of_a_list)
assert isinstance(table, pairmix.MixingTable) and table.total == 92.5
assert pairmix.read_table("ages.xlsx", sheet="ages", columns="he,she", bins=[15, 20, 30]).total == 5
assert pairmix.read_table("matrix.csv", labels="both", women="matrix.csv").total == 92
assert pairmix.read_table("matrix.csv", one_sex=True, per_person="sizes.csv").one_sex
fit = deterministic.fit_phi(data="couples.csv", gauge="least", **of_a_list)
assert isinstance(fit, deterministic.PhiFit) and len(fit.to_frame()) == 4 and fit.summary()
fit.predict(demand={"a": 1, "b": 1}, women={"a": 1, "b": 1})
deterministic.fit_phi(runs.mixing(), layer="steady", by="group", keep_all_windows=True)

# Theory

demand, counts, links = [3.0, 2.0], [[30, 10], [10, 40]], nx.Graph([(0, 0), (0, 1), (1, 1)])
solutions = [
    theory.from_phi(phi=0.2, demand=demand),
    theory.proportionate(demand=demand),
    theory.preferred(demand=demand, kept=0.3),
    theory.neighbourhood(demand=demand, trait=[20, 30], width=5, strength=0.5, offset=0, shape="box"),
    theory.structured(demand=demand, settings=[[0.5, 0.5], [0.2, 0.8]], within=[0, 0.1]),
    theory.separable(demand=demand, links=links),
    theory.phi_adjusted(demand=demand, links=links, phi=None),
]
solutions.append(theory.convex_combination(solutions=solutions[:2], weights=[0.5, 0.5]))
assert all(theory.check_axioms(p=each.p, demand=demand, tolerance=1e-9).empty for each in solutions)
solutions += [
    theory.selective(demand=demand, acceptance=[[1, 0.5], [0.5, 1]], women=demand),
    theory.selective_in_one_trait(demand=[[1, 2], [3, 4]], phi=0.1),
    theory.from_separate_phi(male_phi=0, female_phi=0, men=demand, women=demand),
    theory.activity_adjusted(demand=demand, links=links, phi=0),
]
assert all(isinstance(each, theory.MixingSolution) for each in solutions)
assert theory.connected_flow(
    demand=np.array(demand), links=np.ones((2, 2), bool), phi=np.full((2, 2), np.nan), names=None
).shape == (2, 2)
assert isinstance(found := theory.existence(demand=demand, links=links), theory.Existence) and found.exists
assert theory.free_parameters(links=theory.to_graph(matrix=theory.to_adjacency(links=links))) > 0
assert min(theory.assortativity(counts=counts), theory.gupta_q(counts=counts)) > 0.5
assert theory.correlation(counts=counts, positions=[0, 1], column_positions=[0, 1]) > 0.5
assert theory.equivalent_phi(counts=counts, gauge="centred", one_sex=True).shape == (2, 2)
theory.unit_interval_phi(counts=counts, one_sex=True)

# Networks

log = runs.log(replicate=1)
assert isinstance(log, pairmix.EventLog)
network = compare.read_partnerships(source=log, start=0, end=2)
assert isinstance(network, compare.Network) and len(network.layer(name="steady").between(start=1, end=2))
assert all(map(len, [network.at(time=1).graph(), network.components(), network.concurrency(points=3)]))
assert all(map(len, [network.durations(), network.mean_durations(), network.partner_counts(), network.activity()]))
Path("log.csv").write_text("man,woman,from,to\n1,1,0.5,2\n2,1,2.5,\n")
reading = {"columns": "man,woman,from,to", "encoding": "utf-8", "decimal": ".", "sheet": None}
assert len(compare.read_partnerships("log.csv", separate_ids=True, people=4, **reading)) == 2
asking = {"log": log, "recall": "12 months", "time": 2, "layer": "steady", "seed": 1}
compare.survey(people=200, **asking)

# Figures

brief = {"run.burn_in": 2, "run.duration": 1, "sweep": {"partnerships.steady.acceptance.experience.q": [1, 9]}}
figure1 = compare.sweep(pairmix.load("figure1").with_values(brief), replicates=2, workers=1, sources=["abm"])
for drawn in [
    compare.plot_trajectories(study=study, quantity="prevalence", group="low", ax=axes()),
    compare.plot_gaps(study=study, ax=axes()),
    compare.plot_prevalence_by_age(study=study, time=2, group="low", ax=axes()),
    compare.plot_pyramid(study=study, time=2, ax=axes()),
    compare.plot_age_gap(study=study, layer="steady", ax=axes()),
    compare.plot_sweep(sweep=sweep, quantity="prevalence", ax=axes()),
    compare.plot_figure1(sweep=figure1, ax=axes()),
    compare.plot_p(fit=fit, ax=axes()),
    compare.plot_phi(fit=fit, ax=axes()),
    compare.plot_network(network=network, show="partners", ax=axes()),
    compare.plot_graph(graph=compare.transmission_tree(log=log).subgraph(["1#1", "2#1", "3#1"]), ax=axes()),
    compare.plot_activity(activity=runs.activity(), ax=axes()),
    compare.plot_survey_sizes(sizes=compare.survey_sizes(people=[100, 200], repeats=2, **asking), ax=axes()),
]:
    assert drawn.has_data()
assert isinstance(study, compare.Study) and len(study.gaps()) and len(study.trajectories())
assert isinstance(sweep, compare.Sweep) and len(sweep.points())
assert all(finding.question and finding.answer for finding in compare.findings(results=study))

# Commands


def command(line):
    sys.argv = ["pairmix", *line.split()]
    with redirect_stdout(StringIO()) as printed:
        try:
            pairmix_cli.main()
        except SystemExit as stop:
            assert not stop.code, line
    return json.loads(printed.getvalue()) if "--json" in line else printed.getvalue()


few = "--replicates 2 --seed 1 --workers 1"
assert command("--version").startswith("pairmix ")
assert "gonorrhea" in str(command("examples --json")) and "[run]" in command("examples gonorrhea")
command("check town.toml --set run.duration=3 --replicates 2 --json --quiet")
command(f"simulate town.toml {few} --log csv --output simulated --force --json -q")
command("solve town.toml --step 1 -o solved --json -q")
command("fit couples.csv --columns he,she,n --window year --where place=x --missing NA --decimal , --encoding utf-8 -q")
command("fit ages.xlsx --sheet ages --columns he,she --bins 15:35:10 -q")
command("fit matrix.csv --labels both --women matrix.csv --gauge least --json")
command("fit matrix.csv --one-sex --per-person sizes.csv -q")
command(f"run town.toml {few} --averted --constant-activity -o run --resume -q")
command("report simulated --json -q")
assert Path(compare.report(folder="simulated")).is_file()
assert len(pairmix.load_log(folder="simulated", replicate=1).partnerships)
results = pairmix.load_results(folder="run")
assert isinstance(results, pairmix.Results) and results.seed == 1 and len(results["trajectories"])
