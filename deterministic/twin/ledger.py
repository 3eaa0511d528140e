"""A solution's outcomes: person-time, infections, deaths, tests and diagnoses, laid out as `pairmix.outcomes` says."""

import math
from functools import lru_cache

import numpy as np

from deterministic.equations.grid import Moment
from deterministic.equations.system import System
from deterministic.equations.terms import Event
from pairmix import outcomes
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch


class Ledger:
    """Integrates each window's flows from their rates at the moments that it is given."""

    def __init__(self, model: Epoch) -> None:
        self._model, self._open = model, np.zeros(outcomes.ledger_shape(model))
        self.records: list[Floats] = []
        self._indices = lru_cache(maxsize=1)(self._find_indices)
        self._pending: tuple[System, Floats] | None = None  # person-time and infections by cell, shape (2, cells)

    def accumulate(self, system: System, state: Floats, span: float) -> None:
        """Take in `span` of time at the rates of the system's last `look`, which was at `state`."""
        if self._pending and self._pending[0] is not system:
            self._post()
        _, sums = self._pending = self._pending or (system, np.zeros((2, len(state))))
        sums[0] += span * state
        sums[1] += span * system.summed(self._indices(system)[1], state, len(state))
        if system.space.layout.grid.age.moves:  # otherwise a cell keeps its band, and its rates of death and care
            self._post()

    def record(self, system: System, moment: Moment, state: Floats) -> None:
        """Close the window that ends now."""
        self._post()
        self._open[outcomes.PEOPLE] = self._summed(system, moment, state[None])[0]
        self.records.append(self._open.clip(0))
        self._open[...] = 0

    def _post(self) -> None:
        """Add what is pending to the open window."""
        if self._pending is None:
            return
        (system, (time, infections)), self._pending = self._pending, None
        space, rates, own = system.space, system.rates, system.space.own
        alive = np.arange(space.size) < space.aids.start
        by_class = space.group[own], space.cohort[own], space.state[own]
        flows = {
            outcomes.TIME: time,
            outcomes.INFECTIONS: infections,
            outcomes.DEATHS: time * self._indices(system)[2],
            outcomes.TESTS: time * alive * rates.visiting.values.sum(axis=0)[by_class],
            outcomes.DIAGNOSES: time * rates.finding.values.sum(axis=0)[by_class],
        }
        self._open[list(flows)] += self._summed(system, system.moment, np.array(list(flows.values())))

    def _summed(self, system: System, moment: Moment, by_cell: Floats) -> Floats:
        """Rows of values by cell, as they fall into the ledger once those who have left are taken out."""
        space, (places, _, _), shape = system.space, self._indices(system), self._open.shape[2:]
        present = np.ones(space.size)
        present[space.ends.cell] = space.presence(moment.age_phase)[space.ends.partner]
        cohorts = space.shape[1]
        sums: Floats = np.array([np.bincount(places, row, cohorts * math.prod(shape)) for row in by_cell * present])
        sums = sums.reshape(len(by_cell), cohorts, -1)
        if age := self._model.age:
            sums = space.layout.grid.age.present_in(moment.age_phase, age.bands).T @ sums
        return sums.reshape(len(by_cell), -1, *shape)

    def _find_indices(self, system: System) -> tuple[Ints, Ints, Floats]:
        """Each cell's place by cohort and the ledger's last axes; the terms that infect; and rates of death."""
        space, infection, jumps, own = system.space, system.epoch.infection, system.terms.jumps, system.space.own
        stage = np.where(np.arange(space.size) < space.aids.start, space.stage[own], len(infection.stages))
        levels, slots = space.profile[own] // self._model.traits.classes, outcomes.slots_of(infection)[stage]
        index = space.cohort[own], space.own_group, levels, slots
        places = np.asarray(np.ravel_multi_index(index, (space.shape[1], *self._open.shape[2:])))
        infecting = jumps.terms[np.isin(jumps.event, (Event.INFECTION_BY_PARTNER, Event.INFECTION_BY_ACT))]
        return places, infecting, np.column_stack([infection.exit, infection.aids_exit])[space.own_group, stage]
