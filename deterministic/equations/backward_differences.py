"""An implicit solver that is told how to factor its matrix, for which scipy's BDF has no argument.

These are the numerical differentiation formulas (NDF) of orders 1 to 5, held as backward differences at a
quasi-constant step, of Shampine and Reichelt (1997), "The MATLAB ODE suite". A step of order k and length h solves

    (1 - kappa_k) gamma_k d + sum_j gamma_j D_j = h f(t + h, y0 + d),

where D_j is the j-th backward difference, y0 is their sum, and gamma_j = 1 + 1/2 + ... + 1/j.
The constants that control the step and Newton's method are those that scipy's BDF uses.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.integrate import DenseOutput, OdeSolver

from deterministic.equations.factors import Factors
from pairmix.arrays import Floats

_HIGHEST_ORDER, _NEWTON_STEPS = 5, 4
_KAPPA = np.array([0, -0.185, -1 / 9, -0.0823, -0.0415, 0])
_GAMMA = np.append(0, np.cumsum(1 / np.arange(1, _HIGHEST_ORDER + 1)))
_LEADING = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / np.arange(1, _HIGHEST_ORDER + 2)  # times the next difference, by order
_LEAST_CHANGE, _MOST_CHANGE = 0.2, 10.0  # of the step


class BackwardDifferences(OdeSolver):
    """Steps forward in time. The `jacobian` may be rough, and `factors` is given I - c J."""

    t: float
    y: Floats

    def __init__(
        self,
        derivative: Callable[[float, Floats], Floats],
        begin: float,
        state: Floats,
        end: float,
        *,
        jacobian: Callable[[float, Floats], sparse.sparray],
        factors: Callable[[sparse.sparray], Factors],
        rtol: float,
        atol: Floats,
        max_step: float = np.inf,
    ) -> None:
        super().__init__(derivative, begin, state, end, vectorized=False)
        self._derivative, self._jacobian, self._factor = derivative, jacobian, factors
        self._rtol, self._atol, self._longest = rtol, atol, max_step
        self._newton_tolerance = max(10 * np.finfo(float).eps / rtol, min(0.03, rtol**0.5))
        slope = np.array(derivative(begin, state))
        self._length, self._order, self._alike = self._first_length(slope), 1, 0  # steps since either changed
        self._differences = np.zeros((_HIGHEST_ORDER + 3, len(state)))
        self._differences[:2] = state, self._length * slope
        self._matrix = jacobian(begin, state)
        self._factors: Factors | None = None

    def _step_impl(self) -> tuple[bool, str | None]:
        shortest = 10 * np.spacing(abs(self.t))
        self._set_length(min(max(self._length, shortest), self._longest))
        order, is_fresh = self._order, False
        while self._length >= shortest:
            time = min(self.t + self._length, self.t_bound)
            if time == self.t_bound:
                self._set_length(time - self.t)
            predicted = self._differences[: order + 1].sum(axis=0)
            found = self._correction(time, predicted)
            if found is None and not is_fresh:
                self._matrix, self._factors, is_fresh = self._jacobian(time, predicted), None, True
                found = self._correction(time, predicted)
            if found is None:
                self._set_length(self._length / 2)
                continue
            correction, iterations = found
            caution = 0.9 * (2 * _NEWTON_STEPS + 1) / (2 * _NEWTON_STEPS + iterations)
            error = self._size(_ERROR[order] * correction, predicted + correction)
            if error <= 1:
                self.t, self.y = time, predicted + correction
                self._accept(correction, caution)
                return True, None
            factors = self._factors  # Newton's method converged with them, and so will at a shorter step
            self._set_length(self._length * max(_LEAST_CHANGE, caution * error ** (-1 / (order + 1))))
            self._factors = factors
        return False, "The step became shorter than the spacing of numbers."

    def _dense_output_impl(self) -> DenseOutput:
        return _Polynomial(self.t_old, self.t, self._length, self._differences[: self._order + 1].copy())

    def _size(self, change: Floats, state: Floats) -> float:
        """The root mean square of `change`, in tolerances at `state`."""
        return float(np.linalg.norm(change / (self._atol + self._rtol * np.abs(state))) / np.sqrt(len(state)))

    def _first_length(self, slope: Floats) -> float:
        """From the first derivative, and the second as a short Euler step shows it."""
        span, size, speed = self.t_bound - self.t, self._size(self.y, self.y), self._size(slope, self.y)
        if not span:
            return 0.0
        trial = min(0.01 * size / speed if min(size, speed) >= 1e-5 else 1e-6, span)
        bend = self._size(self._derivative(self.t + trial, self.y + trial * slope) - slope, self.y) / trial
        fitting = np.sqrt(0.01 / max(speed, bend)) if max(speed, bend) > 1e-15 else max(1e-6, trial / 1e3)
        return float(min(100 * trial, fitting, span, self._longest))

    def _correction(self, time: float, predicted: Floats) -> tuple[Floats, int] | None:
        """The d that solves the step, and how many Newton iterations it took. None if they converge too slowly."""
        order = self._order
        weight = self._length / _LEADING[order]
        past = _GAMMA[1 : order + 1] @ self._differences[1 : order + 1] / _LEADING[order]
        if self._factors is None:
            self._factors = self._factor(sparse.eye_array(len(predicted), format="csc") - weight * self._matrix)
        correction, before = np.zeros(len(predicted)), 0.0
        for done in range(_NEWTON_STEPS):
            slope = self._derivative(time, predicted + correction)
            if not np.isfinite(slope).all():
                break
            change = self._factors.solve(weight * slope - past - correction)
            size = self._size(change, predicted)
            rate = size / before if done else 0.0
            if rate >= 1 or (done and size * rate ** (_NEWTON_STEPS - done) > self._newton_tolerance * (1 - rate)):
                break
            correction, before = correction + change, size
            if size == 0 or (done and size * rate < self._newton_tolerance * (1 - rate)):
                return correction, done + 1
        return None

    def _accept(self, correction: Floats, caution: float) -> None:
        """Move the differences on. Once they are all of one step, take the order that goes furthest."""
        differences, order = self._differences, self._order
        differences[order + 2], differences[order + 1] = correction - differences[order + 1], correction
        for each in range(order, -1, -1):
            differences[each] += differences[each + 1]
        self._alike += 1
        if self._alike > order:
            changes = {}
            for each in range(max(order - 1, 1), min(order + 1, _HIGHEST_ORDER) + 1):
                error = self._size(_ERROR[each] * differences[each + 1], self.y)
                changes[each] = error ** (-1 / (each + 1)) if error else np.inf
            self._order, self._alike, self._factors = max(changes, key=changes.__getitem__), 0, None
            self._set_length(self._length * min(_MOST_CHANGE, caution * changes[self._order]))

    def _set_length(self, length: float) -> None:
        """Take the differences of the same polynomial at another spacing."""
        if length != self._length:
            count = self._order + 1
            back = -np.arange(count, dtype=float)
            # The weights at whole steps turn differences into values, and are their own inverse.
            respace = _weights(back, count) @ _weights(back * length / self._length, count)
            self._differences[:count] = respace @ self._differences[:count]
            self._length, self._alike, self._factors = length, 0, None


class _Polynomial(DenseOutput):
    """The state at a time within the last step."""

    def __init__(self, begin: float, end: float, spacing: float, differences: Floats) -> None:
        super().__init__(begin, end)
        self._end, self._spacing, self._differences = end, spacing, differences

    def __call__(self, time: float | Floats) -> Floats:
        steps = (np.asarray(time, float) - self._end) / self._spacing
        return (_weights(steps, len(self._differences)) @ self._differences).T


def _weights(steps: Floats, count: int) -> Floats:
    """Newton's backward formula: each difference's weight in the value so many steps after the last."""
    terms = np.ones((*steps.shape, count))
    terms[..., 1:] = (steps[..., None] + np.arange(count - 1)) / np.arange(1, count)
    return terms.cumprod(axis=-1)
