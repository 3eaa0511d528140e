"""Values that no human population has, but that a slip of units would give."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pairmix.curves import Curves
from pairmix.model import Epoch
from pairmix.scenario.needs import matches
from pairmix.scenario.quantities import DAYS_IN, year_in
from pairmix.scenario.settings import Setting

# Each bound is far beyond anything recorded. Ages are in years, and rates per year.
_OLDEST = 120
_ADOLESCENT = 10
_OLD = 80
_MOST_FERTILITY, _MOST_CHILDREN = 1.5, 30
_MOST_MEAN_MORTALITY = 0.5  # over the ages up to _OLD
_MOST_EXIT = 4  # for every group at once: nobody stays three months
_FEWEST_ENTRANTS, _SHORTFALL = 0.5, 50  # and how many times as many leave


def wrong_unit(setting: Setting, epoch: Epoch) -> str | None:
    """A sentence, if the setting is surely in the wrong unit."""
    year = year_in(setting.context.time_unit)
    for keys, check in _CHECKS.items():
        if matches(setting.path, keys) and (message := check(setting, epoch, year)):
            return f"{setting.path} {message}"
    return None


def _per_person(setting: Setting) -> str:
    unit = setting.context.time_unit
    return f"It is a rate per person per {unit}: divide a figure per 1,000 by 1,000, and check its unit of time."


def _fertility(setting: Setting, epoch: Epoch, year: float) -> str | None:
    assert epoch.age
    ages = epoch.age.enter, epoch.age.leave
    children = np.diff(setting.value.integral(ages)).max()
    if setting.value.peak(*ages).max() * year > _MOST_FERTILITY and children > _MOST_CHILDREN:
        return f"gives a woman who always has a partner {children:,.0f} children. {_per_person(setting)}"
    return None


def _mortality(setting: Setting, epoch: Epoch, year: float) -> str | None:
    assert epoch.age
    first, last = epoch.age.enter, min(epoch.age.leave, _OLD * year)
    if (years := (last - first) / year) < _ADOLESCENT / 2:
        return None
    mean = np.diff(setting.value.integral([first, last])).max() / years
    return (
        f"averages {mean:.3g} a year, so hardly anyone grows older. {_per_person(setting)}"
        if mean > _MOST_MEAN_MORTALITY
        else None
    )


def _exit(setting: Setting, epoch: Epoch, year: float) -> str | None:
    if isinstance(setting.written, str) or epoch.groups.exit.min() * year < _MOST_EXIT:
        return None
    return (
        f"has people leave after {DAYS_IN['year'] / (setting.value * year):.3g} days on average. {_per_person(setting)}"
    )


def _entry(setting: Setting, epoch: Epoch, year: float) -> str | None:
    group = epoch.groups.names.index(setting.path.split(".")[1])
    ageing = 1 / (epoch.age.leave - epoch.age.enter) if epoch.age else 0
    leaving = epoch.groups.size[group] * max(epoch.groups.exit[group], ageing)
    if (
        isinstance(setting.value, float)
        and 0 < setting.value * year < _FEWEST_ENTRANTS
        and leaving > _SHORTFALL * setting.value
    ):
        return (
            f"brings in {setting.value * year:.3g} people a year, where {leaving * year:,.3g} or more leave. "
            "It counts people: multiply a rate per person by the group's `size`, or write { per_person = RATE }."
        )
    return None


def _ages(setting: Setting, epoch: Epoch, year: float) -> str | None:
    oldest = max(_bare_ages(setting.written, isinstance(setting.value, Curves)), default=0)
    if year > 1 and _ADOLESCENT <= oldest <= _OLDEST:
        return _in_years(setting, oldest)
    if setting.path == "age.enter" and oldest > _OLDEST * year:
        return f'is {oldest / year:,.0f} years. Write an age in another unit with that unit, such as "180 months".'
    return None


def _age_gap(setting: Setting, epoch: Epoch, year: float) -> str | None:
    is_time = setting.kind is not None and setting.kind.quantity.dimension == "time"
    spans_years = epoch.age is not None and epoch.age.leave - epoch.age.enter > _ADOLESCENT * year
    if year > 1 and is_time and spans_years and not isinstance(setting.written, str) and setting.value <= _ADOLESCENT:
        return _in_years(setting, setting.value)
    return None


def _in_years(setting: Setting, number: float) -> str:
    unit = setting.context.time_unit
    return f'has {number:g}, which is read as {number:g} {unit}s, the `time_unit`. For years, write "{number:g} years".'


def _bare_ages(written: Any, is_curve: bool) -> Iterator[float]:
    """The ages that are written without a unit."""
    if isinstance(written, dict):
        for inner in written.values():
            yield from _bare_ages(inner, is_curve)
    elif isinstance(written, list):
        ages = [point[0] for point in written] if is_curve else written
        yield from (age for age in ages if not isinstance(age, str))
    elif not is_curve and not isinstance(written, str):
        yield written


_CHECKS = {
    "age.enter age.leave age.bands age.exit births.fertility *_by_age care.*.by_age -groups.* -*.stages.*": _ages,
    "LAYER.acceptance.age_gap.sd LAYER.mixing.neighbourhood.width": _age_gap,
    "births.fertility": _fertility,
    "age.exit": _mortality,
    "groups.*.exit -groups.*.moves.*": _exit,
    "groups.*.entry -groups.*.moves.*": _entry,
}
