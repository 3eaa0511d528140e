"""The resolved model: every default filled in, every value an array. Both sides read only this.

Shapes use G for groups (in the scenario's order), S for infection stages, V for profiles and B for age bands.
Rates are per `time_unit`, and times count from `run.start`. Matrices over pairs of groups are G x G even with two
sexes; they are symmetric unless said, and the cells of groups that never meet are never read.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from pairmix.arrays import Bools, Floats, Ints
from pairmix.curves import Curves
from pairmix.user_rule import UserRule

NO_STRAIN = "(none)"


@dataclass(frozen=True, eq=False)
class Groups:
    """Who there is, and how people come, go and move."""

    names: tuple[str, ...]
    male: Bools | None  # (G,); None in a one-sex population
    size: Ints  # (G,) at the start of the burn-in, or with `Age.initial` at time 0
    exit: Floats  # (G,) per person
    entry: Floats  # (G,) people per unit time; at first includes children born before the start
    moves: Floats  # (G, G) per person, from row to column
    replaces: Bools  # (G,) whether whoever leaves the population, or gets AIDS, is replaced by an entrant at once
    recruits: Floats  # (G, G) entrants to the column per unit time, for each person in the row


@dataclass(frozen=True, eq=False)
class Switch:
    """One way of changing profile."""

    rate: Floats  # (G,)
    by_age: Curves
    after: Ints  # (V,) the profile that each becomes: itself, where this switch is not open to it


@dataclass(frozen=True, eq=False)
class Traits:
    """What people keep through infection and cure.

    A *profile* is a level of each trait together with a class of activity. The last of these varies fastest.
    """

    names: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]  # of each trait
    spread: Floats  # the multiplier of each class of activity
    share: Floats  # (G, V) of the first people, and of entrants
    susceptibility: Floats  # (G, V) multipliers, as are the next three
    infectivity: Floats
    activity: Floats
    care: Floats
    switches: tuple[Switch, ...]

    @property
    def classes(self) -> int:
        """How many classes of activity there are."""
        return len(self.spread)

    @property
    def profiles(self) -> int:
        """How many profiles there are; 1 without traits or a spread of activity."""
        return self.share.shape[1]


@dataclass(frozen=True, eq=False)
class FirstAges:
    """Who is there at the start of the burn-in, so that a given pyramid stands at time 0."""

    edges: Floats  # (pieces + 1,) from `enter` to `leave`
    shares: Floats  # (G, pieces) of the group's size at time 0, so they need not sum to 1; uniform within a piece
    notes: tuple[str, ...]  # for the user: where the pyramid cannot be had, or is not continued


@dataclass(frozen=True, eq=False)
class Age:
    """The span of ages in the population."""

    enter: float
    leave: float
    bands: Floats  # (B + 1,) edges, from `enter` to `leave`
    exit: Curves  # adds to the group's
    entry_by_age: Curves | None  # relative weights; None when everyone enters at `enter`
    initial: Floats | None  # (G, P) the pyramid: shares at time 0; None for the stationary ages
    initial_edges: Floats  # (P + 1,) the pyramid's own, from `enter` to `leave`
    at_start: FirstAges | None = None  # given whenever `initial` is
    initial_note: str = ""  # for the user: how the pyramid was fitted to these ages

    @property
    def band_names(self) -> tuple[str, ...]:
        """Labels such as "15-20": from the first age up to, but not including, the second."""
        return tuple(f"{low:g}-{high:g}" for low, high in pairwise(self.bands))


@dataclass(frozen=True, eq=False)
class Births:
    """Births to women who have a male partner. Children arrive at exactly `Age.enter`."""

    fertility: Curves  # by the woman's age
    male_fraction: float


@dataclass(frozen=True)
class AgeKernel:
    """A factor of phi that depends on the age gap, as z = (gap - offset) / width."""

    shape: Literal["gaussian", "exponential", "box"]
    width: float
    offset: float

    def __call__(self, gap: Floats) -> Floats:
        """The factor, between 0 and 1, at each gap."""
        return bell(self.shape, (gap - self.offset) / self.width)


def bell(shape: str, z: Floats) -> Floats:
    """The neighbourhood function of the given shape, which is 1 at z = 0."""
    if shape == "gaussian":
        return np.exp(-np.square(z) / 2)
    if shape == "exponential":
        return np.exp(-np.abs(z))
    # The slack keeps a gap of exactly one width inside the box in any time unit.
    return (np.abs(z) <= 1 + 1e-12).astype(float)


@dataclass(frozen=True, eq=False)
class AgeTable:
    """The ratios W of an observed table, between A classes of age."""

    edges: Floats  # (A + 1,) from `enter` to `leave`
    ratios: Floats  # (A, A) with men in rows, or symmetric; 0 at ages for which the table has no partnership
    notes: tuple[str, ...]  # for the user: how the table was fitted to these ages


@dataclass(frozen=True, eq=False)
class Mixing:
    """How meetings are shared between groups. `values` depends on `kind`:

    - "phi": the constant (G, G) affinities, all 0 for proportionate mixing. A neighbourhood's
      strength, and a neighbourhood by activity, are already multiplied in.
    - "preferred": the (G,) fractions of meetings kept within the group.
    - "held": the (G, G) ratios W of an observed table, held fixed; all 1 if the table is by age.
    - "connected": (G, G) affinities on `Layer.links`, not symmetric: phi[i, j] is given in
      at most one order, and is NaN where it is to be solved for so that demands are met.
    """

    kind: Literal["phi", "preferred", "held", "connected"]
    values: Floats
    age_kernel: AgeKernel | None = None  # multiplies "phi"
    age_table: AgeTable | None = None  # multiplies "held"

    @property
    def largest_held(self) -> float:
        """The largest W of an observed table; 0 without one."""
        return float((self.age_table.ratios if self.age_table else self.values).max()) if self.kind == "held" else 0.0


@dataclass(frozen=True, eq=False)
class Acceptance:
    """The rules whose product is the chance that a meeting succeeds."""

    table: Floats  # (G, G); already 0 where `connections` leaves two groups unlinked
    experience_q: float | None
    age_gap: tuple[float, float] | None  # mean, sd
    function: UserRule | None


@dataclass(frozen=True, eq=False)
class Layer:
    """One kind of partnership or contact, with its own meetings."""

    name: str
    lasting: bool  # False for contacts
    one_sex: bool  # True in a one-sex population, and wherever there are `connections`
    activity: Floats  # (G,)
    activity_by_age: Curves
    while_paired: Floats  # (G,) multiplies the demand of people with any lasting partner
    max_partners: int | None
    saturation: float
    balance: Literal["harmonic", "geometric", "minimum", "female_choice"]
    female_choice: float
    popularity: bool
    links: Bools | None  # (G, G)
    mixing: Mixing
    acceptance: Acceptance
    dissolution: Floats  # (G, G); 0 for contacts
    dissolution_by_age: Curves
    dissolution_factor: Floats  # (2, 2) by [first infected, second infected]; the man is first
    transmission: Floats  # (G, G) from row to column, times susceptibility: a rate or a probability
    first_act: Floats  # (G, G) likewise: the risk as a partnership forms
    dissolution_by_duration: Curves | None = None  # one row; None where a partnership's age makes no difference

    @property
    def transmits(self) -> Bools:
        """Whether the row can infect the column, shape (G, G)."""
        return (self.transmission > 0) | (self.first_act > 0)

    @property
    def key(self) -> str:
        """The layer's dotted path in the scenario."""
        return f"{'partnerships' if self.lasting else 'contacts'}.{self.name}"

    @property
    def is_concurrent(self) -> bool:
        """Whether someone who has a partner can take another in this layer."""
        return self.lasting and bool((self.while_paired * self.activity > 0).any())

    @property
    def by_experience(self) -> bool:
        """Whether the layer's rules may read the number of partners so far."""
        return self.acceptance.experience_q is not None or self._function_reads("partners_so_far")

    @property
    def by_age(self) -> bool:
        """Whether who meets or accepts whom may depend on the two people's ages."""
        mixing = self.mixing
        return bool(mixing.age_kernel or mixing.age_table or self.acceptance.age_gap) or self._function_reads("age")

    def _function_reads(self, trait: str) -> bool:
        return self.acceptance.function is not None and trait in self.acceptance.function.reads


