"""Balance, mixing and acceptance. With contacts and no infection the demands stay put, so the flows are known."""

import numpy as np
import pytest
from twin_scenarios import assert_sound, totals, two_sexes

import pairmix
from deterministic.twin import solve
from pairmix import RunError

SIZES = {"m1": 100, "m2": 300, "f1": 50, "f2": 150, "f3": 400}
ACTIVITY = {"m1": 10, "m2": 2, "f1": 20, "f2": 4, "f3": 1}
DEMAND = np.array([SIZES[name] * ACTIVITY[name] for name in SIZES], float)
MEN, WOMEN = DEMAND[:2], DEMAND[2:]
PHI = np.array([[0.9, 0.4, 0.0], [0.1, 0.5, 0.8]])


def by_name(matrix):
    return {
        man: dict(zip(["f1", "f2", "f3"], row, strict=True))
        for man, row in zip(["m1", "m2"], matrix.tolist(), strict=True)
    }


def flows(*, sexes=True, **keys):
    groups = {name: {"size": size} for name, size in SIZES.items()}
    for name, group in groups.items():
        group.update({"sex": "male" if name[0] == "m" else "female"} if sexes else {})
    casual = {"activity": ACTIVITY, "transmission_probability": 0, **keys}
    table = solve(
        pairmix.Scenario(run={"duration": 1, "record_every": 1}, groups=groups, contacts={"casual": casual})
    ).mixing()
    return table["formed"].to_numpy().reshape(table["row"].nunique(), -1)


def shares_by_theorem(phi, u, v):
    rows, columns = 1 - phi @ v, 1 - u @ phi
    return np.outer(u, v) * (np.outer(rows, columns) / (u @ rows) + phi)


@pytest.mark.parametrize(
    ("balance", "total"),
    [
        ("harmonic", 2 * 1600 * 2000 / 3600),
        ("geometric", np.sqrt(1600 * 2000)),
        ("minimum", 1600),
        ({"female_choice": 0.25}, 0.25 * 2000 + 0.75 * 1600),
    ],
)
def test_balance_rules(balance, total):
    expected = total * shares_by_theorem(PHI, MEN / 1600, WOMEN / 2000)
    np.testing.assert_allclose(flows(balance=balance, mixing={"phi": by_name(PHI)}), expected)


def test_popularity():
    men, women = PHI @ [50, 150, 400], [100, 300] @ PHI
    men, women = 0.75 * MEN + 0.25 * 2000 * men / men.sum(), 0.25 * WOMEN + 0.75 * 1600 * women / women.sum()
    formed = flows(balance={"female_choice": 0.25, "by": "popularity"}, mixing={"phi": by_name(PHI)})
    np.testing.assert_allclose(formed, 1700 * shares_by_theorem(PHI, men / 1700, women / 1700))


def test_acceptance_table_and_saturation():
    expected = 2 * np.outer(MEN, WOMEN) / 3600 * PHI * 1000 / (1000 + 500)
    np.testing.assert_allclose(flows(acceptance={"table": by_name(PHI)}, saturation=500), expected)


def test_phi_of_all_ones_is_proportionate():
    np.testing.assert_allclose(flows(mixing={"phi": 1}), flows())


def test_an_observed_table_holds_its_ratios(tmp_path):
    counts = np.array([[30.0, 10, 0], [5, 25, 30]])
    (tmp_path / "table.csv").write_text(",f1,f2,f3\nm1,30,10,0\nm2,5,25,30\n")
    held = counts * counts.sum() / np.outer(counts.sum(axis=1), counts.sum(axis=0))
    formed = flows(mixing={"observed": {"file": str(tmp_path / "table.csv")}})
    np.testing.assert_allclose(formed, 2 * np.outer(MEN, WOMEN) / 3600 * held)


def test_preferred_mixing_counts_ends():
    rest = 0.7 * DEMAND
    expected = np.diag(0.3 * DEMAND) + np.outer(rest, rest) / rest.sum()
    np.testing.assert_allclose(flows(sexes=False, mixing={"preferred": 0.3}), expected)


LINKS = [[name, name] for name in SIZES] + [["m1", name] for name in ("m2", "f1", "f2", "f3")]
LINKED = np.eye(5, dtype=bool) | (np.arange(5) == 0) | (np.arange(5)[:, None] == 0)


def test_unlinked_meetings_do_nothing():
    np.testing.assert_allclose(flows(connections={"links": LINKS}), np.outer(DEMAND, DEMAND) / 3600 * LINKED)


def test_connected_groups_meet_their_demands():
    formed = flows(connections={"links": LINKS, "adjust": "phi"})
    np.testing.assert_allclose(formed.sum(axis=1), DEMAND, rtol=1e-7)
    assert not formed[~LINKED].any()


def test_demands_that_cannot_be_met_stop_the_run():
    links = [["m1", "f1"], ["m2", "f2"], ["f3", "f3"], ["m1", "m2"], ["f2", "f2"]]
    with pytest.raises(RunError, match=r"At time 0, in contacts\.casual.*f1"):
        flows(connections={"links": links, "adjust": "phi"}, activity=ACTIVITY | {"f1": 100})


def test_a_phi_that_stops_being_valid_names_the_time_and_the_cell():
    """W of core with rest is (1 - 3 u) / V, which turns negative as the core's share u passes a third."""
    scenario = pairmix.Scenario(
        run={"duration": 5},
        groups={"core": {"size": 100, "entry": 100}, "rest": {"size": 600}},
        contacts={"casual": {"activity": 1, "transmission_probability": 0, "mixing": {"phi": {"core": {"core": 3}}}}},
    )
    with pytest.raises(RunError, match=r"At time 2, in contacts\.casual.*'core' with 'rest'.*0 to 1"):
        solve(scenario)
    assert_sound(solve(scenario.with_values({"run.duration": 1.99})))


@pytest.mark.parametrize("by", [{}, {"by": "popularity"}])
def test_female_choice_names_the_group_that_runs_out(by):
    steady = {"activity": 4, "dissolution": 0, "transmission": 0, "mixing": {"phi": 0.5}}
    groups = {"men": {"sex": "male", "size": 500}, "women": {"sex": "female", "size": 1000}}
    scenario = two_sexes(groups=groups, partnerships={"steady": steady | {"balance": {"female_choice": 1, **by}}})
    with pytest.raises(RunError, match=r"At time 0\.1732.*'men'"):  # log(2) / 4
        solve(scenario)


@pytest.mark.parametrize("balance", ["harmonic", "geometric", "minimum"])
def test_a_sex_can_run_out(balance):
    steady = {"activity": 20, "dissolution": 0, "transmission": 1, "balance": balance}
    groups = {"men": {"sex": "male", "size": 100}, "women": {"sex": "female", "size": 1000}}
    solution = solve(two_sexes(groups=groups, partnerships={"steady": steady}))
    assert_sound(solution)
    np.testing.assert_allclose(totals(solution, "paired")[-1], 100, rtol=1e-4)
    np.testing.assert_allclose(totals(solution, "people")[-1], [100, 1000], rtol=1e-6)
