"""Every scenario key, with its kind and default. Unknown keys are refused with their place."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pairmix.errors import suggest
from pairmix.limits import MAX_PEOPLE
from pairmix.scenario.age_table import Counts
from pairmix.scenario.compound_values import Entry, SharedCurve, Shares
from pairmix.scenario.problems import BadKeyError
from pairmix.scenario.quantities import (
    AMOUNT,
    COUNT,
    MOMENT,
    MULTIPLIER,
    POSITIVE,
    POSITIVE_COUNT,
    POSITIVE_SPAN,
    PROBABILITY,
    RATE,
    REAL,
    SPAN,
)
from pairmix.scenario.values import (
    Affinities,
    ByDirection,
    Context,
    Kind,
    PerGroup,
    PerGroupCurve,
    PerPair,
    Single,
)

Rate = Annotated[float, Single(RATE)]
Span = Annotated[float, Single(SPAN)]
PositiveSpan = Annotated[float, Single(POSITIVE_SPAN)]
Moment = Annotated[float, Single(MOMENT)]
Probability = Annotated[float, Single(PROBABILITY)]
Multiplier = Annotated[float, Single(MULTIPLIER)]
Rates = Annotated[Any, PerGroup(RATE)]
Probabilities = Annotated[Any, PerGroup(PROBABILITY)]
Multipliers = Annotated[Any, PerGroup(MULTIPLIER, 1.0)]
RateCurves = Annotated[Any, PerGroupCurve(RATE)]
MultiplierCurves = Annotated[Any, PerGroupCurve(MULTIPLIER, 1.0)]
Flag = Annotated[bool, Field(strict=True)]
STAGE_RATES = PerGroup(RATE)
SUSCEPTIBILITY = PerGroup(PROBABILITY, 1.0)
STAGE_SHARES = Shares(PROBABILITY)


@dataclass(frozen=True)
class Holds:
    """What a key holds, where that is read later: one table of keys, or a table or value under each of many names."""

    content: "type[Keys] | Kind"
    by_name: int = 0  # how many names deep


class Keys(BaseModel):
    """A table of a scenario. A field annotated with a kind of value is read by that kind."""

    model_config = ConfigDict(frozen=True, validate_default=True, defer_build=True)

    @classmethod
    def read(cls, table: Any, context: Context) -> Self:
        """Validate `table`, and report the first problem in the user's terms."""
        try:
            return cls.model_validate(table, context=context)
        except ValidationError as error:
            raise _explain(error.errors()[0]) from None

    @classmethod
    def kind_of(cls, key: str, table: Any = None) -> Kind | None:
        """The kind of value that `key` holds, if it is one of the scenario's own. It may depend on the `table`."""
        return _kinds(cls)[key]

    @classmethod
    def content_of(cls, key: str, table: Any = None) -> Holds | None:
        """What `key` holds, unless that is plain text, a flag or a list."""
        if kind := cls.kind_of(key, table):
            return Holds(kind)
        return _tables(cls)[key]

    @classmethod
    def require_key(cls, key: str) -> None:
        """Refuse a key that this table does not have."""
        if key not in (known := _known_keys(cls)):
            raise BadKeyError(f"there is no such key here. {suggest(key, known)}", at=key)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise BadKeyError(f"this must be a table, with keys among: {', '.join(cls.model_fields)}.", table)
        for key in table:
            cls.require_key(key)
        return table

    @field_validator("*", mode="before")
    @classmethod
    def _read_value(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.kind_of(str(info.field_name), info.data)
        if kind is None or value is None:
            return value
        assert isinstance(info.context, Context)
        return kind.read(value, info.context)


@functools.cache
def _kinds(schema: type[Keys]) -> dict[str, Kind | None]:
    fields = schema.model_fields.items()
    return {key: next((item for item in field.metadata if isinstance(item, Kind)), None) for key, field in fields}


@functools.cache
def _tables(schema: type[Keys]) -> dict[str, Holds | None]:
    def held(field: Any) -> Holds | None:
        options = get_args(field.annotation) or (field.annotation,)
        tables = (Holds(option) for option in options if isinstance(option, type) and issubclass(option, Keys))
        return next((item for item in (*field.metadata, *tables) if isinstance(item, Holds)), None)

    return {key: held(field) for key, field in schema.model_fields.items()}


@functools.cache
def _known_keys(schema: type[Keys]) -> list[str]:
    return [field.alias or name for name, field in schema.model_fields.items()]


def _explain(error: Any) -> BadKeyError:
    problem = error.get("ctx", {}).get("error")
    if error["type"] == "missing":
        problem = BadKeyError("this key is required. Add it.")
    elif error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = BadKeyError(f"not one of the choices. {suggest(str(error['input']), choices)}", error["input"])
    elif not isinstance(problem, BadKeyError):
        rule = error["msg"].replace("Input", "this").replace("valid ", "").replace("dictionary", "table")
        problem = BadKeyError(f"{rule}.", error["input"])
    problem.path[:0] = map(str, error["loc"])
    return problem


class RunKeys(Keys):
    start: Moment = 0
    duration: PositiveSpan
    burn_in: Span = 0
    record_every: Annotated[float | None, Single(POSITIVE_SPAN)] = None
    replicates: Annotated[int, Single(POSITIVE_COUNT)] = 10
    seed: Annotated[int | None, Single(COUNT)] = None


class GroupKeys(Keys):
    size: Annotated[int, Single(COUNT)]
    sex: Literal["male", "female"] | None = None
    exit: Rate = 0
    entry: Annotated[Any, Entry(RATE)] = None
    moves: Annotated[dict[str, Any], Holds(Single(RATE), by_name=True)] = {}


class AgeKeys(Keys):
    enter: Span
    leave: PositiveSpan
    bands: list[Any] | None = None
    exit: RateCurves = 0
    entry_by_age: Annotated[Any, PerGroupCurve(AMOUNT)] = None
    initial: Any = None


class AgeFileKeys(Keys):
    """A file in place of a curve or a pyramid. The keys from `columns` on are the reader's, which checks them."""

    file: str
    per: Annotated[float, Single(POSITIVE)] = 1
    ages: Literal["lower edges", "points"] | None = None
    age_unit: str | None = None
    rate_unit: str | None = None
    columns: Any = None
    where: Any = None
    bins: Any = None
    male_code: Any = None
    missing: Any = None
    sheet: Any = None
    encoding: Any = None
    decimal: Any = None


class BirthsKeys(Keys):
    fertility: RateCurves
    male_fraction: Probability = 0.5


class FemaleChoiceKeys(Keys):
    female_choice: Probability
    by: Literal["demand", "popularity"] = "demand"


class NeighbourhoodKeys(Keys):
    by: Literal["activity", "age"]
    width: float
    strength: Annotated[float, Single(REAL)] = 1
    offset: float = 0
    shape: Literal["gaussian", "exponential", "box"] = "gaussian"

    _GAPS: ClassVar = {
        "activity": {"width": replace(RATE, above_low=True), "offset": replace(RATE, low=-math.inf)},
        "age": {"width": POSITIVE_SPAN, "offset": MOMENT},
    }

    @classmethod
    def kind_of(cls, key: str, table: Any = None) -> Kind | None:
        """A gap in activity is a rate, and one in age a time. Until `by` is known it is a bare number."""
        if key not in ("width", "offset"):
            return super().kind_of(key)
        by = table.get("by") if isinstance(table, dict) else None
        return Single(cls._GAPS.get(str(by), {}).get(key, REAL))


class ObservedKeys(Keys):
    counts: Annotated[Any, Counts(AMOUNT, 0.0)]
    hold: Literal["W", "phi"] = "W"


class MixingKeys(Keys):
    phi: Annotated[Any, Affinities(REAL, 0.0)] = None
    preferred: Probabilities = None
    neighbourhood: NeighbourhoodKeys | None = None
    observed: ObservedKeys | None = None


class ConnectionsKeys(Keys):
    links: list[Any]
    adjust: Literal["activity", "phi"] = "activity"


class ExperienceKeys(Keys):
    q: Annotated[float, Single(POSITIVE)]


class AgeGapKeys(Keys):
    mean: Moment
    sd: PositiveSpan


class AcceptanceKeys(Keys):
    table: Annotated[Any, PerPair(PROBABILITY, 1.0)] = 1
    experience: ExperienceKeys | None = None
    age_gap: AgeGapKeys | None = None
    function: Any = None


class LayerKeys(Keys):
    activity: Rates
    activity_by_age: MultiplierCurves = 1
    saturation: Annotated[float, Single(AMOUNT)] = 0
    balance: Annotated[Any, Holds(FemaleChoiceKeys)] = "harmonic"
    connections: ConnectionsKeys | None = None
    mixing: MixingKeys = Field(default_factory=dict)  # type: ignore[assignment]
    acceptance: AcceptanceKeys = Field(default_factory=dict)  # type: ignore[assignment]


class DissolutionFactorKeys(Keys):
    male_infected: Multiplier = 1
    female_infected: Multiplier = 1
    one_infected: Multiplier = 1
    both_infected: Multiplier = 1


class DurationKeys(Keys):
    shape: Literal["weibull", "gamma", "lognormal"]
    mean: PositiveSpan
    sd: PositiveSpan


class PartnershipKeys(LayerKeys):
    while_paired: Annotated[Any, PerGroup(MULTIPLIER, 0.0)] = 0
    max_partners: Annotated[int | None, Single(POSITIVE_COUNT)] = None
    dissolution: Annotated[Any, PerPair(RATE, math.nan)] = None
    dissolution_by_duration: Annotated[Any, SharedCurve(MULTIPLIER, 1.0)] = 1
    duration: DurationKeys | None = None
    dissolution_by_age: MultiplierCurves = 1
    dissolution_factor: DissolutionFactorKeys = Field(default_factory=dict)  # type: ignore[assignment]
    transmission: Annotated[Any, ByDirection(RATE, 0.0)] = 0
    acts: Annotated[Any, PerPair(RATE, 0.0)] = None
    transmission_probability: Annotated[Any, ByDirection(PROBABILITY, 0.0)] = 0
    first_act: Flag = False


class ContactKeys(LayerKeys):
    while_paired: Multipliers = 1
    transmission_probability: Annotated[Any, ByDirection(PROBABILITY, 0.0)] = 0


class StageKeys(Keys):
    start: Probabilities = 0
    to: Annotated[dict[str, Any], Holds(STAGE_RATES, by_name=True)] = {}
    infectivity: Multipliers = 1
    activity: Multipliers = 1
    exit: Rates = 0
    immune: Flag = False
    transmits: Annotated[Any, STAGE_SHARES] = None
    strain: str | None = None


class InfectionKeys(Keys):
    initial: Probabilities = 0
    initial_stage: Annotated[Any, STAGE_SHARES] = None
    recovery: Rates = 0
    joint_recovery: Rate = 0
    exit: Rates = 0
    susceptibility: Annotated[Any, SUSCEPTIBILITY] = 1
    screening: Rates = 0
    notify: Probabilities = 0
    stages: Annotated[dict[str, StageKeys], Holds(StageKeys, by_name=True)] = {}
    infectivity_by_infection_age: MultiplierCurves = 1
    infectivity_by_age: MultiplierCurves = 1
    susceptibility_by_age: MultiplierCurves = 1
    exit_by_infection_age: RateCurves = 0
    aids_exit: Rates = 0


class LevelKeys(Keys):
    share: Probabilities = 0
    to: Annotated[dict[str, Any], Holds(STAGE_RATES, by_name=True)] = {}
    to_by_age: MultiplierCurves = 1
    susceptibility: Multipliers = 1
    infectivity: Multipliers = 1
    activity: Multipliers = 1
    care: Multipliers = 1


class SpreadKeys(Keys):
    cv: Annotated[float, Single(replace(AMOUNT, high=10))]
    shape: Literal["gamma", "lognormal"] = "gamma"
    classes: Annotated[int, Single(replace(COUNT, low=2, high=32))] = 8
    redraw: Rate = 0


class CareKeys(Keys):
    rate: Rates = None
    coverage: Probabilities = None
    by_age: MultiplierCurves = 1
    stages: Any = None
    sensitivity: Annotated[Any, PerGroup(PROBABILITY, 1.0)] = 1
    treats: Annotated[dict[str, Any] | None, Holds(STAGE_SHARES, by_name=True)] = None
    notify: Probabilities = 0
    look_back: Span = 0


class ImportKeys(Keys):
    at: Moment
    group: str
    count: Annotated[int, Single(replace(COUNT, high=MAX_PEOPLE))]
    stage: Annotated[Any, STAGE_SHARES] = None


class ChangeKeys(Keys):
    at: Annotated[float | None, Single(MOMENT)] = None
    until: Annotated[float | None, Single(MOMENT)] = None
    steps: Annotated[int, Single(POSITIVE_COUNT)] = 20
    set: dict[str, Any] | None = None
    points: dict[str, Any] | None = None


class PriorKeys(Keys):
    low: Any = None
    median: Any = None
    high: Any
    scale: Literal["linear", "log"] | None = None


class TargetKeys(Keys):
    model_config = ConfigDict(coerce_numbers_to_str=True)
    quantity: Literal[
        "prevalence", "paired", "concurrent", "strain_share", "incidence", "diagnoses", "partners", "age_gap"
    ]
    time: Any = None
    start: Any = None
    end: Any = None
    group: str | None = None
    ages: Any = None
    layer: str | None = None
    strain: str | None = None
    count: Annotated[int | None, Single(COUNT)] = None
    of: Annotated[float | None, Single(POSITIVE)] = None
    dispersion: Annotated[float | None, Single(POSITIVE)] = None
    value: Any = None
    low: Any = None
    high: Any = None


class ArmKeys(Keys):
    changes: list[Any]


class RangeKeys(Keys):
    first: Any = Field(alias="from")
    to: Any
    points: Annotated[int, Single(POSITIVE_COUNT)]
    scale: Literal["linear", "log"] = "linear"


class ScenarioKeys(Keys):
    """The top level. Its tables are read later, each with the context that it needs."""

    format: Annotated[int, Single(POSITIVE_COUNT)] = 1
    title: str = ""
    time_unit: str = "year"
    run: Annotated[dict[str, Any], Holds(RunKeys)]
    groups: Annotated[dict[str, Any], Holds(GroupKeys, by_name=True)]
    partnerships: Annotated[dict[str, Any], Holds(PartnershipKeys, by_name=True)] = {}
    contacts: Annotated[dict[str, Any], Holds(ContactKeys, by_name=True)] = {}
    infection: Annotated[dict[str, Any], Holds(InfectionKeys)] = {}
    age: Annotated[dict[str, Any] | None, Holds(AgeKeys)] = None
    births: Annotated[dict[str, Any] | None, Holds(BirthsKeys)] = None
    traits: Annotated[dict[str, Any], Holds(LevelKeys, by_name=2)] = {}
    activity_spread: Annotated[dict[str, Any] | None, Holds(SpreadKeys)] = None
    care: Annotated[dict[str, Any], Holds(CareKeys, by_name=True)] = {}
    parameters: Annotated[dict[str, Any], Holds(Single(REAL), by_name=True)] = {}
    imports: list[Any] = []
    changes: list[Any] = []
    arms: Annotated[dict[str, Any], Holds(ArmKeys, by_name=True)] = {}
    sweep: dict[str, Any] = {}
    uncertain: dict[str, Any] = {}
    targets: list[Any] = []