@dataclass(frozen=True, eq=False)
class Infection:
    """Stages of infection. Stage 0 is susceptible; the plain form has one more, "infected"."""

    stages: tuple[str, ...]
    infected: Bools  # (S,) False for susceptible and immune stages
    initial: Floats  # (G,) each person's chance of being infected at time 0
    initial_stage: Floats  # (G, S) the stage that those seeds start in; rows sum to 1
    start: Floats  # (G, S) the default of that, and of `transmits`
    transmits: Floats  # (G, S, S) by the group that is infected and the infector's stage: the stage that it starts in
    strains: tuple[str, ...]  # with NO_STRAIN last, if any infected stage has no label
    strain: tuple[int, ...]  # by stage: its position among those, or -1 where not infected
    transitions: Floats  # (G, S, S) rates from row to column, `recovery` included
    infectivity: Floats  # (G, S) 0 where not infected
    activity: Floats  # (G, S) multiplies demand in every layer
    exit: Floats  # (G, S) adds to the group's
    joint_recovery: float  # per doubly infected partnership
    screening: Floats  # (G,) as written. With `notify` it makes the first of the epoch's programmes
    notify: Floats  # (G,)
    infectivity_by_infection_age: Curves
    infectivity_by_age: Curves
    susceptibility_by_age: Curves
    exit_by_infection_age: Curves  # progression to AIDS
    aids_exit: Floats  # (G,)

    @property
    def has_strains(self) -> bool:
        """Whether any infected stage has a label."""
        return self.strains != (NO_STRAIN,)

    @property
    def has_aids(self) -> bool:
        """Whether anyone can progress to AIDS."""
        return bool(self.exit_by_infection_age.y.any())

    @property
    def by_infection_age(self) -> bool:
        """Whether any rate varies with the time since infection."""
        return not (self.infectivity_by_infection_age.is_flat and self.exit_by_infection_age.is_flat)


