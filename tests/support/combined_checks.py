"""What must hold of every case from `combined`. A check returns a list of failures, which is empty if all is well."""

import warnings

import numpy as np
from scipy import stats

import compare
import deterministic
import pairmix
from deterministic.equations.grid import Grid
from deterministic.twin.passes import solve_on
from deterministic.twin.problem import Problem
from pairmix.outcomes import TIME

REPLICATES = 24
FALSE_ALARMS = 1e-3  # the chance that any of a sound case's means is called a failure
FINITE_SIZE = 3  # people: a finite population's mean is off by a few, whatever its size
CLOSURE = 0.02  # of a group: what the twin may be off by under concurrency, when people have few partners
_YEARS = (300, 10_000, 10_000_000)  # of the long solves: each is tried only if the last was still on its way
_YEARS_IF_LARGE = (60, 300, 3000)
_CLOSE = 1e-4  # of a group's size


def failures(case, *, replicates=REPLICATES):
    """The failures of every check. With no `replicates`, only the equations are checked."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pairmix.PairmixWarning)
        found = [failure for check in OF_THE_EQUATIONS for failure in check(case)]
        if replicates:
            study = compare.study(case.scenario, replicates=replicates, workers=1)
            found += [failure for check in OF_A_STUDY for failure in check(case, study)]
    return found


def replicates_match_the_twin(case, study):
    """Every mean count is as near the twin's as chance, finite size and the grid's stated error allow."""
    if "ode" not in study.solutions:
        return [f"There is no twin: {study.summary['missing']}"]
    return gaps_beyond_chance(study.runs, study.solutions["ode"])


def gaps_beyond_chance(runs, twin):
    """The kinds of count in which some mean is too far from the twin's, by Student's t and Bonferroni's bound."""
    names, found = ("people", "paired", "infected", "aids"), []
    replicates, *shape = runs.counts["people"].shape
    limit = stats.t.isf(FALSE_ALARMS / (2 * len(names) * np.prod(shape)), replicates - 1)
    grid = ((twin.error or 0) + CLOSURE * twin.is_approximate) * twin.counts["people"].sum(axis=3, keepdims=True).max(
        axis=1
    )
    for name in names:
        counts = runs.counts[name]
        gap = np.abs(counts.mean(axis=0) - twin.counts[name][0]) - FINITE_SIZE - grid
        if (largest := (gap / (counts.std(axis=0, ddof=1) / np.sqrt(replicates) + 1e-9)).max()) > limit:
            found.append(f"The replicates' {name} is {largest:.1f} standard errors from the twin's.")
    return found


def outcomes_match_the_twin(case, study):
    """Likewise each group's person-time and flows over the whole run."""
    if (twin := study.solutions.get("ode")) is None:
        return []
    ours, (theirs,) = (each.ledger[:, :, TIME:].sum(axis=(1, 3, 5, 6)) for each in (study.runs, twin))
    people = twin.counts["people"].sum(axis=3).max(axis=1)
    # A flow can be off by as many times more than a count as each person has such events.
    off = FINITE_SIZE + ((twin.error or 0) + CLOSURE * twin.is_approximate) * people
    allowed = 10 * off * np.maximum(theirs / np.maximum(people, 1), 0.1)
    gaps = (np.abs(ours.mean(axis=0) - theirs) - allowed) / (stats.sem(ours) + 1e-9)
    limit = stats.t.isf(FALSE_ALARMS / (2 * gaps.size), len(ours) - 1)
    return [f"An outcome is {gaps.max():.1f} standard errors from the twin's."] * bool(gaps.max() > limit)


def arms_part_at_their_first_change(case, study):
    found = []
    for name, runs in study.arm_runs.items():
        before = runs.times < study["arms"].query(f"arm == '{name}'")["since"].iloc[0]
        if not np.array_equal(runs.ledger[:, before], study.runs.ledger[:, before]):
            found.append(f"The arm '{name}' differs from the baseline before its first change.")
    return found


def no_verdict_is_false(case, study):
    """An exact twin cannot differ where its gaps are those of chance. Nor can a phi that is constant.

    A source that agrees must be within the margin, as worked out here from the raw counts.
    """
    verdicts, found, is_exact = study.summary["verdicts"], [], not study.summary["approximate"]
    if verdicts["twin"] == "differs" and is_exact and not replicates_match_the_twin(case, study) and not _is_few(study):
        found.append("The twin is said to differ, and matches the replicates.")
    if verdicts["phi"] == "differs" and "constant_phi" in case.tags and verdicts["twin"] == "agrees":
        found.append(f"A constant phi is said to differ. Its costs are {study.summary['phi_costs']}.")
    twin, fitted = (study.solutions.get(name) for name in ("ode", "ode_phi"))
    for name, source, reference in (("twin", twin, study.runs), ("phi", fitted, twin or study.runs)):
        if verdicts[name] == "agrees":
            ours, theirs = (_prevalence(each) for each in (source, reference))
            if (np.abs(ours - theirs) > np.nanmax(theirs, axis=0, initial=0) / 20).any():
                found.append(f"'{name}' is said to agree, and is beyond a twentieth of a group's highest prevalence.")
    return found


