"""The process written out event by event, as plainly as it can be. It shares no code with the engine.

`events` lists everything that can happen to a population. Following one at a time gives a slow
simulator, and following all of them gives the master equation.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

GONE, AIDS = -1, -2


class Person(NamedTuple):
    group: int
    stage: int = 0
    experience: int = 0
    born: float = 0.0
    infected_at: float = 0.0


class State(NamedTuple):
    people: tuple
    pairs: frozenset = frozenset()  # of (layer, first, second)

    def changed(self, who, **traits):
        return self._replace(people=(*self.people[:who], self.people[who]._replace(**traits), *self.people[who + 1 :]))

    def without(self, who, stage=GONE):
        pairs = frozenset(pair for pair in self.pairs if who not in pair[1:])
        return self.changed(who, stage=stage)._replace(pairs=pairs)

    def partners(self, who, layer=None):
        return [b if a == who else a for at, a, b in self.pairs if who in (a, b) and layer in (None, at)]


def _at(curves, group, x):
    return np.interp(x, curves.x, curves.y[group]) if len(curves.x) > 1 else curves.y[group, 0]


class Process:
    """With `remember` off, experience and times stay 0, so that the states are finitely many."""

    def __init__(self, model, *, remember):
        self.model, self.infection, self.remember = model, model.infection, remember

    def events(self, state, now=0.0):
        """Each (rate, next state, partnerships formed, infections)."""
        self.now = now
        for who, person in enumerate(state.people):
            if person.stage != GONE:
                yield from ((rate, after, 0, 0) for rate, after in self._life(state, who, person))
        for pair in state.pairs:
            yield from self._partnership(state, pair)
        for index, layer in enumerate(self.model.layers):
            yield from self._meetings(state, index, layer)

    def _age(self, person):
        return self.now - person.born if self.model.age else 0.0

    def _is_infected(self, person):
        return person.stage >= 0 and self.infection.infected[person.stage]

    def _life(self, state, who, person):
        model, infection, (group, stage) = self.model, self.infection, person[:2]
        leaving = model.groups.exit[group] + (_at(model.age.exit, group, self._age(person)) if model.age else 0)
        if stage == AIDS:
            yield leaving + infection.aids_exit[group], state.without(who)
            return
        yield leaving + infection.exit[group, stage], state.without(who)
        for target, rate in enumerate(infection.transitions[group, stage]):
            yield rate, state.changed(who, stage=target)
        for target, rate in enumerate(model.groups.moves[group]):
            yield rate, state.changed(who, group=target)
        if self._is_infected(person):
            yield _at(infection.exit_by_infection_age, group, self.now - person.infected_at), state.without(who, AIDS)
            partners = [other for other in state.partners(who) if self._is_infected(state.people[other])]
            for treated in itertools.product([False, True], repeat=len(partners)):
                after, chance = state.changed(who, stage=0), 1.0
                for other, is_treated in zip(partners, treated, strict=True):
                    after = after.changed(other, stage=0) if is_treated else after
                    chance *= infection.notify[group] if is_treated else 1 - infection.notify[group]
                yield infection.screening[group] * chance, after

    def _infections(self, state, layer, one, other):
        """Each (risk, next state) by which either of two people infects the other."""
        infection = self.infection
        for source, target in ((one, other), (other, one)):
            giver, taker = state.people[source], state.people[target]
            if self._is_infected(giver) and taker.stage == 0:
                risk = layer.transmission[giver.group, taker.group] * infection.infectivity[giver.group, giver.stage]
                risk *= _at(infection.infectivity_by_infection_age, giver.group, self.now - giver.infected_at)
                risk *= _at(infection.infectivity_by_age, giver.group, self._age(giver))
                risk *= _at(infection.susceptibility_by_age, taker.group, self._age(taker))
                for stage, share in enumerate(infection.start[taker.group]):
                    yield risk * share, state.changed(target, stage=stage, infected_at=self.now)

    def _partnership(self, state, pair):
        layer, two = self.model.layers[pair[0]], [state.people[who] for who in pair[1:]]
        infected = tuple(int(self._is_infected(person)) for person in two)
        by_age = sum(_at(layer.dissolution_by_age, person.group, self._age(person)) for person in two) / 2
        rate = layer.dissolution[two[0].group, two[1].group] * layer.dissolution_factor[infected] * by_age
        yield rate, state._replace(pairs=state.pairs - {pair}), 0, 0
        yield from ((risk, after, 0, 1) for risk, after in self._infections(state, layer, *pair[1:]))
        if all(infected):
            yield self.infection.joint_recovery, state.changed(pair[1], stage=0).changed(pair[2], stage=0), 0, 0

    def _demand(self, state, index, layer, who):
        person = state.people[who]
        if person.stage < 0 or len(state.partners(who, index)) >= (layer.max_partners or math.inf):
            return 0.0
        demand = layer.activity[person.group] * self.infection.activity[person.group, person.stage]
        demand *= _at(layer.activity_by_age, person.group, self._age(person))
        population = sum(other.stage >= 0 for other in state.people)
        demand *= population / (population + layer.saturation)
        return demand * (layer.while_paired[person.group] if state.partners(who) else 1)

    def _meeting_rates(self, state, index, layer):
        """For every two people, by the representation theorem applied to persons rather than groups."""
        demand = np.array([self._demand(state, index, layer, who) for who in range(len(state.people))])
        groups = np.array([person.group for person in state.people])
        male = self.model.groups.male
        u, v = (demand, demand) if layer.one_sex else (demand * male[groups], demand * ~male[groups])
        men, women = u.sum(), v.sum()
        if men == 0 or women == 0:
            return np.zeros((len(demand), len(demand)))
        u, v = u / men, v / women
        total = {
            "harmonic": 2 * men * women / (men + women),
            "geometric": math.sqrt(men * women),
            "minimum": min(men, women),
            "female_choice": layer.female_choice * women + (1 - layer.female_choice) * men,
        }[layer.balance]
        if layer.mixing.kind == "preferred":
            same = groups[:, None] == groups
            phi = same * layer.mixing.values[groups] / np.maximum(same @ u, 1e-300)
        else:
            phi = layer.mixing.values[np.ix_(groups, groups)]
        if layer.mixing.age_kernel:
            phi = phi * layer.mixing.age_kernel(self._gaps(state, layer))
        if table := layer.mixing.age_table:
            classes = [sum(self._age(person) >= edge for edge in table.edges[1:-1]) for person in state.people]
            phi = phi * table.ratios[np.ix_(classes, classes)]
        rest_of_men, rest_of_women = 1 - phi @ v, 1 - u @ phi
        rest = np.outer(rest_of_men, rest_of_women) / max(u @ rest_of_men, 1e-12)
        rates = total * np.outer(u, v) * (phi if layer.mixing.kind == "held" else rest + phi)
        return np.triu(rates, 1) if layer.one_sex else rates

    def _gaps(self, state, layer):
        ages = np.array([self._age(person) for person in state.people])
        return np.abs(ages[:, None] - ages) if layer.one_sex else ages[:, None] - ages

    def _meetings(self, state, index, layer):
        rates, rules = self._meeting_rates(state, index, layer), layer.acceptance
        if rules.age_gap:
            rates = rates * np.exp(-((self._gaps(state, layer) - rules.age_gap[0]) ** 2) / (2 * rules.age_gap[1] ** 2))
        for first, second in np.argwhere(rates > 0).tolist():
            if second in state.partners(first):
                continue
            a, b = state.people[first], state.people[second]
            rate = rates[first, second] * rules.table[a.group, b.group]
            if rules.experience_q:
                rate *= rules.experience_q / (rules.experience_q + abs(a.experience - b.experience))
            after = state
            if self.remember:
                after = state.changed(first, experience=a.experience + 1).changed(second, experience=b.experience + 1)
            if layer.lasting:
                yield rate, after._replace(pairs=after.pairs | {(index, first, second)}), 1, 0
            else:
                infections = list(self._infections(after, layer, first, second))
                yield from ((rate * risk, infected, 1, 1) for risk, infected in infections)
                yield rate * (1 - sum(risk for risk, _ in infections)), after, 1, 0

    def observe(self, state):
        """People, paired and infected in each group, as an array (3, G)."""
        counts = np.zeros((3, len(self.model.groups.names)))
        for who, person in enumerate(state.people):
            if person.stage >= 0:
                counts[:, person.group] += 1, bool(state.partners(who)), self._is_infected(person)
        return counts


def master_equation(scenario):
    """Exact means in a population with no entry, age or burn-in: counts (T, 3, G), and totals so far (T, 2)."""
    model = scenario.model
    process = Process(model, remember=False)
    groups = np.repeat(np.arange(len(scenario.groups)), model.groups.size).tolist()
    chances = np.column_stack(
        [1 - model.infection.initial, (model.infection.initial[:, None] * model.infection.start)[:, 1:]]
    )
    first = {
        State(tuple(map(Person, groups, stages))): chances[groups, stages].prod()
        for stages in itertools.product(range(chances.shape[1]), repeat=len(groups))
    }
    states = list(first)
    numbers, entries = {state: number + 2 for number, state in enumerate(states)}, []
    for state in states:
        for rate, after, formed, infections in process.events(state):
            if rate > 0:
                if after not in numbers:
                    numbers[after] = len(states) + 2
                    states.append(after)
                # The first two components add up partnerships and infections.
                changes = {0: formed, 1: infections}.items()
                entries += [(row, numbers[state], rate * change) for row, change in changes]
                entries += [(numbers[after], numbers[state], rate), (numbers[state], numbers[state], -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    generator = sparse.csr_array((rates, (rows, columns)), shape=(len(states) + 2,) * 2)
    start = np.array([0, 0, *(first.get(state, 0) for state in states)], float)
    course = expm_multiply(generator, start, 0, scenario.run.duration, len(scenario.run.times), endpoint=True)
    return np.tensordot(course[:, 2:], [process.observe(state) for state in states], 1), course[:, :2]


def simulate_slowly(scenario, random, *, bound):
    """One replicate with age and no entry or burn-in, thinned against `bound`. Returns its last counts and totals."""
    model, process, age = scenario.model, Process(scenario.model, remember=True), scenario.model.age
    people = []
    for group in np.repeat(np.arange(len(scenario.groups)), model.groups.size).tolist():
        piece = random.choice(len(age.at_start.edges) - 1, p=age.at_start.shares[group])
        stage = random.choice(len(model.infection.stages), p=model.infection.start[group])
        infected = random.random() < model.infection.initial[group]
        people.append(
            Person(group, int(stage * infected), born=-random.uniform(*age.at_start.edges[piece : piece + 2]))
        )
    state, now, totals = State(tuple(people)), 0.0, np.zeros(2)
    while True:
        now = min(now + random.exponential(1 / bound), scenario.run.duration)
        for who, person in enumerate(state.people):
            state = state.without(who) if now - person.born >= age.leave else state
        if now == scenario.run.duration:
            return process.observe(state), totals
        events = list(process.events(state, now))
        reached = np.cumsum([event[0] for event in events])
        assert not events or reached[-1] < bound
        if (chosen := np.searchsorted(reached, random.uniform(0, bound))) < len(events):
            state, totals = events[chosen][1], totals + events[chosen][2:]
