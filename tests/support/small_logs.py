"""Event logs made without the engine, so that the right answers are known."""

import numpy as np
import pandas as pd

from pairmix import Scenario
from pairmix.logs import COLUMNS, EventLog

PARTNERSHIP, TRANSMISSION, PERSON = (list(COLUMNS[name]) for name in ("partnerships", "transmissions", "people"))
GROUPS = {"m": "male", "n": "male", "f": "female", "g": "female"}


def scenario(*, one_sex=False, **layers):
    groups = {name: {"size": 10} | ({} if one_sex else {"sex": sex}) for name, sex in GROUPS.items()}
    return Scenario(run={"duration": 10, "record_every": 1}, groups=groups, **layers)


def six_people():
    """Men 1, 2 and 3 and women 4, 5 and 6, from -2 to 10. 2 moves at 5, 5 leaves at 6, and 6 enters at 8."""
    partnerships = [
        ("steady", 2, 5, "m", "f", -2.0, -1.0, "dissolved"),
        ("steady", 1, 4, "m", "f", -1.0, 4.0, "dissolved"),
        ("steady", 1, 5, "m", "f", 2.0, 6.0, "exit"),
        ("casual", 2, 4, "m", "f", 3.0, 3.0, "contact"),
        ("steady", 2, 4, "n", "f", 7.0, np.inf, "open"),
        ("steady", 1, 6, "m", "g", 8.5, 9.5, "dissolved"),
    ]
    people = [(-2.0, person, "start", group, "susceptible", 0) for person, group in enumerate("mmmff", start=1)]
    people += [
        (0.0, 1, "stage", "m", "infected", 0),
        (0.0, 3, "stage", "m", "infected", 0),
        (1.0, 4, "stage", "f", "infected", 0),
        (2.0, 1, "stage", "m", "susceptible", 0),
        (2.5, 1, "stage", "m", "infected", 0),
        (5.0, 2, "move", "n", "susceptible", 0),
        (5.5, 5, "stage", "f", "infected", 0),
        (6.0, 5, "exit", "f", "infected", 0),
        (7.5, 2, "stage", "n", "infected", 0),
        (8.0, 6, "entry", "g", "susceptible", 0),
    ]
    cases = [(1.0, "steady", 1, 4), (2.5, "steady", 4, 1), (5.5, "steady", 1, 5), (7.5, "steady", 4, 2)]
    return EventLog(
        partnerships=pd.DataFrame(partnerships, columns=PARTNERSHIP),
        people=pd.DataFrame(people, columns=PERSON),
        transmissions=pd.DataFrame(cases, columns=TRANSMISSION),
        start=-2.0,
        end=10.0,
        scenario=scenario(
            partnerships={"steady": {"activity": 1, "dissolution": 1}}, contacts={"casual": {"activity": 1}}
        ),
    )


def loyal_contacts(size, contacts, *, one_sex, seed):
    """`size` people a group. Each of m and n has all their contacts in f, or all in g, so their reports cluster."""
    generator = np.random.default_rng(seed)
    names = np.repeat(list(GROUPS), size)
    favourite = 2 + (generator.random(2 * size) < np.repeat([0.3, 0.6], size))
    first = generator.integers(2 * size, size=contacts)
    second = favourite[first] * size + generator.integers(size, size=contacts)
    times = generator.uniform(0, 10, contacts)
    columns = ["casual", first, second, names[first], names[second], times, times, "contact"]
    people = [0.0, np.arange(4 * size), "start", names, "susceptible", 0]
    return EventLog(
        partnerships=pd.DataFrame(dict(zip(PARTNERSHIP, columns, strict=True))),
        people=pd.DataFrame(dict(zip(PERSON, people, strict=True))),
        transmissions=pd.DataFrame(columns=TRANSMISSION),
        start=0.0,
        end=10.0,
        scenario=scenario(one_sex=one_sex, contacts={"casual": {"activity": 1}}),
    )
