"""Random numbers: numpy's SFC64 generator, with its state in the world so that a run can be resumed."""

import math

import numpy as np

from abm.compiler import compiled, high_product, inlined, rarely
from abm.engine.world import World

_1, _3, _11, _24, _40, _255 = (np.uint64(number) for number in (1, 3, 11, 24, 40, 255))

# Marsaglia and Tsang's ziggurat (2000): 256 steps of equal area that cover the curve exp(-x).
_TAIL = 7.69711747013105


def _step_widths() -> np.ndarray:
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    for _ in range(254):
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _step_widths()


@inlined
def _bits(w: World) -> np.uint64:
    state = w.state.random
    a, b, c, counter = state[0], state[1], state[2], state[3]
    bits = a + b + counter
    state[0] = b ^ (b >> _11)
    state[1] = c + (c << _3)
    state[2] = ((c << _24) | (c >> _40)) + bits
    state[3] = counter + _1
    return bits


@inlined
def uniform(w: World) -> float:
    """A number in [0, 1)."""
    return np.int64(_bits(w) >> _11) * 2.0**-53


@inlined
def below(w: World, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return high_product(_bits(w), count)


@compiled
def _beyond_the_step(w: World, step: int, x: float) -> float:
    """The one draw in fifty that needs the curve itself. One that misses it is replaced by inversion."""
    if step == 0:
        return _TAIL - math.log(1.0 - uniform(w))
    low, high = math.exp(-_WIDTHS[step]), math.exp(-_WIDTHS[step + 1])
    return x if low + uniform(w) * (high - low) < math.exp(-x) else -math.log(1.0 - uniform(w))


@inlined
def exponential(w: World) -> float:
    """A waiting time at rate 1."""
    bits = _bits(w)
    step = int(np.int64(bits & _255))
    x = np.int64(bits >> _11) * 2.0**-53 * _WIDTHS[step]
    return _beyond_the_step(w, step, x) if rarely(x >= _WIDTHS[step + 1]) else x
