"""Allocating a world, and growing it. Neither ever changes which events happen.

Arrays are generous, because memory that is never written to costs nothing.
"""

import math
from typing import Any

import numpy as np

from abm.compiler import BLOCK
from abm.engine import connected, records
from abm.engine.acceptance import TRAITS
from abm.engine.nearby import AHEAD
from abm.engine.recording import CLASS_BITS, LOG_BATCH
from abm.engine.rosters import SLACK_BITS
from abm.engine.world import World
from abm.plan import Plan
from abm.plan.plan import EpochTables
from pairmix.arrays import Floats, Ints
from pairmix.limits import MAX_PEOPLE

_PERSON_WORDS, _AGE_WORDS, _PAIR_WORDS = (each.itemsize // 4 for each in (records.PERSON, records.AGE, records.PAIR))
_CACHE_LINES = 128
_GROWTH = 1.5
_FIRST_TALLIES = 256
_FIRST_EXPERIENCE = 64
_NONE = np.zeros(0)


class OutOfRoomError(Exception):
    """The world cannot grow within its memory limit."""


def zeros(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that shares no cache line with another, since that would slow two threads to one."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINES, np.uint8)
    return np.ndarray(shape, dtype, raw, _CACHE_LINES - raw.ctypes.data % _CACHE_LINES)


def enlarged(values: np.ndarray, length: int) -> np.ndarray:
    """A copy of `values`, with zeros added along the first axis up to `length`."""
    larger = zeros((length, *values.shape[1:]), values.dtype)
    larger[: len(values)] = values
    return larger


def new_world(plan: Plan, sizes: np.ndarray, pairs: int = 0, experience: int = 0) -> World:
    """An empty world without its rules or rosters, with room for groups of these `sizes` and the rest."""
    model, w = plan.scenario.model, World()
    (groups, stages), layers = model.infection.start.shape, len(model.layers)
    lasting = sum(layer.lasting for layer in model.layers)
    people = int(sizes.sum()) * 9 // 8 + 8
    pairs = 8 + max(people // 2 * bool(lasting), pairs)
    w.state = zeros(1, records.STATE)
    w.state["vacant_person"] = w.state["vacant_pair"] = records.NOBODY
    w.has_history, w.has_experience, w.has_overlaps = plan.has_history, plan.has_experience, plan.has_overlaps
    words = _PERSON_WORDS + _AGE_WORDS * plan.has_history + 1 + layers + plan.has_experience
    set_people(w, zeros((people, words), np.uint32))
    set_pairs(w, zeros((pairs, _PAIR_WORDS + 2 * plan.has_overlaps), np.uint32))
    w.histories = zeros(people * plan.has_history, records.HISTORY)
    w.traces, w.encounters = zeros(people * (plan.memory > 0), records.TRACE), zeros(64, records.ENCOUNTER)
    w.spans = zeros(pairs * plan.has_spans, records.SPAN)
    w.diary = zeros(people * bool(model.age) + pairs * plan.has_durations, records.APPOINTMENT)
    w.children, w.spare_in_cohorts = zeros(64, records.CHILD), zeros(0, np.int64)
    w.spare_places = enlarged(sizes + people // groups + 8, groups)
    classes = plan.bands * (_FIRST_EXPERIENCE + int(experience) if any(plan.by_experience) else 1)
    kinds = 1 + groups * model.traits.profiles * (stages + 1)
    w.census = zeros((classes, kinds, 2 + sum(plan.cap_bits)), records.CENSUS)
    w.counts, w.in_progress = zeros((plan.bands, kinds), records.COUNTS), zeros(lasting * groups**2, np.int64)
    w.formed = zeros(layers * groups**2, np.int64)
    w.tallies, w.totals = zeros(_FIRST_TALLIES, records.TALLY), zeros(layers, records.TOTALS)
    w.shares, w.pull, w.scales = zeros((3, layers, groups), float)
    linked = groups * any(layer.mixing.kind == "connected" for epoch in plan.scenario.epochs for layer in epoch.layers)
    w.flows, w.matrices = zeros((layers, linked, linked), float), zeros((connected.MATRICES, linked, linked), float)
    w.vectors, w.rule_inputs = zeros((connected.VECTORS, groups), float), zeros(2 * TRAITS + 1, float)
    w.seed_stages, w.logging = zeros((groups, stages), float), plan.logging
    fit_log(w)
    return w


def set_people(w: World, rows: np.ndarray) -> None:
    """`people`, `ages`, `seats` and `experience` are views of the same rows, so that one cache miss fetches all."""
    first_seat = _PERSON_WORDS + _AGE_WORDS * w.has_history
    w.people = rows[:, :_PERSON_WORDS].view(records.PERSON)[:, 0]
    w.ages = rows[:, _PERSON_WORDS:first_seat].view(records.AGE).reshape(-1) if w.has_history else zeros(0, records.AGE)
    w.seats = rows[:, first_seat : rows.shape[1] - w.has_experience]
    w.experience = rows[:, -1][: len(rows) * w.has_experience]


def set_pairs(w: World, rows: np.ndarray) -> None:
    """The same for `pairs` and `older_links`."""
    w.pairs, w.older_links = rows[:, :_PAIR_WORDS].view(records.PAIR)[:, 0], rows[:, _PAIR_WORDS:].view(np.int32)


def rows_of(first_columns: np.ndarray) -> np.ndarray:
    """The whole rows behind `people` or `pairs`."""
    shape = len(first_columns), first_columns.strides[0] // 4
    return np.lib.stride_tricks.as_strided(first_columns[:, None].view(np.uint32), shape)


def start_epoch(w: World, tables: EpochTables, newcomers: Floats = _NONE) -> None:
    """Point the world at an epoch's tables, and give it that epoch's rosters with nobody in them.

    `newcomers` are the times of birth of those who are about to be admitted.
    """
    w.share(tables.rules)
    channels, cohorts = int(w.rules["timed_rosters"][0]) + len(w.layers) + 1, w.nearness.shape[1]
    w.channels = zeros(BLOCK * math.ceil(channels / BLOCK), float)
    w.channels[channels:] = np.inf
    w.cohorts = zeros((len(tables.pools), cohorts), records.COHORT)
    w.cohort_rates = zeros((len(w.layers), 1 + cohorts, cohorts), float)
    w.proposals, w.proposals_made = zeros((len(w.layers), AHEAD), records.PROPOSAL), zeros(len(w.layers), np.int64)
    w.pools = enlarged(tables.pools, len(tables.pools))
    w.last_in_line = zeros(len(w.marks), np.int64)
    w.last_in_line[:] = records.NOBODY
    w.rosters = zeros(len(tables.bounds), records.ROSTER)
    w.rosters["bound"] = tables.bounds
    w.rosters["quota"][tables.roster_cohorts != records.NOBODY] = records.NOBODY  # their cohorts' ceilings do that job
    lay_out_rosters(w, tables, [], newcomers)


def keep_seats(w: World, tables: EpochTables) -> None:
    """Point the world at the tables of an epoch whose rosters are those of the last, with other bounds."""
    w.share(tables.rules)
    w.rosters["bound"] = tables.bounds
    w.state["due"], w.state["quotas_stale"], w.state["cohorts_stale"] = np.nan, True, True


def roster_members(w: World) -> list[np.ndarray]:
    """Each roster's members, in the order of their seats."""
    return [w.members[start : start + count] for start, count in w.rosters[["start", "count"]].tolist()]


def lay_out_rosters(w: World, tables: EpochTables, members: list[np.ndarray], newcomers: Floats = _NONE) -> None:
    """Give each roster room for all who could join it before the world next grows, and put `members` back."""
    rooms = np.full(len(w.rosters), len(w.people))
    if (own := tables.roster_groups != records.NOBODY).any():
        residents = w.census["count"][:, 1:].sum(axis=(0, 2)).reshape(len(w.groups), -1).sum(axis=1)
        rooms[own] = (residents + w.spare_places)[tables.roster_groups[own]]
    if (own := tables.roster_cohorts != records.NOBODY).any():
        rooms[own] = _rooms_of_cohorts(w, newcomers)[tables.roster_cohorts[own]]
    rooms[w.rules["life_rosters"][0] : w.rules["timed_rosters"][0]] = len(w.pairs)
    rooms += (rooms >> SLACK_BITS) + 1
    w.rosters["start"] = np.cumsum(rooms) - rooms
    w.members = zeros(int(rooms.sum()), np.uint32)
    w.proposals["guess"] = len(w.members) - 1  # which holds a person, as any guess must
    for start, seated in zip(w.rosters["start"], members, strict=False):
        w.members[start : start + len(seated)] = seated


def _rooms_of_cohorts(w: World, newcomers: Floats) -> Ints:
    """Also sets `spare_in_cohorts`. An empty place is soon a new cohort's, so each has room for twice the mean."""
    places, used = w.cohorts.shape[1], w.state["people_used"][0]

    def sizes(born: Floats) -> Ints:
        return np.bincount(np.floor(born * w.rules["cohorts_per_time"]).astype(int) % places, minlength=places)

    residents = sizes(w.ages["born"][:used][w.people["kind"][:used] != records.VACANT])
    rooms = np.maximum(_GROWTH * (residents + sizes(newcomers)), 2 * len(w.people) / places).astype(int) + 8
    w.spare_in_cohorts = enlarged(rooms - residents, places)
    return rooms


def fit_log(w: World) -> None:
    """Beyond a batch, the log has room for one pass over everyone, which is the most that one call writes."""
    w.log = zeros((LOG_BATCH + len(w.people) + len(w.pairs)) * w.logging, records.LOG_ROW)


def make_room(w: World, tables: EpochTables, limit: int) -> None:
    """Enlarge whatever is full, within `limit` bytes. The log must have been emptied."""
    state = w.state[0]
    has_places = w.spare_places.all() and (not w.has_cohorts or w.spare_in_cohorts.all())
    if state["people_used"] == len(w.people) or state["pairs_used"] == len(w.pairs) or not has_places:
        _require_room(w, limit, max(state["people_used"], state["pairs_used"]) <= MAX_PEOPLE)
        _grow_slots(w)
        lay_out_rosters(w, tables, roster_members(w))
    if state["children_born"] - state["children_arrived"] == len(w.children):
        _require_room(w, limit, True)
        # The queue is circular, so each child's place in one of twice the length is in one copy or the other.
        w.children = np.tile(w.children, 2)
    if state["encounters"] - state["forgotten"] + 2 > len(w.encounters):
        _require_room(w, limit, True)
        w.encounters = np.tile(w.encounters, 2)
    if w.experience_stride and w.census["count"][-w.experience_stride :, 1:].any():
        _require_room(w, limit, 2 * len(w.census) * len(w.groups) <= 1 << CLASS_BITS)
        w.census = enlarged(w.census, 2 * len(w.census))


def _require_room(w: World, limit: int, numbers_fit: bool) -> None:
    """While an array grows, the old and the new are both held."""
    seats = w.rosters["count"].sum() * w.members.itemsize
    in_use = seats + sum(np.asarray(getattr(w, name)).nbytes for name in World.fields.keys() - {"members", "log"})
    if not numbers_fit or in_use * (1 + _GROWTH) > limit:
        raise OutOfRoomError


def _grow_slots(w: World) -> None:
    slots = len(w.people) + len(w.pairs)
    if w.state["people_used"][0] == len(w.people):
        length = int(len(w.people) * _GROWTH)
        set_people(w, enlarged(rows_of(w.people), length))
        w.histories = enlarged(w.histories, length * bool(len(w.histories)))
        w.traces = enlarged(w.traces, length * bool(len(w.traces)))
    if w.state["pairs_used"][0] == len(w.pairs):
        length = min(int(len(w.pairs) * _GROWTH), MAX_PEOPLE + 1)
        set_pairs(w, enlarged(rows_of(w.pairs), length))
        w.spans = enlarged(w.spans, length * bool(len(w.spans)))
    if w.has_diary:
        w.diary = enlarged(w.diary, len(w.diary) + len(w.people) + len(w.pairs) - slots)
    w.spare_places[:] = np.maximum(w.spare_places, len(w.people) // len(w.groups) + 8)
    fit_log(w)
