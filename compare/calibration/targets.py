"""Read [[targets]], and refuse those that the scenario cannot produce."""

from dataclasses import dataclass
from typing import Any

from compare.calibration.observations import Counted, Estimated, Observation
from compare.measures.concurrency import is_concurrent
from pairmix.errors import InputError, suggest
from pairmix.scenario import Scenario
from pairmix.scenario.age_spans import span_among
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import MOMENT, PROBABILITY, RATE, SPAN
from pairmix.scenario.schema import TargetKeys
from pairmix.scenario.values import Context

SHARES = ("prevalence", "paired", "concurrent", "strain_share")
ENDEMIC = "endemic"
_NARROWED_BY = {
    "prevalence": "group ages strain",
    "paired": "group ages layer",
    "concurrent": "group ages layer",
    "strain_share": "group ages strain",
    "incidence": "group ages strain",
    "diagnoses": "group ages strain",
    "partners": "group ages layer",
    "age_gap": "layer",
}


@dataclass(frozen=True)
class Series:
    """A quantity among some people."""

    quantity: str
    group: str | None = None  # a group or a sex
    ages: tuple[float, float] | None = None  # from the first, up to but not including the second
    layer: str | None = None
    strain: str | None = None

    @property
    def label(self) -> str:
        """Such as "prevalence, female, 16 to 25"."""
        ages = self.ages and f"ages {self.ages[0]:g} to {self.ages[1]:g}"
        return ", ".join(filter(None, [self.quantity.replace("_", " "), self.strain, self.layer, self.group, ages]))


@dataclass(frozen=True)
class Target:
    """An observation of a series."""

    series: Series
    span: tuple[float, float] | None  # since the run's start, and one time twice for a share; None if endemic
    observation: Observation


def read_targets(scenario: Scenario) -> list[Target]:
    """The scenario's targets, in their order."""
    tables, model = scenario._keys.get("targets"), scenario.model
    if not tables or not isinstance(tables, list):
        raise InputError('The scenario has no [[targets]]. Add the data as those, or as targets = { file = "..." }.')
    context, targets = Context(scenario.time_unit, scenario.groups, model.groups.male), []
    bands = list({table["ages"] for table in tables if isinstance(table, dict) and isinstance(table.get("ages"), str)})
    for number, table in enumerate(tables, 1):
        with within(f"targets[{number}]"):
            keys = TargetKeys.read(table, context)
            series = _series(keys, scenario, context, bands)
            targets.append(Target(series, _span(keys, scenario), _observation(keys, context)))
    return targets


def _series(keys: TargetKeys, scenario: Scenario, context: Context, bands: list[str]) -> Series:
    allowed = _NARROWED_BY[keys.quantity].split()
    for key in sorted(keys.model_fields_set & {"group", "ages", "layer", "strain"} - set(allowed)):
        raise BadKeyError(f"{keys.quantity} can be narrowed only by {', '.join(allowed)}. Remove this.", at=key)
    if keys.group:
        with within("group"):
            context.select(keys.group)
    infection = scenario.model.infection
    lasting = [layer.name for layer in scenario.model.layers if layer.lasting]
    known = {
        "layer": lasting if keys.quantity in SHARES else scenario.layers,
        "strain": infection.strains * infection.has_strains,
    }
    for key, names in known.items():
        if (name := getattr(keys, key)) is not None and name not in names:
            raise BadKeyError(
                f"the scenario has no such {key} for {keys.quantity}. {suggest(name, names)}", name, at=key
            )
    if keys.quantity == "strain_share" and keys.strain is None:
        raise BadKeyError("this key is required of a strain's share. Add it.", at="strain")
    if reason := _why_never(keys.quantity, scenario):
        raise BadKeyError(f"the scenario cannot produce this, since {reason}.", keys.quantity, at="quantity")
    with within("ages"):
        return Series(keys.quantity, keys.group, _ages(keys.ages, scenario, bands), keys.layer, keys.strain)


