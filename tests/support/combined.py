"""Seeded random scenarios that combine features. All numbers are made up.

To add a key, write a function of a `Draft` and list it in `FEATURES`. Each feature has a random stream of its own,
so a new one leaves the others' draws as they were. `combined_checks` says what must hold of every scenario.
"""

import itertools
import math
import zlib
from dataclasses import dataclass

import combined_programmes as programmes
import numpy as np
from scipy.optimize import brentq

import deterministic
import pairmix

UNITS_IN_A_YEAR = {"year": 1, "month": 12, "week": 365.25 / 7}


@dataclass(frozen=True)
class Case:
    """A scenario, and its `tags`: the names of the features that it has, and "constant_phi" where that is true."""

    seed: int
    scenario: pairmix.Scenario
    tags: frozenset[str]

    @property
    def year(self):
        """A year, in the scenario's time unit."""
        return UNITS_IN_A_YEAR[self.scenario.time_unit]


def generate(seed, scale=1):
    """The case of this seed. `scale` multiplies the people, and leaves the twin's shares alone."""
    draft = Draft(seed, scale)
    for feature, chance in FEATURES.items():
        draft.rng = np.random.default_rng([seed, zlib.crc32(feature.__name__.encode())])
        if draft.chance(chance) and feature(draft) is not False and chance < 1:
            draft.tags.add(feature.__name__)
    if not draft.tags & VARYING_PHI:
        draft.tags.add("constant_phi")
    return Case(seed, pairmix.Scenario(draft.keys), frozenset(draft.tags))


class Draft:
    """The keys so far. Features think in years, and `rate` and `curve` convert."""

    def __init__(self, seed, scale):
        self.scale, self.tags, self.year, self.rng = scale, set(), 1, None
        self.groups, self.infection = {}, {}
        self.keys = {"run": {"seed": seed}, "groups": self.groups, "infection": self.infection}
        self.names = []  # the groups that take part

    def has(self, *tags):
        return not self.tags.isdisjoint(tags)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def uniform(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def spread(self, low, high):
        """Uniform in the logarithm."""
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.3g}")

    def rate(self, low, high):
        yearly = self.spread(low, high)
        return f"{yearly}/year" if self.chance(0.3) else yearly / self.year

    def curve(self, low, high):
        return [[age * self.year, self.uniform(low, high)] for age in (15, 25, 45)]

    def each(self, draw, *bounds):
        return {name: draw(*bounds) for name in self.names}

    def sides(self):
        """The groups of each sex, or of the only one."""
        sexes = ("male", "female") if self.has("two_sexes") else (None,)
        return [[name for name in self.names if self.groups[name].get("sex") == sex] for sex in sexes]

    def each_pair(self, draw, *bounds):
        pairs = itertools.combinations_with_replacement(self.names, 2)
        table = {}
        for first, second in itertools.product(*self.sides()) if self.has("two_sexes") else pairs:
            table.setdefault(first, {})[second] = draw(*bounds)
        return table

    def layers(self, *kinds):
        """The layers of these kinds, or all of them, by their dotted paths."""
        kinds = kinds or ("partnerships", "contacts")
        return {f"{kind}.{name}": layer for kind in kinds for name, layer in self.keys.get(kind, {}).items()}

    def set_in_a_layer(self, key, value, *kinds, without=()):
        """Set `key` in a layer that has neither it nor any key in `without`. False if there is none."""
        free = [layer for layer in self.layers(*kinds).values() if layer.keys().isdisjoint({key, *without})]
        if free:
            self.pick(free)[key] = value
        return bool(free)


# A feature returns False if it does not fit the draft, which it must then leave alone.


def other_time_unit(draft):
    draft.keys["time_unit"] = draft.pick(["month", "week"])
    draft.year = UNITS_IN_A_YEAR[draft.keys["time_unit"]]


def run(draft):
    every = draft.pick([0.5, 0.7, 1])
    draft.keys["run"] |= {"duration": draft.pick([5, 8, 10]) * draft.year, "record_every": f"{every} years"}


def burn_in(draft):
    draft.keys["run"]["burn_in"] = f"{draft.pick([1, 4])} years"


def two_sexes(draft):
    draft.groups |= {"m0": {"sex": "male"}, "f0": {"sex": "female"}}


def age(draft):
    draft.keys["age"] = {"enter": "15 years", "leave": "45 years", "bands": [22 * draft.year, 30 * draft.year]}


def groups(draft):
    for first, keys in (dict(draft.groups) or {"g0": {}}).items():
        for number in range(draft.rng.integers(1, 3 if draft.has("age") else 4)):
            draft.groups[f"{first[0]}{number}"] = keys | {"size": int(draft.spread(500, 2000)) * draft.scale}
    draft.names = list(draft.groups)
    for group in draft.groups.values():
        group["exit"] = draft.rate(0.01, 0.05) if draft.has("age") else draft.rate(0.05, 0.4)


