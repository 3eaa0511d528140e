"""The features of `combined` that concern who there is: sexes, groups, ages, entry and exit."""

import itertools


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


def replacement(draft):
    if draft.has("closed", "entry_without_exit", "dwindling_group", "births"):
        return False
    draft.groups[draft.pick(draft.names)]["entry"] = "replace"
    return True


def entry_per_person(draft):
    """One group lives on another, so that the population still settles."""
    plain = not draft.has("closed", "entry_without_exit", "dwindling_group", "idle_group", "replacement", "moves")
    if not plain or len(draft.names) < 2 or draft.has("births", "fatal", "infection_age"):
        return False
    draft.groups[draft.names[0]]["entry"] = {"per_person": draft.rate(0.03, 0.2), "of": draft.names[-1]}
    return True
