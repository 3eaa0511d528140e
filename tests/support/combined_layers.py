"""The features of `combined` that concern layers: who meets whom, and for how long."""

import itertools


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


def concurrency(draft):
    """With at most about one partner each, since the stars multiply with the number."""
    endless = draft.has("entry_without_exit", "idle_group", "lifelong_couples")
    if endless or draft.has("age", "experience", "infection_age") or not draft.layers("partnerships"):
        return False
    for layer in draft.layers("partnerships").values():
        layer |= {"while_paired": draft.each(draft.uniform, 0.1, 1), "activity": draft.each(draft.rate, 0.3, 1.2)}
        layer["max_partners"] = 2 if len(draft.names) > 3 else draft.pick([2, 3])
    return True


def per_act(draft):
    for layer in draft.layers("partnerships").values():
        del layer["transmission"]
        layer |= {"acts": draft.rate(10, 50), "transmission_probability": draft.each(draft.uniform, 0.1, 0.4)}
        layer["first_act"] = draft.chance(0.7)
    return bool(draft.layers("partnerships"))
