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
    profile: int = 0


class State(NamedTuple):
    people: tuple
    pairs: frozenset = frozenset()  # of (layer, first, second)
    began: tuple = ()  # of (pair, time), the latest last
    past: tuple = ()  # of (time, first, second): the ends of partnerships, and contacts

    def changed(self, who, **traits):
        return self._replace(people=(*self.people[:who], self.people[who]._replace(**traits), *self.people[who + 1 :]))

    def without(self, who, stage=GONE):
        pairs = frozenset(pair for pair in self.pairs if who not in pair[1:])
        return self.changed(who, stage=stage)._replace(pairs=pairs)

    def partners(self, who, layer=None):
        return [b if a == who else a for at, a, b in self.pairs if who in (a, b) and layer in (None, at)]


def _at(curves, group, x):
    return np.interp(x, curves.x, curves.y[group]) if len(curves.x) > 1 else curves.y[group, 0]


def _above_0(values):
    return [(position, value) for position, value in enumerate(values.tolist()) if value > 0]


class Process:
    """With `remember` off, experience and times stay 0, so that the states are finitely many."""

    def __init__(self, model, *, remember):
        self.model, self.infection, self.traits, self.remember = model, model.infection, model.traits, remember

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

    def entrants(self, state, group):
        """Each (chance, next state) in which someone joins the group."""
        born = self.now - self.model.age.enter if self.model.age else 0.0
        for profile, share in enumerate(self.traits.share[group]):
            yield share, state._replace(people=(*state.people, Person(group, born=born, profile=profile)))

    def leavings(self, state, who, stage=GONE):
        """Each (chance, next state) in which someone leaves, or gets AIDS."""
        group, was_counted = state.people[who].group, state.people[who].stage >= 0
        after = state.without(who, stage)
        return (
            list(self.entrants(after, group)) if was_counted and self.model.groups.replaces[group] else [(1.0, after)]
        )

    def _life(self, state, who, person):
        model, infection, (group, stage) = self.model, self.infection, person[:2]
        leaving = model.groups.exit[group] + (_at(model.age.exit, group, self._age(person)) if model.age else 0)
        leaving += infection.aids_exit[group] if stage == AIDS else infection.exit[group, stage]
        yield from ((leaving * chance, after) for chance, after in self.leavings(state, who))
        if stage == AIDS:
            return
        for target, rate in _above_0(infection.transitions[group, stage]):
            yield rate, state.changed(who, stage=target)
        for target, rate in _above_0(model.groups.moves[group]):
            yield rate, state.changed(who, group=target)
        for target, rate in _above_0(model.groups.recruits[group]):
            yield from ((rate * chance, after) for chance, after in self.entrants(state, target))
        for switch in self.traits.switches:
            rate = switch.rate[group] * _at(switch.by_age, group, self._age(person))
            yield rate, state.changed(who, profile=int(switch.after[person.profile]))
        if self._is_infected(person):
            rate = _at(infection.exit_by_infection_age, group, self.now - person.infected_at)
            yield from ((rate * chance, after) for chance, after in self.leavings(state, who, AIDS))
            for programme in model.care:
                yield from self._diagnoses(state, who, person, programme)

    def _diagnoses(self, state, who, person, programme):
        group, since = person.group, self.now - programme.look_back
        rate = programme.rate[group] * programme.comes[person.stage] * programme.sensitivity[group]
        rate *= _at(programme.by_age, group, self._age(person)) * self.traits.care[group, person.profile]
        reached = {*state.partners(who), *(a + b - who for time, a, b in state.past if who in (a, b) and time > since)}
        treated = {other: programme.notify[group] for other in reached if self._is_infected(state.people[other])}
        outcomes = [(rate, state)]
        for other, chance in (treated | {who: 1.0}).items():
            own = state.people[other]
            shares = chance * programme.treats[own.group, own.stage]
            shares[own.stage] += 1 - chance
            stages = np.flatnonzero(shares).tolist()
            outcomes = [
                (so_far * shares[at], each.changed(other, stage=at)) for so_far, each in outcomes for at in stages
            ]
        return outcomes

    def _infections(self, state, risks, one, other):
        """Each (risk, next state) by which either of two people infects the other."""
        infection, traits = self.infection, self.traits
        for source, target in ((one, other), (other, one)):
            giver, taker = state.people[source], state.people[target]
            if self._is_infected(giver) and taker.stage == 0:
                risk = risks[giver.group, taker.group] * infection.infectivity[giver.group, giver.stage]
                risk *= (
                    traits.infectivity[giver.group, giver.profile] * traits.susceptibility[taker.group, taker.profile]
                )
                risk *= _at(infection.infectivity_by_infection_age, giver.group, self.now - giver.infected_at)
                risk *= _at(infection.infectivity_by_age, giver.group, self._age(giver))
                risk *= _at(infection.susceptibility_by_age, taker.group, self._age(taker))
                for stage, share in _above_0(infection.transmits[taker.group, giver.stage]):
                    yield risk * share, state.changed(target, stage=stage, infected_at=self.now)

    def _met(self, state, first, second):
        return state._replace(past=(*state.past, (self.now, first, second))) if self.remember else state

    def _partnership(self, state, pair):
        layer, two = self.model.layers[pair[0]], [state.people[who] for who in pair[1:]]
        infected = tuple(int(self._is_infected(person)) for person in two)
        by_age = sum(_at(layer.dissolution_by_age, person.group, self._age(person)) for person in two) / 2
        rate = layer.dissolution[two[0].group, two[1].group] * layer.dissolution_factor[infected] * by_age
        if layer.dissolution_by_duration:
            rate *= _at(layer.dissolution_by_duration, 0, self.now - dict(state.began)[pair])
        yield rate, self._met(state._replace(pairs=state.pairs - {pair}), *pair[1:]), 0, 0
        yield from ((risk, after, 0, 1) for risk, after in self._infections(state, layer.transmission, *pair[1:]))
        if all(infected):
            yield self.infection.joint_recovery, state.changed(pair[1], stage=0).changed(pair[2], stage=0), 0, 0

    def _demand(self, state, index, layer, who):
        person = state.people[who]
        if person.stage < 0 or len(state.partners(who, index)) >= (layer.max_partners or math.inf):
            return 0.0
        demand = layer.activity[person.group] * self.infection.activity[person.group, person.stage]
        demand *= _at(layer.activity_by_age, person.group, self._age(person))
        demand *= self.traits.activity[person.group, person.profile]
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
                pair = (index, first, second)
                after = after._replace(
                    pairs=after.pairs | {pair}, began=(*after.began, (pair, self.now)) * self.remember
                )
            else:
                after = self._met(after, first, second)
            risks = layer.first_act if layer.lasting else layer.transmission
            infections = list(self._infections(after, risks, first, second))
            yield from ((rate * risk, infected, 1, 1) for risk, infected in infections)
            yield rate * (1 - sum(risk for risk, _ in infections)), after, 1, 0

    def observe(self, state):
        """People, paired and infected in each group, as an array (3, G)."""
        counts = np.zeros((3, len(self.model.groups.names)))
        for who, person in enumerate(state.people):
            if person.stage >= 0:
                counts[:, person.group] += 1, bool(state.partners(who)), self._is_infected(person)
        return counts


