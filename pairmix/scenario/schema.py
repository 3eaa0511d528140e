"""Every scenario key, with its kind, its default and its meaning.

Editors read these from the JSON Schema. After any change here, run `python -m pairmix.scenario.json_schema`.
"""

# ruff: noqa: RUF012 # pydantic copies defaults

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from pairmix.limits import MAX_PEOPLE
from pairmix.scenario.age_table import Counts
from pairmix.scenario.compound_values import Entry, SharedCurve, Shares
from pairmix.scenario.keys import Holds, Keys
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


class RunKeys(Keys):
    start: Moment = 0
    """The time at which infection is seeded and recording begins. All other times are on this calendar."""
    duration: PositiveSpan
    """The time that is recorded."""
    burn_in: Span = 0
    """The time before the start, in which partnerships settle without infection."""
    record_every: Annotated[float | None, Single(POSITIVE_SPAN)] = None
    """The time between records. The default is a twentieth of the duration."""
    replicates: Annotated[int, Single(POSITIVE_COUNT)] = 10
    """How many independent runs of the individuals there are."""
    seed: Annotated[int | None, Single(COUNT)] = None
    """The seed of the random numbers. Without it one is drawn, and reported."""


class GroupKeys(Keys):
    size: Annotated[int, Single(COUNT)]
    """The number of people at the start."""
    sex: Literal["male", "female"] | None = None
    """Give it for all groups, or for none."""
    exit: Rate = 0
    """The rate at which a person leaves."""
    entry: Annotated[Any, Entry(RATE)] = None
    """People per unit time, "replace", or { per_person = RATE, of = NAME }. The default keeps the size steady."""
    moves: Annotated[dict[str, Any], Holds(Single(RATE), by_name=True)] = {}
    """The rate at which a person moves to another group of their sex, as { GROUP = rate }."""


class AgeKeys(Keys):
    enter: Span
    """The age at which people join."""
    leave: PositiveSpan
    """The age at which people leave."""
    bands: list[Any] | None = None
    """The edges of the bands of age that are recorded. The default is ten equal bands."""
    exit: RateCurves = 0
    """A curve of age: a rate of leaving that adds to the group's, such as a life table."""
    entry_by_age: Annotated[Any, PerGroupCurve(AMOUNT)] = None
    """A curve of weights, which spreads entry over ages."""
    initial: Any = None
    """The pyramid at the start: weights by band, rows of [from, to, weight], or a file. The default is stationary."""


class BirthsKeys(Keys):
    fertility: RateCurves
    """A curve of the woman's age: her rate of giving birth while she has a male partner."""
    male_fraction: Probability = 0.5
    """The share of children who are boys."""


class FemaleChoiceKeys(Keys):
    female_choice: Probability
    """The weight of women's demand in the number of meetings. Men's has the rest."""
    by: Literal["demand", "popularity"] = "demand"
    """What the choice goes by: demand, or the popularity that phi gives each group."""


class NeighbourhoodKeys(Keys):
    by: Literal["activity", "age"]
    """Whether phi falls with the gap in activity or in age."""
    width: float
    """The scale of the gap over which phi falls: a rate for activity, and a time for age."""
    strength: Annotated[float, Single(REAL)] = 1
    """phi where the gap equals the offset."""
    offset: float = 0
    """The gap at which phi is highest."""
    shape: Literal["gaussian", "exponential", "box"] = "gaussian"
    """With z = (gap - offset) / width: exp(-z^2 / 2), exp(-|z|), or 1 while |z| <= 1."""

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
    """Partnerships by two groups, or by two bands of age, as { ROW = { COLUMN = count } }."""
    hold: Literal["W", "phi"] = "W"
    """What stays as it was observed: W, which is observed over expected; or the centred phi."""


class MixingKeys(Keys):
    phi: Annotated[Any, Affinities(REAL, 0.0)] = None
    """The affinity between two groups, per pair. With 0 throughout, mixing is proportionate."""
    preferred: Probabilities = None
    """Preferred mixing, for one sex: the share of each group's demand that is kept for that group."""
    neighbourhood: NeighbourhoodKeys | None = None
    """A phi that falls with the gap in activity or age."""
    observed: ObservedKeys | None = None
    """Mix as an observed table of partnerships does."""


