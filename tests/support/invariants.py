"""Step small worlds one event at a time, and work out everything that the engine keeps from scratch.

Run as a script, so that bounds checking can be switched on before numba is imported.
"""

from collections import Counter

import numpy as np
import populations

from abm.engine.records import NOBODY, PAIRED, SINGLE, VACANT
from abm.plan import Plan, cohorts
from abm.replicate import Replicate, memory


def check_links(w, people, pairs):
    links = Counter()
    for person in people:
        link, layers = w.people["link"][person], Counter()
        while link != NOBODY:
            assert w.pairs["person"][link >> 1, link & 1] == person
            links[link] += 1
            layers[w.pairs["layer"][link >> 1]] += 1
            link = w.older_links[link >> 1, link & 1] if w.has_overlaps else NOBODY
        caps = [layer for layer in w.layers if layer["max_partners"]]
        assert all(layers[layer["index"]] <= layer["max_partners"] for layer in caps)
        bits = sum(layer["cap_bit"] for layer in caps if layers[layer["index"]] == layer["max_partners"])
        assert w.people["status"][person] == (PAIRED + bits if layers else SINGLE)
    assert links == Counter(2 * pair + side for pair in pairs for side in (0, 1))
    couples = [frozenset(w.pairs["person"][pair]) for pair in pairs]
    assert len(set(couples)) == len(couples)
    assert all(len(couple) == 2 for couple in couples)


def place_of(w, person):
    return int(np.floor(w.ages["born"][person] * w.rules["cohorts_per_time"][0])) if w.has_cohorts else 0


def check_rosters(w, people, pairs):
    seated = [{} for _ in w.rosters]
    for person in people:
        kind, status = w.people["kind"][person], w.people["status"][person]
        places = [0, *(place_of(w, person) & w.layers["cohort_mask"])]
        for column, roster in enumerate([w.kinds["roster"][kind], *w.offers["roster"][kind, status]]):
            if roster != NOBODY:
                seated[roster + places[column]][w.seats[person, column]] = person
    for pair in pairs:
        roster = w.pair_rosters[w.pairs["layer"][pair], *w.people["kind"][w.pairs["person"][pair]]]
        assert roster == w.pairs["roster"][pair]
        if roster != NOBODY:
            seated[roster][w.pairs["seat"][pair]] = pair
    assert seated == [dict(enumerate(members)) for members in memory.roster_members(w)]
    count, quota = w.rosters["count"], w.rosters["quota"]
    assert (w.rosters["start"] + np.maximum(count, quota) <= [*w.rosters["start"][1:], len(w.members)]).all()
    assert w.state["quotas_stale"][0] or (count <= quota)[quota != NOBODY].all()


def check_least_dissolution(w, pairs, epoch):
    """A partnership is ended unseen at its roster's least rate, so that must never pass its own."""
    for pair in w.pairs[pairs][w.pairs["roster"][pairs] != NOBODY]:
        layer, kinds = epoch.layers[pair["layer"]], w.kinds[w.people["kind"][pair["person"]]]
        rate = layer.dissolution[*kinds["group"]] * layer.dissolution_factor[*kinds["infected"].astype(int)]
        if epoch.age:
            ages = w.state["now"][0] - w.ages["born"][pair["person"]]
            rate *= layer.dissolution_by_age(ages)[kinds["group"], [0, 1]].mean()
        assert w.least_dissolution[pair["roster"]] <= rate * (layer.dissolution_by_duration is None) * (1 + 1e-12)


def check_demand(w, people, epoch):
    now, demand = w.state["now"][0], np.zeros(len(w.pools))
    for person in people:
        age = now - w.ages["born"][person] if epoch.age else 0.0
        for layer, offer in zip(
            epoch.layers, w.offers[w.people["kind"][person], w.people["status"][person]], strict=True
        ):
            if offer["roster"] != NOBODY:
                own = offer["demand"] * layer.activity_by_age(age)[offer["group"]]
                assert own <= w.rosters["bound"][offer["roster"]] * (1 + 1e-12)
                demand[offer["pool"]] += own
    np.testing.assert_allclose(w.pools["demand"] + w.pools["slope"] * now, demand, atol=1e-8)


