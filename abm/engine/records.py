"""The layouts of the engine's records, and the codes that their fields hold."""

from typing import Annotated, Any, TypeAlias

import numpy as np

from abm.compiler import BLOCK


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


NOBODY = -1
SUSCEPTIBLE = 0
VACANT = 0  # the kind of a slot that nobody holds; the rest are numbered from 1 by group, profile and stage
SINGLE, PAIRED = 0, 1  # statuses; to PAIRED is added the bit of each layer whose `max_partners` is reached

# Why the loop returned.
RUNNING, REACHED, PAUSED, NEEDS_ROOM, INVALID_PHI, DEMANDS_NOT_MET, BAD_RULE = range(7)

# How a layer's total rate of meetings follows from demand.
ONE_SEX, HARMONIC, GEOMETRIC, MINIMUM, FEMALE_CHOICE = range(5)

# How a layer picks who meets whom. From PREFERRED on, each group has a pool of its own.
PROPORTIONATE, UNIT_PHI, PREFERRED, ANY_PHI, CONNECTED = range(5)

NO_KERNEL, GAUSSIAN, EXPONENTIAL, BOX = range(4)

# Rows of the table of curves. Each layer's dissolution curve follows the last, and then each routine's.
EXIT_BY_AGE, ENTRY_BY_AGE, FERTILITY, INFECTIVITY_BY_AGE, SUSCEPTIBILITY_BY_AGE = range(5)
INFECTIVITY_BY_INFECTION_AGE, AIDS_BY_INFECTION_AGE, DISSOLUTION_BY_AGE = range(5, 8)

# What a row of the log tells: of a person, of the end of a partnership, or of a transmission.
STARTED, ENTERED, CHANGED_STAGE, MOVED, LEFT, GOT_AIDS = range(6)
DISSOLVED, PARTNER_LEFT, PARTNER_GOT_AIDS, CONTACT, STILL_OPEN, TRANSMITTED = range(6, 12)
SWITCHED = 12  # of a person: to another profile

# State

PERSON = _record(
    kind=np.uint16,
    status=np.uint8,
    band=np.uint8,
    link=np.int32,  # 2 * pair + side of the newest partnership; in a vacant slot, the next vacant one
)
# This and the next are kept only where a scenario or a log needs them. `mark` is the last marked age reached.
AGE = np.dtype([("born", np.float64), ("mark", np.uint32)])
HISTORY = _record(
    infected_at=np.float64,
    serial=np.int64,
    place=np.uint32,  # in the diary, if nobody is ahead
    ahead=np.int32,  # the next older person in the line for the next mark
    behind=np.int32,
)
PAIR = _record(
    person=(np.uint32, (2,)),  # the man is first
    seat=np.int32,  # in a vacant slot, the next vacant one
    roster=np.int16,
    layer=np.int16,  # NOBODY in a vacant slot
)
SPAN = _record(began=np.float64, place=np.int64)  # of a partnership, kept as `HISTORY` is
TRACE = _record(  # of a person, kept only where a programme looks back
    latest=np.int64,  # their last encounter
    reached_in=np.int64,  # the last event in which they were reached as a past partner
)
ENCOUNTER = _record(time=np.float64, other=np.int64, serial=np.int64, earlier=np.int64)
ROSTER = _record(  # one cache line
    start=np.int64,  # of its seats in `members`
    count=np.int32,
    fewest=np.int32,  # the quota is renewed when the count leaves this range
    quota=np.int64,
    ahead=(np.uint32, (4,)),  # the seats of the next four picks
    bound=np.float64,
    per_seat=np.float64,  # 1 / quota
    reach=np.float64,  # quota times bound, summed over its pool up to and including itself
)
POOL = _record(
    first=np.int64,  # its span of rosters
    end=np.int64,
    top_tier=np.int64,
    ceiling=np.float64,
    demand=np.float64,  # the members' exact demand is demand + slope * time
    slope=np.float64,
    available=np.float64,
    floor=np.float64,  # under its demand until the next tick, while its layer's meetings are proposed by cohort
)
TIERS = BLOCK - 1  # the most rosters that a cohort has in one pool
COHORT = _record(  # in one pool
    reaches=(np.float64, (BLOCK,)),  # count times bound, summed over the tiers before each; the last is its total
    floor=np.float64,
    ceiling=np.float64,
)
PROPOSAL = _record(  # of a meeting
    nearness=np.float64,
    place=(np.int32, (2,)),  # of each person's cohort
    level=(np.float64, (2,)),  # under its ceiling
    guess=(np.int64, (2,)),  # where in `members` that led when it was drawn
)
APPOINTMENT = _record(time=np.float64, item=np.int64)
CHILD = _record(arrives=np.float64, group=np.int64, hazard_at_birth=np.float64)
CENSUS = _record(count=np.int64, moment=np.float64)  # person-time up to t is count * t - moment
COUNTS = _record(infections=np.float64, deaths=np.float64, tests=np.float64, diagnoses=np.float64)
TALLY = _record(key=np.int64, count=np.int64)
TOTALS = _record(formed=np.int64, ended=np.int64, unmet=np.int64, gaps=np.float64, squared_gaps=np.float64)
LOG_ROW = _record(
    time=np.float64,
    since=np.float64,  # when the partnership began, or the person was born
    person=np.int64,
    other=np.int64,
    group=np.uint16,
    other_group=np.uint16,
    what=np.uint8,
    detail=np.uint8,  # the layer, or the person's stage
    profile=np.uint16,
)
STATE = _record(
    random=(np.uint64, (4,)),
    now=np.float64,
    due=np.float64,  # the time of the next random event; NaN until it is drawn
    status=np.int64,
    fault=(np.int64, (3,)),  # the layer and the two groups that stopped the run
    fault_value=np.float64,
    recording=np.bool_,
    events=np.int64,  # those that changed something
    next_refresh=np.int64,
    total_rate=np.float64,
    mean_wait=np.float64,  # 1 / total_rate
    channel=np.int64,  # of the next random event
    level=np.float64,  # where within that channel's rate its draw fell
    quotas_stale=np.bool_,
    cohorts_stale=np.bool_,
    tick=np.int64,  # the cohort now being born
    next_tick=np.float64,
    population=np.int64,
    serials=np.int64,
    people_used=np.int64,
    vacant_person=np.int64,
    pairs_used=np.int64,
    vacant_pair=np.int64,
    appointments=np.int64,
    encounters=np.int64,
    forgotten=np.int64,  # how many of those
    children_born=np.int64,
    children_arrived=np.int64,
    tallies_used=np.int64,
    log_rows=np.int64,
)