class ConnectionsKeys(Keys):
    links: list[Any]
    """The pairs of groups that can meet, as [["core", "other"], ...]."""
    adjust: Literal["activity", "phi"] = "activity"
    """With `activity` a meeting of unlinked groups does nothing. With `phi` every demand is met, by solving for phi."""


class ExperienceKeys(Keys):
    q: Annotated[float, Single(POSITIVE)]
    """A meeting is accepted with the chance q / (q + d), where d is the difference in numbers of partners so far."""


class AgeGapKeys(Keys):
    mean: Moment
    """The gap in age that is always accepted. With two sexes it is the man's age less the woman's."""
    sd: PositiveSpan
    """The standard deviation of the Gaussian by which acceptance falls on either side."""


class AcceptanceKeys(Keys):
    table: Annotated[Any, PerPair(PROBABILITY, 1.0)] = 1
    """The chance that a meeting of two groups is accepted, per pair."""
    experience: ExperienceKeys | None = None
    """Accept by the two people's numbers of partners so far."""
    age_gap: AgeGapKeys | None = None
    """Accept by the gap between the two people's ages."""
    function: Any = None
    """Your own rule, as "FILE.py:FUNCTION": it takes two people and the time, and returns a probability."""


class LayerKeys(Keys):
    activity: Rates
    """New partners wanted per person per unit time, per group."""
    activity_by_age: MultiplierCurves = 1
    """A curve of age that multiplies the activity."""
    saturation: Annotated[float, Single(AMOUNT)] = 0
    """The size of the population at which activity is halved. With 0, size makes no difference."""
    balance: Annotated[Any, Holds(FemaleChoiceKeys)] = "harmonic"
    """How two sexes' unequal demands are reconciled: by a mean, by the minimum, or { female_choice = WEIGHT }."""
    connections: ConnectionsKeys | None = None
    """Let only the groups that are linked meet, whatever their sex."""
    mixing: MixingKeys = Field(default_factory=dict)  # type: ignore[assignment]
    """Who meets whom. The default is proportionate mixing."""
    acceptance: AcceptanceKeys = Field(default_factory=dict)  # type: ignore[assignment]
    """Which meetings are accepted. The default is all."""


class DissolutionFactorKeys(Keys):
    male_infected: Multiplier = 1
    """Multiplies the dissolution when the man alone is infected."""
    female_infected: Multiplier = 1
    """Multiplies the dissolution when the woman alone is infected."""
    one_infected: Multiplier = 1
    """Under the one-sex rules, multiplies the dissolution when one partner is infected."""
    both_infected: Multiplier = 1
    """Multiplies the dissolution when both partners are infected."""


class DurationKeys(Keys):
    shape: Literal["weibull", "gamma", "lognormal"]
    """The family of the distribution."""
    mean: PositiveSpan
    """How long a partnership lasts on average, if nobody leaves."""
    sd: PositiveSpan
    """The standard deviation, from 0.01 to 10 times the mean."""