def closed(draft):
    if draft.has("age"):
        return False
    for group in draft.groups.values():
        del group["exit"]
    return True


def entry_without_exit(draft):
    if not draft.has("closed"):
        return False
    draft.tags.remove("closed")
    for group in draft.groups.values():
        group["entry"] = group["size"] * draft.spread(0.02, 0.2) / draft.year
    return True


def dwindling_group(draft):
    if draft.has("closed", "entry_without_exit"):
        return False
    draft.groups[draft.pick(draft.names)]["entry"] = 0
    return True


def moves(draft):
    routes = [route for side in draft.sides() for route in itertools.permutations(side, 2) if draft.chance(0.6)]
    for origin, target in routes:
        draft.groups[origin].setdefault("moves", {})[target] = draft.rate(0.03, 0.4)
    return bool(routes)


def idle_group(draft):
    """A group with no activity and no exit, which people enter or retire to."""
    origin = draft.groups[draft.pick(draft.names)]
    idle = draft.groups["idle"] = {"size": 100 * draft.scale} | {key: origin[key] for key in origin.keys() & {"sex"}}
    if draft.chance(0.5):
        idle["entry"] = 30 * draft.scale / draft.year
    else:
        origin.setdefault("moves", {})["idle"] = draft.rate(0.03, 0.2)


def layers(draft):
    pairs, contacts = draft.pick([(1, 0), (1, 0), (0, 1), (0, 1), (1, 1), (1, 1), (2, 0), (0, 2)])
    for number in range(pairs):
        draft.keys.setdefault("partnerships", {})[f"p{number}"] = {
            "activity": draft.each(draft.rate, 1, 8),
            "dissolution": draft.rate(0.7, 5),
            "transmission": draft.each(draft.rate, 2, 20),
        }
    for number in range(contacts):
        draft.keys.setdefault("contacts", {})[f"c{number}"] = {
            "activity": draft.each(draft.rate, 1, 8),
            "transmission_probability": draft.each(draft.uniform, 0.15, 0.6),
            "while_paired": draft.each(draft.uniform, 0, 1) if pairs else 1,
        }


def connections(draft):
    pairs = itertools.combinations_with_replacement(draft.names, 2)
    links = [[first, second] for first, second in pairs if first == second or draft.chance(0.6)]
    value = {"links": links, "adjust": draft.pick(["activity", "phi"])}
    return len(draft.names) > 1 and not draft.has("idle_group") and draft.set_in_a_layer("connections", value)


def preferred(draft):
    mixing = {"preferred": draft.each(draft.uniform, 0, 0.8)}
    return not draft.has("two_sexes") and draft.set_in_a_layer("mixing", mixing, without=["connections"])


def observed(draft):
    mixing = {"observed": {"counts": draft.each_pair(lambda: int(draft.spread(5, 300)))}}
    return not draft.has("idle_group") and draft.set_in_a_layer("mixing", mixing, without=["connections"])


def observed_by_age(draft):
    """Its bands are not those that are recorded, and the outer two reach beyond people's ages."""
    bands = ["10-19 years", "20-26 years", "27-34 years", "35+ years"]
    counts = {row: {column: int(draft.spread(20, 300)) for column in bands} for row in bands}
    return draft.has("age") and draft.set_in_a_layer(
        "mixing", {"observed": {"counts": counts}}, without=["connections"]
    )


def neighbourhood(draft):
    by, width = ("age", 6 * draft.year) if draft.has("age") else ("activity", 2 / draft.year)
    shape = draft.pick(["gaussian", "exponential", "box"])
    mixing = {"neighbourhood": {"by": by, "width": width, "strength": draft.uniform(0.3, 1), "shape": shape}}
    return draft.set_in_a_layer("mixing", mixing, without=["connections"])


def phi(draft):
    return draft.set_in_a_layer("mixing", {"phi": draft.each_pair(draft.uniform, 0, 1)}, without=["connections"])


def balance(draft):
    rule = draft.pick(["geometric", "minimum", {"female_choice": draft.uniform(0, 1)}])
    # A choice that ignores supply can run a sex out of singles, or out of people.
    kinds = ["contacts"] if isinstance(rule, dict) else []
    if not draft.has("two_sexes") or (kinds and draft.has("dwindling_group")):
        return False
    return draft.set_in_a_layer("balance", rule, *kinds, without=["connections"])


def acceptance_table(draft):
    rule = {"table": draft.each_pair(draft.uniform, 0.1, 1)}
    return draft.set_in_a_layer("acceptance", rule, without=["connections"])


def age_gap(draft):
    rule = {"age_gap": {"mean": 3 * draft.year, "sd": 6 * draft.year}}
    return draft.has("age") and draft.set_in_a_layer("acceptance", rule)


