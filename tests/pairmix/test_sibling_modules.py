import pickle
import sys
from types import ModuleType

from pairmix.user_rule import UserRule

RULE = """
import shares
from shares import half

def rule(one, other, time):
    return half() * shares.SHARE
"""


def rule_in(folder, share):
    folder.mkdir(exist_ok=True)
    (folder / "rules.py").write_text(RULE)
    (folder / "shares.py").write_text(f"SHARE = {share}\n\ndef half():\n    return 0.5\n")
    return UserRule.from_file("rules.py:rule", folder)


def test_a_rule_imports_the_module_beside_it_as_that_is_now(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "shares", another := ModuleType("shares"))
    path = list(sys.path)
    rules = [rule_in(tmp_path / "a", 0.2), rule_in(tmp_path / "b", 0.4), rule_in(tmp_path / "a", 0.6)]
    assert (sys.path, sys.modules["shares"]) == (path, another)
    assert len({rule.digest for rule in rules}) == 3
    assert [pickle.loads(pickle.dumps(rule)).function(None, None, 0) for rule in rules] == [0.1, 0.2, 0.3]
