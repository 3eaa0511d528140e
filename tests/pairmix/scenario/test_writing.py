import math
import tomllib

import pairmix
from pairmix.scenario.writing import to_toml


def test_awkward_values_and_keys_read_back():
    keys = {"title": 'a "b"\n\x7f\U0001f600', "run": {"é x": [math.inf, -math.inf, 1e-300, True], "": {"a.b": 1}}}
    assert tomllib.loads(to_toml(keys)) == keys


def test_a_removed_key_and_the_order_of_a_sweep_read_back(tmp_path):
    sweep = {"infection.recovery": {"from": 1, "to": 2, "points": 2}, "run.burn_in": [None, 1]}
    changes = [{"at": 1, "set": {"partnerships.steady.mixing": None}}]
    scenario = pairmix.load("gonorrhea").with_values({"sweep": sweep, "changes": changes})
    (tmp_path / "s.toml").write_text(to_toml(scenario.to_dict()), encoding="utf-8")
    again = pairmix.load(tmp_path / "s.toml")
    assert (again.fingerprint, list(again.sweep)) == (scenario.fingerprint, list(sweep))
    assert again.sweep["run.burn_in"] == (None, 1)