def _why_never(quantity: str, scenario: Scenario) -> str | None:
    written, layers = scenario._written, scenario.model.layers
    # A value that is 0 as written may be above 0 at a draw, so it is enough that the key is mentioned.
    has_care = bool(written.get("care")) or any(epoch.care for epoch in scenario.epochs) or "screening" in str(written)
    may_overlap = is_concurrent(scenario) or "while_paired" in str(written.get("uncertain"))
    needs = {
        "it has no infection": ("prevalence strain_share incidence diagnoses", scenario.has_infection),
        "it has no [care] or screening": ("diagnoses", has_care),
        "it has no [partnerships]": ("paired concurrent", any(layer.lasting for layer in layers)),
        "nobody can have two partners: set `while_paired` above 0": ("concurrent", may_overlap),
        "it has no layer in which people meet": ("partners age_gap", layers),
        "it has no [age]": ("age_gap", scenario.model.age),
    }
    return next((why for why, (among, is_met) in needs.items() if quantity in among.split() and not is_met), None)


def _ages(value: Any, scenario: Scenario, bands: list[str]) -> tuple[float, float] | None:
    """`bands` are those of all the targets, which show whether one such as 16-20 includes its last year."""
    if value is None:
        return None
    if (age := scenario.model.age) is None:
        raise BadKeyError("this needs people to have ages. Add an [age] table, or remove the key.", value)
    if isinstance(value, list) and len(value) == 2:
        low, high = (SPAN.read(edge, scenario.time_unit) for edge in value)
    elif isinstance(value, str) and (span := span_among(value, bands, scenario.time_unit, age)):
        low, high = span
    else:
        raise BadKeyError('give the first age and the first beyond, as [16, 25], or a band such as "16-24".', value)
    if not age.enter <= low < high <= age.leave:
        raise BadKeyError(
            f"these must rise, within the ages of {age.enter:g} to {age.leave:g} that people have.", value
        )
    return low, high


def _span(keys: TargetKeys, scenario: Scenario) -> tuple[float, float] | None:
    given, run = keys.model_fields_set & {"time", "start", "end"}, scenario.run
    if keys.time == ENDEMIC and given == {"time"}:
        return None
    wanted = ("time", "time") if keys.quantity in SHARES else ("start", "end")
    if given != set(wanted):
        how = "a `time`" if keys.quantity in SHARES else "a `start` and an `end`"
        raise BadKeyError(f'{keys.quantity} has {how}, or else time = "{ENDEMIC}". Give that alone.')
    times = []
    for key in wanted:
        with within(key):
            times.append(run.since_start(MOMENT.read(getattr(keys, key), scenario.time_unit)))
            if not 0 <= times[-1] <= run.duration:
                rule = f"this is outside the run, which is from {run.start:g} to {run.on_calendar(run.duration):g}."
                raise BadKeyError(f"{rule} Correct it, or change [run].", getattr(keys, key))
    if wanted[0] == "start" and times[1] <= times[0]:
        raise BadKeyError("this must be after `start`.", keys.end, at="end")
    return times[0], times[1]


def _observation(keys: TargetKeys, context: Context) -> Observation:
    given, is_share = (
        keys.model_fields_set & {"count", "of", "dispersion", "value", "low", "high"},
        keys.quantity in SHARES,
    )
    if given == {"value", "low", "high"}:
        return _estimated(keys, context)
    if given - ({"dispersion"} if not is_share else set()) != {"count", "of"} or keys.quantity == "age_gap":
        counts = "" if keys.quantity == "age_gap" else "`count` and `of`, or else "
        raise BadKeyError(f"give {counts}`value`, `low` and `high`. Only a flow's count may have a `dispersion`.")
    assert keys.count is not None
    assert keys.of is not None
    if is_share and not (keys.count <= keys.of and keys.of.is_integer()):
        raise BadKeyError(
            f"a share counts some of a whole number of people, and `of` is {keys.of:g}.", keys.count, at="count"
        )
    return Counted(keys.count, keys.of, is_share, keys.dispersion)


def _estimated(keys: TargetKeys, context: Context) -> Estimated:
    quantity = PROBABILITY if keys.quantity in SHARES else MOMENT if keys.quantity == "age_gap" else RATE
    numbers = []
    for key in ("low", "value", "high"):
        with within(key):
            numbers.append(number := quantity.read(getattr(keys, key), context.time_unit))
            if number in (quantity.low, quantity.high):
                raise BadKeyError("an interval lies strictly inside the range. Give `count` and `of` instead.", number)
    low, value, high = numbers
    if not low <= value <= high or low == high:
        raise BadKeyError(f"this must lie between `low` and `high`, {low:g} and {high:g}.", keys.value, at="value")
    return Estimated(value, low, high, "logit" if quantity is PROBABILITY else "log" if quantity is RATE else "linear")
