"""Allocating a world, and growing it. Neither ever changes which events happen."""

import math
from typing import Any

import numpy as np

from abm.engine import connected, records
from abm.engine.acceptance import TRAITS
from abm.engine.recording import CLASS_BITS, LOG_BATCH
from abm.engine.rosters import PAGE
from abm.engine.world import World
from abm.plan import Plan
from pairmix.limits import MAX_PEOPLE

_CACHE_LINES = 128
_PERSON_WORDS = records.PERSON.itemsize // 4
_GROWTH = 1.5
_FIRST_TALLIES = 256
_FIRST_EXPERIENCE = 64


class OutOfRoomError(Exception):
    """The world cannot grow within its memory limit."""


def zeros(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that shares no cache line with another, since that would slow two threads to one."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINES, np.uint8)
    return np.ndarray(shape, dtype, raw, _CACHE_LINES - raw.ctypes.data % _CACHE_LINES)


def _enlarged(values: np.ndarray, length: int) -> np.ndarray:
    larger = zeros((length, *values.shape[1:]), values.dtype)
    larger[: len(values)] = values
    return larger


def first_capacity(plan: Plan) -> tuple[int, int]:
    """Slots for people and for pairs. Slots that are never used cost no memory, so these are generous."""
    people = int(plan.sizes.sum())
    people += 8 + (people // 8 if any(epoch.groups.entry.any() for epoch in plan.scenario.epochs) else 0)
    return people, 8 + people // 2 * any(layer.lasting for layer in plan.scenario.model.layers)


def new_world(plan: Plan) -> World:
    """An empty world, without its rules or rosters."""
    model, w = plan.scenario.model, World()
    (groups, stages), layers = model.infection.start.shape, len(model.layers)
    bands = len(model.age.bands) - 1 if model.age else 1
    people, pairs = first_capacity(plan)
    w.state = zeros(1, records.STATE)
    w.state["vacant_person"] = w.state["vacant_pair"] = records.NOBODY
    set_people(w, zeros((people, _PERSON_WORDS + 1 + layers), np.uint32))
    w.histories = zeros(people * plan.has_history, records.HISTORY)
    w.birthdays = zeros(people * bool(model.age), records.BIRTHDAY)
    w.pairs, w.pairs_began = zeros(pairs, records.PAIR), zeros(pairs * plan.logging, float)
    w.children = zeros(64, records.CHILD)
    w.census, w.infections = zeros((groups, bands, stages + 1, 2), np.int64), zeros((groups, bands), np.int64)
    w.supply = zeros((_FIRST_EXPERIENCE if any(plan.by_experience) else 1, layers, groups, bands), records.SUPPLY)
    w.tallies, w.totals = zeros(_FIRST_TALLIES, records.TALLY), zeros(layers, records.TOTALS)
    w.in_progress = zeros((sum(layer.lasting for layer in model.layers), groups, groups), np.int64)
    w.shares, w.pull, w.scales = zeros((3, layers, groups), float)
    linked = groups * any(layer.mixing.kind == "connected" for epoch in plan.scenario.epochs for layer in epoch.layers)
    w.flows, w.matrices = zeros((layers, linked, linked), float), zeros((connected.MATRICES, linked, linked), float)
    w.vectors, w.rule_inputs = zeros((connected.VECTORS, groups), float), zeros(2 * TRAITS + 1, float)
    fit_log(w)
    return w


def set_people(w: World, rows: np.ndarray) -> None:
    """`people` and `seats` are two views of the same rows, so that one cache miss fetches both."""
    w.people = rows[:, :_PERSON_WORDS].view(records.PERSON)[:, 0]
    w.seats = rows[:, _PERSON_WORDS:]


def people_rows(w: World) -> np.ndarray:
    """The rows behind `people` and `seats`."""
    first_words = w.people[:, None].view(np.uint32)
    return np.lib.stride_tricks.as_strided(first_words, (len(w.people), _PERSON_WORDS + w.seats.shape[1]))


def set_rules(w: World, plan: Plan, epoch: int) -> None:
    """Point the world at an epoch's tables."""
    for name, table in plan.epochs[epoch].fields.items():
        setattr(w, name, table)
    w.channels = zeros(int(w.rules["timed_rosters"][0]) + len(w.layers), float)


def empty_rosters(w: World, bounds: np.ndarray) -> None:
    """Start an epoch's rosters, with nobody in them."""
    w.rosters = zeros(len(bounds), records.ROSTER)
    w.rosters["bound"] = bounds
    w.members, w.free_pages = np.zeros((2, 0), np.uint32)
    w.pages = np.zeros((len(bounds), 0), np.uint32)
    w.state["pages_free"] = 0
    _fit_pages(w)


def _fit_pages(w: World) -> None:
    """Add pages until no roster can ever lack one: each wastes less than a page."""
    had, free = len(w.free_pages), int(w.state["pages_free"][0])
    needed = (w.seats.size + len(w.pairs)) // PAGE + len(w.rosters) + 1
    w.members, w.free_pages = _enlarged(w.members, needed * PAGE), _enlarged(w.free_pages, needed)
    w.free_pages[free : free + needed - had] = np.arange(had, needed)[::-1]
    w.state["pages_free"] += needed - had
    pages = zeros((len(w.rosters), max(len(w.people), len(w.pairs)) // PAGE + 1), np.uint32)
    pages[:, : w.pages.shape[1]] = w.pages
    w.pages = pages


def fit_log(w: World) -> None:
    """Beyond a batch, the log has room for one pass over everyone, which is the most that one call writes."""
    logging = len(w.pairs_began) > 0
    w.log = zeros((LOG_BATCH + len(w.people) + len(w.pairs)) * logging, records.LOG_ROW)


def make_room(w: World, limit: int) -> None:
    """Enlarge whatever is full, within `limit` bytes. The log and the tallies must have been emptied."""
    state = w.state[0]
    if state["people_used"] == len(w.people) or state["pairs_used"] == len(w.pairs):
        _require_room(w, limit, max(len(w.people), len(w.pairs)) * _GROWTH <= MAX_PEOPLE * 1.05)
        _grow_slots(w)
    if state["children_born"] - state["children_arrived"] == len(w.children):
        _require_room(w, limit, True)
        # The queue is circular, so each child's place in one of twice the length is in one copy or the other.
        w.children = np.tile(w.children, 2)
    if w.rules["by_experience"][0] and w.people["experience"][: state["people_used"]].max() + 1 >= len(w.supply):
        _require_room(w, limit, 2 * len(w.supply) * w.infections.size <= 1 << CLASS_BITS)
        w.supply = _enlarged(w.supply, 2 * len(w.supply))


def _require_room(w: World, limit: int, numbers_fit: bool) -> None:
    in_use = sum(getattr(w, name).nbytes for name in World.fields)
    if not numbers_fit or in_use * (1 + _GROWTH) > limit:
        raise OutOfRoomError


def _grow_slots(w: World) -> None:
    if w.state["people_used"][0] == len(w.people):
        length = int(len(w.people) * _GROWTH)
        set_people(w, _enlarged(people_rows(w), length))
        w.histories = _enlarged(w.histories, length * bool(len(w.histories)))
        w.birthdays = _enlarged(w.birthdays, length * bool(len(w.birthdays)))
    if w.state["pairs_used"][0] == len(w.pairs):
        length = int(len(w.pairs) * _GROWTH)
        w.pairs, w.pairs_began = _enlarged(w.pairs, length), _enlarged(w.pairs_began, length * bool(len(w.pairs_began)))
    _fit_pages(w)
    fit_log(w)