class PartnershipKeys(LayerKeys):
    while_paired: Annotated[Any, PerGroup(MULTIPLIER, 0.0)] = 0
    """Multiplies the demand of anyone with a lasting partner, per group. Above 0 there is concurrency."""
    max_partners: Annotated[int | None, Single(POSITIVE_COUNT)] = None
    """The most partners that a person can have at once in this layer."""
    dissolution: Annotated[Any, PerPair(RATE, math.nan)] = None
    """The rate at which a partnership ends, per pair. It is required, unless `duration` is given."""
    dissolution_by_duration: Annotated[Any, SharedCurve(MULTIPLIER, 1.0)] = 1
    """One curve of the partnership's own age, which multiplies the dissolution."""
    duration: DurationKeys | None = None
    """The distribution of how long partnerships last, in place of `dissolution`."""
    dissolution_by_age: MultiplierCurves = 1
    """A curve of age that multiplies the dissolution. A pair has the mean of its two values."""
    dissolution_factor: DissolutionFactorKeys = Field(default_factory=dict)  # type: ignore[assignment]
    """Multipliers of the dissolution, by who is infected."""
    transmission: Annotated[Any, ByDirection(RATE, 0.0)] = 0
    """The rate of infecting a partner: by the infector's group, or as { INFECTOR = { PARTNER = rate } }."""
    acts: Annotated[Any, PerPair(RATE, 0.0)] = None
    """The rate of acts in a partnership, per pair. With `transmission_probability` it replaces `transmission`."""
    transmission_probability: Annotated[Any, ByDirection(PROBABILITY, 0.0)] = 0
    """With `acts`, the risk per act: by the infector's group, or by infector and partner."""
    first_act: Flag = False
    """With `acts`, whether there is one more act as the pair forms."""


class ContactKeys(LayerKeys):
    while_paired: Multipliers = 1
    """Multiplies the demand of anyone with a lasting partner, per group."""
    transmission_probability: Annotated[Any, ByDirection(PROBABILITY, 0.0)] = 0
    """The risk per contact: by the infector's group, or as { INFECTOR = { PARTNER = risk } }."""


class StageKeys(Keys):
    start: Probabilities = 0
    """The share of new infections that begin in this stage. The stages' shares sum to 1."""
    to: Annotated[dict[str, Any], Holds(STAGE_RATES, by_name=True)] = {}
    """The rate of passing to another stage, as { STAGE = rate }. STAGE may be `susceptible`."""
    infectivity: Multipliers = 1
    """Multiplies transmission from people in this stage."""
    activity: Multipliers = 1
    """Multiplies the demand of people in this stage."""
    exit: Rates = 0
    """A rate of leaving that adds to the group's, and is counted as deaths."""
    immune: Flag = False
    """Whether people in this stage are not infected, and cannot be."""
    transmits: Annotated[Any, STAGE_SHARES] = None
    """The stage, or shares of stages, in which those whom it infects start. The default is the stages' `start`."""
    strain: str | None = None
    """A label by which outcomes are summed."""


class InfectionKeys(Keys):
    initial: Probabilities = 0
    """Each person's chance of being infected at the start."""
    initial_stage: Annotated[Any, STAGE_SHARES] = None
    """The stage, or shares of stages, of those infected at the start. The default is the stages' `start`."""
    recovery: Rates = 0
    """The rate at which the infected become susceptible again, in any stage."""
    joint_recovery: Rate = 0
    """The rate at which two infected partners are cured together."""
    exit: Rates = 0
    """A rate of leaving for everyone infected. It adds to the group's, and is counted as deaths."""
    susceptibility: Annotated[Any, SUSCEPTIBILITY] = 1
    """Multiplies the risk of being infected, per group. It is at most 1."""
    screening: Rates = 0
    """The rate at which the infected are found and cured."""
    notify: Probabilities = 0
    """Partner notification: each partner's chance of being cured too, by the group of the person found."""
    stages: Annotated[dict[str, StageKeys], Holds(StageKeys, by_name=True)] = {}
    """The stages of infection and immunity, each under its name. Without them there is one."""
    infectivity_by_infection_age: MultiplierCurves = 1
    """A curve of time since infection that multiplies transmission."""
    infectivity_by_age: MultiplierCurves = 1
    """A curve of the infector's age that multiplies transmission."""
    susceptibility_by_age: MultiplierCurves = 1
    """A curve of age that multiplies the risk of being infected."""
    exit_by_infection_age: RateCurves = 0
    """A curve of time since infection: the rate of progression to AIDS."""
    aids_exit: Rates = 0
    """A rate of leaving that adds to the group's, for people with AIDS."""