@dataclass(frozen=True, eq=False)
class Programme:
    """Visits to care, at which the infected may be diagnosed, and their partners notified."""

    name: str
    rate: Floats  # (G,) visits per person
    by_age: Curves
    comes: Bools  # (S,)
    sensitivity: Floats  # (G,)
    treats: Floats  # (G, S, S) the chance of going from the row to the column, or of staying; rows sum to 1
    notify: Floats  # (G,) by the group of the person diagnosed: each partner's chance of `treats` too
    look_back: float = 0.0  # how long ago a partnership may have ended, or a contact have been


@dataclass(frozen=True, eq=False)
class Import:
    """Susceptible people who are infected from outside."""

    at: float
    groups: Bools  # (G,) among whom they are chosen
    count: int
    stages: Floats  # (G, S) the stage that they start in


@dataclass(frozen=True, eq=False)
class Epoch:
    """The model from time `start` until the next epoch. Shapes never differ between epochs."""

    start: float
    groups: Groups
    layers: tuple[Layer, ...]  # partnerships first, then contacts
    infection: Infection  # without an [infection] table: the plain form, with nobody infected
    age: Age | None
    births: Births | None
    traits: Traits
    care: tuple[Programme, ...]  # those with any visits; their number may differ between epochs
    origin: float = 0.0  # `run.start`, to put a time on the user's calendar

    def dated(self, time: float) -> str:
        """A time as a message gives it: on the user's calendar."""
        return f"{self.origin + float(f'{time:.6g}'):.10g}"

    @property
    def routines(self) -> tuple[Programme | Switch, ...]:
        """The events of one person whose rates a curve of age may multiply."""
        return (*self.care, *self.traits.switches)

    @property
    def look_back(self) -> float:
        """The longest that any programme looks back for partners to notify."""
        return max((programme.look_back for programme in self.care if programme.notify.any()), default=0.0)

    @property
    def stage_changes(self) -> Bools:
        """Whether anyone can go from one stage to another without being infected, shape (S, S)."""
        ways = [self.infection.transitions, *(programme.treats for programme in self.care)]
        return (np.sum(ways, axis=(0, 1)) > 0) & ~np.eye(len(self.infection.stages), dtype=bool)

    @property
    def stage_offspring(self) -> Bools:
        """Whether someone in the row's stage can start an infection in the column's, shape (S, S)."""
        return self.infection.transmits.sum(axis=0) * self.infection.infectivity.sum(axis=0)[:, None] > 0

    @property
    def first_sizes(self) -> Floats:
        """The expected size of each group at the start of the burn-in, shape (G,)."""
        return self.groups.size * (self.age.at_start.shares.sum(axis=1) if self.age and self.age.at_start else 1.0)