def _prevalence(recording):
    infected, people = (recording.counts[name].sum(axis=3).mean(axis=0) for name in ("infected", "people"))
    return infected / np.where(people >= 1, people, np.nan)


def _is_few(study):
    """Whether some group's margin is within what `gaps_beyond_chance` allows for finite size and the grid."""
    people, infected = (study.runs.counts[name].sum(axis=3).mean(axis=0).max(axis=0) for name in ("people", "infected"))
    return (infected / 20 < FINITE_SIZE + (study.summary["error"] or 0) * people)[infected > 0].any()


def endemic_state_is_true(case, endemic=None):
    """The endemic state is where a long solve ends, or a long solve bears out the reason why there is none."""
    endemic = endemic or deterministic.endemic_state(case.scenario)
    for years in _YEARS_IF_LARGE if case.tags & {"age", "infection_age", "experience", "concurrency"} else _YEARS:
        late = LongSolve(case, years)
        if late.bears_out(endemic):
            return []
        if late.is_at_rest:
            break
    claim = endemic.reason or f"{endemic.groups['infected'].round(2).tolist()} are infected."
    return [f"Claimed: {claim} After {years} years: {late}"]


class LongSolve:
    """The counts, by group, half way through a long solve without changes and at its end."""

    def __init__(self, case, years):
        run = {"run.duration": years * case.year, "run.record_every": years * case.year / 2, "changes": None}
        run |= {"imports": None, "arms": None}
        self.names, self.fault, self.error = list(case.scenario.groups), None, 0
        try:
            twin = _solved(case.scenario.with_values(run), case)
        except pairmix.RunError as error:
            self.fault = str(error)
            return
        self.error = twin.error or twin.left_out or 0
        # The axes are count (people, paired, infected), time and group.
        self.counts = np.array([twin.counts[name][0].sum(axis=2) for name in ("people", "paired", "infected")])
        self.people = self.counts[0].sum(axis=1)

    def __str__(self):
        return self.fault or f"people, paired, infected were {self.counts[:, -1].round(2).tolist()}."

    @property
    def is_at_rest(self):
        if self.fault:
            return True
        return (np.abs(self.counts[:, 2] - self.counts[:, 1]) <= 1e-6 * self.counts[:, 2]).all()

    def bears_out(self, endemic):
        if self.fault:  # the rules cannot be followed, so no steady state may be given
            return endemic.reason is not None and self.fault.partition(": ")[2][:20] in endemic.reason
        if endemic.reason is None:
            return self._ends_at(endemic)
        first, middle, last = self.people
        counted = np.not_equal(self.names, "idle") | ("take part" not in endemic.reason)
        people, _, infected = self.counts[:, :, counted].sum(axis=2)
        reasons = {
            "The infection dies out": infected[2] < min(_CLOSE * people[2], infected[1] / 10 + 1e-12),
            "The population dies out": last < 1e-3 * first,
            "The population grows without limit": last - middle > 0.9 * (middle - first) > 0.01 * first,
        }
        return any(holds for reason, holds in reasons.items() if endemic.reason.startswith(reason))

    def _ends_at(self, endemic):
        table = endemic.groups.set_index("group")[["people", "paired", "infected"]]
        listed = np.isin(self.names, table.index)
        allowed = (_CLOSE + 3 * (self.error + (endemic.error or 0))) * table["people"].clip(lower=1).to_numpy()
        others_grow = (self.counts[0, 2] > 1.2 * self.counts[0, 1])[~listed].all()
        return others_grow and (np.abs(self.counts[:, 2, listed] - table.to_numpy().T) <= allowed).all()


def _solved(scenario, case):
    """A coarse grid or a loose tolerance keeps a long solve short. The error of either is allowed for."""
    if case.tags & {"age", "infection_age"}:
        return deterministic.solve(scenario, step=(1 if "infection_age" in case.tags else 2.5) * case.year)
    return solve_on(Problem(scenario), Grid(), tolerance=_CLOSE / 30).solution


OF_THE_EQUATIONS = [endemic_state_is_true]  # each takes a case
# Each takes a case and its `compare.Study`.
OF_A_STUDY = [replicates_match_the_twin, outcomes_match_the_twin, arms_part_at_their_first_change, no_verdict_is_false]
