"""The model's value of a series, read off one replicate or one solution that was surveyed for it."""

from collections.abc import Iterable

import numpy as np

from compare.calibration.targets import SHARES, Series
from deterministic.twin.tally import Detail
from pairmix import outcomes
from pairmix.arrays import Bools, Floats, ratio
from pairmix.recording import Recording
from pairmix.scenario.calendar import Survey
from pairmix.scenario.values import Context


def survey_for(series: Iterable[Series], times: Iterable[float]) -> Survey:
    """What must be recorded."""
    series = list(series)
    ages = sorted({edge for each in series for edge in each.ages or ()})
    partners = any(each.quantity == "concurrent" or (each.quantity == "paired" and each.layer) for each in series)
    return Survey(tuple(sorted({0.0, *times})), tuple(ages), bool(partners))


def detail_for(series: Series) -> Detail:
    """How much a solution must tally."""
    if series.quantity in SHARES:
        return Detail.PEOPLE if series.strain else Detail.COUNTS
    return Detail.PARTNERSHIPS if series.quantity in ("partners", "age_gap") else Detail.FLOWS


def parts_of(series: Series, recording: Recording) -> tuple[Floats, Floats]:
    """The numerator and denominator at each record time; for a flow, their sums up to then. Each is (T,)."""
    among, quantity = _among(series, recording), series.quantity
    if quantity in SHARES and not series.strain:
        counts = {name: (values[0] * among).sum(axis=(1, 2)) for name, values in recording.counts.items()}
        if quantity == "prevalence" or (quantity == "paired" and not series.layer):
            return counts["infected" if quantity == "prevalence" else "paired"], counts["people"]
        layer = recording.scenario.layers.index(series.layer) if series.layer else -1
        held = recording.counts["held"][0, :, :, :, layer, 1 if quantity == "concurrent" else 0]
        return (held * among).sum(axis=(1, 2)), counts["people"]
    ledger = np.einsum("tqbgus,gb->qts", recording.ledger[0], among)
    strains = recording.scenario.model.infection.strains
    slots = [outcomes.FIRST_STRAIN + at for at, name in enumerate(strains) if series.strain in (None, name)]
    cases, everyone = ledger[..., slots].sum(axis=2), np.delete(ledger, outcomes.AIDS, axis=2).sum(axis=2)
    if quantity in SHARES:
        infected = ledger[outcomes.PEOPLE, :, outcomes.FIRST_STRAIN :].sum(axis=1)
        return cases[outcomes.PEOPLE], infected if quantity == "strain_share" else everyone[outcomes.PEOPLE]
    if quantity == "incidence":
        return cases[outcomes.INFECTIONS].cumsum(), ledger[outcomes.TIME, :, outcomes.SUSCEPTIBLE].cumsum()
    if quantity == "diagnoses":
        return cases[outcomes.DIAGNOSES].cumsum(), everyone[outcomes.TIME].cumsum()
    layers = np.array([series.layer in (None, name) for name in recording.scenario.layers])
    if quantity == "partners":
        return _new_partners(recording, among, layers), everyone[outcomes.TIME].cumsum()
    formed, gaps, _ = np.pad(recording.gap_moments[:, layers].sum(axis=1).cumsum(axis=0), ((1, 0), (0, 0))).T
    return gaps, formed


def value_between(series: Series, parts: tuple[Floats, Floats], first: np.ndarray, last: np.ndarray) -> Floats:
    """A share at the `last` records, or a flow from the `first` to the `last`. NaN where it is of nobody."""
    top, bottom = (part[last] - part[first] * (series.quantity not in SHARES) for part in parts)
    return ratio(top, bottom, otherwise=np.nan)


def _among(series: Series, recording: Recording) -> Bools:
    """By group and band."""
    scenario, age = recording.scenario, recording.scenario.model.age
    context = Context(scenario.time_unit, scenario.groups, scenario.model.groups.male)
    groups = np.isin(np.arange(len(scenario.groups)), context.select(series.group)) if series.group else True
    bands = (age.bands[:-1] >= series.ages[0]) & (age.bands[1:] <= series.ages[1]) if age and series.ages else True
    return np.ones(recording.counts["people"].shape[2:], bool) & np.reshape(groups, (-1, 1)) & bands


def _new_partners(recording: Recording, among: Bools, layers: Bools) -> Floats:
    cells = recording.formed
    ends = sum(
        1.0 * among[cells[f"{side}_group"], recording.bands_of(cells[f"{side}_band"])] for side in ("row", "column")
    )
    counted = cells["formed"].to_numpy() * ends * layers[cells["layer"]]
    return np.bincount(cells["window"] + 1, counted, len(recording.times)).cumsum()