class LevelKeys(Keys):
    share: Probabilities = 0
    """Each person's chance of this level, at first or on entry. The first level has the rest."""
    to: Annotated[dict[str, Any], Holds(STAGE_RATES, by_name=True)] = {}
    """The rate of passing to another level, as { LEVEL = rate }."""
    to_by_age: MultiplierCurves = 1
    """A curve of age that multiplies the rates in `to`."""
    susceptibility: Multipliers = 1
    """Multiplies the risk of being infected."""
    infectivity: Multipliers = 1
    """Multiplies transmission to others."""
    activity: Multipliers = 1
    """Multiplies the demand for partners."""
    care: Multipliers = 1
    """Multiplies the rate of visits to every programme."""


class SpreadKeys(Keys):
    cv: Annotated[float, Single(replace(AMOUNT, high=10))]
    """The coefficient of variation of people's own multipliers of activity, whose mean is 1."""
    shape: Literal["gamma", "lognormal"] = "gamma"
    """The distribution of the multipliers."""
    classes: Annotated[int, Single(replace(COUNT, low=2, high=32))] = 8
    """How many values the multiplier takes."""
    redraw: Rate = 0
    """The rate at which a person draws their multiplier again."""


class CareKeys(Keys):
    rate: Rates = None
    """Visits per person per unit time. It is required, unless `coverage` is given."""
    coverage: Probabilities = None
    """In place of `rate`: the share of people who are seen at least once a year, below 1."""
    by_age: MultiplierCurves = 1
    """A curve of age that multiplies the rate of visits."""
    stages: Any = None
    """The stages whose people come. The default is everyone."""
    sensitivity: Annotated[Any, PerGroup(PROBABILITY, 1.0)] = 1
    """The chance that an infected visitor is diagnosed."""
    treats: Annotated[dict[str, Any] | None, Holds(STAGE_SHARES, by_name=True)] = None
    """By infected stage: the stage, or shares of stages, that the diagnosed go to. The default cures all."""
    notify: Probabilities = 0
    """Partner notification: each partner's chance of treatment, by the group of the person diagnosed."""
    look_back: Span = 0
    """Also notify those whose partnership ended, or who had a contact, within this time."""


class ImportKeys(Keys):
    at: Moment
    """When the cases arrive."""
    group: str
    """The group or sex whose people are infected."""
    count: Annotated[int, Single(replace(COUNT, high=MAX_PEOPLE))]
    """How many susceptible people are infected."""
    stage: Annotated[Any, STAGE_SHARES] = None
    """The stage, or shares of stages, in which they start. The default is `infection.initial_stage`."""


class ChangeKeys(Keys):
    at: Annotated[float | None, Single(MOMENT)] = None
    """When the change is made, or its ramp begins."""
    until: Annotated[float | None, Single(MOMENT)] = None
    """Makes the change a ramp, which reaches its values at this time."""
    steps: Annotated[int, Single(POSITIVE_COUNT)] = 20
    """How many equal steps a ramp has."""
    set: dict[str, Any] | None = None
    """The new values by their dotted paths, as { "infection.recovery" = 2 }."""
    points: dict[str, Any] | None = None
    """In place of `at` and `set`: for each dotted path, the [time, value] points that it ramps through."""


class PriorKeys(Keys):
    low: Any = None
    """The lower bound of a flat prior."""
    median: Any = None
    """In place of `low`: the median of a lognormal prior, or of a logit-normal one for a probability."""
    high: Any
    """The upper bound of a flat prior, or with `median` the 97.5% point."""
    scale: Literal["linear", "log", "logit"] | None = None
    """The scale on which the prior is flat. The default is linear."""


