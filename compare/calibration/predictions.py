"""What the model says of each target at one draw."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

import deterministic
from compare.calibration.priors import without_data
from compare.calibration.reading_off import detail_for, parts_of, survey_for, value_between
from compare.calibration.sources import Source, at_draw
from compare.calibration.targets import Series, Target
from pairmix.arrays import Floats, ratio
from pairmix.errors import RunError
from pairmix.scenario import Scenario
from pairmix.scenario.quantities import year_in
from pairmix.scenario.values import Context

_CURVE_POINTS = 20
# The most that an endemic value may move over the last half of a run: of itself, or at all.
_SETTLED, _NOTHING = 2e-3, 1e-6
_MOST_DOUBLINGS = 8
_SHORTEST_YEARS = 20  # in a brief run anything looks settled
_OF_THE_STEADY_STATE = ("prevalence", "paired", "incidence")


@dataclass(frozen=True)
class Predictor:
    """Called with a draw's values and number, it gives the arrays `values`, `earlier` and `curves`.

    `values` and `earlier` are by target. For an endemic one the latter is its value half way, to show any drift.
    `curves` is by series and by each of the `times` but the first.
    """

    source: Source
    targets: list[Target]
    scenario: Scenario  # without its arms
    unchanged: Scenario  # and without its changes and imports, unless those are the only seeds

    @classmethod
    def of(cls, scenario: Scenario, targets: list[Target], source: Source) -> "Predictor":
        """For the scenario's baseline."""
        plain = without_data(scenario, "arms")
        seeds = ["imports"] if plain.at(0).infection.initial.any() else []
        return cls(source, targets, plain, without_data(plain, "changes", *seeds))

    @property
    def series(self) -> list[Series]:
        """Those that are observed at some time of the run."""
        return list(dict.fromkeys(target.series for target in self.targets if target.span))

    @property
    def times(self) -> Floats:
        """Evenly spaced since the start, up to the last target."""
        last = max((target.span[1] for target in self.targets if target.span), default=0.0)
        return np.linspace(0, last or self.scenario.run.duration / _CURVE_POINTS, _CURVE_POINTS + 1)

    def __call__(self, values: dict[str, Any], number: int) -> dict[str, Floats]:
        dated = [target for target in self.targets if target.span]
        lasting = [target.series for target in self.targets if not target.span]
        found, curves = self._dated(at_draw(self.scenario, values), dated, number) if dated else ([], np.zeros((0, 0)))
        endemic = self._endemic(at_draw(self.unchanged, values), lasting, number).T.tolist() if lasting else []
        dated_pairs, endemic_pairs = zip(found, found, strict=True), iter(endemic)
        earlier, last = np.array([next(dated_pairs if target.span else endemic_pairs) for target in self.targets]).T
        return {"values": last, "earlier": earlier, "curves": curves}

    def _parts(self, scenario: Scenario, series: list[Series], times: list[float], number: int) -> tuple[Floats, dict]:
        survey = survey_for(series, times)
        recording = self.source.run(scenario.surveyed(survey), number, max(map(detail_for, series)))
        return np.array(survey.times), {each: parts_of(each, recording) for each in series}

    def _dated(self, scenario: Scenario, targets: list[Target], number: int) -> tuple[list[float], Floats]:
        spans, even = [target.span or () for target in targets], self.times
        times, parts = self._parts(scenario, self.series, [*even.tolist(), *itertools.chain(*spans)], number)
        values = [
            float(value_between(target.series, parts[target.series], *times.searchsorted(span)))
            for target, span in zip(targets, spans, strict=True)
        ]
        steps = times.searchsorted(even)
        return values, np.array([value_between(each, own, steps[:-1], steps[1:]) for each, own in parts.items()])

    def _endemic(self, scenario: Scenario, series: list[Series], number: int) -> Floats:
        """Half way and at the end of a run, shape (2, series). The twin's is doubled until they agree."""
        is_plain = all(of.quantity in _OF_THE_STEADY_STATE and of == Series(of.quantity, of.group) for of in series)
        is_plain = is_plain and self.source.name == "ode" and self.source.step is None
        if is_plain and (steady := _of_the_steady_state(scenario, series)) is not None:
            return np.array([steady, steady])
        shortest = _SHORTEST_YEARS * year_in(scenario.time_unit) * (self.source.name == "ode")
        for duration in max(scenario.run.duration, shortest) * 2.0 ** np.arange(_MOST_DOUBLINGS + 1):
            longer = scenario.with_values({"run.duration": duration, "run.record_every": duration})
            _, parts = self._parts(longer, series, (longer.run.duration * np.arange(5) / 4).tolist(), number)
            found = np.array(
                [value_between(each, parts[each], np.array([1, 3]), np.array([2, 4])) for each in series]
            ).T
            if self.source.name == "abm" or np.allclose(
                found[0], found[1], rtol=_SETTLED, atol=_NOTHING, equal_nan=True
            ):
                return found
        raise RunError("The equations do not settle, so there is no endemic value.")


def _of_the_steady_state(scenario: Scenario, series: list[Series]) -> list[float] | None:
    """None if there is no endemic state of every group, so that a long run must say."""
    table = deterministic.endemic_state(scenario).groups
    if table is None or len(table) < len(scenario.groups):
        return None
    context, values = Context(scenario.time_unit, scenario.groups, scenario.model.groups.male), []
    for each in series:
        sums = (table.iloc[context.select(each.group)] if each.group else table).drop(columns="group").sum()
        if each.quantity == "incidence" and not scenario.model.infection.infected[1:].all():
            return None  # the table does not tell the susceptible from the immune
        whole = sums["people"] - sums["infected"] * (each.quantity == "incidence")
        values.append(float(ratio(sums["infected" if each.quantity == "prevalence" else each.quantity], whole, np.nan)))
    return values