def experience(draft):
    """Its classes multiply the unknowns, so it gets few groups, one layer, low activity and short stays."""
    if len(draft.groups) > 2 or len(draft.layers()) > 1 or draft.has("age", "closed", "entry_without_exit"):
        return False
    (layer,) = draft.layers().values()
    layer.setdefault("acceptance", {})["experience"] = {"q": draft.spread(0.05, 5)}
    layer["activity"] = draft.each(draft.rate, 1, 2)
    for name in draft.names:
        draft.groups[name]["exit"] = draft.rate(0.3, 0.5)
    return True


def saturation(draft):
    return draft.set_in_a_layer("saturation", int(draft.spread(300, 3000)) * draft.scale)


def dissolution_by_pair(draft):
    plain = [layer for layer in draft.layers("partnerships").values() if "connections" not in layer]
    if draft.has("idle_group") or not plain:
        return False
    draft.pick(plain)["dissolution"] = draft.each_pair(draft.rate, 0.7, 5)
    return True


def lifelong_couples(draft):
    if not draft.layers("partnerships"):
        return False
    draft.keys["partnerships"]["p0"]["dissolution"] = 0
    return True


def dissolution_factor(draft):
    who = ["male_infected", "female_infected"] if draft.has("two_sexes") else ["one_infected"]
    factors = {key: draft.uniform(0.5, 3) for key in (*who, "both_infected")}
    return draft.set_in_a_layer("dissolution_factor", factors, "partnerships", without=["connections"])


def infection(draft):
    draft.infection["initial"] = draft.each(draft.uniform, 0.05, 0.25)


def lasting_stage(draft):
    """Nobody recovers: a short infectious stage leads to one that infects nobody."""
    early = {"start": 1, "to": {"latent": draft.rate(0.3, 1.5)}}
    draft.infection["stages"] = {"early": early, "latent": {"infectivity": 0}}


def recovery(draft):
    if draft.has("lasting_stage"):
        return False
    draft.infection["recovery"] = draft.each(draft.rate, 0.15, 1)
    return True


def stages(draft):
    if draft.has("lasting_stage"):
        return False
    draft.infection["stages"] = {
        "early": {"start": 0.7, "infectivity": draft.uniform(0.8, 1.5), "to": {"late": draft.rate(0.5, 4)}},
        "late": {"start": 0.3, "infectivity": draft.uniform(0.2, 1), "activity": draft.each(draft.uniform, 0.3, 1.3)},
    }
    return True


def immunity(draft):
    if not draft.has("stages"):
        return False
    waning = {"to": {"susceptible": draft.rate(0.1, 2)}} if draft.chance(0.7) else {}
    draft.infection["stages"]["late"]["to"] = {"over": draft.rate(0.2, 1)}
    draft.infection["stages"]["over"] = {"immune": True} | waning
    return True


def fatal(draft):
    draft.infection["exit"] = draft.each(draft.rate, 0.03, 0.4)


def susceptibility(draft):
    draft.infection["susceptibility"] = draft.each(draft.uniform, 0.4, 1)


def treatment(draft):
    if draft.has("lasting_stage"):
        return False
    draft.infection["screening"] = draft.each(draft.rate, 0.05, 0.5)
    if draft.layers("partnerships"):
        draft.infection |= {"notify": draft.each(draft.uniform, 0, 1), "joint_recovery": draft.rate(0.1, 1)}
    return True


def infection_age(draft):
    large = draft.layers("partnerships") and (draft.has("age") or len(draft.groups) > 2)
    if large or draft.has("stages", "lasting_stage", "experience"):
        return False
    draft.infection |= {
        "infectivity_by_infection_age": [[0, 1.5], [draft.year, 0.5], [4 * draft.year, 1]],
        "exit_by_infection_age": [[0, 0], [4 * draft.year, 0.3 / draft.year]],
        "aids_exit": "1/year",
    }
    return True


def concurrency(draft):
    """With at most about one partner each, since the stars multiply with the number."""
    endless = draft.has("entry_without_exit", "idle_group", "lifelong_couples")
    if endless or draft.has("age", "experience", "infection_age") or not draft.layers("partnerships"):
        return False
    for layer in draft.layers("partnerships").values():
        layer |= {"while_paired": draft.each(draft.uniform, 0.1, 1), "activity": draft.each(draft.rate, 0.3, 1.2)}
        layer["max_partners"] = 2 if len(draft.names) > 3 else draft.pick([2, 3])
    return True


def curves_by_age(draft):
    if not draft.has("age"):
        return False
    draft.set_in_a_layer("activity_by_age", draft.curve(0.3, 1.2))
    draft.set_in_a_layer("dissolution_by_age", draft.curve(0.5, 1.5), "partnerships")
    draft.infection["susceptibility_by_age"] = draft.curve(0.4, 1)
    return True


