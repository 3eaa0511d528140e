"""What a scenario's keys resolve to."""

import dataclasses
import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from populations import AGE, everything, one_sex, two_sex

import pairmix
from pairmix.curves import Curves
from pairmix.scenario.writing import to_toml

STEADY = "partnerships.steady"


def recovery(scenario, epoch=0):
    return scenario.epochs[epoch].infection.transitions[:, 1, 0].tolist()


def with_keys(scenario, **steady):
    """Written whole, as a file would have them, rather than merged as `with_values` does."""
    keys = scenario.to_dict()
    keys["partnerships"]["steady"] |= steady
    return pairmix.Scenario(keys).model.layers[0]


def test_a_name_wins_over_its_sex_and_the_rest_take_the_default():
    layer = with_keys(two_sex(), activity={"m1": 5, "male": 2})
    assert layer.activity.tolist() == [5, 2, 0, 0]
    assert two_sex({"infection.susceptibility.f1": 0.5}).model.layers[0].transmission[0].tolist() == [0, 0, 3, 6]


def test_a_pair_may_be_written_in_either_order_and_a_risk_has_a_direction():
    layer = with_keys(two_sex(), mixing={"phi": {"f2": {"m1": 0.4}}}, transmission={"m1": {"f2": 3}, "female": 1})
    assert layer.mixing.values[0, 3] == layer.mixing.values[3, 0] == layer.mixing.values.sum() / 2 == 0.4
    assert layer.transmission.tolist() == [[0, 0, 0, 3], [0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0, 0]]


def test_setting_one_part_leaves_the_others():
    assert recovery(two_sex({"infection.recovery.female": 2})) == [0.6, 0.6, 2, 2]
    layer = two_sex({f"{STEADY}.dissolution.f1.m2": 5, f"{STEADY}.transmission.male": 1}).model.layers[0]
    assert layer.dissolution[:2, 2:].tolist() == [[2, 2], [5, 2]]
    assert (layer.transmission[0, 2], layer.transmission[2, 0]) == (1, 6)


def test_a_change_keeps_the_default_entry_and_a_new_scenario_works_it_out_afresh():
    changed = two_sex({"changes": [{"at": 2, "set": {"groups": {"m2": {"exit": 0.5}}}}]})
    assert [(epoch.start, epoch.groups.exit[1], epoch.groups.entry[1]) for epoch in changed.epochs] == [
        (-1, 0.1, 100),
        (2, 0.5, 100),
    ]
    assert two_sex({"groups.m2.exit": 0.5}).model.groups.entry[1] == 500


def test_changes_apply_in_order_of_time_and_build_on_each_other():
    changes = [{"at": 4, "set": {"infection.recovery.m1": 3}}, {"at": "6 months", "set": {"infection.recovery": 1}}]
    scenario = two_sex({"changes": changes})
    assert [recovery(scenario, epoch) for epoch in (1, 2)] == [[1, 1, 1, 1], [3, 1, 1, 1]]
    assert scenario.at(0.5) is scenario.epochs[1]


def test_units():
    scenario = two_sex({"time_unit": "weeks", "run.duration": "1 year", "infection.recovery": "2 per month"})
    assert scenario.run.duration == pytest.approx(365.25 / 7)
    assert recovery(scenario)[0] == pytest.approx(2 * 12 / 365.25 * 7)


@pytest.mark.parametrize(
    ("duration", "every", "times"), [(0.3, 0.1, [0, 0.1, 0.2, 0.3]), (5, 2, [0, 2, 4, 5]), (1, 3, [0, 1])]
)
def test_records_always_reach_the_end(duration, every, times):
    assert two_sex({"run.duration": duration, "run.record_every": every}).run.times.tolist() == times


def test_default_entry_with_age_keeps_the_size():
    entry = one_sex(age={"enter": 15, "leave": 35}).model.groups.entry[1]
    assert entry == pytest.approx(1000 * 0.1 / -np.expm1(-2), rel=1e-9)


def test_with_births_the_first_children_stand_in_for_entry():
    scenario, steady = two_sex({"run.duration": 20}, age=AGE, births={"fertility": 0.1}), two_sex(age=AGE)
    assert [epoch.start for epoch in scenario.epochs] == [-1, 14]
    assert scenario.epochs[0].groups.entry.tolist() == steady.model.groups.entry.tolist()
    assert not scenario.epochs[1].groups.entry.any()


def test_a_neighbourhood_by_activity_multiplies_phi():
    mixing = {"phi": 0.5, "neighbourhood": {"by": "activity", "width": 2, "offset": 1, "shape": "exponential"}}
    assert with_keys(two_sex(), mixing=mixing).mixing.values[1, 2] == pytest.approx(0.5 * np.exp(-abs(3 - 7 - 1) / 2))


