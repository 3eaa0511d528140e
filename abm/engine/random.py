"""Random numbers: numpy's SFC64 generator, with its state in the world so that a run can be resumed."""

import math

import numpy as np

from abm.compiler import inlined
from abm.engine.world import World

_1, _3, _11, _24, _40 = (np.uint64(bits) for bits in (1, 3, 11, 24, 40))


@inlined
def uniform(w: World) -> float:
    """A number in [0, 1)."""
    state = w.state.random
    a, b, c, counter = state[0], state[1], state[2], state[3]
    bits = a + b + counter
    state[0] = b ^ (b >> _11)
    state[1] = c + (c << _3)
    state[2] = ((c << _24) | (c >> _40)) + bits
    state[3] = counter + _1
    return np.int64(bits >> _11) * 2.0**-53


@inlined
def exponential(w: World) -> float:
    """A waiting time at rate 1."""
    return -math.log(1.0 - uniform(w))


@inlined
def below(w: World, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int(uniform(w) * count)