class TargetKeys(Keys):
    model_config = ConfigDict(coerce_numbers_to_str=True)
    quantity: Literal[
        "prevalence", "paired", "concurrent", "strain_share", "incidence", "diagnoses", "partners", "age_gap"
    ]
    """What was observed. The first four are shares, which have a `time`; the rest have a `start` and an `end`."""
    time: Any = None
    """When a share was observed; or "endemic", for the long run of any quantity."""
    start: Any = None
    """The beginning of the period that was observed."""
    end: Any = None
    """The end of the period that was observed."""
    group: str | None = None
    """The group or sex that was observed. The default is everyone."""
    ages: Any = None
    """The first age and the first beyond, as [16, 25], or a band such as "16-24"."""
    layer: str | None = None
    """The layer of the partnerships that were counted. The default is all."""
    strain: str | None = None
    """The strain that was counted. The default is all."""
    count: Annotated[int | None, Single(COUNT)] = None
    """How many people or events were counted."""
    of: Annotated[float | None, Single(POSITIVE)] = None
    """Among how many people, or in how much person-time."""
    dispersion: Annotated[float | None, Single(POSITIVE)] = None
    """Makes a count of events negative binomial, with the variance mean + mean^2 / dispersion."""
    value: Any = None
    """In place of `count` and `of`: an estimate, with its 95% interval in `low` and `high`."""
    low: Any = None
    """The lower end of the estimate's 95% interval."""
    high: Any = None
    """The upper end of the estimate's 95% interval."""


class ArmKeys(Keys):
    changes: list[Any]
    """The changes that the arm adds to the scenario's own."""


class RangeKeys(Keys):
    first: Any = Field(alias="from")
    """The first value."""
    to: Any
    """The last value."""
    points: Annotated[int, Single(POSITIVE_COUNT)]
    """How many values there are."""
    scale: Literal["linear", "log"] = "linear"
    """The scale on which they are evenly spaced."""


class ScenarioKeys(Keys):
    """The top level. Its tables are read later, each with the context that it needs."""

    format: Annotated[int, Single(POSITIVE_COUNT)] = 1
    """The version of these keys."""
    title: str = ""
    """A title for reports."""
    time_unit: str = "year"
    """The unit of rates and times that are bare numbers: day, week, month or year."""
    run: Annotated[dict[str, Any], Holds(RunKeys)]
    """How long to run, what to record, and how many times."""
    groups: Annotated[dict[str, Any], Holds(GroupKeys, by_name=True)]
    """The groups of people, each under its name."""
    partnerships: Annotated[dict[str, Any], Holds(PartnershipKeys, by_name=True)] = {}
    """The layers of lasting partnerships, each under its name."""
    contacts: Annotated[dict[str, Any], Holds(ContactKeys, by_name=True)] = {}
    """The layers of one-off contacts, each under its name."""
    infection: Annotated[dict[str, Any], Holds(InfectionKeys)] = {}
    """The infection: its seeds, its natural history and its stages."""
    age: Annotated[dict[str, Any] | None, Holds(AgeKeys)] = None
    """Gives people ages."""
    births: Annotated[dict[str, Any] | None, Holds(BirthsKeys)] = None
    """Renews the population by births to couples. It needs [age] and two sexes."""
    traits: Annotated[dict[str, Any], Holds(LevelKeys, by_name=2)] = {}
    """What people keep through infection and cure, such as a vaccine or PrEP, as [traits.NAME.LEVEL]."""
    activity_spread: Annotated[dict[str, Any] | None, Holds(SpreadKeys)] = None
    """Gives each person a multiplier of activity of their own."""
    care: Annotated[dict[str, Any], Holds(CareKeys, by_name=True)] = {}
    """The programmes of testing and treatment, each under its name."""
    parameters: Annotated[dict[str, Any], Holds(Single(REAL), by_name=True)] = {}
    """Named values. "$name" stands for one wherever a number, rate or time may."""
    imports: list[Any] = []
    """Cases that are brought in from outside."""
    changes: list[Any] = []
    """Values that change during the run, at once or in a ramp."""
    arms: Annotated[dict[str, Any], Holds(ArmKeys, by_name=True)] = {}
    """Interventions to compare with the baseline on the same seeds, each under its name."""
    sweep: dict[str, Any] = {}
    """For each dotted path, a list or a range of values. Every combination is run."""
    uncertain: dict[str, Any] = {}
    """For each dotted path, the prior that calibration and sensitivity analysis use."""
    targets: list[Any] = []
    """The data that calibration fits, as a list or a file."""