def test_a_sweep_runs_every_combination():
    scenario = two_sex(
        {
            "sweep": {
                "infection": {"recovery": [1, 2]},
                "run.duration": {"from": 1, "to": 100, "points": 3, "scale": "log"},
            }
        }
    )
    points = [(recovery(point)[0], point.run.duration, bool(point.sweep)) for _, point in scenario.points()]
    assert points == [(rate, duration, False) for rate in (1, 2) for duration in (1, 10, 100)]
    assert list(scenario.with_values({"run.duration": 3}).sweep) == ["infection.recovery"]


def test_table_files_are_relative_to_the_scenario_and_are_read_in(tmp_path):
    (tmp_path / "phi.csv").write_text(",F2,f1\nm2,0.1,0.2\nm1,0.3,\n")
    keys = two_sex().to_dict()
    keys["partnerships"]["steady"]["mixing"] = {"phi": {"file": "phi.csv"}}
    (tmp_path / "s.toml").write_text(to_toml(keys))
    scenario = pairmix.load(tmp_path / "s.toml")
    (tmp_path / "phi.csv").unlink()
    assert pairmix.Scenario(scenario.to_dict()).model.layers[0].mixing.values[:2, 2:].tolist() == [[0, 0.3], [0.2, 0.1]]


def test_a_frame_is_a_per_pair_value():
    phi = pd.DataFrame([[0.1, 0.2], [0.3, 0.4]], ["m1", "m2"], ["f1", "f2"])
    assert (
        two_sex({f"{STEADY}.mixing.phi": phi}).model.layers[0].mixing.values[:2, 2:].tolist() == phi.to_numpy().tolist()
    )


def test_a_scenario_is_frozen_and_survives_every_form():
    scenario = everything(10).with_values({"title": 'A "quoted"\n\u00e9\U0001f600 title'})
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.title = "other"
    with pytest.raises(ValueError, match="read-only"):
        scenario.model.groups.exit[0] = 1
    scenario.to_dict()["run"]["duration"] = 99
    copies = [pickle.loads(pickle.dumps(scenario)), pairmix.Scenario(tomllib.loads(to_toml(scenario.to_dict())))]
    assert copies == [scenario, scenario] != [scenario, everything(11)]


def test_a_curve_is_flat_beyond_its_ends_and_integrates_exactly():
    curves = Curves.from_points([[(2, 1), (4, 3)], [(3, 5)]])
    assert curves([0, 3, 9]).tolist() == [[1, 2, 3], [5, 5, 5]]
    assert curves.integral([1, 3, 6]).tolist() == [[1, 3.5, 12], [5, 15, 30]]
    assert curves.peak(0, 3).tolist() == [2, 5]


@pytest.mark.parametrize("order", [1, -1])
def test_a_part_outlasts_its_whole_and_a_name_its_sex_in_any_order(order):
    values = {"infection.recovery.m1": 9, "infection.recovery.male": 3, "infection.recovery": 1}
    assert recovery(two_sex(dict(list(values.items())[::order]))) == [9, 3, 1, 1]
    layer = with_keys(two_sex(), dissolution=dict([("male", {"female": 2}), ("f1", {"m1": 5})][::order]))
    assert layer.dissolution[:2, 2:].tolist() == [[5, 2], [2, 2]]


def test_a_whole_value_is_replaced_and_one_reached_from_further_out_is_merged():
    assert recovery(two_sex({"infection.recovery": {"female": 2}})) == [0, 0, 2, 2]
    assert recovery(two_sex({"infection": {"recovery": {"female": 2}}})) == [0.6, 0.6, 2, 2]


def test_one_cell_of_phi_leaves_the_rest_of_a_neighbourhood():
    near = two_sex({f"{STEADY}.mixing.neighbourhood": {"by": "activity", "width": 5}})
    before, after = (
        each.model.layers[0].mixing.values[:2, 2:]
        for each in (near, near.with_values({f"{STEADY}.mixing.phi.m1.f1": 0.5}))
    )
    assert (after / before).tolist() == [[0.5, 1], [1, 1]]


@pytest.mark.parametrize("leave", [1e3, 1e6, 1e9])
def test_a_distant_leaving_age_gives_the_entry_without_age(leave):
    assert two_sex(age={"enter": 15, "leave": leave}).model.groups.entry[1] == pytest.approx(100, rel=1e-9)


def test_a_range_of_sizes_is_whole_and_the_order_of_a_sweep_is_part_of_the_scenario():
    axes = [("groups.m1.size", {"from": 100, "to": 1000, "points": 3, "scale": "log"}), ("infection.initial", [0, 1])]
    forwards, backwards = (two_sex({"sweep": dict(axes[::order])}) for order in (1, -1))
    assert forwards.sweep["groups.m1.size"] == (100, 316, 1000)
    assert forwards.fingerprint != backwards.fingerprint
    with pytest.raises(pairmix.InputError, match="would undo this"):
        forwards.with_values({"infection.initial.male": 0.5})
