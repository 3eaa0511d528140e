"""The ledger from which outcomes are read, and its view as a frame. Both sides fill it in the same way.

A ledger has the axes record time, quantity, age band, group, levels of the traits, and *slot*: susceptible, immune,
AIDS, and then each strain. `PEOPLE` is a count at the record time. The rest are sums over the window that ends then.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, Ints, ratio
from pairmix.errors import InputError, suggest
from pairmix.model import NO_STRAIN, Epoch, Infection

PEOPLE, TIME, INFECTIONS, DEATHS, TESTS, DIAGNOSES = range(QUANTITIES := 6)
SUSCEPTIBLE, IMMUNE, AIDS, FIRST_STRAIN = range(4)
EVERYONE = "(everyone)"  # in place of a group
FLOWS = {"infections": INFECTIONS, "deaths": DEATHS, "tests": TESTS, "diagnoses": DIAGNOSES}


def ledger_shape(model: Epoch) -> tuple[int, int, int, int, int]:
    """Of one record time. Classes of activity are not told apart."""
    bands, traits = len(model.age.bands) - 1 if model.age else 1, model.traits
    slots = FIRST_STRAIN + len(model.infection.strains)
    return QUANTITIES, bands, len(model.groups.names), traits.profiles // traits.classes, slots


def slots_of(infection: Infection) -> Ints:
    """The slot of each stage, and last that of AIDS."""
    slots = np.where(infection.infected, FIRST_STRAIN + np.array(infection.strain), IMMUNE)
    return np.array([SUSCEPTIBLE, *slots[1:], AIDS])


def classifications(model: Epoch) -> list[str]:
    """What a model's outcomes can be split by."""
    return [*["age"] * bool(model.age), *model.traits.names, *["strain"] * model.infection.has_strains]


def outcomes_frame(ledgers: Floats, model: Epoch, times: Floats, by: str | Sequence[str]) -> pd.DataFrame:
    """The rows of `Recording.outcomes`, from a ledger for each replicate. `replicate` is a position."""
    by, traits = _checked(by, model), model.traits
    axes = {"band": model.age.band_names if model.age else ("",), "group": model.groups.names}
    axes |= dict(zip(traits.names, traits.levels, strict=True))
    sums = np.moveaxis(ledgers[:, 1:], 2, 0).reshape(
        QUANTITIES, len(ledgers), len(times) - 1, *map(len, axes.values()), ledgers.shape[-1]
    )
    kept = ["group", *["band"] * ("age" in by), *(name for name in traits.names if name in by)]
    places = [3 + list(axes).index(name) for name in kept]
    sums = np.moveaxis(sums, places, range(3, 3 + len(kept))).sum(axis=tuple(range(3 + len(kept), sums.ndim - 1)))
    strains, cases = _by_strain(sums, model.infection) if "strain" in by else ([""], _as_one(sums))
    labels = {name: axes[name] for name in kept} | ({"strain": strains} if "strain" in by else {})

    everyone = np.delete(sums, AIDS, axis=-1).sum(axis=-1, keepdims=True)
    at_risk = sums[TIME, ..., :1]
    values = {
        "person_time": everyone[TIME],
        "susceptible_time": at_risk,
        "infections": cases[INFECTIONS],
        "incidence": ratio(cases[INFECTIONS], at_risk, otherwise=np.nan),
        "prevalence": ratio(cases[PEOPLE], everyone[PEOPLE], otherwise=np.nan),
        "deaths": cases[DEATHS],
        "tests": everyone[TESTS],
        "diagnoses": cases[DIAGNOSES],
        "people": everyone[PEOPLE],
        "infected": cases[PEOPLE],
    }
    replicate, window, *positions = np.indices(cases.shape[1:], dtype=np.int32).reshape(cases.ndim - 1, -1)
    columns = {"replicate": replicate, "start": times[window], "end": times[window + 1]}
    columns |= {name: np.array(each, object)[at] for (name, each), at in zip(labels.items(), positions, strict=False)}
    return pd.DataFrame(
        columns | {name: np.broadcast_to(each, cases.shape[1:]).ravel() for name, each in values.items()}
    )


def _checked(by: str | Sequence[str], model: Epoch) -> list[str]:
    given = list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
    if not all(isinstance(name, str) for name in given):
        raise InputError(f'Outcomes cannot be split by {by!r}. Give a name such as "age", or a list of names.')
    names = ["age" if name == "band" else str(name) for name in given]
    for name in [name for name in names if name not in ("group", *classifications(model))]:
        missing = {"age": "The scenario has no [age] table.", "strain": "No stage has a `strain`."}
        raise InputError(
            f"Outcomes cannot be split by '{name}'. {missing.get(name) or suggest(name, classifications(model))}"
        )
    return names


def _as_one(sums: Floats) -> Floats:
    cases = sums[..., FIRST_STRAIN:].sum(axis=-1, keepdims=True)
    cases[DEATHS] = sums[DEATHS].sum(axis=-1, keepdims=True)
    return cases


def _by_strain(sums: Floats, infection: Infection) -> tuple[list[str], Floats]:
    """Deaths after AIDS, or in an immune stage, are of no strain."""
    strains, cases = list(infection.strains), sums[..., FIRST_STRAIN:].copy()
    if (others := sums[DEATHS, ..., :FIRST_STRAIN].sum(axis=-1)).any():
        if NO_STRAIN not in strains:
            strains, cases = [*strains, NO_STRAIN], np.concatenate([cases, 0 * cases[..., :1]], axis=-1)
        cases[DEATHS, ..., -1] += others
    return strains, cases
