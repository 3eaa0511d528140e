import os
import subprocess
import sys

import invariants
import populations
import pytest

from abm.plan import Plan
from abm.replicate import Replicate


def test_everything_holds_after_every_step_with_bounds_checked():
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run([sys.executable, invariants.__file__], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 2000


@pytest.mark.parametrize(("array", "field"), [("pools", "demand"), ("rosters", "count"), ("census", "count")])
def test_the_check_notices_a_wrong_sum(array, field):
    replicate = Replicate(Plan(populations.everything(20), logging=False), 0, memory_limit=10**9)
    replicate.start(seed=1)
    replicate.proceed(steps=50)
    invariants.check(replicate)
    getattr(replicate.world, array)[field] += 1
    with pytest.raises(AssertionError):
        invariants.check(replicate)
