"""The features of `combined` that concern traits, care, strains, renewal and the calendar."""


def _is_large(draft):
    """Whether the twin has so many unknowns already that they should not be multiplied."""
    by_pairs = draft.has("age", "infection_age", "experience") and draft.layers("partnerships")
    return bool(by_pairs or (draft.has("concurrency") and (len(draft.names) > 2 or len(draft.layers()) > 1)))


def _halve_risks(draft):
    """So that a multiplier of up to 2 leaves them probabilities."""
    for layer in draft.layers().values():
        risks = layer.get("transmission_probability", {})
        risks |= {name: risk / 2 for name, risk in risks.items()}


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


def per_act(draft):
    for layer in draft.layers("partnerships").values():
        del layer["transmission"]
        layer |= {"acts": draft.rate(10, 50), "transmission_probability": draft.each(draft.uniform, 0.1, 0.4)}
        layer["first_act"] = draft.chance(0.7)
    return bool(draft.layers("partnerships"))


def strains(draft):
    if draft.has("stages", "lasting_stage") or _is_large(draft):
        return False
    other = {"infectivity": draft.uniform(0.5, 1), "to": {"susceptible": draft.rate(0.01, 0.2)}}
    first = {"infectivity": draft.uniform(0.5, 1), "to": {"other": draft.rate(0.01, 0.1)}}
    stages = {"first": first, "other": other}
    draft.infection["stages"] = {name: keys | {"strain": name, "transmits": name} for name, keys in stages.items()}
    draft.infection["initial_stage"] = {"first": 0.8, "other": 0.2}
    return True


def trait(draft):
    if _is_large(draft) or draft.has("concurrency"):
        return False
    keys = ("susceptibility", "infectivity", "activity", "care")
    second = {key: draft.each(draft.uniform, 0.3, 1.3) for key in keys} | {"share": draft.uniform(0, 0.6)}
    first = {"to": {"second": draft.each(draft.rate, 0.05, 0.5)}} if draft.chance(0.6) else {}
    first |= {"to_by_age": draft.curve(0, 1)} if first and draft.has("age") else {}
    second |= {"to": {"first": draft.rate(0.1, 1)}} if draft.chance(0.6) else {}
    draft.keys["traits"] = {"vaccine": {"first": first, "second": second}}
    _halve_risks(draft)
    return True


def activity_spread(draft):
    if _is_large(draft) or draft.has("concurrency", "trait", "experience"):
        return False
    spread = {"cv": draft.uniform(0.2, 0.9), "shape": draft.pick(["gamma", "lognormal"]), "classes": draft.pick([2, 3])}
    draft.keys["activity_spread"] = spread | {"redraw": draft.pick([0, draft.rate(0.1, 1)])}
    return True


def care(draft):
    stages = [name for name, keys in draft.infection.get("stages", {"infected": {}}).items() if "immune" not in keys]
    programme = {"rate": draft.each(draft.rate, 0.05, 0.4), "sensitivity": draft.uniform(0.5, 1)}
    programme["treats"] = {stages[0]: {"susceptible": draft.uniform(0.3, 0.8), stages[-1]: 0.2}}
    programme |= {"stages": ["susceptible", stages[0]]} if draft.chance(0.5) else {}
    programme |= {"notify": draft.each(draft.uniform, 0, 1)} if draft.layers("partnerships") else {}
    draft.keys["care"] = {"clinic": programme | ({"by_age": draft.curve(0, 1)} if draft.has("age") else {})}


def imports(draft):
    at = draft.pick([draft.uniform(0, 0.9), 0]) * draft.keys["run"]["duration"]
    draft.keys["imports"] = [{"at": at, "group": draft.pick(draft.names), "count": draft.pick([30, 100]) * draft.scale}]


def ramp(draft):
    """Of a key that no other change sets, to a parameter."""
    at, until = (draft.uniform(*span) * draft.keys["run"]["duration"] for span in ((0, 0.4), (0.5, 1.2)))
    change = {"at": at, "until": until, "steps": draft.pick([1, 3]), "set": {"infection.susceptibility": "$final"}}
    draft.keys["parameters"] = {"final": draft.uniform(0.3, 1)}
    draft.keys.setdefault("changes", []).append(change)


def arm(draft):
    at = draft.uniform(0.1, 0.9) * draft.keys["run"]["duration"]
    draft.keys["arms"] = {"added": {"changes": [{"at": at, "set": {"care.added": {"rate": draft.rate(0.2, 1)}}}]}}


def history(draft):
    """These have no twin, so they come in an arm, whose replicates are checked against the baseline's."""
    if not draft.has("arm") or not draft.layers("partnerships"):
        return False
    values = draft.keys["arms"]["added"]["changes"][0]["set"]
    values["care.added"] |= {"notify": 0.5, "look_back": draft.uniform(0.1, 1) * draft.year}
    values["partnerships.p0.dissolution_by_duration"] = [[0, draft.uniform(0, 3)], [draft.year, draft.uniform(0, 3)]]
    return True


def calendar(draft):
    start = draft.keys["run"]["start"] = draft.pick([1985, 2010.5, -3]) * draft.year
    in_arms = (change for keys in draft.keys.get("arms", {}).values() for change in keys["changes"])
    for table in (*draft.keys.get("changes", ()), *draft.keys.get("imports", ()), *in_arms):
        table |= {key: table[key] + start for key in table.keys() & {"at", "until"}}
