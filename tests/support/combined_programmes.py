"""The features of `combined` that concern treatment, care and traits."""


def _halve_risks(draft):
    """So that a multiplier of up to 2 leaves them probabilities."""
    for layer in draft.layers().values():
        risks = layer.get("transmission_probability", {})
        risks |= {name: risk / 2 for name, risk in risks.items()}


def treatment(draft):
    if draft.has("lasting_stage"):
        return False
    draft.infection["screening"] = draft.each(draft.rate, 0.05, 0.5)
    if draft.layers("partnerships"):
        draft.infection |= {"notify": draft.each(draft.uniform, 0, 1), "joint_recovery": draft.rate(0.1, 1)}
    return True


def trait(draft):
    if draft.is_large() or draft.has("concurrency"):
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
    if draft.is_large() or draft.has("concurrency", "trait", "experience"):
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