def check_counts(w, people, pairs, epoch):
    traits, census = w.people[people], np.zeros(w.census.shape, int)
    experience = w.experience[people] if w.has_experience else 0
    np.add.at(census, (experience * w.experience_stride + traits["band"], traits["kind"], traits["status"]), 1)
    assert (census[:, 1:] == w.census["count"][:, 1:]).all()
    assert w.state["population"][0] == (w.kinds["stage"][traits["kind"]] != w.rules["aids_stage"][0]).sum()
    first, second = w.kinds["group"][w.people["kind"][w.pairs["person"][pairs]]].T
    couples = (w.pairs["layer"][pairs].astype(int) * len(w.groups) + first) * len(w.groups) + second
    assert (np.bincount(couples, minlength=len(w.in_progress)) == w.in_progress).all()
    if epoch.age:
        ages = w.state["now"][0] - w.ages["born"][people]
        assert (epoch.age.bands[traits["band"]] <= ages + 1e-9).all()
        assert (ages <= epoch.age.bands[traits["band"] + 1] + 1e-9).all()


def check_diary(w, people, pairs, epoch):
    heap = w.diary[: w.state["appointments"][0]]
    timed = [pair for pair in pairs if epoch.layers[w.pairs["layer"][pair]].dissolution_by_duration]
    heads = [person for person in people * bool(epoch.age) if w.histories["ahead"][person] == NOBODY]
    assert sorted(heap["item"]) == sorted([*heads, *(-1 - pair for pair in timed)])
    assert (heap["time"][(np.arange(1, len(heap)) - 1) // 2] <= heap["time"][1:]).all()
    for place, item in enumerate(heap["item"]):
        assert place == (w.histories["place"][item] if item >= 0 else w.spans["place"][-1 - item])


def check_lines(w, people):
    """Everyone is in one line, behind older people who wait for the same mark."""
    found, ends = [], set()
    for time, head in w.diary[: w.state["appointments"][0]].tolist():
        line = [head] * (head >= 0)
        while line and w.histories["behind"][line[-1]] != NOBODY:
            line.append(w.histories["behind"][line[-1]])
        if line:
            born, mark = w.ages[head].tolist()
            assert time == born + w.marks[mark + 1] >= w.state["now"][0] - 1e-9
            assert (w.ages["mark"][line] == mark).all()
            assert (np.diff(w.ages["born"][line]) >= 0).all()
            assert w.histories["ahead"][line[1:]].tolist() == line[:-1]
            found += line
            ends.add((mark, line[-1]))
    assert sorted(found) == people * w.aged
    assert {(mark, last) for mark, last in enumerate(w.last_in_line) if last != NOBODY} <= ends


def check_cohorts(w, people, epoch):
    """Cohorts bound their members, and any two people's rate of pairing, worked out from the model."""
    if not w.has_cohorts or w.state["cohorts_stale"][0]:
        return
    now, ages = w.state["now"][0], w.state["now"][0] - w.ages["born"][people]
    places = np.array([place_of(w, person) for person in people])
    ranks = w.state["tick"][0] - w.rules["youngest_cohort"][0] - places
    assert (w.pools["demand"] + w.pools["slope"] * now >= w.pools["floor"]).all()
    for index in np.flatnonzero(w.layers["cohort_mask"]):
        rules, layer = w.layers[index], epoch.layers[index]
        offers = w.offers[w.people["kind"][people], w.people["status"][people], index]
        seeks, bounds = offers["roster"] != NOBODY, w.rosters["bound"][offers["roster"]]
        totals = np.zeros(w.cohorts.shape)
        np.add.at(totals, (offers["pool"][seeks], places[seeks] & rules["cohort_mask"]), bounds[seeks])
        own = slice(rules["first"], rules["end"])
        np.testing.assert_allclose(w.cohorts["reaches"][own, :, -1], totals[own], atol=1e-8)
        assert (totals <= w.cohorts["ceiling"]).all()
        shares = offers["demand"] * layer.activity_by_age(ages)[offers["group"], np.arange(len(ages))] / bounds
        rows, columns = (seeks & (offers["pool"] == rules[side]) for side in ("first", "middle"))
        gaps, (mean, sd) = ages[rows, None] - ages[columns], layer.acceptance.age_gap
        chances = np.exp(-(((np.abs(gaps) if layer.one_sex else gaps) - mean) ** 2) / (2 * sd**2))
        nearness = w.nearness[index][np.ix_(ranks[rows], ranks[columns])]
        assert ranks.min() >= 0
        assert (chances * np.outer(shares[rows], shares[columns]) <= nearness * (1 + 1e-9)).all()


def check_bounds(w, people, epoch):
    """Each person's own rates, worked out from the model, lie within their roster's bound."""
    for person in people:
        kind, age = (
            w.kinds[w.people["kind"][person]],
            w.state["now"][0] - w.ages["born"][person] if epoch.age else 0,
        )
        group, profile, stage = kind[["group", "profile", "stage"]].tolist()
        if stage < len(epoch.infection.stages):
            rate = epoch.groups.exit[group] + epoch.groups.recruits[group].sum()
            for each in epoch.traits.switches:
                rate += each.rate[group] * each.by_age(age)[group] * (each.after[profile] != profile)
            for each in epoch.care * int(kind["infected"]):
                rate += (
                    each.rate[group] * each.by_age(age)[group] * each.comes[stage] * epoch.traits.care[group, profile]
                )
            assert rate <= (w.rosters["bound"][kind["roster"]] * (1 + 1e-12) if kind["roster"] != NOBODY else 0)


def check_encounters(w, people):
    """Each chain runs back in time, and each encounter in it is noted for the other person too."""
    first, end, size = w.state["forgotten"][0], w.state["encounters"][0], len(w.encounters)
    assert end - first + 2 <= size
    for person in people * bool(len(w.traces)):
        index, time = w.traces["latest"][person], np.inf
        while index >= first:
            entry, mirror = w.encounters[index % size], w.encounters[(index ^ 1) % size]
            assert (mirror["other"], mirror["serial"]) == (person, w.histories["serial"][person])
            assert entry["time"] == mirror["time"] <= time
            index, time = entry["earlier"], entry["time"]


def check(replicate):
    w, epoch = replicate.world, replicate.plan.scenario.epochs[replicate.epoch]
    people = np.flatnonzero(w.people["kind"] != VACANT).tolist()
    pairs = np.flatnonzero(w.pairs["layer"][: w.state["pairs_used"][0]] != NOBODY).tolist()
    check_links(w, people, pairs)
    check_rosters(w, people, pairs)
    check_least_dissolution(w, pairs, epoch)
    check_demand(w, people, epoch)
    check_counts(w, people, pairs, epoch)
    check_diary(w, people, pairs, epoch)
    check_lines(w, people)
    check_cohorts(w, people, epoch)
    check_bounds(w, people, epoch)
    check_encounters(w, people)


def scenarios():
    steady = "partnerships.steady"
    links = [["a", "a"], ["a", "b"], ["b", "b"], ["b", "c"], ["c", "c"]]
    yield populations.everything(12)
    yield populations.programmes(12)
    yield populations.by_nearby_ages(8)
    yield populations.by_nearby_ages(4, populations.one_sex)
    yield populations.two_sex({"changes": [{"at": 1, "until": 5, "set": {f"{steady}.activity.m1": 10}}]}, size=8)
    yield populations.one_sex(
        {steady: None, "contacts.casual": {"activity": 0.2}, "groups.b": {"exit": 1, "entry": 0}}, size=80
    )
    yield populations.two_sex({"groups.f1.entry": 8}, size=8)
    yield populations.two_sex(
        {f"{steady}.acceptance.experience.q": 50, f"{steady}.dissolution": 40, f"{steady}.activity": 40}, size=4
    )
    yield populations.two_sex(
        {f"{steady}.mixing.phi": 0.5, f"{steady}.balance": {"female_choice": 0.3, "by": "popularity"}}, size=8
    )
    yield populations.one_sex(
        {f"{steady}.mixing.preferred": 0.4, f"{steady}.while_paired": 1, "groups.a.moves.b": 3}, size=8
    )
    yield populations.one_sex(
        {f"{steady}.connections": {"links": links, "adjust": "phi"}, f"{steady}.mixing.phi.b.b": 0.1}, size=8
    )


def main():
    steps, cohorts.FEWEST_PEOPLE = 0, 0
    for scenario in scenarios():
        replicate = Replicate(Plan(scenario, logging=False), 0, memory_limit=10**9)
        replicate.start(seed=1)
        while replicate.stops_made < len(replicate.plan.stops):
            replicate.proceed(steps=1)
            check(replicate)
            steps += 1
    # Long rosters and the log are too slow to check step by step, but their bounds are checked all the same.
    for scenario in (populations.everything(3000), populations.programmes(1000), populations.by_nearby_ages(600)):
        replicate = Replicate(Plan(scenario, logging=True), 0, memory_limit=10**9, write_log=len)
        replicate.start(seed=1)
        replicate.finish()
        check(replicate)
    print(steps)


if __name__ == "__main__":
    main()
