"""Whether an infection that fell too low to be followed could have returned."""

import warnings

import numpy as np

from deterministic.equations.lineages import new_case_stages
from deterministic.equations.start import seed_chances, seeded
from deterministic.equations.stepping import RAREST
from deterministic.steady.standing import slowest_rate
from deterministic.twin.march import March, Snapshot
from deterministic.twin.problem import Problem
from pairmix.errors import LimitError, PairmixWarning, RunError
from pairmix.model import Epoch

_TRACE = 1e-30  # the share of the susceptible who are infected, to see what follows
_CLEAR = 1e4  # the factor by which the trace must grow or fall
_ROUGH_TOLERANCE = 1e-3
_LONGEST_TRIAL = 100  # in units of the slowest rate's mean waiting time


def warn_if_lost(problem: Problem, march: March) -> None:
    """Warn if `march` lost its infection, and a trace of it grows at the end of any epoch since."""
    if march.lost_at is not None and any(_trace_grows(problem, *end) for end in march.after_loss):
        run = problem.scenario.run
        message = (
            f"In '{problem.source}' the infection falls below {RAREST:g} of the population after time "
            f"{run.times[run.elapsed <= march.lost_at][-1]:g}, which is too rare to follow, and is 0 from there "
            "on. It could spread again later, so the exact equations may have further outbreaks. A real population "
            "would have lost it."
        )
        warnings.warn(message, PairmixWarning, stacklevel=6)


def _trace_grows(problem: Problem, epoch: Epoch, end: Snapshot) -> bool:
    chances = seed_chances(_TRACE * end.space.layout.reached, new_case_stages(epoch))
    start = Snapshot(end.time, *seeded(end.state, end.space, end.space, chances), end.children)
    trial = March(start, [epoch], tolerance=_ROUGH_TOLERANCE, add_experience=False, measured=problem.measured)
    first, longest = trial.spreading_share, _LONGEST_TRIAL / slowest_rate(epoch)
    for span in longest * 2.0 ** np.arange(-24, 1):
        try:
            trial.until(end.time + span)
        except (RunError, LimitError):  # the rules cannot be followed this far beyond the run
            break
        if not first / _CLEAR < trial.spreading_share < first * _CLEAR:
            break
    return trial.spreading_share >= first * _CLEAR > 0
