"""The scenario: validated once, frozen, and the source of changed copies."""

import bisect
import copy
import hashlib
import itertools
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import PairmixWarning
from pairmix.model import Epoch, Import
from pairmix.scenario.calendar import Run, Survey, resolve_run
from pairmix.scenario.changes import named_changes, read_edits
from pairmix.scenario.display import scenario_html
from pairmix.scenario.imports import resolve_imports
from pairmix.scenario.inline import inline, plain, saved
from pairmix.scenario.parameters import naming_parameters, require_all_used, substituted, without_orphans
from pairmix.scenario.paths import flatten, names_replaced, with_values
from pairmix.scenario.population import require_plain_name
from pairmix.scenario.problems import BadKeyError, in_context, within
from pairmix.scenario.resolve import read_top_level
from pairmix.scenario.schedule import BASELINE, Row, rows_of, schedule_of
from pairmix.scenario.schema import ArmKeys
from pairmix.scenario.sweep import resolve_sweep
from pairmix.scenario.timeline import Timeline, resolve_timeline
from pairmix.scenario.values import Context

_FULLY_CHECKED_VALUES = 200
_OF_THE_STUDY = ("arms", "sweep", "uncertain", "targets")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Scenario:
    """One random process, built from the keys of a scenario file.

    Give the keys as a mapping, as keywords, or both. Files that they name are read at once,
    relative to the working directory. Bad keys raise `InputError`.

        Scenario(
            run={"duration": 10},
            groups={"men": {"sex": "male", "size": 500}, "women": {"sex": "female", "size": 500}},
            partnerships={"steady": {"activity": 4, "dissolution": "0.2/month", "transmission": 12}},
            infection={"initial": 0.1, "recovery": {"male": 1, "female": 2}},
        )

    Rates and times are numbers in `time_unit`, or text such as "2/month" and "6 months". Most values may be keyed
    by sex or group. These are the keys, with * on those that their table requires:

        title, time_unit, format
        run*: start, duration*, burn_in, record_every, replicates, seed
        groups*.NAME: size*, sex, exit, entry, moves
        partnerships.NAME: activity*, activity_by_age, saturation, balance, connections, mixing, acceptance,
            while_paired, max_partners, dissolution, dissolution_by_duration, duration, dissolution_by_age,
            dissolution_factor, transmission, acts, transmission_probability, first_act
        contacts.NAME: activity*, activity_by_age, saturation, balance, connections, mixing, acceptance,
            while_paired, transmission_probability
        infection: initial, initial_stage, recovery, joint_recovery, exit, susceptibility, screening, notify, stages,
            infectivity_by_infection_age, infectivity_by_age, susceptibility_by_age, exit_by_infection_age, aids_exit
        infection.stages.NAME: start, to, infectivity, activity, exit, immune, transmits, strain
        age: enter*, leave*, bands, exit, entry_by_age, initial
        births: fertility*, male_fraction
        traits.NAME.LEVEL: share, to, to_by_age, susceptibility, infectivity, activity, care
        activity_spread: cv*, shape, classes, redraw
        care.NAME: rate, coverage, by_age, stages, sensitivity, treats, notify, look_back
        parameters.NAME: a value, for which "$NAME" stands
        imports, a list: at*, group*, count*, stage
        changes, a list: at, until, steps, set, points
        arms.NAME: changes*
        sweep.PATH, a list of values or: from*, to*, points*, scale
        uncertain.PATH: low, median, high*, scale
        targets, a list: quantity*, time, start, end, group, ages, layer, strain, count, of, dispersion, value, low,
            high

    The manual's page "Scenario keys" gives each one's meaning and default, and so does the file at
    `pairmix.scenario_schema()`. `pairmix.examples()` lists scenarios to start from.
    """

    title: str
    time_unit: str
    run: Run
    sweep: Mapping[str, tuple[Any, ...]]  # each swept path, with its values
    arms: Mapping[str, "Scenario"]  # each arm as a scenario of its own: this one with the arm's changes added
    model: Epoch  # before any change
    epochs: tuple[Epoch, ...]  # in order of their start, which counts from run.start; the first starts at -burn_in
    imports: tuple[Import, ...]  # those within the run, in order of time
    _timeline: Timeline
    _keys: dict[str, Any]  # as written, with the parameters' values in their places
    _written: dict[str, Any]
    _whole_sweep: "Scenario | None" = None  # for a point of a sweep, or an arm
    _file_notes: tuple[str, ...] = ()  # how its files were read; each starts with the key's path

    def __init__(self, keys: Mapping[str, Any] | None = None, /, **more_keys: Any) -> None:
        written = plain({key: value for key, value in {**(keys or {}), **more_keys}.items() if value is not None})
        notes: list[str] = []
        written = inline(written, Path(), written, notes)
        self._resolve(written)
        self.__dict__.update(_file_notes=tuple(notes))
        self._check_sweep()

    @property
    def groups(self) -> tuple[str, ...]:
        """The groups' names, in the order of every array over groups."""
        return self.model.groups.names

    @property
    def layers(self) -> tuple[str, ...]:
        """The layers' names: partnerships first, then contacts."""
        return tuple(layer.name for layer in self.model.layers)

    @property
    def has_infection(self) -> bool:
        """Whether the scenario has an [infection] table with anything in it, or imports."""
        return bool(self._written.get("infection") or self._written.get("imports"))

    @property
    def is_seeded(self) -> bool:
        """Whether anyone can be infected at the start, or by an import."""
        return bool(self.at(0).infection.initial.any() or self.imports)

    @property
    def has_changes(self) -> bool:
        """Whether the scenario has any [[changes]]."""
        return bool(self._written.get("changes"))

    @property
    def late_changes(self) -> tuple[float, ...]:
        """The times, on the calendar, of the changes that come too late for the run."""
        times = (applied.edit.at for step in self._timeline.steps for applied in step.applied)
        return tuple(self.run.on_calendar(time) for time in times if time >= self.run.duration)

    @property
    def point_count(self) -> int:
        """How many scenarios the sweep makes; 1 without a sweep."""
        return math.prod(map(len, self.sweep.values()))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything but the title, the number of replicates and the seed."""
        return self._fingerprint_of(self._written)

    def at(self, time: float) -> Epoch:
        """The model in force so long after run.start."""
        return self.epochs[max(bisect.bisect_right(self.epochs, time, key=lambda epoch: epoch.start) - 1, 0)]

    def reads_experience(self, layer: int) -> bool:
        """Whether the rules of the layer at this position ever read the number of partners so far."""
        return any(epoch.layers[layer].by_experience for epoch in self.epochs)

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A new scenario with dotted paths set, such as {"infection.recovery.female": 2}.

        Setting one sex or group leaves the others as they were, and None removes a key. A group that is
        named keeps its value when its sex is set, unless all of that sex are. A path that is set is no longer swept.
        """
        notes: list[str] = []
        changes = inline(plain(values), Path(), self._written, notes)
        paths = dict(flatten(changes, self._written))
        unswept = {path: list(axis) for path, axis in self.sweep.items() if path not in paths and path not in changes}
        for path, swept in itertools.product(paths, unswept if "sweep" not in paths else ()):
            if path.startswith(f"{swept}."):
                raise BadKeyError(f"the sweep sets all of {swept}, and would undo this. Sweep the other part.", at=path)
        written = self._written if len(unswept) == len(self.sweep) else self._written | {"sweep": unswept}
        scenario = Scenario(without_orphans(with_values(written, changes), self._written))
        replaced = (*(path + end for path in paths for end in ".:"), *(note.split()[0] for note in notes))
        kept = [note for note in self._file_notes if not note.startswith(replaced)]
        scenario.__dict__.update(_file_notes=(*kept, *notes))
        for message in names_replaced(written, scenario._written, changes):
            warnings.warn(message, PairmixWarning, stacklevel=2)
        return scenario

    def points(self) -> Iterator[tuple[dict[str, Any], "Scenario"]]:
        """Each combination of the sweep's values, with its scenario. The last path varies fastest."""
        for combination in itertools.product(*self.sweep.values()):
            values = dict(zip(self.sweep, combination, strict=True))
            yield values, self._point(values)

    def surveyed(self, survey: Survey) -> "Scenario":
        """The same process, recorded as a survey needs and only for so long. It cannot be saved or changed further."""
        run, copied = replace(self.run, duration=survey.times[-1], survey=survey), object.__new__(Scenario)

        def rebanded(epoch: Epoch) -> Epoch:
            age = epoch.age and replace(epoch.age, bands=np.union1d(survey.ages, epoch.age.bands[[0, -1]]))
            return replace(epoch, age=age)

        epochs = tuple(rebanded(epoch) for epoch in self.epochs if epoch.start < run.duration)
        imports = tuple(each for each in self.imports if each.at <= run.duration)
        vars(copied).update(vars(self), run=run, model=rebanded(self.model), epochs=epochs, imports=imports)
        return copied

    def schedule(self) -> pd.DataFrame:
        """What the changes, ramps and imports amount to: a row per `arm`, `time` and `key`, with its `value` as text.

        An arm has only the rows that "(baseline)" lacks.
        """
        arms = {name: arm._schedule_rows() for name, arm in self.arms.items()}
        return schedule_of(self._schedule_rows(), arms)

    def to_dict(self) -> dict[str, Any]:
        """The keys with every file read in, as JSON can hold them. `Scenario` takes them back."""
        return saved(self._written)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (copy.deepcopy(self._written),)

    def __repr__(self) -> str:
        return f"<Scenario {self.title!r}: {len(self.groups)} groups, {self.model.groups.size.sum():,} people>"

    def _repr_html_(self) -> str:
        run, unit = self.run, self.time_unit
        about = f"{run.replicates} replicates of {run.duration:g} {unit}s; rates are per {unit}."
        about += f" Arms: {', '.join(self.arms)}." if self.arms else ""
        about += "".join(f" Sweeps {path} over {len(axis)} values." for path, axis in self.sweep.items())
        return scenario_html(self.title or "Scenario", about, self.model, has_infection=self.has_infection)

    def _schedule_rows(self) -> list[Row]:
        return rows_of(self._timeline, self.imports, self.run)

    def _resolve(self, written: dict[str, Any], changes: dict[str, Any] | None = None) -> None:
        """`changes` has the scenario's own by their names in messages, if those are not their plain numbers."""
        keys = substituted(written)
        require_all_used(written)
        with naming_parameters(written):
            top, _, context = read_top_level(keys)
            with within("run"):
                run = resolve_run(top.run, context)
            with within("sweep"):
                sweep = MappingProxyType(resolve_sweep(top.sweep, written, context))
            changes = dict(zip(changes or named_changes(top.changes), top.changes, strict=True))
            timeline = resolve_timeline(keys, read_edits(changes, run, context), run, context)
            self.__dict__.update(title=top.title, time_unit=context.time_unit, run=run, sweep=sweep)
            self.__dict__.update(model=timeline.model, epochs=timeline.epochs)
            self.__dict__.update(_timeline=timeline, _written=written, _keys=keys)
            imports = (each for each in resolve_imports(top.imports, run, self.at, context) if each.count)
            imports = (each for each in sorted(imports, key=lambda each: each.at) if each.at < run.duration)
            self.__dict__.update(imports=tuple(imports))
        arms = {name: self._arm(name, table, changes, context) for name, table in written.get("arms", {}).items()}
        self.__dict__.update(arms=MappingProxyType(arms))

    def _arm(self, name: str, table: Any, own: dict[str, Any], context: Context) -> "Scenario":
        with within("arms"):
            require_plain_name(name)
            if name == BASELINE:
                raise BadKeyError("results give this name to the scenario without any arm. Rename the arm.", at=name)
        with within("arms", name):
            if not (added := ArmKeys.read(table, context).changes):
                raise BadKeyError("an arm needs a change. Add one, as { at = 10, set = { ... } }.", added, at="changes")
        written = {key: value for key, value in self._written.items() if key not in _OF_THE_STUDY}
        written["changes"] = [*written.get("changes", []), *added]
        arm = object.__new__(Scenario)
        with in_context(f"the arm '{name}'"):
            arm._resolve(without_orphans(written, self._written), own | named_changes(added, f"arms.{name}."))
        arm.__dict__.update(_whole_sweep=self)
        return arm

    def _fingerprint_of(self, written: dict[str, Any]) -> str:
        keys = saved(written)
        keys["title"] = ""
        keys["run"] |= {"replicates": 0, "seed": 0}
        order: list[Any] = [self.groups, self.layers, self.model.infection.stages, list(self.sweep)]
        order += filter(None, [self.model.traits.names, self.model.traits.levels, list(self.arms)])
        return hashlib.sha256(json.dumps([keys, order], sort_keys=True).encode()).hexdigest()

    def _identity(self) -> tuple[str, Run, str]:
        return self.title, self.run, self.fingerprint

    def _point(self, values: dict[str, Any]) -> "Scenario":
        with in_context("the sweep"):
            point = Scenario(without_orphans(with_values(self._written, {"sweep": None, **values}), self._written))
        point.__dict__.update(_whole_sweep=self if values else None)
        return point

    def _check_sweep(self) -> None:
        """Try each swept value now, rather than hours into a run. A long range is tried at its ends."""
        first = {path: axis[0] for path, axis in self.sweep.items()}
        for path, axis in self.sweep.items():
            if path.split(".")[0] in ("sweep", "format", "time_unit"):
                raise BadKeyError("this cannot be swept. Write a scenario for each value.", at=f"sweep.{path}")
            for value in axis if len(axis) <= _FULLY_CHECKED_VALUES else (axis[0], axis[-1]):
                self._point(first | {path: value})
