"""The features of `combined` that concern time: the run, its calendar, changes, imports and arms."""

from combined_draft import UNITS_IN_A_YEAR


def other_time_unit(draft):
    draft.keys["time_unit"] = draft.pick(["month", "week"])
    draft.year = UNITS_IN_A_YEAR[draft.keys["time_unit"]]


def run(draft):
    every = draft.pick([0.5, 0.7, 1])
    draft.keys["run"] |= {"duration": draft.pick([5, 8, 10]) * draft.year, "record_every": f"{every} years"}


def burn_in(draft):
    draft.keys["run"]["burn_in"] = f"{draft.pick([1, 4])} years"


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