def steps_by_age(draft):
    """Rates that hold across a band, as those from a file do."""
    if not draft.has("age"):
        return False

    def steps(low, high, per=1):
        heights = {band: draft.uniform(low, high) / per for band in itertools.pairwise((10, 20, 33, 50))}
        return [[age * draft.year, height] for band, height in heights.items() for age in band]

    draft.keys["age"]["exit"] = steps(0, 0.05, per=draft.year)
    draft.set_in_a_layer("activity_by_age", steps(0.3, 1.2))
    return True


def entry_by_age(draft):
    if not draft.has("age"):
        return False
    draft.keys["age"]["entry_by_age"] = draft.curve(0.1, 1)
    return True


def pyramid(draft):
    if not draft.has("age"):
        return False
    draft.keys["age"]["initial"] = [draft.uniform(0.2, 1) for _ in range(3)]
    return True


def births(draft):
    if not (draft.has("age") and draft.has("two_sexes") and draft.layers("partnerships")):
        return False
    draft.keys["births"] = {"fertility": [[age * draft.year, rate / draft.year] for age, rate in ((15, 0.3), (45, 0))]}
    return True


def near_threshold(draft):
    """Scale the rates of recovery until R0 is within a few percent of 1, on either side."""
    if not draft.has("recovery") or draft.has("age", "infection_age", "experience"):
        return False
    wanted = 1 + draft.pick([1, 1, -1]) * draft.spread(0.005, 0.05)
    rates = draft.each(draft.uniform, 0.5, 1)

    def with_recovery(log_factor):
        return draft.infection | {"recovery": {name: rates[name] * math.exp(log_factor) / draft.year for name in rates}}

    def excess(log_factor):
        scenario = pairmix.Scenario(draft.keys | {"infection": with_recovery(log_factor)})
        return (deterministic.threshold(scenario).r0 or 0) - wanted

    if not excess(-2) > 0 > excess(2):
        return False
    draft.infection |= with_recovery(round(brentq(excess, -2, 2, xtol=1e-3), 3))
    return True


def changes(draft):
    """One or two, at times that are not record times."""
    times = sorted(draft.uniform(0.1, 0.9) * draft.keys["run"]["duration"] for _ in range(draft.pick([1, 2])))
    for time in times:
        name, layer = draft.pick(draft.names), draft.pick(list(draft.layers()))
        choices = [
            {f"{layer}.activity.{name}": draft.rate(1, 8)},
            {f"infection.recovery.{name}": draft.rate(0.1, 1)},
            {f"groups.{name}.exit": draft.rate(0.05, 0.4)},
            {"infection.screening": draft.rate(0.05, 0.6)},
        ]
        draft.keys.setdefault("changes", []).append({"at": time, "set": draft.pick(choices)})


# In the order that they are applied, each with its chance of being tried.
FEATURES = {
    other_time_unit: 0.4,
    run: 1,
    burn_in: 0.6,
    two_sexes: 0.6,
    age: 0.15,
    groups: 1,
    closed: 0.35,
    entry_without_exit: 0.25,
    dwindling_group: 0.1,
    moves: 0.3,
    idle_group: 0.15,
    layers: 1,
    connections: 0.12,
    preferred: 0.25,
    observed: 0.1,
    observed_by_age: 0.3,
    neighbourhood: 0.15,
    phi: 0.7,
    balance: 0.5,
    acceptance_table: 0.2,
    age_gap: 0.5,
    experience: 0.4,
    saturation: 0.15,
    dissolution_by_pair: 0.5,
    lifelong_couples: 0.2,
    dissolution_factor: 0.25,
    infection: 1,
    lasting_stage: 0.2,
    recovery: 0.85,
    stages: 0.35,
    immunity: 0.5,
    fatal: 0.25,
    susceptibility: 0.3,
    treatment: 0.35,
    infection_age: 0.12,
    concurrency: 0.35,
    curves_by_age: 0.6,
    steps_by_age: 0.4,
    entry_by_age: 0.3,
    pyramid: 0.4,
    births: 0.4,
    programmes.replacement: 0.2,
    programmes.entry_per_person: 0.4,
    programmes.per_act: 0.25,
    programmes.strains: 0.3,
    programmes.trait: 0.25,
    programmes.activity_spread: 0.25,
    programmes.care: 0.3,
    near_threshold: 0.25,
    changes: 0.35,
    programmes.imports: 0.2,
    programmes.ramp: 0.2,
    programmes.arm: 0.25,
    programmes.history: 0.4,
    programmes.calendar: 0.3,
}
# Without these, every layer truly has a constant phi by group. A neighbourhood moves with age or changed activity.
VARYING_PHI = {"connections", "preferred", "observed", "neighbourhood", "acceptance_table", "age_gap", "experience"}
VARYING_PHI |= {"observed_by_age"}