def _first_people(model, group):
    """Each (chance, person) that a member of the group can be at the start."""
    stages = model.infection.initial[group] * model.infection.initial_stage[group]
    stages[0] = 1 - model.infection.initial[group]
    chances = np.outer(stages, model.traits.share[group])
    return [(chances[at, profile], Person(group, at, profile=profile)) for at, profile in np.argwhere(chances).tolist()]


def _pick(outcomes, random):
    return outcomes[random.choice(len(outcomes), p=[chance for chance, _ in outcomes])][1]


def master_equation(scenario):
    """Exact means in a population with no entry, age or burn-in: counts (T, 3, G), and totals so far (T, 2)."""
    model = scenario.model
    process = Process(model, remember=False)
    groups = np.repeat(np.arange(len(scenario.groups)), model.groups.size).tolist()
    each = [_first_people(model, group) for group in groups]
    first = {
        State(tuple(person for _, person in people)): math.prod(chance for chance, _ in people)
        for people in itertools.product(*each)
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
    """One replicate with no constant entry or burn-in, thinned against `bound`. Returns its last counts and totals."""
    model, age, imports = scenario.model, scenario.model.age, list(scenario.imports)
    people = []
    for group in np.repeat(np.arange(len(scenario.groups)), model.groups.size).tolist():
        people.append(_pick(_first_people(model, group), random))
        if age:
            piece = random.choice(len(age.at_start.edges) - 1, p=age.at_start.shares[group])
            people[-1] = people[-1]._replace(born=-random.uniform(*age.at_start.edges[piece : piece + 2]))
    state, now, totals = State(tuple(people)), 0.0, np.zeros(2)
    while True:
        leaving = [
            (person.born + age.leave, who) for who, person in enumerate(state.people) if age and person.stage != GONE
        ]
        due, who = min(leaving, default=(math.inf, None))
        now = min(now + random.exponential(1 / bound), due, *(each.at for each in imports), scenario.run.duration)
        process = Process(scenario.at(now), remember=True)
        process.now = now
        if now == scenario.run.duration:
            return process.observe(state), totals
        if now == due:
            state = _pick(process.leavings(state, who), random)
        elif imports and now == imports[0].at:
            state = _with_imported(state, imports.pop(0), random)
        else:
            events = list(process.events(state, now))
            reached = np.cumsum([event[0] for event in events])
            assert not events or reached[-1] < bound
            if (chosen := np.searchsorted(reached, random.uniform(0, bound))) < len(events):
                state, totals = events[chosen][1], totals + events[chosen][2:]


def _with_imported(state, cases, random):
    candidates = [who for who, person in enumerate(state.people) if person.stage == 0 and cases.groups[person.group]]
    for who in random.permutation(candidates)[: cases.count].tolist():
        shares = cases.stages[state.people[who].group]
        state = state.changed(who, stage=int(random.choice(len(shares), p=shares)), infected_at=cases.at)
    return state