# Rules

RULES = _record(
    life_rosters=np.int64,  # rosters before this one hold people, for the events of their own lives
    timed_rosters=np.int64,  # those from there to this one hold pairs, and the rest hold demand
    entry=np.float64,
    joint_recovery=np.float64,
    male_fraction=np.float64,
    aids_stage=np.int64,
    profiles=np.int64,
    epoch_start=np.float64,
    origin=np.float64,  # time 0 on the user's calendar
    cohorts_per_time=np.float64,
    youngest_cohort=np.int64,  # how many ticks ago it was born
    memory=np.float64,  # how long encounters are remembered
    spread_entry=np.bool_,
    saturates=np.bool_,
)
GROUP = _record(
    male=np.bool_,
    initial=np.float64,
    replaces=np.bool_,
    entry_peak=np.float64,
    exit=np.float64,
    hazard_at_epoch=np.float64,  # the integral of `exit` up to the start of the epoch
    childhood_hazard=np.float64,  # the integral of the exit curve up to the age of entry
)
KIND = _record(  # of person
    group=np.int64,
    profile=np.int64,
    stage=np.int64,
    roster=np.int64,
    infected=np.bool_,
    infectivity=np.float64,
    susceptibility=np.float64,
    change=np.float64,  # of stage. This and the rest are rates
    move=np.float64,
    routine=np.float64,  # a bound, over all routines
    exit=np.float64,
    death=np.float64,  # the part of `exit` that the infection causes
    recruit=np.float64,
)
ROUTINE = _record(  # by kind: the visits to each programme, and then each switch of profile
    rate=np.float64,
    curve=np.int64,  # of age, which multiplies the rate; NOBODY if there is none
    after=np.int64,  # the kind that a switch leads to
)
CLINIC = _record(sensitivity=np.float64, notify=np.float64, look_back=np.float64)  # by programme and group
OFFER = _record(  # by kind, status and layer
    terms=np.int32,  # equal for offers that are the same in every way
    roster=np.int32,
    pool=np.int32,
    group=np.int16,
    tier=np.int16,  # how many rosters of lower bounds each cohort has in the pool
    demand=np.float64,
    availability=np.float64,
)
LINE = _record(at_birth=np.float64, slope=np.float64)  # one straight piece of a curve of age
COUPLE = _record(  # by layer and two groups
    phi=np.float64,
    acceptance=np.float64,
    transmission=np.float64,  # a rate
    one_act=np.float64,  # the risk in a contact, or as a partnership forms
    linked=np.bool_,
)
SEEKERS = _record(pool=np.int64, preferred=np.float64, active=np.bool_)  # by layer and group
LAYER = _record(
    index=np.int64,
    first=np.int64,  # the men's pools start here
    middle=np.int64,  # the women's start here; with one sex it equals `first`
    end=np.int64,
    balance=np.int64,
    mixing=np.int64,
    kernel=np.int64,
    max_partners=np.int64,  # 0 for no cap
    cap_bit=np.int64,
    experience_stride=np.int64,
    rule_address=np.int64,
    cohort_mask=np.int64,  # the number of cohorts less 1, or 0 if its rosters are not split by cohort
    boost=np.float64,  # meetings are drawn this much too often, and `acceptance` takes it back
    saturation=np.float64,
    female_choice=np.float64,
    kernel_width=np.float64,
    kernel_offset=np.float64,
    experience_q=np.float64,  # 0 without the rule
    gap_mean=np.float64,
    gap_sd=np.float64,  # 0 without the rule
    dissolution_factor=(np.float64, (2, 2)),
    ending_bound=np.float64,  # the most that multiplies a hazard by a partnership's age; 0 without one
    lasting=np.bool_,
    popularity=np.bool_,
    even=np.bool_,  # every member's demand equals their roster's bound
    selective=np.bool_,
)

LayerRules: TypeAlias = Annotated[Any, LAYER]
Offer: TypeAlias = Annotated[Any, OFFER]
Line: TypeAlias = Annotated[Any, LINE]
Roster: TypeAlias = Annotated[Any, ROSTER]
Pool: TypeAlias = Annotated[Any, POOL]
Proposal: TypeAlias = Annotated[Any, PROPOSAL]
Kind: TypeAlias = Annotated[Any, KIND]
Counts: TypeAlias = Annotated[Any, COUNTS]
