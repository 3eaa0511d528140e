"""The counts of a solution at its record times."""

from typing import Any

import numpy as np

from deterministic.equations.grid import Moment
from deterministic.equations.space import Space
from deterministic.equations.system import System
from pairmix.arrays import Floats
from pairmix.scenario import Scenario

_GAUSS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2


class Census:
    """Takes each record in turn."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._times = scenario, [*scenario.run.elapsed.tolist(), np.inf]
        self._bands = scenario.model.age.bands if scenario.model.age else None
        self._infections = np.zeros((len(scenario.groups), 1 if self._bands is None else len(self._bands) - 1))
        self._people: list[Floats] = []  # each by group, band, stage with AIDS last, and number of partners
        self._infected_so_far: list[Floats] = []
        self._held: list[Floats] = []
        self.next_time = self._times[0]

    @property
    def records(self) -> int:
        return len(self._people)

    def add_infections(self, space: Space, span: tuple[Moment, Moment], half: Floats, whole: Floats) -> None:
        """Count those of each group and cohort in the `whole` of a span, in the bands that the cohort passed through.

        With those in its first `half`, they give a straight line of incidence, which Gauss's rule integrates.
        """
        half, whole = half.reshape(space.shape[:2]), whole.reshape(space.shape[:2])
        if self._bands is not None:
            begin, end = (moment.age_phase for moment in span)
            at_nodes = [whole / 2 + (2 * node - 1) * (whole - 2 * half) for node in _GAUSS]
            shares = [self._in_bands(space, begin + node * (end - begin)) for node in _GAUSS]
            whole = at_nodes[0] @ shares[0] + at_nodes[1] @ shares[1]
        self._infections = self._infections + whole

    def record(self, system: System, moment: Moment, state: Floats) -> None:
        """Write down the counts at the next record time."""
        people = system.space.census(state, moment.age_phase)
        if self._bands is not None:
            people = np.einsum("gasn,ab->gbsn", people, self._in_bands(system.space, moment.age_phase))
        if (survey := self._scenario.run.survey) and survey.partners:
            self._held.append(self._held_in(system.space, moment, state))
        self._people.append(people)
        self._infected_so_far.append(self._infections)
        self.next_time = self._times[self.records]

    def fields(self) -> dict[str, Any]:
        """The fields of a Solution that count people, up to the last record time that was reached."""
        infection, (groups, bands, stages, _) = self._scenario.model.infection, self._people[0].shape
        most = max(2, *(people.shape[3] for people in self._people))
        people = np.zeros((1, self.records, groups, bands, len(infection.stages), most))
        for record, counts in enumerate(self._people):
            people[0, record, :, :, : stages - 1, : counts.shape[3]] = counts[:, :, :-1]
        people = people.clip(0)
        return {
            "scenario": self._scenario,
            "times": self._scenario.run.times[: self.records],
            "counts": {
                "people": people.sum(axis=(4, 5)),
                "paired": people[..., 1:].sum(axis=(4, 5)),
                "infected": people[..., infection.infected, :].sum(axis=(4, 5)),
                "aids": np.array([[counts[:, :, -1, 0] for counts in self._people]]).clip(0),
                "infections": np.array([self._infected_so_far]).clip(0),
            }
            | ({"held": np.array([self._held]).clip(0)} if self._held else {}),
            "by_stage": people.sum(axis=(3, 5)),
            "by_partners": people[0].sum(axis=(2, 3)),
            "age_edges": self._bands,
        }

    def _held_in(self, space: Space, moment: Moment, state: Floats) -> Floats:
        """People with one partner or more, and with two: by group, band, and lasting layer with all of them last."""
        ends, partners = space.ends, np.zeros((space.size, len(space.layout.can_pair) + 1))
        np.add.at(partners, (ends.cell, ends.layer), ends.multiplicity)
        partners[:, -1], people = space.degree, state.copy()
        people[ends.cell] *= space.presence(moment.age_phase)[ends.partner]
        held = np.zeros((*space.shape[:2], partners.shape[1], 2))
        np.add.at(
            held, (space.own_group, space.cohort[space.own]), people[:, None, None] * (partners[..., None] >= [1, 2])
        )
        return (
            held if self._bands is None else np.einsum("galn,ab->gbln", held, self._in_bands(space, moment.age_phase))
        )

    def _in_bands(self, space: Space, phase: float) -> Floats:
        """The share of each cohort that is present and in each band."""
        assert self._bands is not None
        return space.layout.grid.age.present_in(phase, self._bands)
